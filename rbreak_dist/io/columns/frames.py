"""Frames as Arrow tables: those of pandas and Dask, and any that offer an Arrow stream."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.arrow_types import (
    fiscal_notes,
    lost_index,
    pandas_metadata,
    plain_column,
    plain_table,
    range_index,
    spelled_periods,
)
from rbreak_dist.io.columns.raw import RawTable, unique_names
from rbreak_dist.io.persisted import computed, home_client

_SAMPLE_ROWS = 200_000


def is_frame(source: Any) -> bool:
    """Tell whether a source is a frame or series of any library, without importing one."""
    # The type is asked, since a frame may answer to the name of any of its columns.
    return is_indexed(source) or any(
        hasattr(type(source), name) for name in ("__arrow_c_stream__", "collect_schema")
    )


def is_indexed(source: Any) -> bool:
    """Tell whether a source is a pandas or Dask frame or series."""
    return hasattr(type(source), "index") and hasattr(type(source), "dtypes")


def open_frame(frame: Any) -> RawTable:
    """Take a frame whole; of a Dask frame, compute only a sample."""
    if not is_indexed(frame):
        return _open_stream(frame)
    if hasattr(frame, "npartitions"):
        return _open_dask(frame)
    table = table_of(frame)
    notes = _fiscal_notes(frame)
    return RawTable("the frame", "pandas", "", table, _row_of_frame, len(table), notes=notes)


def open_arrow_table(table: pa.Table, name: str, format_: str) -> RawTable:
    """Take an Arrow table whole."""
    names, columns = plain_table(table)
    index = range_index(table.schema)
    return RawTable(
        name,
        format_,
        "",
        pa.Table.from_arrays(columns, unique_names(names)),
        lambda row: f"row {row + 1} of {name}",
        len(table),
        notes=fiscal_notes(pandas_metadata(table.schema)),
        lost_dates=lost_index(*index, name, len(table))
        if index and len(index[1]) != len(table)
        else "",
    )


def column_of(values: Any) -> Any:
    """Convert a pandas series or index. Periods become their spelling, mixed objects text."""
    import pandas as pd

    if _period_type(values):
        return spelled_periods(values)
    try:
        column = pa.array(values, from_pandas=True)
        kind = getattr(column.type, "value_type", column.type)
        if getattr(kind, "extension_name", "") != "pandas.interval":
            return plain_column(column, pa.field("", column.type))
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    cells = zip(values, pd.isna(values), strict=True)
    return pa.array([None if absent else str(cell) for cell, absent in cells], pa.string())


def table_of(frame: Any, *, with_index: bool | None = None) -> pa.Table:
    """Convert a frame; its index comes first, unless it merely counts the rows."""
    if frame.ndim == 1:
        frame = frame.to_frame("y" if frame.name is None else frame.name)
    heads = frame.columns
    if _period_type(heads)[7:8] in ("Y", "Q"):
        heads = spelled_periods(heads).to_pylist()
    names = [_name_of(name) for name in heads]
    if len(names) > 100 and all(kind == np.float64 for kind in frame.dtypes):
        columns = [pa.array(row) for row in np.ascontiguousarray(frame.to_numpy().T)]
    else:
        columns = [column_of(values) for _, values in frame.items()]
    index = frame.index
    if with_index is None:
        with_index = not is_mere_count(index)
    levels = [
        (name, column_of(index.get_level_values(level)))
        for level, name in enumerate("" if name is None else str(name) for name in index.names)
        if with_index and not (name and name in names)
    ]
    return pa.Table.from_arrays(
        [*(column for _, column in levels), *columns],
        unique_names([*(name for name, _ in levels), *names]),
    )


def _period_type(values: Any) -> str:
    """Name the type of the periods in a series or index, be they categories or objects; or ""."""
    import pandas as pd

    values = getattr(values.dtype, "categories", values)
    if values.dtype == object and pd.api.types.infer_dtype(values) == "period":
        with suppress(ValueError):  # They may differ in frequency.
            values = pd.PeriodIndex(values)
    return str(values.dtype) if isinstance(values.dtype, pd.PeriodDtype) else ""


def index_notes(index: Any) -> tuple[str, ...]:
    """Warn if an index has fiscal periods."""
    return fiscal_notes(" ".join(map(_period_type, getattr(index, "levels", [index]))))


def _fiscal_notes(frame: Any) -> tuple[str, ...]:
    frame = frame.to_frame() if frame.ndim == 1 else frame
    others = frame.select_dtypes(exclude="number")
    types = " ".join(_period_type(values) for _, values in others.items())
    return index_notes(frame.index) or index_notes(frame.columns) or fiscal_notes(types)


def _open_stream(frame: Any) -> RawTable:
    library = type(frame).__module__.partition(".")[0].strip("_")
    if not hasattr(type(frame), "__arrow_c_stream__"):
        frame = frame.collect()
    try:
        if hasattr(type(frame), "dtype") or isinstance(frame, pa.ChunkedArray):
            table = pa.table({getattr(frame, "name", "") or "y": pa.chunked_array(frame)})
        else:
            table = pa.RecordBatchReader.from_stream(frame).read_all()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"the frame cannot be read through Arrow: {error!s:.200}") from None
    return open_arrow_table(table, "the frame", library)


@dataclass(frozen=True)
class _Partitions:
    with_index: bool

    def load(self, part: Any, columns: Sequence[str]) -> pa.Table:
        frame = computed(part) if hasattr(part, "dask") else part
        return table_of(frame, with_index=self.with_index).select(list(columns))

    def place(self, part: Any, row: int) -> str:
        return f"row {row + 1} of a partition of the frame"


def _open_dask(frame: Any) -> RawTable:
    import pandas as pd
    from dask.base import compute
    from dask.delayed import delayed
    from dask.tokenize import tokenize

    parts = frame.to_delayed()
    chosen = sorted({0, len(parts) // 2, len(parts) - 1})
    peek = delayed(lambda part: (len(part), part.head(_SAMPLE_ROWS)))
    home = home_client(parts[0])
    heads = compute(*(peek(parts[number]) for number in chosen), scheduler=home)
    if not any(length for length, _ in heads):
        heads = compute(*map(peek, parts), scheduler=home)
    sample = pd.concat([head for _, head in heads])
    # Each partition counts its rows anew, so an unnamed integer index means nothing.
    loader = _Partitions(sample.index.name is not None or sample.index.dtype.kind not in "iu")
    rows = sum(length for length, _ in heads)
    return RawTable(
        "the frame",
        f"Dask, {len(parts):,} partitions",
        tokenize(frame),
        table_of(sample, with_index=loader.with_index),
        lambda row: "a row of the frame",
        rows * len(parts) // len(heads),
        complete=len(heads) == len(parts) and rows == len(sample),
        loader=loader,
        split=lambda rows: parts,
        notes=_fiscal_notes(sample),
    )


def is_mere_count(index: Any) -> bool:
    """Tell whether an index only numbers the rows, perhaps anew for each frame that was joined."""
    if index.name is not None or index.dtype.kind not in "iu":
        return False
    numbers = np.asarray(index)
    follows = numbers[1:] == numbers[:-1] + 1
    return not numbers[:1].any() and bool((follows | (numbers[1:] == 0)).all())


def _name_of(name: Any) -> str:
    return (
        " / ".join(str(part) for part in name if part != "")
        if isinstance(name, tuple)
        else str(name)
    )


def _row_of_frame(row: int) -> str:
    return f"row {row + 1} of the frame"
