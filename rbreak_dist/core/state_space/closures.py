"""Times at which a series is always zero, such as a shop's Sundays or a campsite's winters."""

from math import log

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space.cycles import period_of
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.kernels.base.arrays import Flags, Ints

Closures = dict[int, list[int]]
"""For each period, the phases that are closed."""
BY_MONTH = 0
"""Stands among the periods for the months of the year, in a series that is finer than monthly."""
_FEWEST_CYCLES = 2
_LEVEL = 0.001


def closures_of(series: Series, period: int) -> Closures:
    """Find the phases in which a series has been zero too often for chance."""
    is_zero, found = series.y == 0, Closures()
    if not 2 * _FEWEST_CYCLES <= np.count_nonzero(is_zero) < len(is_zero):
        return found
    if series.times is None and not period:
        period = period_of(series.on_grid(1.0 * is_zero))
    periods = [period, 7 * period] if series.frequency == Frequency.INTRADAY else [period]
    # Zeros before a series has begun, or after it has ended, tell nothing.
    is_open = np.maximum.accumulate(~is_zero) & np.maximum.accumulate(~is_zero[::-1])[::-1]
    for length in [*filter(None, periods), *[BY_MONTH] * (series.frequency >= Frequency.WEEKLY)]:
        cycles, phases = (each[is_open] for each in _cycles_and_phases(series, length))
        count = length or 12
        visits = np.bincount(np.unique(cycles * count + phases) % count, minlength=count)
        closed = (np.bincount(phases, ~is_zero[is_open], count) == 0) & (visits >= _FEWEST_CYCLES)
        others = ~closed[phases]
        share = (np.count_nonzero(is_zero[is_open][others]) + 1) / (np.count_nonzero(others) + 2)
        # A phase's chance of nothing but zeros, and the number of ways to pick so many phases.
        if np.count_nonzero(~others) * log(share) + closed.sum() * log(count) < log(_LEVEL):
            found[length] = closed.nonzero()[0].tolist()
            is_open[is_open] = others
    return found


def is_closed(series: Series, closures: Closures) -> Flags:
    """Mark the rows that fall in a closure."""
    closed = np.zeros(len(series.y), bool)
    for period, phases in closures.items():
        closed |= np.isin(_cycles_and_phases(series, period)[1], phases)
    return closed


def _cycles_and_phases(series: Series, period: int) -> tuple[Ints, Ints]:
    if period == BY_MONTH and series.times is not None:
        return np.divmod(series.times.astype("M8[M]").astype(np.int64), 12)
    return np.divmod(series.slot, period)
