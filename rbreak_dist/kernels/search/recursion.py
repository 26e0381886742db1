"""The Bai-Perron recursion: the best partition for every count of breaks, in O(mT) memory."""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import factor_segment
from rbreak_dist.kernels.search.segments import (
    STABLE,
    SUMS,
    keeps_digits,
    running_sums,
    segment_costs,
    weakest_pivot,
    workspace,
)

TIE = 1e-13
"""Costs this close, as a share of their size, are equal: the earliest date then wins."""


@inner_kernel
def push(tails: Floats, level: int, costs: Floats, rest: float, lo: int, hi: int) -> None:
    """Lower tails[level, lo:hi] to costs + rest wherever that is less."""
    # min() or a comparison would compile to masked stores, which are slow on AMD before Zen 4.
    for t in range(np.uint64(lo), np.uint64(hi)):
        tails[level, t] = np.fmin(costs[t] + rest, tails[level, t])


@inner_kernel
def best_next(tails: Floats, level: int, costs: Floats, lo: int, hi: int) -> tuple[int, float]:
    """Return the earliest t in lo:hi with the least costs[t] + tails[level, t], and that sum."""
    best, least, to_beat = lo, np.inf, np.inf
    for t in range(np.uint64(lo), np.uint64(hi)):
        candidate = costs[t] + tails[level, t]
        if candidate < to_beat:
            best, least, to_beat = as_int(t), candidate, candidate - TIE * abs(candidate)
    return best, least


@kernel
def every_row(length: int) -> Ints:
    """Return the nodes 0..T."""
    nodes = np.empty(length + 1, np.int64)
    for t in range(length + 1):
        nodes[t] = t
    return nodes


@inner_kernel
def _first_node_from(nodes: Ints, row: int) -> int:
    lo, hi = 0, len(nodes)
    while lo < hi:
        middle = (lo + hi) // 2
        if nodes[middle] < row:
            lo = middle + 1
        else:
            hi = middle
    return lo


@kernel
def recursion(
    data: Floats,
    nodes: Ints,
    sums: Floats,
    scratch: Floats,
    path: int,
    shortest: int,
    edges: Ints,
    ssr: Floats,
) -> None:
    """Find the least SSR with 0..M breaks at the nodes, and regimes of at least ``shortest`` rows.

    tails[r, s] is the least SSR from node s to the end with r breaks, and
    tails[r, s] = min_e cost(s, e) + tails[r-1, e]. No argmins are kept; the dates are traced
    afterwards. Row m of edges (M+1, M+2) gets 0, the m dates and T; ssr (M+1) gets the costs.
    """
    most, end, length = len(ssr) - 1, len(nodes) - 1, data.shape[1]
    origin = as_int(0)
    first = _first_node_from(nodes, shortest)
    stop = _first_node_from(nodes, length - shortest + 1)
    tails, costs = np.empty((most + 1, end + 1)), np.empty(end + 1)
    for level in range(most + 1):
        for t in range(end + 1):
            tails[level, t] = np.inf

    segment_costs(data, nodes, sums, scratch, path, end, origin, max(stop, 1), costs)
    push(tails, origin, costs, 0.0, origin, max(stop, 1))
    hi = stop
    for anchor in range(stop - 1, first if most > 1 else end, -1):
        while hi > first and nodes[hi - 1] > nodes[anchor] - shortest:
            hi -= 1
        if hi == first:
            break
        segment_costs(data, nodes, sums, scratch, path, anchor, first, hi, costs)
        for level in range(1, most):
            if tails[level - 1, anchor] == np.inf:
                break
            push(tails, level, costs, tails[level - 1, anchor], first, hi)

    ssr[0] = tails[0, 0]
    for count in range(most + 1):
        node = origin
        edges[count, 0], edges[count, count + 1] = 0, length
        for placed in range(count):
            lo = _first_node_from(nodes, nodes[node] + shortest)
            hi = _first_node_from(nodes, length - (count - placed) * shortest + 1)
            segment_costs(data, nodes, sums, scratch, path, node, lo, hi, costs)
            node, least = best_next(tails, count - placed - 1, costs, lo, hi)
            edges[count, placed + 1] = nodes[node]
            if placed == 0:
                ssr[count] = least


@kernel
def partition(data: Floats, shortest: int, most: int, edges: Ints, regime_ssr: Floats) -> bool:
    """Partition one standardised series for 0..most breaks; tell if the stable path was needed.

    Fills edges as ``recursion`` does, and regime_ssr[m, j] from a stable solve of each regime.
    """
    q, length = data.shape[0] - 1, data.shape[1]
    nodes = every_row(length)
    sums = np.empty(((q + 1) * (q + 2) // 2, length + 1))
    running_sums(data, nodes, sums)
    pivot, total = weakest_pivot(sums, q, shortest), sums[-1, length]
    path = SUMS if keeps_digits(total, total, pivot, length) else STABLE

    ssr, scratch, factor = np.empty(most + 1), np.empty((q + 1, length)), np.empty((q + 1, q + 1))
    while True:
        recursion(data, nodes, sums, workspace(q, length, path), path, shortest, edges, ssr)
        least = total
        for count in range(most + 1):
            least = min(least, ssr[count])
        if path == STABLE or keeps_digits(least, total, pivot, length):
            break
        path = STABLE
    for count in range(most + 1):
        for regime in range(count + 1):
            start, stop = edges[count, regime], edges[count, regime + 1]
            regime_ssr[count, regime] = factor_segment(data, start, stop, scratch, factor)
    return path == STABLE
