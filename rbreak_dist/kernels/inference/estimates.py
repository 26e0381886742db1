"""Estimates and their uncertainty at given dates, by QR throughout.

The coefficients of all regimes, stacked and in the caller's units, are δ = free'θ + fixed.
Without restrictions, free and fixed may be those of one regime, and each is then solved alone, in
time that is linear in the count. ``factor`` is the one that ``basis.standardise`` left.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.basis import LAST_DIGITS, series_of
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.base.linear import (
    add_row,
    admit,
    cross,
    dot,
    factor_segment,
    project_out,
    solve_transposed,
    transpose,
)
from rbreak_dist.kernels.base.memory import empty, zeros
from rbreak_dist.kernels.inference.covariance import (
    CLASSIC,
    moments_differ,
    score_covariance,
    times_blocks,
)
from rbreak_dist.kernels.inference.date_intervals import date_interval, has_slow_regressor


@kernel
def _compress(data: Floats, factor: Floats, edges: Ints) -> tuple[Floats, Floats, Floats, Floats]:
    """Reduce each regime to q rows.

    Returns local (q+1, T), each regime's orthonormal regressors and unrestricted residuals;
    the stacked triangles (n, q) in the working basis and in the caller's units; and y (n).
    """
    q, length, regimes = data.shape[0] - 1, data.shape[1], len(edges) - 1
    local, scratch = empty(q + 1, length), empty(q + 1, length)
    working, original = zeros(regimes * q, q), zeros(regimes * q, q)
    response, triangle = np.empty(regimes * q), zeros(q + 1, q + 1)
    for j in range(regimes):
        factor_segment(data, edges[j], edges[j + 1], scratch, triangle)
        for k in range(q + 1):
            for t in range(edges[j + 1] - edges[j]):
                local[k, np.uint64(edges[j] + t)] = scratch[k, t]
        for i in range(q):
            response[j * q + i] = triangle[i, q]
            for k in range(i, q):
                working[j * q + i, k] = triangle[i, k]
                response[j * q + i] += triangle[i, k] * factor[k, q] / factor[q, q]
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
        vectors[p, i] = response[i]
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
    values, variance = (
        cross(residual, contrasts),
        cross(times_blocks(contrasts, covariance), contrasts),
    )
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
def _wald_by_regime(working: Floats, response: Floats, covariance: Floats, ssr: float) -> float:
    """Do as ``_wald`` without restrictions: the generalised SSR of one δ for all regimes."""
    n, q = working.shape
    largest = wald = 0.0
    for i in range(n):
        largest = max(largest, covariance[i, i % q])
    if largest == 0.0:
        return 0.0 if ssr > 0.0 else np.inf
    triangle, rows = zeros(q, q + 1), np.empty((q, 2 * q + 1))
    for top in range(0, n, q):
        for i in range(q):
            rows[i, q] = response[top + i]
            for k in range(q):
                rows[i, k], rows[i, q + 1 + k] = working[top + i, k], covariance[top + i, k]
        for k in range(q):
            if working[top + k, k] != 0.0:
                variance = max(rows[k, q + 1 + k], 1e-14 * largest)
                for i in range(k + 1, q):
                    share = rows[i, q + 1 + k] / variance
                    for j in range(2 * q + 1):
                        rows[i, j] -= share * rows[k, j]
                wald += add_row(triangle, rows[k], largest / variance)
    return wald / largest


@kernel
def infer(
    data: Floats,
    factor: Floats,
    perfect: float,
    edges: Ints,
    free: Floats,
    fixed: Floats,
    null: tuple[Floats, Floats] | None,
    method: int,
    chance: float,
    coefficients: Floats,
    breaks: Floats,
    residuals: Floats,
) -> tuple[float, float]:
    """Return the SSR and the F statistic against the null model (NaN if they are the same).

    ``null`` is that model's free and fixed, or None without restrictions.
    Fills coefficients (n, 2) with estimates and standard errors, NaN where not estimable;
    breaks (m, 5) with Bai's unclipped bounds, leaving out ``chance`` on each side, the size, and
    the two variances of ``date_interval``; and residuals (T).
    """
    q, length, regimes = data.shape[0] - 1, data.shape[1], len(edges) - 1
    p, n, scale = free.shape[0], regimes * q, factor[q, q]
    local, working, original, response = _compress(data, factor, edges)
    width, estimable = len(fixed), 0
    sensitivity = np.empty((n // width, width, width))
    for top in range(0, n, width):
        own, y = original[top : top + width], response[top : top + width]
        vectors, triangle = _regress(own, y, factor, length, free, fixed, as_int(0))
        weights = transpose(free)
        solve_transposed(triangle, weights)
        product = cross(weights, transpose(vectors[:p]))
        for i in range(width):
            regime, estimate = (top + i) // q, 0.0
            for t in range(np.uint64(edges[regime]), np.uint64(edges[regime + 1])):
                local[q, t] += vectors[p, i] * local[i % q, t]
            for k in range(width):
                sensitivity[top // width, i, k] = product[i, k]
            for k in range(p):
                estimate += weights[i, k] * triangle[k, p]
                if triangle[k, k] == 0.0 and free[k, i] != 0.0:
                    estimate = np.nan
            coefficients[top + i, 0] = fixed[i] + scale * estimate
        for k in range(p):
            estimable += triangle[k, k] != 0.0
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

    for top in range(0, n, width):
        product = sensitivity[top // width]
        spread = times_blocks(product, covariance[top : top + width])
        for i in range(width):
            error = scale * math.sqrt(abs(dot(spread, i, product, i, width)))
            coefficients[top + i, 1] = np.nan if math.isnan(coefficients[top + i, 0]) else error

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

    if null is None:
        wald, changes = _wald_by_regime(working, response, covariance, ssr), n - q
    else:
        null_free, null_fixed = null
        basis, triangle = _regress(original, response, factor, length, null_free, null_fixed, p)
        wald = _wald(vectors, p, basis, triangle, len(null_free), covariance, ssr)
        changes = p - len(null_free)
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
    null: tuple[Floats, Floats] | None,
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
            null,
            method,
            chance,
            coefficients[place],
            breaks[place],
            residuals[offsets[i] : offsets[i + 1]],
        )
