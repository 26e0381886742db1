"""Estimates and their uncertainty at given dates, by QR throughout.

The coefficients of all regimes, stacked and in the caller's units, are δ = free'θ + fixed.
``factor`` is the one that ``basis.standardise`` left.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.basis import LAST_DIGITS, series_of
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.base.linear import (
    admit,
    cross,
    dot,
    factor_segment,
    project_out,
    solve_transposed,
    transpose,
    zeros,
)
from rbreak_dist.kernels.inference.covariance import CLASSIC, moments_differ, score_covariance
from rbreak_dist.kernels.inference.date_intervals import date_interval, has_slow_regressor


@kernel
def _compress(data: Floats, factor: Floats, edges: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Reduce each regime to q rows.

    Returns local (q+1, T), each regime's orthonormal regressors and unrestricted residuals;
    the stacked triangles (n, q) in the working basis and in the caller's units; and y (1, n).
    """
    q, length, regimes = data.shape[0] - 1, data.shape[1], len(edges) - 1
    local, scratch = np.empty((q + 1, length)), np.empty((q + 1, length))
    working, original = zeros(regimes * q, q), zeros(regimes * q, q)
    response, triangle = np.empty((1, regimes * q)), zeros(q + 1, q + 1)
    for j in range(regimes):
        factor_segment(data, edges[j], edges[j + 1], scratch, triangle)
        for k in range(q + 1):
            for t in range(edges[j + 1] - edges[j]):
                local[k, np.uint64(edges[j] + t)] = scratch[k, t]
        for i in range(q):
            response[0, j * q + i] = triangle[i, q]
            for k in range(i, q):
                working[j * q + i, k] = triangle[i, k]
                response[0, j * q + i] += triangle[i, k] * factor[k, q] / factor[q, q]
                for term in range(k, q):
                    original[j * q + i, term] += triangle[i, k] * factor[k, term]
    return local, working, original, response


@kernel
def _regress(
    original: Floats,
    response: Floats,
    factor: Floats,
    length: int,
    free: Floats,
    fixed: Floats,
    spare: int,
) -> tuple[Floats, Floats]:
    """Solve the restricted problem on the compressed rows.

    Returns p orthonormal (or, if not estimable, zero) vectors followed by the residual and
    ``spare`` unused rows; and the triangle of their QR decomposition.
    """
    p, n, q = free.shape[0], original.shape[0], original.shape[1]
    vectors, triangle = zeros(p + 1 + spare, n), zeros(p + 1 + spare, p + 1 + spare)
    for k in range(p):
        size = 0.0
        for i in range(n):
            for term in range(q):
                vectors[k, i] += original[i, term] * free[k, i - i % q + term]
                size += (factor[term, i % q] * free[k, i]) ** 2
        admit(vectors, k, n, triangle, LAST_DIGITS * math.sqrt(size * length))
    for i in range(n):
        vectors[p, i] = response[0, i]
        for term in range(q):
            vectors[p, i] -= original[i, term] * fixed[i - i % q + term] / factor[q, q]
    project_out(vectors, p, n, triangle)
    return vectors, triangle


@kernel
def _wald(
    vectors: Floats, p: int, null: Floats, triangle: Floats, p0: int, covariance: Floats, ssr: float
) -> float:
    """Return the Wald statistic of the directions that the model has and the null lacks.

    This equals (Hδ)'(HVH')⁺(Hδ), and leaves out contrasts that the data cannot estimate.
    """
    n = vectors.shape[1]
    residual = zeros(as_int(1), n)
    for i in range(n):
        residual[0, i], null[p0, i] = null[p0, i], 0.0
    contrasts = zeros(p, n)
    for k in range(p):
        row = p0 + 1 + k
        for i in range(n):
            null[row, i] = vectors[k, i]
        admit(null, row, n, triangle, 1e-3)
        for i in range(n):
            contrasts[k, i] = null[row, i]
    values, variance = cross(residual, contrasts), cross(cross(contrasts, covariance), contrasts)
    largest = wald = 0.0
    for k in range(p):
        largest = max(largest, variance[k, k])
    for k in range(p):
        if variance[k, k] > 1e-14 * largest:
            wald += values[0, k] ** 2 / variance[k, k]
            for i in range(k + 1, p):
                share = variance[i, k] / variance[k, k]
                values[0, i] -= share * values[0, k]
                for j in range(k + 1, p):
                    variance[i, j] -= share * variance[k, j]
    return wald if largest > 0.0 or ssr > 0.0 else np.inf


