"""``rb.monitor`` on series that need the model's terms: seasons, dates, closures and the rest."""

import holidays
import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb

MONTHS = pd.period_range("2005-01", periods=180, freq="M")
DAYS = pd.date_range("2021-01-01", "2024-12-31")
ROW = np.arange(1, 201)


def noise(index, count=20, seed=0):
    values = np.random.default_rng(seed).normal(size=(len(index), count))
    return pd.DataFrame(values, index).add_prefix("s")


def kinds(result):
    """Give the kinds of each series' alarms in one text, without the shocks."""
    alarms = result.alarms.query("kind != 'shock'").groupby("series")["kind"].agg(" ".join)
    return alarms.reindex(result.series["series"], fill_value="")


def is_holiday(index):
    days = pd.to_datetime(list(holidays.country_holidays("US", years=range(2020, 2026))))
    return index.normalize().isin(days) & (index.day_of_week < 5)


@pytest.mark.parametrize("since", ["2022-05-01", "2022-09-01"])
def test_a_drop_at_weekends_alone_is_one_alarm_for_the_season(data, tmp_path, since):
    result = rb.monitor(data / "cases/weekend_drop.csv", since=since, out=tmp_path)
    [alarm] = result.alarms.query("kind != 'shock'").to_dict("records")
    assert (alarm["kind"], alarm["onset_date"]) == ("season", "2022-09-10")
    assert alarm["change"] == pytest.approx(-50, abs=6)
    assert result.alarms["date"].max() == alarm["date"] <= "2022-09-18"
    assert "1 alarm (1 in season)" in result.summary()
    assert "season changed from 2022-09-10: that point of the cycle fell by" in result.summary()
    assert "Alarm for season" in result.plot().get_legend_handles_labels()[1]


def test_the_page_draws_an_alarm_for_the_season(data, tmp_path, rbreak):
    rbreak("monitor", data / "cases/weekend_drop.csv", "--since", "2022-09-01", "--out", tmp_path)
    page = (tmp_path / "report.html").read_text()
    assert "alarm for season" in page
    assert "season changed from 2022-09-10" in page


def test_a_season_that_changed_in_the_history_is_not_news(data):
    assert rb.monitor(data / "cases/weekend_drop.csv", since="2022-11-01").alarms.empty


@pytest.mark.parametrize(
    ("days", "kind"), [([5, 6], "season"), ([0], "season"), (range(7), "level")]
)
def test_some_weekdays_that_move_are_told_from_all_of_them(days, kind):
    index = DAYS[:280]
    change = index.day_of_week.isin(days) & (index >= "2021-09-04")
    frame = noise(index, 50).add(-10 * (index.day_of_week > 4) - 10 * change, axis=0)
    assert (kinds(rb.monitor(frame, since="2021-09-01")) == kind).sum() >= 42


def test_office_hours_that_change_end_in_an_alarm_for_the_season_and_then_in_silence():
    hours = pd.date_range("2024-01-01", periods=24 * 28, freq="h")
    office = (hours.hour >= 9) & (hours.hour < 17)
    frame = noise(hours).add(office * np.where(hours >= "2024-01-23", 30, 20), axis=0)
    found = kinds(rb.monitor(frame, since="2024-01-22"))
    assert found.str.endswith("season").sum() >= 16
    assert found.str.split().map(len).median() <= 3


@pytest.mark.parametrize("since", ["2024-03-29", "2024-04-02"])
def test_seasons_follow_the_local_clock(data, since):
    result = rb.monitor(data / "cases/clock_change.csv", since=since)
    assert result.series["n_watched"][0] > 40
    assert result.alarms.empty


@pytest.mark.parametrize("months", [range(5, 10), [12]])
@pytest.mark.parametrize(("index", "since"), [(MONTHS, 2017), (DAYS, 2024)], ids=["months", "days"])
def test_a_series_that_is_closed_for_part_of_the_year_is_silent(months, index, since):
    frame = (100 + 10 * noise(index, 40)).mul(index.month.isin(months), axis=0)
    result = rb.monitor(frame, since=since, horizon=len(index[index.year >= since]))
    assert (result.series["status"] == "ok").all()
    assert result.alarms["series"].nunique() <= 4


def test_a_value_where_it_is_closed_is_a_shock_and_so_is_none_where_it_is_open():
    y = (100 + noise(MONTHS, 1)["s0"]) * MONTHS.month.isin(range(5, 10))
    y["2016-01"], y["2017-07"] = 40, 0
    alarms = rb.monitor(y, since=2015).alarms
    assert alarms[["kind", "date"]].to_numpy().tolist() == [
        ["shock", "2016-01"],
        ["shock", "2017-07"],
    ]
    assert alarms["change"].tolist() == pytest.approx([40, -100], abs=2)


def test_a_series_that_was_always_zero_is_watched_once_it_starts():
    y = (50 + noise(MONTHS, 1)["s0"]) * (MONTHS >= "2016-03")
    assert rb.monitor(y, since=2015).alarms["date"][0] == "2016-03"


