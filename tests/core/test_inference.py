from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rbreak_dist as rb
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.multiple_testing import q_values
from rbreak_dist.core.engine import fit_batch
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.kernels.inference.long_run_variance import _bandwidth, long_run_variance
from tests.brute_force import covariance_and_f, least_squares


def fit_many(y, x=None, **options):
    """Fit each row of y, with the same row of x as its regressor."""
    count, length = y.shape
    time = np.tile(np.arange(length), count)
    z, names = (np.empty((y.size, 0)), ()) if x is None else (x.reshape(-1, 1), ("x",))
    batch = Batch(np.arange(count + 1) * length, y.ravel(), z, names, time, time * 1.0)
    return fit_batch(batch, ModelOptions(**options))


def noise(seed, shape, ar=0.0, ma=0.0):
    shocks = np.random.default_rng(seed).normal(size=(shape[0], shape[1] + 100))
    return lfilter([1, ma], [1, -ar], shocks)[:, 100:]


@pytest.mark.parametrize("restricted", [False, True])
@pytest.mark.parametrize("hetvar", [False, True])
@pytest.mark.parametrize(("cov", "prewhiten"), [("iid", False), ("hac", False), ("hac", True)])
@pytest.mark.parametrize("root", [0.5, 1.0])
def test_errors_and_f_are_the_sandwich_formulas(root, cov, prewhiten, hetvar, restricted):
    z = np.column_stack([np.ones(240), np.random.default_rng(0).normal(3, 2, 240)])
    y = z[:, 1] + np.repeat([0, 40, 0], 80) + noise(1, (1, 240), root)[0]
    S = np.eye(4)[[0, 1, 2, 3, 0, 3]] if restricted else np.eye(6)
    options = {"cov": cov, "prewhiten": prewhiten, "hetvar": hetvar}
    fit = rb.fit(y, z, breaks=2, restrict=rb.Restriction.form_a(S), pvalue="none", **options)
    covariance, f = covariance_and_f(y, z, fit.breaks, S, **options)
    _, coefficients, residuals = least_squares(y, z, fit.breaks, S)
    assert fit.coef.to_numpy().ravel() == pytest.approx(coefficients)
    assert fit.resid == pytest.approx(residuals)
    assert fit.stderr.to_numpy().ravel() == pytest.approx(np.sqrt(np.diag(covariance)), rel=1e-6)
    assert fit.sup_f == pytest.approx(f, rel=1e-6)


@pytest.mark.parametrize("root", [-0.4, 0.3, 0.8])
def test_the_long_run_variance_is_archs_quadratic_spectral_one(root):
    from arch.covariance.kernel import QuadraticSpectral

    scores = noise(18, (2, 300), root).copy()
    scores[1] += scores[0]
    # arch leaves out the degrees of freedom, and has another rule for the bandwidth.
    theirs = QuadraticSpectral(scores.T, bandwidth=_bandwidth(scores), center=False).cov.long_run
    assert long_run_variance(scores, 0, 300, False) == pytest.approx(theirs * 300 / 298, rel=1e-9)


@pytest.mark.parametrize(
    ("spread", "volatility", "root", "options"),
    [
        (1, 1, 0.0, {"cov": "iid"}),
        (3, 1, 0.0, {"cov": "iid"}),
        (1 / 3, 1, 0.0, {}),
        (3, 1, 0.0, {}),
        (1, 1, 0.5, {}),
        (2, 3, 0.0, {"hetvar": True}),
        (1, 3, 0.0, {"hetvar": True, "cov": "iid"}),
    ],
)
def test_intervals_cover_near_their_level(spread, volatility, root, options):
    shape, late = (1000, 2000), np.arange(2000) >= 1000
    x = noise(2, shape) * np.where(late, spread, 1)
    change = 0.8 * np.sqrt(volatility / spread)
    y = (1 + change * late) * x + noise(3, shape, root) * np.where(late, volatility, 1)
    fit = fit_many(y, x, breaks=1, pvalue="none", **options)
    lower, upper = (rows % 2000 + 1 for rows in (fit.breaks.lower_row, fit.breaks.upper_row))
    assert 0.93 < ((lower <= 1000) & (upper >= 1000)).mean() < 0.985
    truth = np.tile([0, 1, 0, 1 + change], 1000)
    covered = (fit.coefficients.lower < truth) & (truth < fit.coefficients.upper)
    assert covered.reshape(-1, 4).mean(axis=0) == pytest.approx([0.945] * 4, abs=0.03)