@kernel
def infer(
    data: Floats,
    factor: Floats,
    perfect: float,
    edges: Ints,
    free: Floats,
    fixed: Floats,
    null_free: Floats,
    null_fixed: Floats,
    method: int,
    chance: float,
    coefficients: Floats,
    breaks: Floats,
    residuals: Floats,
) -> tuple[float, float]:
    """Return the SSR and the F statistic against the null model (NaN if they are the same).

    Fills coefficients (n, 2) with estimates and standard errors, NaN where not estimable;
    breaks (m, 5) with Bai's unclipped bounds, leaving out ``chance`` on each side, the size, and
    the two variances of ``date_interval``; and residuals (T).
    """
    q, length, regimes = data.shape[0] - 1, data.shape[1], len(edges) - 1
    p, n, scale = free.shape[0], regimes * q, factor[q, q]
    local, working, original, response = _compress(data, factor, edges)
    vectors, triangle = _regress(original, response, factor, length, free, fixed, as_int(0))
    for j in range(regimes):
        for k in range(q):
            for t in range(np.uint64(edges[j]), np.uint64(edges[j + 1])):
                local[q, t] += vectors[p, j * q + k] * local[k, t]
    ssr = dot(local, q, local, q, length)
    keep = 1.0 if ssr > perfect else 0.0
    ssr *= keep
    for t in range(length):
        local[q, t] *= keep
        residuals[t] = local[q, t] * scale

    classic = method & CLASSIC != 0
    unequal = not classic and moments_differ(working, edges, q)
    for i in range(n):
        unequal |= working[i, i % q] == 0.0
    covariance = score_covariance(local, original if classic else working, edges, method, unequal)

    weights = transpose(free)
    solve_transposed(triangle, weights)
    sensitivity = cross(weights, transpose(vectors[:p]))
    spread = cross(sensitivity, covariance)
    for i in range(n):
        estimate, variance = 0.0, dot(spread, i, sensitivity, i, n)
        for k in range(p):
            estimate += weights[i, k] * triangle[k, p]
            if triangle[k, k] == 0.0 and free[k, i] != 0.0:
                estimate = variance = np.nan
        coefficients[i, 0] = fixed[i] + scale * estimate
        coefficients[i, 1] = scale * math.sqrt(abs(variance))

    slow, change = not classic and has_slow_regressor(data), np.empty(q)
    for number in range(regimes - 1):
        for k in range(q):
            change[k] = 0.0
            for term in range(k, q):
                step = coefficients[(number + 1) * q + term, 0] - coefficients[number * q + term, 0]
                if not math.isnan(step):
                    change[k] += factor[k, term] * step / scale
        lower, upper, size = date_interval(
            data, working, covariance, edges, number, change, chance, slow, breaks[number, 3:]
        )
        breaks[number, 0], breaks[number, 1] = lower, upper
        breaks[number, 2] = math.sqrt(size * length / ssr) if size > 0.0 else 0.0

    null, null_triangle = _regress(original, response, factor, length, null_free, null_fixed, p)
    wald = _wald(vectors, p, null, null_triangle, null_free.shape[0], covariance, ssr)
    estimable = 0
    for k in range(p):
        estimable += triangle[k, k] != 0.0
    changes = p - null_free.shape[0]
    statistic = wald * (length - estimable) / (length * changes) if changes else np.nan
    return ssr * scale * scale, statistic


@kernel
def infer_batch(
    packed: Floats,
    offsets: Ints,
    chosen: Ints,
    factors: Floats,
    perfect: Floats,
    edges: Ints,
    free: Floats,
    fixed: Floats,
    null_free: Floats,
    null_fixed: Floats,
    method: int,
    chance: float,
    totals: Floats,
    coefficients: Floats,
    breaks: Floats,
    residuals: Floats,
) -> None:
    """Run ``infer`` on the chosen series, which have one count of breaks.

    edges, totals (SSR and F), coefficients and breaks have a row for each chosen series;
    residuals is laid out by offsets.
    """
    q = factors.shape[1] - 1
    for place in range(len(chosen)):
        i = chosen[place]
        totals[place, 0], totals[place, 1] = infer(
            series_of(packed, offsets, i, q),
            factors[i],
            perfect[i],
            edges[place],
            free,
            fixed,
            null_free,
            null_fixed,
            method,
            chance,
            coefficients[place],
            breaks[place],
            residuals[offsets[i] : offsets[i + 1]],
        )
