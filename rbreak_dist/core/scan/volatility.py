"""Breaks in volatility, which have to beat a GARCH, and the local scale that weighs the rows."""

from dataclasses import dataclass
from functools import lru_cache
from math import inf, log, pi, sqrt

import numpy as np
from scipy.ndimage import rank_filter

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.scan.volatility import garch_deviances, garch_path, partitions, polish

V = {"garch": 4.0, "price": 0.0, "top": 10.0}
_FEWEST_ROWS = 24
# The Laplace cost that dates the breaks, times this, is the Gaussian deviance near no change.
_TO_DEVIANCE = 1 / (pi / 2 - 1) * 2
_DROP = 9.0


@dataclass(frozen=True)
class Regimes:
    """Stretches with their own mean absolute innovation, and the best GARCH on top of them."""

    edges: Ints
    means: Floats
    garch: tuple[float, float]
    cost: float

    def by_row(self) -> Floats:
        """Give each row its regime's mean."""
        return np.repeat(self.means, self.edges[1:] - self.edges[:-1])


@dataclass(frozen=True)
class Volatility:
    """The absolute innovations, and their best models without and with breaks."""

    sizes: Floats
    steady: Regimes
    broken: Regimes | None

    @property
    def evidence(self) -> float:
        """The fall in the penalised deviance that breaks bring."""
        return -inf if self.broken is None else self.steady.cost - self.broken.cost

    def local_scale(self) -> Floats | None:
        """Give each row's expected absolute innovation, or None if it is the same for all."""
        best = self.broken if self.broken is not None and self.evidence > 0 else self.steady
        if best is self.steady and not best.garch[0]:
            return None
        level, path = best.by_row(), np.empty(len(self.sizes))
        garch_path(self.sizes / level, *best.garch, path)
        return level * path

    def interval(self, edges: Ints, k: int) -> tuple[int, int]:
        """Bound the k-th edge by inverting the likelihood ratio between its neighbours."""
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
        kept = left[2 * (cost - cost[split - 1]) <= _DROP * spread]
        return int(edges[k - 1] + kept[0]), int(edges[k - 1] + kept[-1])


@lru_cache(maxsize=64)
def _garch_grid(rows: int) -> tuple[Floats, Floats, Floats]:
    """List a, b and their price. Only a long series can tell a long memory from a break."""
    longest = min(max(0.95, 1 - V["top"] / rows), 0.995)
    memories = (0.5, 0.75, 0.88, 0.5 * (0.92 + longest) if longest > 0.96 else 0.92, longest)
    pairs = [(0.0, 0.0)] + [(a, p - a) for a in (0.06, 0.14, 0.28) for p in memories]
    a, b = np.array(pairs).T.copy()
    return a, b, V["garch"] * (a > 0)


def _regimes(sizes: Floats, sums: Floats, edges: Ints) -> Regimes:
    rows, lengths = len(sizes), edges[1:] - edges[:-1]
    means = (sums[edges[1:]] - sums[edges[:-1]]) / lengths
    a, b, prices = _garch_grid(rows)
    deviances = np.empty(len(a))
    garch_deviances(sizes / np.repeat(means, lengths), a, b, np.empty((10, 8)), deviances)
    deviances += prices
    best = deviances.argmin()
    cost = deviances[best] + 2 * lengths @ np.log(means) + (len(means) - 1) * _price(rows)
    return Regimes(edges, means, (a[best], b[best]), float(cost))


def _price(rows: int) -> float:
    return 2 * log(rows) + V["price"]


def volatility_of(innovations: Floats, floor: float) -> Volatility:
    """Model the size of innovations; none counts as less than ``floor``."""
    rows, sizes = len(innovations), np.abs(innovations)
    # A shock, or up to four of them together, must not pass for a turbulent stretch.
    usual = rank_filter(sizes, 16, size=21, mode="mirror") if rows > 21 else np.median(sizes)
    sizes = np.minimum(sizes, 4 * np.maximum(usual, floor))
    sizes = np.hypot(sizes, max(floor, 1e-3 * sizes.mean()))
    sums = np.zeros(rows + 1)
    np.cumsum(sizes, out=sums[1:])
    steady = _regimes(sizes, sums, np.array([0, rows]))
    if rows < _FEWEST_ROWS:
        return Volatility(sizes, steady, None)
    shortest, stride = max(10, min(int(sqrt(rows)), 30)), max(min(rows // 40, 5), 1, rows // 250)
    knots = np.arange(0, rows + stride, stride)
    knots[-1] = rows
    shape = (len(knots), min(rows // shortest, 5 + rows // 100, 60))
    least, last = np.empty(shape), np.empty(shape, np.int64)
    partitions(sums, knots, shortest, least, last)
    most = int(np.argmin(_TO_DEVIANCE * least[-1] + _price(rows) * np.arange(shape[1])))
    fits = []
    count = max(most, 1)
    while count:
        path = [len(knots) - 1]
        for m in range(count, -1, -1):
            path.append(last[path[-1], m])
        edges = knots[path[::-1]]
        polish(sums, edges, shortest, stride)
        fits.append(_regimes(sizes, sums, edges))
        count = count - 1 if count < 8 else count * 3 // 4
    return Volatility(sizes, steady, min(fits, key=lambda fit: fit.cost))
