"""The sieve of the bootstrap: an AR(p) or ARMA(1, 1) noise model, fitted by Burg's method.

Breaks and persistent noise mimic each other. A model fitted as if there were no further breaks
swallows real ones; a model fitted after removing them sees too little persistence. So the *kind*
of model is chosen together with the count, and its *coefficients* come from the null's residuals.

In a short series even that makes one plain step look like a random walk. So if a fit with more
breaks wins decisively and leaves calm residuals, the whole model comes from those instead.

Where the two kinds fit about as well, the draws are shared between them, so that the p-value does
not leap when one overtakes the other. Replication r uses the model in lane r mod 8.
"""

import math
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES, Lanes, every_lane, load, where_above
from rbreak_dist.kernels.base.linear import inner
from rbreak_dist.kernels.base.memory import empty, zeros
from rbreak_dist.kernels.resampling.noise_selection import (
    AR,
    NEGATIVE,
    POSITIVE,
    best_kinds,
    first_of_average,
)

_PER_BREAK, _PER_FURTHER_CHANGE = 1.8, 0.75
"""What a break must gain to count when the noise model is chosen, in units of ln T."""

DECISIVE = 12.0
"""What each added break must gain in T ln σ², beyond its penalty, for a decisive win."""

_DISCOUNT, _HEAD_START, _FULL_LENGTH = 0.1, 1.0, 200
"""When the draws are shared out: the part of the breaks' penalty that is waived, the ARMA model's
head start, and the length under which both fade. ``benchmarks/noise_sharing.py`` compares others.
"""


class Sieve(NamedTuple):
    """The noise e_t = u_t − θ u_{t-1}, u_t = Σ φ_i u_{t-i} + ε_t, with one model in each lane."""

    innovations: Floats
    """ε, as (2, T): that of the ARMA model, and that of the autoregression."""
    slopes: Floats
    """φ, as (order, lanes)."""
    theta: Floats
    is_pure: Floats
    """1 in the lanes of the autoregression, and 0 in the others."""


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


@inner_kernel
def is_calm(residuals: Floats) -> bool:
    """A random walk's residuals seldom have so low a lag-one correlation, breaks or not."""
    length = len(residuals)
    return reflection(residuals, residuals, length) < min(0.7, 1 - 3 / math.sqrt(length))


@inner_kernel
def penalty(added: int, freed: int, length: int) -> float:
    """Charge for ``added`` breaks that free so many coefficients."""
    return (_PER_BREAK * added + _PER_FURTHER_CHANGE * max(freed - added, 0)) * math.log(length)


@kernel
def _choose(residuals: Floats, counts: Ints, free: Ints) -> tuple[int, int, float, int]:
    """Return the fit whose residuals give the model, the AR order, θ, and the lanes for ARMA."""
    length, kinds = residuals.shape[1], best_kinds(residuals)
    source, to_beat, fade = 0, np.inf, min(1.0, length / _FULL_LENGTH)
    for fit in range(len(counts)):
        added, best = counts[fit] - counts[0], np.inf
        charge = penalty(added, free[fit] - free[0], length)
        for kind in range(3):
            best = min(best, kinds[fit, kind, 0] + charge + DECISIVE * added)
            kinds[fit, kind, 0] += charge * (1 - _DISCOUNT * fade)
        if best < to_beat and (fit == 0 or is_calm(residuals[fit])):
            source, to_beat = fit, best

    # A θ of the other sign, in a fit with more breaks, says nothing for the θ that is drawn from.
    side = POSITIVE if kinds[source, POSITIVE, 0] <= kinds[source, NEGATIVE, 0] else NEGATIVE
    order, pure, mixed = 1, np.inf, np.inf
    for fit in range(source, source + 1 if source else len(counts)):
        mixed = min(mixed, kinds[fit, side, 0])
        if kinds[fit, AR, 0] < pure:
            pure, order = kinds[fit, AR, 0], int(kinds[fit, AR, 1])
    lead = (mixed - pure - _HEAD_START * fade) / math.sqrt(fade)
    behind = int(LANES / (1 + math.exp(min(abs(lead), 50.0))))
    lanes = behind if lead > 0.0 else LANES - behind
    return source, order, kinds[source, side, 1], lanes


@kernel
def _fit_lanes(
    data: Floats, residuals: Floats, regimes: int, order: int, lo: int, hi: int, sieve: Sieve
) -> None:
    """Fit the autoregression of lanes lo:hi, whose θ is set, to residuals (T)."""
    length, model = len(residuals), int(sieve.is_pure[lo])
    work, reflections = empty(as_int(3), length), np.empty(order)
    series = work[2]
    _undo_average(residuals, sieve.theta[lo], series)
    _undo_average(residuals, sieve.theta[lo], work[0])
    _burg(work[0], work[1], reflections)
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
    for i in range(order):
        for lane in range(lo, hi):
            sieve.slopes[i, lane] = steps[order, i]
    for t in range(length):
        value = series[t]
        for i in range(min(order, t)):
            value -= steps[order, i] * series[t - 1 - i]
        sieve.innovations[model, t] = value


@kernel
def fit_noise(data: Floats, residuals: Floats, counts: Ints, free: Ints) -> Sieve:
    """Choose and fit the noise models.

    residuals (fits, T) are those of fits to the regressors of data, the null first, with their
    ``counts`` of breaks and their numbers of ``free`` coefficients.
    """
    source, order, theta, lanes = _choose(residuals, counts, free)
    slopes = zeros(order if lanes < LANES else 1, as_int(LANES))
    sieve = Sieve(zeros(as_int(2), residuals.shape[1]), slopes, np.empty(LANES), np.empty(LANES))
    for lane in range(LANES):
        sieve.theta[lane], sieve.is_pure[lane] = theta if lane < lanes else 0.0, lane >= lanes
    for is_pure in range(2):
        lo, hi = (lanes, LANES) if is_pure else (0, lanes)
        if lo < hi:
            own = order if is_pure else 1
            _fit_lanes(data, residuals[source], counts[source] + 1, own, lo, hi, sieve)
    return sieve


@inner_kernel
def innovations_at(sieve: Sieve, t: int) -> Lanes:
    """Return each lane's ε in one row."""
    mixed, pure = sieve.innovations[0, np.uint64(t)], sieve.innovations[1, np.uint64(t)]
    return where_above(load(sieve.is_pure, 0), every_lane(0.0), pure, mixed)


@inner_kernel
def draw_noise(sieve: Sieve, lane: int, signs: Floats, out: Floats) -> None:
    """Fill out with the noise of one lane's model, from innovations with the given signs."""
    innovations = sieve.innovations[int(sieve.is_pure[lane])]
    slopes, theta, value = sieve.slopes, sieve.theta[lane], 0.0
    for t in range(len(out)):
        value = signs[t] * innovations[t] + slopes[0, lane] * value
        for i in range(1, min(len(slopes), t)):
            value += slopes[i, lane] * out[np.uint64(t - 1 - i)]
        out[t] = value
    if theta != 0.0:
        for t in range(len(out) - 1, 0, -1):
            out[t] -= theta * out[t - 1]
        out[0] /= first_of_average(theta)
