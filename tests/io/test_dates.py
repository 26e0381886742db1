import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.dates.parsing import DateStyle, date_style, read_dates
from rbreak_dist.io.dates.periods import timeline_of


@pytest.fixture
def dated(read):
    """Read one series with the given dates, whose values count its rows."""

    def run(dates, **options):
        return read(pd.DataFrame({"date": dates, "y": np.arange(len(dates)) + 1.0}), **options)

    return run


@pytest.mark.parametrize(
    ("label", "spellings"),
    [
        ("1990", "1990|1990 [YR1990]|YR1990|FY1990|1990p|1990 (e)|1990A1|1990JJ00|1990年|1990.0"),
        ("1974Q3", "1974:Q3|Q3 1974|1974-Q3|1974q3|1974 Q3|3Q1974|3Q74|Q3/74|1974Q03|1974-III"),
        ("1974Q3", "1974 T3|3rd quarter 1974|1974KW03|III 1974|74Q3|Qtr 3 1974"),
        ("1974H2", "1974H2|1974-S2|H2 1974|1974 S02"),
        ("1995-01", "1995M01|1995m1|199501|Jan-95|January 1995|1995 JAN|1995-01|01/1995|1995:01"),
        ("1995-01", "janv. 1995|1995-M01|1995MM01|Jan '95|1995年1月|1995 January"),
        ("2024-02-29", "2024-02-29|20240229|2024/2/29|29.02.2024|2/29/2024|29/02/24|29-Feb-24"),
        ("2024-02-29", "29feb2024|February 29, 2024|Thu, 29 Feb 2024|29th Feb 2024|2024M02D29"),
        ("2024-02-29", "2024-02-29T00:00:00Z|2024-02-29 16:00:00-05:00|2/29/2024 4:00 PM|45351"),
        ("2020-01-27", "2020-W05|2020W05"),
    ],
)
def test_a_date_gets_the_one_spelling_of_its_frequency(dated, label, spellings):
    for spelling in spellings.split("|"):
        assert dated([spelling]).dates("y") == [label], spelling


@pytest.mark.parametrize(
    ("dates", "first", "last"),
    [
        (pd.date_range("1990", periods=30, freq="YE-JUN"), "1990", "2019"),
        (pd.date_range("1990", periods=30, freq="6MS"), "1990H1", "2004H2"),
        (pd.date_range("1990", periods=30, freq="BQE"), "1990Q1", "1997Q2"),
        (pd.date_range("1990", periods=30, freq="QS-FEB"), "1990Q1", "1997Q2"),
        (pd.date_range("1990", periods=30, freq="BMS"), "1990-01", "1992-06"),
        (pd.date_range("1990", periods=30, freq="ME", tz="Asia/Tokyo"), "1990-01", "1992-06"),
        (pd.date_range("1990", periods=30, freq="2MS"), "1990-01", "1994-11"),
        (pd.date_range("1990", periods=30, freq="W-FRI").date, "1990-01-05", "1990-07-27"),
        (pd.date_range("1990", periods=30, freq="2W"), "1990-01-07", "1991-02-17"),
        (pd.date_range("1990", periods=30, freq="B"), "1990-01-01", "1990-02-09"),
        (pd.date_range("1990", periods=30, freq="3D"), "1990-01-01", "1990-03-29"),
        (
            pd.bdate_range("1990", periods=30, freq="C", weekmask="Sun Mon Tue Wed Thu"),
            "1990-01-01",
            "1990-02-11",
        ),
        (pd.date_range("2024-03-20", periods=30, tz="Europe/Rome"), "2024-03-20", "2024-04-18"),
        (
            pd.date_range("2024-10-27", periods=6, freq="h", tz="Europe/Rome"),
            "2024-10-27T00:00:00+02:00",
            "2024-10-27T04:00:00+01:00",
        ),
        (
            pd.date_range("1990", periods=5, freq="15min"),
            "1990-01-01T00:00:00",
            "1990-01-01T01:00:00",
        ),
        (pd.period_range("1600Q1", periods=8, freq="Q"), "1600Q1", "1601Q4"),
        (pd.period_range("1990", periods=8, freq="D"), "1990-01-01", "1990-01-08"),
        (1974 + np.arange(14) / 12, "1974-01", "1975-02"),
        ([1871.09, 1871.1, 1871.11, 1871.12, 1872.01], "1871-09", "1872-01"),
        ([1974.3, 1974.4, 1975.1], "1974Q3", "1975Q1"),
        ([19743, 19744, 19751, 19752, 19753], "1974Q3", "1975Q3"),
        (["1974:3", "1974:4", "1975:1", "1975:2", "1975:3"], "1974Q3", "1975Q3"),
        ([1950, 1955, 1960], "1950", "1960"),
        (1_700_006_400_000 + 86_400_000 * np.arange(9), "2023-11-15", "2023-11-23"),
        (np.arange(-2, 3000), "-2", "2999"),
    ],
)
def test_regular_dates_are_consecutive_periods_in_any_order(dated, dates, first, last):
    result = dated(dates[::-1])
    assert (result.dates("y")[0], result.dates("y")[-1]) == (first, last)
    assert set(result.steps("y")) == {1}
    assert result.values("y") == list(range(len(dates), 0, -1))


