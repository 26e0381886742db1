"""Findings beside gaps, closures and outages, and in series that are mostly zero."""

import numpy as np
import pandas as pd
import pytest

from tests.core.scan.series import T, findings, scan, scan_dated, white

MONTHS = pd.date_range("2005-01", periods=200, freq="MS")
HOURS = pd.date_range("2024-01-01", periods=1008, freq="h")
IS_OPEN = (HOURS.hour >= 8) & (HOURS.hour < 20)
LATE = np.arange(1008) >= 600


def test_a_step_after_a_long_gap_has_its_whole_size():
    y = 100 + white(0) - 30 * (T >= 120)
    y[105:120] = np.nan
    breaks = scan(y).breaks
    assert [*breaks.before, *breaks.after] == pytest.approx([100, 70], abs=1)


def test_a_fall_in_a_shop_that_is_closed_at_night_has_its_whole_size():
    result = scan_dated(IS_OPEN * (100 + 3 * white(1, 1008)) * np.where(LATE, 0.6, 1), HOURS)
    assert result.breaks.percent[result.breaks.kind == "level"] == pytest.approx([-40], abs=2)


@pytest.mark.parametrize("fill", [0, -9999])
def test_an_outage_in_a_growing_series_is_one_spike_and_leaves_the_logs(fill):
    y = np.exp(5 + 0.01 * T + 0.03 * white(2))
    y[100:118] = fill
    result = scan_dated(y, MONTHS)
    assert result.series.model[0].startswith("logs")
    assert findings(result) == [[], [("spike", 100)]]
    assert result.shocks.end_row[0] == 117
    assert result.shocks.change[0] == pytest.approx(fill - np.exp(6.17), rel=0.03)


@pytest.mark.parametrize("fill", [-9999, -1, 9.97e36])
def test_one_fill_value_leaves_the_logs(fill):
    y = np.exp(5 + 0.01 * T + 0.03 * white(3))
    y[77] = fill
    result = scan_dated(y, MONTHS)
    assert result.series.model[0].startswith("logs")
    assert findings(result) == [[], [("spike", 77)]]


def test_an_outage_of_hourly_counts_runs_through_the_closed_nights():
    y = 1.0 * np.random.default_rng(4).poisson(30 * IS_OPEN)
    y[480:528] = 0
    result = scan_dated(y, HOURS)
    assert findings(result) == [[], [("spike", 488)]]
    assert (result.shocks.end_row[0], result.shocks.percent[0]) == (523, -100)


def test_sparse_counts_that_stop_get_a_break_in_level():
    random, rows = np.random.default_rng(5), np.arange(730)
    breaks = scan(*(random.poisson(np.where(rows < 500, 0.5, 0)) for _ in range(20))).breaks
    own = (breaks.kind == "level") & (np.abs(breaks.row % 730 - 499) <= 15)
    assert own.sum() >= 18
    assert np.median(breaks.before[own]) == pytest.approx(0.5, abs=0.06)
    assert np.median(breaks.after[own]) < 0.03


def test_the_months_before_a_launch_are_no_closure():
    days = pd.date_range("2022-01-01", periods=730)
    y = (np.arange(730) >= 500) * (50 + 5 * white(6, 730))
    assert "closed" not in scan_dated(y, days).series.model[0]


def test_a_large_change_in_two_hours_of_the_day_has_its_whole_size():
    y = 100 + 50 * IS_OPEN + 2 * white(7, 1008) + 50 * np.isin(HOURS.hour, [20, 21]) * LATE
    result = scan_dated(y, HOURS)
    assert findings(result) == [[("season", 619)], []]
    assert result.breaks.part[0] == "20:00 and 21:00"
    assert (result.breaks.before[0], result.breaks.after[0]) == pytest.approx((100, 150), abs=3)


def test_a_slow_mode_that_becomes_the_usual_one_is_a_break():
    random = np.random.default_rng(8)
    shares = np.where(T < 120, 0.1, 0.7)
    series = [100 + random.normal(size=200) + 15 * (random.random(200) < shares) for _ in range(20)]
    assert (scan(*series).series.n_breaks > 0).sum() >= 18


def test_two_ramps_are_two_breaks():
    ramps = 10 * ((T - 40) / 15).clip(0, 1) + 10 * ((T - 130) / 15).clip(0, 1)
    breaks = scan(*(100 + ramps + white(9, 20, 200))).breaks
    assert sum(breaks.kind[breaks.series == k].tolist() == ["level"] * 2 for k in range(20)) >= 18


@pytest.mark.parametrize("size", [-15, 10])
def test_a_ramp_on_a_trend_is_measured_against_the_trend(size):
    y = 0.5 * T + white(10) + size * ((T - 100) / 20).clip(0, 1)
    breaks = scan(y, log=False).breaks
    assert breaks.after - breaks.before == pytest.approx([size], abs=1.5)
