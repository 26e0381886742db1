"""Arrow's rarer types, and what pandas keeps in a schema, as the plain columns that are read."""

import json
import re
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.io.columns.cells import as_text, is_number
from rbreak_dist.io.columns.vocabulary import names_time

UNNAMED_INDEX = "__index_level_0__"
_TEXT = (pa.string(), pa.large_string())
_YEARS = range(1500, 2201)


def plain_column(column: Any, field: pa.Field) -> Any:
    """Give a column as numbers, times or text, the last perhaps in a dictionary."""
    kind, about = field.type, field.metadata or {}
    extension = getattr(kind, "extension_name", about.get(b"ARROW:extension:name", b"").decode())
    if extension == "pandas.period":
        return _periods(column, field)
    if extension == "arrow.bool8":
        return pc.not_equal(_storage(column), 0)
    if extension == "arrow.uuid" or pa.types.is_fixed_size_binary(kind):
        encoded = _storage(column).dictionary_encode()
        cells = [cell.hex() for cell in encoded.dictionary.to_pylist()]
        spelled = [
            re.sub(r"^(.{8})(.{4})(.{4})(.{4})(.{12})$", r"\1-\2-\3-\4-\5", c) for c in cells
        ]
        return pa.DictionaryArray.from_arrays(encoded.indices, pa.array(spelled, pa.string()))
    if pa.types.is_run_end_encoded(kind):
        column = pc.run_end_decode(column)
    elif pa.types.is_dictionary(kind) and not _is_plain(kind.value_type):
        chunks = [
            plain_column(chunk.dictionary, pa.field("", kind.value_type)).take(chunk.indices)
            for chunk in getattr(column, "chunks", [column])
        ]
        return pa.chunked_array(chunks, None if chunks else pa.null())
    elif extension == "arrow.json":
        column = _storage(column)
    if column.type == pa.float16():
        return column.cast(pa.float64())
    return column if pa.types.is_dictionary(kind) or _is_plain(column.type) else as_text(column)


def spelled_periods(values: Any) -> Any:
    """Spell pandas' periods. A fiscal one becomes the calendar period that holds most of it."""
    import pandas as pd

    code, periods = pd.factorize(values)
    periods = pd.PeriodIndex(periods)
    unit = periods.freqstr[0]
    if unit in "YQM":
        middle = periods.asfreq("M", "start") + {"Y": 5, "Q": 1, "M": 0}[unit]
        labels = pa.array([str(period) for period in middle.asfreq(unit)], pa.string())
    else:
        labels = pa.array(periods.start_time)
    return pa.DictionaryArray.from_arrays(pa.array(code, mask=code < 0), labels)


def fiscal_notes(types: str) -> tuple[str, ...]:
    """Warn if a listing of pandas' types has fiscal periods, whose labels are not kept."""
    return tuple(
        f"fiscal periods ({frequency}) are dated by the calendar period that holds most of each"
        for frequency in re.findall(r"period\[([QY]-(?!DEC)[A-Z]{3})\]", types)[:1]
    )


def pandas_metadata(schema: pa.Schema) -> str:
    """Give what pandas wrote about its frame, if it wrote this table."""
    return str((schema.metadata or {}).get(b"pandas", b"").decode(errors="replace"))


def range_index(schema: pa.Schema) -> tuple[str, range] | None:
    """Find an index such as 1901, 1902, ..., which pandas stores as its name and its ends.

    Every file cut from the frame carries the whole range, so it holds only for as many rows.
    """
    metadata = pandas_metadata(schema)
    if not re.search(r'"kind": ?"range"', metadata):
        return None
    for index in json.loads(metadata)["index_columns"]:
        if isinstance(index, dict):
            name = str(index["name"] or "")
            span = range(index["start"], index["stop"], index["step"])
            if name not in schema.names and (name or _are_years(span)):
                return name, span
    return None


def lost_index(name: str, span: range, file: str, n_rows: int) -> str:
    """Word the refusal of a table whose range index was its dates; "" if it hardly was."""
    if not (names_time(name) or _are_years(span)):
        return ""
    return (
        f"pandas saved the index {name or 'of years'!r} only as a range of {len(span):,} values "
        f"from {span.start}, and {file} has {n_rows:,} rows, so their dates are lost; call "
        "reset_index() before saving, or name another column (or none) with --time"
    )


def plain_table(table: pa.Table) -> tuple[list[str], list[Any]]:
    """Give the names and plain columns of a table, with a range index that fits it first."""
    names = ["" if name == UNNAMED_INDEX else name for name in table.column_names]
    columns = [plain_column(*pair) for pair in zip(table.columns, table.schema, strict=True)]
    if (index := range_index(table.schema)) and len(index[1]) == len(table):
        return [index[0], *names], [pa.array(index[1], pa.int64()), *columns]
    return names, columns


def _is_plain(kind: pa.DataType) -> bool:
    is_time = pa.types.is_temporal(kind) and not pa.types.is_interval(kind)
    return is_number(kind) or is_time or kind in (pa.bool_(), pa.null(), *_TEXT)


def _are_years(span: range) -> bool:
    return bool(span) and span[0] in _YEARS and span[-1] in _YEARS


def _storage(column: Any) -> pa.Array:
    column = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
    return getattr(column, "storage", column)


def _periods(column: Any, field: pa.Field) -> Any:
    """Spell the periods of pandas, which are stored as counts with their frequency beside them."""
    import pandas as pd

    if isinstance(field.type, pa.BaseExtensionType):
        frequency = field.type.freq
    else:
        frequency = json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
    ordinals = _storage(column).fill_null(np.iinfo(np.int64).min).to_numpy()
    return spelled_periods(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))
