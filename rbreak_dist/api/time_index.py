"""The times that a pandas index stands for, and the periods that follow it."""

from dataclasses import replace

import numpy as np
import pandas as pd

from rbreak_dist.core.base.calendar import MONTHS_IN, Frequency
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.dates.periods import Periods, Timeline, timeline_of
from rbreak_dist.kernels.base.arrays import Floats

_FIRST_YEAR, _LAST_YEAR = 1500, 2200


def timeline_of_index(index: pd.Index) -> Timeline:
    """Read the index as dates, unless it is row numbers left over from sorting or joining."""
    is_rising = index.is_monotonic_increasing and index.is_unique
    if index.dtype.kind in "iu" and not is_rising and not _holds_dates(index):
        return timeline_of(pd.RangeIndex(1, len(index) + 1))
    is_times = index.dtype.kind == "f" and len(index) > 2 and index.is_unique
    if is_times and (is_rising or _holds_years(index)):
        return _of_times(index, np.asarray(index, float))
    return timeline_of(index)


def _holds_years(index: pd.Index) -> bool:
    return bool(((index >= _FIRST_YEAR) & (index < _LAST_YEAR + 1)).all())


def _holds_dates(index: pd.Index) -> bool:
    """Tell years, and packed dates such as 201912, from row numbers."""
    if _holds_years(index) or index.min() < 10 * _FIRST_YEAR:
        return _holds_years(index)
    try:
        return bool(timeline_of(index.unique()).periods.spacing.frequency[0] != Frequency.COUNTED)
    except InputError:
        return False


def _of_times(index: pd.Index, times: Floats) -> Timeline:
    """Let the clock follow fractional times wherever the periods that they are read as do not."""
    order = np.argsort(times)
    try:
        timeline = timeline_of(index[order])
    except InputError:
        timeline = timeline_of(pd.RangeIndex(1, len(index) + 1))
    times, clock = times[order], timeline.clock
    if np.isfinite(times).all():
        line = np.interp(clock, clock[[0, -1]], times[[0, -1]])
        if np.abs(line - times).max() > 0.1 * np.diff(times).min():
            clock = times
    return replace(timeline, order=order[timeline.order], clock=clock)


def following(index: pd.Index, periods: Periods | None, steps: int) -> pd.Index | None:
    """Continue an index in time order by some periods; None if its labels show no pattern."""
    recent, ahead = index[-20:], np.arange(1, steps + 1)
    if isinstance(index, pd.PeriodIndex):
        return pd.period_range(index[-1], periods=steps + 1, name=index.name)[1:]
    if isinstance(index, pd.DatetimeIndex) and len(index) > 2:
        frequency = index.freq or _offset(index, periods)
        return frequency and pd.date_range(index[-1], periods=steps + 1, freq=frequency)[1:]
    frequency = Frequency(periods.spacing.frequency[0]) if periods else Frequency.COUNTED
    is_plain = frequency in (Frequency.COUNTED, Frequency.YEARLY) or index.dtype.kind == "f"
    if index.dtype.kind in "iuf" and is_plain and recent.is_monotonic_increasing:
        gaps = np.sort(np.diff(recent))
        return pd.Index(index[-1] + gaps[len(gaps) // 2] * ahead, name=index.name)
    if periods is None or frequency == Frequency.COUNTED:
        return None
    unit = {12: "Y", 3: "Q", 1: "M"}.get(MONTHS_IN.get(frequency, 0))
    rows = np.arange(len(index) - len(recent), len(index))
    stamps = pd.DatetimeIndex(periods.timestamps(rows).to_pandas())
    return following(stamps.to_period(unit) if unit else stamps, periods, steps)


def _offset(index: pd.DatetimeIndex, periods: Periods | None) -> pd.DateOffset | None:
    """Give the step of dates that have gaps, from the frequency that they were read as."""
    if periods is None or periods.spacing.uneven[0]:
        return None
    frequency = Frequency(periods.spacing.frequency[0])
    if frequency in MONTHS_IN:
        months = MONTHS_IN[frequency]
        is_end = index[-3:].is_month_end.all()
        return pd.offsets.MonthEnd(months) if is_end else pd.DateOffset(months=months)
    if frequency == Frequency.BUSINESS:
        return pd.offsets.BusinessDay()
    gap = (index[1:] - index[:-1]).median()
    if frequency == Frequency.INTRADAY:
        return pd.tseries.frequencies.to_offset(gap)
    return pd.DateOffset(days=gap.round("D").days)
