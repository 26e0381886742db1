"""Steps in the size of innovations, and the likelihood of a GARCH with Student's t errors.

The GARCH is that of Taylor and Schwert, on absolute values x that have a mean of 1:
h[t+1] = 1 - a - b + a x[t] + b h[t], and h[t] is the expected x[t].
"""

from math import inf, lgamma, log, pi, sqrt

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES, add_up, every_lane, load, store, where_above

DEGREES = (3.0, 5.0, 9.0, 40.0)
# 1 / (E|t|² / ν), so that t / sqrt(ν) is x / h times its root; and -2 log of the density's factor.
_WIDTHS = tuple(
    (2 / (sqrt(pi) * (nu - 1)) * 2.718281828459045 ** (lgamma(nu / 2 + 0.5) - lgamma(nu / 2))) ** 2
    for nu in DEGREES
)
_CONSTANTS = tuple(
    2 * (lgamma(nu / 2) - lgamma(nu / 2 + 0.5)) - log(width)
    for nu, width in zip(DEGREES, _WIDTHS, strict=True)
)
_CLIP = 6.0
_BACKCAST = 12


@kernel
def garch_deviances(x: Floats, a: Floats, b: Floats, room: Floats, out: Floats) -> None:
    """Write the deviance of each (a, b), at its best degrees of freedom. ``room`` is (10, 8)."""
    rows, one = len(x), every_lane(1.0)
    for start in range(0, len(a), LANES):
        reaction, memory = load(a, start), load(b, start)
        floor, h = 1.0 - reaction - memory, one
        for t in range(min(_BACKCAST, rows) - 1, -1, -1):
            h = floor + reaction * x[t] + memory * h
        for k in range(5):
            store(room, (5 + k) * LANES, every_lane(0.0))
        scales = p0 = p1 = p2 = p3 = one
        for t in range(rows):
            size, limit = every_lane(x[t]), _CLIP * h
            square = size * size / (h * h)
            p0, p1 = p0 * (1.0 + _WIDTHS[0] * square), p1 * (1.0 + _WIDTHS[1] * square)
            p2, p3 = p2 * (1.0 + _WIDTHS[2] * square), p3 * (1.0 + _WIDTHS[3] * square)
            scales = scales * h
            h = floor + reaction * where_above(size, limit, limit, size) + memory * h
            if t == rows - 1 or t % 64 == 63 or add_up(p0) > 1e200:
                store(room, 0, p0)
                store(room, LANES, p1)
                store(room, 2 * LANES, p2)
                store(room, 3 * LANES, p3)
                store(room, 4 * LANES, scales)
                for k in range(5):
                    for lane in range(LANES):
                        room[5 + k, lane] += log(room[k, lane])
                scales = p0 = p1 = p2 = p3 = one
        for lane in range(LANES):
            least = inf
            for k in range(4):
                least = min(least, (DEGREES[k] + 1) * room[5 + k, lane] + rows * _CONSTANTS[k])
            out[start + lane] = least + 2 * room[9, lane]


@kernel
def garch_path(x: Floats, a: float, b: float, out: Floats) -> None:
    """Write the geometric mean of h run forwards and h run backwards; neither sees its own row."""
    h = 1.0
    for t in range(len(x)):
        out[t] = h
        h = 1 - a - b + a * min(x[t], _CLIP * h) + b * h
    for t in range(len(x) - 1, -1, -1):
        out[t] = sqrt(out[t] * h)
        h = 1 - a - b + a * min(x[t], _CLIP * h) + b * h


@inner_kernel
def _cost(sums: Floats, start: int, stop: int) -> float:
    return (stop - start) * log((sums[stop] - sums[start]) / (stop - start))


@kernel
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


@kernel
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
