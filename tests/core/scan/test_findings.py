"""Events that were put into a series come back with their kind, date and size."""

import numpy as np
import pandas as pd
import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.scan.options import ScanOptions
from tests.core.scan.series import T, ar, findings, scan, scan_dated, white

DAYS = pd.date_range("2021-01-01", periods=730)
SINCE_PAYDAY = np.where(
    DAYS.day >= 25, DAYS.day - 25, (DAYS - pd.DateOffset(months=1)).days_in_month + DAYS.day - 25
)


def test_a_step_has_its_levels_in_the_units_of_the_series():
    result = scan(-50 + 10 * white(0) + 80 * (T >= 120))
    assert findings(result) == [[("level", 119)], []]
    breaks = result.breaks
    assert (breaks.before[0], breaks.after[0]) == pytest.approx((-50, 30), abs=3)
    assert breaks.size[0] == pytest.approx(8, abs=1)
    assert result.fitted[[0, -1]] == pytest.approx([-50, 30], abs=3)
    assert result.upper - result.lower == pytest.approx(np.full(200, 40), rel=0.15)


def test_growth_is_modelled_in_logs_and_a_step_in_it_is_a_share():
    y = 100 * np.exp(0.02 * T + 0.02 * white(1)) * np.where(T >= 120, 0.8, 1)
    result = scan(y)
    assert result.series.model[0].startswith("logs, trend, ")
    assert findings(result)[0] == [("level", 119)]
    assert result.breaks.before[0] == pytest.approx(100 * np.exp(2.4), rel=0.02)
    assert result.breaks.after[0] / result.breaks.before[0] == pytest.approx(0.8, abs=0.02)
    assert not scan(y, log=False).models[0].scale.is_log


@pytest.mark.parametrize("noise", [white(2), 0.2 * white(2).cumsum()])
def test_a_kink_has_the_growth_on_each_side(noise):
    breaks = scan(noise + 0.5 * T - 0.8 * np.maximum(T - 119, 0)).breaks
    assert breaks.kind.tolist() == ["trend"]
    assert breaks.lower_row[0] <= 119 <= breaks.upper_row[0] < breaks.lower_row[0] + 10
    assert (breaks.before[0], breaks.after[0]) == pytest.approx((0.5, -0.3), abs=0.06)


def test_a_change_of_volatility_has_the_standard_deviation_on_each_side():
    result = scan(3 * white(3) * np.where(T >= 120, 4, 1))
    breaks = result.breaks
    assert breaks.kind.tolist() == ["volatility"]
    assert breaks.lower_row[0] <= 119 <= breaks.upper_row[0]
    assert (breaks.before[0], breaks.after[0], breaks.size[0]) == pytest.approx((3, 12, 2), rel=0.2)
    assert (result.upper - result.lower)[[0, -1]] == pytest.approx([12, 48], rel=0.2)


def test_in_a_walk_a_spike_passes_and_a_jump_stays():
    result = scan(white(4).cumsum() + 12 * (T == 50) - 15 * (T >= 140))
    assert findings(result) == [[], [("spike", 50), ("jump", 140)]]
    assert result.shocks.change == pytest.approx([12, -15], abs=2.5)
    assert result.models[0].noise.wanders


def test_a_crash_and_its_rebound_are_one_shock():
    y = white(5).cumsum()
    y[120:124] -= [15, 60, 35, 12]
    assert findings(scan(y)) == [[], [("spike", 120)]]


def test_a_merged_shock_is_dated_by_a_move_in_its_own_direction():
    y = white(5)
    y[120:123] += [8, -9, -20]
    result = scan(y)
    assert findings(result) == [[], [("spike", 121)]]
    assert result.shocks.change[0] == pytest.approx(-20, abs=3)


@pytest.mark.parametrize("wild", [50, -1e15])
def test_an_outlier_does_not_hide_a_step(wild):
    y = white(6) + 5 * (T >= 120)
    y[30] = wild
    assert findings(scan(y)) == [[("level", 119)], [("spike", 30)]]


