"""The recursion when each regime has regressors of its own, one regime at a time.

Regime j may move from ``base`` (n) in the directions own[j, :widths[j]], given in the working
basis. With h the shortest length, it starts at row jh + i for some i from 0 to T − (m+1)h.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.search.recursion import best_next, every_row, push
from rbreak_dist.kernels.search.segments import running_sums, segment_costs, workspace


@kernel
def _regime_view(
    data: Floats, base: Floats, own: Floats, width: int, regime: int, start: int, nodes: Ints
) -> tuple[Floats, Floats]:
    """Return a regime's own regressors and response over the rows it can hold, and their sums."""
    q, rows, first = data.shape[0] - 1, len(nodes) - 1, np.uint64(start)
    view = np.empty((width + 1, rows))
    for k in range(width + 1):
        for t in range(rows):
            view[k, t] = data[q, first + np.uint64(t)] if k == width else 0.0
        for term in range(q):
            weight = -base[regime * q + term] if k == width else own[regime, k, term]
            for t in range(rows):
                view[k, t] += weight * data[term, first + np.uint64(t)]
    sums = np.empty(((width + 1) * (width + 2) // 2, rows + 1))
    running_sums(view, nodes, sums)
    return view, sums


@kernel
def layered_recursion(
    data: Floats,
    base: Floats,
    own: Floats,
    widths: Ints,
    path: int,
    shortest: int,
    trace_under: float,
    tails: Floats,
    edges: Ints,
    done: Ints,
) -> float:
    """Return the least SSR; if it is under ``trace_under``, also fill edges.

    tails (m+2, slack + h + 1) gets at [j, i] the least SSR of regimes j and later when j starts
    at row jh + i; row 0 is filled at i = 0 only. done[0] counts the segments so far.
    """
    length, regimes = data.shape[1], len(widths)
    slack = length - regimes * shortest
    nodes, costs = every_row(slack + shortest), np.empty(slack + shortest + 1)
    scratch, origin = workspace(data.shape[0] - 1, length, path), as_int(0)
    for j in range(regimes + 1):
        for i in range(slack + 1):
            tails[j, i] = 0.0 if j == regimes and i == slack else np.inf
    for j in range(regimes - 1, 0, -1):
        view, sums = _regime_view(data, base, own, widths[j], j, j * shortest, nodes)
        for end in range(slack if j == regimes - 1 else 0, slack + 1):
            segment_costs(view, nodes, sums, scratch, path, end + shortest, origin, end + 1, costs)
            push(tails, j, costs, tails[j + 1, end], origin, end + 1)
            done[0] += end + 1

    start, edges[0] = origin, 0
    for j in range(regimes):
        view, sums = _regime_view(data, base, own, widths[j], j, j * shortest, nodes)
        segment_costs(view, nodes, sums, scratch, path, start, start + shortest, len(nodes), costs)
        start, least = best_next(tails, j + 1, costs[shortest:], start, slack + 1)
        if j == 0:
            tails[0, 0] = least
            if least >= trace_under:
                break
        edges[j + 1] = (j + 1) * shortest + start
    return float(tails[0, 0])
