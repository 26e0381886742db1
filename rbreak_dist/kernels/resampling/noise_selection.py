"""Select AR(p) or ARMA(1, 1) for the sieve bootstrap by penalised likelihood, eight at a time."""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES, every_lane, load, store
from rbreak_dist.kernels.base.memory import rows_of_lanes

HIGHEST_ORDER = 13
"""Enough for the seasonal lag of monthly data."""

AR, POSITIVE, NEGATIVE = range(3)
"""The kinds in ``best_kinds``: an autoregression, and ARMA(1, 1) with θ of either sign."""

_PER_COEFFICIENT = 3.0

_MOVING_AVERAGE_STEPS = 17
"""θ runs over ±0.05, ±0.1, ..., ±0.85."""


@inner_kernel
def first_of_average(theta: float) -> float:
    """Return the best guess of u_0 / e_0 if e_t = u_t − θ u_{t-1} and the other root is 0.9."""
    return (1 - 0.9 * theta) / (1 + theta * theta - 1.8 * theta)


@inner_kernel
def _try_averages(series: Floats, theta: float, sums: Floats) -> None:
    """Undo the moving averages θ and −θ, which overlap their waits for the previous row.

    Each fills three rows of sums: Σu², and the two sums of Burg's coefficient.
    """
    up, down = load(series, 0) * first_of_average(theta), load(series, 0) * first_of_average(-theta)
    up_first, down_first = up * up, down * down
    up_squares, down_squares = up_first, down_first
    up_products = down_products = every_lane(0.0)
    for t in range(1, len(series)):
        up_before, down_before, now = up, down, load(series, t * LANES)
        up, down = now + theta * up, now - theta * down
        up_squares, up_products = up_squares + up * up, up_products + up * up_before
        down_squares, down_products = down_squares + down * down, down_products + down * down_before
    store(sums, 0, up_squares)
    store(sums, LANES, up_products)
    store(sums, 2 * LANES, 2 * up_squares - up_first - up * up)
    store(sums, 3 * LANES, down_squares)
    store(sums, 4 * LANES, down_products)
    store(sums, 5 * LANES, 2 * down_squares - down_first - down * down)


@inner_kernel
def _lattice_step(forward: Floats, backward: Floats, n: int, sums: Floats) -> None:
    """Take the order whose coefficient is in sums[0] out of both errors; put the next one's there.

    Each of the n rows pairs a forward error with the backward one before it, and one row is lost.
    """
    products = squares = every_lane(0.0)
    k = load(sums, 0)
    for t in range(n - 1):
        here, later = t * LANES, (t + 1) * LANES
        ahead = load(forward, later) - k * load(backward, later)
        behind = load(backward, here) - k * load(forward, here)
        store(forward, here, ahead)
        store(backward, here, behind)
        products, squares = products + ahead * behind, squares + (ahead * ahead + behind * behind)
    store(sums, LANES, products)
    store(sums, 2 * LANES, squares)
    for lane in range(LANES):
        sums[0, lane] = _coefficient(sums[1, lane], sums[2, lane])


@inner_kernel
def _coefficient(products: float, squares: float) -> float:
    return 2 * products / squares if squares > 0.0 else 0.0


@kernel
def best_kinds(residuals: Floats) -> Floats:
    """Compare autoregressions and ARMA(1, 1) models on each row of residuals (fits, T).

    Returns (fits, 3, 2): for each kind the least T ln σ² + 3 · coefficients, and the order or the
    θ that gives it.
    """
    fits, length = residuals.shape
    kinds, variances = np.empty((fits, 3, 2)), np.empty(LANES)
    forward, backward = rows_of_lanes(length), rows_of_lanes(length)
    sums = rows_of_lanes(as_int(6))
    for first in range(0, fits, LANES):
        own = kinds[first : first + LANES]
        for t in range(length):
            for lane in range(LANES):
                value = residuals[min(first + lane, fits - 1), t]
                forward[t, lane] = backward[t, lane] = value

        for step in range(_MOVING_AVERAGE_STEPS + 1 if length >= 20 else 1):
            _try_averages(forward, step / 20, sums)
            for lane in range(len(own)):
                if step == 0:
                    variances[lane] = sums[0, lane]
                for side in range(2):
                    k = _coefficient(sums[3 * side + 1, lane], sums[3 * side + 2, lane])
                    variance, kind = sums[3 * side, lane] * (1 - k * k), POSITIVE + side
                    if step == 0 or variance < own[lane, kind, 0]:
                        own[lane, kind, 0] = variance
                        own[lane, kind, 1] = (-step if side else step) / 20
        for lane in range(len(own)):
            for kind in range(POSITIVE, NEGATIVE + 1):
                score = length * math.log(max(own[lane, kind, 0], 1e-300))
                own[lane, kind, 0] = score + 2 * _PER_COEFFICIENT

        store(sums, 0, every_lane(0.0))
        for order in range(1, max(1, min(HIGHEST_ORDER, length // 10)) + 1):
            _lattice_step(forward, backward, length - order + 1, sums)
            for lane in range(len(own)):
                variances[lane] *= 1 - sums[0, lane] * sums[0, lane]
                score = length * math.log(max(variances[lane], 1e-300)) + _PER_COEFFICIENT * order
                if order == 1 or score < own[lane, AR, 0]:
                    own[lane, AR, 0], own[lane, AR, 1] = score, order
    return kinds
