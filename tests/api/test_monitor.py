"""``rb.monitor`` as users meet it."""

from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

import rbreak_dist as rb
from rbreak_dist.core.base.errors import InputError

MONTHS = pd.period_range("2005-01", periods=200, freq="M")
ROW = np.arange(1, 201)


def noise(seed=0, ar=0.0, size=200):
    return lfilter([1], [1, -ar], np.random.default_rng(seed).normal(size=size))


def many(make, count=30):
    return pd.DataFrame({f"s{seed:02}": make(seed) for seed in range(count)})


def first_alarms(frame, after=140, **options):
    """Give each series' first alarm that is no shock after some row."""
    alarms = rb.monitor(frame, since=121, **options).alarms
    return (
        alarms[(alarms["kind"] != "shock") & (alarms["position"] > after)].groupby("series").head(1)
    )


@pytest.mark.parametrize(
    ("kind", "change", "make"),
    [
        ("level", 40, lambda seed: 10 * (noise(seed, 0.5) + 4 * (ROW > 140))),
        ("level", -4, lambda seed: noise(seed) + 0.3 * ROW - 4 * (ROW > 140)),
        ("level", 4, lambda seed: noise(seed) + 9 * np.sin(ROW * np.pi / 6) + 4 * (ROW > 140)),
        ("trend", 2, lambda seed: (noise(seed) + 2 * (ROW > 140)).cumsum()),
        ("volatility", 3, lambda seed: noise(seed) * np.where(ROW > 140, 4, 1)),
    ],
)
def test_a_change_is_named_dated_and_sized(kind, change, make):
    first = first_alarms(many(make))
    assert len(first) == 30
    assert first["position"].median() <= 147
    named = first[first["kind"] == kind]
    assert len(named) >= 20
    assert abs(named["onset_date"].astype(int).median() - 141) <= 1
    assert named["change"].median() == pytest.approx(change, rel=0.35)


def test_after_an_alarm_a_series_adapts_and_is_watched_again():
    frame = many(lambda seed: noise(seed, 0.5) + 1000 * (ROW > 130) - 6 * (ROW > 175))
    alarms = rb.monitor(frame, since=121).alarms.query("kind != 'shock'")
    position = alarms["position"]
    assert alarms[position.between(131, 134)]["series"].nunique() == 30
    assert alarms[position.between(135, 175)]["series"].nunique() <= 4
    assert alarms[position.between(176, 183)]["series"].nunique() >= 28


def test_a_ramp_ends_in_an_alarm_for_trend_and_then_in_silence():
    rows = np.arange(1, 401)
    frame = many(lambda seed: noise(seed, size=400) + 0.3 * np.maximum(rows - 140, 0))
    alarms = rb.monitor(frame, since=121).alarms
    assert alarms.query("kind == 'trend'")["series"].nunique() >= 22
    assert len(alarms.query("position > 250")) <= 10


@pytest.mark.parametrize("ar", [0, 0.7, 1])
def test_a_spike_is_one_shock_and_no_alarm(ar):
    alarms = rb.monitor(many(lambda seed: noise(seed, ar) + 50 * (ROW == 150)), since=121).alarms
    shocks = alarms[alarms["kind"] == "shock"]
    assert shocks["position"].tolist() == [150] * 30
    assert shocks["change"].median() == pytest.approx(50, abs=1)
    assert shocks["size"].median() == pytest.approx(50, rel=0.1)
    assert len(alarms) <= 30 + 5


def test_a_shock_that_lasts_is_followed_by_an_alarm_with_that_onset():
    alarms = rb.monitor(noise() + 30 * (ROW >= 150), since=121).alarms
    assert alarms[["kind", "onset_date"]].to_numpy().tolist() == [
        ["shock", "150"],
        ["level", "150"],
    ]
    assert alarms["position"][0] == 150 < alarms["position"][1] <= 153


def test_a_break_in_the_history_is_not_news():
    alarms = rb.monitor(many(lambda seed: noise(seed) + 6 * (ROW > 80)), since=121).alarms
    assert len(alarms) <= 5


def test_a_regression_is_watched_for_its_coefficients_and_not_for_its_regressor():
    def panel(slope):
        x = {seed: noise(100 + seed) + 8 * (ROW > 140) * (slope == 2) for seed in range(30)}
        return pd.concat(
            pd.DataFrame({"id": f"s{seed}", "month": MONTHS, "x": x[seed]}).assign(
                y=np.where(ROW > 140, slope, 2) * x[seed] + noise(seed)
            )
            for seed in x
        )

    options = {"since": "2015-01", "id": "id", "y": "y", "z": "x"}
    calm = rb.monitor(panel(2), **options)
    assert calm.series["model"].str.startswith("regression on x").all()
    assert len(calm.alarms) <= 5
    changed = rb.monitor(panel(4), **options).alarms.query("kind != 'shock'")
    assert changed[changed["position"].between(141, 160)]["series"].nunique() >= 28


