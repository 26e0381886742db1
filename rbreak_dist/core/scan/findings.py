"""From a fitted model to dated breaks, merged shocks and a path to draw, in the series' units."""

from collections.abc import Collection
from functools import cached_property
from math import log2, sqrt
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from rbreak_dist.core.scan.analysis import Analysis, estimate
from rbreak_dist.core.scan.preparation import Prepared
from rbreak_dist.core.scan.search import Fit
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.scan.kalman import IMPULSE, KINK, SPIKE, STEP, smooth

# Dates whose deviance is within this of the least make up the 95% interval.
_DROP = {STEP: 9.0, KINK: 8.0}
_MERGED_WITHIN = 3
_HORIZON = 10
# Noise whose standard deviation is this many times its innovations' is drawn as if it wandered.
_PERSISTENT = 2.5


class Break(NamedTuple):
    """Rows count the series' usable rows from 0, and are the last of the old regime."""

    row: int
    kind: str
    lower: int
    upper: int
    before: float
    after: float
    size: float


class Shock(NamedTuple):
    """``row`` is the first usable row that was hit."""

    row: int
    kind: str
    change: float
    size: float


class Findings:
    """What one fit says of a series."""

    def __init__(self, series: Prepared, analysis: Analysis, fit: Fit, regimes: bool) -> None:
        self.series, self.analysis, self.fit = series, analysis, fit
        self.regimes = analysis.volatility.broken if regimes else None
        self.data = analysis.search.data
        self.estimate = estimate(analysis.search, fit)
        r1, r2, self.ma = fit.noise.tolist()
        self.ar, self.wanders = (r1 * (1 - r2), r2), r1 == 1
        sizes = self.estimate.sizes
        self.slope = np.cumsum(sizes[KINK])
        rises = self.slope * self.data.dt
        self.trend = self.estimate.first_level + np.cumsum(sizes[STEP] + rises) - rises
        self.local = self.estimate.sigma * np.sqrt(self.data.variance)
        self.spread = np.inf
        if not self.wanders:
            self.spread = sqrt((1 + self.ma * (self.ma + 2 * r1)) / (1 - r1 * r1) / (1 - r2 * r2))

    @cached_property
    def path(self) -> Floats:
        """The level, less the season: the trend, or the forecast a row ahead if noise persists."""
        if self.spread < _PERSISTENT:
            return np.asarray(self.trend)
        sizes, errors = self.estimate.sizes, self.estimate.errors
        path = self.data.y - errors + sizes[STEP]
        path[0] = self.data.y[0] - sizes[SPIKE, 0]
        return np.asarray(path + sizes[IMPULSE] * (self.fit.jumpy))

    def in_units(self, values: Floats | float) -> Floats:
        """Undo the scaling and the logarithm."""
        modelled = self.series.origin + self.series.unit * values
        return np.asarray(np.exp(np.minimum(modelled, 709)) if self.series.logs else modelled)

    def _per_unit(self, place: int) -> float:
        """How much the series moves at some place for one unit of the prepared series."""
        level = float(self.in_units(self.path[place])) if self.series.logs else 1.0
        return level * self.series.unit

    def _row(self, place: int) -> int:
        """Find the last usable row at or before a place on the grid."""
        return int(self.series.places.searchsorted(place, side="right")) - 1

    @cached_property
    def deviation(self) -> Floats:
        """The standard deviation of the innovations in each usable row."""
        if self.regimes is None:
            return np.asarray(self.local[self.series.places])
        edges, sizes = self.regimes.edges, self.analysis.volatility.sizes
        lengths = edges[1:] - edges[:-1]
        each = np.sqrt(np.add.reduceat(sizes * sizes, edges[:-1]) / lengths)
        lengths[0] += 1
        return np.asarray(np.repeat(each * sqrt((len(sizes) + 1) / self.data.freedom), lengths))

    def band(self) -> tuple[Floats, Floats, Floats]:
        """Give each usable row its fitted value, and two standard deviations each way."""
        centre = (self.path + self.series.seasonal / self.series.unit)[self.series.places]
        half = 2 * self.deviation * (self.spread if self.spread < _PERSISTENT else 1)
        return self.in_units(centre), self.in_units(centre - half), self.in_units(centre + half)

    def words(self) -> str:
        """Describe the model."""
        trends = self.fit.events[KINK].any()
        if self.series.exact:
            noise = "trend, no noise" if trends else "no noise"
        elif self.wanders:
            noise = "wanders with drift" if trends else "wanders"
        else:
            noise = "correlated noise" if self.fit.noise.any() else "white noise"
            noise = f"{'trend' if trends else 'steady level'}, {noise}"
        return ", ".join(["logs"] * self.series.logs + [*self.series.seasons, noise])

    def breaks(self, kinds: Collection[str]) -> list[Break]:
        """List the breaks of some kinds, in the order of time."""
        found = []
        if "level" in kinds and not self.fit.jumpy:
            found += self._mean_breaks(STEP)
        if "trend" in kinds:
            found += self._mean_breaks(KINK)
        return sorted(found + self._volatility_breaks())

    def _mean_breaks(self, kind: int) -> list[Break]:
        places = np.flatnonzero(self.fit.events[kind, 1:]) + 1
        found, seen = [], self.series.places
        for place, (lower, upper) in zip(places.tolist(), self._intervals(kind), strict=True):
            size, back = self.estimate.sizes[kind, place], int(kind == STEP)
            row, lower, upper = (self._row(at - back) for at in (place, lower, upper))
            if kind == STEP:
                level = self.path[place] - size
                before, after = float(self.in_units(level)), float(self.in_units(level + size))
            else:
                per_row = self.slope[place - 1 : place + 1] * self.series.unit
                if self.series.logs:
                    per_row = np.expm1(per_row) * self._per_unit(place) / self.series.unit
                (before, after), size = per_row.tolist(), size * _HORIZON
            name, upper = "level" if kind == STEP else "trend", min(upper, len(seen) - 2)
            found.append(Break(row, name, lower, upper, before, after, size / self.local[place]))
        return found

    def _intervals(self, kind: int) -> list[tuple[int, int]]:
        """Invert the likelihood ratio for each date (Eo and Morley 2015)."""
        places = np.flatnonzero(self.fit.events[kind, 1:]) + 1
        limits = [0, *places.tolist(), len(self.data.y)]
        scores, bounds = self.analysis.search.scores, [(0, 0)] * len(places)
        for group in range(min(len(places), 8)):
            events = self.fit.events.copy()
            events[kind, places[group::8]] = 0
            if kind == STEP:
                # A shock beside a step may be the step itself, a row or two off.
                for place in places[group::8].tolist():
                    events[SPIKE:, max(place - 2, 0) : place + 2] = 0
            smooth(self.data, events, self.fit.noise, scores)
            for i in range(group, len(places), 8):
                start, stop, own = limits[i] + 1, limits[i + 2], limits[i + 1]
                information = np.maximum(scores.information[kind, start:stop], 1e-12)
                fall = scores.score[kind, start:stop] ** 2 / information / self.estimate.sigma**2
                kept = start + np.flatnonzero(
                    fall >= min(fall.max() - _DROP[kind], fall[own - start])
                )
                bounds[i] = int(kept[0]), int(kept[-1])
        return bounds

    def _volatility_breaks(self) -> list[Break]:
        if self.regimes is None:
            return []
        edges, found = self.regimes.edges, []
        # The innovations start in the second row, so an edge is also the last row before it.
        for k, row in enumerate(edges[1:-1].tolist(), 1):
            lower, upper = self.analysis.volatility.interval(edges, k)
            before, after = self.deviation[row : row + 2] * self._per_unit(self.series.places[row])
            found.append(
                Break(row, "volatility", lower, upper, before, after, log2(after / before))
            )
        return found

    def shocks(self, breaks: list[Break]) -> list[Shock]:
        """List the shocks, with those a few rows apart as one, and none that is part of a break."""
        sizes = self.estimate.sizes
        moves = sizes[SPIKE] + sizes[IMPULSE] + self.fit.jumpy * sizes[STEP]
        places = np.flatnonzero(moves)
        if not len(places):
            return []
        steps = {each.row + 1: abs(each.size) for each in breaks if each.kind == "level"}
        found = []
        for run in np.split(places, np.flatnonzero(np.diff(places) > _MERGED_WITHIN) + 1):
            first, last = int(run[0]), int(run[-1]) + 1
            parts = np.zeros((4, last - first + _HORIZON))
            parts[:, : last - first] = sizes[:, first:last]
            effect = lfilter([1, self.ma], [1, -self.ar[0], -self.ar[1]], parts[IMPULSE])
            effect += parts[SPIKE] + self.fit.jumpy * np.cumsum(parts[STEP])
            peak = effect[np.abs(effect[: last - first]).argmax()]
            stays = effect[-1] / peak > 0.5
            size, row = float((np.abs(moves[run]) / self.local[run]).max()), self._row(first)
            near = range(row - _MERGED_WITHIN, self._row(last - 1) + _MERGED_WITHIN + 1)
            if any(steps.get(at, 0) > 0.7 * size for at in near):
                continue
            level = self.data.y[first] - effect[0] + self.series.seasonal[first] / self.series.unit
            change = float(self.in_units(level + peak) - self.in_units(level))
            found.append(Shock(row, "jump" if stays else "spike", change, size))
        return found
