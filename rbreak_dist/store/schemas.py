"""The tables of a panel run: their columns, their order, and what "strongest" means."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Tables = dict[str, pa.Table]

BETWEEN_WARNINGS = " | "

_TEXT, _WHOLE, _REAL, _TIME = pa.string(), pa.int64(), pa.float64(), pa.timestamp("us")
COLUMNS: dict[str, dict[str, pa.DataType]] = {
    "series": {
        **dict.fromkeys(["series", "status", "message", "warnings"], _TEXT),
        **dict.fromkeys(["n_obs", "n_missing"], _WHOLE),
        **dict.fromkeys(["start", "end"], _TEXT),
        "n_breaks": _WHOLE,
        "ssr": _REAL,
        "optimal": pa.bool_(),
        **dict.fromkeys(["sup_f", "p_value", "q_value"], _REAL),
    },
    "breaks": {
        "series": _TEXT,
        **dict.fromkeys(["number", "position"], _WHOLE),
        **dict.fromkeys(["date", "next_date", "lower_date", "upper_date"], _TEXT),
        "timestamp": _TIME,
        "size": _REAL,
    },
    "coefficients": {
        "series": _TEXT,
        "regime": _WHOLE,
        **dict.fromkeys(["start", "end", "term"], _TEXT),
        **dict.fromkeys(["estimate", "std_error", "lower", "upper"], _REAL),
    },
    "charts": {
        "series": _TEXT,
        "position": _WHOLE,
        "date": _TEXT,
        "timestamp": _TIME,
        **dict.fromkeys(["value", "fitted"], _REAL),
    },
    "digests": {"series": _TEXT, "digest": pa.uint64(), "reused": pa.bool_()},
}

# Without these, pandas would choose a type by whether a table happens to hold a null.
_NULLABLE = {"n_breaks": "Int64", "optimal": "boolean"}


@cache
def schema_of(table: str) -> pa.Schema:
    """Give a table's schema, with the note that tells pandas which columns can be null."""
    schema = pa.schema(COLUMNS[table])
    if table != "series":
        return schema
    sample = schema.empty_table().to_pandas().astype(_NULLABLE)
    return pa.Table.from_pandas(sample, schema, preserve_index=False).schema


def make_table(table: str, columns: Mapping[str, Any]) -> pa.Table:
    """Build a result table. Columns that are left out are null, and so is NaN."""
    length = len(columns["series"])
    arrays = [
        _array(columns[name], kind) if name in columns else pa.nulls(length, kind)
        for name, kind in COLUMNS[table].items()
    ]
    return pa.Table.from_arrays(arrays, schema=schema_of(table))


def joined(groups: Iterable[Tables]) -> Tables:
    """Concatenate tables of the same name; a table that no group has is empty."""
    groups = list(groups)
    return {
        name: pa.concat_tables(
            [group[name] for group in groups if name in group] or [schema_of(name).empty_table()]
        )
        for name in COLUMNS
    }


def only(table: pa.Table, names: Any) -> pa.Table:
    """Keep the rows of the named series."""
    return table.filter(pc.is_in(table["series"], _array(names, _TEXT)))


def with_q_values(series: pa.Table, q_values: Any) -> pa.Table:
    """Fill in the one column of the series table that depends on the whole panel."""
    columns = {name: series[name] for name in series.column_names}
    return make_table("series", columns | {"q_value": q_values})


def in_order(table: pa.Table) -> pa.Table:
    """Sort by series. The sort is stable, so a series' rows keep their order in time."""
    return table.sort_by("series")


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Give a table to the user, in an order that does not depend on how the work was split."""
    return in_order(table).to_pandas()


def strongest(series: pa.Table, count: int) -> pa.Table:
    """Take the first rows of a series table in the order of the evidence for a break.

    Series with breaks come first, then smaller p-values, then larger sup-F statistics.
    """
    keys = {
        "any": pc.greater(series["n_breaks"], 0),
        **{name: series[name] for name in ("p_value", "sup_f", "series")},
    }
    directions = ("descending", "ascending", "descending", "ascending")
    order = pc.sort_indices(pa.table(keys), sort_keys=list(zip(keys, directions, strict=True)))
    return series.take(order[:count])


def _array(values: Any, kind: pa.DataType) -> pa.Array:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values.cast(kind, safe=kind != _TIME)
    return pa.array(values, kind, from_pandas=True)
