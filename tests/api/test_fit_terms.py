"""Seasons, known dates, Bai and Perron's rule, and forecasts."""

import datetime
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

import rbreak_dist as rb
from tests.brute_force import best_dates, least_squares

MONTHS = pd.date_range("2000-01-31", periods=96, freq="ME")
ROWS = np.arange(1, 97)
CHOW = {"cov": "iid", "pvalue": "asymptotic"}
PLAIN = {"pvalue": "none"}


def monthly(seed=0):
    """Return a series with a season and a break after 2003-04, and a seasonal regressor."""
    noise, x = np.random.default_rng(seed).normal(size=(2, 96))
    x += 3 * np.cos(np.pi * ROWS / 6)
    y = 6 * np.sin(np.pi * ROWS / 6) + x + 4 * (ROWS > 40) + noise
    return pd.Series(y, MONTHS, name="y"), pd.Series(x, MONTHS, name="x")


def contrasts(phases, period):
    return np.eye(period)[phases, 1:] - np.eye(period)[phases, :1]


def sharing(q, extra, regimes):
    """Make the S by which the last ``extra`` terms are common."""
    own = q * regimes
    places = [
        k for j in range(regimes) for k in (*range(j * q, j * q + q), *range(own, own + extra))
    ]
    return np.eye(own + extra)[places]


@pytest.mark.parametrize("seed", range(12))
def test_a_season_gives_the_dates_of_brute_force(seed):
    random, count, period = np.random.default_rng(seed), 1 + seed % 3, 3 + seed % 2
    phases = np.arange(34) % period
    x = random.normal(size=34) + phases
    y = x + 5 * phases + random.normal(size=34) + (seed % 4) * (np.arange(34) > 15)
    z = np.column_stack([np.ones(34), x, contrasts(phases, period)])
    ssr, dates = best_dates(y, z, count, 7, sharing(2, period - 1, count + 1))
    fit = rb.fit(y, x, season=period, breaks=count, trim=7, **PLAIN)
    assert (fit.breaks, fit.ssr, fit.optimal) == (dates, pytest.approx(ssr), count == 1)
    assert fit.selection["ssr"][count] == pytest.approx(ssr)


@pytest.mark.parametrize("restrict", [None, "common(x)"])
def test_a_season_equals_common_dummies(restrict):
    y, x = monthly()
    names = [f"season{month}" for month in range(2, 13)]
    dummies = pd.DataFrame(contrasts(MONTHS.month - 1, 12), MONTHS, names)
    common = f"common({', '.join(names)}); {restrict or ''}"
    fit = rb.fit(y[3:], x, season=True, breaks=1, restrict=restrict, **PLAIN)
    by_hand = rb.fit(
        y[3:], dummies.join(x)[["x", *names]], breaks=1, restrict=common, trim=14, **PLAIN
    )
    assert fit.dates == by_hand.dates == (pd.Timestamp("2003-04-30"),)
    pd.testing.assert_frame_equal(fit.coef_intervals(), by_hand.coef_intervals())
    pd.testing.assert_frame_equal(fit.break_intervals(0.999), by_hand.break_intervals(0.999))
    assert fit.sup_f == pytest.approx(by_hand.sup_f)
    assert fit.fitted.to_numpy() == pytest.approx(by_hand.fitted.to_numpy())


def test_a_long_season_is_fitted_and_forecast_though_not_listed():
    random = np.random.default_rng(1)
    pattern, rows = 20 * random.normal(size=365), np.arange(1460)
    y = pattern[rows % 365] + 5 * (rows >= 900) + random.normal(size=1460)
    fit = rb.fit(y, season=365)
    assert (fit.breaks, list(fit.coef)) == ((900,), ["const"])
    assert fit.predict(steps=365) == pytest.approx(fit.fitted[-365:])


def test_hours_that_never_occur_get_no_seasonal_effect():
    hours = pd.date_range("2024-01-01", periods=24 * 30, freq="h")
    hours = hours[(hours.hour >= 9) & (hours.hour <= 16)]
    y = pd.Series(hours.hour + np.random.default_rng(2).normal(size=240), hours)
    fit = rb.fit(y, season=True, breaks=0)
    assert fit.coef.shape == (1, 8)
    assert fit.fitted.to_numpy() == pytest.approx(y.groupby(hours.hour).transform("mean"))


@pytest.mark.parametrize(("length", "lags"), [(48, 0), (144, 0), (96, 1)])
def test_the_bootstrap_holds_its_level_with_a_season(length, lags):
    noise = np.random.default_rng(3).normal(size=(length, 200 if lags else 600))
    y = noise + 10 * np.sin(np.pi * np.arange(length) / 6)[:, None]
    found = rb.detect(pd.DataFrame(y).add_prefix("s"), layout="wide", season=12, lags=lags).series
    assert 0 < (found["n_breaks"] > 0).mean() < 0.09


