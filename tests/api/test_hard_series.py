"""Series that trip other packages up, alone and in a panel."""

import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.core.model import design
from tests.brute_force import least_squares

NOISE = np.random.default_rng(0).normal(size=120)
ROWS = np.arange(1, 101)
STEP = NOISE[:100] + 5 * (ROWS >= 48)
RULES = ["auto", "sequential", "bic", "lwz", "kt"]


def fit_both_ways(y, z=None, **options):
    """Fit alone, and check that the panel job says the same of the series beside another."""
    fit = rb.fit(y, z, **options)
    columns = {} if z is None else dict(pd.DataFrame(z).add_prefix("x"))
    frames = [
        pd.DataFrame({"id": name, "t": np.arange(len(y)) + 1, "y": values, **columns})
        for name, values in (("hard", y), ("plain", np.resize(NOISE, len(y))))
    ]
    panel = rb.detect(
        pd.concat(frames), id="id", time="t", y="y", z=list(columns) or None, **options
    )
    assert tuple(panel.breaks.query("series == 'hard'")["position"]) == fit.breaks
    row = panel.series.iloc[0][["ssr", "p_value"]].astype(float).tolist()
    assert row == pytest.approx([fit.ssr, fit.p_value], rel=1e-12, nan_ok=True)
    return fit


def warns(fit, words):
    return any(words in warning for warning in fit.warnings)


@pytest.mark.parametrize("breaks", [*RULES, 2])
@pytest.mark.parametrize(
    ("y", "trend"), [(np.full(60, 0.1), False), (np.zeros(60), False), (0.1 * ROWS + 1e6 / 3, True)]
)
def test_round_off_never_makes_a_break(y, trend, breaks):
    fit = fit_both_ways(y, trend=trend, breaks=breaks)
    assert (fit.breaks, fit.ssr, fit.p_value) == ((), 0, 1)
    assert warns(fit, "perfect")
    assert "nan" not in fit.summary()


@pytest.mark.parametrize("breaks", [*RULES, 1, 3])
def test_a_step_without_noise_is_one_break(breaks):
    fit = fit_both_ways(np.repeat([0.0, 1.0], 30), breaks=breaks)
    assert (fit.breaks, fit.p_value < 1e-9) == ((30,), True)
    assert fit.break_intervals()[["lower", "upper"]].to_numpy().tolist() == [[30, 30]]


@pytest.mark.parametrize("cov", ["hac", "iid"])
@pytest.mark.parametrize("hetvar", [False, True])
@pytest.mark.parametrize("breaks", [*RULES, 2])
def test_a_regime_of_exact_zeros(breaks, hetvar, cov):
    y = (10 + NOISE) * np.repeat([1, 0, 1], 40)
    fit = fit_both_ways(y, breaks=breaks, hetvar=hetvar, cov=cov)
    assert fit.breaks == (40, 80)
    assert np.abs(fit.break_intervals()[["lower", "upper"]].T - [40, 80]).max(axis=None) <= 1
    assert np.isfinite([*fit.stderr["const"], fit.sup_f]).all()


@pytest.mark.parametrize("hetvar", [False, True])
@pytest.mark.parametrize("order", [[0, 1], [1, 0]])
def test_a_dummy_that_one_regime_lacks(order, hetvar):
    z = np.column_stack([np.ones(100), (ROWS >= 70) & (ROWS <= 80)])[:, order]
    fit, dummy = fit_both_ways(STEP, z, hetvar=hetvar), f"z{order[1] + 1}"
    assert fit.breaks == (47,)
    assert fit.ssr == pytest.approx(least_squares(STEP, z, [47])[0])
    assert fit.coef.isna().sum().sum() == fit.stderr.isna().sum().sum() == 1
    assert np.isnan(fit.coef.loc[1, dummy])
    assert warns(fit, f"'{dummy}' is not estimable in regime 1")


@pytest.mark.parametrize("call", [rb.fit, rb.partitions])
def test_collinear_columns_are_named(call):
    z = pd.DataFrame({"odd": ROWS % 2, "x": NOISE[20:], "even": 1 - ROWS % 2})
    with pytest.raises(rb.InputError, match="'even' is a linear combination of 'const', 'odd';"):
        call(STEP, z)


