"""Pruned exact linear time (PELT) search for any terms (Killick, Fearnhead and Eckley 2012).

Rows are taken from the last to the first. Each end that a regime may still have keeps a triangle,
as in ``linear.add_row``, and a row is rotated into all of them side by side. Running sums would
keep no digits in regimes as short as these may be.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.base.linear import VANISHING
from rbreak_dist.kernels.search.recursion import TIE


@inner_kernel
def _add_row(data: Floats, row: int, lo: int, n: int, triangles: Floats, scratch: Floats) -> None:
    """Add a row to the triangles of the n ends from ``lo`` on."""
    q, first, entry = len(data) - 1, np.uint64(lo), 0
    weight, keep, take = q + 1, q + 2, q + 3
    for k in range(q + 2):
        value = data[k, row] if k <= q else 1.0
        for t in range(n):
            scratch[k, t] = value
    for k in range(q):
        for t in range(n):
            value, pivot = scratch[k, t], triangles[entry, first + np.uint64(t)]
            share = scratch[weight, t] * value
            total = pivot + share * value
            is_used = total >= VANISHING**2
            inverse = 1.0 / total if is_used else 0.0
            kept = pivot * inverse if is_used else 1.0
            triangles[entry, first + np.uint64(t)] = total if is_used else 0.0
            scratch[keep, t], scratch[take, t] = kept, share * inverse
            scratch[weight, t] *= kept
        for j in range(k + 1, q + 1):
            entry += 1
            for t in range(n):
                value, old = scratch[j, t], triangles[entry, first + np.uint64(t)]
                scratch[j, t] = value - scratch[k, t] * old
                new = scratch[keep, t] * old + scratch[take, t] * value
                triangles[entry, first + np.uint64(t)] = new
        entry += 1
    for t in range(n):
        triangles[entry, first + np.uint64(t)] += scratch[weight, t] * scratch[q, t] ** 2


@inner_kernel
def pelt_rows(
    data: Floats,
    h: int,
    penalty: float,
    start: int,
    work: int,
    triangles: Floats,
    scratch: Floats,
    tails: Floats,
    ends: Ints,
) -> int:
    """Go on from row ``start`` towards 0 for about ``work`` segments; return the row reached.

    tails (T+1) gets the least SSR from each row on, plus the penalty for each regime of h rows or
    more. ends (2, T+1) gets the end of that first regime, and the last end still in the running.
    They begin as 0 and T at row T. triangles is ((q+1)(q+2)/2, T+1) and scratch (q+4, any width).
    """
    length, ssr, width = data.shape[1], len(triangles) - 1, scratch.shape[1]
    while start > 0 and work > 0:
        for entry in range(len(triangles)):
            triangles[entry, start] = 0.0
        start -= 1
        # An end loses to a break at a row only once a whole regime fits before that row.
        last = ends[1, min(start + h, length)]
        for lo in range(start + 1, last + 1, width):
            _add_row(data, start, lo, min(width, last + 1 - lo), triangles, scratch)
        best, least, to_beat = length, np.inf, np.inf
        for end in range(np.uint64(start + h), np.uint64(last + 1)):
            candidate = triangles[ssr, end] + tails[end]
            if candidate < to_beat:
                best, least, to_beat = as_int(end), candidate, candidate - TIE * candidate
        tails[start], work = least + penalty, work - (last - start)
        last = min(last, ends[1, start + 1])
        while last > best and triangles[ssr, last] + tails[last] >= tails[start]:
            last -= 1
        ends[0, start], ends[1, start] = best, last
    return start
