import inspect
import json

import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.core.model.options import ModelOptions

FAST = {"breaks": "bic", "pvalue": "none"}
TWO_STATES = [
    "alternate(const)",
    "const[1] = const[3]; const[2] = const[4]",
    rb.Restriction.form_a([[1, 0], [0, 1], [1, 0], [0, 1]]),
    rb.Restriction.form_b([[1, 0, -1, 0], [0, 1, 0, -1]], [0, 0]),
]
EQUAL_SLOPES = [
    "z1 = z2",
    rb.Restriction.form_a(np.kron(np.eye(4), [[1], [1]])),
    rb.Restriction.form_b(np.kron(np.eye(4), [1, -1])),
]


@pytest.mark.parametrize("name", ["real_interest", "seatbelt", "durables"])
def test_classic_series_match_strucchange(name, data, outside_data):
    expected = json.loads((data / "expected.json").read_text())[name]
    frame = pd.read_csv(outside_data / "classic" / expected["file"], index_col="date")
    y, z, trim = frame["y"], frame[expected["regressors"]], expected["min_size"]
    found = rb.partitions(y, z, trim=trim)
    assert list(map(list, found.breaks[1:])) == expected["breaks"]
    assert found.ssr == pytest.approx(expected["ssr"], rel=1e-9)
    fit = rb.fit(y, z, trim=trim, **FAST)
    assert len(fit.breaks) == expected["bic_choice"]
    assert fit.selection["ssr"].tolist() == pytest.approx(expected["ssr"], rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_defaults_find_the_real_interest_rates_breaks(seed, outside_data):
    y = pd.read_csv(outside_data / "classic" / "real_interest.csv", index_col="date")["y"]
    assert rb.fit(y, seed=seed).dates == ("1972Q3", "1980Q3")


def test_the_nile_breaks_in_1898_and_matches_strucchange(data):
    from statsmodels.datasets import nile

    y = nile.load().data.astype({"year": int}).set_index("year")["volume"]
    expected, found = json.loads((data / "expected.json").read_text())["nile"], rb.partitions(y)
    assert [rb.fit(y, seed=seed).dates for seed in range(3)] == [(1898,)] * 3
    assert list(map(list, found.breaks[1:])) == expected["breaks"]
    assert found.ssr == pytest.approx(expected["ssr"], rel=1e-9)


@pytest.mark.parametrize("search", ["exact", "iterate"])
@pytest.mark.parametrize("restrict", TWO_STATES)
def test_taylor_rule_deviations_match_the_paper(restrict, search, data):
    y = pd.read_csv(data / "taylor.csv", index_col="date")["y"]
    options = {"cov": "iid", "hetvar": True, "intervals": "bai", "pvalue": "none"}
    fit = rb.fit(y, breaks=3, restrict=restrict, search=search, **options)
    intervals = fit.break_intervals()
    assert fit.dates == ("1974:Q3", "1985:Q1", "2001:Q1")
    assert intervals["lower_date"].tolist() == ["1971:Q2", "1984:Q4", "1999:Q1"]
    assert intervals["upper_date"].tolist() == ["1975:Q3", "1988:Q3", "2001:Q3"]
    assert fit.coef["const"].round(2).tolist() == [1.05, 2.59, 1.05, 2.59]
    assert round(fit.sup_f, 2) == 87.69


@pytest.mark.parametrize("restrict", EQUAL_SLOPES)
def test_within_regime_example_matches_the_paper(restrict, data):
    frame = pd.read_csv(data / "within_regime.csv")
    options = {"breaks": 3, "trim": 0.1, "const": False, "prewhiten": False, "pvalue": "none"}
    fit = rb.fit(frame["y"], frame[["z1", "z2"]], restrict=restrict, **options)
    assert (fit.breaks, round(fit.sup_f, 3)) == ((76, 150, 225), 405.596)


@pytest.mark.parametrize("seed", range(12))
def test_results_do_not_change_with_units(seed):
    random = np.random.default_rng(seed)
    z = random.normal(size=(90, seed % 5))
    y = random.normal(size=90) + (np.arange(90) > 40) * (0.7 + z.sum(axis=1))
    units, origins = 10.0 ** random.integers(-9, 9, (2, z.shape[1] + 1))
    moved = (np.column_stack([z, y]) + np.minimum(origins, 1e5)) * units
    plain, other = rb.fit(y, z), rb.fit(moved[:, -1], moved[:, :-1])
    assert rb.partitions(moved[:, -1], moved[:, :-1]).breaks == rb.partitions(y, z).breaks
    assert other.break_intervals().equals(plain.break_intervals())
    assert [other.sup_f, other.p_value] == pytest.approx(
        [plain.sup_f, plain.p_value], rel=1e-5, nan_ok=True
    )


def test_the_signature_holds_the_shared_options_and_defaults():
    parameters = inspect.signature(rb.fit).parameters
    assert {name: parameters[name].default for name in ModelOptions.model_fields} == dict(
        ModelOptions()
    )


def test_terms_come_in_order_and_a_constant_column_is_the_intercept():
    y, x = np.random.default_rng(0).normal(size=(2, 80))
    fit = rb.fit(y, x, trend=True, lags=2, breaks=0)
    design = np.column_stack([np.ones(78), np.arange(3, 81), y[1:-1], y[:-2], x[2:]])
    assert list(fit.coef) == ["const", "trend", "lag1", "lag2", "z1"]
    assert fit.coef.loc[1].tolist() == pytest.approx(np.linalg.lstsq(design, y[2:])[0])
    assert np.isnan(fit.fitted[:2]).all()
    own = rb.fit(y, pd.DataFrame({"x": x, "one": 1.0}), breaks=1, restrict="common(const)")
    assert list(own.coef) == ["x", "one"]
    assert own.coef["one"].nunique() == 1


def test_lags_do_not_reach_across_an_absent_period():
    y = pd.Series(
        np.random.default_rng(1).normal(size=60), pd.period_range("2000-01", periods=60, freq="M")
    )
    absent, marked = (
        rb.fit(y.drop(y.index[30]), lags=1, **FAST),
        rb.fit(y.mask(np.arange(60) == 30), lags=1, **FAST),
    )
    assert absent.n_obs == marked.n_obs == 57
    assert absent.ssr == marked.ssr


def test_regressors_are_matched_by_label_and_leftover_row_numbers_do_not_reorder():
    random = np.random.default_rng(2)
    frame = pd.DataFrame(random.normal(size=(60, 2)), range(1961, 2021), ["y", "x"])
    expected = rb.fit(frame["y"], frame["x"], breaks=1).ssr
    assert rb.fit(frame["y"], frame["x"][::-1], breaks=1).ssr == expected
    frame.index = random.permutation(60)
    assert rb.fit(frame["y"], frame["x"], breaks=1).ssr == expected
    with pytest.raises(rb.InputError, match="lacks y's label"):
        rb.fit(frame["y"], frame["x"][1:])


def test_a_higher_level_widens_intervals():
    fit = rb.fit(np.random.default_rng(3).normal(size=200) + np.repeat([0, 1], 100), **FAST)
    narrow, wide = fit.break_intervals(0.8).iloc[0], fit.break_intervals(0.99).iloc[0]
    assert wide["lower"] < narrow["lower"] < fit.breaks[0] < narrow["upper"] < wide["upper"]
    table = fit.coef_intervals(0.9)
    assert (table["upper"] - table["estimate"]).tolist() == pytest.approx(
        1.644854 * fit.stderr["const"]
    )
    with pytest.raises(rb.InputError, match="level=95"):
        fit.break_intervals(95)


def test_names_stay_text_in_a_notebook():
    y = pd.Series(np.random.default_rng(4).normal(size=50), name="<b>x</b>")
    assert "&lt;b&gt;x" in rb.fit(y, **FAST)._repr_html_()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"breaks": "aic"}, "one of auto, sequential"),
        ({"breaks": -1}, "breaks=-1"),
        ({"trim": 0.7}, "up to 0.5"),
        ({"cov": "hc3"}, "'hac' or 'iid'"),
        ({"lags": 1000}, "lags=1000"),
        ({"const": False}, "no terms"),
        ({"restrict": [[1, -1]], "breaks": 1}, "form_a"),
        ({"restrict": "const[1] = 0"}, "fixed number of breaks"),
        ({"restrict": TWO_STATES[2]}, "breaks=3"),
        ({"restrict": TWO_STATES[2], "breaks": 2}, "cover 4 coefficients"),
        ({"start": [10, 20], "breaks": 1}, "breaks=2"),
        ({"start": [20, 21], "breaks": 2}, "at least 9"),
        ({"z": np.ones(59)}, "y has 60 rows"),
        ({"z": ["1"] * 59 + ["one"]}, "'one' in row 60"),
        ({"z": np.random.default_rng(0).normal(size=(60, 200))}, "limit of 100"),
    ],
)
def test_bad_options_are_refused_with_the_cause(options, words):
    with pytest.raises(rb.InputError, match=words):
        rb.fit(np.arange(60.0) % 7, **options)
