"""Seasonal patterns as tables, which carry a history's season on to any later date."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.kernels.base.arrays import Floats, Ints

Days = NDArray[np.datetime64]
_MONTH_CELLS, _YEAR_CELLS = 31 * 7, 366
_FEWEST_YEARS = 3


class Pattern(NamedTuple):
    """Effects that add up. A table is empty if the series has no such season."""

    cycle: Sequence[float] = ()
    """By the step's phase."""
    monthly: Sequence[float] = ()
    """By the day of the month and the weekday, which moves a payday."""
    yearly: Sequence[float] = ()
    """By the day of the year."""


def phase_means(values: Floats, cells: Ints, count: int, otherwise: Floats | float = 0.0) -> Floats:
    """Average the values in each of so many cells."""
    seen = np.bincount(cells, minlength=count)
    return np.where(seen, np.bincount(cells, values, count) / np.maximum(seen, 1), otherwise)


def pattern_of(seasonal: Floats, step: Ints, period: int, days: Days | None) -> Pattern:
    """Split a seasonal component into tables. Of a season that moves, the last cycle is kept."""
    if not seasonal.any():
        return Pattern()
    others = Pattern()
    if days is not None:
        others = _daily_tables(seasonal, step % max(period, 1), days)
        seasonal = seasonal - calendar_effects(others, days)
    elif 0 < 21 * period <= len(step) and _repeats_weekly(seasonal, step, period):
        period *= 7
    if not period:
        return others
    phases, latest = np.unique(step[::-1] % period, return_index=True)
    cycle = np.interp(np.arange(period), phases, seasonal[::-1][latest], period=period)
    return others._replace(cycle=cycle.tolist())


def calendar_effects(pattern: Pattern, days: Days) -> Floats:
    """Look up the effects that go by the date."""
    effects = np.zeros(len(days))
    for table, cells in zip(pattern[1:], _cells(days), strict=True):
        if table:
            effects += np.take(table, cells)
    return effects


def _cells(days: Days) -> tuple[Ints, Ints]:
    in_month, in_year = ((days - days.astype(unit)).astype(np.int64) for unit in ("M8[M]", "M8[Y]"))
    return 7 * in_month + days.astype(np.int64) % 7, in_year


def _daily_tables(seasonal: Floats, phases: Ints, days: Days) -> Pattern:
    """Fit what the main cycle leaves of the component, each table in turn."""
    in_month, in_year = _cells(days)
    monthly, yearly = np.zeros(_MONTH_CELLS), np.zeros(_YEAR_CELLS)
    has_years = days[-1] - days[0] >= np.timedelta64(365 * _FEWEST_YEARS - 10, "D")
    for _ in range(4):
        rest = seasonal - monthly[in_month] - yearly[in_year]
        rest = seasonal - phase_means(rest, phases, phases.max() + 1)[phases]
        if np.abs(rest).max() <= 1e-9 * np.abs(seasonal).max():
            return Pattern()
        if has_years:
            seen = np.unique(in_year)
            means = phase_means(rest - monthly[in_month], in_year, _YEAR_CELLS)
            yearly = np.interp(np.arange(_YEAR_CELLS), seen, means[seen], period=_YEAR_CELLS)
        rest -= yearly[in_year]
        by_day = np.repeat(phase_means(rest, in_month // 7, 31), 7)
        monthly = phase_means(rest, in_month, _MONTH_CELLS, by_day)
    return Pattern((), monthly.tolist(), yearly.tolist() if has_years else ())


def _repeats_weekly(seasonal: Floats, step: Ints, period: int) -> bool:
    """Tell whether seven cycles, such as days of hours, fit the component far better than one."""
    left = [
        (seasonal - phase_means(seasonal, step % length, length)[step % length]).var()
        for length in (period, 7 * period)
    ]
    return bool(left[0] > 3 * left[1] + 1e-12 * seasonal.var())
