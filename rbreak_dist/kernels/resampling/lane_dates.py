"""The Bai-Perron recursion for eight samples at a time, on what the regimes explain of Σy².

Arrays are laid out as in ``lane_fits``. Row r · nodes + s of ``tails`` is the most explained from
node s to the end with r breaks, less a price for each node that a date lies from the start, so that
the earliest wins a tie. That row of ``following`` is the first of those breaks.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES, every_lane, load, store, where_above
from rbreak_dist.kernels.resampling.lane_fits import eliminate

_MOST_FACTORS = 2**19
"""Numbers in the table of factors; a larger one would not stay in the cache."""


@kernel
def first_dates(nodes: Ints, shortest: int) -> Ints:
    """For each node that leaves room for a regime, give the first node at which the next may start.

    That is 0 if no regime can start at the node, and the result's length if no other can follow.
    """
    size = len(nodes)
    while nodes[size - 1] > nodes[-1] - shortest:
        size -= 1
    firsts, first = np.empty(size, np.int64), 0
    for start in range(size):
        while first < size and nodes[first] < nodes[start] + shortest:
            first += 1
        firsts[start] = 0 if 0 < nodes[start] < shortest else first
    return firsts


@inner_kernel
def prepend_regime(
    firsts: Ints, start: int, price: float, gains: Floats, tails: Floats, following: Floats
) -> None:
    """Fill the rows of node ``start``, given the later ones and what it explains up to each."""
    size, lo, hi = len(gains), firsts[start], len(firsts)
    store(tails, start * LANES, load(gains, (size - 1) * LANES) - price)
    for breaks in range(1, len(tails) // size - (start > 0)):
        if lo >= hi:
            break
        before = (breaks - 1) * size * LANES
        best, place, here = every_lane(-np.inf), every_lane(lo), every_lane(lo)
        for node in range(lo, hi):
            candidate = load(gains, node * LANES) + load(tails, before + node * LANES)
            place = where_above(candidate, best, here, place)
            # A comparison of its own makes this one instruction, which the next node waits for.
            best, here = where_above(best, candidate, best, candidate), here + 1.0
        store(tails, before + (size + start) * LANES, best - price)
        store(following, before + (size + start) * LANES, place)
        # With one more break, the first must leave room for a date among those just tried.
        top = hi
        while hi > lo and firsts[hi - 1] >= top:
            hi -= 1


@kernel
def factor_regimes(sums: Floats, q: int, firsts: Ints) -> Floats:
    """Factor the regressors' moments in every regime as LDL', for samples that differ in y alone.

    Returns (pairs, regimes), in the order of ``best_dates``, with 1/D on the diagonal. It has no
    rows if it would be too large, or if q is 1.
    """
    pairs, size, regimes = q * (q + 1) // 2, len(sums) // ((q + 1) * (q + 2) // 2), 0
    for first in firsts:
        regimes += len(firsts) - first + 1 if first else 0
    if q < 2 or pairs * regimes > _MOST_FACTORS:
        return np.empty((0, 0))
    table, moment = np.empty((pairs, regimes)), np.empty(size)
    for pair in range(pairs):
        for node in range(size):
            moment[node] = sums[pair * size + node, 0]
        place = np.uint64(0)
        for start in range(len(firsts) - 1, -1, -1):
            if firsts[start]:
                origin = moment[start]
                for stop in range(np.uint64(firsts[start]), np.uint64(len(firsts))):
                    table[pair, place], place = moment[stop] - origin, place + np.uint64(1)
                table[pair, place], place = moment[-1] - origin, place + np.uint64(1)
    for k in range(q):
        pivot = k * (k + 3) // 2
        for r in range(regimes):
            table[pivot, r] = 1.0 / table[pivot, r]
        for i in range(q - 1, k, -1):
            row = i * (i + 1) // 2
            for j in range(i, k, -1):
                column = j * (j + 1) // 2 + k
                for r in range(regimes):
                    table[row + j, r] -= table[row + k, r] * table[pivot, r] * table[column, r]
            for r in range(regimes):
                table[row + k, r] *= table[pivot, r]
    return table


@inner_kernel
def _explained_by_factors(
    sums: Floats,
    q: int,
    start: int,
    lo: int,
    hi: int,
    table: Floats,
    place: int,
    parts: Floats,
    gains: Floats,
) -> None:
    """Do as ``_explained``, with the factors in the columns of table from ``place`` on."""
    step = len(gains) * LANES
    first, origin = len(table) * step, len(table) * step + start * LANES
    a0, b0, c0 = load(sums, origin), load(sums, step + origin), load(sums, 2 * step + origin)
    for node in range(lo, hi):
        at, r = first + node * LANES, np.uint64(place + node - lo)
        a = load(sums, at) - a0
        b = load(sums, step + at) - b0 - table[1, r] * a
        total = a * a * table[0, r] + b * b * table[2, r]
        if q > 2:
            c = load(sums, 2 * step + at) - c0 - table[3, r] * a - table[4, r] * b
            total += c * c * table[5, r]
            for k in range(3, q):
                row = np.uint64(k * (k + 1) >> 1)
                part = load(sums, k * step + at) - load(sums, k * step + origin)
                part = part - table[row, r] * a - table[row + np.uint64(1), r] * b
                store(parts, 2 * LANES, c)
                for j in range(2, k):
                    part = part - table[row + np.uint64(j), r] * load(parts, j * LANES)
                store(parts, k * LANES, part)
                total += part * part * table[row + np.uint64(k), r]
        store(gains, node * LANES, total)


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
    firsts: Ints,
    table: Floats,
    tie: float,
    gram: Floats,
    gains: Floats,
    tails: Floats,
    following: Floats,
) -> None:
    """Fill tails and following, at the price ``tie``. table is ``factor_regimes``', or empty."""
    place, end = 0, len(gains) - 1
    for start in range(len(firsts) - 1, -1, -1):
        if firsts[start]:
            for is_last in range(2):
                lo, hi = (end, end + 1) if is_last else (firsts[start], len(firsts))
                if len(table):
                    _explained_by_factors(sums, q, start, lo, hi, table, place, gram, gains)
                else:
                    _explained(sums, q, start, lo, hi, gram, gains)
                place += hi - lo
            prepend_regime(firsts, start, tie * start, gains, tails, following)
