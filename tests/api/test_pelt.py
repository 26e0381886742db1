"""``search="pelt"`` as users meet it."""

import json

import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb

PELT = {"search": "pelt", "breaks": "bic"}


def stairs(length, regime, size=5.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=length)
    return noise + size * (np.arange(length) // regime % 2)


@pytest.mark.parametrize("rule", ["bic", "lwz"])
@pytest.mark.parametrize("terms", [{}, {"trend": True}, {"lags": 1, "hetvar": True}])
def test_pelt_gives_what_the_search_over_every_count_gives(rule, terms):
    for seed in range(8):
        y = stairs(240, 17 + 9 * seed, size=1.0 + seed % 3, seed=seed)
        options = {"breaks": rule, "trim": 6, "pvalue": "none", **terms}
        found, exact = rb.fit(y, search="pelt", **options), rb.fit(y, max_breaks=40, **options)
        assert (found.breaks, found.optimal) == (exact.breaks, True)
        assert found.sup_f == pytest.approx(exact.sup_f, nan_ok=True)
        pd.testing.assert_frame_equal(found.coef_intervals(), exact.coef_intervals())
        pd.testing.assert_frame_equal(found.break_intervals(0.9), exact.break_intervals(0.9))
        pd.testing.assert_frame_equal(found.selection, exact.selection.loc[found.selection.index])


def test_the_count_has_no_cap():
    y = stairs(60_000, 20, size=12.0)
    fit = rb.fit(y, cov="iid", pvalue="none", **PELT)
    assert fit.breaks == tuple(range(20, 60_000, 20))
    means = y.reshape(-1, 20).mean(axis=1)
    assert fit.coef["const"].to_numpy() == pytest.approx(means)
    assert fit.stderr["const"].to_numpy() == pytest.approx(np.sqrt(fit.ssr / 60_000 / 20))
    # One-way analysis of variance.
    assert fit.sup_f == pytest.approx(20 * means.var(ddof=1) / (fit.ssr / 57_000))
    assert fit.warnings == ()
    assert max(map(len, fit.summary().splitlines())) < 100


def test_slopes_may_break_too():
    x = np.random.default_rng(1).choice([-1.0, 1.0], size=3000) + np.sin(np.arange(3000)) / 4
    y = stairs(3000, 50, size=0.0) + 8 * x * (np.arange(3000) // 50 % 2)
    assert rb.fit(y, x, pvalue="none", **PELT).breaks == tuple(range(50, 3000, 50))


@pytest.mark.parametrize("pvalue", ["bootstrap", "asymptotic"])
def test_the_p_value_is_that_of_the_default_search(pvalue):
    y = stairs(200, 120, size=0.4)
    assert rb.fit(y, pvalue=pvalue, **PELT).p_value == rb.fit(y, pvalue=pvalue).p_value


@pytest.mark.parametrize("trend", [False, True])
def test_a_perfect_fit_gets_the_fewest_breaks(trend):
    y = np.repeat(np.arange(30.0) % 4, 10) + 0.1 * np.arange(300) ** trend
    fit = rb.fit(y, trend=trend, **PELT)
    assert (fit.breaks, fit.ssr) == (tuple(range(10, 300, 10)), 0)
    assert rb.fit(np.full(50, 0.1), trend=trend, **PELT).breaks == ()


@pytest.mark.parametrize("size", [8.0, 1000.0])
def test_a_season_is_fitted_with_the_dates(size):
    rows = np.arange(1500)
    y = stairs(1500, 70, size) + 10 * np.sin(rows * np.pi / 6)
    fit = rb.fit(y, season=12, pvalue="none", search="pelt", breaks="lwz")
    assert fit.breaks == tuple(range(70, 1500, 70))
    design = np.hstack([np.eye(22)[rows // 70], np.eye(12)[rows % 12]])
    coefficients = np.linalg.lstsq(design, y, rcond=None)[0]
    assert fit.fitted == pytest.approx(design @ coefficients)
    assert np.asarray(fit.predict(steps=12)) == pytest.approx(coefficients[21] + coefficients[22:])


def test_a_regime_has_five_rows_unless_told_and_more_than_its_terms():
    y, z = stairs(300, 3, size=30.0), np.random.default_rng(1).normal(size=(300, 6))

    def shortest(*data, **options):
        return np.diff((0, *rb.fit(*data, pvalue="none", **PELT, **options).breaks, 300)).min()

    assert shortest(y, trim=3) == 3
    assert shortest(y + 1000 * (np.arange(300) < 40), trim=0.15) == 45
    assert shortest(stairs(300, 5, size=30.0)) == 5
    assert shortest(y + 1000 * (np.arange(300) < 2)) == 5
    assert shortest(y, z, trim=2) >= 8


def test_persistent_noise_is_named_as_a_source_of_false_breaks():
    y = np.convolve(stairs(3000, 1, size=0.0), 0.7 ** np.arange(40))[:3000]
    fit = rb.fit(y, pvalue="none", **PELT)
    assert fit.breaks
    assert any("lags=1" in text for text in fit.warnings)
    assert rb.fit(y, lags=1, pvalue="none", **PELT).breaks == ()


def test_a_cap_that_is_passed_is_not_passed_in_silence():
    fit = rb.fit(stairs(400, 40), max_breaks=3, pvalue="none", **PELT)
    assert len(fit.breaks) > 3
    assert any("does not use max_breaks" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"breaks": "auto"}, "use breaks='bic' or 'lwz'"),
        ({"breaks": 3}, "use breaks='bic' or 'lwz'"),
        ({"restrict": "const[1] = 0"}, "cannot take restrict"),
        ({"at": 20}, "cannot take at"),
    ],
)
def test_what_pelt_cannot_do_is_refused(options, advice):
    with pytest.raises(rb.InputError, match=advice):
        rb.fit(stairs(100, 50), **PELT | options)


@pytest.fixture
def panel():
    return pd.DataFrame({f"every {n}": stairs(600, n, 8.0, seed=n) for n in (10, 40, 300, 600)})


def test_each_series_of_a_panel_gets_what_it_would_alone(panel):
    panel.iloc[500:, 1] = np.nan
    found = rb.detect(panel, **PELT)
    for name, y in panel.items():
        alone = rb.fit(y, **PELT)
        own = found.series.set_index("series").loc[name]
        assert tuple(found.breaks["position"][found.breaks["series"] == name]) == alone.breaks
        assert (own["ssr"], own["p_value"]) == pytest.approx((alone.ssr, alone.p_value))
    assert found.series["n_breaks"].max() == 59


def test_flags_and_workflows_take_pelt(panel, rbreak, tmp_path):
    panel.rename_axis("t").to_csv(file := tmp_path / "panel.csv")
    flags = "--search", "pelt", "--breaks", "bic"
    status, printed, errors = rbreak("fit", str(file), "--series", "every 10", "--json", *flags)
    assert (status, json.loads(printed)["n_breaks"]) == (0, 59), errors
    (workflow := tmp_path / "many.yaml").write_text(
        "name: many\noutput: out\nsteps:\n"
        "  - {name: dates, detect: {source: panel.csv, search: pelt, breaks: bic}}\n"
    )
    status, _, errors = rbreak("run", str(workflow))
    assert status == 0, errors
    [folder] = tmp_path.glob("out/*/dates")
    pd.testing.assert_frame_equal(rb.load(folder).breaks, rb.detect(file, **PELT).breaks)
