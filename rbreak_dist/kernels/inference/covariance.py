"""The covariance of the regimes' scores.

Each regime j has its own orthonormal regressors U_j, and a triangle B_j with Z_j = U_j B_j.
Stacked over regimes, U_j'u has n = (m+1)q entries and a block diagonal covariance.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import cross, dot, solve_transposed, transpose
from rbreak_dist.kernels.base.memory import zeros
from rbreak_dist.kernels.inference.long_run_variance import long_run_variance

HAC, PREWHITEN, HETVAR, CLASSIC = 1, 2, 4, 8
"""Bits of a ``method``. CLASSIC keeps the R package's formulas where ours depart from them."""


@inner_kernel
def moments_differ(triangles: Floats, edges: Ints, q: int) -> bool:
    """Tell if the regressors' moments clearly differ between regimes.

    With equal moments, Σ n_j ‖Q_j − I‖² / 2 is near χ² with m q(q+1)/2 degrees of freedom; the
    line is drawn five standard deviations out. triangles (n, q) stacks the B_j.
    """
    regimes, distance = len(edges) - 1, 0.0
    for j in range(regimes):
        n = edges[j + 1] - edges[j]
        for a in range(q):
            for b in range(q):
                moment = 0.0
                for i in range(j * q, j * q + q):
                    moment += triangles[i, a] * triangles[i, b]
                distance += n * (moment / n - (a == b)) ** 2 / 2
    freedom = (regimes - 1) * q * (q + 1) / 2
    return distance > freedom + 5 * math.sqrt(2 * freedom) + 1


@kernel
def times_blocks(a: Floats, blocks: Floats) -> Floats:
    """Return a (r, n) times the symmetric block diagonal matrix with the given blocks (n, q)."""
    q, product = blocks.shape[1], zeros(a.shape[0], a.shape[1])
    for r in range(len(a)):
        for i in range(len(blocks)):
            for k in range(q):
                product[r, i] += a[r, i - i % q + k] * blocks[i, k]
    return product


@kernel
def score_covariance(
    local: Floats, triangles: Floats, edges: Ints, method: int, unequal: bool
) -> Floats:
    """Return the covariance of the stacked U_j'u, as its blocks one above another (n, q).

    local (q+1, T) holds the U_j side by side and then u. Long-run variances are taken of
    (U_j B_j)·u, so triangles (n, q) sets the basis in which the bandwidth is chosen.

    If the regimes' moments are ``unequal``, pooling those scores would be wrong, and √n_j U_j·u
    is pooled instead. A term may then also rest on a few rows, whose residuals it has flattened,
    so each u² gets back its leverage times the variance; so does any row of high leverage.
    """
    q, length, regimes = local.shape[0] - 1, local.shape[1], len(edges) - 1
    covariance, errors = zeros(regimes * q, q), np.empty(length)
    for j in range(regimes):
        variance = dot(local, q, local, q, length) / length
        if method & HETVAR:
            variance = 0.0
            for t in range(edges[j], edges[j + 1]):
                variance += local[q, t] ** 2 / (edges[j + 1] - edges[j])
        for k in range(q):
            covariance[j * q + k, k] = variance
        for t in range(edges[j], edges[j + 1]):
            errors[t], leverage = local[q, t], 0.0
            for k in range(q):
                leverage += local[k, t] ** 2
            if (unequal or leverage > 0.5) and not method & CLASSIC:
                # The residual of a row that is fitted exactly has only round-off for a sign.
                sign = errors[t] + 1e-6 * math.sqrt(variance)
                errors[t] = math.copysign(math.sqrt(errors[t] ** 2 + leverage * variance), sign)
    if not method & HAC:
        return covariance

    rescale = unequal and not method & HETVAR
    bases, scores = zeros(regimes * q, q), zeros(q, length)
    for k in range(q):
        present = 0
        for j in range(regimes):
            present += (edges[j + 1] - edges[j]) * (triangles[j * q + k, k] != 0.0)
        for j in range(regimes):
            for i in range(k + 1):
                entry = triangles[j * q + i, k]
                if rescale:
                    # A term that only some regimes can estimate is pooled over those alone.
                    alive = i == k and entry != 0.0
                    rows = edges[j + 1] - edges[j]
                    entry = math.sqrt(rows) if alive else 0.0
                bases[j * q + i, k] = entry
                if rescale and entry != 0.0:
                    entry *= math.sqrt(length / present)
                for t in range(np.uint64(edges[j]), np.uint64(edges[j + 1])):
                    scores[k, t] += entry * local[i, t] * errors[t]

    prewhiten = method & PREWHITEN != 0
    variance_of_scores, inverse = zeros(q, q), zeros(q, q)
    for j in range(regimes):
        if j == 0 or method & HETVAR:
            stop = edges[j + 1] if method & HETVAR else length
            variance_of_scores = long_run_variance(scores, edges[j], stop, prewhiten)
        for a in range(q):
            for b in range(q):
                inverse[a, b] = a == b
        solve_transposed(bases[j * q : j * q + q], inverse)
        to_local = transpose(inverse)
        block = cross(cross(to_local, variance_of_scores), to_local)
        for a in range(q):
            for b in range(q):
                covariance[j * q + a, b] = (edges[j + 1] - edges[j]) * block[a, b]
    return covariance