@pytest.mark.parametrize("y", [STEP + 1e9, STEP * 1e-9, STEP * 1e9, -STEP])
def test_units_of_y_change_nothing(y):
    fit, plain = fit_both_ways(y), rb.fit(STEP)
    assert fit.breaks == plain.breaks == (47,)
    assert fit.p_value == pytest.approx(plain.p_value, rel=1e-4)


@pytest.mark.parametrize("tick", [86_400e9, 1e9])
def test_a_trend_in_epoch_nanoseconds_is_a_trend(tick):
    fit, plain = fit_both_ways(STEP, 1.6e18 + tick * ROWS), rb.fit(STEP, trend=True)
    assert fit.break_intervals().equals(plain.break_intervals())
    assert [fit.p_value, fit.sup_f] == pytest.approx([plain.p_value, plain.sup_f], rel=1e-4)


@pytest.mark.parametrize("breaks", RULES)
def test_a_huge_break_does_not_hide_a_small_one(breaks):
    assert fit_both_ways(STEP + 1e8 * (ROWS > 75), breaks=breaks).breaks == (47, 75)


def test_missing_rows_keep_their_places():
    y = pd.Series(np.where(np.isin(ROWS, [5, 6, 20]), np.nan, STEP), range(1901, 2001))
    labelled, bare = rb.fit(y), fit_both_ways(y.to_numpy())
    assert (labelled.dates, labelled.breaks, labelled.n_missing) == ((1947,), (47,), 3)
    assert (bare.breaks, bare.ssr, bare.n_obs) == ((47,), labelled.ssr, 97)
    assert rb.partitions(y).breaks[1] == (47,)
    assert labelled.resid.isna().equals(y.isna())


def test_lagged_out_rows_keep_their_places():
    assert fit_both_ways(STEP, lags=2).breaks == (47,)


@pytest.mark.parametrize("call", [rb.fit, rb.partitions])
def test_an_infinity_is_named_with_its_row(call):
    with pytest.raises(rb.InputError, match="y is infinite in row 12"):
        call(np.where(ROWS == 12, np.inf, STEP))
    with pytest.raises(rb.InputError, match="'z1' is infinite in row 3"):
        call(STEP, np.where(ROWS == 3, -np.inf, ROWS))


@pytest.mark.parametrize("scale", [1e200, 1e-200])
def test_values_whose_squares_overflow_are_refused(scale):
    with pytest.raises(rb.InputError, match="change its units"):
        rb.fit(STEP * scale)


def test_uneven_dates_newest_first():
    days = np.cumsum(np.random.default_rng(1).integers(1, 9, 100))
    dates = pd.Timestamp("2023-09-01") + pd.to_timedelta(days, "D")
    fit = rb.fit(pd.Series(STEP + days, dates)[::-1], trend=True)
    assert fit.dates == (dates[46],)
    assert fit.ssr == pytest.approx(
        least_squares(STEP, np.column_stack([ROWS * 0 + 1, days]), [47])[0]
    )
    assert fit.break_intervals()[["lower_date", "upper_date"]].isin(list(dates)).all(axis=None)
    assert warns(fit, "time order")


@pytest.mark.parametrize("hetvar", [False, True])
@pytest.mark.parametrize(
    "y", [NOISE[:60], np.where(ROWS < 48, 0.001, 10) * NOISE[:100] + 5 * (ROWS >= 48)]
)
def test_an_interval_holds_the_estimate_and_lies_in_the_sample(y, hetvar):
    fit = fit_both_ways(y, breaks=1, hetvar=hetvar)
    lower, upper, _, _, clipped = fit.break_intervals().iloc[0]
    assert 1 <= lower <= fit.breaks[0] <= upper < len(y)
    assert clipped == warns(fit, "clipped")
    assert not clipped or lower == 1 or upper == len(y) - 1


def test_an_interval_for_mere_noise_is_clipped():
    assert (
        rb.fit(np.tile([1.0, -1, -1, 1], 15), breaks=1, cov="iid")
        .break_intervals()["clipped"]
        .all()
    )


