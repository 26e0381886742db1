"""Arrays and data frames, as the named columns that a tree reads."""

from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from rbreak_dist.core.base.errors import InputError


def as_frame(values: Any, role: str = "X") -> pd.DataFrame:
    """Take a pandas, Polars or Arrow table, a mapping of columns, or anything 2-dimensional."""
    if hasattr(values, "toarray"):
        raise InputError(f"{role} is sparse, which is not supported; pass {role}.toarray()")
    if hasattr(values, "to_pandas"):
        values = values.to_pandas()
    if isinstance(values, pd.DataFrame | dict):
        frame = values if isinstance(values, pd.DataFrame) else pd.DataFrame(values)
        if twice := [name for name, count in Counter(map(str, frame.columns)).items() if count > 1]:
            raise InputError(f"{role} has two columns named {twice[0]!r}; rename one")
        return frame
    array = _as_array(values)
    if array.ndim != 2:
        raise InputError(
            f"{role} must have rows and columns, and has shape {array.shape}. Reshape your data: "
            "array.reshape(-1, 1) for one column, array.reshape(1, -1) for one row"
        )
    if array.dtype.kind not in "US":
        return pd.DataFrame(array, copy=False)
    # NumPy turns every number into text once one column is text.
    frame = pd.DataFrame(array.astype(str))
    for place in frame:
        with suppress(ValueError):
            frame[place] = array[:, place].astype(float)
    return frame


def has_names(frame: pd.DataFrame) -> bool:
    return all(isinstance(name, str) for name in frame.columns)


def as_table(frame: pd.DataFrame, names: Sequence[str]) -> dict[str, pd.Series]:
    return {name: column for name, (_, column) in zip(names, frame.items(), strict=True)}


def as_response(y: Any, rows: int) -> tuple[str, pd.Series]:
    """Take y as one column of ``rows`` values, with its name."""
    if y is None:
        raise InputError("a tree requires y to be passed, but the target y is None")
    if isinstance(y, pd.DataFrame) and y.shape[1] == 1:
        y = y.iloc[:, 0]
    if not isinstance(y, pd.Series):
        array = _as_array(y)
        if array.ndim != 1 and array.shape[1:] != (1,):
            raise InputError(f"y must be one column, and has shape {array.shape}")
        y = pd.Series(array.ravel())
    if len(y) != rows:
        raise InputError(f"y has {len(y):,} rows and the other columns {rows:,}; they must match")
    return y.name if isinstance(y.name, str) else "y", y


def _as_array(values: Any) -> Any:
    if np.ma.isMaskedArray(values):
        return np.array(values.tolist(), dtype=object)
    return np.array(values, dtype=object) if isinstance(values, list) else np.asarray(values)
