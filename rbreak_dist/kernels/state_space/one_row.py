"""The filter of ``kalman`` one row at a time, on every column of a regression with the same gains.

The states are the level, the slope, and the noise's two. The first level and slope are left to the
regression, so here they start at zero and only ``bend`` moves them (de Jong 1991). ``block`` holds
a noise as ``set_noise`` writes it, in lane 0. Variances are in units of σ².
"""

from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.state_space.kalman import set_noise

LONGEST_GAP = 500
"""Longer gaps count as this many steps."""
_BURN_IN = 300


class State(NamedTuple):
    """What the filter knows."""

    means: Floats
    """(4, columns)"""
    covariance: Floats
    """(4, 4)"""


@kernel
def noise_block(noise: Floats) -> Floats:
    """Give the block of a noise (r₁, r₂, θ)."""
    block = np.empty((6, 1))
    set_noise(block, as_int(0), noise[0], noise[1], noise[2])
    return block


@inner_kernel
def _disturb(p: Floats, theta: float, variance: float, bend: float) -> None:
    p[1, 1] += bend
    p[2, 2] += variance
    p[2, 3] += variance * theta
    p[3, 2] += variance * theta
    p[3, 3] += variance * theta * theta


@inner_kernel
def _transition(a: Floats, phi1: float, phi2: float) -> None:
    for j in range(a.shape[1]):
        a[0, j] += a[1, j]
        a[2, j], a[3, j] = phi1 * a[2, j] + a[3, j], phi2 * a[2, j]


@inner_kernel
def restart(state: State, block: Floats, variance: float) -> None:
    """Forget the past, before a row whose innovation has this variance."""
    means, p = state
    for i in range(4):
        for j in range(means.shape[1]):
            means[i, j] = 0.0
        for j in range(4):
            p[i, j] = 0.0
    p[2, 2], p[3, 3] = variance * block[3, 0], variance * block[5, 0]
    p[2, 3] = p[3, 2] = variance * block[4, 0]
    _disturb(p, block[2, 0], variance, 0.0)


@inner_kernel
def advance(state: State, block: Floats, steps: int, variance: float, bend: float) -> None:
    """Predict a row so many steps ahead. Its innovation has this variance, and those between 1."""
    (means, p), phi1, phi2 = state, block[0, 0], block[1, 0]
    for left in range(min(steps, LONGEST_GAP), 0, -1):
        _transition(means, phi1, phi2)
        _transition(p, phi1, phi2)
        for i in range(4):
            p[i, 0] += p[i, 1]
            p[i, 2], p[i, 3] = phi1 * p[i, 2] + p[i, 3], phi2 * p[i, 2]
        _disturb(p, block[2, 0], variance if left == 1 else 1.0, bend)


@inner_kernel
def innovation(state: State, row: Floats, column: int) -> float:
    """Give a column's value less its prediction."""
    error: float = row[column] - state.means[0, column] - state.means[2, column]
    return error


@inner_kernel
def innovation_variance(state: State, irregular: float) -> float:
    """Give F, for a row that also has a passing error of variance ``irregular``."""
    p = state.covariance
    variance: float = (p[0, 0] + p[0, 2]) + (p[0, 2] + p[2, 2]) + irregular
    return variance


@inner_kernel
def observe(state: State, row: Floats, irregular: float) -> None:
    """Take in one row of the columns."""
    (means, p), precision = state, 1 / innovation_variance(state, irregular)
    m = (p[0, 0] + p[0, 2], p[0, 1] + p[1, 2], p[0, 2] + p[2, 2], p[0, 3] + p[2, 3])
    for j in range(means.shape[1]):
        weighted = innovation(state, row, j) * precision
        means[0, j] += m[0] * weighted
        means[1, j] += m[1] * weighted
        means[3, j] += m[3] * weighted
        # Written so, the row is kept to the last digit however wrong the prediction was.
        means[2, j] = row[j] - means[0, j] - irregular * weighted
    for i in range(4):
        for j in range(i, 4):
            p[i, j] = p[j, i] = p[i, j] - m[i] * precision * m[j]


@inner_kernel
def copy_state(source: State, target: State) -> None:
    """Copy one filter's state over another's."""
    for i in range(4):
        for j in range(source.means.shape[1]):
            target.means[i, j] = source.means[i, j]
        for j in range(4):
            target.covariance[i, j] = source.covariance[i, j]


@kernel
def responses(noise: Floats, bend: float, length: int) -> Floats:
    """Give the innovations (2, length) that follow a step of 1, and a slope that rises by 1."""
    state, block = State(np.zeros((4, 2)), np.zeros((4, 4))), noise_block(noise)
    row, out, one = np.zeros(2), np.empty((2, length)), as_int(1)
    restart(state, block, 1.0)
    for t in range(-_BURN_IN, length):
        if t >= 0:
            row[0], row[1] = 1.0, t + 1.0
            for j in range(2):
                out[j, t] = innovation(state, row, j)
        observe(state, row, 0.0)
        advance(state, block, one, 1.0, bend)
    return out
