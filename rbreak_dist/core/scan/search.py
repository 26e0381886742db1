"""Choose events and noise together by penalised likelihood, with and without breaks."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from math import inf, log

import numpy as np

from rbreak_dist.core.scan.tuned import PRICES
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.scan.events import TREND, Rules, add_best, grow
from rbreak_dist.kernels.scan.prices import Prices, is_jumpy
from rbreak_dist.kernels.scan.search import MEMORY, Room, descend
from rbreak_dist.kernels.state_space.kalman import IMPULSE, KINK, SPIKE, STEP, Observed, scores_for

TUNED = Prices(*(PRICES[name] for name in Prices._fields))
"""A shock and a step also pay 2 log T for their date."""
# Starts take in breaks that fall this far short of their price, to see those that come in pairs.
_SLACK = 5.0
_ROUNDS = 5

_GRID = np.array(
    [(r1, 0, 0) for r1 in (-0.6, -0.3, 0, 0.2, 0.35, 0.5, 0.62, 0.73, 0.82, 0.9, 0.96)]
    + [(0, 0, theta) for theta in (-0.7, -0.35, 0.3, 0.6)]
    + [(0.5, 0, 0.5), (0.85, 0, 0.4), (0.7, 0, -0.35), (0.85, 0, -0.35), (0.85, 0, -0.65)]
    + [(0.94, 0, -0.5), (0.95, 0, -0.78)]
    + [(0.3, 0.25, 0), (0.65, 0.25, 0), (0.9, 0.3, 0), (0, -0.4, 0), (0.5, -0.35, 0)]
    + [(0.8, -0.35, 0), (0.95, -0.35, 0), (0.8, -0.75, 0), (0.96, -0.75, 0), (0.95, -0.8, -0.5)]
    + [(1, 0, theta) for theta in (-0.88, -0.78, -0.65, -0.5, -0.25, 0, 0.3, 0.7)]
    + [(1, r2, 0) for r2 in (0.4, -0.25, -0.5, -0.72, -0.9, -0.99)]
    + [(1, -0.25, -0.88), (1, -0.5, -0.88), (1, -0.3, -0.7), (1, -0.75, -0.9), (1, 0.3, -0.6)]
    + [(1, -0.8, -0.5), (1, -0.95, -0.5), (1, -0.95, -0.8), (1, -0.6, 0.5), (1, -0.92, 0.5)],
    dtype=float,
)
_MILD, _WALK, _LOCAL = np.array([[0.4, 0, 0], [1, 0, 0], [1, 0, -0.55]])
_KIND_OF = {"level": STEP, "trend": KINK}


@dataclass(frozen=True)
class Fit:
    """Events and noise as the kernels hold them, and the deviance plus all their prices."""

    events: Floats
    noise: Floats
    cost: float
    jumpy: bool
    """Whether steps are jumps, which are shocks, rather than breaks in level."""

    def count(self, kinds: Collection[str]) -> int:
        """Count the breaks of some kinds."""
        steps = np.count_nonzero(self.events[STEP]) if "level" in kinds and not self.jumpy else 0
        return int(steps + (np.count_nonzero(self.events[KINK, 1:]) if "trend" in kinds else 0))


@lru_cache(maxsize=256)
def _limits(rows: int) -> tuple[Floats, Ints, Ints, int]:
    """Give the priors, distances and most events of ``Rules``."""
    slope, bend = 2 / rows, max(5, min(rows // 20, 24))
    prior = np.array([4, slope, 16, 16, slope])
    apart, edge = np.array([3 if rows < 40 else 5, bend, 1, 1]), np.array([3, bend, 0, 1])
    return prior, apart, edge, rows // 5 + 1


class Search:
    """Local searches from several starts, for one series with known local variances."""

    def __init__(self, data: Observed, kinds: Collection[str]) -> None:
        rows = len(data.y)
        self.data, self.kinds, self.scores = data, kinds, scores_for(rows)
        self._tested = [kind for name, kind in _KIND_OF.items() if name in kinds]
        self._rules = Rules(np.empty(5), *_limits(rows))
        listed, memory = np.empty(2 * rows, np.int64), np.zeros((64, MEMORY))
        self._room = Room(self.scores, np.empty((4, rows)), listed, np.empty((3, 8, 8)), memory)
        date = 2 * log(rows)
        self._free = TUNED._replace(shock=TUNED.shock + date, step=TUNED.step + date)
        self._barred = self._free
        self._least: dict[Prices, float] = {}
        if STEP in self._tested:
            self._barred = self._barred._replace(step=inf)
        if KINK in self._tested:
            self._barred = self._barred._replace(kink=inf, wandering_kink=inf)

    def without_breaks(self) -> Fit:
        """Fit the null model: a trend or none, shocks, and breaks of kinds that are not tested."""
        y, least = self.data.y, self._rules.prior[TREND]
        events = np.zeros((4, len(y)))
        events[KINK, 0] = trend = max(least, ((y[-1] - y[0]) / len(y)) ** 2)
        self._seed(events, _WALK, (SPIKE, IMPULSE), 8)
        fits = [self._descend(events, self._barred)]
        events = events.copy()
        events[KINK, 0] = 0 if events[KINK, 0] else trend
        fits.append(self._descend(events, self._barred))
        if len(self._tested) < 2:
            fits += self._explore(_cheapest(fits), self._barred)
        return _cheapest(fits)

    def with_breaks(self, null: Fit) -> tuple[Fit, Fit | None]:
        """Return the null model, perhaps bettered, and the best model with a tested break."""
        broken, self._least[self._free] = [], null.cost
        for fit in self._explore(null, self._free) if self._tested else ():
            if fit.count(self.kinds):
                broken.append(fit)
            else:
                null = _cheapest([null, fit])
        # A p-value needs the best break even if it does not pay.
        for kind in self._tested if all(fit.cost > null.cost for fit in broken) else ():
            events = null.events.copy()
            self._offer((kind,))
            if add_best(self.data, events, null.noise, self._rules, self.scores):
                fit = self._descend(events, self._free, 0)
                broken += [fit] if fit.count(self.kinds) else []
        if not broken:
            return null, None
        best = _cheapest(broken)
        if best.cost < null.cost:
            # The null gets the benefit of this search too: steps may be shocks.
            events = best.events.copy()
            if KINK in self._tested:
                events[KINK, 1:] = 0
            if STEP in self._tested:
                events[IMPULSE] += events[STEP]
                events[STEP] = 0
            null = _cheapest([null, self._descend(events, self._barred)])
        return null, best

    def _explore(self, null: Fit, prices: Prices) -> list[Fit]:
        """Start from too many breaks, as seen under the null's noise and under two others."""
        fits, barred = [], self._tested if prices is not self._free else []
        starts = [
            (_LOCAL, (STEP, SPIKE), 6),
            (null.noise, (STEP, KINK), 3),
            (_MILD, (STEP, TREND, IMPULSE), 3),
            (_MILD, (KINK, TREND, IMPULSE), 3),
        ]
        if null.noise[0] == 1 and null.noise[1] < 0:
            starts.append((_WALK, (KINK, TREND), 3))
        for noise, kinds, passes in starts:
            events = null.events.copy()
            if STEP in kinds:
                events[IMPULSE] = events[STEP] = 0
            if SPIKE in kinds:
                events[SPIKE] = 0
            if TREND in kinds:
                events[KINK, 0] = 0
            self._seed(events, noise, [kind for kind in kinds if kind not in barred], passes)
            fits.append(self._descend(events, prices))
        return fits

    def _offer(self, kinds: Collection[int]) -> None:
        """Allow only some kinds of event, and breaks below their price."""
        free = self._free
        usual = (free.step - _SLACK, free.kink - _SLACK, free.shock, free.shock + 0.1, free.trend)
        self._rules.price[:] = [usual[kind] if kind in kinds else inf for kind in range(5)]

    def _seed(self, events: Floats, noise: Floats, kinds: Collection[int], passes: int) -> None:
        self._offer(kinds)
        # The series is scaled so that its usual change is about 1.
        cap = (0.8 if noise is _LOCAL else 1.2) * self.data.freedom if SPIKE in kinds else inf
        grow(self.data, events, noise, self._rules, self.scores, passes, cap)

    def _descend(self, events: Floats, prices: Prices, rounds: int = _ROUNDS) -> Fit:
        noise = np.zeros(3)
        rules, rival = self._rules, self._least.get(prices, inf)
        cost = descend(self.data, events, prices, rules, _GRID, self._room, rounds, rival, noise)
        self._least[prices] = min(cost, rival)
        return Fit(events, noise, cost, is_jumpy(noise[0], noise[1], noise[2], events.shape[1]))


def _cheapest(fits: list[Fit]) -> Fit:
    """Take the first of the fits that cost least; rounding errors do not decide."""
    least = min(fit.cost for fit in fits)
    return next(fit for fit in fits if not fit.cost > least + 1e-6)
