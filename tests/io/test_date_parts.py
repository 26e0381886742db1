"""Dates in several columns, in long runs of digits, or finer than a microsecond."""

import calendar

import numpy as np
import pandas as pd
import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.dates.periods import timeline_of

HOURS = pd.date_range("2020-02-27 01:00", periods=120, freq="h")
MONTHS = list(calendar.month_abbr)[1:]


def lines(header, labels):
    return header + "\n" + "".join(f"{label},{n}.5\n" for n, label in enumerate(labels))


@pytest.mark.parametrize(
    ("header", "pattern"),
    [
        ("Date,Hour", "%Y-%m-%d,%H"),
        ("<DATE>,<TIME>", "%Y%m%d,%H%M%S"),
        ("date,time", "%d.%m.%Y,%H%M"),
        ("YEAR,MO,DY,HR", "%Y,%m,%d,%H"),
        ("MESS_DATUM", "%Y%m%d%H"),
        ("TIMESTAMP_START", "%Y%m%d%H%M"),
        ("stamp", "%Y%m%d%H%M%S"),
    ],
)
def test_hours_are_part_of_the_date(read, saved, header, pattern):
    found = read(saved(lines(f"{header},a", HOURS.strftime(pattern))))
    assert found.dates("a") == [hour.isoformat() for hour in HOURS]


def test_hour_24_is_the_next_midnight(read):
    starts = HOURS - pd.Timedelta(hours=1)
    frame = pd.DataFrame({"date": starts.normalize(), "hour": starts.hour + 1, "a": 0.5})
    assert read(frame).dates("a") == [hour.isoformat() for hour in HOURS]


@pytest.mark.parametrize("name", ["DOY", "day_of_year"])
def test_days_of_the_year_are_part_of_the_date(read, saved, name):
    days = pd.date_range("2019-11-01", periods=500)
    labels = [f"{day.year},{day.day_of_year}" for day in days]
    assert read(saved(lines(f"year,{name},a", labels))).dates("a") == [str(d.date()) for d in days]


def test_a_thirteenth_month_in_every_year_is_left_out(read, saved):
    labels = [f"{year}{month:02}" for year in (2001, 2002) for month in range(1, 14)]
    found = read(saved(lines("YYYYMM,a", labels)))
    assert found.values("a") == [n + 0.5 for n in range(25) if n != 12]
    assert "yearly means" in found.rows.warnings[0][0]


@pytest.mark.parametrize(
    ("labels", "dates"),
    [
        (["Oct-Dec 2000", "Nov-Jan 2001", "Dec-Feb 2001"], ["2000-12", "2001-01", "2001-02"]),
        (["Jan to Mar 2001", "Apr to Jun 2001", "Jul to Sep 2001"], ["2001Q1", "2001Q2", "2001Q3"]),
    ],
)
def test_three_months_count_at_the_last(read, saved, labels, dates):
    assert read(saved(lines("period,a", labels))).dates("a") == dates


def test_a_year_with_a_footnote_is_not_a_month(read, saved):
    with pytest.raises(InputError, match=r"'2003 1' .* footnote"):
        read(saved(lines("year,a", [2001, 2002, "2003 1", 2004, 2005])))


@pytest.mark.parametrize("first", [0, 3, 6, 9])
def test_months_in_the_order_of_a_fiscal_year_come_with_a_warning(read, saved, first):
    months, years = MONTHS[first:] + MONTHS[:first], (2001, 2002, 2003)
    down = lines("year,month,a", [f"{year},{month}" for year in years for month in months])
    wide = lines(",".join(["year", *months]), [f"{year}{',1.5' * 11}" for year in years])
    for text in (down, wide):
        assert any("fiscal" in note for note in read(saved(text)).panel.notes) == bool(first)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (
            lines(
                "date,settlement period,a",
                [f"2020-01-0{day},{n}" for day in range(1, 6) for n in range(1, 49)],
            ),
            "part of the date",
        ),
        (lines("month,2001,2002,2003", [f"{m},1,2" for m in MONTHS[:6]]), "part of the date"),
        (
            lines(
                ",".join(["year", *map(str, range(1, 13))]),
                [f"{year}{',1.5' * 11}" for year in (2001, 2002, 2003)],
            ),
            "if they are months",
        ),
    ],
    ids=["half hours", "some months down", "numbered months across"],
)
def test_series_that_may_be_parts_of_the_date_come_with_a_warning(read, saved, text, warning):
    assert warning in read(saved(text)).panel.notes[0]


@pytest.mark.parametrize("step", [1, 100, 1500])
def test_times_finer_than_a_microsecond_are_counted(read, step):
    index = pd.date_range("2020-01-01", periods=30, freq=f"{step}ns").delete(5)
    found = read(pd.DataFrame({"a": np.arange(29) + 0.5}, index))
    assert found.dates("a") == [str(time.value) for time in index]
    assert "nanoseconds" in found.panel.notes[0]
    assert np.diff(timeline_of(index).clock).tolist() == [1] * 4 + [2] + [1] * 23


def test_nanoseconds_on_times_far_apart_leave_them_dates(read):
    index = HOURS.as_unit("ns") + pd.to_timedelta(np.arange(120) % 7, "ns")
    assert read(pd.DataFrame({"a": 0.5}, index)).dates("a") == [h.isoformat() for h in HOURS]


@pytest.mark.parametrize("codes", [["D1", "D2", "D3"], ["M1", "M2", "M3"], ["I", "II", "III"]])
def test_codes_like_periods_beside_years_name_series(read, saved, codes):
    labels = [f"{year},{code}" for code in codes for year in range(2001, 2006)]
    found = read(saved(lines("year,kind,a", labels)))
    assert found.series[codes[0]] == {str(2001 + n): n + 0.5 for n in range(5)}
    assert not found.panel.notes


def test_hours_worked_are_not_the_time_of_day(read, saved):
    rows = [f"{who},2001-0{n}-01,{n + len(who)}" for who in ("a", "bb") for n in range(1, 9)]
    found = read(saved(lines("id,date,hour,wage", rows)))
    assert found.series["a / hour"] == {f"2001-0{n}": n + 1 for n in range(1, 9)}


def test_a_few_long_ids_are_not_hours(read, saved):
    rows = [f"{2020010101 + plant},{t}" for plant in range(3) for t in range(1, 13)]
    assert read(saved(lines("plant,t,a", rows))).values("2020010101") == [
        n + 0.5 for n in range(12)
    ]
