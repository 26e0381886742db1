"""Regimes in the size of innovations, each weighed against a GARCH."""

from math import inf, log, pi, sqrt

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.state_space.garch import garch_deviances
from rbreak_dist.kernels.state_space.robust import running_quantile

# The Laplace cost that dates the breaks, times this, is the deviance of Gaussian values.
_TO_DEVIANCE = 2 / (pi / 2 - 1)


@inner_kernel
def _cost(sums: Floats, start: int, stop: int) -> float:
    return (stop - start) * log((sums[stop] - sums[start]) / (stop - start))


@inner_kernel
def partitions(sums: Floats, knots: Ints, shortest: int, least: Floats, last: Ints) -> None:
    """Minimise Σ rows × log(mean x) over regimes that end at knots, for each count of breaks.

    ``sums`` are the cumulative sums of x from 0. ``least[j, m]`` gets the cost up to knot j with m
    breaks, and ``last[j, m]`` the knot at which its last regime starts.
    """
    for j in range(len(knots)):
        for m in range(least.shape[1]):
            least[j, m], last[j, m] = inf, 0
        for i in range(j):
            if knots[j] - knots[i] < shortest:
                break
            cost = _cost(sums, knots[i], knots[j])
            if i == 0:
                least[j, 0] = cost
            for m in range(1, least.shape[1]):
                if least[i, m - 1] + cost < least[j, m]:
                    least[j, m], last[j, m] = least[i, m - 1] + cost, i


@inner_kernel
def polish(sums: Floats, edges: Ints, shortest: int, reach: int) -> None:
    """Move each inner edge to its best row within ``reach``."""
    for k in range(1, len(edges) - 1):
        start, stop, least = edges[k - 1], edges[k + 1], inf
        first, last = (
            max(start + shortest, edges[k] - reach),
            min(stop - shortest, edges[k] + reach),
        )
        for t in range(first, last + 1):
            cost = _cost(sums, start, t) + _cost(sums, t, stop)
            if cost < least - 1e-9:
                least, edges[k] = cost, t


@kernel
def capped_sizes(innovations: Floats, floor: float) -> Floats:
    """Give absolute values, none much under ``floor``, nor far above those around it.

    The cap keeps a shock, or up to four together, from passing for a turbulent stretch.
    """
    sizes = np.empty(len(innovations))
    for t in range(len(sizes)):
        sizes[t] = abs(innovations[t])
    usual = running_quantile(sizes, as_int(21), 0.8)
    for t in range(len(sizes)):
        sizes[t] = sqrt(min(sizes[t], 4 * max(usual[t], floor)) ** 2 + floor * floor)
    return sizes


@kernel
def best_regimes(
    sizes: Floats, a: Floats, b: Floats, price: float, shortest: int, costs: Floats
) -> Ints:
    """Return the edges of the best regimes with at least one break; just (0, T) if none fits.

    ``costs[0]`` gets each GARCH's deviance without breaks, and ``costs[1]`` that with those breaks
    and their ``price``.
    """
    rows = len(sizes)
    sums, x, room, trial = np.empty(rows + 1), np.empty(rows), np.empty((10, 8)), np.empty(len(a))
    sums[0] = 0
    for t in range(rows):
        sums[t + 1] = sums[t] + sizes[t]
    stride = max(min(rows // 40, 5), 1, rows // 250)
    knots = np.empty((rows + stride - 1) // stride + 1, np.int64)
    for j in range(len(knots)):
        knots[j] = min(j * stride, rows)
    counts = max(min(rows // shortest, 5 + rows // 100, 60), 1)
    least, last = np.empty((len(knots), counts)), np.empty((len(knots), counts), np.int64)
    partitions(sums, knots, shortest, least, last)
    count = 0
    for m in range(1, counts):
        more = _TO_DEVIANCE * (least[-1, m] - least[-1, count]) + price * (m - count)
        if least[-1, m] < inf and (m == 1 or more < 0):
            count = m
    best, lowest = np.empty(2, np.int64), inf
    best[0], best[1] = 0, rows
    while count >= 0:
        edges, knot = np.empty(count + 2, np.int64), len(knots) - 1
        edges[-1] = rows
        for m in range(count, -1, -1):
            knot = last[knot, m]
            edges[m] = knots[knot]
        polish(sums, edges, shortest, stride)
        paid = count * price
        for m in range(count + 1):
            start, stop = edges[m], edges[m + 1]
            paid += 2 * _cost(sums, start, stop)
            for t in range(start, stop):
                x[t] = sizes[t] * (stop - start) / (sums[stop] - sums[start])
        garch_deviances(x, a, b, room, trial)
        cost = inf
        for k in range(len(a)):
            cost = min(cost, trial[k] + paid)
        if count == 0 or cost < lowest:
            for k in range(len(a)):
                costs[min(count, 1), k] = trial[k] + paid
        if count and cost < lowest:
            best, lowest = edges, cost
        count = count - 1 if count < 8 else count * 3 // 4
    return best