def test_a_regression_may_have_a_trend_lags_and_a_season():
    def make(seed):
        return noise(seed, 0.5) + 0.2 * ROW + 10 * (ROW % 12 == 0) + 8 * (ROW > 160)

    frame = many(make).set_index(MONTHS)
    result = rb.monitor(frame, since="2015", trend=True, lags=1, season=True)
    assert result.series["model"][0].startswith("regression on trend, lag1, a season of 12 rows")
    alarms = result.alarms.query("kind != 'shock'")
    assert (alarms["position"] <= 160).sum() <= 4
    assert alarms[alarms["position"].between(161, 170)]["series"].nunique() >= 27


def test_changes_are_in_the_series_units_when_logs_are_modelled():
    y = 100 * np.exp(0.02 * ROW + 0.03 * noise()) * np.where(ROW >= 150, 0.5, 1)
    result = rb.monitor(y, since=121)
    assert result.series["model"][0].startswith("logs")
    assert result.alarms["change"][:2].tolist() == pytest.approx([-50 * np.exp(3)] * 2, rel=0.1)


def test_a_value_without_a_logarithm_is_a_shock_with_a_warning():
    y = 100 * np.exp(0.02 * ROW + 0.03 * noise())
    y[159] = -5
    result = rb.monitor(y, since=121)
    assert result.alarms[["kind", "position"]].to_numpy().tolist() == [["shock", 160]]
    assert result.alarms["change"][0] == pytest.approx(-5 - 100 * np.exp(3.2), rel=0.05)
    assert "not above zero" in result.series["warnings"][0]


@pytest.mark.parametrize("level", [0.0, 7.8, 1e12])
def test_a_peg_is_silent_until_it_moves(level):
    rows = np.arange(1, 5001)
    alarms = rb.monitor(np.where(rows < 3000, level, 1.25 * level + 1), since=121).alarms
    assert alarms["kind"].tolist() == ["shock", "level"]
    assert alarms["onset_date"].tolist() == ["3000", "3000"]
    assert alarms["change"].tolist() == pytest.approx([0.25 * level + 1] * 2)


@pytest.mark.parametrize("y", [0.1 * ROW, ROW % 4 * 1.0, 1.01**ROW])
def test_a_series_without_noise_is_silent(y):
    assert rb.monitor(y, since=121).alarms.empty


def test_units_do_not_matter():
    y = noise(3, 0.5) + 4 * (ROW > 140) + 20 * (ROW == 180)
    plain = rb.monitor(y, since=121).alarms
    assert len(plain) >= 2
    for factor in (1e-100, 1e100):
        scaled = rb.monitor(factor * y, since=121).alarms
        pd.testing.assert_frame_equal(scaled.assign(change=scaled["change"] / factor), plain)


@pytest.mark.parametrize(
    "since",
    [
        *["2015", "2015-01", "2015Q1", "Jan 2015", "2014-12-15", 2015, 201501, 2015.0],
        *[date(2015, 1, 1), datetime(2015, 1, 1), np.datetime64("2015-01")],
        *[pd.Timestamp("2015-01-01"), pd.Period("2015-01")],
    ],
    ids=repr,
)
def test_since_is_the_first_watched_date_in_any_spelling(since):
    series = rb.monitor(pd.Series(noise(), MONTHS), since=since).series
    assert series["n_watched"].tolist() == [80]


def test_since_may_be_a_time_in_another_zone():
    hours = pd.date_range("2024-01-01", periods=200, freq="h", tz="Europe/Berlin")
    watched = [
        rb.monitor(pd.Series(noise(), hours), since=since).series["n_watched"][0]
        for since in ("2024-01-06 00:00", "2024-01-06T00:00Z", hours[120])
    ]
    assert watched == [80, 79, 80]


@pytest.mark.parametrize(
    ("index", "options", "words"),
    [
        (MONTHS, {"since": "soon"}, "is not a date; write it as"),
        (MONTHS, {"since": 121}, "the rows have dates; .* such as 2021-08"),
        (MONTHS, {"since": "01/02/2015"}, "day or the month first"),
        (None, {"since": "2015-01"}, "numbered from 1 to 200"),
        (None, {"since": None}, "since=None is not valid"),
        (None, {"since": 121, "horizon": 0}, "horizon=0 is not valid"),
        (None, {"since": 121, "alpah": 0.1}, "did you mean 'alpha'"),
    ],
)
def test_bad_options_are_refused_with_advice(index, options, words):
    with pytest.raises(InputError, match=words):
        rb.monitor(pd.Series(noise(), index), **options)


