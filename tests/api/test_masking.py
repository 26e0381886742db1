"""Obvious breaks that outliers, episodes, seasons or other breaks would hide."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rbreak_dist as rb

ROWS = np.arange(1, 201)
MONTHS = pd.period_range("2010-01", periods=144, freq="M")


def nearly_always(holds):
    """Demand that a check holds for nine in ten of 40 seeds."""
    assert sum(bool(holds(np.random.default_rng([2718, seed]))) for seed in range(40)) >= 36


def said(fit):
    return " | ".join(fit.warnings)


def is_at(fit, row):
    return len(fit.breaks) == 1 and abs(fit.breaks[0] - row) <= 3


def square_wave(random, steps):
    return 10 * (np.arange(50 * steps + 50) // 50 % 2) + random.normal(size=50 * steps + 50)


@pytest.mark.parametrize(
    ("steps", "options"),
    [
        (6, {}),
        (7, {}),
        (10, {}),
        (30, {}),
        (7, {"trend": True}),
        (7, {"restrict": "alternate(const)"}),
    ],
)
def test_many_steps_are_found_and_the_limits_named(steps, options):
    def holds(random):
        fit = rb.fit(square_wave(random, steps), **options)
        return fit.breaks and fit.p_value < 1e-3 and "held back by trim and max_breaks" in said(fit)

    nearly_always(holds)


def test_the_advice_on_many_steps_dates_them_all():
    y = square_wave(np.random.default_rng(0), 10)
    trim, most = re.search(r"trim=(\d+) and max_breaks=(\d+)", said(rb.fit(y))).groups()
    assert rb.fit(y, trim=int(trim), max_breaks=int(most)).breaks == tuple(range(50, 550, 50))


@pytest.mark.parametrize(("size", "rows"), [(3, 50), (2, 100)])
def test_steps_that_pass_for_persistent_noise_are_not_passed_over_in_silence(size, rows):
    def holds(random):
        y = size * (np.arange(2000) // rows % 2) + random.normal(size=2000)
        advised = rb.fit(y, search="pelt", breaks="bic", pvalue="none")
        is_dated = abs(len(advised.breaks) - (2000 // rows - 1)) <= 1
        return "try search='pelt' with breaks='bic'" in said(rb.fit(y)) and is_dated

    nearly_always(holds)


@pytest.mark.parametrize("persistence", [0.0, 0.5, 0.9])
def test_autoregressive_noise_is_not_said_to_shift(persistence):
    def holds(random):
        y = lfilter([1], [1, -persistence], random.normal(size=2000))
        return "may shift" not in said(rb.fit(y))

    nearly_always(holds)


def test_many_steps_without_noise_are_found():
    fit = rb.fit(np.arange(400) // 50 % 2)
    assert fit.p_value < 1e-9
    assert "rows 50, 100, 150, 200, 250, 300 and 350" in said(fit)


def test_a_smooth_series_with_one_huge_jump_is_not_taken_for_many_steps():
    def holds(random):
        y = lfilter([1], [1, -1.7, 0.71], random.normal(size=600)) / 30
        y[530:] += 15 * 0.85 ** np.arange(70)
        return "held back" not in said(rb.fit(y))

    nearly_always(holds)


def test_every_step_at_uneven_dates_is_dated_or_named():
    def holds(random):
        count = random.integers(2, 6)
        dates = np.sort(random.integers(0, 390 - 10 * count, count)) + 10 * np.arange(1, count + 1)
        levels = np.cumsum([0, *random.uniform(5, 10, count) * random.choice([-1, 1], count)])
        fit = rb.fit(levels[np.searchsorted(dates, np.arange(1, 401))] + random.normal(size=400))
        named = np.array([0, *fit.breaks, *re.findall(r"\d+", said(fit))], int)
        return np.abs(named[:, None] - dates).min(axis=0).max() <= 2

    nearly_always(holds)


@pytest.mark.parametrize("height", [8, -40])
def test_an_episode_neither_hides_nor_moves_a_step(height):
    def holds(random):
        fit = rb.fit(
            random.normal(size=200) + 3 * (ROWS > 120) + height * ((ROWS > 50) & (ROWS < 61))
        )
        return is_at(fit, 120) and "rows 51 to 60 stand apart" in said(fit)

    nearly_always(holds)


@pytest.mark.parametrize("height", [50, 1e6])
def test_an_outlier_neither_hides_nor_moves_a_step(height):
    def holds(random):
        row = random.integers(1, 201)
        fit = rb.fit(random.normal(size=200) + 3 * (ROWS > 120) + height * (row == ROWS))
        return is_at(fit, 120) and f"row {row} stands apart" in said(fit)

    nearly_always(holds)


def test_an_outlier_does_not_hide_a_change_of_slope():
    def holds(random):
        x, noise = random.normal(size=(2, 200))
        fit = rb.fit(x * (1 + 4 * (ROWS > 120)) + noise + 80 * (ROWS == 40), x)
        return is_at(fit, 120) and "row 40 stands apart" in said(fit)

    nearly_always(holds)


def test_a_change_of_slope_is_not_taken_for_outliers():
    def holds(random):
        x = random.standard_t(2, 200)
        fit = rb.fit(x * (1 + 20 * (ROWS > 160)) + random.normal(size=200), x)
        return is_at(fit, 160) and "apart" not in said(fit)

    nearly_always(holds)


def test_dates_that_leave_least_squares_say_so_and_keep_its_bound():
    y = np.random.default_rng(1).normal(size=200) + 3 * (ROWS > 120) + 900 * (ROWS == 20)
    fit, plain = rb.fit(y), rb.fit(y, breaks=1)
    assert (fit.breaks, fit.optimal) == ((120,), False)
    assert plain.breaks == rb.partitions(y).breaks[1] != fit.breaks
    assert fit.lower_bound == pytest.approx(plain.ssr)
    assert fit.ssr == pytest.approx(120 * y[:120].var() + 80 * y[120:].var())
    assert "found without the rows that stand apart" in said(fit)


def test_rows_are_named_with_their_dates_and_count_the_missing_ones():
    y = pd.Series(np.random.default_rng(2).normal(size=144), MONTHS)
    y.iloc[[3, 4]], y["2015-06"] = np.nan, 30
    panel = rb.detect(pd.DataFrame({"calm": y.clip(upper=2), "spiked": y}))
    assert "row 66 (2015-06) stands apart" in said(rb.fit(y))
    assert panel.series["warnings"].str.contains("row 66 (2015-06)", regex=False).tolist() == [
        False,
        True,
    ]


@pytest.mark.parametrize(("dated", "setting"), [(True, True), (False, 12)])
def test_a_season_is_named_and_with_it_the_step_is_found(dated, setting):
    def holds(random):
        y = 10 * np.sin(np.pi * ROWS[:144] / 6) + 5 * (ROWS[:144] > 80) + random.normal(size=144)
        y = pd.Series(y, MONTHS) if dated else y
        return f"season={setting}" in said(rb.fit(y)) and is_at(rb.fit(y, season=setting), 80)

    nearly_always(holds)


@pytest.mark.parametrize(("years", "height"), [(6, 200), (30, 1000), (12, 15)])
def test_an_outlier_is_not_shared_out_among_the_rows_of_its_month(years, height):
    def holds(random):
        rows, row = np.arange(1, 12 * years + 1), random.integers(1, 12 * years)
        y = 9 * np.sin(np.pi * rows / 6) + 5 * (rows > 7 * years) + height * (rows == row)
        fit = rb.fit(y + random.normal(size=len(rows)), season=12)
        return is_at(fit, 7 * years) and f"row {row} stands apart" in said(fit)

    nearly_always(holds)


def test_the_trim_that_a_warning_advises_dates_a_late_step():
    def holds(random):
        y = random.normal(size=200) + 8 * (ROWS > 197)
        return "trim=3," in said(rb.fit(y)) and rb.fit(y, trim=3).breaks == (197,)

    nearly_always(holds)


def test_a_change_in_volatility_points_to_the_scan():
    nearly_always(
        lambda random: re.search(
            "noise grows .* scan", said(rb.fit(random.normal(size=200) * (1 + 2 * (ROWS > 100))))
        )
    )


@pytest.mark.parametrize("root", [0, 0.5, 0.9, 1])
def test_plain_noise_has_no_rows_named_and_no_season(root):
    y = lfilter([1], [1, -root], np.random.default_rng(3).normal(size=(200, 400)), axis=0)
    warnings = rb.detect(
        pd.DataFrame(y).add_prefix("s"), layout="wide", breaks="bic", pvalue="none"
    ).series
    assert warnings["warnings"].str.contains("briefly|shifts after|repeats|markedly").mean() < 0.01


def test_a_series_gets_the_same_in_a_panel_of_other_hard_ones():
    random = np.random.default_rng(4)
    frame = pd.DataFrame(random.normal(size=(400, 5)), columns=list("abcde"))
    frame["a"] += 3 * (frame.index > 99) + 500 * (frame.index == 300)
    frame["c"] = square_wave(random, 7)
    frame["d"] += 4 * (frame.index > 199)
    frame["e"] = square_wave(random, 7) + 90 * (frame.index == 20)
    panel = rb.detect(frame)
    for name, row in panel.series.set_index("series").iterrows():
        fit = rb.fit(frame[name].to_numpy())
        assert tuple(panel.breaks.query("series == @name")["position"]) == fit.breaks
        assert (row["p_value"], row["warnings"]) == (fit.p_value, said(fit))
    assert panel.series["n_breaks"].gt(0).tolist() == [True, False, True, True, True]
