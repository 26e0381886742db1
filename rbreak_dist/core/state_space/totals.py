"""Running totals that start again each year, month or day. What they add each row is modelled."""

from calendar import month_name
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.state_space.series import Series
from rbreak_dist.kernels.base.arrays import Flags, Floats

_FEWEST_RESTARTS = 2


class Restart(NamedTuple):
    """When a total starts again."""

    unit: str
    """numpy's letter for a year, a month or a day."""
    month: int = 0
    """In which a year starts, counted from 0."""

    @property
    def words(self) -> str:
        names = {"Y": month_name[self.month + 1], "M": "month", "D": "day"}
        return f"each {names[self.unit]}"

    def opens(self, series: Series) -> Flags:
        """Mark the rows after the first that lie in a later period than the row before."""
        assert series.times is not None
        times = series.times.astype("M8[M]") - self.month if self.month else series.times
        periods = times.astype(f"M8[{self.unit}]")
        return np.asarray(periods[1:] != periods[:-1])

    def carried(self, series: Series) -> Floats:
        """Give the part of each row that earlier rows had brought; NaN where that is unknown."""
        carried = np.where(self.opens(series), 0, series.y[:-1])
        return np.concatenate([[np.nan], np.where(np.diff(series.step) == 1, carried, np.nan)])


def restart_of(series: Series) -> Restart | None:
    """Tell when a series starts again, if it is a running total."""
    y = series.y
    falls = y[1:] < y[:-1]
    if series.times is None or np.count_nonzero(falls) > 0.27 * len(y) or y.min() < 0:
        return None
    restarts = y[1:] < 0.6 * y[:-1]
    if np.count_nonzero(restarts) < _FEWEST_RESTARTS:
        return None
    months = series.times[1:][restarts].astype("M8[M]").astype(np.int64) % 12
    for restart in (Restart("Y", int(np.bincount(months).argmax())), Restart("M"), Restart("D")):
        opens = restart.opens(series)
        if not _FEWEST_RESTARTS <= np.count_nonzero(opens) <= 0.27 * len(y):
            continue
        rises = (y[1:] - y[:-1])[~opens]
        # A season that merely peaks at the end of its cycle does not start from nothing.
        is_total = (rises >= 0).mean() >= 0.98 and np.median(y[1:][opens]) <= 3 * rises.mean()
        if is_total and (rises > 0).mean() > 0.5 and restarts[opens].mean() >= 0.8:
            return restart
    return None
