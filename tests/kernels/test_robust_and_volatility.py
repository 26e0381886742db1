"""Running quantiles, the GARCH and regimes of volatility, beside brute force."""

from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from rbreak_dist.kernels.scan.volatility import partitions
from rbreak_dist.kernels.state_space.garch import DEGREES, garch_deviances
from rbreak_dist.kernels.state_space.robust import median_season, running_quantile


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
