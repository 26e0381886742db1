"""Choose events and noise together by penalised likelihood, with and without breaks."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import lru_cache
from math import inf, log

import numpy as np

from rbreak_dist.core.scan.episodes import undone
from rbreak_dist.core.scan.tuned import PRICES
from rbreak_dist.core.state_space.smoothing import Smoothed, smoothed
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.scan.events import TREND, Rules, add_best, candidates, grow
from rbreak_dist.kernels.scan.moves import room_for_moves
from rbreak_dist.kernels.scan.prices import Prices, is_jumpy
from rbreak_dist.kernels.scan.search import MEMORY, Room, descend
from rbreak_dist.kernels.state_space.kalman import (
    BLOCK,
    DECAY,
    IMPULSE,
    KINK,
    OUTAGE,
    RAMP,
    SPAN,
    SPIKE,
    STEP,
    Drift,
    Observed,
    pilot_deviances,
    scores_for,
)

TUNED = Prices(*(PRICES[name] for name in Prices._fields))
"""A shock and a step also pay 2 log T for their date."""
# Starts take in breaks that fall this far short of their price, to see those that come in pairs.
_SLACK = 5.0
_ROUNDS = 5
# Moves that lower the deviance by this much have distorted the searches without them.
_MASKING = 25.0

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
# In fewer rows, noise with a unit root is as good as noise and a slow walk.
_LONG = 400
_STILL = Drift()
_KIND_OF = {"level": STEP, "trend": KINK}


@dataclass(frozen=True)
class Fit:
    """Events and noise as the kernels hold them, and the deviance plus all their prices."""

    events: Floats
    noise: Floats
    cost: float
    jumpy: bool
    """Whether steps and ramps are jumps, which are shocks, rather than breaks in level."""
    drift: Drift = _STILL
    undone: frozenset[int] = frozenset()
    """The first rows of the steps and ramps that soon pass, and are shocks too."""

    @property
    def has_moves(self) -> bool:
        return len(self.events) > RAMP and bool(np.count_nonzero(self.events[RAMP:SPAN]))

    def steps(self) -> Ints:
        """List the first rows of the steps and the ramps."""
        steps: Floats = self.events[STEP]
        steps = steps + self.events[RAMP] if len(self.events) > RAMP else steps
        return steps.nonzero()[0]

    def count(self, kinds: Collection[str]) -> int:
        """Count the breaks of some kinds."""
        steps = len(self.steps()) - len(self.undone) if "level" in kinds and not self.jumpy else 0
        return int(steps + (np.count_nonzero(self.events[KINK, 1:]) if "trend" in kinds else 0))


@lru_cache(maxsize=256)
def _limits(rows: int, brief: int) -> tuple[Floats, Ints, Ints, int]:
    """Give the priors, distances and most events of ``Rules``."""
    slope, bend = 2 / rows, max(5, min(rows // 20, max(24, 2 * brief)))
    prior = np.array([4, slope, 16, 16, 16, 16, 16, slope])
    apart = np.array([3 if rows < 40 else 5, bend, 1, 1, 1, 1, 1])
    return prior, apart, np.array([3, bend, 0, 1, 3, 1, 1]), rows // 5 + 1


class Search:
    """Local searches from several starts, for one series with known local variances."""

    def __init__(
        self, data: Observed, kinds: Collection[str], shockable: Flags, brief: int
    ) -> None:
        rows = len(data.y)
        self.data, self.kinds, self.scores = data, kinds, scores_for(rows)
        self._brief, self.has_explored = brief, False
        self._tested = [kind for name, kind in _KIND_OF.items() if name in kinds]
        moves = room_for_moves(rows, brief)
        self._rules = Rules(np.empty(TREND + 1), *_limits(rows, brief), shockable, moves, False)
        listed, memory = np.empty(3 * rows, np.int64), np.zeros((96, MEMORY))
        self._room = Room(
            self.scores, np.empty((8, rows)), listed, np.empty((3, BLOCK, LANES)), memory
        )
        date = 2 * log(rows)
        self._free = TUNED._replace(shock=TUNED.shock + date, step=TUNED.step + date)
        self._barred = self._free
        self._least: dict[Prices, float] = {}
        if STEP in self._tested:
            self._barred = self._barred._replace(step=inf)
        if KINK in self._tested:
            self._barred = self._barred._replace(kink=inf, wandering_kink=inf)

    def smoothed(self, fit: Fit) -> Smoothed:
        """Estimate a fit's level and events."""
        return smoothed(self._under(fit.drift), fit.events, fit.noise, self.scores)

    def falls(self, fit: Fit, events: Floats) -> Floats:
        """Give the fall in Σ v²/F that each further event would bring to some of a fit's events."""
        rules = self._rules._replace(apart=np.ones(SPAN, np.int64), edge=np.ones(SPAN, np.int64))
        kinds, rules.price[:] = min(len(events), SPAN), 0
        candidates(self._under(fit.drift), events, fit.noise, rules, self.scores, kinds, inf)
        score, information = self.scores.score[:kinds], self.scores.information[:kinds]
        return np.asarray(score * score / np.where(information > 0, information, inf))

    def without_breaks(self) -> Fit:
        """Fit the null model: a trend or none, shocks, and breaks of kinds that are not tested."""
        y, least = self.data.y, self._rules.prior[TREND]
        events = np.zeros((RAMP, len(y)))
        events[KINK, 0] = trend = max(least, ((y[-1] - y[0]) / len(y)) ** 2)
        self._seed(events, _WALK, (SPIKE, IMPULSE), 8)
        fits = [self._descend(events, self._barred)]
        events = events.copy()
        events[KINK, 0] = 0 if events[KINK, 0] else trend
        fits.append(self._descend(events, self._barred))
        if len(self._tested) < 2:
            fits += self._explore(_cheapest(fits), self._barred)
        return _cheapest(fits)

    def with_moves(self, null: Fit) -> Fit:
        """Give the better of a null model and the models with moves, tested or not."""
        self._least[self._free] = null.cost
        return _cheapest([null, *self._with_moves(null)])

    def with_breaks(self, null: Fit, earlier: Fit | None, thorough: bool) -> tuple[Fit, Fit | None]:
        """Return the null model, perhaps bettered, and the best model with a tested break.

        The search goes on from the ``earlier`` fit, and if it is ``thorough`` from new starts too.
        """
        self._least[self._free], self.has_explored = null.cost, True
        fits = [null]
        if earlier:
            fits.append(
                self._descend(earlier.events.copy(), self._free, earlier.drift, with_moves=True)
            )
        if thorough:
            # Moves that are left out would hide smaller breaks.
            start = fits[-1] if fits[-1].has_moves and fits[-1].cost < null.cost else null
            fits += self._explore(start, self._free) if self._tested else []
            plain = _cheapest(fits)
            fits += self._with_moves(plain)
            if not plain.has_moves and (moved := _cheapest(fits)).cost < plain.cost - _MASKING:
                fits += self._explore(moved, self._free)
            fits += self._with_slow_walk(_cheapest(fits))
            fits += self._with_curve(_cheapest(fits))
        broken, nulls = list[Fit](), list[Fit]()
        for fit in fits:
            (broken if fit.count(self.kinds) else nulls).append(fit)
        null = _cheapest(nulls)
        # A p-value needs the best break even if it does not pay.
        for kind in self._tested if all(fit.cost > null.cost for fit in broken) else ():
            events = null.events.copy()
            self._offer((kind,))
            if add_best(self._under(null.drift), events, null.noise, self._rules, self.scores):
                fit = self._descend(events, self._free, null.drift, 0)
                broken += [fit] if fit.count(self.kinds) else []
        if not broken:
            return null, None
        best = _cheapest(broken)
        if best.cost < null.cost:
            # The null gets the benefit of this search too: steps may be shocks.
            null = _cheapest([null, self.as_null(best)])
        return null, best

    def with_jumps(self, null: Fit, broken: Fit | None) -> Fit:
        """Let a null model that wanders have the sudden steps that its own noise would not take.

        They did not pass the test for breaks, but are as far out of the way as any other shock.
        """
        if null.jumpy or (null.noise[0] < 1 and not null.drift.level) or STEP not in self._tested:
            return null
        if broken and broken.noise[0] == 1 and not broken.events[KINK, 1:].any():
            return replace(broken, jumpy=True) if broken.cost < null.cost + 2 else null
        data, events, rules = self._under(null.drift), null.events.copy(), self._rules
        events[IMPULSE] = 0
        for kinds in ((STEP, SPIKE), (IMPULSE,)):
            self._offer(kinds, 1.0)
            grow(data, events, null.noise, rules, self.scores, 6, inf)
        return replace(null, events=events, jumpy=True) if events[STEP].any() else null

    def as_null(self, fit: Fit) -> Fit:
        """Take a fit's tested breaks away, or make shocks of them."""
        events = fit.events.copy()
        if KINK in self._tested:
            events[KINK, 1:] = 0
        if STEP not in self._tested or fit.jumpy:
            return self._descend(events, self._barred, fit.drift)
        fits, lasting = [], [row for row in fit.steps().tolist() if row not in fit.undone]
        if events[RAMP:OUTAGE].any():
            # Only noise in which they are jumps can keep the ramps.
            fits.append(self._descend(events.copy(), self._barred, fit.drift))
        events[IMPULSE, lasting] += events[STEP, lasting]
        events[STEP :: RAMP - STEP, lasting] = 0
        if fit.undone:
            fits.append(self._descend(events.copy(), self._free, fit.drift, 0))
            events[STEP :: RAMP - STEP] = 0
        fits.append(self._descend(events, self._barred, fit.drift))
        return _cheapest([fit for fit in fits if not fit.count(self.kinds)])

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
            fits.append(self._descend(events, prices, null.drift))
        return fits

    def _with_moves(self, best: Fit) -> list[Fit]:
        """Start afresh with moves on offer, under the best noise and under one that is less smooth.

        A move that is not modelled makes the noise seem smoother than it is.
        """
        first, second, ma = best.noise.tolist()
        fits, starts = [], [(best.noise, best.events[KINK])]
        if first > 0.9 and ma - second > 0.2:
            starts.append((_WALK, best.events[KINK, :1]))
        elif np.count_nonzero(best.events[KINK, 1:]) > 1:
            starts.append((best.noise, best.events[KINK, :1]))
        elif first == 1 and not best.jumpy and len(best.steps()):
            starts.append((_MILD, best.events[KINK, :1]))
        for noise, kinks in starts:
            events = np.zeros((SPAN + 1, len(self.data.y)))
            events[KINK, : len(kinks)] = kinks
            self._seed(events, noise, (STEP, SPIKE, IMPULSE, RAMP, OUTAGE, DECAY), 8, 0.0)
            if np.count_nonzero(events[SPAN]):
                fits.append(self._descend(events, self._free, best.drift, 3, with_moves=True))
        return fits

    def _with_slow_walk(self, best: Fit) -> list[Fit]:
        """Try a slow walk beneath the noise, in the place of the lesser breaks."""
        rows = len(self.data.y)
        if rows < _LONG or best.noise[0] == 1 or best.count(_KIND_OF) + len(best.undone) < 1:
            return []
        fit, events = self.smoothed(best), best.events.copy()
        events[KINK, 1:] = 0
        for event in fit.events:
            if event.kind in (STEP, RAMP) and event.ratio < 150:
                events[event.kind, event.start] = 0
        # From a walk that shows in a few dozen rows to one that takes the whole series.
        variances = fit.noise.long_run_variance * np.geomspace(1e-2, 10 / rows**2, 5)
        drifts = [best.drift._replace(level=float(variance)) for variance in variances]
        noises = np.tile(best.noise, (LANES, 1))
        drift = min(drifts, key=lambda d: pilot_deviances(self._under(d), events, noises)[0])
        return [self._descend(events, self._free, drift, with_moves=True)]

    def _with_curve(self, best: Fit) -> list[Fit]:
        """Try a smooth trend in the place of kinks and ramps, which may only be tracing a curve."""
        events, rows = best.events.copy(), len(self.data.y)
        bends = events[KINK, 1:].sum()
        if len(events) > RAMP and not best.jumpy:
            bends += 2 * (events[RAMP] / np.maximum(events[SPAN], 1) ** 2)[events[SPAN] > 5].sum()
            events[RAMP, events[SPAN] > 5] = 0
        if not bends:
            return []
        events[KINK, 0], events[KINK, 1:] = max(events[KINK, 0], self._rules.prior[TREND]), 0
        trials = [
            self._descend(
                events.copy(), self._free, best.drift._replace(slope=share * bends / rows), 0
            )
            for share in (1, 0.2)
        ]
        trial = _cheapest(trials)
        if trial.cost > best.cost + 30:
            return []
        return [trial, self._descend(events, self._free, trial.drift)]

    def _under(self, drift: Drift) -> Observed:
        return self.data._replace(drift=drift) if any(drift) else self.data

    def _offer(self, kinds: Collection[int], slack: float = _SLACK) -> None:
        """Allow only some kinds of event, and breaks below their price."""
        free = self._free
        usual = (free.step - slack, free.kink - slack, free.shock, free.shock + 0.1)
        moves = (free.step + free.ramp, free.shock + free.outage, free.shock + free.decay)
        prices = (*usual, *moves, free.trend)
        self._rules.price[:] = [price if k in kinds else inf for k, price in enumerate(prices)]

    def _seed(
        self,
        events: Floats,
        noise: Floats,
        kinds: Collection[int],
        passes: int,
        slack: float = _SLACK,
    ) -> None:
        self._offer(kinds, slack)
        # The series is scaled so that its usual change is about 1.
        cap = (0.8 if noise is _LOCAL else 1.2) * self.data.freedom if SPIKE in kinds else inf
        grow(self.data, events, noise, self._rules, self.scores, passes, cap)

    def _descend(
        self,
        events: Floats,
        prices: Prices,
        drift: Drift = _STILL,
        rounds: int = _ROUNDS,
        with_moves: bool = False,
    ) -> Fit:
        noise, rows = np.zeros(3), events.shape[1]
        data, rival = self._under(drift), self._least.get(prices, inf)
        rules = self._rules._replace(with_moves=True) if with_moves else self._rules
        cost = descend(data, events, prices, rules, _GRID, self._room, rounds, rival, noise)
        self._least[prices] = min(cost, rival)
        fit = Fit(events, noise, cost, is_jumpy(noise[0], noise[1], noise[2], rows), drift)
        # In a walk, whatever moved may come back by chance.
        if self._brief < self._rules.apart[STEP] or (fit.jumpy and noise[0] == 1):
            return fit
        if cost > rival + 25 or not len(fit.steps()):
            return fit
        return replace(fit, undone=undone(self.smoothed(fit), self._brief))


def _cheapest(fits: list[Fit]) -> Fit:
    """Take the first of the fits that cost least; rounding errors do not decide."""
    least = min(fit.cost for fit in fits)
    return next(fit for fit in fits if not fit.cost > least + 1e-6)
