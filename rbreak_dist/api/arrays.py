"""One series and its regressors, from arrays or frames, as float64."""

import warnings
from typing import Any

import numpy as np

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.kernels.base.arrays import Floats, Ints

_BY_POSITION = "or pass z.to_numpy() to match rows by position"
_REORDERED = (
    "z was reordered to match the index of y, though one of the two only counts its rows; "
    "if they were in the same order already, pass z.to_numpy()"
)


def is_pandas(given: Any) -> bool:
    """Tell without importing pandas, which takes longer than most fits."""
    return hasattr(given, "iloc")


def as_pandas(given: Any, like: Any = None) -> tuple[Any, bool]:
    """Convert xarray, polars and Arrow objects and mappings; tell if the rows have labels.

    A table without an index gets its one column of dates for one, if it has just one. The rows of
    an xarray object run along the dimension of ``like``, if it has that.
    """
    if given is None or type(given) is np.ndarray or is_pandas(given):
        return given, is_pandas(given)
    if hasattr(given, "coords") and hasattr(given, "to_pandas"):
        return _from_xarray(given, getattr(like, "dims", ()))
    is_table = isinstance(given, dict) or hasattr(given, "collect_schema")
    if not (is_table or hasattr(given, "to_pandas")):
        return given, False
    import pandas as pd

    if isinstance(given, dict):
        try:
            frame = pd.DataFrame(given)
        except ValueError:
            raise InputError("the columns of a mapping must be sequences of one length") from None
        return frame, any(map(is_pandas, given.values()))
    frame = (given.collect() if hasattr(given, "collect") else given).to_pandas()
    if frame.ndim == 1:
        return frame.rename(frame.name or None), False
    kinds = {name: pd.api.types.infer_dtype(column) for name, column in frame.items()}
    dates = [name for name, kind in kinds.items() if kind.startswith("date")]
    if len(dates) != 1 or frame.shape[1] == 1:
        return frame, False
    return frame.drop(columns=dates).set_axis(pd.DatetimeIndex(frame[dates[0]])), True


def _from_xarray(given: Any, along: tuple[Any, ...]) -> tuple[Any, bool]:
    dimensions = list(given.sizes)
    if len(dimensions) > (1 if hasattr(given, "data_vars") else 2) or not dimensions:
        raise InputError(
            f"the xarray object has the dimensions {tuple(dimensions)}; select one series from it"
        )
    time = next((name for name in (*along, "time") if name in dimensions), dimensions[0])
    if hasattr(given, "data_vars"):
        return given.reset_coords(drop=True).to_dataframe(), time in given.coords
    return given.transpose(time, ...).to_pandas(), time in given.coords


def response(y: Any) -> Floats:
    """Return y as one column; NaN marks a missing value."""
    values = as_numbers(y if type(y) is np.ndarray else as_pandas(y)[0], "y")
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
    z, has_labels = as_pandas(z, like=y)
    if has_labels and is_pandas(y):
        z, notes = aligned(z, y.index)
        for note in notes:
            warnings.warn(note, stacklevel=3)
    values = as_numbers(z, "z")
    values = values[:, None] if values.ndim == 1 else values
    if values.ndim != 2 or len(values) != length:
        raise InputError(
            f"z has shape {values.shape} but y has {counted(length, 'row')}; "
            "give z one row for each, and one column for each regressor"
        )
    return values, regressor_names(z, values.shape[1])


def regressor_names(z: Any, width: int) -> tuple[str, ...]:
    """Name the columns of z; those without a name are z1, z2, and so on."""
    labels: list[Any] = [None] * width
    if is_pandas(z):
        labels = [z.name] if z.ndim == 1 else list(z.columns)
    # pandas numbers the columns that nobody has named.
    unnamed = labels == list(range(len(labels)))
    return tuple(
        f"z{k + 1}" if unnamed or name is None else str(name) for k, name in enumerate(labels)
    )


def aligned(z: Any, index: Any) -> tuple[Any, tuple[str, ...]]:
    """Match z's rows to y's by label or by period, unless just one of the two has labels.

    Also gives a warning if the labels may be no more than row numbers.
    """
    import pandas as pd

    if z.index.equals(index):
        return z, ()
    numbered = [side.equals(pd.RangeIndex(len(side))) for side in (z.index, index)]
    integers = [side.dtype.kind in "iu" for side in (z.index, index)]
    if all(numbered) or (any(numbered) and not all(integers)):
        return z, ()
    if not z.index.is_unique:
        raise InputError(f"the index of z repeats a label; keep one row for each, {_BY_POSITION}")
    rows = (
        z.index.get_indexer(index) if z.index.nlevels == index.nlevels else np.full(len(index), -1)
    )
    if (rows < 0).any():
        rows = np.where(rows < 0, _rows_by_period(z.index, index), rows)
    if (rows < 0).any():
        remedy = "add empty rows to z for the labels it lacks"
        if (rows < 0).all():
            remedy = "give both the same dates and frequency"
        raise InputError(
            f"the index of z lacks y's label {index[rows < 0][0]!r}; {remedy}, {_BY_POSITION}"
        )
    is_doubtful = any(numbered) and len(z) == len(index)
    return z.iloc[rows], (_REORDERED,) * is_doubtful


def _rows_by_period(own: Any, wanted: Any) -> Ints:
    """Find for each wanted label the row of ``own`` in the same period, such as a month; or -1."""
    import pandas as pd

    from rbreak_dist.io.dates.periods import timeline_of

    spellings = []
    for index in (own, wanted):
        try:
            timeline = timeline_of(index)
        except InputError:
            return np.full(len(wanted), -1)
        places = np.argsort(timeline.order)
        if timeline.timestamps(places).null_count:
            return np.full(len(wanted), -1)
        spellings.append(pd.Index(timeline.labels(places).to_pylist()))
    return np.asarray(spellings[0].get_indexer(spellings[1]))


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
