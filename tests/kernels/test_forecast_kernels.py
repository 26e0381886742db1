"""The model one row at a time, against the batch filter and textbook forms."""

import numpy as np
import pytest
from scipy.linalg import solve_triangular, toeplitz
from scipy.signal import lfilter
from statsmodels.tsa.arima_process import arma_acovf

from rbreak_dist.core.state_space.noise import Arma
from rbreak_dist.kernels.state_space import forecast, kalman, one_row, recursive


def test_whitening_with_gaps_is_the_cholesky_factor_of_the_noise():
    noise, steps = Arma(0.625, 0.2, -0.4), np.array([0, 1, 2, 5, 6, 8, 9, 10, 30, 31])
    columns = np.random.default_rng(0).normal(size=(len(steps), 3))
    covariance = toeplitz(arma_acovf([1, -0.5, -0.2], [1, -0.4], 32))[np.ix_(steps, steps)]
    state, whitened = one_row.State(np.zeros((4, 3)), np.zeros((4, 4))), []
    block = one_row.noise_block(np.array(noise))
    one_row.restart(state, block, 1.0)
    for row, gap in zip(columns, np.diff(steps, prepend=0), strict=True):
        one_row.advance(state, block, gap, 1.0, 0.0)
        errors = [one_row.innovation(state, row, j) for j in range(3)]
        whitened.append(errors / np.sqrt(one_row.innovation_variance(state, 0.0)))
        one_row.observe(state, row, 0.0)
    expected = solve_triangular(np.linalg.cholesky(covariance), columns, lower=True)
    np.testing.assert_allclose(whitened, expected, atol=1e-8)


@pytest.mark.parametrize("bend", [0.0, 0.01])
@pytest.mark.parametrize("noise", [(0.0, 0.0, 0.0), (0.6, 0.2, -0.4), (1.0, -0.3, 0.5)])
def test_forecast_errors_are_the_batch_filters_innovations(noise, bend):
    random, rows = np.random.default_rng(0), 60
    y, seen = random.normal(size=rows).cumsum(), np.delete(np.arange(rows), [7, 20, 21, 22])
    shares, events = np.ones(rows), np.zeros((kalman.RAMP, rows))
    shares[seen] = random.uniform(0.3, 3, len(seen))
    irregular = 4.0 * (random.random(rows) < 0.2)
    events[kalman.KINK, 0] = kalman.DIFFUSE
    gappy, ones = np.where(np.isin(np.arange(rows), seen), y, np.nan), np.ones(rows)
    drift = kalman.Drift(level=0.0, slope=bend)
    data = kalman.Observed(gappy, ones, shares, irregular, 0 * ones, drift, 1.0 * rows, 0.0)
    scores = kalman.scores_for(rows)
    kalman.smooth(data, events, np.array(noise), scores)
    errors, precisions = scores.trace[: kalman.TRACED * rows].reshape(rows, -1)[seen, :2].T

    dynamics = forecast.Dynamics(np.array(noise), bend, 1, 0.0, np.inf, 1e-9, 1e-9)
    ahead, found = forecast.forecaster(dynamics, 0, 1.0), []
    forecast.start_afresh(ahead, 2, shares[0])
    for t, steps in zip(seen, np.diff(seen, prepend=0), strict=True):
        forecast.move_on(ahead, steps, shares[t])
        forecast.set_row(ahead, float(t), np.empty(0), y[t])
        found.append(forecast.forecast_error(ahead, 0, 1.0, irregular[t], False))
        forecast.learn(ahead, 0, 1.0, irregular[t], 0.0)
        forecast.leave(ahead, irregular[t], found[-1][0], False)
    expected = np.column_stack([errors, 1 / precisions])
    np.testing.assert_allclose(found[2:], expected[2:], rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("noise", [Arma(0.6, 0.2, -0.4), Arma(1.0, -0.3, 0.5)])
def test_the_errors_after_a_step_or_a_ramp_are_it_through_the_inverse_of_the_noise(noise):
    shapes = [np.ones(20), np.arange(1.0, 21)]
    expected = lfilter([1, -noise.ar[0], -noise.ar[1]], [1, noise.ma], shapes)
    np.testing.assert_allclose(one_row.responses(np.array(noise), 0.0, 20), expected, atol=1e-9)


def last_error(rows, phases, prior, restart=None):
    k, period = rows.shape[1] - 1, phases.max() + 1
    shapes = k, (k, k + 1), (period, k + 1)
    fit = recursive.Regression(*map(np.zeros, shapes), np.full(period, prior), np.zeros(k + 1))
    for t, (row, phase) in enumerate(zip(rows[:-1], phases, strict=False)):
        if t == restart:
            recursive.forget(fit, 1)
        recursive.include(fit, row, phase, 1.0)
    return recursive.surprise(fit, rows[-1], phases[-1])


def by_least_squares(x, y, ridge):
    inverse = np.linalg.inv(x[:-1].T @ x[:-1] + np.diag(ridge))
    return y[-1] - x[-1] @ inverse @ x[:-1].T @ y[:-1], x[-1] @ inverse @ x[-1]


@pytest.fixture
def rows():
    return np.column_stack([np.ones(30), np.random.default_rng(1).normal(size=(30, 3))])


def test_seasonal_means_give_the_forecast_of_a_regression_on_dummies(rows):
    phases = np.arange(30) % 4
    x = np.column_stack([rows[:, :-1], np.eye(4)[phases]])
    expected = by_least_squares(x, rows[:, -1], [0] * 3 + [1 / 3] * 4)
    assert last_error(rows, phases, 3.0) == pytest.approx(expected)


def test_forgetting_the_level_is_a_dummy_for_the_new_regime(rows):
    x = np.column_stack([rows[:, :-1], np.arange(30) >= 20])
    expected = by_least_squares(x, rows[:, -1], [0] * 4)
    assert last_error(rows, np.zeros(30, int), 0.0, restart=20) == pytest.approx(expected)


def test_a_row_cannot_be_forecast_before_each_coefficient_has_one(rows):
    variances = [last_error(rows[:n], np.zeros(n, int), 0.0)[1] for n in (3, 4)]
    assert np.isfinite(variances).tolist() == [False, True]
