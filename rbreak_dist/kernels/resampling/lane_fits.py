"""Least squares for eight samples at a time, one in each lane, from their running moments.

Every array is (rows, lanes). Row k · T + t of ``sample`` is variable k at time t, with y last.
Row pair · nodes + s of ``sums`` is the running cross-product at node s of the variables (i, j ≤ i),
whose pair is i(i+1)/2 + j. Nothing here minds rank: the caller keeps ill-conditioned designs away.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.base.lanes import (
    LANES,
    every_lane,
    load,
    store,
    where_above,
)


@inner_kernel
def running_moments(sample: Floats, first: int, q: int, node_at: Ints, sums: Floats) -> None:
    """Fill the sums of the variables from ``first`` on. Row t adds to node node_at[t]."""
    length = len(node_at)
    size = node_at[length - 1] + 1
    for i in range(first, q + 1):
        for j in range(i + 1):
            total, row = every_lane(0.0), (i * (i + 1) // 2 + j) * size
            store(sums, row * LANES, total)
            for t in range(length):
                left, right = (i * length + t) * LANES, (j * length + t) * LANES
                total += load(sample, left) * load(sample, right)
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
def _explained(
    sums: Floats, q: int, start: int, lo: int, hi: int, gram: Floats, gains: Floats
) -> None:
    """Fill gains[lo:hi] with what the regressors explain of Σy² from node ``start`` to each."""
    pairs = (q + 1) * (q + 2) // 2
    step, origin = len(sums) // pairs * LANES, start * LANES
    if q == 2:
        s0, s1, s2 = load(sums, origin), load(sums, step + origin), load(sums, 2 * step + origin)
        s3, s4 = load(sums, 3 * step + origin), load(sums, 4 * step + origin)
        for at in range(lo * LANES, hi * LANES, LANES):
            aa, ba = load(sums, at) - s0, load(sums, step + at) - s1
            bb = load(sums, 2 * step + at) - s2
            ya, yb = load(sums, 3 * step + at) - s3, load(sums, 4 * step + at) - s4
            form = ya * (bb * ya - ba * yb) + yb * (aa * yb - ba * ya)
            store(gains, at, form / (aa * bb - ba * ba))
    elif q == 3:
        for at in range(lo * LANES, hi * LANES, LANES):
            over_a = 1.0 / (load(sums, at) - load(sums, origin))
            ba = load(sums, step + at) - load(sums, step + origin)
            ca = load(sums, 3 * step + at) - load(sums, 3 * step + origin)
            ya = load(sums, 6 * step + at) - load(sums, 6 * step + origin)
            b_on_a, c_on_a = ba * over_a, ca * over_a
            bb = load(sums, 2 * step + at) - load(sums, 2 * step + origin) - ba * b_on_a
            cb = load(sums, 4 * step + at) - load(sums, 4 * step + origin) - ca * b_on_a
            cc = load(sums, 5 * step + at) - load(sums, 5 * step + origin) - ca * c_on_a
            yb = load(sums, 7 * step + at) - load(sums, 7 * step + origin) - ya * b_on_a
            yc = load(sums, 8 * step + at) - load(sums, 8 * step + origin) - ya * c_on_a
            form = yb * (cc * yb - cb * yc) + yc * (bb * yc - cb * yb)
            store(gains, at, ya * ya * over_a + form / (bb * cc - cb * cb))
    else:
        for at in range(lo * LANES, hi * LANES, LANES):
            for pair in range(pairs - 1):
                moment = load(sums, pair * step + at) - load(sums, pair * step + origin)
                store(gram, pair * LANES, moment)
            store(gram, (pairs - 1) * LANES, every_lane(0.0))
            eliminate(gram, q)
            store(gains, at, 0.0 - load(gram, (pairs - 1) * LANES))


@inner_kernel
def best_dates(
    sums: Floats,
    q: int,
    nodes: Ints,
    shortest: int,
    tie: float,
    gram: Floats,
    gains: Floats,
    tails: Floats,
    following: Floats,
) -> None:
    """Run the Bai-Perron recursion on what the regimes explain, which is to be greatest.

    Row r · nodes + s of tails is the most from node s to the end with r breaks, less ``tie`` for
    each node that a date lies from the start; that of following is the first of those breaks.
    """
    end, length, most = len(nodes) - 1, nodes[-1], len(tails) // len(nodes) - 1
    last = end
    while nodes[last] > length - shortest:
        last -= 1
    lo = last + 1
    for start in range(last, -1, -1):
        row, price, levels = nodes[start], tie * start, most + (start == 0)
        if 0 < row < shortest:
            continue
        while nodes[lo - 1] >= row + shortest:
            lo -= 1
        for is_last in range(0 if levels > 1 else 1, 2):
            first, stop = (end, end + 1) if is_last else (lo, last + 1)
            _explained(sums, q, start, first, stop, gram, gains)
        store(tails, start * LANES, load(gains, end * LANES) - price)
        hi = last
        for breaks in range(1, levels):
            if row > length - (breaks + 1) * shortest:
                break
            while nodes[hi] > length - breaks * shortest:
                hi -= 1
            before = (breaks - 1) * (end + 1) * LANES
            best, place, here = every_lane(-np.inf), every_lane(lo), every_lane(lo)
            for node in range(lo, hi + 1):
                candidate = load(gains, node * LANES) + load(tails, before + node * LANES)
                place = where_above(candidate, best, here, place)
                best, here = where_above(best, candidate, best, candidate), here + 1.0
            store(tails, before + (end + 1 + start) * LANES, best - price)
            store(following, before + (end + 1 + start) * LANES, place)


@inner_kernel
def residual_moments(
    sample: Floats, q: int, edges: Ints, coefficients: Floats, regimes: Ints, out: Floats
) -> None:
    """Fill out[:3] with Σ u_t², Σ u_t u_{t-1} and u_1² + u_T² of the residuals of each lane's fit.

    edges are rows, and coefficients has q rows for each regime. The q further rows of out, and
    regimes (lanes), are scratch.
    """
    length, start = len(sample) // (q + 1), 0
    squares = products = before = opening = every_lane(0.0)
    for lane in range(LANES):
        regimes[lane] = 0
    while start < length:
        stop = length if start else 1
        for lane in range(LANES):
            if edges[regimes[lane], lane] == start:
                for k in range(q):
                    out[3 + k, lane] = coefficients[regimes[lane] * q + k, lane]
                regimes[lane] += 1
            stop = min(stop, edges[regimes[lane], lane])
        # The first two coefficients stay in registers; a lone one is given a partner of zero.
        slope, second = load(out, 3 * LANES), load(out, 4 * LANES) if q > 1 else every_lane(0.0)
        step = length * LANES
        for at in range(start * LANES, stop * LANES, LANES):
            now = load(sample, q * step + at) - slope * load(sample, at)
            now = now - second * load(sample, step + at)
            for k in range(2, q):
                now = now - load(out, (3 + k) * LANES) * load(sample, k * step + at)
            squares, products, before = squares + now * now, products + now * before, now
        if start == 0:
            opening = squares
        start = stop
    store(out, 0, squares)
    store(out, LANES, products)
    store(out, 2 * LANES, opening + before * before)
