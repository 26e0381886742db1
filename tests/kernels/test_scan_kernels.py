"""The scan's kernels beside dense linear algebra and brute force."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from rbreak_dist.kernels.scan.volatility import DEGREES, garch_deviances, partitions
from rbreak_dist.kernels.state_space.kalman import (
    DIFFUSE,
    IMPULSE,
    KINK,
    LOG_DETERMINANT,
    SPIKE,
    STEP,
    Observed,
    scores_for,
    smooth,
)
from rbreak_dist.kernels.state_space.robust import median_season, running_quantile

ROWS = 45


def dense_model(noise, dt, variance):
    """Return the noise's covariance, and each kind's effects as (row of effect, row of event)."""
    r1, r2, theta = noise
    past = 3000
    denominator = [1, -r1 * (1 - r2), -r2]
    response = lfilter([1, theta], denominator, np.eye(1, past + ROWS)[0])
    if r1 == 1:
        changes = lfilter([1, theta], [1, r2], np.eye(1, past + ROWS)[0])
        loadings = toeplitz(changes[past:], changes[past::-1].tolist() + [0] * (ROWS - 1)).cumsum(0)
    else:
        loadings = toeplitz(response[past:], response[past::-1].tolist() + [0] * (ROWS - 1))
    covariance = loadings * np.r_[np.full(past, variance[0]), variance] @ loadings.T
    time = np.r_[0, dt[:-1].cumsum()]
    effects = {
        STEP: np.tri(ROWS),
        KINK: np.maximum(time[:, None] - time, 0),
        SPIKE: np.eye(ROWS),
        IMPULSE: toeplitz(response[:ROWS], np.zeros(ROWS)),
    }
    return covariance, effects


@pytest.mark.parametrize(
    "noise", [(0, 0, 0), (0.6, 0, 0), (0.8, -0.5, 0.4), (1, 0, -0.7), (1, -0.6, 0.3)]
)
def test_the_smoother_gives_the_likelihood_and_scores_of_generalised_least_squares(noise):
    random = np.random.default_rng(1)
    y, dt, variance = random.normal(size=ROWS).cumsum(), *random.uniform(0.5, 2, (2, ROWS))
    y[[7, 20, 21]] = np.nan
    events = np.zeros((4, ROWS))
    events[[KINK, KINK, STEP, SPIKE, IMPULSE], [0, 30, 12, 5, 36]] = 0.1, 0.5, 9, 30, 20
    out = scores_for(ROWS)
    squares = smooth(Observed(y, dt, variance, 40.0, 0.0), events, np.array(noise, float), out)

    covariance, effects = dense_model(noise, dt, variance)
    covariance += DIFFUSE + sum(each * events[kind] @ each.T for kind, each in effects.items())
    seen = ~np.isnan(y)
    precision = np.linalg.inv(covariance[seen][:, seen])
    assert squares == pytest.approx(y[seen] @ precision @ y[seen], rel=1e-6)
    assert out.block[LOG_DETERMINANT, 0] == pytest.approx(-np.linalg.slogdet(precision)[1])
    for kind, effect in effects.items():
        whitened = effect[seen].T @ precision
        information = (whitened * effect[seen].T).sum(axis=1)
        np.testing.assert_allclose(out.score[kind], whitened @ y[seen], rtol=1e-5, atol=1e-5)
        np.testing.assert_allclose(out.information[kind], information, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize(("rows", "width"), [(1, 5), (5, 5), (8, 21), (60, 7), (60, 20)])
def test_a_running_quantile_is_that_of_each_window_sorted(rows, width):
    values = np.random.default_rng(rows).integers(0, 12, rows).astype(float)
    size = min(rows, width)
    starts = np.clip(np.arange(rows) - size // 2, 0, rows - size)
    expected = [np.sort(values[start : start + size])[int(0.8 * size)] for start in starts]
    assert running_quantile(values, width, 0.8).tolist() == expected


def test_the_first_guess_at_a_season_ignores_a_trend_a_step_an_outlier_and_a_gap():
    season = np.tile([3.0, -1, 0, -2], 9)
    y = season + 0.5 * np.arange(36) + 40 * (np.arange(36) > 17)
    y[9], y[28] = 99, np.nan
    np.testing.assert_allclose(median_season(y, 4), season, atol=1e-12)


def test_the_garch_deviance_is_that_of_students_t():
    x = np.abs(np.random.default_rng(2).standard_t(4, 150))
    a, b = np.linspace(0, 0.3, 8), np.linspace(0, 0.65, 8)
    out = np.empty(8)
    garch_deviances(x, a, b, np.empty((10, 8)), out)
    for k in range(8):
        h = [1.0]
        for size in x[:-1]:
            h.append(1 - a[k] - b[k] + a[k] * min(size, 6 * h[-1]) + b[k] * h[-1])
        mean_sizes = [2 * stats.t.expect(lambda t: t, (nu,), lb=0) for nu in DEGREES]
        deviances = [
            -2 * stats.t.logpdf(x, nu, scale=np.array(h) / mean).sum()
            for nu, mean in zip(DEGREES, mean_sizes, strict=True)
        ]
        assert out[k] == pytest.approx(min(deviances) - len(x) * np.log(np.pi), rel=1e-6)


def test_partitions_of_the_sizes_match_brute_force():
    x = np.random.default_rng(3).exponential(size=24) * np.repeat([1, 5, 2], 8)
    least, last = np.empty((25, 4)), np.empty((25, 4), np.int64)
    partitions(np.r_[0, x.cumsum()], np.arange(25), 4, least, last)
    for count in range(4):
        splits = (np.split(x, dates) for dates in combinations(range(1, 24), count))
        costs = [
            sum(len(part) * np.log(part.mean()) for part in parts)
            for parts in splits
            if min(map(len, parts)) >= 4
        ]
        assert least[-1, count] == pytest.approx(min(costs))