def test_a_running_total_is_watched_by_what_it_adds(data, tmp_path):
    total = pd.read_csv(data / "cases/year_to_date.csv", index_col=0).iloc[:, 0]
    assert rb.monitor(total, since=2012, out=tmp_path).alarms.empty
    chart = pd.read_parquet(tmp_path / "charts").dropna(subset="fitted")
    assert chart["value"].between(chart["lower"], chart["upper"]).mean() > 0.85
    total["2015-06":"2015-12"] += 30
    [shock] = rb.monitor(total, since=2012).alarms.to_dict("records")
    assert (shock["kind"], shock["date"]) == ("shock", "2015-06")
    assert shock["change"] == pytest.approx(30, abs=3)


def test_a_row_belongs_to_the_nearer_of_two_modes(data):
    assert rb.monitor(data / "cases/two_modes.csv", since=101).alarms.empty
    [alarm] = rb.monitor(data / "cases/two_modes_step.csv", since=101).alarms.to_dict("records")
    assert (alarm["kind"], alarm["onset_date"]) == ("level", "121")
    assert alarm["change"] == pytest.approx(4, abs=1)


def test_sparse_counts_have_next_to_no_shocks_and_show_a_new_mean():
    counts = np.random.default_rng(0).poisson(np.where(ROW > 160, 2, 0.35), (30, 200))
    result = rb.monitor(pd.DataFrame(counts.T).add_prefix("s"), since=121)
    assert len(result.alarms.query("position <= 160")) <= 4
    assert result.alarms.query("kind == 'level' and position > 160")["series"].nunique() >= 24


def test_holidays_are_expected_unless_they_are_switched_off():
    usual = 100 - 20 * (DAYS.day_of_week > 4) - 30 * is_holiday(DAYS)
    frame = noise(DAYS, 3).add(usual, axis=0)
    frame.loc["2024-07-06"] -= 30

    def shocks(**options):
        alarms = rb.monitor(frame, since=2024, **options).alarms
        return alarms.query("kind == 'shock'")["date"].tolist()

    assert shocks() == shocks(holidays="US") == ["2024-07-06"] * 3
    assert "2024-05-27" in shocks(holidays=False)


def test_a_weekday_that_is_always_rough_has_a_wider_band(tmp_path):
    index = DAYS[:500]
    sizes, usual = np.where(index.day_of_week == 5, 6, 1), -20 * (index.day_of_week > 4)
    frame = noise(index, 40).mul(sizes, axis=0).add(usual, axis=0)
    assert (rb.monitor(frame, since=2022, out=tmp_path).series["n_shocks"] > 0).sum() <= 4
    chart = pd.read_parquet(tmp_path / "charts").dropna(subset="fitted")
    width = (chart["upper"] - chart["lower"]).groupby(chart["timestamp"].dt.day_of_week).mean()
    assert 3 < width[5] / width[2] < 8


def test_a_smooth_curve_is_followed():
    rows = np.arange(300)
    frame = noise(rows).add(100 / (1 + np.exp((120 - rows) / 30)) - 50, axis=0)
    result = rb.monitor(frame.reset_index(drop=True), since=181, horizon=120)
    assert (kinds(result) != "").sum() <= 4


@pytest.mark.parametrize("model", [{}, {"lags": 1}])
def test_a_known_event_raises_nothing_and_the_level_may_differ_after_it(model):
    frame = noise(MONTHS)
    frame["2009-01":"2009-06"] += 500
    frame["2016-01":"2016-04"] -= 300
    frame["2016-05":] += 20
    frame["2018-01":] += 8
    known = pd.DataFrame({"start": ["2009-01", "2016-01"], "end": ["2009-06", "2016-04"]})
    alarms = rb.monitor(frame, since=2015, known=known, **model).alarms
    assert alarms.query("date < '2018'")["series"].nunique() <= 3
    assert alarms.query("'2018' < date < '2018-07' and kind == 'level'")["series"].nunique() >= 17


def test_regressors_alone_leave_the_season_automatic_and_are_still_watched():
    def panel(slope):
        x = noise(MONTHS, seed=1)
        y = x.mul(np.where(MONTHS >= "2016-01", slope, 2), axis=0) + noise(MONTHS)
        y = y.add(15 * (MONTHS.month == 12), axis=0)
        return pd.DataFrame({"x": x.stack(), "y": y.stack()}).rename_axis(["month", "id"])

    options = {"since": 2015, "id": "id", "time": "month", "y": "y", "z": "x"}
    calm = rb.monitor(panel(2).reset_index(), **options)
    assert calm.series["model"].str.contains("season").all()
    assert len(calm.alarms) <= 3
    alarms = rb.monitor(panel(4).reset_index(), **options).alarms
    assert alarms.query("'2016' < date < '2017-07' and kind == 'level'")["series"].nunique() >= 17


def test_a_coefficient_that_changed_in_the_history_is_not_news():
    for seed in range(5):
        x, error = noise(ROW, 2, seed).to_numpy().T
        y = np.where(ROW > 60, 6, 2) * x + error
        assert rb.monitor(y, z=x, since=121, alpha=0.01).alarms.empty


def test_a_series_in_logs_may_go_on_falling():
    frame = np.exp(0.03 * noise(MONTHS).add(-np.arange(180), axis=0))
    result = rb.monitor(frame, since=2015)
    assert result.series["model"].str.startswith("logs").all()
    assert result.alarms["series"].nunique() <= 3
