"""Forecasts from a fit's last regime."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from rbreak_dist.api.arrays import as_pandas
from rbreak_dist.api.fit_record import FitRecord
from rbreak_dist.api.regressors import Columns
from rbreak_dist.api.time_index import following, timeline_of_index
from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.inference.forecast import forecast
from rbreak_dist.kernels.base.arrays import Floats, Ints


def predicted(fit: FitRecord, z: Any, steps: int | None, context: Mapping[str, Any]) -> Any:
    """Forecast for the rows of z, or for so many periods."""
    observed, design = fit._observed, fit._analysis.design
    is_count = isinstance(steps, Integral) and not isinstance(steps, bool)
    if steps is not None and not (is_count and 1 <= steps <= limits.MAX_ROWS):
        raise InputError(f"steps={steps!r} is not valid: give a whole number from 1")
    z, has_labels = as_pandas(z)
    values = _regressors(fit, z, steps, context)
    # A default index only counts the new rows, and other labels of another kind say no dates.
    is_dated = has_labels and observed.is_pandas and design.batch.calendar is not None
    is_dated = is_dated and not z.index.equals(pd.RangeIndex(len(z)))
    index = z.index if is_dated else following(observed.index, observed.periods, len(values))
    step, clock = _times(fit, index, len(values), is_given=is_dated)
    forecasts = forecast(fit._analysis, values, step, clock)
    if not observed.is_pandas:
        return forecasts
    if index is None:
        index = pd.RangeIndex(len(observed.y) + 1, len(observed.y) + 1 + len(values))
    return pd.Series(
        forecasts, z.index if has_labels and not _is_timed(fit) else index, name=observed.name
    )


def _regressors(fit: FitRecord, z: Any, steps: int | None, context: Mapping[str, Any]) -> Floats:
    names = fit._analysis.design.batch.z_names
    if z is None:
        if names:
            raise InputError(
                f"the model has regressors ({', '.join(names)}); give their values as z"
            )
        return np.empty((steps or 1, 0))
    if not hasattr(z, "__len__"):
        raise InputError(f"z must hold rows of regressors; for periods ahead, give steps={z!r:.20}")
    if not names and not isinstance(z, pd.DataFrame):
        raise InputError("the model has no regressors; give the periods ahead as steps")
    recipe = fit._observed.regressors or Columns(names, (None,) * len(names))
    values = recipe.later_values(z, context) if names else np.empty((len(z), 0))
    if steps not in (None, len(values)) or not len(values):
        raise InputError(
            f"z has {counted(len(values), 'row')} but steps={steps or 1}; give a row for each step"
        )
    return values


def _is_timed(fit: FitRecord) -> bool:
    options = fit._analysis.design.model.options
    return bool(options.trend or options.lags or options.season)


def _times(
    fit: FitRecord, index: pd.Index | None, size: int, is_given: bool
) -> tuple[Ints, Floats]:
    """Give the new rows' period numbers and clock, by reading their dates with the series' own."""
    batch, length = fit._analysis.design.batch, len(fit._observed.y)
    if index is not None and batch.calendar is not None and _is_timed(fit):
        try:
            both = timeline_of_index(fit._observed.index.append(index))
            is_in_order = np.array_equal(both.order, np.arange(length + size))
            if is_in_order and np.allclose(np.diff(both.clock[:length]), np.diff(batch.clock)):
                step, clock = both.step - both.step[length - 1], both.clock - both.clock[length - 1]
                return batch.step[-1] + step[length:], batch.clock[-1] + clock[length:]
        except InputError:
            pass
        if is_given:
            [last] = fit._observed.spelled([length])
            raise InputError(
                f"the labels of z must be periods after {last}, oldest first, since the model has "
                "a trend, lags or a season; or pass z.reset_index(drop=True) for the next periods"
            )
    ahead = np.arange(1, size + 1)
    return batch.step[-1] + ahead, batch.clock[-1] + np.median(np.diff(batch.clock[-20:])) * ahead
