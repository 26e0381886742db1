"""Breaks in volatility, which have to beat a GARCH, and the local scale that weighs the rows."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, log, pi, sqrt

import numpy as np
from scipy.special import fdtrc

from rbreak_dist.core.base.intervals import plausible_range
from rbreak_dist.core.scan.tuned import PRICES
from rbreak_dist.core.state_space.cycles import phase_means
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.scan.volatility import best_regimes, capped_sizes
from rbreak_dist.kernels.state_space.garch import garch_path

_GARCH_PRICE = PRICES["garch"]
_WEIGHING_PRICE = PRICES["weighing"]
_BREAK_PRICE = PRICES["volatility_break"]
# Volatility depends on the phase if so many cycles show it, at this level.
_FEWEST_CYCLES, _LEVEL = 8, 0.001


@dataclass(frozen=True)
class Volatility:
    """The absolute innovations, and their best models without and with breaks."""

    sizes: Floats
    edges: Ints
    """Of the best regimes with at least one break, from 0 to the count of sizes."""
    costs: Floats
    """Each GARCH's penalised deviance, without breaks and with them. The first is no GARCH."""

    @property
    def evidence(self) -> float:
        """The fall in the penalised deviance that breaks bring."""
        steady, broken = (self.costs + _garch_grid(len(self.sizes))[2]).min(axis=1).tolist()
        return float(steady - broken)

    @property
    def unevenness(self) -> float:
        """The fall in the penalised deviance that breaks and a GARCH bring together."""
        return float(self.costs[0, 0] - self.costs.min())

    def local_scale(self) -> Floats | None:
        """Give each row's expected absolute innovation, or None if it is the same for all."""
        a, b, _ = _garch_grid(len(self.sizes))
        broken, best = divmod(int((self.costs + _WEIGHING_PRICE * (a > 0)).argmin()), len(a))
        if not broken and not best:
            return None
        edges = self.edges if broken else np.array([0, len(self.sizes)])
        lengths, path = edges[1:] - edges[:-1], np.empty(len(self.sizes))
        level = np.repeat(np.add.reduceat(self.sizes, edges[:-1]) / lengths, lengths)
        garch_path(self.sizes / level, a[best], b[best], path)
        return np.asarray(level * path)

    def without_aftershocks(self, shocks: Ints) -> "Volatility":
        """Test again with the short turbulent regimes around some great shocks calmed.

        Such a regime and its shock are one event.
        """
        edges, sizes = self.edges, self.sizes
        if not len(shocks) or len(edges) == 2:
            return self
        lengths = edges[1:] - edges[:-1]
        means, calmed = np.add.reduceat(sizes, edges[:-1]) / lengths, sizes.copy()
        for k in np.unique(edges.searchsorted(np.minimum(shocks + 2, len(sizes) - 1), "right") - 1):
            around = max(means[near] for near in (k - 1, k + 1) if 0 <= near < len(means))
            if lengths[k] <= 1.5 * _shortest(len(sizes)) and means[k] > around:
                calmed[edges[k] : edges[k + 1]] = sizes[edges[k] : edges[k + 1]].clip(0, 2 * around)
        return self if (calmed == sizes).all() else _of_sizes(calmed)

    def interval(self, k: int) -> tuple[int, int]:
        """Bound the k-th edge by inverting the likelihood ratio between its neighbours."""
        edges = self.edges
        sizes = self.sizes[edges[k - 1] : edges[k + 1]]
        rows, split = len(sizes), edges[k] - edges[k - 1]
        left, sums = np.arange(1, rows), np.cumsum(sizes)
        before, after = sums[:-1] / left, np.cumsum(sizes[::-1])[-2::-1] / (rows - left)
        cost = left * np.log(before) + (rows - left) * np.log(after)
        ratios = np.concatenate(
            [sizes[:split] / before[split - 1], sizes[split:] / after[split - 1]]
        )
        # Heavy tails and clusters of large moves both widen the interval.
        sums = np.cumsum(ratios - 1)
        lag = max(1, min(rows // 10, 10))
        spread = max(np.mean((sums[lag:] - sums[:-lag]) ** 2) / lag, ratios.var(), pi / 2 - 1)
        lower, upper = plausible_range(2 * cost / spread, split - 1)
        return int(edges[k - 1] + 1 + lower), int(edges[k - 1] + 1 + upper)

    def relative_error(self, k: int) -> float:
        """Give the standard error of the k-th regime's standard deviation, as a share of it."""
        squares = self.sizes[self.edges[k] : self.edges[k + 1]] ** 2
        return sqrt(max(squares.var() / squares.mean() ** 2, 2.4) / (4 * len(squares)))


@lru_cache(maxsize=64)
def _garch_grid(rows: int) -> tuple[Floats, Floats, Floats]:
    """List a, b and their price. Only a long series can tell a long memory from a break."""
    longest = min(max(0.95, 1 - 25 / rows), 0.995)
    memories = (0.5, 0.75, 0.88, 0.5 * (0.92 + longest) if longest > 0.96 else 0.92, longest)
    pairs = [(0.0, 0.0)] + [(a, p - a) for a in (0.06, 0.14, 0.28) for p in memories]
    a, b = np.array(pairs).T.copy()
    return a, b, _GARCH_PRICE * (a > 0)


def volatility_of(innovations: Floats, floor: float) -> Volatility:
    """Model the size of innovations; none counts as less than ``floor``."""
    return _of_sizes(capped_sizes(innovations, floor))


def phase_profile(errors: Floats, phases: Ints, period: int) -> Floats:
    """Give the size of each phase's errors as a share of the usual; nothing if they are alike."""
    if not period or len(errors) < _FEWEST_CYCLES * period:
        return np.zeros(0)
    # The root of an absolute error is nearly normal, so an analysis of variance serves.
    roots = np.sqrt(np.abs(errors))
    usual = roots.sum() / len(roots)
    means = phase_means(roots, phases, period, usual)
    within = ((roots - means[phases]) ** 2).sum() / (len(roots) - period) + 1e-300
    ratio = ((means[phases] - usual) ** 2).sum() / (period - 1) / within
    if fdtrc(period - 1, len(roots) - period, ratio) > _LEVEL:
        return np.zeros(0)
    return np.asarray((1 + (1 - 1 / ratio) * (means / usual - 1)).clip(0.4, None) ** 2)


def level_profile(errors: Floats, level: Floats) -> Floats:
    """Give the size of errors as a share of the usual, as a line in the level of some counts."""
    sizes, centred = np.abs(errors), level - level.mean()
    if centred.std() < 0.1 * sizes.mean():
        return np.ones(len(errors))
    slope = centred @ sizes / (centred @ centred)
    return np.asarray((1 + slope * centred / sizes.mean()).clip(0.25, None))


def _shortest(rows: int) -> int:
    return max(12, min(int(sqrt(rows)), 30))


def _of_sizes(sizes: Floats) -> Volatility:
    rows = len(sizes)
    a, b, _ = _garch_grid(rows)
    costs = np.full((2, len(a)), inf)
    edges = best_regimes(sizes, a, b, 2 * log(rows) + _BREAK_PRICE, _shortest(rows), costs)
    return Volatility(sizes, edges, costs)