def test_each_series_of_a_panel_has_its_own_season_and_known_date():
    y, _ = monthly()
    parts = {"monthly": y, "late": y[20:], "quarterly": y[2::3], "after": y[50:], "yearly": y[::12]}
    frame = pd.concat(parts, names=["id", "date"]).reset_index()
    panel = rb.detect(frame, season=True, at="2003-06", **CHOW)
    table = panel.series.set_index("series")
    assert panel.breaks["date"].tolist() == ["2003-06", "2003-06", "2003Q2"]
    assert "leaves no row on one side" in table["message"]["after"]
    assert "season=12" in table["message"]["yearly"]
    for name in ("monthly", "late", "quarterly"):
        assert table["sup_f"][name] == rb.fit(parts[name], season=True, at="2003-06", **CHOW).sup_f


@pytest.mark.parametrize("at", [[30], [60, 4]])
@pytest.mark.parametrize(("season", "restrict"), [(0, None), (12, None), (0, "common(x)")])
def test_known_dates_give_the_textbook_chow_test(at, season, restrict):
    y, x = (part.to_numpy() for part in monthly())
    fit = rb.fit(
        y, pd.Series(x, name="x"), at=at, season=season or False, restrict=restrict, **CHOW
    )
    z = np.column_stack([np.ones(96), x, contrasts((ROWS - 1) % 12, 12)[:, : max(season - 1, 0)]])
    q = 1 if restrict else 2
    S = sharing(q, z.shape[1] - q, len(at) + 1)
    whole, split = least_squares(y, z, [])[0], least_squares(y, z, sorted(at), S)[0]
    freedom = q * len(at), 96 - S.shape[1]
    f = (whole - split) / freedom[0] / (split / freedom[1])
    assert (fit.breaks, fit.optimal) == (tuple(sorted(at)), True)
    assert [fit.sup_f, fit.p_value, fit.ssr] == pytest.approx([f, stats.f.sf(f, *freedom), split])
    assert f"F distribution with {freedom[0]} and {freedom[1]}" in fit.summary()
    assert fit.break_intervals()["lower"].tolist() == sorted(at)


@pytest.mark.parametrize(
    ("root", "step", "least", "most"), [(0.7, 0, 0.01, 0.09), (0, 0.6, 0.6, 1)]
)
def test_the_bootstrap_at_known_dates_keeps_its_level_and_has_power(root, step, least, most):
    y = lfilter([1], [1, -root], np.random.default_rng(4).normal(size=(100, 300)), axis=0)
    frame = pd.DataFrame(y + step * (np.arange(100) >= 50)[:, None]).add_prefix("s")
    assert least < (rb.detect(frame, layout="wide", at=50).series["p_value"] <= 0.05).mean() < most


def test_the_bootstrap_at_known_dates_does_not_move_them_under_restrictions():
    y = np.random.default_rng(5).normal(size=120) + 0.0
    tests = [rb.fit(y, at=[40, 80], restrict=text) for text in ("alternate(const)", None)]
    residuals = tests[0].resid
    root = 2 * residuals[1:] @ residuals[:-1] / (2 * tests[0].ssr - (residuals[[0, -1]] ** 2).sum())
    expected = (120 * y.var() - tests[0].ssr) * (1 - root) / (2.5 * tests[0].ssr / 120 * (1 + root))
    assert tests[0]._analysis.selection.evidence[0].statistic == pytest.approx(expected)


@pytest.mark.parametrize(
    "at",
    [
        48,
        "48",
        2003,
        "2003-12",
        "2003Q4",
        "2003:Q4",
        "2003M12",
        "2003-12-01",
        np.datetime64("2003-12-31"),
        datetime.date(2003, 12, 15),
        [pd.Timestamp("2003-12-31")],
        pd.Period("2003-12"),
        np.array([48]),
    ],
)
def test_a_known_date_may_be_spelled_in_many_ways(at):
    assert rb.fit(monthly()[0], at=at, **PLAIN).breaks == (48,)


@pytest.mark.parametrize(
    "index",
    [
        range(1901, 1997),
        range(101, 197),
        1900 + np.arange(96) / 4,
        np.cumsum(np.linspace(2, 0.1, 96)),
        [f"{1950 + k // 4}:Q{k % 4 + 1}" for k in range(96)],
        [f"name {chr(200 + k)}" for k in range(96)],
        MONTHS.strftime("%Y%m").astype(int),
        pd.date_range("2024-03-29", periods=96, freq="h", tz="Europe/Berlin"),
        pd.period_range("2020-01-06", periods=96, freq="W"),
    ],
)
def test_the_dates_of_a_fit_serve_as_known_dates(index):
    y = pd.Series(np.random.default_rng(6).normal(size=96) + 6 * (ROWS > 40), index)
    assert rb.fit(y, at=rb.fit(y, breaks=1, **PLAIN).dates, **PLAIN).breaks == (40,)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"at": "1999-12"}, "no row on one side: .* from 2000-01 to 2007-12"),
        ({"at": 96}, "no row on one side"),
        ({"at": "spring"}, "such as 1973, 1973Q4"),
        ({"at": "2003-13"}, "not valid"),
        ({"at": []}, "0 dates"),
        ({"at": [40, 40]}, "every regime at least 1"),
        ({"at": 40, "breaks": 2}, "drop breaks"),
        ({"start": [40]}, r"at=\[40\]"),
        ({"season": 1}, "season=1 is not valid"),
        ({"season": 60}, "two cycles"),
        ({"season": True, "z": 1.0 * (MONTHS.month == 3)}, "repeat with the season"),
    ],
)
def test_dates_and_seasons_that_cannot_be_used_are_refused(options, words):
    with pytest.raises(rb.InputError, match=words):
        rb.fit(monthly()[0], **options)


