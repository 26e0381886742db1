"""Which seasons a series has: those that its dates suggest, and one that its values show."""

from dataclasses import dataclass, field

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space.cycles import Season, is_square_wave, period_of, season_of
from rbreak_dist.core.state_space.paydays import month_pattern_of
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.kernels.base.arrays import Floats, Ints

_FEWEST_CYCLES = 3
_LEVEL = 0.002
_MONTH = 0
"""Stands among periods for the days of the month."""
_NAMES = {
    (Frequency.HALF_YEARLY, 2): "half-yearly season",
    (Frequency.QUARTERLY, 4): "quarterly season",
    (Frequency.MONTHLY, 12): "monthly season",
    (Frequency.WEEKLY, 52): "yearly season",
    (Frequency.BUSINESS, _MONTH): "days of the month",
    (Frequency.BUSINESS, 5): "days of the week",
    (Frequency.BUSINESS, 261): "yearly season",
    (Frequency.DAILY, _MONTH): "days of the month",
    (Frequency.DAILY, 7): "days of the week",
    (Frequency.DAILY, 365): "yearly season",
}


@dataclass
class Seasons:
    """The seasons of y, which lies on a grid with NaN in gaps; ``places`` are the other rows."""

    y: Floats
    places: Ints
    series: Series
    parts: dict[int, Season] = field(default_factory=dict)

    def choose(self) -> None:
        """Try each likely season on what the others leave."""
        frequency, usual = self.series.frequency, self.series.period
        daily = self.series.days is not None
        if usual:
            self._try(usual)
        if daily:
            self._try(_MONTH)
        if usual and frequency == Frequency.INTRADAY:
            self._try(7 * usual)
        if not Frequency.YEARLY <= frequency <= Frequency.WEEKLY:
            found = period_of(self.y - self.total())
            # The calendar knows months and years better.
            longest = (19 if _MONTH in self.parts else 100) if daily else found
            if 0 < found <= longest and found not in self.parts:
                self._try_found(found)
        if usual and daily:
            self._try(round(usual * 365.25 / 7))
        for period in list(self.parts) if len(self.parts) > 1 else ():
            self._try(period)

    def impose(self, period: int) -> None:
        """Fit a season whether or not it is significant."""
        if season := season_of(self.y, period, np.inf):
            self.parts[period] = season

    def total(self) -> Floats:
        """Add up the seasons."""
        return sum((part.values for part in self.parts.values()), np.zeros(len(self.y)))

    def words(self) -> tuple[str, ...]:
        """Name the seasons."""
        frequency = self.series.frequency
        return tuple(_NAMES.get((frequency, key), f"season of {key} rows") for key in self.parts)

    def _try_found(self, period: int) -> None:
        """Try a period that was the best of many. It takes the place of those that divide it."""
        before = dict(self.parts)
        self._try(period, _LEVEL / min(len(self.y) / 10, 1000))
        if period in self.parts:
            self.parts = {key: part for key, part in before.items() if not key or period % key}
            self._try(period)
            cycle = self.parts[period].values[:period] if period in self.parts else np.zeros(1)
            if cycle.std() < 0.15 * np.nanmedian(np.abs(np.diff(self.y))) or is_square_wave(cycle):
                self.parts = before

    def _try(self, period: int, level: float = _LEVEL) -> None:
        if len(self.places) < _FEWEST_CYCLES * period:
            return
        rest = self.y - sum(part.values for key, part in self.parts.items() if key != period)
        if period == _MONTH and self.series.days is not None:
            season = month_pattern_of(rest, self.places, self.series.days)
        else:
            season = season_of(rest, period, level)
        # The season of a turbulent stretch must not be forced on a calm one, such as a peg.
        if season and self._roughness(rest - season.values) < self._roughness(rest) + 0.05:
            self.parts[period] = season
        else:
            self.parts.pop(period, None)

    def _roughness(self, y: Floats) -> float:
        """Average the logarithm of the mean absolute change in stretches of 30 rows."""
        seen = y[self.places]
        sizes = np.abs(seen[1:] - seen[:-1])
        sums = np.add.reduceat(sizes, np.arange(0, max(len(sizes) - 15, 1), 30))
        return float(np.log(sums + 0.01 * sums.mean() + 1e-300).mean())
