"""Forecast the next row, and then take it in: the model with coefficients that go on learning.

The terms are a level, a slope and z, all filtered by ``one_row``, and then the last error and a
weighted sum of the past ones. Those two correct the noise's coefficients, which a fit to earlier
rows gave only roughly. For each row, call ``move_on`` or ``start_afresh``, ``set_row``,
``forecast_error``, ``learn`` unless it is an outlier, and ``leave``.
"""

from math import inf, log
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.state_space.one_row import (
    State,
    advance,
    copy_state,
    innovation,
    innovation_variance,
    noise_block,
    observe,
    restart,
)
from rbreak_dist.kernels.state_space.recursive import Regression, forget, include, surprise

# Variances of a seasonal effect, as shares of the noise's: at first, and after a break.
_SEASON_PRIOR, _SEASON_BREAK = 3.0, 1e8
_LEAST_DECAY, _MOST_DECAY = 0.7, 0.95


class Dynamics(NamedTuple):
    """How a series moves, and what is believed of its coefficients before its first row."""

    noise: Floats
    """(r₁, r₂, θ), as in ``kalman``."""
    bend: float
    period: int
    """1 if there is no season."""
    drift: float
    """The variance of a phase's drift in a cycle, as a share of the noise's."""
    slope_prior: float
    """The prior standard deviation of the slope, in those of the noise; from 0 to infinity."""
    error_prior: float
    """Likewise of the coefficient on the last error."""
    memory_prior: float
    """Likewise on the weighted sum of past errors."""


class Forecaster(NamedTuple):
    """What a pass has learnt so far."""

    fit: Regression
    state: State
    spiked: State
    """The state as it would be if the shock in the last rows had left no trace."""
    block: Floats
    raw: Floats
    """The level, the slope, z and y."""
    row: Floats
    """The terms and y."""
    decay: float
    bend: float
    drift: float


@kernel
def forecaster(model: Dynamics, regressors: int, sigma: float) -> Forecaster:
    """Start with nothing known but the model's priors."""
    k, noise, block = regressors + 4, model.noise, noise_block(model.noise)
    precision, variances = np.zeros(k), np.zeros(model.period)
    if model.slope_prior > 0:
        precision[1] = (model.slope_prior * sigma) ** -2
    precision[-2], precision[-1] = model.error_prior**-2, model.memory_prior**-2
    for phase in range(model.period * (model.period > 1)):
        variances[phase] = _SEASON_PRIOR * sigma * sigma
    upper, means = np.zeros((k, k + 1)), np.zeros((model.period, k + 1))
    root = (block[0, 0] + block[1, 0]) * (noise[0] < 1)
    return Forecaster(
        Regression(precision, upper, means, variances, np.zeros(k + 1)),
        State(np.zeros((4, k - 1)), np.zeros((4, 4))),
        State(np.zeros((4, k - 1)), np.zeros((4, 4))),
        block,
        np.zeros(k - 1),
        np.zeros(k + 1),
        min(max(-noise[2], root, _LEAST_DECAY), _MOST_DECAY),
        model.bend,
        model.drift * (model.period > 1),
    )


@inner_kernel
def move_on(ahead: Forecaster, steps: int, share: float) -> None:
    """Carry the state on to a row whose innovation has this share of the usual variance."""
    advance(ahead.state, ahead.block, steps, share, ahead.bend)
    advance(ahead.spiked, ahead.block, steps, share, ahead.bend)
    if steps > 1:
        ahead.row[-3], ahead.row[-2] = 0.0, ahead.row[-2] * ahead.decay ** (steps - 1.0)


@inner_kernel
def start_afresh(ahead: Forecaster, terms: int, share: float) -> None:
    """Forget the noise's state, and so many of the first terms."""
    forget(ahead.fit, terms)
    restart(ahead.state, ahead.block, share)
    copy_state(ahead.state, ahead.spiked)
    ahead.row[-3] = ahead.row[-2] = 0.0


@inner_kernel
def forget_season(ahead: Forecaster, variance: float) -> None:
    """Let every phase take a new value."""
    for phase in range(len(ahead.fit.variances)):
        ahead.fit.variances[phase] = _SEASON_BREAK * variance


@inner_kernel
def set_row(ahead: Forecaster, clock: float, z: Floats, y: float) -> None:
    """Give the next row's values. Without a slope, the clock has to stay at 0."""
    raw = ahead.raw
    raw[0], raw[1], raw[-1] = 1.0, clock, y
    for j in range(len(z)):
        raw[2 + j] = z[j]


@inner_kernel
def _error(
    ahead: Forecaster, state: State, phase: int, variance: float, irregular: float
) -> tuple[float, float]:
    raw, row = ahead.raw, ahead.row
    for j in range(len(raw) - 1):
        row[j] = innovation(state, raw, j)
    row[-1] = innovation(state, raw, len(raw) - 1)
    error, of_estimates = surprise(ahead.fit, row, phase)
    return error, of_estimates + variance * innovation_variance(state, irregular)


@inner_kernel
def forecast_error(
    ahead: Forecaster, phase: int, variance: float, irregular: float, after_shock: bool
) -> tuple[float, float]:
    """Give the row's error and its variance, which is infinite if the row cannot be forecast.

    ``variance`` is σ², and ``irregular`` the variance of the row's passing error in units of it.
    """
    if after_shock:
        # Only this row shows whether the shock entered the noise, or was a mere spike.
        kept, kept_variance = _error(ahead, ahead.state, phase, variance, irregular)
        passed, passed_variance = _error(ahead, ahead.spiked, phase, variance, irregular)
        if kept_variance < inf:
            odds = kept * kept / kept_variance - passed * passed / passed_variance
            if odds > log(passed_variance / kept_variance):
                copy_state(ahead.spiked, ahead.state)
    return _error(ahead, ahead.state, phase, variance, irregular)


@inner_kernel
def learn(ahead: Forecaster, phase: int, variance: float, irregular: float, excess: float) -> None:
    """Update the coefficients with the row, as if its y were smaller by ``excess``."""
    ahead.row[-1] -= excess
    include(ahead.fit, ahead.row, phase, variance * innovation_variance(ahead.state, irregular))
    ahead.fit.variances[phase] += ahead.drift * variance


@inner_kernel
def leave(ahead: Forecaster, irregular: float, error: float, is_shock: bool) -> None:
    """Let the row's values into the noise's state, and ``error`` into the terms of past errors."""
    ahead.row[-3], ahead.row[-2] = error, ahead.decay * ahead.row[-2] + error
    observe(ahead.state, ahead.raw, irregular)
    if not is_shock:
        copy_state(ahead.state, ahead.spiked)
