"""Input that looks like something else, and would be misread in silence."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.dates.periods import timeline_of
from rbreak_dist.io.tables import read_table

MONTHS = pd.date_range("2018-01-01", periods=36, freq="MS")
WEEKDAYS = pd.bdate_range("2020-01-01", periods=200)
DAYS = pd.date_range("2020-01-01", periods=200)
YEARS = range(1981, 2017)


def noise(count):
    return (10 + np.random.default_rng(0).normal(size=count)).round(2)


def spelled(dates):
    return list(dates.strftime("%Y-%m" if dates is MONTHS else "%Y-%m-%d"))


def long(ids, dates, key="plant", time="date"):
    index = pd.MultiIndex.from_product([ids, dates], names=[key, time])
    return pd.DataFrame({"output": noise(len(index))}, index).reset_index()


def in_utc(dates, zone):
    return pd.DataFrame({"a": noise(len(dates))}, dates.tz_localize(zone).tz_convert("UTC"))


@pytest.mark.parametrize("dates", [MONTHS, WEEKDAYS], ids=["months", "weekdays"])
@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "Asia/Kolkata", "Asia/Tokyo"])
def test_local_midnights_stored_as_utc_keep_their_dates(read, saved, dates, zone):
    frame = in_utc(dates, zone)
    for source in (frame, saved(frame.to_csv())):
        found = read(source)
        assert found.dates("a") == spelled(dates)
        assert "midnights" in found.rows.warnings[0][0]
    assert timeline_of(frame.index).labels(np.arange(len(dates))).to_pylist() == spelled(dates)


@pytest.mark.parametrize(
    ("zone", "hour"), [("America/New_York", 16), ("America/New_York", 18), ("Europe/London", 16)]
)
def test_closing_times_stay_on_their_day_beside_midnights(read, zone, hour):
    parts = {
        "close": in_utc(WEEKDAYS + pd.Timedelta(hours=hour), zone),
        "midnight": in_utc(WEEKDAYS, "Asia/Tokyo"),
    }
    found = read(pd.concat(parts, names=["id", "date"]))
    assert found.dates("close") == found.dates("midnight") == spelled(WEEKDAYS)
    assert found.rows.warnings[0] == ()


def test_evenings_that_may_be_midnights_stay_with_a_warning(read):
    found = read(in_utc(DAYS, "Asia/Tokyo"))
    assert found.dates("a")[0] == "2019-12-31"
    assert "a day early" in found.rows.warnings[0][0]


@pytest.mark.parametrize("corner", ["", "stamp"])
@pytest.mark.parametrize("title", ["Sales, by region, monthly", "Sales, real, net, 2018 to 2020"])
def test_a_title_with_commas_is_not_the_header(read, saved, title, corner):
    frame = pd.DataFrame({"a": noise(36), "b": noise(36)}, MONTHS.rename(corner))
    assert read(saved(f"{title}\n{frame.to_csv()}")).rows.names == ["a", "b"]


@pytest.mark.parametrize("error", ["#DIV/0!", "#NAME?", "#WERT!", "Err:502"])
def test_a_first_row_of_failed_formulas_is_named(read, saved, error):
    undated = f"a,b\n{error},{error}\n1.5,2.5\n3.5,4.5\n5.5,6.5\n"
    across = f"name,2001,2002,2003\nA,{error},{error},{error}\nB,1.5,2,3\nC,4,5,6\n"
    for reader, text in ((read, undated), (read_table, undated), (read, across)):
        with pytest.raises(InputError, match=f"line 2 .*{re.escape(error)}"):
            reader(saved(text))
    assert read(saved(undated), missing=[error]).values("a") == [None, 1.5, 3.5, 5.5]


def test_the_numbers_that_pandas_gives_to_columns_are_not_data(read, saved):
    frame = pd.DataFrame(noise(30).reshape(10, 3))
    assert read(saved(frame.to_csv(index=False))).values("2") == frame[2].tolist()


@pytest.mark.parametrize(
    "names", [("Yr", "Mth"), ("YEAR", "MONTH_NUM"), ("date", "date"), (None, None)]
)
def test_months_beside_years_do_not_name_series(read, names):
    index = pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=names)
    assert read(pd.DataFrame({"a": noise(36)}, index)).dates("a") == spelled(MONTHS)


def test_series_one_to_four_beside_years_come_with_a_warning(read):
    assert "--time year,P" in read(long([1, 2, 3, 4], YEARS, "P", "year")).panel.notes[0]


@pytest.mark.parametrize(
    ("name", "pattern"), [("quarter", "{}0{}"), ("date", "{}:0{}"), ("date", "{}-0{}")]
)
def test_quarters_padded_like_months_are_quarters(read, saved, name, pattern):
    pairs = [(year, quarter) for year in range(2001, 2004) for quarter in range(1, 5)]
    frame = pd.DataFrame({name: [pattern.format(*pair) for pair in pairs], "a": noise(12)})
    assert read(saved(frame.to_csv(index=False))).dates("a") == [f"{y}Q{q}" for y, q in pairs]
    assert read(frame.rename(columns={name: "month"})).dates("a")[4] == "2002-01"


@pytest.mark.parametrize(
    ("name", "dates", "pattern"),
    [
        ("month", MONTHS, "%y%m"),
        ("date", WEEKDAYS, "%d%m%Y"),
        ("date", WEEKDAYS, "%m%d%Y"),
        ("week", pd.date_range("2019-11-04", periods=70, freq="7D"), "%G%V"),
    ],
)
def test_digits_that_run_together_are_dates(read, name, dates, pattern):
    frame = pd.DataFrame({name: dates.strftime(pattern).astype(int), "a": noise(len(dates))})
    assert read(frame).series["a"] == dict(zip(spelled(dates), frame["a"], strict=True))


def test_digits_that_fit_two_patterns_ask_for_one(read):
    frame = pd.DataFrame({"date": MONTHS.strftime("%d%m%Y").astype(int), "a": noise(36)})
    with pytest.raises(InputError, match="--date-format %d%m%Y or --date-format %m%d%Y"):
        read(frame)
    assert read(frame, date_format="%d%m%Y").dates("a") == spelled(MONTHS)


def test_numbers_name_series_wherever_they_stand(read, saved):
    frame = long([101, 102], MONTHS)
    assert read(frame[["date", "output", "plant"]]).series == read(frame).series
    unnamed = frame.set_index(["plant", "date"]).rename_axis([None, None])
    assert read(unnamed).series == read(frame).series
    for ids in (["007", "7", "NA"], ["10.1", "10.10", "10.2"]):
        assert list(read(saved(long(ids, MONTHS, "code").to_csv(index=False))).series) == ids


def test_firms_numbered_like_years_are_not_the_dates(read):
    found = read(long(range(2001, 2030), range(1, 37), "firm", "t"))
    assert (found.panel.layout.keys, found.panel.layout.time) == (("firm",), ("t",))


def test_a_trait_that_changes_does_not_cut_up_a_series(read):
    frame = long(["p", "q", "r"], YEARS, "bank", "year")
    rated = frame.copy()
    rated.insert(2, "rating", ["AA"] * 20 + ["B"] * 88)
    found = read(rated)
    assert found.series == read(frame).series
    assert "--id bank,rating" in found.panel.notes[0]


def test_an_old_index_is_not_joined_to_a_new_one(read):
    frame = long(["p", "q"], YEARS, "country", "year")
    frame.insert(1, "edition", np.where(frame["year"] < 2000, "old", "new"))
    found = read(frame)
    assert found.rows.names == ["p / new", "p / old", "q / new", "q / old"]
    assert "--id country" in found.panel.notes[0]


def test_shares_called_val_and_key_are_series(read):
    frame = pd.DataFrame(noise(108).reshape(36, 3), MONTHS, ["IBM", "KEY", "VAL"])
    assert read(frame).rows.names == ["IBM", "KEY", "VAL"]


def test_true_and_false_are_one_and_zero(read, saved):
    frame = pd.DataFrame({"a": noise(36), "after": MONTHS.year > 2018}, MONTHS)
    expected = [0] * 12 + [1] * 24
    assert read(frame).values("after") == expected
    assert read(saved(frame.to_csv()), z="after").rows.batch.z[:, 0].tolist() == expected


def test_the_manual_states_every_limit():
    manual = (Path(__file__).parents[2] / "docs" / "input.md").read_text(encoding="utf-8")
    stated = re.findall(r"\| ([\d,]+)(?: (GiB|MiB)| characters)? \|", manual.split("## Limits")[1])
    scale = {"": 1, "MiB": 2**20, "GiB": 2**30}
    assert sorted(int(count.replace(",", "")) * scale[unit] for count, unit in stated) == sorted(
        value for name, value in vars(limits).items() if name.startswith("MAX_")
    )
