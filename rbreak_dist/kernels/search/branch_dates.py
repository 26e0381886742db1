"""Branch and bound over dates, fixed from left to right.

A branch's bound is the restricted SSR of its finished regimes plus a bound on the rest that
ignores links between regimes. The SSR is kept by updating QR, so no digits are lost.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import add_row
from rbreak_dist.kernels.base.memory import zeros
from rbreak_dist.kernels.search.iteration import restrict_row
from rbreak_dist.kernels.search.next_regime import SUMS_ERROR, bound_costs, bound_scratch

TOLERANCE = 1e-10
"""A branch is closed when it cannot lower the SSR by more than this share."""


@kernel
def _last_regime(data: Floats, model: Floats, first: int, slack: int) -> tuple[Floats, Floats]:
    """Compress the last regime, for each start first + i, to q weighted rows and an SSR.

    Returns rows (slack+1, q, p+2), with each weight last, and the SSRs (slack+1).
    """
    q, p = data.shape[0] - 1, model.shape[0] - 1
    regime = model.shape[1] // q - 1
    rows, ssr = np.empty((slack + 1, q, p + 2)), np.empty(slack + 1)
    triangle, row, column = zeros(q, q + 1), np.empty(q + 1), np.empty((q + 1, 1))
    total = 0.0
    for t in range(data.shape[1] - 1, first - 1, -1):
        for k in range(q + 1):
            row[k] = data[k, t]
        total += add_row(triangle, row, 1.0)
        if t - first <= slack:
            ssr[t - first] = total
            for i in range(q):
                for k in range(q + 1):
                    column[k, 0] = 1.0 if k == i else triangle[i, k]
                restrict_row(column, as_int(0), model, regime, rows[t - first, i])
                rows[t - first, i, p + 1] = triangle[i, i]
    return rows, ssr


@inner_kernel
def _copy(source: Floats, target: Floats) -> None:
    for i in range(source.shape[0]):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]


@kernel
def branch_on_dates(
    data: Floats,
    model: Floats,
    tails: Floats,
    path: int,
    shortest: int,
    budget: int,
    best: float,
    edges: Ints,
) -> tuple[bool, int]:
    """Replace edges, whose SSR is ``best``, by any better ones; tails is from ``layered``.

    A node is one row added to one branch. Returns whether the search ended within the budget,
    and the nodes used.
    """
    p, length, dates = model.shape[0] - 1, data.shape[1], len(edges) - 2
    slack = length - (dates + 1) * shortest
    rows = np.empty((dates, slack + shortest, p + 1))
    for j in range(dates):
        for i in range(slack + shortest):
            restrict_row(data, j * shortest + i, model, j, rows[j, i])
    last_rows, last_ssr = _last_regime(data, model, dates * shortest, slack)
    # lowest[j, i] bounds tails[j, i:], which ends a regime that can only get worse.
    lowest = np.empty((dates + 1, slack + 1))
    for j in range(1, dates + 1):
        least = np.inf
        for i in range(slack, -1, -1):
            lowest[j, i] = least = min(least, tails[j, i])

    triangles = np.empty((dates + 1, p, p + 1))
    _copy(zeros(p, p + 1), triangles[0])
    ssr, taken, row = np.empty(dates), np.empty(dates, np.int64), np.empty(p + 1)
    scratch, costs = bound_scratch(data, p, path), np.empty(length + 1)
    latest = np.empty(dates, np.int64)
    j, ssr[0], taken[0], latest[0], nodes = 0, 0.0, 0, slack, 0
    while j >= 0:
        # The regime's next end is ``extra`` rows past the earliest that the trimming allows.
        extra = max(taken[j] + 1, taken[j - 1] if j > 0 else shortest) - shortest
        if extra > latest[j] or ssr[j] + lowest[j + 1, extra] >= best * (1 - TOLERANCE):
            j -= 1
            continue
        if nodes >= budget:
            return False, nodes
        triangle = triangles[j]
        while taken[j] < extra + shortest:
            for k in range(p + 1):
                row[k] = rows[j, taken[j], k]
            ssr[j] += add_row(triangle, row, 1.0)
            taken[j] += 1
            nodes += 1
        if ssr[j] + tails[j + 1, extra] >= best * (1 - TOLERANCE):
            continue
        _copy(triangle, triangles[j + 1])
        if j + 1 < dates:
            j += 1
            ssr[j], taken[j] = ssr[j - 1], extra
            # Running sums show at little cost the last end to which the new regime need grow.
            start, first, last = j * shortest + extra, (j + 1) * shortest, slack
            lo, hi = first + extra, first + slack + 1
            bound_costs(data, model, triangle, j, start, lo, hi, path, scratch, costs)
            room = best * (1 + SUMS_ERROR) - ssr[j]
            while last >= extra and costs[first + last] + tails[j + 1, last] > room:
                last -= 1
            latest[j], nodes = last, nodes + 2 * len(data) + (hi - lo) // 16
            continue
        total = ssr[j] + last_ssr[extra]
        for i in range(last_rows.shape[1]):
            for k in range(p + 1):
                row[k] = last_rows[extra, i, k]
            total += add_row(triangles[dates], row, last_rows[extra, i, p + 1])
            nodes += 1
        if total < best * (1 - TOLERANCE):
            best = total
            for date in range(dates):
                edges[date + 1] = date * shortest + taken[date]
    return True, nodes
