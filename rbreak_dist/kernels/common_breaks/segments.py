"""Segment costs summed over series (Bai 2010), and Bai and Perron's recursion on their table.

The table has a run of cells for each first row of a regime. Run r covers the regimes that start
at starts[r] and stop before stops[firsts[r]], stops[firsts[r] + 1], and so on to the last stop.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import kernel

DEPENDENT = 1e-11
"""A pivot under this share of the sums that it was taken from is rounding error."""


@kernel
def add_moments(
    columns: Floats, own: int, starts: Ints, firsts: Ints, stops: Ints, scale: float, table: Ints
) -> None:
    """Add each series' cross-products in each segment, with its first ``own`` columns swept out.

    columns is (m, series, dates), with zeros in gaps. table is (pairs, cells), for the lower
    triangle of the other m − own columns by rows, in units of 1 / scale. Whole numbers add up to
    the same in any order.
    """
    m, n_series, n_dates = columns.shape
    n_pairs, n_stops = m * (m + 1) // 2, len(stops)
    running = np.zeros((n_pairs, n_dates + 1))
    at_stops, work = np.empty((n_pairs, n_stops)), np.empty((n_pairs, n_stops))
    inverse = np.empty(n_stops)
    for i in range(n_series):
        for a in range(m):
            for b in range(a + 1):
                sums = running[_pair(a, b)]
                for t in range(n_dates):
                    sums[t + 1] = sums[t] + columns[a, i, t] * columns[b, i, t]
                for s in range(n_stops):
                    at_stops[_pair(a, b), s] = sums[stops[s]]
        cell = 0
        for r in range(len(starts)):
            first, count = firsts[r], n_stops - firsts[r]
            for pair in range(n_pairs):
                later, out, before = at_stops[pair, first:], work[pair], running[pair, starts[r]]
                for s in range(count):
                    out[s] = later[s] - before
            for p in range(own):
                pivot, whole = work[_pair(p, p)], at_stops[_pair(p, p), first:]
                for s in range(count):
                    inverse[s] = 1.0 / pivot[s] if pivot[s] > DEPENDENT * whole[s] else 0.0
                for a in range(p + 1, m):
                    for b in range(p + 1, a + 1):
                        out, left, right = work[_pair(a, b)], work[_pair(a, p)], work[_pair(b, p)]
                        for s in range(count):
                            out[s] -= left[s] * right[s] * inverse[s]
            for a in range(own, m):
                for b in range(own, a + 1):
                    out, cells = work[_pair(a, b)], table[_pair(a - own, b - own), cell:]
                    for s in range(count):
                        cells[s] += np.int64(out[s] * scale)
            cell += count


@kernel
def recurse(
    costs: Floats, starts: Ints, firsts: Ints, stops: Ints, least: Floats, last: Ints
) -> None:
    """Fill least[k, t], the least cost of the rows before t with k breaks, and last[k, t].

    That is the first row of the last regime. least must come filled with infinity.
    """
    cell = 0
    for r in range(len(starts)):
        start = starts[r]
        for s in range(firsts[r], len(stops)):
            stop = stops[s]
            if start == 0:
                least[0, stop] = costs[cell]
            for k in range(1, len(least)):
                cost = least[k - 1, start] + costs[cell]
                if cost < least[k, stop]:
                    least[k, stop], last[k, stop] = cost, start
            cell += 1


@kernel
def _pair(a: int, b: int) -> int:
    return a * (a + 1) // 2 + b
