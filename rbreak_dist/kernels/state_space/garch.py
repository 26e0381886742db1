"""A GARCH with Student's t errors: its recursion, its likelihood and its smoothed path.

It is that of Taylor and Schwert, on absolute values x that have a mean of 1:
h[t+1] = 1 - a - b + a x[t] + b h[t], and h[t] is the expected x[t].
"""

from math import exp, inf, lgamma, log, pi, sqrt

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.base.lanes import LANES, add_up, every_lane, load, store, where_above

DEGREES = (2.0, 3.5, 7.0, 30.0)
# 1 / (E|t|² / ν), so that t / sqrt(ν) is x / h times its root; and -2 log of the density's factor.
_WIDTHS = tuple(
    (2 / (sqrt(pi) * (nu - 1)) * exp(lgamma(nu / 2 + 0.5) - lgamma(nu / 2))) ** 2 for nu in DEGREES
)
_CONSTANTS = tuple(
    2 * (lgamma(nu / 2) - lgamma(nu / 2 + 0.5)) - log(width)
    for nu, width in zip(DEGREES, _WIDTHS, strict=True)
)
_CLIP = 6.0


@inner_kernel
def garch_step(h: float, x: float, a: float, b: float) -> float:
    """Give the next row's h. One wild x counts as a few times h."""
    return 1 - a - b + a * min(x, _CLIP * h) + b * h


@inner_kernel
def garch_deviances(x: Floats, a: Floats, b: Floats, room: Floats, out: Floats) -> None:
    """Write the deviance of each (a, b), at its best degrees of freedom. ``room`` is (10, 8)."""
    rows, one = len(x), every_lane(1.0)
    for start in range(0, len(a), LANES):
        reaction, memory = load(a, start), load(b, start)
        floor, h = 1.0 - reaction - memory, one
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


@inner_kernel
def garch_path(x: Floats, a: float, b: float, out: Floats) -> None:
    """Write the geometric mean of h run forwards and h run backwards; neither sees its own row."""
    h = 1.0
    for t in range(len(x)):
        out[t] = h
        h = garch_step(h, x[t], a, b)
    for t in range(len(x) - 1, -1, -1):
        out[t] = sqrt(out[t] * h)
        h = garch_step(h, x[t], a, b)
