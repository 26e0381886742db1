"""The noise model behind the bootstrap's draws: an autoregression, or an ARMA(1, 1).

Breaks and persistent noise mimic each other. A model fitted as if there were no further breaks
swallows real ones; a model fitted after removing them sees too little persistence. So the *kind*
of model is chosen together with the count, and its *coefficients* come from the null's residuals.
"""

import math

import numpy as np

from rbreak_dist.kernels.arrays import Floats
from rbreak_dist.kernels.compiler import inner_kernel, kernel
from rbreak_dist.kernels.linear import zeros

HIGHEST_ORDER = 13
"""Enough for the seasonal lag of monthly data."""

_PER_COEFFICIENT = 3.0
_MOVING_AVERAGE_STEPS = 17
"""θ runs over −0.85, −0.8, ..., 0.85."""


@inner_kernel
def reflection(forward: Floats, backward: Floats, n: int) -> float:
    """Return Burg's coefficient between forward[1:n] and backward[:n-1]."""
    product = squares = 0.0
    for t in range(n - 1):
        product += forward[t + 1] * backward[t]
        squares += forward[t + 1] ** 2 + backward[t] ** 2
    return 2 * product / squares if squares > 0.0 else 0.0


@inner_kernel
def _undo_average(source: Floats, theta: float, out: Floats) -> float:
    """Fill out with u such that source_t = u_t − θ u_{t-1}; return Σu²."""
    # The start is the best guess of u from the first value, when the other root is 0.9.
    value = out[0] = source[0] * (1 - 0.9 * theta) / (1 + theta * theta - 1.8 * theta)
    squares = value * value
    for t in range(1, len(source)):
        value = out[t] = source[t] + theta * value
        squares += value * value
    return float(squares)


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
def _choose(residuals: Floats, penalties: Floats) -> tuple[int, float]:
    """Return the order and θ with the least T ln σ² + 3 · coefficients + penalty, over all fits.

    If an ARMA(1, 1) wins for any fit, θ is the best one for the first fit, the null's.
    """
    length = residuals.shape[1]
    reflections = np.empty(max(1, min(HIGHEST_ORDER, length // 10)))
    work, spare = np.empty(length), np.empty(length)
    best, order, averaged = np.inf, 1, False
    least_null, null_theta = np.inf, 0.0
    for fit in range(len(penalties)):
        steps = _MOVING_AVERAGE_STEPS if length >= 20 else 0
        for step in range(-steps, steps + 1):
            variance = _undo_average(residuals[fit], step / 20, work)
            highest = len(reflections) if step == 0 else 1
            if step == 0:
                _burg(work, spare, reflections)
            else:
                reflections[0] = reflection(work, work, length)
            for p in range(1, highest + 1):
                variance *= 1 - reflections[p - 1] ** 2
                score = length * math.log(max(variance, 1e-300)) + penalties[fit]
                score += _PER_COEFFICIENT * (p + (step != 0))
                if score < best:
                    best, order, averaged = score, p, step != 0
                if fit == 0 and p == 1 and variance < least_null:
                    least_null, null_theta = variance, step / 20
    return order, null_theta if averaged else 0.0


@kernel
def fit_noise(
    data: Floats, regimes: int, residuals: Floats, penalties: Floats, innovations: Floats
) -> tuple[Floats, float]:
    """Fit e_t = u_t − θ u_{t-1}, u_t = Σ φ_i u_{t-i} + ε_t; return φ and θ, and fill ε.

    residuals (fits, T) has the null's first, and then those with more breaks. The null has
    ``regimes`` regimes of the regressors in data.
    """
    length = residuals.shape[1]
    order, theta = _choose(residuals, penalties)
    series, reflections, work = np.empty(length), np.empty(order), np.empty(length)
    _undo_average(residuals[0], theta, series)
    _undo_average(residuals[0], theta, innovations)
    _burg(innovations, work, reflections)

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
        out[0] *= (1 + theta * theta - 1.8 * theta) / (1 - 0.9 * theta)
