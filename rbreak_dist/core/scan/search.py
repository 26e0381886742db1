"""Choose events and noise together by penalised likelihood, with and without breaks."""

from collections.abc import Collection
from dataclasses import replace
from math import inf

import numpy as np

from rbreak_dist.core.scan.descents import LOCAL, MILD, WALK, Descents, Fit, cheapest
from rbreak_dist.kernels.base.arrays import Flags
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.scan.events import TREND, add_best, grow
from rbreak_dist.kernels.scan.prices import Prices
from rbreak_dist.kernels.state_space.kalman import (
    DECAY,
    IMPULSE,
    KINK,
    OUTAGE,
    RAMP,
    SPAN,
    SPIKE,
    STEP,
    Observed,
    pilot_deviances,
)

# Moves that lower the deviance by this much have distorted the searches without them.
_MASKING = 25.0

# In fewer rows, noise with a unit root is as good as noise and a slow walk.
_LONG = 400
# A step with this squared t ratio stays when a slow walk is tried.
_PLAIN_STEP = 150
_ALL_BUT_KINKS = (STEP, SPIKE, IMPULSE, RAMP, OUTAGE, DECAY)
_KIND_OF = {"level": STEP, "trend": KINK}


class Search(Descents):
    """Local searches from several starts, for one series with known local variances."""

    def __init__(
        self, data: Observed, kinds: Collection[str], shockable: Flags, brief: int
    ) -> None:
        super().__init__(data, shockable, brief)
        self.kinds, self.has_explored, self._barred = kinds, False, self._free
        self._tested = [kind for name, kind in _KIND_OF.items() if name in kinds]
        if STEP in self._tested:
            self._barred = self._barred._replace(step=inf)
        if KINK in self._tested:
            self._barred = self._barred._replace(kink=inf, wandering_kink=inf)

    def without_breaks(self) -> Fit:
        """Fit the null model: a trend or none, shocks, and breaks of kinds that are not tested."""
        y, least = self.data.y, self._rules.prior[TREND]
        events = np.zeros((RAMP, len(y)))
        events[KINK, 0] = trend = max(least, ((y[-1] - y[0]) / len(y)) ** 2)
        self._seed(events, WALK, (SPIKE, IMPULSE), 8)
        fits = [self._descend(events, self._barred)]
        events = events.copy()
        events[KINK, 0] = 0 if events[KINK, 0] else trend
        fits.append(self._descend(events, self._barred))
        if len(self._tested) < 2:
            fits += self._explore(cheapest(fits), self._barred)
        return cheapest(fits)

    def with_moves(self, null: Fit) -> Fit:
        """Give the better of a null model and the models with moves, tested or not."""
        self._least[self._free] = null.cost
        return cheapest([null, *self._with_moves(null)])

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
            plain = cheapest(fits)
            fits += self._with_moves(plain)
            if not plain.has_moves and (moved := cheapest(fits)).cost < plain.cost - _MASKING:
                fits += self._explore(moved, self._free)
            fits += self._with_slow_walk(cheapest(fits))
            fits += self._with_curve(cheapest(fits))
        broken, nulls = list[Fit](), list[Fit]()
        for fit in fits:
            (broken if fit.count(self.kinds) else nulls).append(fit)
        null = cheapest(nulls)
        # A p-value needs the best break even if it does not pay.
        for kind in self._tested if all(fit.cost > null.cost for fit in broken) else ():
            events = null.events.copy()
            self._offer((kind,))
            if add_best(self._under(null.drift), events, null.noise, self._rules, self.scores):
                fit = self._descend(events, self._free, null.drift, 0)
                broken += [fit] if fit.count(self.kinds) else []
        if not broken:
            return null, None
        best = cheapest(broken)
        if best.cost < null.cost:
            # The null gets the benefit of this search too: steps may be shocks.
            null = cheapest([null, self.as_null(best)])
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
        return cheapest([fit for fit in fits if not fit.count(self.kinds)])

    def _explore(self, null: Fit, prices: Prices) -> list[Fit]:
        """Start from too many breaks, as seen under the null's noise and under two others."""
        fits, barred = [], self._tested if prices is not self._free else []
        starts = [
            (LOCAL, (STEP, SPIKE), 6),
            (null.noise, (STEP, KINK), 3),
            (MILD, (STEP, TREND, IMPULSE), 3),
            (MILD, (KINK, TREND, IMPULSE), 3),
        ]
        if null.noise[0] == 1 and null.noise[1] < 0:
            starts.append((WALK, (KINK, TREND), 3))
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
            starts.append((WALK, best.events[KINK, :1]))
        elif np.count_nonzero(best.events[KINK, 1:]) or (first > 0.9 and ma - second < -0.2):
            starts.append((MILD, best.events[KINK, :1]))
        for noise, kinks in starts:
            # Pairs of steps may stand in the way of a ramp, so a start that took one is repeated.
            for with_pairs in (True, False):
                events = np.zeros((SPAN + 1, len(self.data.y)))
                events[KINK, : len(kinks)] = kinks
                has_pairs = self._seed(events, noise, _ALL_BUT_KINKS, 8, 0.0, with_pairs)
                if np.count_nonzero(events[SPAN]):
                    fits.append(self._descend(events, self._free, best.drift, 3, with_moves=True))
                if not has_pairs:
                    break
        return fits + self._with_ramps(cheapest([best, *fits]))

    def _with_ramps(self, best: Fit) -> list[Fit]:
        """Try a ramp in the place of each staircase, which no change of one event would find."""
        rows = best.steps()
        is_near = np.diff(rows) <= 0.6 * self._rules.moves.longest_ramp
        if best.jumpy or not is_near.any():
            return []
        sizes = {e.start: e.size for e in self.smoothed(best).events if e.kind in (STEP, RAMP)}
        signs = np.sign([sizes[row] for row in rows.tolist()])
        pairs = (is_near & (signs[1:] == signs[:-1])).nonzero()[0]
        if not len(pairs):
            return []
        events = np.zeros((SPAN + 1, len(self.data.y)))
        events[: len(best.events)] = best.events
        events[STEP :: RAMP - STEP, rows[np.union1d(pairs, pairs + 1)]] = 0
        self._seed(events, best.noise, (RAMP,), 4, 0.0)
        return [self._descend(events, self._free, best.drift, 3, with_moves=True)]

    def _with_slow_walk(self, best: Fit) -> list[Fit]:
        """Try a slow walk beneath the noise, in the place of the lesser breaks."""
        rows = len(self.data.y)
        if rows < _LONG or best.noise[0] == 1 or best.count(_KIND_OF) + len(best.undone) < 1:
            return []
        fit, events = self.smoothed(best), best.events.copy()
        events[KINK, 1:] = 0
        for event in fit.events:
            if event.kind in (STEP, RAMP) and event.ratio < _PLAIN_STEP:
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
        trial = cheapest(trials)
        if trial.cost > best.cost + _MASKING:
            return []
        return [trial, self._descend(events, self._free, trial.drift)]
