"""Series that users have brought, each with what a person would say of it.

A seeded case has to hold on nine seeds in ten.
"""

import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.core.base.errors import InputError
from tests.core.scan.series import T

SEEDS = 40
MONTHS = pd.date_range("2010-01", periods=120, freq="MS")
DAYS = pd.date_range("2022-01-03", periods=364)


def scan_seeds(make, dates=None, seeds=SEEDS):
    """Scan a series for each seed; give their table and each one's findings, breaks first."""
    frame = pd.DataFrame({f"s{k:03}": make(np.random.default_rng([7, k])) for k in range(seeds)})
    result = rb.scan(frame if dates is None else frame.set_index(dates))
    found = findings_of(result)
    return result.series, [found[found["series"] == name] for name in frame]


def findings_of(result):
    breaks = result.breaks.assign(
        date=result.breaks["next_date"], position=result.breaks["position"] + 1
    )
    return pd.concat([breaks.assign(change=breaks["after"] - breaks["before"]), result.shocks])


def mostly(outcomes):
    return np.mean(list(outcomes)) >= 0.9


def breaks_in(found):
    return found[found["before"].notna()]


@pytest.fixture
def case(data):
    return lambda name: rb.scan(data / "cases" / f"{name}.csv")


def test_a_ramp_is_one_break_with_a_span(case):
    [found] = findings_of(case("ramp")).itertuples()
    assert found.kind == "level"
    assert (int(found.date), int(found.end_date)) == pytest.approx((91, 111), abs=3)
    assert (found.change, found.percent) == pytest.approx((8, 8), abs=0.5)


def test_ramps_are_one_break_each():
    _, each = scan_seeds(lambda r: r.normal(size=200) + 8 * ((T - 89) / 21).clip(0, 1))
    breaks = [breaks_in(found) for found in each]
    assert mostly(
        b["kind"].tolist() == ["level"] and abs(int(b["end_date"].iloc[0]) - 111) <= 4
        for b in breaks
    )


def test_a_fading_shock_is_one_decay(case):
    [found] = findings_of(case("fading_shock")).itertuples()
    assert (found.kind, found.date) == ("decay", "2022-04-13")
    assert found.change == pytest.approx(15, abs=2)
    # At 15% a day, a tenth is left after two weeks.
    assert "2022-04-22" < found.end_date < "2022-05-03"


def test_fading_shocks_are_one_decay_each():
    _, each = scan_seeds(lambda r: 20 + r.normal(size=200) + 15 * (T >= 100) * 0.85 ** (T - 100.0))
    near = [found[found["position"].between(90, 140)] for found in each]
    assert mostly(n[["kind", "position"]].to_numpy().tolist() == [["decay", 101]] for n in near)


def test_a_fall_of_the_weekends_alone_is_a_break_in_the_season_that_names_them(case):
    [found] = findings_of(case("weekend_drop")).itertuples()
    assert (found.kind, found.date, found.part) == ("season", "2022-09-10", "Saturday and Sunday")
    assert found.change == pytest.approx(-50, abs=2 * found.stderr)


def test_falls_of_one_weekday_are_named():
    fall = 8 * (DAYS.day_of_week == 2) * (DAYS >= "2022-08-01")
    _, each = scan_seeds(lambda r: r.normal(size=364) - 9 * (DAYS.day_of_week > 4) - fall, DAYS)
    told = (breaks_in(found)[["kind", "date", "part"]].to_numpy().tolist() for found in each)
    assert mostly(rows == [["season", "2022-08-03", "Wednesday"]] for rows in told)


def test_a_swing_that_triples_is_a_break_in_the_season(case):
    [found] = findings_of(case("season_grows")).itertuples()
    assert found.kind == "season"
    assert found.lower_date <= "2016-12" <= found.upper_date
    assert found.after / found.before == pytest.approx(3, rel=0.15)


def test_swings_that_triple_are_breaks_in_the_season():
    wave = 4 * np.sin(np.pi * T[:120] / 6) * np.where(T[:120] >= 72, 3, 1)
    _, each = scan_seeds(lambda r: 50 + wave + r.normal(size=120), MONTHS)
    assert mostly(breaks_in(found)["kind"].tolist() == ["season"] for found in each)


def test_office_hours_follow_the_local_clock(case):
    assert findings_of(case("clock_change")).empty


