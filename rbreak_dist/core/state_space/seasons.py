"""Which seasons a series has: those that its dates suggest, and one that its values show."""

from dataclasses import replace
from math import inf

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space.cycles import (
    Season,
    SeasonBreak,
    is_square_wave,
    period_of,
    phase_means,
    season_of,
)
from rbreak_dist.core.state_space.paydays import month_pattern_of
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.kernels.base.arrays import Floats

_FEWEST_CYCLES = 3
_LEVEL = 0.002
MONTH = 0
"""Stands among periods for the days of the month."""
_YEARLY_NAMES = {
    Frequency.HALF_YEARLY: "half-yearly season",
    Frequency.QUARTERLY: "quarterly season",
    Frequency.MONTHLY: "monthly season",
    Frequency.WEEKLY: "yearly season",
}


class Seasons:
    """The seasons of a series, each with a value for every row, by their periods."""

    def __init__(self, series: Series, y: Floats) -> None:
        self.series, self._y, self.parts = series, y, dict[int, Season]()

    def choose(self) -> None:
        """Try each likely season on what the others leave."""
        frequency, usual, daily = self.series.frequency, self.series.period, self.series.is_daily
        if usual:
            self._try(usual)
        if daily:
            self._try(MONTH)
        if usual and frequency == Frequency.INTRADAY:
            self._try(7 * usual)
        if not Frequency.YEARLY <= frequency <= Frequency.WEEKLY:
            found = period_of(self.series.on_local_grid(self._y - self.total()))
            # The calendar knows weeks, months and years better.
            longest = (19 if MONTH in self.parts else 100) if daily else found
            longest = usual if usual and 7 * usual in self.parts else longest
            if 0 < found <= longest and found not in self.parts:
                self._try_found(found)
        for period in list(self.parts) if len(self.parts) > 1 else ():
            self._try(period)

    def impose(self, period: int) -> None:
        """Fit a season whether or not it is significant."""
        if season := self._estimate(self._rest(period), period, inf):
            self.parts[period] = season

    def refit(self, y: Floats) -> None:
        """Estimate the same seasons from other values, such as those less the events."""
        self._y = y
        for period in filter(None, list(self.parts)):
            self.impose(period)

    def total(self) -> Floats:
        """Add up the seasons."""
        return sum((part.values for part in self.parts.values()), np.zeros(len(self._y)))

    @property
    def period(self) -> int:
        """The first cycle of a fixed length, or 0."""
        return next(filter(None, self.parts), 0)

    @property
    def evidence(self) -> float:
        """The fall in the penalised deviance that the best break in a season brings."""
        return max((part.evidence for part in self.parts.values()), default=-inf)

    def breaks(self) -> list[SeasonBreak]:
        """List the breaks by their cells. One that shows in a day and in a week counts once."""
        found, reach = list[SeasonBreak](), max(self.parts, default=0)
        for part in self.parts.values():
            found += [b for b in part.breaks if all(abs(b.start - a.start) > reach for a in found)]
        return found

    def centred(self, column: Floats) -> Floats:
        """Take from a column what the seasons could stand in for."""
        period = max(self.parts, default=0) or 1
        phases = self.series.cells % period
        return column - phase_means(column, phases, period)[phases]

    def words(self) -> tuple[str, ...]:
        """Name the seasons."""
        frequency, usual = self.series.frequency, self.series.period
        names = {usual: _YEARLY_NAMES.get(frequency, "days of the week")}
        if frequency == Frequency.INTRADAY:
            names = {usual: "hours of the day", 7 * usual: "days of the week"}
        names[MONTH] = "days of the month"
        return tuple(names.get(key, f"season of {key} rows") for key in self.parts)

    def _try_found(self, period: int) -> None:
        """Try a period that was the best of many. It takes the place of those that divide it."""
        before = dict(self.parts)
        self._try(period, _LEVEL / min(len(self._y) / 10, 1000))
        if period in self.parts:
            self.parts = {key: part for key, part in before.items() if not key or period % key}
            self._try(period)
            cycle = self.parts[period].values[:period] if period in self.parts else np.zeros(1)
            # With one rough weekday, any multiple of a week has a few phases that stand out.
            replaced = sum(before[key].values for key in before.keys() - self.parts.keys())
            gained = self.parts[period].values - replaced if period in self.parts else cycle
            if min(cycle.std(), gained.std() / 2) < 0.15 * np.median(
                np.abs(np.diff(self._y))
            ) or is_square_wave(cycle):
                self.parts = before

    def _rest(self, period: int) -> Floats:
        return self._y - sum(part.values for key, part in self.parts.items() if key != period)

    def _estimate(self, rest: Floats, period: int, level: float) -> Season | None:
        series = self.series
        if period == MONTH:
            days = series.days.astype("M8[D]")
            season = month_pattern_of(series.on_grid(rest), series.places, days)
        else:
            season = season_of(self.series.on_local_grid(rest), period, level)
        return season and replace(season, values=season.values[self.series.cells])

    def _try(self, period: int, level: float = _LEVEL) -> None:
        if min(self.series.cells[-1] + 1, 3 * len(self._y)) < _FEWEST_CYCLES * period:
            return
        rest = self._rest(period)
        season = self._estimate(rest, period, level)
        # The season of a turbulent stretch must not be forced on a calm one, such as a peg.
        if season and _roughness(rest - season.values, period) < _roughness(rest, period) + 0.05:
            self.parts[period] = season
        else:
            self.parts.pop(period, None)


def _roughness(y: Floats, period: int) -> float:
    """Average the logarithm of the mean absolute change in stretches of 30 rows, or a cycle."""
    sizes = np.abs(y[1:] - y[:-1])
    width = max(period, 30)
    sums = np.add.reduceat(sizes, np.arange(0, max(len(sizes) - width // 2, 1), width))
    return float(np.log(sums + (0.01 * sums.sum() / len(sums) + 1e-300)).sum() / len(sums))
