"""The draws of ``bootstrap.py`` for a mean alone, made eight at a time, one in each lane.

A mean needs no pass over its residuals: their SSR and their lag-one product follow from running
sums and from the values on either side of each date.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES, every_lane, load, store
from rbreak_dist.kernels.base.memory import empty, rows_of_lanes
from rbreak_dist.kernels.base.streams import bits, sign_square, signs_of
from rbreak_dist.kernels.resampling.lane_dates import first_dates, prepend_regime
from rbreak_dist.kernels.resampling.noise import Sieve, innovations_at
from rbreak_dist.kernels.resampling.noise_selection import first_of_average

_TIE = 1e-13
"""Per node, what a later date must gain over an earlier one, as a share of the null's SSR."""

_NO_DIGITS = 1e-13
"""An SSR under this share of Σy² is round-off."""

_RING = 16
"""Rows of noise that are kept: a power of two above the highest order."""

_SUM, _BEFORE, _AFTER = range(3)
"""What is kept at each node: the sum of y up to it, and y in the rows on either side."""


@inner_kernel
def _draw(
    fit: Floats, sieve: Sieve, keys: Ints, nodes: Ints, ring: Floats, kept: Floats, moments: Floats
) -> None:
    """Add to the fit the noise that ``noise.draw_noise`` would give with the signs of keys[0].

    The series is not stored, so a long one passes through the cache once. Row k · nodes + node of
    kept gets what ``_SUM`` names, and moments gets Σy² and Σ y_t y_{t-1}.
    """
    slopes, theta = sieve.slopes, load(sieve.theta, 0)
    first_slope, order, square, size, node = load(slopes, 0), len(slopes), 0, len(nodes), 0
    value = total = squares = products = before = every_lane(0.0)
    for lane in range(LANES):
        moments[0, lane] = 1.0 / first_of_average(sieve.theta[lane])
    store(kept, 0, total)
    for t in range(len(fit)):
        if t % 8 == 0:
            square = sign_square(keys, t)
        rest = signs_of(square, t) * innovations_at(sieve, t)
        for i in range(min(order, t) - 1, 0, -1):
            rest += load(slopes, i * LANES) * load(ring, (t - 1 - i) % _RING * LANES)
        earlier, value = value, rest + first_slope * value
        store(ring, t % _RING * LANES, value)
        now = (value - theta * earlier if t else value * load(moments, 0)) + fit[t]
        total, squares, products = total + now, squares + now * now, products + now * before
        before = now
        if nodes[np.uint64(node)] == t:
            store(kept, (_AFTER * size + node) * LANES, now)
            node += 1
        # Each row writes to the next node, where that node's own row comes last.
        store(kept, node * LANES, total)
        store(kept, (_BEFORE * size + node) * LANES, now)
    store(moments, 0, squares)
    store(moments, LANES, products)


@inner_kernel
def _best_dates(
    sums: Floats,
    nodes: Ints,
    firsts: Ints,
    inverse: Floats,
    tie: float,
    gains: Floats,
    tails: Floats,
    following: Floats,
) -> None:
    """Do as ``lane_dates.best_dates``, where a regime explains (Σy)²/n."""
    end = len(nodes) - 1
    for start in range(len(firsts) - 1, -1, -1):
        if firsts[start]:
            row, origin = nodes[start], load(sums, start * LANES)
            for node in range(firsts[start], len(firsts)):
                part = load(sums, node * LANES) - origin
                weight = inverse[np.uint64(nodes[np.uint64(node)] - row)]
                store(gains, node * LANES, part * part * weight)
            rest = load(sums, end * LANES) - origin
            store(gains, end * LANES, rest * rest * inverse[nodes[end] - row])
            prepend_regime(firsts, start, tie * start, gains, tails, following)


@inner_kernel
def _statistic(
    kept: Floats,
    moments: Floats,
    nodes: Ints,
    inverse: Floats,
    following: Floats,
    counts: Ints,
    lane: int,
) -> float:
    """Return ``bootstrap.statistic`` of one lane, or infinity if a fit is perfect."""
    length, size, squares = nodes[-1], len(nodes), moments[0, lane]
    null = largest = -np.inf
    for count in counts:
        ssr, product, start, opening, closing, mean = squares, moments[1, lane], 0, 0.0, 0.0, 0.0
        for left in range(count, -1, -1):
            stop = int(following[left * size + start, lane]) if left else size - 1
            total, rows = kept[stop, lane] - kept[start, lane], nodes[stop] - nodes[start]
            first, last = kept[_AFTER * size + start, lane], kept[_BEFORE * size + stop, lane]
            earlier, mean = mean, total * inverse[rows]
            ssr -= total * mean
            product -= mean * (total + mean - first - last)
            if start == 0:
                opening = first - mean
            else:
                product -= closing * mean + earlier * first
            start, closing = stop, last - mean
        if not ssr > _NO_DIGITS * squares:
            return np.inf
        if count == counts[0]:
            null = ssr
        else:
            k = max(-0.9, 2 * product / (2 * ssr - opening * opening - closing * closing))
            gain = (null - ssr) * length * (1 - k)
            largest = max(largest, gain / ((count - counts[0] + 0.5) * ssr * (1 + k)))
    return largest


@kernel
def draw_mean_statistics(
    fit: Floats,
    search: tuple[Ints, int, Ints, float],
    sieve: Sieve,
    seed: int,
    first: int,
    observed: float,
    exceedances: int,
    draws: Floats,
) -> int:
    """Do as ``bootstrap.draw_statistics``, for draws that add noise to the null's fit (T)."""
    nodes, shortest, counts, null_ssr = search
    length, size, levels = len(fit), len(nodes), counts[-1] + 1
    inverse, keys = empty(as_int(1), length + 1)[0], np.empty((2, LANES), np.int64)
    for t in range(length):
        inverse[t + 1] = 1.0 / (t + 1)
    ring, moments = rows_of_lanes(as_int(_RING)), rows_of_lanes(as_int(2))
    kept, gains = rows_of_lanes(3 * size), rows_of_lanes(size)
    tails, following = rows_of_lanes(levels * size), rows_of_lanes(levels * size)
    firsts = first_dates(nodes, shortest)
    for group in range(first - first % LANES, len(draws), LANES):
        for lane in range(LANES):
            keys[0, lane] = bits(seed, group + lane)
        _draw(fit, sieve, keys, nodes, ring, kept, moments)
        _best_dates(kept, nodes, firsts, inverse, _TIE * null_ssr, gains, tails, following)
        for lane in range(max(first - group, 0), min(LANES, len(draws) - group)):
            value = _statistic(kept, moments, nodes, inverse, following, counts, lane)
            draws[group + lane] = value
            exceedances -= value >= observed
            if exceedances == 0:
                return group + lane + 1
    return len(draws)