def test_a_kink_in_a_trend_is_not_dated_with_false_confidence():
    y = 0.2 * np.maximum(np.arange(1, 201) - 100, 0) + noise(4, (500, 200))
    found = fit_many(y, breaks=1, trend=True, pvalue="none").breaks
    assert ((found.lower_row % 200 < 100) & (found.upper_row % 200 >= 99)).mean() > 0.9


@pytest.mark.parametrize(
    ("ar", "ma", "options"),
    [
        (0, 0, {}),
        (0.5, 0, {}),
        (0.9, 0, {}),
        (1, 0, {}),
        (0, 0.5, {}),
        (0.5, 0, {"trend": True}),
        (0.5, 0, {"lags": 1}),
        (0.5, 0, {"breaks": 3, "restrict": "alternate(const)", "search": "iterate"}),
    ],
)
def test_the_bootstrap_holds_its_level(ar, ma, options):
    # Three standard errors of 500 series above 5%.
    assert (
        0.005
        < (fit_many(noise(5, (500, 200), ar, ma), **options).series.p_value <= 0.05).mean()
        < 0.08
    )


@pytest.mark.parametrize(("ar", "ma", "white", "rate"), [(0.9, -0.5, 0, 0.05), (1, 0, 2, 0.101)])
def test_a_slow_drift_under_noise_is_rejected_no_more_than_the_manual_says(ar, ma, white, rate):
    y = noise(16, (1500, 200), ar, ma) + white * noise(17, (1500, 200))
    assert (fit_many(y).series.n_breaks > 0).mean() < rate + 3 * np.sqrt(rate * (1 - rate) / 1500)


