"""One series and its regressors, from arrays or pandas objects, as float64."""

from typing import Any

import numpy as np

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.kernels.base.arrays import Floats


def is_pandas(given: Any) -> bool:
    """Tell without importing pandas, which takes longer than most fits."""
    return hasattr(given, "iloc")


def response(y: Any) -> Floats:
    """Return y as one column; NaN marks a missing value."""
    values = as_numbers(y, "y")
    if values.ndim == 2 and values.shape[1] == 1:
        return values[:, 0]
    if values.ndim != 1:
        raise InputError(
            f"y has shape {values.shape}, but it must be one series; for many, use rb.detect"
        )
    return values


def regressors(z: Any, y: Any, length: int) -> tuple[Floats, tuple[str, ...]]:
    """Return z as (rows of y, columns), and the names of its columns."""
    if z is None:
        return np.empty((length, 0)), ()
    if is_pandas(z) and is_pandas(y):
        z = _aligned(z, y.index)
    values = as_numbers(z, "z")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != length:
        raise InputError(
            f"z has shape {values.shape} but y has {counted(length, 'row')}; "
            "give z one row for each, and one column for each regressor"
        )
    labels: list[Any] = [None] * values.shape[1]
    if is_pandas(z):
        labels = [z.name] if z.ndim == 1 else list(z.columns)
    # pandas numbers the columns that nobody has named.
    unnamed = labels == list(range(len(labels)))
    names = (f"z{k + 1}" if unnamed or name is None else str(name) for k, name in enumerate(labels))
    return values, tuple(names)


def _aligned(z: Any, index: Any) -> Any:
    """Match z's rows to y's by label, unless just one of the two has labels of its own."""
    import pandas as pd

    if z.index.equals(index):
        return z
    numbered = [side.equals(pd.RangeIndex(len(side))) for side in (z.index, index)]
    integers = [side.dtype.kind in "iu" for side in (z.index, index)]
    if all(numbered) or (any(numbered) and not all(integers)):
        return z
    absent = ~index.isin(z.index)
    if absent.any() or not z.index.is_unique:
        fault = f"lacks y's label {index[absent][0]!r}" if absent.any() else "repeats a label"
        raise InputError(
            f"the index of z {fault}; align them with z.reindex(y.index), "
            "or pass z.to_numpy() to match rows by position"
        )
    return z.reindex(index)


def as_numbers(given: Any, name: str) -> Floats:
    """Convert to float64, or refuse with the first cell that is no number."""
    if type(given) is np.ndarray and given.dtype.kind in "fiub":
        return given.astype(np.float64, copy=False)
    if is_pandas(given) and given.ndim == 2:
        columns = [as_numbers(column, f"{name}[{label!r}]") for label, column in given.items()]
        return np.column_stack(columns) if columns else np.empty(given.shape)
    if np.ma.isMaskedArray(given):  # type: ignore[no-untyped-call,unused-ignore]
        return np.where(np.ma.getmaskarray(given), np.nan, as_numbers(given.data, name))
    if is_pandas(given) and given.dtype.kind in "fiub":
        return np.asarray(given.to_numpy(dtype=np.float64, na_value=np.nan))
    try:
        cells = np.asarray(given)
    except ValueError:
        raise InputError(f"the rows of {name} differ in length") from None
    if cells.dtype.kind in "fiub":
        return cells.astype(np.float64)
    if cells.dtype.kind in "cmM" or cells.ndim == 0:
        kind = cells.dtype if cells.ndim else type(given).__name__
        raise InputError(f"{name} must be an array of real numbers, not {kind}")
    return _cell_by_cell(np.asarray(given, dtype=object), name)


def _cell_by_cell(cells: Any, name: str) -> Floats:
    import pandas as pd

    values = np.full(cells.shape, np.nan)
    for place in np.argwhere(~pd.isna(cells)):
        cell = cells[tuple(place)]
        try:
            values[tuple(place)] = float(cell)
        except (TypeError, ValueError, OverflowError):
            raise InputError(
                f"{name} holds {cell!r:.40} in row {place[0] + 1}, which is not a number"
            ) from None
    return values
