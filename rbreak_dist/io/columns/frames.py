"""pandas and Dask frames as Arrow tables."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from rbreak_dist.io.columns.raw import RawTable, unique_names

_SAMPLE_ROWS = 200_000


def is_frame(source: Any) -> bool:
    """Tell whether a source is a pandas or Dask frame or series, without importing either."""
    return hasattr(source, "index") and hasattr(source, "dtypes")


def open_frame(frame: Any) -> RawTable:
    """Take a pandas frame whole; of a Dask frame, compute only a sample."""
    if hasattr(frame, "npartitions"):
        return _open_dask(frame)
    table = table_of(frame)
    return RawTable("the frame", "pandas", "", table, _row_of_frame, len(table))


def column_of(values: Any) -> Any:
    """Convert a pandas series or index. Periods become their spelling, mixed objects text."""
    import pandas as pd

    if isinstance(values.dtype, pd.PeriodDtype):
        code, periods = pd.factorize(values)
        if periods.freqstr[0] in "YAQM":
            labels = pa.array([str(period) for period in periods], pa.string())
        else:
            labels = pa.array(periods.start_time)
        return pa.DictionaryArray.from_arrays(pa.array(code, mask=code < 0), labels)
    try:
        column = pa.array(values, from_pandas=True)
        if not isinstance(getattr(column.type, "value_type", column.type), pa.BaseExtensionType):
            return column
    except (pa.ArrowException, OverflowError, TypeError):
        pass
    cells = zip(values, pd.isna(values), strict=True)
    return pa.array([None if absent else str(cell) for cell, absent in cells], pa.string())


def table_of(frame: Any, *, with_index: bool | None = None) -> pa.Table:
    """Convert a frame; its index comes first, unless it merely counts the rows."""
    if frame.ndim == 1:
        frame = frame.to_frame("y" if frame.name is None else frame.name)
    names = [_name_of(name) for name in frame.columns]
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


@dataclass(frozen=True)
class _Partitions:
    with_index: bool

    def load(self, part: Any, columns: Sequence[str]) -> pa.Table:
        frame = part.compute() if hasattr(part, "dask") else part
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
    heads = compute(*(peek(parts[number]) for number in chosen))
    if not any(length for length, _ in heads):
        heads = compute(*map(peek, parts))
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