@pytest.mark.parametrize("start", ["2024-03-20", "2024-10-17"])
def test_a_clock_that_goes_forward_or_back_brings_no_break(start):
    hours = pd.date_range(start, periods=480, freq="h", tz="Europe/Berlin")
    office = 60 * ((hours.hour >= 9) & (hours.hour < 17))
    table, _ = scan_seeds(lambda r: 100 + office + 3 * r.normal(size=480), hours, 20)
    assert mostly(table["n_breaks"] == 0)
    assert table["n_shocks"].sum() <= 4


def test_two_modes_are_no_break_and_hide_none(case):
    assert case("two_modes").breaks.empty
    [found] = case("two_modes_step").breaks.itertuples()
    assert (found.kind, found.position) == ("level", 120)
    assert found.after - found.before == pytest.approx(4, abs=0.5)


@pytest.mark.parametrize(("share", "step"), [(1 / 5, 0), (1 / 3, 4), (4 / 5, 4)])
def test_timings_with_two_modes_show_their_step_alone(share, step):
    _, each = scan_seeds(
        lambda r: 100 + r.normal(size=200) + 15 * (r.random(200) < share) + step * (T >= 120)
    )
    dates = (breaks_in(found)["position"].tolist() for found in each)
    assert mostly(found == pytest.approx([121] * bool(step), abs=2) for found in dates)


def test_a_running_total_gets_a_warning_and_no_shocks_at_its_restarts(case):
    result = case("year_to_date")
    assert "restarts each January" in result.series["warnings"][0]
    assert result.shocks.empty
    assert result.breaks["next_date"].tolist() == ["2009-03"]


def test_a_total_may_restart_in_any_month_or_each_month():
    years, days = (MONTHS - pd.DateOffset(months=3)).year, DAYS.to_period("M")
    for dates, periods, words in ((MONTHS, years, "each April"), (DAYS, days, "each month")):
        added = pd.Series(10 + np.random.default_rng(0).normal(size=len(dates)), dates)
        result = rb.scan(added.groupby(periods).cumsum())
        assert words in result.series["warnings"][0]
        assert findings_of(result).empty


def test_slow_growth_is_logged_and_gets_no_break():
    table, _ = scan_seeds(
        lambda r: np.exp(5 + 0.005 * T[:120] + 0.05 * r.normal(size=120)), MONTHS, 200
    )
    assert mostly(table["model"].str.startswith("logs"))
    assert (table["n_breaks"] > 0).mean() <= 0.07


@pytest.mark.parametrize("rate", [0.01, 0.02])
def test_growth_with_one_zero_is_logged_and_has_one_spike(rate):
    table, each = scan_seeds(
        lambda r: np.exp(5 + rate * T[:120] + 0.03 * r.normal(size=120)) * (T[:120] != 70), MONTHS
    )
    assert table["model"].str.startswith("logs").all()
    assert mostly(table["n_breaks"] == 0)
    top = [found.nlargest(1, "importance").iloc[0] for found in each]
    assert all(
        (each.kind, each.position, round(each.percent)) == ("spike", 71, -100) for each in top
    )


@pytest.mark.parametrize("months", [range(5, 10), [12]])
def test_a_series_that_is_closed_for_part_of_each_year_shows_nothing(months):
    is_open = MONTHS.month.isin(months)
    table, each = scan_seeds(lambda r: is_open * (100 + 10 * r.normal(size=120)), MONTHS)
    assert table["model"].str.contains("closed at set times").all()
    assert mostly(found.empty for found in each)


def test_sparse_daily_counts_get_a_handful_of_shocks_and_no_small_ones():
    days = pd.date_range("2020-01-01", periods=1096)
    table, each = scan_seeds(
        lambda r: (r.random(1096) < 0.3) * (1.0 + r.negative_binomial(1, 0.4, 1096)), days, 20
    )
    assert table["model"].str.startswith("counts").all()
    assert table["n_shocks"].max() <= 3
    assert mostly(table["n_breaks"] == 0)
    assert not any((found["change"].abs() <= 2)[found["kind"] == "spike"].any() for found in each)


