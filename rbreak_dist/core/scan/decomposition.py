"""A fitted model as a path and a band to draw, in the series' own units."""

from functools import cached_property
from math import nan, sqrt

import numpy as np

from rbreak_dist.core.scan.analysis import Errors
from rbreak_dist.core.scan.descents import Fit
from rbreak_dist.core.scan.episodes import lasting_moves
from rbreak_dist.core.scan.importance import Yardstick
from rbreak_dist.core.scan.volatility import Volatility
from rbreak_dist.core.state_space.components import Components
from rbreak_dist.core.state_space.smoothing import Event, Smoothed
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.kalman import DECAY, IMPULSE, RAMP, SPIKE, STEP

# Noise whose standard deviation is this many times its innovations' is drawn as if it wandered.
_PERSISTENT = 2.5


class Decomposition:
    """The parts of a series under one fit, and under its volatility's regimes if they count."""

    def __init__(
        self,
        parts: Components,
        fit: Fit,
        smoothed: Smoothed,
        regimes: Volatility | None,
        errors: Errors,
    ) -> None:
        self.parts, self.fit, self.smoothed, self.regimes = parts, fit, smoothed, regimes
        self.noise, self.places, self.profile = (
            smoothed.noise,
            parts.places,
            errors.by_level * errors.by_phase,
        )
        events = smoothed.events
        steps = [e for e in events if e.kind in (STEP, RAMP) and e.start not in fit.undone]
        self.lasting = [] if fit.jumpy else lasting_moves(steps)
        """The steps and ramps of each break in level."""
        self.path: Floats = smoothed.level + self._effect_of(DECAY)
        """The level less the season, on the grid."""
        if self.noise.spread >= _PERSISTENT:
            self.path = self._following(self.path + self._effect_of(IMPULSE))
        self.deviation = self._deviation(errors.by_phase)
        """The innovations' standard deviation in each usable row, but for its phase and level."""
        self.yardstick = Yardstick(parts)

    @cached_property
    def explained(self) -> Floats:
        return self.parts.explained

    @cached_property
    def unsure(self) -> Floats:
        return self.parts.unsure

    @cached_property
    def calm(self) -> Floats:
        """The adjusted series less its passing events, on the grid."""
        return np.asarray(self.smoothed.data.y - self.smoothed.passing)

    @cached_property
    def without_spikes(self) -> Floats:
        return np.asarray(self.smoothed.data.y - self._effect_of(SPIKE))

    @cached_property
    def daily_reach(self) -> float:
        """How far intraday data seldom lie from where they were a day before."""
        y, day = self.smoothed.data.y, self.parts.series.rows_a_day
        moves = np.abs(y[day:] - y[:-day])
        return float(np.quantile(np.append(moves[moves == moves], 0), 0.98))

    def row_at(self, place: int) -> int:
        """Find the last usable row at or before a place on the grid."""
        return int(self.places.searchsorted(place, side="right")) - 1

    def mean_at(self, level: float, rows: slice) -> float:
        """Give the series' mean at some level, with the scatter that it has in some rows."""
        variance = 0.0
        if self.parts.scale.is_root:
            variance = float(np.var((self.calm - self.path)[self.places[rows]]))
        mean = float(self.parts.in_units(np.asarray(level), variance))
        return max(mean, 0) if self.is_positive else mean

    def percent(self, before: float, change: float) -> float:
        """Give a change in per cent, if the series is positive and was not next to nothing."""
        least = max(0.05 * self.parts.scale.one, 0.01 * change)
        return 100 * change / before if before > least and self.is_positive else nan

    @cached_property
    def is_positive(self) -> bool:
        return bool(self.parts.series.y.min() >= 0)

    def within_data(self, events: list[Event], size: float) -> float:
        """Cut the size of a move down to the range that the rows around it cover."""
        margin = 6 + max(event.span for event in events) // 2
        first, last = self.row_at(events[0].start), self.row_at(max(e.end for e in events))
        places = self.places[max(first - margin, 0) : last + margin]
        y, slopes = self.smoothed.data.y[places], self.smoothed.slope[places]
        # A move against the trend is larger than the values show.
        reach = float(max(np.ptp(y), np.ptp(y - slopes[np.abs(slopes).argmin()] * places)))
        return min(max(size, -reach), reach)

    def band(self) -> tuple[Floats, Floats, Floats]:
        """Give each usable row its fitted value, and two standard deviations each way."""
        spread, deviation = self.noise.spread, self.deviation * self.profile
        if spread >= _PERSISTENT:
            errors = (self.calm + self._effect_of(DECAY, IMPULSE) - self.path)[self.places]
            # Weighted, so that the stretch of a peg does not set the width elsewhere.
            spread = max(1.25 * np.abs(errors).sum() / deviation.sum(), 0.7)
        centre, in_units = self.path[self.places] + self.explained, self.parts.in_units
        half = 2 * np.hypot(spread * deviation, self.unsure)
        return in_units(centre, half * half / 4), in_units(centre - half), in_units(centre + half)

    def words(self) -> list[str]:
        """Describe the model."""
        trends = self.smoothed.trends
        trend = "smooth trend" if self.fit.drift.slope else "trend" if trends else "steady level"
        if self.parts.exact:
            noise = "trend, no noise" if trends else "no noise"
        elif self.smoothed.wanders:
            noise = "wanders with drift" if trends else "wanders"
            if self.fit.drift.slope or (self.noise.second < -0.85 and not trends):
                noise = "wanders with changing drift"
        else:
            plain = max(map(abs, (*self.noise.ar, self.noise.ma))) < 2.5 / sqrt(len(self.places))
            noise = f"{trend}, {'white' if plain else 'correlated'} noise"
        return [*self.parts.words(), noise + " with two modes" * bool(self.parts.gap)]

    def _effect_of(self, *kinds: int) -> Floats | float:
        events = [event for event in self.smoothed.events if event.kind in kinds]
        return self.smoothed.effect(events, 0, len(self.smoothed.level)) if events else 0.0

    def _following(self, known: Floats) -> Floats:
        """Add the rest of the noise, smoothed, to the trend and what events leave behind."""
        seen, rows = self.places, len(known)
        noise = np.interp(np.arange(rows), seen, (self.calm - self.smoothed.level)[seen])
        half = min(int(0.75 * sqrt(rows)), rows - 2)
        window = np.exp(-4.5 * (np.arange(-half, half + 1) / half) ** 2)
        # Mirrored about its ends, a slope runs on.
        before = noise[0] + noise[1] - noise[2 : half + 2][::-1]
        after = noise[-1] + noise[-2] - noise[-half - 2 : -2][::-1]
        padded = np.concatenate([before, noise, after])
        return np.asarray(known + np.convolve(padded, window / window.sum(), "valid"))

    def _deviation(self, by_phase: Floats) -> Floats:
        if self.regimes is None:
            return np.asarray(self.smoothed.local[self.places] / by_phase)
        edges, sizes = self.regimes.edges, self.regimes.sizes
        lengths = edges[1:] - edges[:-1]
        variances = np.add.reduceat(sizes * sizes, edges[:-1]) / lengths
        lengths[0] += 1
        return np.repeat(np.sqrt(variances * len(sizes) / self.parts.freedom), lengths)