@pytest.mark.parametrize("model", [{}, {"lags": 1, "season": True}])
def test_every_series_gets_a_row_whatever_its_history(model):
    frame = many(noise, 1).set_index(MONTHS).rename(columns={"s00": "whole"})
    frame["short"] = frame["whole"].where(ROW > 115)
    frame["late"] = frame["whole"].where(ROW > 150)
    frame["ended"] = frame["whole"].where(ROW <= 120)
    frame["empty"] = np.nan
    result = rb.monitor(frame, since="2015", **model)
    series = result.series.set_index("series")
    assert series["status"].to_dict() == dict.fromkeys(frame, "skipped") | {
        "whole": "ok",
        "ended": "ok",
    }
    assert "give a later since" in series.loc["short", "message"]
    assert series.loc[["whole", "ended"], "n_watched"].tolist() == [80, 0]
    assert "No new row yet in 1 series" in result.summary()
    assert result.plot("ended").get_title("left").startswith("ended")


def test_since_outside_the_data_leaves_nothing_to_watch():
    assert "No series has a row from 500 on yet" in rb.monitor(noise(), since=500).summary()
    assert "has 0 usable rows" in rb.monitor(noise(), since=1).summary()


def test_the_summary_says_what_chance_would_give():
    summary = rb.monitor(many(noise), since=121, horizon=40, alpha=0.1).summary()
    assert "about 6 alarms in the 2,400 rows" in summary


def test_the_plot_shows_the_band_the_new_rows_and_the_alarm():
    ax = rb.monitor(pd.Series(noise() + 30 * (ROW >= 150), MONTHS), since="2015").plot()
    labels = ax.get_legend_handles_labels()[1]
    assert labels == ["History", "Expected", "New rows", "Shock", "Alarm for level"]


def test_the_band_holds_about_95_percent_of_stable_rows(tmp_path):
    rb.monitor(many(lambda seed: noise(seed, 0.8)), since=121, out=tmp_path)
    charts = pd.read_parquet(tmp_path / "charts").query("position >= 121")
    assert charts["value"].between(charts["lower"], charts["upper"]).mean() == pytest.approx(
        0.954, abs=0.015
    )


def test_the_states_are_hit_in_the_spring_of_2020(outside_data):
    alarms = rb.monitor(outside_data / "downloads/state-unemployment.csv", since=2015).alarms
    assert alarms[alarms["date"].isin(["2020-03", "2020-04"])]["series"].nunique() >= 48


@pytest.mark.parametrize("frequency", ["D", "h"])
def test_two_seasons_are_carried_on_together(frequency):
    dates = pd.date_range("2019-01-01", periods=1700, freq=frequency)
    pattern = 8 * (dates.day_of_week > 4) + 8 * np.where(
        frequency == "D", dates.day == 25, dates.hour == 9
    )
    frame = many(lambda seed: noise(seed, size=1700) + pattern + 4 * (np.arange(1700) >= 1650), 5)
    alarms = rb.monitor(frame.set_index(dates), since=dates[1450], horizon=1000).alarms
    assert (alarms["position"] <= 1650).sum() <= 1
    assert alarms.query("kind != 'shock' and 1650 < position <= 1660")["series"].nunique() == 5


@pytest.mark.parametrize("wrap", [np.asarray, lambda y: pd.Series(y, MONTHS)])
def test_one_series_takes_its_regressors_as_an_array(wrap):
    z = np.column_stack([noise(1), noise(2)])
    y = wrap(z @ [50, -20] + noise() + 9 * (ROW == 150))
    since = 121 if isinstance(y, np.ndarray) else "2015"
    alarms = rb.monitor(y, z=z, since=since).alarms
    assert alarms.query("kind == 'shock'")["position"].tolist() == [150]
    with pytest.raises(InputError, match="one series of as many rows"):
        rb.monitor(y, z=z[1:], since=since)


def test_the_first_stored_format_opens(data):
    result = rb.load(data / "formats" / "monitor-1")
    assert result.series["status"].tolist() == ["ok", "skipped", "ok"]
    assert result.alarms[["series", "kind", "onset_date"]].to_numpy().tolist() == [
        ["stepped", "shock", "2005"],
        ["stepped", "level", "2005"],
    ]
    assert "3 series: 2 watched, 1 skipped." in result.summary()
    assert result.plot().get_title("left").startswith("stepped")


def test_a_series_that_gets_stuck_raises_one_alarm_and_another_when_it_wakes():
    y = 100 + noise(size=400)
    y[150:350] = 100.1
    alarms = rb.monitor(y, since=121).alarms.query("kind != 'shock'")
    assert alarms.query("position <= 350")[["kind", "onset_date"]].to_numpy().tolist() == [
        ["volatility", "151"]
    ]
    assert alarms["position"].between(351, 356).any()
