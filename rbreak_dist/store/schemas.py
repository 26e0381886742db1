"""The tables of a panel run: their columns, their order, and what "strongest" means."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

Tables = dict[str, pa.Table]
Columns = dict[str, pa.DataType]

BETWEEN_WARNINGS = " | "

TEXT, WHOLE, REAL, TIME = pa.string(), pa.int64(), pa.float64(), pa.timestamp("us")
SERIES: Columns = {
    **dict.fromkeys(["series", "status", "message", "warnings"], TEXT),
    **dict.fromkeys(["n_obs", "n_missing"], WHOLE),
    **dict.fromkeys(["start", "end"], TEXT),
}
"""How every job's ``series`` table begins."""
BREAK_DATES: Columns = {
    "position": WHOLE,
    **dict.fromkeys(["date", "next_date", "lower_date", "upper_date"], TEXT),
    "timestamp": TIME,
}
COEFFICIENTS: Columns = {
    "series": TEXT,
    "regime": WHOLE,
    **dict.fromkeys(["start", "end", "term"], TEXT),
    **dict.fromkeys(["estimate", "std_error", "lower", "upper"], REAL),
}
CHARTS: Columns = {
    "series": TEXT,
    "position": WHOLE,
    "date": TEXT,
    "timestamp": TIME,
    **dict.fromkeys(["value", "fitted"], REAL),
}
DIGESTS: Columns = {"series": TEXT, "digest": pa.uint64(), "reused": pa.bool_()}

_NULLABLE = {WHOLE: "Int64", pa.bool_(): "boolean"}


@dataclass(frozen=True)
class Schemas:
    """The tables of one kind of run."""

    columns: Mapping[str, Columns]
    ranking: tuple[tuple[str, str], ...] = ()
    """Columns of ``series`` with their directions; the first only counts as zero or more."""

    @cached_property
    def arrow(self) -> dict[str, pa.Schema]:
        """Each table's schema, with the note that tells pandas which columns can be null."""
        schemas = {table: pa.schema(columns) for table, columns in self.columns.items()}
        # Without it, pandas would choose a type by whether a table happens to hold a null.
        own = {name: kind for name, kind in self.columns["series"].items() if name not in SERIES}
        nullable = {name: _NULLABLE[kind] for name, kind in own.items() if kind in _NULLABLE}
        sample = schemas["series"].empty_table().to_pandas().astype(nullable)
        noted = pa.Table.from_pandas(sample, schemas["series"], preserve_index=False)
        return schemas | {"series": noted.schema}

    def make(self, table: str, columns: Mapping[str, Any]) -> pa.Table:
        """Build a result table. Columns that are left out are null, and so is NaN."""
        length = len(next(iter(columns.values())))
        arrays = [
            _array(columns[name], kind) if name in columns else pa.nulls(length, kind)
            for name, kind in self.columns[table].items()
        ]
        return pa.Table.from_arrays(arrays, schema=self.arrow[table])

    def filled(self, table: str, rows: pa.Table, **columns: Any) -> pa.Table:
        """Replace some columns, such as those that depend on the whole panel."""
        return self.make(table, {name: rows[name] for name in rows.column_names} | columns)

    def joined(self, groups: Iterable[Tables]) -> Tables:
        """Concatenate tables of the same name; a table that no group has is empty."""
        groups = list(groups)
        return {
            name: pa.concat_tables([g[name] for g in groups if name in g] or [schema.empty_table()])
            for name, schema in self.arrow.items()
        }

    def strongest(self, series: pa.Table, count: int) -> pa.Table:
        """Take the first rows of a series table in the order of their evidence."""
        order = [*self.ranking, ("series", "ascending")]
        keys = {name: series[name] for name, _ in order}
        keys[order[0][0]] = pc.greater(keys[order[0][0]], 0)
        return series.take(pc.sort_indices(pa.table(keys), sort_keys=order)[:count])


def only(table: pa.Table, names: Any) -> pa.Table:
    """Keep the rows of the named series."""
    return table.filter(pc.is_in(table["series"], _array(names, TEXT)))


def in_order(table: pa.Table) -> pa.Table:
    """Sort by series. The sort is stable, so a series' rows keep their order in time."""
    return table.sort_by("series") if "series" in table.column_names else table


def as_frame(table: pa.Table) -> pd.DataFrame:
    """Give a table to the user, in an order that does not depend on how the work was split."""
    return in_order(table).to_pandas()


def _array(values: Any, kind: pa.DataType) -> pa.Array:
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values.cast(kind, safe=kind != TIME)
    return pa.array(values, kind, from_pandas=True)
