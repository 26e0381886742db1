"""Long-run variance: quadratic spectral kernel, Andrews' bandwidth, VAR(1) prewhitening."""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import (
    VANISHING,
    admit,
    cross,
    dot,
    inner,
    solve_upper,
    transpose,
)
from rbreak_dist.kernels.base.memory import empty, zeros

LARGEST_ROOT = 0.97
"""Prewhitening is capped here, since recolouring divides by one minus the root."""


@kernel
def long_run_variance(scores: Floats, start: int, stop: int, prewhiten: bool) -> Floats:
    """Return the (q, q) long-run variance of columns start:stop of scores (q, T), not demeaned.

    With prewhitening, v_t = C v_{t-1} + e_t and the result is (I − C)⁻¹ Ω_e (I − C)⁻¹'.
    """
    q = scores.shape[0]
    skip = 1 if prewhiten and stop - start > q + 2 else 0
    n = stop - start - skip
    now, before = empty(q, n), empty(q, n)
    for k in range(q):
        for t in range(n):
            now[k, t], before[k, t] = scores[k, start + skip + t], scores[k, start + t]
    if skip == 0:
        return _smoothed(now)

    factor = zeros(q, q)
    for k in range(q):
        admit(before, k, n, factor, VANISHING * math.sqrt(dot(before, k, before, k, n)))
    slopes = cross(now, before)
    solve_upper(factor, slopes)
    shrink = min(1.0, LARGEST_ROOT / _spectral_radius(slopes))
    complement = zeros(q, q)
    for k in range(q):
        for i in range(q):
            slope = shrink * slopes[k, i]
            complement[i, k] = (i == k) - slope
            for t in range(n):
                now[k, t] -= slope * scores[i, start + t]
    # complement holds the columns of I − C; its QR decomposition gives the inverse.
    for k in range(q):
        admit(complement, k, q, factor, 0.0)
    inverse = transpose(complement)
    solve_upper(factor, inverse)
    inverse = transpose(inverse)
    return cross(cross(inverse, _smoothed(now)), inverse)


@kernel
def _spectral_radius(matrix: Floats) -> float:
    """Gelfand's formula, ‖C^k‖^(1/k), by repeated squaring."""
    q = matrix.shape[0]
    if q == 1:
        return float(abs(matrix[0, 0]))
    power, logarithm, weight = transpose(matrix), 0.0, 1.0
    for _ in range(40):
        norm = 0.0
        for i in range(q):
            norm += dot(power, i, power, i, q)
        norm = math.sqrt(norm)
        if norm == 0.0:
            return 0.0
        logarithm += weight * math.log(norm)
        # Each estimate bounds the radius from above, so one under the cap settles the matter.
        if logarithm < math.log(LARGEST_ROOT):
            break
        for i in range(q):
            for j in range(q):
                power[i, j] /= norm
        power, weight = cross(power, transpose(power)), weight / 2
    return math.exp(logarithm)


@inner_kernel
def _bandwidth(scores: Floats) -> float:
    """Andrews (1991): 1.3221 (αn)^0.2, from an AR(1) for each column, all weighted 1."""
    q, n = scores.shape
    above = below = 0.0
    for k in range(q):
        before, after = scores[k], scores[k, 1:]
        lagged = inner(before, before, n - 1)
        if lagged > 0.0:
            product, current = inner(before, after, n - 1), inner(after, after, n - 1)
            slope = product / lagged
            variance = (current - slope * product) / (n - 1)
            distance = max(abs(1.0 - slope), 1e-6)
            above += 4.0 * (slope * variance) ** 2 / distance**8
            below += variance**2 / distance**4
    return float(1.3221 * (n * above / below) ** 0.2) if below > 0.0 else 0.0


@kernel
def _smoothed(scores: Floats) -> Floats:
    """Σ_s Σ_t k((s − t)/b) v_s v_t' / (n − q), where k(x) = 3 (sin d / d − cos d) / d².

    The sum over s ≥ t is that of v times its convolution with k, taken from their spectra.
    """
    q, n = scores.shape
    bandwidth, size = _bandwidth(scores), 2
    while size < n:
        size *= 2
    real, imaginary, roots = zeros(q + 1, size), zeros(q + 1, size), empty(size // 2, as_int(2))
    real[q, 0] = 0.5
    for lag in range(1, n if bandwidth > 1e-6 else 1):
        d = 1.2 * math.pi * lag / bandwidth
        exact = 3.0 * (math.sin(d) / d - math.cos(d)) / (d * d)
        real[q, lag] = exact if d > 1e-2 else 1.0 - d * d / 10.0
    for k in range(q):
        for t in range(n):
            real[k, t] = scores[k, t]
    _spectra(real, imaginary, roots)
    # Adding the sum over s ≤ t, which is the transpose, leaves only the real part of k's spectrum.
    variance = np.empty((q, q))
    for i in range(q):
        for f in range(size):
            imaginary[q, f] = real[q, f] * real[i, f]
        for j in range(i + 1):
            variance[i, j] = dot(imaginary, q, real, j, size)
        for f in range(size):
            imaginary[q, f] = real[q, f] * imaginary[i, f]
        for j in range(i + 1):
            total = variance[i, j] + dot(imaginary, q, imaginary, j, size)
            variance[i, j] = variance[j, i] = 2 * total / (size * max(n - q, 1))
    return variance


@inner_kernel
def _spectra(real: Floats, imaginary: Floats, roots: Floats) -> None:
    """Replace each row's N coefficients by its polynomial's values at the roots of z^N = i.

    This is a fast Fourier transform, in an order of its own. With their conjugates those roots are
    all 2N of z^2N = −1, so a product of two real rows does not wrap round. A block known modulo
    z^2n − r² is split into its remainders modulo z^n − r and z^n + r; roots (N/2, 2) gets the r.
    """
    size, blocks = real.shape[1], 1
    roots[0, 0], roots[0, 1] = 1.0, 0.0
    while blocks < size:
        half, angle = size // (2 * blocks), math.pi / (4 * blocks)
        cosine, sine = math.cos(angle), math.sin(angle)
        for k in range(len(real)):
            for block in range(blocks):
                c = roots[block, 0] * cosine - roots[block, 1] * sine
                s = roots[block, 0] * sine + roots[block, 1] * cosine
                for t in range(np.uint64(2 * block * half), np.uint64((2 * block + 1) * half)):
                    u = t + np.uint64(half)
                    a, b = real[k, t], imaginary[k, t]
                    x, y = (
                        c * real[k, u] - s * imaginary[k, u],
                        s * real[k, u] + c * imaginary[k, u],
                    )
                    real[k, t], imaginary[k, t] = a + x, b + y
                    real[k, u], imaginary[k, u] = a - x, b - y
        cosine, sine = math.cos(2 * angle), math.sin(2 * angle)
        for block in range(blocks if half > 1 else 0):
            roots[blocks + block, 0] = roots[block, 0] * cosine - roots[block, 1] * sine
            roots[blocks + block, 1] = roots[block, 0] * sine + roots[block, 1] * cosine
        blocks *= 2
