"""The SSR of every segment that shares one end, from running sums or by updating QR.

Segments run between *nodes*: row numbers from 0 to T, usually all of them. ``sums`` holds the
running cross-products of the rows of data at each node, the pair (i, j ≤ i) in row i(i+1)/2 + j.
Each path fills out[lo:hi] with the SSR between that node and node ``anchor``, which lies on
either side of the range. Indices are unsigned where a test for negative ones would stop the
loop from vectorising.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import add_row

MEAN, SUMS, STABLE = 0, 1, 2
"""The paths: ``mean_costs``, with every row a node; running sums for any q; updating QR."""

BLOCK = 128
"""Segments that the general path factors side by side; their triangles stay in cache."""

LOST_PIVOT = 1e-13
"""Per row of the series: a pivot of running sums under this is round-off, and is dropped."""


@inner_kernel
def running_sums(data: Floats, nodes: Ints, sums: Floats) -> None:
    """Fill sums ((q+1)(q+2)/2, nodes) from data (q+1, T)."""
    pair = 0
    for i in range(data.shape[0]):
        for j in range(i + 1):
            total = sums[pair, 0] = 0.0
            if len(nodes) == data.shape[1] + 1:
                for t in range(data.shape[1]):
                    total += data[i, t] * data[j, t]
                    sums[pair, t + 1] = total
            else:
                for node in range(1, len(nodes)):
                    part = 0.0
                    for row in range(np.uint64(nodes[node - 1]), np.uint64(nodes[node])):
                        part += data[i, row] * data[j, row]
                    total += part
                    sums[pair, node] = total
            pair += 1


@kernel
def workspace(q: int, length: int, path: int) -> Floats:
    """Return the scratch that a path needs: for MEAN, the table 1/|k - T| for k up to 2T."""
    if path == MEAN:
        table = np.empty((1, 2 * length + 1))
        for k in range(2 * length + 1):
            table[0, k] = 1.0 / abs(k - length)
        return table
    return np.empty((q + (q + 1) * (q + 2) // 2 + 2, max(BLOCK, q + 1)))


@inner_kernel
def mean_costs(sums: Floats, table: Floats, anchor: int, lo: int, hi: int, out: Floats) -> None:
    """SSR = Σy² − (Σy)²/n, with 1/n from a table."""
    sign = 1.0 if lo > anchor else -1.0
    shift = np.uint64(sums.shape[1] - 1 - anchor)
    y0, yy0 = sums[1, anchor], sums[2, anchor]
    for t in range(np.uint64(lo), np.uint64(hi)):
        y = sums[1, t] - y0
        out[t] = sign * (sums[2, t] - yy0) - y * y * table[0, t + shift]


@inner_kernel
def _one_term(sums: Floats, least: float, anchor: int, lo: int, hi: int, out: Floats) -> None:
    sign = 1.0 if lo > anchor else -1.0
    s0, s1, s2 = sums[0, anchor], sums[1, anchor], sums[2, anchor]
    for t in range(np.uint64(lo), np.uint64(hi)):
        aa, ya, yy = sums[0, t] - s0, sums[1, t] - s1, sums[2, t] - s2
        out[t] = sign * (yy - ya * ya * (1.0 / aa if sign * aa > least else 0.0))


@inner_kernel
def _two_terms(sums: Floats, least: float, anchor: int, lo: int, hi: int, out: Floats) -> None:
    sign = 1.0 if lo > anchor else -1.0
    s0, s1, s2 = sums[0, anchor], sums[1, anchor], sums[2, anchor]
    s3, s4, s5 = sums[3, anchor], sums[4, anchor], sums[5, anchor]
    for t in range(np.uint64(lo), np.uint64(hi)):
        aa, ba, bb = sums[0, t] - s0, sums[1, t] - s1, sums[2, t] - s2
        ya, yb, yy = sums[3, t] - s3, sums[4, t] - s4, sums[5, t] - s5
        over_a = 1.0 / aa if sign * aa > least else 0.0
        b_on_a = ba * over_a
        bb, yb = bb - ba * b_on_a, yb - ya * b_on_a
        over_b = 1.0 / bb if sign * bb > least else 0.0
        out[t] = sign * (yy - ya * ya * over_a - yb * yb * over_b)


@inner_kernel
def three_terms(sums: Floats, least: float, anchor: int, lo: int, hi: int, out: Floats) -> None:
    """SSR is the last pivot of the LDL' of the segment's cross-products, unrolled for q = 3."""
    sign = 1.0 if lo > anchor else -1.0
    s0, s1, s2, s3 = sums[0, anchor], sums[1, anchor], sums[2, anchor], sums[3, anchor]
    s4, s5, s6, s7 = sums[4, anchor], sums[5, anchor], sums[6, anchor], sums[7, anchor]
    s8, s9 = sums[8, anchor], sums[9, anchor]
    for t in range(np.uint64(lo), np.uint64(hi)):
        aa, ba, bb = sums[0, t] - s0, sums[1, t] - s1, sums[2, t] - s2
        ca, cb, cc = sums[3, t] - s3, sums[4, t] - s4, sums[5, t] - s5
        ya, yb, yc, yy = sums[6, t] - s6, sums[7, t] - s7, sums[8, t] - s8, sums[9, t] - s9
        over_a = 1.0 / aa if sign * aa > least else 0.0
        b_on_a, c_on_a = ba * over_a, ca * over_a
        bb, cb, yb = bb - ba * b_on_a, cb - ca * b_on_a, yb - ya * b_on_a
        over_b = 1.0 / bb if sign * bb > least else 0.0
        c_on_b = cb * over_b
        cc, yc = cc - ca * c_on_a - cb * c_on_b, yc - ya * c_on_a - yb * c_on_b
        over_c = 1.0 / cc if sign * cc > least else 0.0
        out[t] = sign * (yy - ya * ya * over_a - yb * yb * over_b - yc * yc * over_c)


@inner_kernel
def eliminate_block(
    sums: Floats, q: int, least: float, anchor: int, lo: int, n: int, block: Floats
) -> None:
    """Factor the cross-products of n segments as LDL', one entry of all of them at a time.

    Leaves in block[k, :n] the SSR on the first k + 1 regressors, for each k < q. The rows after
    those are scratch: the triangle, an inverse pivot and a multiplier.
    """
    pairs = (q + 1) * (q + 2) // 2
    sign = 1.0 if lo > anchor else -1.0
    first = np.uint64(lo)
    for pair in range(pairs):
        origin = sums[pair, anchor]
        for t in range(n):
            block[q + pair, t] = sign * (sums[pair, first + np.uint64(t)] - origin)
    inverse, multiplier = q + pairs, q + pairs + 1
    for k in range(q):
        pivot = q + k * (k + 1) // 2 + k
        for t in range(n):
            block[inverse, t] = 1.0 / block[pivot, t] if block[pivot, t] > least else 0.0
        for i in range(k + 1, q + 1):
            row = q + i * (i + 1) // 2
            for t in range(n):
                block[multiplier, t] = block[row + k, t] * block[inverse, t]
            for j in range(k + 1, i + 1):
                column = q + j * (j + 1) // 2 + k
                for t in range(n):
                    block[row + j, t] -= block[multiplier, t] * block[column, t]
        for t in range(n):
            block[k, t] = block[q + pairs - 1, t]


@inner_kernel
def _stable_costs(
    data: Floats, nodes: Ints, scratch: Floats, anchor: int, lo: int, hi: int, out: Floats
) -> None:
    q = data.shape[0] - 1
    triangle, row = scratch[:q], scratch[q]
    for i in range(q):
        for k in range(q + 1):
            triangle[i, k] = 0.0
    forward = lo > anchor
    edge, ssr = nodes[anchor], 0.0
    for visited in range(hi - lo):
        node = lo + visited if forward else hi - 1 - visited
        while edge != nodes[node]:
            t = edge if forward else edge - 1
            for k in range(q + 1):
                row[k] = data[k, t]
            ssr += add_row(triangle, row, 1.0)
            edge += 1 if forward else -1
        out[node] = ssr


@inner_kernel
def segment_costs(
    data: Floats,
    nodes: Ints,
    sums: Floats,
    scratch: Floats,
    path: int,
    anchor: int,
    lo: int,
    hi: int,
    out: Floats,
) -> None:
    """Fill out[lo:hi] by the path SUMS or STABLE, with scratch from ``workspace``."""
    q = data.shape[0] - 1
    least = LOST_PIVOT * data.shape[1]
    if path == STABLE:
        _stable_costs(data, nodes, scratch, anchor, lo, hi, out)
    elif q == 0:
        for t in range(np.uint64(lo), np.uint64(hi)):
            out[t] = abs(sums[0, t] - sums[0, anchor])
    elif q == 1:
        _one_term(sums, least, anchor, lo, hi, out)
    elif q == 2:
        _two_terms(sums, least, anchor, lo, hi, out)
    elif q == 3:
        three_terms(sums, least, anchor, lo, hi, out)
    else:
        for start in range(lo, hi, BLOCK):
            n = min(BLOCK, hi - start)
            eliminate_block(sums, q, least, anchor, start, n, scratch)
            for t in range(n):
                out[np.uint64(start + t)] = scratch[q - 1, t]


@kernel
def weakest_pivot(sums: Floats, q: int, shortest: int) -> float:
    """Return the least LDL' pivot of the regressors over all windows of the shortest length.

    Pivots only grow with the segment, so this bounds them for every admissible segment. sums
    has every row as a node.
    """
    gram = np.empty((q, q))
    weakest = np.inf
    for start in range(sums.shape[1] - shortest):
        for i in range(q):
            for j in range(i + 1):
                pair = i * (i + 1) // 2 + j
                rest = sums[pair, start + shortest] - sums[pair, start]
                for k in range(j):
                    rest -= gram[i, k] * gram[k, j]
                gram[i, j] = rest
                if j < i:
                    gram[j, i] = rest / gram[j, j]
            if gram[i, i] <= 0.0:
                return 0.0
            weakest = min(weakest, gram[i, i])
    return weakest


@inner_kernel
def keeps_digits(ssr: float, total: float, pivot: float, length: int) -> bool:
    """Tell whether running sums give an SSR of this size to about eight digits.

    Their error is near ε · total · T / pivot, where total is the sum of y².
    """
    return ssr * pivot > 1e-8 * total * length
