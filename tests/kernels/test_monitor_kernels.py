"""The monitor's kernels against their textbook forms."""

import numpy as np
import pytest
from scipy.linalg import solve_triangular, toeplitz
from statsmodels.tsa.arima_process import arma_acovf

from rbreak_dist.core.monitor.thresholds import alternatives_for
from rbreak_dist.kernels.monitor import evidence, recursive, whitening


def test_whitening_with_gaps_is_the_cholesky_factor_of_the_noise():
    noise, steps = np.array([0.5, 0.2, -0.4]), np.array([0, 1, 2, 5, 6, 8, 9, 10, 30, 31])
    columns = np.random.default_rng(0).normal(size=(len(steps), 3))
    covariance = toeplitz(arma_acovf([1, -0.5, -0.2], [1, -0.4], 32))[np.ix_(steps, steps)]
    state, whitened = np.zeros((3, 3)), []
    whitening.restart(state, noise)
    for row, gap in zip(columns, np.diff(steps, prepend=0), strict=True):
        whitening.advance(state, noise, gap)
        whitened.append((row - state[0]) / np.sqrt(state[2, 0]))
        whitening.observe(state, row)
    expected = solve_triangular(np.linalg.cholesky(covariance), columns, lower=True)
    np.testing.assert_allclose(whitened, expected, atol=1e-8)


def last_error(rows, phases, doubt, restart=None):
    k, period = rows.shape[1] - 1, phases.max() + 1
    shapes = k, (k, k + 1), (period, k + 1)
    fit = recursive.Regression(*map(np.zeros, shapes), np.full(period, doubt), np.zeros(k + 1))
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


@pytest.mark.parametrize("edges", [np.linspace(0, 1, 122), [0, 0.9, 0.99, 1]])
def test_each_likelihood_ratio_has_a_mean_of_one_whatever_the_ties(edges):
    known = alternatives_for(0)
    ratios = np.empty((len(edges) - 1, len(known.priors)))
    for low, high, out in zip(edges, edges[1:], ratios, strict=False):
        evidence.likelihood_ratios(known.cdf, float(low), float(high), out)
    np.testing.assert_allclose(np.diff(edges) @ ratios, 1)


def test_the_statistic_is_the_sum_of_the_likelihood_ratios_of_all_onsets():
    known = alternatives_for(0)
    found = evidence.no_evidence(known, 0)
    ratios = np.random.default_rng(2).lognormal(size=(12, len(known.priors)))
    for t, row in enumerate(ratios):
        found.ratios[:] = row
        total = evidence.accumulate(found, known, t, 1.0, 0, np.empty(0))
    by_onset = np.array([ratios[onset:].prod(axis=0) for onset in range(12)])
    assert total == pytest.approx(by_onset.sum(axis=0) @ known.priors)
    assert found.onsets.tolist() == by_onset.argmax(axis=0).tolist()