def test_a_step_in_the_last_three_rows_is_dated():
    assert findings(scan(white(7) + 8 * (T >= 197)))[0] == [("level", 196)]


@pytest.mark.parametrize("apart", [12, 50])
def test_twenty_alternating_steps_are_all_found_and_not_taken_for_a_season(apart):
    rows = np.arange(21 * apart)
    result = scan(white(8, len(rows)) + 6 * (rows // apart % 2))
    assert result.breaks.next_row == pytest.approx(apart * np.arange(1, 21), abs=1)
    assert f"season={2 * apart}" in result.series.warnings[0][0]


def test_kinds_that_are_not_asked_for_are_neither_listed_nor_taken_for_others():
    y = white(9) + 8 * (T >= 60) + 0.4 * np.maximum(T - 130, 0)
    for kinds in (["level"], ["trend"], ["level", "trend"]):
        assert scan(y, kinds=kinds).breaks.kind.tolist() == kinds
    assert scan(y, kinds="volatility").series.n_breaks[0] == 0


@pytest.mark.parametrize("period", [4, 12, 30])
def test_a_season_is_found_without_dates(period):
    rows = np.arange(360)
    season = 8 * (rows % period / period - 0.5 + 0.5 / period)
    result = scan(white(period, 360) + season + 5 * (rows >= 200))
    assert result.models[0].period == period
    assert result.breaks.kind.tolist() == ["level"]
    assert result.breaks.lower_row[0] <= 199 <= result.breaks.upper_row[0] <= 202
    assert np.std(result.models[0].cycles[period] - season[:period]) < 0.5


def test_the_season_can_be_imposed_or_refused():
    y = white(10) + 4 * np.sin(T * np.pi / 6)
    assert scan(y, season=False).models[0].period == 0
    assert scan(white(10), season=7).models[0].period == 7
    assert "more than 300 rows" in scan(y, season=150).series.warnings[0][0]


def test_a_season_that_grows_is_followed():
    rows = np.arange(360)
    y = white(11, 360) + rows / 20 * np.sin(rows * np.pi / 6)
    result = scan_dated(y, pd.date_range("1990-01", periods=360, freq="MS"))
    assert result.series.model[0].startswith("monthly season")
    assert np.std(y - result.fitted) < 1.2


@pytest.mark.parametrize(
    ("pattern", "words"),
    [
        (-30 * SINCE_PAYDAY, "days of the month"),
        (900 * np.exp(-SINCE_PAYDAY / 12), "days of the month"),
        (
            -200.0 * (DAYS.day_of_week > 4) + 500 * (DAYS.day == 1),
            "days of the week, days of the month",
        ),
        (-60 * (np.arange(730) % 14), "season of 14 rows"),
    ],
)
def test_a_daily_balance_shows_its_one_step_and_not_its_paydays(pattern, words):
    result = scan_dated(pattern + 20 * white(12, 730) + 150 * (np.arange(730) >= 400), DAYS)
    assert result.series.model[0].startswith(words)
    moves = [*result.breaks.next_row, *result.shocks.row]
    assert moves == [400]


def test_pay_on_the_last_working_day_is_no_shock():
    days = pd.bdate_range("2021-01-01", periods=600)
    paid = days + pd.offsets.BMonthEnd(0) == days
    assert findings(scan_dated(np.cumsum(3000 * paid - 138 + 40 * white(13, 600)), days)) == [
        [],
        [],
    ]


def test_a_step_in_a_gap_lies_between_the_rows_around_it():
    y = np.where((T >= 100) & (T < 110), np.nan, ar(white(14)) + 9 * (T >= 105))
    result = scan(y)
    assert (result.breaks.row.tolist(), result.breaks.next_row.tolist()) == ([99], [110])
    assert (result.series.n_obs[0], result.series.n_missing[0]) == (190, 10)
    assert (np.isnan(result.fitted) == np.isnan(y)).all()


@pytest.mark.parametrize(
    ("y", "breaks"),
    [
        (np.full(30, 7.0), []),
        (0.1 * T, []),
        (1.05**T, []),
        (T**2.0, []),
        (5.0 * (T >= 120), [("level", 119)]),
        (np.maximum(T - 119, 0), [("trend", 119)]),
        (np.r_[np.zeros(120), white(15, 80).cumsum()], [("volatility", 119)]),
    ],
)
def test_series_without_noise_and_pegs_get_the_plain_answer(y, breaks):
    assert findings(scan(y)) == [breaks, []]


@pytest.mark.parametrize(
    "spread", [np.repeat, lambda y, k: np.interp(np.arange(k * len(y)) / k, range(len(y)), y)]
)
def test_rows_that_repeat_or_interpolate_others_are_left_out(spread):
    result = scan(spread(white(16, 60).cumsum(), 6))
    assert findings(result) == [[], []]
    assert "repeat or interpolate" in result.series.warnings[0][0]


def test_a_series_that_cannot_be_scanned_gets_a_reason_and_spares_the_others():
    infinite = np.r_[white(17, 20), np.inf]
    result = scan([], white(17, 5), infinite, -1 - T, np.exp(white(17)), log=True)
    for message, part in zip(
        result.series.message, ["0 usable", "5 usable", "row 21", "-1 in row 1"], strict=False
    ):
        assert part in message
    assert result.series.n_breaks.tolist() == [-1, -1, -1, -1, 0]
    assert np.isnan(result.series.p_value).tolist() == [True] * 4 + [False]


def test_options_are_read_from_text_and_refused_in_words():
    options = ScanOptions(kinds="volatility, level", season="12", log="off")
    assert (options.kinds, options.season, options.log) == (("level", "volatility"), 12, False)
    assert ScanOptions(season="none").season is False
    for wrong in ({"season": "weekly"}, {"season": -3}, {"log": 10}, {"kinds": []}):
        with pytest.raises(InputError, match=next(iter(wrong))):
            ScanOptions(**wrong)


def test_a_collapse_over_weeks_is_one_finding_and_no_break_in_volatility():
    rows = np.arange(730)
    fall = -2 / (1 + np.exp((400 - rows) / 4))
    logs = 0.03 * ar(white(18, 730)) + 0.01 * white(19, 730).cumsum() + fall - 0.2 * (rows % 7 > 4)
    result = scan_dated(5000 * np.exp(logs), DAYS)
    found = [table for table in (result.breaks, result.shocks) if len(table.row)]
    top = max(found, key=lambda table: table.importance.max())
    k = top.importance.argmax()
    assert (top.row[k], top.end_row[k]) == pytest.approx((390, 410), abs=6)
    assert top.percent[k] == pytest.approx(100 * np.expm1(-2), abs=4)
    assert sum(len(table.row) for table in found) == 1


def test_an_outage_of_some_days_is_one_spike_with_its_span():
    y = 500 + 20 * ar(white(20, 730))
    y[300:308] = 0
    result = scan_dated(y, DAYS)
    assert findings(result) == [[], [("spike", 300)]]
    assert (result.shocks.end_row[0], result.shocks.percent[0]) == (307, pytest.approx(-100))


def test_importance_follows_what_a_reader_sees_and_not_the_standard_deviations():
    peg = 7.8 + 1e-4 * white(21) + 0.03 * (T >= 120)
    halved = 100 + 8 * white(21) - 50 * (T >= 120)
    breaks = scan(peg, halved).breaks
    assert abs(breaks.size[0]) > 30 * abs(breaks.size[1])
    assert breaks.importance[0] < 0.05 < 0.5 < breaks.importance[1] < 1


def test_the_per_cent_of_a_trend_is_of_growth_a_year():
    logs = 0.005 * T - 0.01 * np.maximum(T - 119, 0) + 0.01 * white(22)
    breaks = scan_dated(100 * np.exp(logs), pd.date_range("2000-01", periods=200, freq="MS")).breaks
    assert breaks.percent == pytest.approx([-12], abs=0.3)