def test_start_without_restrictions_points_to_at():
    assert "at=[40]" in " ".join(rb.fit(monthly()[0], breaks=1, start=[40], **PLAIN).warnings)


def test_bai_and_perrons_rule_stops_where_sequential_looks_on():
    y = np.random.default_rng(7).normal(size=150) + np.repeat([0, 6, 0], 50)
    strict, ahead = (rb.fit(y, breaks=rule, **PLAIN) for rule in ("bai-perron", "sequential"))
    assert strict.selection["p_value"][0] > 0.05
    assert (strict.breaks, ahead.breaks) == ((), (50, 100))


def test_bai_and_perrons_three_breaks_in_the_real_interest_rate(outside_data):
    y = pd.read_csv(outside_data / "classic" / "real_interest.csv", index_col="date")["y"]
    assert rb.fit(y, breaks="bai-perron", hetvar=True).dates == ("1966Q4", "1972Q3", "1980Q3")


def test_covid_deaths_match_xtbreak(outside_data):
    frame = pd.read_csv(outside_data / "panels" / "covid-us.csv", index_col="week")
    formula = "deaths ~ cases1 + cases2 + cases3"
    fit = rb.fit(formula, data=frame, breaks=2, restrict="common(const)", **PLAIN)
    assert (fit.dates, round(fit.ssr, 2)) == ((15, 45), 49.07)


def test_forecasts_are_statsmodels_on_the_last_regime():
    from statsmodels.tsa.ar_model import AutoReg

    y, x = monthly()
    fit = rb.fit(y[:90], x, trend=True, lags=2, at=40, **PLAIN)
    theirs = AutoReg(y[38:90].to_numpy(), 2, "ct", exog=x[38:90].to_numpy()).fit()
    expected = theirs.forecast(6, exog=x[90:].to_numpy())
    for z in (x[90:], x[90:].to_numpy(), x[90:].reset_index(drop=True).to_frame()):
        pd.testing.assert_series_equal(
            fit.predict(z), pd.Series(expected, MONTHS[90:], name="y"), check_freq=False
        )
    assert pickle.loads(pickle.dumps(fit)).predict(x[90:]).tolist() == pytest.approx(expected)


@pytest.mark.parametrize(
    "index",
    [
        MONTHS,
        MONTHS.to_period(),
        pd.bdate_range("2024-01-01", periods=96),
        pd.RangeIndex(96),
        pd.RangeIndex(1901, 1997),
        pd.Index(1900 + np.arange(96) / 4),
    ],
)
def test_the_trend_and_the_season_run_on_over_the_next_dates(index):
    days = (index - index[0]).days if getattr(index, "freqstr", "") == "B" else ROWS
    y = pd.Series(0.5 * np.asarray(days) + ROWS**2 % 5, index)
    fit = rb.fit(y.iloc[:88].drop(index[80]), trend=True, season=5, breaks=0)
    if getattr(index, "freqstr", "") != "B":
        assert fit.predict(steps=8).tolist() == pytest.approx(y.iloc[88:].tolist())
    fit = rb.fit((y - ROWS**2 % 5).iloc[:88], trend=True, breaks=0)
    assert fit.predict(steps=8).to_dict() == pytest.approx((y - ROWS**2 % 5).iloc[88:].to_dict())


def test_dated_regressors_set_the_periods_of_a_forecast():
    y, x = monthly()
    fit = rb.fit(y[:84], x, trend=True, season=True, **PLAIN)
    assert fit.predict(x[[MONTHS[87], MONTHS[95]]]).tolist() == pytest.approx(
        fit.predict(x[84:]).iloc[[3, 11]].tolist()
    )
    with pytest.raises(rb.InputError, match="periods after 2006-12"):
        fit.predict(x[:3])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({}, r"has regressors \(x\)"),
        ({"z": 3}, "steps=3"),
        ({"z": [1.0, 2.0], "steps": 3}, "2 rows but steps=3"),
        ({"z": [1.0], "steps": 0}, "whole number from 1"),
        ({"z": np.ones((2, 2))}, "2 columns but the fit had 1"),
        ({"z": pd.DataFrame({"X": [1.0]})}, "did you mean 'X'"),
    ],
)
def test_a_forecast_says_what_it_lacks(arguments, words):
    with pytest.raises(rb.InputError, match=words):
        rb.fit(*monthly(), breaks=1, **PLAIN).predict(**arguments)
