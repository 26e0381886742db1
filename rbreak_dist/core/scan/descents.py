"""The local search over one series: seed some events, and descend from them to a fit."""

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
from rbreak_dist.kernels.scan.events import TREND, Rules, candidates, grow
from rbreak_dist.kernels.scan.moves import room_for_moves
from rbreak_dist.kernels.scan.prices import Prices, is_jumpy
from rbreak_dist.kernels.scan.search import MEMORY, Room, descend
from rbreak_dist.kernels.state_space.kalman import (
    BLOCK,
    KINK,
    OUTAGE,
    RAMP,
    SPAN,
    SPIKE,
    STEP,
    Drift,
    Observed,
    scores_for,
)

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
MILD, WALK, LOCAL = np.array([[0.4, 0, 0], [1, 0, 0], [1, 0, -0.55]])
_STILL = Drift()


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


class Descents:
    """Holds the rules and the working arrays of the descents under known local variances."""

    def __init__(self, data: Observed, shockable: Flags, brief: int) -> None:
        """Shocks start only in ``shockable`` rows, and an outage lasts at most ``brief``."""
        rows = len(data.y)
        self.data, self.scores, self._brief = data, scores_for(rows), brief
        moves = room_for_moves(rows, brief)
        self._rules = Rules(np.empty(TREND + 1), *_limits(rows, brief), shockable, moves, False)
        longer = moves._replace(longest_outage=max(moves.longest_outage, moves.longest_ramp))
        self._pairing = self._rules._replace(moves=longer)
        listed, memory = np.empty(3 * rows, np.int64), np.zeros((96, MEMORY))
        self._room = Room(
            self.scores, np.empty((8, rows)), listed, np.empty((3, BLOCK, LANES)), memory
        )
        date = 2 * log(rows)
        self._free = TUNED._replace(shock=TUNED.shock + date, step=TUNED.step + date)
        self._least: dict[Prices, float] = {}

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
        with_pairs: bool = False,
    ) -> bool:
        """Add the events that pay under a noise. Tell whether a pair of steps is among them."""
        self._offer(kinds, slack)
        # The series is scaled so that its usual change is about 1.
        cap = (0.8 if noise is LOCAL else 1.2) * self.data.freedom if SPIKE in kinds else inf
        rules = self._pairing if with_pairs else self._rules
        grow(self.data, events, noise, rules, self.scores, passes, cap)
        if not with_pairs:
            return False
        # A longer outage is two steps, of which neither would be found without the other.
        rows = ((events[OUTAGE] > 0) & (events[SPAN] > self._brief)).nonzero()[0]
        for row in rows.tolist():
            pair = [row, row + int(events[SPAN, row])]
            events[STEP, pair], events[OUTAGE, row] = events[OUTAGE, row], 0
        return bool(len(rows))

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


def cheapest(fits: list[Fit]) -> Fit:
    """Take the first of the fits that cost least; rounding errors do not decide."""
    least = min(fit.cost for fit in fits)
    return next(fit for fit in fits if not fit.cost > least + 1e-6)
