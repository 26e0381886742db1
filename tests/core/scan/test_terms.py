"""Holidays, regressors, known events and seasonal terms: what was put in is read back."""

import holidays
import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from tests.core.scan.series import T, ar, white

DAYS = pd.date_range("2021-01-01", periods=1096)
MONTHS = pd.date_range("2005-01", periods=200, freq="MS")


def days_off(code, dates):
    calendar = holidays.country_holidays(*code.split("-"), years=range(2015, 2026))
    return np.array([day in calendar for day in dates.date])


def riders(code, seed=0):
    """Workdays at 1,000, weekends at 450, and holidays in between, each by its own amount."""
    random, works = np.random.default_rng(seed), DAYS.day_of_week < 5
    depth = (
        random.uniform(0.4, 0.8, 12)[DAYS.month - 1] * (days_off(code, DAYS) & works) if code else 0
    )
    logs = np.where(works, 0, -0.8) - depth + 0.03 * ar(random.normal(size=len(DAYS)))
    return pd.Series(1000 * np.exp(logs), DAYS)


@pytest.mark.parametrize("code", ["US", "DE-BY", "JP", "BR", "GB-SCT", "FR", "ES-MD"])
def test_the_calendar_is_read_from_the_data_and_its_holidays_are_no_shocks(code):
    y = riders(code)
    y["2022-06-21"] *= 0.6
    result = rb.scan(y)
    named = result.series["model"][0].partition("holidays of ")[2].partition(",")[0]
    assert named.split("-")[0] == code.split("-")[0]
    assert result.breaks.empty
    assert result.shocks.nlargest(1, "importance")["date"].tolist() == ["2022-06-21"]
    assert len(result.shocks) <= 2
    assert len(rb.scan(y, holidays=False).shocks) >= 10


def test_heavy_tails_are_not_taken_for_a_calendar():
    frame = pd.DataFrame(np.random.default_rng(1).standard_t(2, (len(DAYS), 20)), DAYS)
    assert not rb.scan(frame.add_prefix("s")).series["model"].str.contains("holidays").any()


def test_a_calendar_that_is_given_serves_a_series_too_short_to_show_one():
    y = riders("US")["2021-05":"2021-09"]
    assert len(rb.scan(y).shocks) == sum(days_off("US", y.index) & (y.index.day_of_week < 5))
    given = rb.scan(y, holidays="US")
    assert "holidays of US" in given.series["model"][0]
    assert given.shocks.empty


def test_the_holidays_of_hourly_data_follow_the_day_of_rest():
    hours = pd.date_range("2022-03-01", "2022-12-15", freq="h")
    works = (hours.day_of_week < 5) & ~days_off("US", hours)
    rush = np.isin(hours.hour, [8, 9, 17, 18]) * 40 * works + 20 * np.sin(np.pi * hours.hour / 24)
    result = rb.scan(pd.Series(100 + rush + 2 * white(2, len(hours)), hours))
    assert "holidays of US" in result.series["model"][0]
    assert result.breaks.empty
    assert not days_off("US", pd.DatetimeIndex(result.shocks["date"])).any()


def test_weekly_sales_allow_for_a_holiday_that_moves():
    weeks = pd.date_range("2016-01-04", periods=364, freq="W-MON")
    easters = pd.to_datetime(
        [
            day
            for day, name in holidays.country_holidays(
                "DE", years=range(2016, 2023), language="en_US"
            ).items()
            if name == "Good Friday"
        ]
    )
    before = weeks.isin(easters - pd.Timedelta(days=4))
    result = rb.scan(pd.Series(100 + 15 * before + white(3, 364), weeks))
    assert "Easter" in result.series["model"][0]
    assert result.shocks.empty


def test_a_yearly_season_and_a_date_that_recurs_are_no_findings():
    y = 50 + 10 * np.sin(2 * np.pi * DAYS.day_of_year / 365.25) + ar(white(4, len(DAYS)))
    result = rb.scan(pd.Series(y + 15 * ((DAYS.month == 2) & (DAYS.day == 14)), DAYS))
    assert "yearly season, fixed dates" in result.series["model"][0]
    assert result.breaks.empty
    assert result.shocks.empty


def test_walks_seldom_get_a_yearly_season():
    frame = pd.DataFrame(white(5, len(DAYS), 30).cumsum(axis=0), DAYS).add_prefix("s")
    assert rb.scan(frame).series["model"].str.contains("yearly").sum() <= 1


def test_trading_days_are_found_where_they_are_and_then_show_a_small_step():
    starts = MONTHS.to_numpy().astype("M8[D]")
    weekdays = np.busday_count(
        starts, (MONTHS + pd.DateOffset(months=1)).to_numpy().astype("M8[D]")
    )
    noise = pd.DataFrame(white(6, 200, 40), MONTHS).add_prefix("s")
    assert rb.scan(noise).series["model"].str.contains("trading days|Easter").sum() <= 1
    frame = noise.add(4.0 * weekdays + 2.5 * (T >= 120), axis=0)
    result = rb.scan(frame)
    assert result.series["model"].str.contains("trading days").all()
    assert (
        result.breaks.query("kind == 'level' and 117 <= position <= 123")["series"].nunique() >= 36
    )


@pytest.mark.parametrize("noise", [ar, np.cumsum])
def test_findings_are_net_of_a_seasonal_regressor_with_its_own_step(noise):
    told = 0
    for seed in range(20):
        heat = 10 * np.sin(np.pi * T / 6) + 3 * white(seed + 100) + 8 * (T >= 50)
        y = 3 * heat + 5 * np.cos(np.pi * T / 3) + noise(white(seed)) - 9 * (T >= 140)
        result = rb.scan(pd.Series(y, MONTHS), z=pd.DataFrame({"heat": heat}, MONTHS))
        dates = [*result.breaks["next_date"], *result.shocks.query("kind == 'jump'")["date"]]
        told += dates == ["2016-09"]
    assert told >= 18


@pytest.mark.parametrize("lasting", [0, 20])
def test_nothing_is_found_in_a_known_event_or_in_the_level_after_it(lasting):
    y = pd.Series(
        ar(white(7)) + 30 * ((T >= 60) & (T < 66)) + lasting * (T >= 66) + 4 * (T >= 140), MONTHS
    )
    result = rb.scan(y, known=pd.DataFrame({"start": ["2010-01"], "end": ["2010-06"]}))
    assert result.breaks["next_date"].tolist() == ["2016-09"]
    assert result.shocks.empty


def test_frequent_known_events_do_not_hide_a_step():
    promotions = T % 9 == 4
    y = pd.Series(white(8) + 10 * promotions + 2.5 * (T >= 126), MONTHS)
    result = rb.scan(y, known=pd.DataFrame({"start": MONTHS[promotions]}))
    assert result.breaks["position"].tolist() == [pytest.approx(126, abs=1)]