@pytest.mark.parametrize("frequency", ["YS", "QE", "MS", "W", "B", "D", "h"])
def test_a_missing_period_is_a_gap(dated, frequency):
    dates = pd.date_range("1990", periods=40, freq=frequency).delete([17, 18])
    assert dated(dates).steps("y") == [1] * 16 + [3] + [1] * 20


def test_a_week_that_closes_early_is_still_the_next_week(dated):
    fridays = pd.date_range("2024-01-05", periods=20, freq="W-FRI")
    shifted = fridays.where(fridays != "2024-03-29", pd.Timestamp("2024-03-28"))
    assert set(dated(shifted).steps("y")) == {1}


def test_uneven_dates_keep_their_spelling_and_the_clock_follows_the_calendar(dated):
    dates = ["2024-01-03", "2024-01-20", "2024-02-29", "2024-03-04", "2024-05-30", "2024-06-12"]
    result = dated(dates[::-1])
    assert result.dates("y") == dates
    days = np.diff(pd.to_datetime(dates)) / pd.Timedelta(days=1)
    assert np.diff(result.rows.batch.clock).tolist() == days.tolist()
    assert "unevenly" in result.rows.warnings[0][0]


def test_a_stated_frequency_overrides_the_guess(dated):
    holiday = pd.bdate_range("2024-01-01", periods=30).delete(10)
    assert set(dated(holiday, frequency="irregular").steps("y")) == {1}
    assert set(dated(holiday, frequency="daily").steps("y")) == {1, 3, 4}
    surveys = ["2024-01-09", "2024-02-23", "2024-03-15"]
    assert dated(surveys, frequency="monthly").dates("y") == ["2024-01", "2024-02", "2024-03"]
    assert "2024Q1 twice" in dated(surveys, frequency="quarterly").problem("y")


def test_one_late_date_settles_whether_the_day_comes_first(dated):
    assert dated(["01/02/2024", "02/02/2024", "13/02/2024"]).dates("y")[0] == "2024-02-01"
    assert dated(["01/02/2024", "02/02/2024", "02/13/2024"]).dates("y")[0] == "2024-01-02"


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%Y"])
def test_the_first_of_every_month_is_not_a_run_of_days(dated, pattern):
    months = pd.date_range("2001", periods=26, freq="MS")
    assert dated(months.strftime(pattern)).dates("y") == list(months.strftime("%Y-%m"))


def test_an_ambiguous_order_of_day_and_month_is_asked_for(dated):
    dates = ["01/02/2024", "01/03/2024", "01/04/2024"]
    with pytest.raises(InputError, match=r"'01/02/2024'.*--dayfirst"):
        dated(dates)
    assert dated(dates, dayfirst=True).dates("y")[0] == "2024-02"
    assert dated(dates, dayfirst=False).dates("y")[0] == "2024-01-02"


def test_both_orders_in_one_column_are_refused(dated):
    with pytest.raises(InputError, match=r"row 3 .*'02/15/2024'"):
        dated(["13/02/2024", "14/02/2024", "02/15/2024"])


