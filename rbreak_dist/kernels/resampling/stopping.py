"""Sequential Monte Carlo p-values (Besag and Clifford 1991), with an extrapolated tail."""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel

EXCEEDANCES = 10
"""Drawing stops when this many draws have reached the statistic (Besag and Clifford 1991)."""

_CLOSE = 2.0
"""Drawing goes on while the p-value is within this many standard errors of the test's level."""

FIRST_STAGE, MOST_DRAWS = 199, 1999
"""Draws after which a test looks at its p-value, and stops if that is beyond doubt."""

SMALLEST_P = 1e-12
"""An extrapolated tail says nothing finer than this."""


@inner_kernel
def exceedance_threshold(statistic: float) -> float:
    """Return what a draw must reach. Discrete data give ties, which round-off must not break."""
    return min(statistic * (1 - 1e-9), statistic * (1 + 1e-9))


@inner_kernel
def least_p_value(residuals: Floats) -> float:
    """Random signs cannot speak against a pattern in a few rows, such as a spike among zeros."""
    squares = fourths = 0.0
    for t in range(len(residuals)):
        square = residuals[t] * residuals[t]
        squares, fourths = squares + square, fourths + square * square
    return max(math.pow(0.25, squares * squares / fourths), SMALLEST_P)


@kernel
def tail_chance(draws: Floats, value: float) -> float:
    """Extrapolate the chance of exceeding a value from the largest draws.

    Excesses of the square root are taken as exponential, with the uncertainty of their mean
    integrated out. If that tail cannot account for the largest draw itself, the result is 1.
    """
    top = max(20, len(draws) // 20)
    roots = np.empty(top + 2)
    for place in range(top + 2):
        roots[place] = 0.0
    # An insertion sort, largest first, which drops whatever lands in the last place.
    for draw in draws:
        root, place = math.sqrt(max(draw, 0.0)), top + 1
        while place > 0 and roots[place - 1] < root:
            roots[place], place = roots[place - 1], place - 1
        roots[place] = root
    threshold, total = roots[top], 0.0
    for place in range(top):
        total += roots[place] - threshold
    if not 0.0 < total < np.inf:
        return 1.0
    if (top + 1) * math.pow(1 + (roots[0] - threshold) / total, -top) <= 0.001:
        return 1.0
    excess = max(math.sqrt(max(value, 0.0)) - threshold, 0.0)
    return (top + 1) * math.pow(1 + excess / total, -top) / (len(draws) + 1)


@kernel
def sequential_p_value(
    draws: Floats, statistic: float, level: float, resolution: float
) -> tuple[float, int]:
    """Return the p-value so far, and the further exceedances to draw for: 0 if it is final.

    It is final once it is known well and plainly on one side of ``level``, or is clearly under
    ``resolution``.
    """
    done, reached, threshold = len(draws), 0, exceedance_threshold(statistic)
    for draw in draws:
        reached += draw >= threshold
    if reached >= EXCEEDANCES and done < MOST_DRAWS:
        is_close = (reached - level * done) ** 2 < _CLOSE**2 * level * (1 - level) * done
        return reached / done, reached // 3 if is_close else 0
    p_value = (reached + 1) / (done + 1)
    if reached < EXCEEDANCES // 2:
        p_value = min(p_value, max(tail_chance(draws, statistic), reached / (done + 1)))
    return p_value, 0 if p_value < resolution or done == MOST_DRAWS else EXCEEDANCES - reached
