"""Pruned exact linear time (PELT) search for any terms (Killick, Fearnhead and Eckley 2012).

Rows are taken from the last to the first. Each end that a regime may still have keeps a triangle,
as in ``linear.add_row``, and a row is rotated into all of them, an end to a lane. Running sums
would keep no digits in regimes as short as these may be.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.base.lanes import (
    LANES,
    add_up,
    every_lane,
    load,
    store,
    where_above,
)
from rbreak_dist.kernels.base.linear import VANISHING
from rbreak_dist.kernels.search.recursion import TIE


@inner_kernel
def _add_row(
    data: Floats, t: int, lo: int, hi: int, triangles: Floats, row: Floats, costs: Floats
) -> None:
    """Add row t to the triangles and the costs of the groups of ends from lo up to hi."""
    q, least = len(data) - 1, every_lane(VANISHING**2)
    for group in range(lo, hi):
        for k in range(q + 1):
            store(row, k * LANES, every_lane(data[k, np.uint64(t)]))
        weight, place = every_lane(1.0), group * triangles.shape[1] * LANES
        for k in range(q):
            value, pivot = load(row, k * LANES), load(triangles, place)
            share = weight * value
            total = pivot + share * value
            inverse = where_above(total, least, 1.0 / total, 0.0)
            keep, take = where_above(total, least, pivot * inverse, 1.0), share * inverse
            store(triangles, place, where_above(total, least, total, 0.0))
            for j in range(k + 1, q + 1):
                place += LANES
                entry, old = load(row, j * LANES), load(triangles, place)
                store(row, j * LANES, entry - value * old)
                store(triangles, place, keep * old + take * entry)
            weight, place = weight * keep, place + LANES
        rest = load(row, q * LANES)
        store(costs, group * LANES, load(costs, group * LANES) + weight * rest * rest)


@inner_kernel
def _cheapest(costs: Floats, first: int, last: int, row: Floats) -> int:
    """Return the earliest end that ties with the cheapest. Those after ``last`` cost infinity."""
    lanes, least = every_lane(np.inf), np.inf
    for end in range(first, last + 1, LANES):
        own = load(costs, end)
        lanes = where_above(lanes, own, own, lanes)
    store(row, 0, lanes)
    for lane in range(LANES):
        least = min(least, row[0, lane])
    enough = least + TIE * least
    while add_up(where_above(load(costs, first), every_lane(enough), 0.0, 1.0)) == 0.0:
        first += LANES
    while costs[first] > enough:
        first += 1
    return first


@inner_kernel
def pelt_rows(
    data: Floats,
    h: int,
    penalty: float,
    start: int,
    work: int,
    triangles: Floats,
    row: Floats,
    costs: Floats,
    tails: Floats,
    ends: Ints,
) -> int:
    """Go on from row ``start`` towards 0 for about ``work`` segments; return the row reached.

    tails (T+1) gets the least SSR from each row on, plus the penalty for each regime of h rows or
    more. ends (2, T+1) gets the end of that first regime, and the last end still in the running.
    They begin as 0 and T. triangles (T/lanes + 1, q(q+3)/2, lanes) begins as 0, and costs
    (T + 1 + lanes) as infinite; row (q+1, lanes) is scratch.
    """
    length = data.shape[1]
    while start > 0 and work > 0:
        for entry in range(triangles.shape[1]):
            triangles[start // LANES, entry, start % LANES] = 0.0
        costs[start], start = tails[start], start - 1
        # An end loses to a break at a row only once a whole regime fits before that row.
        last = ends[1, min(start + h, length)]
        for end in range(last + 1, ends[1, min(start + h + 1, length)] + 1):
            costs[end] = np.inf
        _add_row(data, start, (start + 1) // LANES, last // LANES + 1, triangles, row, costs)
        work, tails[start] = work - (last - start), np.inf
        if start + h <= length:
            best = _cheapest(costs, start + h, last, row)
            tails[start], last = costs[best] + penalty, min(last, ends[1, start + 1])
            while last > best and costs[last] >= tails[start]:
                last -= 1
            ends[0, start], ends[1, start] = best, last
    return start