def test_two_digit_years_form_one_run(dated):
    months = pd.date_range("1926-07", "2016-06", freq="MS")
    assert dated(months.strftime("%b-%y")).dates("y") == list(months.strftime("%Y-%m"))
    assert dated(["Jan-05", "Feb-05"], latest_year=1950).dates("y") == ["1905-01", "1905-02"]


def test_a_two_digit_year_may_come_first(dated):
    days = pd.date_range("2024-01-01", periods=60)
    assert dated(days.strftime("%y-%m-%d")).dates("y") == list(days.strftime("%Y-%m-%d"))


def test_empty_weekends_are_left_out_of_business_days_on_request(read):
    days = pd.date_range("2024-01-01", periods=21)
    values = pd.Series(np.where(days.day_of_week < 5, 1.0, np.nan), days)
    assert read(values, frequency="business", transform="diff").values("y") == [None] + [0] * 14


def test_a_pattern_reads_any_other_spelling(dated):
    assert dated(["29022024"], date_format="%d%m%Y").dates("y") == ["2024-02-29"]
    assert dated([45351], date_format="counter").dates("y") == ["45351"]


def test_a_date_and_a_time_in_two_columns_are_joined(read, saved):
    result = read(saved("Date,Time,load\n2024-01-15,09:30,1\n2024-01-15,10:30,2\n"))
    assert result.dates("load") == ["2024-01-15T09:30:00", "2024-01-15T10:30:00"]


def test_timestamps_start_the_period_and_are_null_for_counters(dated):
    rows = np.array([0, -1])
    quarters = dated(pd.date_range("2001", periods=4, freq="QE")).rows.timestamps(rows)
    assert quarters.to_pylist() == [datetime.datetime(2001, 1, 1), None]
    assert dated([1, 2, 3]).rows.timestamps(rows).to_pylist() == [None, None]


def test_an_index_is_read_like_a_column():
    timeline = timeline_of(pd.Index([1903, 1901, 1902, 1905]))
    assert timeline.order.tolist() == [1, 2, 0, 3]
    assert np.diff(timeline.step).tolist() == [1, 1, 2]
    both = pd.MultiIndex.from_product([[2001, 2002], [1, 2, 3, 4]])
    assert timeline_of(both).labels(np.array([4])).to_pylist() == ["2002Q1"]


@pytest.mark.parametrize("labels", [["pear", "fig", "plum"], [0, 1, 0], [0.3, 0.1, 0.2]])
def test_an_index_that_holds_no_dates_keeps_its_order(labels):
    assert timeline_of(pd.Index(labels)).order.tolist() == [0, 1, 2]


def test_an_index_that_repeats_a_date_is_refused():
    with pytest.raises(InputError, match="2001Q2 is given twice, in rows 2 and 4"):
        timeline_of(pd.Index(["2001Q1", "2001Q2", "2001Q3", "2001Q2"]))


PARTS = ["0", "1", "12", "13", "31", "99", "1974", "0000", "9999", "Q", "M", "W", "Jan", "III", "T"]
PARTS += ["-", "/", ".", ":", " ", ",", "+", "Z", "pm", "[", "]", "e", "٣", "²"]
NEARLY_DATES = st.lists(st.sampled_from(PARTS), max_size=9).map("".join)


@given(
    st.lists(st.one_of(NEARLY_DATES, st.text(max_size=12)), min_size=1, max_size=6)
    | st.lists(st.floats(), min_size=1, max_size=6)
    | st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1, max_size=6),
    st.sampled_from(["date", "year", ""]),
)
def test_any_column_gives_dates_or_a_refusal(cells, name):
    column = pa.array(cells)
    try:
        stamps = read_dates([column], date_style([column], name, DateStyle()))
    except InputError:
        return
    assert len(stamps) == len(cells)


@given(
    st.dates(datetime.date(1500, 1, 1), datetime.date(2200, 12, 31)),
    st.sampled_from(["%Y-%m-%d", "%Y%m%d", "%d.%m.%Y", "%d/%m/%Y", "%d %B %Y", "%b %d, %Y"]),
)
def test_a_written_day_is_read_back(day, pattern):
    column = pa.array([day.strftime(pattern)])
    stamps = read_dates([column], date_style([column], "date", DateStyle(dayfirst=True)))
    assert stamps.time.astype("datetime64[us]")[0] == np.datetime64(day)
