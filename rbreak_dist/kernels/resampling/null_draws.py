"""SSRs of series without a break, for tables of critical values."""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.base.streams import bits, fill_normal
from rbreak_dist.kernels.search.recursion import best_next, every_row, push
from rbreak_dist.kernels.search.segments import (
    BLOCK,
    LOST_PIVOT,
    MEAN,
    SUMS,
    eliminate_block,
    mean_costs,
    running_sums,
    workspace,
)


@kernel
def draw_series(seed: int, replication: int, data: Floats, is_mean: bool) -> None:
    """Fill data (q+1, T): y is demeaned N(0,1) and z is N(0,1), or for a mean z is 1.

    Each column has a stream of its own, so a design's regressors begin with a smaller one's.
    """
    q, length, key = data.shape[0] - 1, data.shape[1], bits(seed, replication)
    fill_normal(bits(key, as_int(0)), data[q])
    if is_mean:
        for t in range(length):
            data[0, t] = 1.0
        return
    mean = 0.0
    for t in range(length):
        mean += data[q, t] / length
    for t in range(length):
        data[q, t] -= mean
    for k in range(q):
        fill_normal(bits(key, k + 1), data[k])


@kernel
def _nested_costs(
    sums: Floats, q: int, table: Floats, anchor: int, lo: int, n: int, block: Floats, row: Floats
) -> None:
    if q > 1:
        eliminate_block(sums, q, LOST_PIVOT * sums.shape[1], anchor, lo, n, block)
    else:
        mean_costs(sums, table, anchor, lo, lo + n, row)
        for t in range(n):
            block[0, t] = row[np.uint64(lo + t)]


@kernel
def nested_ssr(data: Floats, terms: Ints, shortest: Ints, most: Ints, out: Floats) -> None:
    """Fill out[a, b, m] with the least SSR for terms[a] regressors, shortest[b] and m ≤ most[b].

    This is the recursion of ``recursion.py`` for many designs at once. One factorisation of a
    segment gives its SSR on every leading set of regressors, and serves every trimming. Starts
    are taken a block at a time, so that the tails being lowered stay in cache. data holds a
    mean, or at least two regressors.
    """
    q, length, levels = data.shape[0] - 1, data.shape[1], out.shape[2]
    sums = np.empty(((q + 1) * (q + 2) // 2, length + 1))
    running_sums(data, every_row(length), sums)
    block, table = workspace(q, length, as_int(SUMS)), workspace(q, length, as_int(MEAN))
    tails = np.empty((len(terms), len(shortest), levels, length + 1))
    heads, row = np.empty((len(terms), length + 1)), np.empty(length + 1)
    origin, least = as_int(0), length
    for b in range(len(shortest)):
        least = min(least, shortest[b])

    for lo in range(origin, length, BLOCK):
        n = min(BLOCK, length - lo)
        _nested_costs(sums, q, table, origin, lo + 1, n, block, row)
        for a in range(len(terms)):
            for t in range(n):
                heads[a, lo + 1 + t] = block[terms[a] - 1, t]
        _nested_costs(sums, q, table, length, lo, n, block, row)
        for a in range(len(terms)):
            for b in range(len(shortest)):
                for level in range(levels):
                    for t in range(n):
                        fits = level == 0 and lo + t <= length - shortest[b]
                        tails[a, b, level, lo + t] = block[terms[a] - 1, t] if fits else np.inf

    for lo in range(least + (length - 3 * least) // BLOCK * BLOCK, least - 1, -BLOCK):
        for anchor in range(length - least, lo + least - 1, -1):
            reach = 0
            for b in range(len(shortest)):
                if most[b] > 1 and anchor <= length - shortest[b]:
                    reach = max(reach, min(BLOCK, anchor - shortest[b] + 1 - lo))
            if reach == 0:
                continue
            _nested_costs(sums, q, table, anchor, lo, reach, block, row)
            for a in range(len(terms)):
                for t in range(reach):
                    row[np.uint64(lo + t)] = block[terms[a] - 1, t]
                for b in range(len(shortest)):
                    design = tails[a, b]
                    first, stop = max(lo, shortest[b]), min(lo + reach, anchor - shortest[b] + 1)
                    for level in range(1, min(most[b], (length - anchor) // shortest[b] + 1)):
                        push(design, level, row, design[level - 1, anchor], first, stop)

    for a in range(len(terms)):
        for b in range(len(shortest)):
            out[a, b, 0] = heads[a, length]
            for count in range(1, most[b] + 1):
                stop = length - count * shortest[b] + 1
                out[a, b, count] = best_next(tails[a, b], count - 1, heads[a], shortest[b], stop)[1]


@kernel
def null_ssr(
    seed: int, first: int, length: int, terms: Ints, shortest: Ints, most: Ints, out: Floats
) -> None:
    """Fill out[r] as ``nested_ssr`` does for replication first + r. terms rises, or is just 1."""
    data = np.empty((terms[-1] + 1, length))
    for r in range(len(out)):
        draw_series(seed, first + r, data, terms[-1] == 1)
        nested_ssr(data, terms, shortest, most, out[r])
