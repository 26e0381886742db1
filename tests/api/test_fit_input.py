"""Formulas, categories, other libraries' objects, and the meaning of an index."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

import rbreak_dist as rb

ONE = {"breaks": 1, "pvalue": "none"}
MONTHS = pd.date_range("2010-01-01", periods=120, freq="MS")


def crews(seed=0):
    random = np.random.default_rng(seed)
    crew, x = random.integers(1, 4, 120), random.uniform(1, 5, 120)
    y = np.array([0, 0, 5, -2])[crew] + np.log(x) + 6 * (np.arange(120) >= 70)
    return pd.DataFrame({"y": y + random.normal(size=120), "x": x, "crew": crew}, MONTHS)


def assert_same(fit, other):
    assert (fit.breaks, fit.ssr) == (other.breaks, pytest.approx(other.ssr))
    assert fit.coef.to_numpy() == pytest.approx(other.coef.to_numpy())


@pytest.mark.parametrize(
    ("formula", "columns", "const"),
    [
        ("y ~ 1", lambda f: None, True),
        ("y ~ np.log(x) + C(crew)", lambda f: [np.log(f.x), f.crew == 2, f.crew == 3], True),
        ("y ~ x + x:crew - 1", lambda f: [f.x, f.x * f.crew], False),
        ("y ~ lag(x) + I(x**power)", lambda f: [f.x.shift(), f.x**3], True),
    ],
)
def test_a_formula_equals_columns_made_by_hand(formula, columns, const):
    frame, power = crews(), 3  # noqa: F841  (a formula sees its caller's names)
    z = columns(frame) and np.column_stack(columns(frame))
    fit = rb.fit(formula, data=frame[::-1], **ONE)
    assert_same(fit, rb.fit(frame["y"], z, const=const, **ONE))
    assert fit.dates == (MONTHS[fit.breaks[0] - 1],)


def test_a_formula_leaves_out_missing_rows_in_place_and_forecasts_new_ones():
    frame = crews().assign(crew=lambda f: f["crew"].map({1: "a", 2: "b", 3: "c"}))
    frame.iloc[5, 2], frame.iloc[9, 1] = None, np.nan
    fit = rb.fit("y ~ center(x) + crew", data=frame, **ONE)
    assert (fit.breaks, fit.n_missing) == ((70,), 2)
    assert list(fit.coef) == ["const", "center(x)", "crew[T.b]", "crew[T.c]"]
    assert fit.predict(frame[-2:]).tolist() == pytest.approx(fit.fitted[-2:].tolist())
    with pytest.raises(rb.InputError, match="categories outside"):
        fit.predict(frame[-2:].assign(crew="d"))


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"y": "y ~ w"}, "one frame"),
        ({"y": "y ~ w", "data": crews()}, "`w`.* The columns are y, x, crew"),
        ({"y": "y", "data": crews()}, "'y ~ 1'"),
        ({"y": "y ~ x +* (", "data": crews()}, "in the formula"),
        ({"y": "y + x ~ crew", "data": crews()}, "one numeric series"),
        ({"y": "~ crew", "data": crews()}, "one numeric series"),
        ({"y": "y ~ x", "data": [1, 2]}, "not list"),
        ({"y": crews()["y"], "data": crews()}, "goes with a formula"),
        ({"y": crews()["y"], "z": [f"id {k}" for k in range(120)]}, "120 levels"),
        ({"y": xr.DataArray(np.ones((3, 4, 5)))}, "select one series"),
    ],
)
def test_input_that_cannot_be_read_is_refused(arguments, words):
    with pytest.raises(rb.InputError, match=words):
        rb.fit(**arguments)


@pytest.mark.parametrize("const", [True, False])
@pytest.mark.parametrize(
    "levels",
    [
        lambda crew: crew.astype("category"),
        lambda crew: crew.astype(pd.CategoricalDtype([0, 1, 2, 3])),
        lambda crew: "crew " + crew.astype(str),
        lambda crew: [f"crew {number}" for number in crew],
        lambda crew: pl.Series([f"c{number}" for number in crew], dtype=pl.Categorical),
    ],
)
def test_categories_and_text_become_dummies(levels, const):
    frame = crews().sort_values("crew", kind="stable").iloc[np.arange(120) * 49 % 120]
    frame = frame.set_axis(MONTHS)
    fit = rb.fit(frame["y"], levels(frame["crew"]), const=const, **ONE)
    dummies = pd.get_dummies(frame["crew"], drop_first=const)
    assert fit.ssr == pytest.approx(rb.fit(frame["y"], dummies, const=const, **ONE).ssr)
    assert fit.coef.shape == (2, 3)
    assert fit.predict(levels(frame["crew"][-1:])).tolist() == pytest.approx([fit.fitted.iloc[-1]])


def test_a_category_stands_for_its_dummies_in_restrictions():
    frame = crews()
    fit = rb.fit(frame["y"], frame[["crew"]].astype("category"), restrict="common(crew)", **ONE)
    assert fit.coef.nunique().to_dict() == {"const": 2, "crew[T.2]": 1, "crew[T.3]": 1}
    assert_same(fit, rb.fit("y ~ C(crew)", data=frame, restrict="common(crew)", **ONE))


def test_a_series_of_a_panel_drops_the_dummies_of_levels_that_it_lacks():
    frame = crews().rename_axis("date").reset_index()
    parts = {str(k): frame[frame["crew"] != k] for k in (0, 1, 3)} | {
        "one": frame[frame["crew"] == 2]
    }
    long = pd.concat(parts, names=["id"]).reset_index(level=0)
    names = ["crew[T.2]", "crew[T.3]"]
    long[names] = 1.0 * pd.get_dummies(long.pop("crew"), drop_first=True)
    found = rb.detect(long, id="id", time="date", y="y", z=names, **ONE).series
    alone = [rb.fit("y ~ C(crew)", data=part, **ONE).ssr for part in parts.values()]
    assert found["ssr"].tolist() == pytest.approx(alone)


@pytest.mark.parametrize("table", [pl.from_pandas, lambda f: pl.from_pandas(f).lazy(), pa.table])
def test_frames_without_an_index_keep_their_names_and_dates(table):
    frame = crews()
    expected = rb.fit(frame["y"], frame[["x", "crew"]], **ONE)
    bare = rb.fit(
        pl.Series("sales", frame["y"]), table(frame[["x", "crew"]].reset_index(drop=True)), **ONE
    )
    dated = rb.fit(
        "y ~ x + crew", data=table(frame.reset_index()[::-1].reset_index(drop=True)), **ONE
    )
    for fit in (bare, dated):
        assert_same(fit, expected)
        assert list(fit.coef) == ["const", "x", "crew"]
    assert (bare.dates, dated.dates) == (expected.breaks, expected.dates)
    assert "'sales'" in repr(bare)


def test_xarray_objects_keep_their_names_and_times():
    frame = crews().rename_axis("time")
    data, expected = frame.to_xarray(), rb.fit(frame["y"], frame[["x", "crew"]], **ONE)
    for fit in (
        rb.fit(data["y"], data[["x", "crew"]], **ONE),
        rb.fit(data["y"], data[["x", "crew"]].to_dataarray(), **ONE),
        rb.fit("y ~ x + crew", data=data, **ONE),
    ):
        assert_same(fit, expected)
        assert (fit.dates, list(fit.coef)) == (expected.dates, ["const", "x", "crew"])


@pytest.mark.parametrize(
    "years",
    [
        1900 + np.cumsum(np.linspace(2, 0.1, 90)),
        np.r_[np.arange(1900.0, 1960), np.arange(1960, 1970, 0.1)],
        np.r_[np.arange(1900.5, 1960), 1960 + np.arange(40) / 4],
    ],
)
@pytest.mark.parametrize("kind", ["floats", "xarray floats", "xarray dates"])
def test_a_trend_follows_uneven_times(years, kind):
    dates = pd.Timestamp("1900") + pd.to_timedelta((365.25 * (years - 1900)).round(), "D")
    found = 0
    for seed in range(40):
        y = 0.5 * years + np.random.default_rng(seed).normal(size=len(years))
        times = {"time": dates if kind == "xarray dates" else years}
        y = pd.Series(y, years) if kind == "floats" else xr.DataArray(y, times)
        found += bool(rb.fit(y, trend=True).breaks)
    assert found <= 4


@pytest.mark.parametrize("pattern", ["%Y%m", "%Y%m%d"])
def test_packed_dates_newest_first_give_what_detect_gives(pattern):
    y = crews()["y"].set_axis(MONTHS.strftime(pattern).astype(int))[::-1]
    fit, panel = rb.fit(y, **ONE), rb.detect(y, **ONE)
    assert fit.breaks == tuple(panel.breaks["position"]) == rb.fit(crews()["y"], **ONE).breaks


def test_a_regressor_that_is_reordered_by_row_numbers_gets_a_warning():
    frame = crews().reset_index(drop=True)
    y, z = frame.sort_values("x")["y"], frame[["x"]]
    assert "z.to_numpy()" in " ".join(rb.fit(y, z, **ONE).warnings)
    assert "z.to_numpy()" not in " ".join(rb.fit(frame["y"][5:], z, **ONE).warnings)
    with pytest.warns(UserWarning, match="reordered"):
        rb.partitions(y, z)


@pytest.mark.parametrize(
    "index", [MONTHS + pd.offsets.MonthEnd(), MONTHS.to_period(), MONTHS.strftime("%Y-%m")]
)
def test_a_regressor_is_matched_by_period(index):
    frame = crews()
    fit = rb.fit(frame["y"][10:], frame["x"].set_axis(index)[::-1], **ONE)
    assert_same(fit, rb.fit(frame["y"][10:], frame["x"][10:], **ONE))


@pytest.mark.parametrize(("slope", "noise"), [(1, 1), (5, 1), (2, 0.1)])
def test_a_regressor_far_from_zero_is_fitted_as_one_near_it(slope, noise):
    x, errors = np.random.default_rng(1).normal(size=(2, 120))
    x = x + 1e12 - 1e12
    y = slope * x * (1 + (np.arange(120) >= 70)) + noise * errors
    far, near = rb.fit(y, x + 1e12), rb.fit(y, x)
    assert (far.breaks, far.ssr) == (near.breaks, pytest.approx(near.ssr, rel=1e-4))
    assert far.coef["z1"].tolist() == pytest.approx(near.coef["z1"].tolist(), rel=1e-3)
    assert far.break_intervals().equals(near.break_intervals())
    with pytest.raises(rb.InputError, match="collinear"):
        rb.fit(y, np.column_stack([x + 1e12, 3 * (x + 1e12)]))


def test_a_tree_warns_as_scikit_learn_does_when_names_come_or_go():
    frame = crews()
    X, y = frame[["x", "crew"]], frame["y"]
    with pytest.warns(UserWarning, match="X does not have valid feature names, but LinearModel"):
        rb.LinearModelTree().fit(X, y).predict(X.to_numpy())
    with pytest.warns(UserWarning, match="fitted without feature names"):
        rb.LinearModelTree().fit(X.to_numpy(), y).predict(X)
