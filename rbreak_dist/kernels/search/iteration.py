"""Restricted least squares at given dates, and the Perron-Qu iteration.

Restrictions come in the working basis as ``model`` (p+1, n): the stacked coefficients of all
regimes are Σ_k θ_k model[k] + model[p], and the first p rows are orthonormal.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import add_row, admit, factor_segment, project_out
from rbreak_dist.kernels.base.memory import zeros


@kernel
def rebase(free: Floats, fixed: Floats, factor: Floats) -> Floats:
    """Carry δ = free'θ + fixed from the caller's units to the working basis, as a model.

    The order of the free values is reversed. Those that only later regimes use then come first
    and keep their zeros in earlier regimes, which the exact search skips.
    """
    p, n, q = free.shape[0], free.shape[1], factor.shape[0] - 1
    model, triangle = zeros(p + 1, n), zeros(p + 1, p + 1)
    for i in range(n):
        k = i % q
        model[p, i] = -factor[k, q] / factor[q, q]
        for term in range(k, q):
            model[p, i] += factor[k, term] * fixed[i - k + term] / factor[q, q]
            for row in range(p):
                model[row, i] += factor[k, term] * free[p - 1 - row, i - k + term]
    for row in range(p):
        admit(model, row, n, triangle, 0.0)
    project_out(model, p, n, triangle)
    return model


@inner_kernel
def restrict_row(source: Floats, t: int, model: Floats, regime: int, row: Floats) -> None:
    """Write column t of source (q+1, ·), seen in a regime, as a row (p+1) in terms of θ."""
    q, p = source.shape[0] - 1, model.shape[0] - 1
    for k in range(p + 1):
        total = 0.0
        for term in range(q):
            total += source[term, t] * model[k, regime * q + term]
        row[k] = total
    row[p] = source[q, t] - row[p]


@kernel
def restricted_fit(data: Floats, model: Floats, edges: Ints, coefficients: Floats) -> float:
    """Return the restricted SSR at the given edges, and fill coefficients (n)."""
    q, p = data.shape[0] - 1, model.shape[0] - 1
    scratch, factor = np.empty(data.shape), zeros(q + 1, q + 1)
    triangle, row, column = zeros(p, p + 1), np.empty(p + 1), np.empty((q + 1, 1))
    ssr = 0.0
    for regime in range(len(edges) - 1):
        ssr += factor_segment(data, edges[regime], edges[regime + 1], scratch, factor)
        for i in range(q):
            for k in range(q + 1):
                column[k, 0] = factor[i, k]
            restrict_row(column, as_int(0), model, regime, row)
            ssr += add_row(triangle, row, 1.0)
    for i in range(len(coefficients)):
        coefficients[i] = model[p, i]
    for k in range(p - 1, -1, -1):
        row[k] = triangle[k, p]
        for later in range(k + 1, p):
            row[k] -= triangle[k, later] * row[later]
        for i in range(len(coefficients)):
            coefficients[i] += row[k] * model[k, i]
    return ssr


@inner_kernel
def residuals_in(
    data: Floats, coefficients: Floats, regime: int, start: int, stop: int, out: Floats
) -> None:
    """Fill out[start:stop] with the residuals that a regime's coefficients leave there."""
    q = data.shape[0] - 1
    for t in range(np.uint64(start), np.uint64(stop)):
        out[t] = data[q, t]
    for k in range(q):
        coefficient = coefficients[regime * q + k]
        for t in range(np.uint64(start), np.uint64(stop)):
            out[t] -= coefficient * data[k, t]


@inner_kernel
def residuals_of(data: Floats, coefficients: Floats, edges: Ints, out: Floats) -> None:
    """Fill out (T) with the residuals of a fit."""
    for regime in range(len(edges) - 1):
        residuals_in(data, coefficients, regime, edges[regime], edges[regime + 1], out)


@kernel
def assign_rows(
    data: Floats, coefficients: Floats, shortest: int, ceiling: float, edges: Ints
) -> float:
    """Find the best edges for fixed coefficients in O(mT); return their SSR.

    A row's cost is cut off at ``ceiling``. That changes no SSR beneath it, and keeps one huge
    misfit from wiping the digits of the running sums.
    """
    length, regimes = data.shape[1], len(edges) - 1
    slack = length - regimes * shortest
    # best[i] is the least cost of the regimes so far if they take i rows more than they must.
    best, origins = np.empty(slack + 1), np.empty((regimes, slack + 1), np.int64)
    residuals, running = np.empty(length), np.empty(slack + shortest + 1)
    for regime in range(regimes):
        start = regime * shortest
        residuals_in(data, coefficients, regime, start, start + shortest + slack, residuals)
        total = running[0] = 0.0
        for i in range(slack + shortest):
            total += min(residuals[np.uint64(start + i)] ** 2, ceiling)
            running[i + 1] = total
        least, origin = 0.0 if regime == 0 else np.inf, 0
        for i in range(slack + 1):
            if regime > 0 and best[i] - running[i] < least:
                least, origin = best[i] - running[i], i
            best[i], origins[regime, i] = least + running[np.uint64(i + shortest)], origin
    extra, edges[regimes] = slack, length
    for regime in range(regimes - 1, -1, -1):
        extra = origins[regime, extra]
        edges[regime] = regime * shortest + extra
    return float(best[slack])


@kernel
def iterate(data: Floats, model: Floats, shortest: int, edges: Ints, coefficients: Floats) -> float:
    """Alternate between coefficients and dates, from the given edges, until the SSR stops falling.

    Leaves the local minimum in edges and coefficients, and returns its SSR.
    """
    ssr = restricted_fit(data, model, edges, coefficients)
    trial = np.empty(len(edges), np.int64)
    while assign_rows(data, coefficients, shortest, 2 * ssr, trial) < ssr * (1 - 1e-11):
        moved = False
        for i in range(len(edges)):
            moved |= edges[i] != trial[i]
            edges[i] = trial[i]
        before, ssr = ssr, restricted_fit(data, model, edges, coefficients)
        if not (moved and ssr < before):
            break
    return ssr
