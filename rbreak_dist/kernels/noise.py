"""The noise model behind the bootstrap's draws: an autoregression, or an ARMA(1, 1).

Breaks and persistent noise mimic each other. A model fitted as if there were no further breaks
swallows real ones; a model fitted after removing them sees too little persistence. So the *kind*
of model is chosen together with the count, and its *coefficients* come from the null's residuals.

In a short series even that makes one plain step look like a random walk. So if a fit with more
breaks wins decisively and leaves calm residuals, the coefficients come from those instead.
"""

import math

import numpy as np

from rbreak_dist.kernels.arrays import Floats, Ints
from rbreak_dist.kernels.compiler import inner_kernel, kernel
from rbreak_dist.kernels.linear import inner, zeros

HIGHEST_ORDER = 13
"""Enough for the seasonal lag of monthly data."""

_PER_COEFFICIENT = 3.0
_DECISIVE = 12.0
"""What each added break must gain in T ln σ², beyond its penalty, for a decisive win."""

_MOVING_AVERAGE_STEPS = 17
"""θ runs over −0.85, −0.8, ..., 0.85."""


@inner_kernel
def reflection(forward: Floats, backward: Floats, n: int) -> float:
    """Return Burg's coefficient between forward[1:n] and backward[:n-1]."""
    ahead = forward[1:]
    squares = inner(ahead, ahead, n - 1) + inner(backward, backward, n - 1)
    return 2 * inner(ahead, backward, n - 1) / squares if squares > 0.0 else 0.0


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
def _best_kind(residuals: Floats) -> tuple[float, int, float, float]:
    """Return the least T ln σ² + 3 · coefficients, its order and θ, and an ARMA(1, 1)'s best θ."""
    length = len(residuals)
    reflections = np.empty(max(1, min(HIGHEST_ORDER, length // 10)))
    work, spare = np.empty(length), np.empty(length)
    best, order, theta, least, best_theta = np.inf, 1, 0.0, np.inf, 0.0
    steps = _MOVING_AVERAGE_STEPS if length >= 20 else 0
    for step in range(-steps, steps + 1):
        variance = _undo_average(residuals, step / 20, work)
        if step == 0:
            _burg(work, spare, reflections)
        else:
            reflections[0] = reflection(work, work, length)
        for p in range(1, len(reflections) + 1 if step == 0 else 2):
            variance *= 1 - reflections[p - 1] ** 2
            score = length * math.log(max(variance, 1e-300)) + _PER_COEFFICIENT * (p + (step != 0))
            if score < best:
                best, order, theta = score, p, step / 20
            if p == 1 and variance < least:
                least, best_theta = variance, step / 20
    return best, order, theta, best_theta


@kernel
def _choose(residuals: Floats, added: Ints, penalties: Floats) -> tuple[int, int, float]:
    """Return the fit whose residuals give the coefficients, the order, and θ."""
    length = residuals.shape[1]
    best, order, theta, null_theta = _best_kind(residuals[0])
    to_beat, source, own_order, own_theta = best, 0, order, theta
    # A random walk's residuals seldom have a lag-one correlation under this, breaks or not.
    calm = min(0.7, 1 - 3 / math.sqrt(length))
    for fit in range(1, len(penalties)):
        score, fit_order, fit_theta, _ = _best_kind(residuals[fit])
        score += penalties[fit]
        if score < best:
            best, order, theta = score, fit_order, null_theta if fit_theta != 0.0 else 0.0
        score += _DECISIVE * added[fit]
        if score < to_beat and reflection(residuals[fit], residuals[fit], length) < calm:
            to_beat, source, own_order, own_theta = score, fit, fit_order, fit_theta
    return (source, own_order, own_theta) if source else (source, order, theta)


@kernel
def fit_noise(
    data: Floats, null: int, residuals: Floats, added: Ints, penalties: Floats, innovations: Floats
) -> tuple[Floats, float]:
    """Fit e_t = u_t − θ u_{t-1}, u_t = Σ φ_i u_{t-i} + ε_t; return φ and θ, and fill ε.

    residuals (fits, T) begins with those of ``null`` breaks in the regressors of data. The other
    fits have ``added`` breaks more, and must gain their ``penalties``. ε is always the null's.
    """
    length = residuals.shape[1]
    source, order, theta = _choose(residuals, added, penalties)
    series, reflections, work = np.empty(length), np.empty(order), np.empty(length)
    _undo_average(residuals[0], theta, series)
    _undo_average(residuals[source], theta, innovations)
    _burg(innovations, work, reflections)

    regimes = null + added[source] + 1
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