@pytest.mark.parametrize(("before", "after"), [(0.2, 2), (2, 10), (20, 80)])
def test_counts_whose_mean_changes_get_a_break_in_level_alone(before, after):
    _, each = scan_seeds(lambda r: 1.0 * r.poisson(np.where(T >= 120, after, before)))
    breaks = [breaks_in(found) for found in each]
    assert mostly(b["kind"].tolist() == ["level"] for b in breaks)
    levels = pd.concat(breaks).query("kind == 'level'")
    assert (levels["before"].median(), levels["after"].median()) == pytest.approx(
        (before, after), rel=0.15
    )


@pytest.mark.parametrize("precision", [np.float64, np.float32])
def test_errors_of_floating_point_are_no_variation(precision):
    amounts = np.random.default_rng(0).random((200, 5)).astype(precision)
    shares = (amounts / amounts.sum(axis=1, keepdims=True)).sum(axis=1).astype(float)
    result = rb.scan(pd.DataFrame({"shares": shares, "tenths": np.where(T % 9, 0.3, 0.1 + 0.2)}))
    assert np.ptp(shares) > 0
    assert result.series["model"].tolist() == ["constant"] * 2
    assert findings_of(result).empty


@pytest.mark.parametrize(("height", "width"), [(10, 15), (30, 20), (100, 12)])
def test_a_logistic_curve_has_no_break(height, width):
    table, _ = scan_seeds(
        lambda r: 50 + height / (1 + np.exp((100 - T) / width)) + r.normal(size=200)
    )
    assert mostly(table["n_breaks"] == 0)


def test_a_fill_value_has_its_true_size():
    y = 15 + np.random.default_rng(0).normal(size=200)
    y[77] = 9.97e36
    [found] = rb.scan(y).shocks.itertuples()
    assert (found.kind, found.position, found.change) == ("spike", 78, pytest.approx(9.97e36))


def test_a_season_beyond_the_limit_is_refused():
    with pytest.raises(InputError, match="season=20000"):
        rb.scan(T, season=20000)


def test_growth_before_a_kink_is_that_of_the_rows_just_before():
    def money(r):
        growth = 15_000 * np.exp(0.03 * (np.minimum(T, 170) - 170)) * (1 + 5 * (T > 170))
        return (growth * (1 + 0.1 * r.normal(size=200))).cumsum()

    frame = pd.DataFrame({f"s{k}": money(np.random.default_rng([8, k])) for k in range(SEEDS)})
    kinks = rb.scan(frame, log=False).breaks.query("kind == 'trend' and 165 < position < 176")
    # Under a drift that keeps changing, the others tell the change as a jump.
    assert len(kinks) >= SEEDS / 2
    assert mostly(kinks["before"].between(10_000, 18_000) & kinks["after"].between(80_000, 100_000))


def published(outside_data, file, name):
    result = rb.scan(outside_data / "downloads" / file, y=name if "fred" in file else None)
    found = findings_of(result).query("series == @name")
    return result.series.set_index("series").loc[name], found


def test_the_redefinition_of_m1_runs_from_april_to_may(outside_data):
    top = published(outside_data, "fred-md.csv", "M1SL")[1].nlargest(1, "importance").iloc[0]
    assert (top.kind, top.date, top.end_date) == ("jump", "2020-04", "2020-05")
    assert top.change == pytest.approx(528 + 11_457, rel=0.01)


def test_the_jobless_claims_of_2020_are_one_decay(outside_data):
    found = published(outside_data, "fred-md.csv", "CLAIMSx")[1]
    spring = found[found["date"].between("2019-10", "2020-09")]
    assert spring[["kind", "date"]].to_numpy().tolist() == [["decay", "2020-03"]]


def test_inflation_gets_no_change_beyond_its_data_and_no_logs_near_zero(outside_data):
    result = rb.scan(outside_data / "downloads" / "worldbank-inflation.csv")
    table = pd.read_csv(
        outside_data / "downloads" / "worldbank-inflation.csv", skiprows=4, index_col=0
    )
    values, found = table.filter(regex=r"^\d{4}$"), findings_of(result).query("kind != 'trend'")
    ranges = (values.max(axis=1) - values.min(axis=1))[found["series"]].to_numpy()
    assert len(found.query("series == 'Brazil'"))
    assert (found["change"].abs() <= ranges * (1 + 1e-9)).all()
    assert not result.series.set_index("series")["model"]["United Kingdom"].startswith("logs")
