"""One bare array as a panel of one series."""

from typing import Any

import numpy as np
import pandas as pd

from rbreak_dist.core.base.errors import InputError


def as_source(source: Any) -> Any:
    """Give a list or an array of numbers as a frame whose rows count from 1; else the source."""
    is_list = isinstance(source, list | tuple) and not any(
        hasattr(v, "__fspath__") or isinstance(v, str) for v in source
    )
    if not (is_list or isinstance(source, np.ndarray)):
        return source
    try:
        values: Any = np.ma.filled(np.ma.asarray(source, dtype=float), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"the array does not hold numbers alone ({error})") from None
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1:
        raise InputError(
            f"an array of shape {values.shape} is not one series; for several, give a frame "
            "with a column for each, such as pandas.DataFrame(array)"
        )
    return pd.DataFrame({"y": values})
