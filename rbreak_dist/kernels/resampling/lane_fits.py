"""Least squares for eight samples at a time, one in each lane, from their running moments.

Every array is (rows, lanes). Row k · T + t of ``sample`` is variable k at time t, with y last.
Row pair · nodes + s of ``sums`` is the running cross-product at node s of the variables (i, j ≤ i),
whose pair is i(i+1)/2 + j. Nothing here minds rank: the caller keeps ill-conditioned designs away.

``shared`` (n, T) repeats the first n regressors, which are the same in every lane. Reading those
from there keeps a short series in the fastest cache.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.base.lanes import LANES, Lanes, every_lane, load, store


@inner_kernel
def _variable(shared: Floats, sample: Floats, k: int, t: int) -> Lanes:
    if k < len(shared):
        return every_lane(shared[np.uint64(k), np.uint64(t)])
    return load(sample, (k * shared.shape[1] + t) * LANES)


@inner_kernel
def running_moments(shared: Floats, sample: Floats, node_at: Ints, sums: Floats) -> None:
    """Fill the sums of the variables that are not shared. Row t adds to node node_at[t]."""
    length = len(node_at)
    size = node_at[length - 1] + 1
    for i in range(len(shared), len(sample) // length):
        for j in range(i + 1):
            total, row = every_lane(0.0), (i * (i + 1) // 2 + j) * size
            store(sums, row * LANES, total)
            for t in range(length):
                total += load(sample, (i * length + t) * LANES) * _variable(shared, sample, j, t)
                store(sums, (row + node_at[t]) * LANES, total)


@inner_kernel
def eliminate(gram: Floats, n: int) -> None:
    """Factor the cross-products (pairs) of n regressors and y as LDL'; the last row is the SSR."""
    for k in range(n):
        inverse = 1.0 / load(gram, (k * (k + 3) >> 1) * LANES)
        for i in range(n, k, -1):
            row, column = (i * (i + 1) >> 1) * LANES, (k * (k + 3) >> 1) * LANES
            share = load(gram, row + k * LANES) * inverse
            for j in range(k + 1, i + 1):
                column += j * LANES
                rest = load(gram, row + j * LANES) - share * load(gram, column)
                store(gram, row + j * LANES, rest)
            store(gram, row + k * LANES, share)


@inner_kernel
def solve(gram: Floats, n: int, out: Floats, first: int) -> None:
    """Eliminate, and fill out[first : first + n] with the coefficients."""
    eliminate(gram, n)
    for k in range(n - 1, -1, -1):
        rest = load(gram, ((n * (n + 1) >> 1) + k) * LANES)
        for i in range(k + 1, n):
            share = load(gram, ((i * (i + 1) >> 1) + k) * LANES)
            rest = rest - share * load(out, (first + i) * LANES)
        store(out, (first + k) * LANES, rest)


@inner_kernel
def regime_moments(sums: Floats, q: int, bounds: Ints, regime: int, gram: Floats) -> None:
    """Fill gram (pairs) with the moments between each lane's nodes bounds[regime : regime + 2]."""
    pairs = (q + 1) * (q + 2) // 2
    size = len(sums) // pairs
    for lane in range(LANES):
        start, stop = bounds[regime, lane], bounds[regime + 1, lane]
        for pair in range(pairs):
            later, earlier = np.uint64(pair * size + stop), np.uint64(pair * size + start)
            gram[pair, lane] = sums[later, lane] - sums[earlier, lane]


@inner_kernel
def residual_moments(
    shared: Floats,
    sample: Floats,
    edges: Ints,
    slopes: Floats,
    slots: Ints,
    jumps: Floats,
    rest: Floats,
    out: Floats,
) -> None:
    """Fill out with Σ u_t², Σ u_t u_{t-1} and u_1² + u_T² of the residuals of each lane's fit.

    edges has the row at which each regime starts, and slopes q rows for each. The lanes' regimes
    differ, so coefficient k is a running sum of its changes, that at row t being in row
    slots[t] + k of jumps. Those are zero before and after; rest (T) is scratch.
    """
    length, zero = len(rest), every_lane(0.0)
    q = len(sample) // length - 1
    for regime in range(1, len(edges)):
        for k in range(q):
            here = (regime * q + k) * LANES
            store(out, 0, load(slopes, here) - load(slopes, here - q * LANES))
            for lane in range(LANES):
                jumps[np.uint64(slots[np.uint64(edges[regime, lane])] + k), lane] = out[0, lane]
    left = sample[q * length :]
    for k in range(3, q):
        slope = load(slopes, k * LANES)
        for t in range(length):
            slope += load(jumps, (slots[t] + k) * LANES)
            store(rest, t * LANES, load(left, t * LANES) - slope * _variable(shared, sample, k, t))
        left = rest
    # The first three coefficients stay in registers.
    a, b = load(slopes, 0), load(slopes, LANES) if q > 1 else zero
    c = load(slopes, 2 * LANES) if q > 2 else zero
    squares = products = before = zero
    for t in range(length):
        slot = slots[t] * LANES
        a += load(jumps, slot)
        now = load(left, t * LANES) - a * _variable(shared, sample, 0, t)
        if q > 1:
            b += load(jumps, slot + LANES)
            now = now - b * _variable(shared, sample, 1, t)
        if q > 2:
            c += load(jumps, slot + 2 * LANES)
            now = now - c * _variable(shared, sample, 2, t)
        squares, products, before = squares + now * now, products + now * before, now
        if t == 0:
            store(out, 2 * LANES, squares)
    store(out, 0, squares)
    store(out, LANES, products)
    store(out, 2 * LANES, load(out, 2 * LANES) + before * before)
    for regime in range(1, len(edges)):
        for lane in range(LANES):
            slot = slots[np.uint64(edges[regime, lane])]
            for k in range(q):
                store(jumps, (slot + k) * LANES, zero)