@pytest.mark.parametrize("length", [30, 60])
def test_a_plain_step_in_a_short_series_is_not_taken_for_a_random_walk(length):
    step = noise(11, (100, length)) + 6 * (np.arange(length) >= length // 2)
    assert (fit_many(step).series.n_breaks == 1).mean() > 0.85
    assert (fit_many(noise(12, (500, length), 1)).series.n_breaks > 0).mean() < 0.09


def test_auto_finds_the_count_where_bic_cries_wolf():
    calm = noise(6, (100, 200), 0.5)
    assert (fit_many(calm, breaks="bic", pvalue="none").series.n_breaks > 0).mean() > 0.3
    found = fit_many(calm + np.repeat([0, 3, 0, 3], 50)).series
    assert (found.n_breaks == 3).mean() >= 0.85
    assert ((found.p_value <= 0.05) == (found.n_breaks > 0)).all()
    assert found.p_value.min() < 1e-4


@pytest.mark.parametrize("breaks", [1, "bic", "sequential"])
def test_asymptotic_tests_hold_their_level_in_white_noise(breaks):
    x, y = noise(7, (600, 300)), noise(8, (600, 300))
    found = fit_many(y, x, breaks=breaks, pvalue="asymptotic", cov="iid").series
    rejected = found.n_breaks > 0 if breaks == "sequential" else found.p_value <= 0.05
    assert 0.025 < rejected.mean() < 0.08


def test_criteria_are_their_formulas():
    y = noise(9, (1, 120))[0] * np.repeat([1, 3], 60) + np.repeat([0, 2], 60)
    table, dates = rb.fit(y, breaks="kt", pvalue="none").selection, rb.partitions(y).breaks
    for m, row in table.iterrows():
        regimes, k = np.split(y, dates[m]), 2 * m + 1
        ssr = sum(len(regime) * regime.var() for regime in regimes)
        kt = sum(len(r) * np.log(r.var()) + np.log(len(r)) for r in regimes) + 2 * m * np.log(120)
        assert row["bic"] == pytest.approx(np.log(ssr / 120) + k * np.log(120) / 120)
        assert row["lwz"] == pytest.approx(
            np.log(ssr / (120 - k)) + 0.299 * k * np.log(120) ** 2.1 / 120
        )
        assert row["kt"] == pytest.approx(kt / 120)
    assert table["chosen"].idxmax() == table["kt"].idxmin()


def test_the_sequential_statistic_is_the_largest_f_within_a_regime():
    y = noise(10, (1, 150))[0] + np.repeat([0, 6, 7], 50)
    fit = rb.fit(y, breaks="sequential", cov="iid", pvalue="none")
    regimes = np.split(y, rb.partitions(y).breaks[1])
    within = [rb.fit(part, breaks=1, trim=22, cov="iid", pvalue="none").sup_f for part in regimes]
    assert fit.selection["statistic"][1] == pytest.approx(max(within))
    assert len(fit.breaks) == 2


def test_q_values_are_scipys():
    from scipy.stats import false_discovery_control

    p = np.random.default_rng(0).random(50).round(2) ** 3
    found = q_values([np.nan, *p])
    assert np.isnan(found[0])
    assert found[1:] == pytest.approx(false_discovery_control(p))


@pytest.mark.parametrize(("length", "share"), [(14, 0.5), (20, 0.05), (60, 0.05)])
def test_chance_patterns_in_zeros_and_ones_get_no_tiny_p_value(length, share):
    y = 1.0 * (np.random.default_rng(13).random((400, length)) < share)
    found = fit_many(y).series
    assert (found.n_breaks > 0).mean() < 0.08
    assert (found.p_value < 1e-3).mean() < 0.01


def test_kt_does_not_reward_a_run_of_equal_values():
    y = np.r_[np.zeros(15), np.tile([-1.0, 1.0], 45)]
    assert rb.fit(y, breaks="kt", pvalue="none").selection["kt"].min() > np.log(y.var()) - 0.1


def test_a_term_that_rests_on_one_row_has_the_error_of_one_row():
    y, dummy = noise(15, (200, 100)), np.tile(np.arange(100) == 70, (200, 1))
    found = fit_many(y, 1.0 * dummy, breaks=0, pvalue="none").coefficients
    assert np.median(found.std_error[1::2]) == pytest.approx(1, abs=0.15)


def test_the_verdict_on_gdp_volatility_does_not_turn_on_the_lags_or_the_seed():
    growth = pd.read_csv(files("rbreak_dist") / "data" / "us_macro.csv", index_col=0)["GDP growth"]
    sizes = [rb.fit(growth, lags=lags, breaks=0, pvalue="none").resid.abs() for lags in (1, 2, 4)]
    p_values = np.array([[rb.fit(u, seed=seed).p_value for seed in range(10)] for u in sizes])
    assert np.ptp(np.median(p_values, axis=1)) < 0.05
    assert p_values.max() < 0.1


def test_the_shipped_real_interest_rate_keeps_its_four_breaks():
    table = pd.read_csv(files("rbreak_dist") / "data" / "us_macro.csv", index_col=0)
    assert {len(rb.fit(table["Real interest rate"], seed=seed).breaks) for seed in range(5)} == {4}


def test_a_verdict_near_the_level_seldom_turns_on_the_seed():
    y = noise(22, (300, 100)) + 0.4 * (np.arange(100) >= 50)
    p_values = np.array([fit_many(y, breaks=1, seed=seed).series.p_value for seed in range(12)])
    middle = np.median(p_values, axis=0)
    near = (abs(middle - 0.05) > 0.015) & (abs(middle - 0.05) < 0.03)
    assert near.sum() > 15
    # Stopping at ten exceedances would turn about one in eight.
    assert ((p_values <= 0.05) != (middle <= 0.05))[:, near].mean() < 0.03
