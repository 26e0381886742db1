"""The sieve of the bootstrap: an AR(p) or ARMA(1, 1) noise model, fitted by Burg's method.

Breaks and persistent noise mimic each other. A model fitted as if there were no further breaks
swallows real ones; a model fitted after removing them sees too little persistence. So the *kind*
of model is chosen together with the count, and its *coefficients* come from the null's residuals.

In a short series even that makes one plain step look like a random walk. So if a fit with more
breaks wins decisively and leaves calm residuals, the coefficients come from those instead.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import inner, zeros
from rbreak_dist.kernels.resampling.noise_selection import (
    ARMA_THETA,
    ORDER,
    SCORE,
    THETA,
    best_kinds,
    first_of_average,
)

_PER_BREAK, _PER_FURTHER_CHANGE = 1.8, 0.75
"""What a break must gain to count when the noise model is chosen, in units of ln T."""

_DECISIVE = 12.0
"""What each added break must gain in T ln σ², beyond its penalty, for a decisive win."""


@inner_kernel
def reflection(forward: Floats, backward: Floats, n: int) -> float:
    """Return Burg's coefficient between forward[1:n] and backward[:n-1]."""
    ahead = forward[1:]
    squares = inner(ahead, ahead, n - 1) + inner(backward, backward, n - 1)
    return 2 * inner(ahead, backward, n - 1) / squares if squares > 0.0 else 0.0


@inner_kernel
def _undo_average(source: Floats, theta: float, out: Floats) -> None:
    """Fill out with u such that source_t = u_t − θ u_{t-1}."""
    value = out[0] = source[0] * first_of_average(theta)
    for t in range(1, len(source)):
        value = out[t] = source[t] + theta * value


@inner_kernel
def _burg(forward: Floats, backward: Floats, reflections: Floats) -> None:
    """Fill the partial autocorrelations of ``forward``, using it and ``backward`` up."""
    n = len(forward)
    for t in range(n):
        backward[t] = forward[t]
    for order in range(len(reflections)):
        k = reflections[order] = reflection(forward, backward, n - order)
        for t in range(n - order - 1):
            ahead, behind = forward[t + 1], backward[t]
            forward[t], backward[t] = ahead - k * behind, behind - k * ahead


@kernel
def _choose(residuals: Floats, counts: Ints, free: Ints) -> tuple[int, int, float]:
    """Return the fit whose residuals give the coefficients, the order, and θ."""
    length, kinds = residuals.shape[1], best_kinds(residuals)
    best = to_beat = kinds[0, SCORE]
    order, theta, source = int(kinds[0, ORDER]), kinds[0, THETA], 0
    # A random walk's residuals seldom have a lag-one correlation under this, breaks or not.
    calm = min(0.7, 1 - 3 / math.sqrt(length))
    for fit in range(1, len(counts)):
        added = counts[fit] - counts[0]
        further = max(free[fit] - free[0] - added, 0)
        score = kinds[fit, SCORE]
        score += (_PER_BREAK * added + _PER_FURTHER_CHANGE * further) * math.log(length)
        if score < best:
            best, order = score, int(kinds[fit, ORDER])
            theta = kinds[0, ARMA_THETA] if kinds[fit, THETA] != 0.0 else 0.0
        score += _DECISIVE * added
        if score < to_beat and reflection(residuals[fit], residuals[fit], length) < calm:
            to_beat, source = score, fit
    if source:
        return source, int(kinds[source, ORDER]), kinds[source, THETA]
    return source, order, theta


@kernel
def fit_noise(
    data: Floats, residuals: Floats, counts: Ints, free: Ints, innovations: Floats
) -> tuple[Floats, float]:
    """Fit e_t = u_t − θ u_{t-1}, u_t = Σ φ_i u_{t-i} + ε_t; return φ and θ, and fill ε.

    residuals (fits, T) are those of fits to the regressors of data, the null first, with their
    ``counts`` of breaks and their numbers of ``free`` coefficients. ε is always the null's.
    """
    length = residuals.shape[1]
    source, order, theta = _choose(residuals, counts, free)
    series, reflections, work = np.empty(length), np.empty(order), np.empty(length)
    _undo_average(residuals[0], theta, series)
    _undo_average(residuals[source], theta, innovations)
    _burg(innovations, work, reflections)

    regimes = counts[source] + 1
    steps = zeros(order + 1, order)
    for p in range(order):
        # Least squares takes persistence out of its residuals: (1 − k²) a / (1 − ak) / T for each
        # regressor of autocorrelation a. The first coefficient is also biased towards zero.
        k = reflections[p]
        bias = 4 * k if p == 0 else 0.0
        for term in range(data.shape[0] - 1):
            a = reflection(data[term], data[term], length) ** (p + 1)
            bias += regimes * (1 - k * k) * a / max(1 - a * k, 1e-12)
        k = steps[p + 1, p] = max(-1.0, min(1.0, k + bias / length))
        for i in range(p):
            steps[p + 1, i] = steps[p, i] - k * steps[p, p - 1 - i]
    slopes = steps[order]
    for t in range(length):
        innovations[t] = series[t]
        for i in range(min(order, t)):
            innovations[t] -= slopes[i] * series[t - 1 - i]
    return slopes, theta


@inner_kernel
def draw_noise(
    innovations: Floats, slopes: Floats, theta: float, signs: Floats, out: Floats
) -> None:
    """Fill out with the model's noise, from innovations with the given signs."""
    value = 0.0
    for t in range(len(out)):
        value = signs[t] * innovations[t] + slopes[0] * value
        for i in range(1, min(len(slopes), t)):
            value += slopes[i] * out[np.uint64(t - 1 - i)]
        out[t] = value
    if theta != 0.0:
        for t in range(len(out) - 1, 0, -1):
            out[t] -= theta * out[t - 1]
        out[0] /= first_of_average(theta)
