"""Forecasts one row ahead, from a regression with ARMA noise that is estimated as the rows come.

The terms are a level, a slope and z, all whitened, and then the last error and a weighted sum of
the past ones. Those two correct the noise's coefficients, which the history gave only roughly.
"""

from math import inf, log
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.monitor.recursive import Regression, forget, include, surprise
from rbreak_dist.kernels.monitor.rows import NEW_LEVEL, NEW_SLOPE, NEW_TERMS, Model, Rows
from rbreak_dist.kernels.monitor.whitening import advance, copy_state, observe, restart

# Variances of a seasonal effect, as shares of the noise's: at first, and its drift in a cycle.
_SEASON_DOUBT, _SEASON_DRIFT = 3.0, 0.02
_LEAST_DECAY, _MOST_DECAY = 0.7, 0.95


class Forecaster(NamedTuple):
    """What a pass has learnt so far."""

    fit: Regression
    state: Floats
    spiked: Floats
    """The state as it would be if the shock in the last rows had left no trace."""
    raw: Floats
    """The level, the slope, z and y."""
    row: Floats
    """The terms and y."""
    decay: float


@kernel
def forecaster(model: Model, regressors: int, sigma: float) -> Forecaster:
    """Start with nothing known but the model's priors."""
    k, noise = regressors + 4, model.noise
    precision, doubts = np.zeros(k), np.zeros(model.period)
    if model.slope_doubt > 0:
        precision[1] = (model.slope_doubt * sigma) ** -2
    precision[-2], precision[-1] = model.error_doubt**-2, model.memory_doubt**-2
    for phase in range(model.period * (model.period > 1)):
        doubts[phase] = _SEASON_DOUBT * sigma * sigma
    upper, means = np.zeros((k, k + 1)), np.zeros((model.period, k + 1))
    root = noise[0] + noise[1]
    decay = min(max(-noise[2], root * (root < 1 - 1e-9), _LEAST_DECAY), _MOST_DECAY)
    return Forecaster(
        Regression(precision, upper, means, doubts, np.zeros(k + 1)),
        np.zeros((3, k - 1)),
        np.zeros((3, k - 1)),
        np.zeros(k - 1),
        np.zeros(k + 1),
        decay,
    )


@inner_kernel
def move_to(ahead: Forecaster, rows: Rows, model: Model, t: int, marks: int) -> None:
    """Carry the state on to row t, or start afresh what its marks say has changed."""
    fit, state, spiked, raw, row, decay = ahead
    regressors = rows.z.shape[1]
    if marks & (NEW_LEVEL | NEW_SLOPE | NEW_TERMS):
        forget(fit, regressors + 2 if marks & NEW_TERMS else 2 if marks & NEW_SLOPE else 1)
        restart(state, model.noise)
        copy_state(state, spiked)
        row[-3] = row[-2] = 0.0
    else:
        steps = rows.step[t] - rows.step[t - 1]
        advance(state, model.noise, steps)
        advance(spiked, model.noise, steps)
        if steps > 1:
            row[-3], row[-2] = 0.0, row[-2] * decay ** (steps - 1.0)
    raw[0], raw[1], raw[-1] = 1.0, rows.clock[t] * (model.slope_doubt > 0), rows.y[t]
    for j in range(regressors):
        raw[2 + j] = rows.z[t, j]


@inner_kernel
def _error(ahead: Forecaster, state: Floats, phase: int, variance: float) -> tuple[float, float]:
    raw, row = ahead.raw, ahead.row
    for j in range(len(raw) - 1):
        row[j] = raw[j] - state[0, j]
    row[-1] = raw[-1] - state[0, -1]
    error, doubt = surprise(ahead.fit, row, phase)
    return error, doubt + variance * state[2, 0]


@inner_kernel
def forecast_error(
    ahead: Forecaster, phase: int, variance: float, after_shock: bool
) -> tuple[float, float]:
    """Give the row's error and its variance, which is infinite if the row cannot be forecast."""
    if after_shock:
        # Only this row shows whether the shock entered the noise, or was a mere spike.
        kept, kept_variance = _error(ahead, ahead.state, phase, variance)
        passed, passed_variance = _error(ahead, ahead.spiked, phase, variance)
        if kept_variance < inf:
            odds = kept * kept / kept_variance - passed * passed / passed_variance
            if odds > log(passed_variance / kept_variance):
                copy_state(ahead.spiked, ahead.state)
    return _error(ahead, ahead.state, phase, variance)


@inner_kernel
def learn(ahead: Forecaster, phase: int, variance: float, excess: float) -> None:
    """Update the coefficients with the row, as if its y were smaller by ``excess``."""
    ahead.row[-1] -= excess
    include(ahead.fit, ahead.row, phase, variance * ahead.state[2, 0])
    if len(ahead.fit.doubts) > 1:
        ahead.fit.doubts[phase] += _SEASON_DRIFT * variance


@inner_kernel
def leave(ahead: Forecaster, error: float, is_shock: bool) -> None:
    """Let the row's values into the noise's state, and ``error`` into the terms of past errors."""
    _, state, spiked, raw, row, decay = ahead
    row[-3], row[-2] = error, decay * row[-2] + error
    observe(state, raw)
    if not is_shock:
        copy_state(state, spiked)