@pytest.mark.parametrize(
    ("length", "columns", "options", "words", "remedy"),
    [
        (0, 0, {}, "0 usable rows .* at least 4 rows", None),
        (1, 0, {}, "1 usable row .* at least 4 rows", None),
        (5, 0, {}, "5 usable rows at trim=0.15 leave 0 per regime.* trim=0.4", {"trim": 0.4}),
        (30, 4, {}, "leave 4 per regime, too few for 5 terms; use trim=0.2 ", {"trim": 0.2}),
        (100, 0, {"breaks": 6}, "5 breaks, not 6; use trim=0.14", {"breaks": 6, "trim": 0.14}),
    ],
)
def test_too_few_rows_are_refused_with_a_setting_that_works(
    length, columns, options, words, remedy, monkeypatch
):
    y, z = NOISE[:length], np.random.default_rng(2).normal(size=(length, columns))
    if remedy:
        assert rb.fit(y, z, **remedy).n_obs == length
    monkeypatch.delattr(design, "standardised")
    with pytest.raises(rb.InputError, match=words):
        rb.fit(y, z, **options)


@pytest.mark.parametrize("dates", [(15,), (85,), (40, 55)])
def test_a_break_on_the_trimming_edge_is_found_and_flagged(dates):
    fit = fit_both_ways(NOISE[:100] + 8 * (np.searchsorted(dates, ROWS) % 2))
    assert fit.breaks == dates
    assert warns(fit, "trimming edge")


@pytest.mark.parametrize("breaks", ["auto", "bic"])
@pytest.mark.parametrize("y", [0.05 * ROWS + NOISE[:100], 1.0 * ROWS, NOISE.cumsum()])
def test_drift_fitted_as_a_mean_gets_a_warning(y, breaks):
    fit = fit_both_ways(y, breaks=breaks)
    assert warns(fit, "--trend")
    assert warns(fit, "max_breaks") == (len(fit.breaks) == 5)


def test_a_plain_step_or_plain_noise_gets_no_warning():
    assert rb.fit(STEP).warnings == rb.fit(NOISE).warnings == ()


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


@pytest.mark.parametrize(
    "disguise",
    [
        lambda v: v.astype(np.float32),
        lambda v: v.astype(np.int16),
        lambda v: v.astype(">f8"),
        lambda v: pd.Series(v).astype("Int64"),
        lambda v: pd.Series(v).astype("float64[pyarrow]"),
        lambda v: np.repeat(v, 2)[::2],
        lambda v: v[:, None],
        np.ma.masked_invalid,
        read_only,
        list,
    ],
)
def test_any_kind_of_array_gives_the_float64_answer_and_is_untouched(disguise):
    y, x = np.round(100 * STEP), np.round(100 * NOISE[20:])
    given, expected = (disguise(y), disguise(x)), rb.fit(y, x)
    fit = rb.fit(*given)
    assert (fit.breaks, fit.ssr, fit.p_value) == (expected.breaks, expected.ssr, expected.p_value)
    assert rb.partitions(*given) == rb.partitions(y, x)
    assert np.array_equal(np.ravel(given[0]), y)


def test_nullable_and_masked_gaps_are_missing():
    y = np.round(100 * STEP)
    for gapped in (
        pd.Series(y).astype("Int64").mask(ROWS == 3),
        np.ma.array(y, mask=ROWS == 3),
        [*y[:2], None, *y[3:]],
    ):
        assert rb.fit(gapped).ssr == rb.fit(np.delete(y, 2)).ssr


@pytest.mark.parametrize("breaks", ["auto", "bic"])
@pytest.mark.parametrize("size", [5, 50])
@pytest.mark.parametrize(
    ("apart", "words"), [(ROWS > 92, "last 8 rows"), (ROWS < 5, "first 4 rows")]
)
def test_a_step_within_a_trimmed_end_is_pointed_out(apart, words, size, breaks):
    fit = fit_both_ways(NOISE[:100] + size * apart, breaks=breaks)
    assert warns(fit, f"{words} stand apart")
    assert not warns(fit, "--trend")


@pytest.mark.parametrize("options", [{"breaks": 1}, {"max_breaks": 1}])
def test_breaks_past_the_allowed_count_are_not_taken_for_a_random_walk(options):
    assert rb.fit(NOISE[:100] + 5 * (ROWS // 34 == 1), **options).p_value < 0.05


def test_the_sequential_test_splits_a_regime_that_lacks_a_dummy():
    y, dummy = NOISE[:100] + 6 * (ROWS > 25) + 14 * (ROWS > 55), (ROWS >= 70) & (ROWS <= 80)
    assert fit_both_ways(y, dummy, breaks="sequential").breaks == (25, 55)
