"""Known events: the rows that they cover, their refusals, and runs that notice an edit."""

import warnings

import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.io.assembly import assemble
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.source import open_panel
from rbreak_dist.jobs.panel import stages
from tests.jobs.panels import eventful_panel

MONTHS = pd.period_range("2019-01", periods=36, freq="M")
DAYS = pd.date_range("2020-02-01", periods=90)
WEEKDAYS = pd.bdate_range("2020-02-03", periods=60)
SATURDAYS = pd.date_range("2020-02-01", periods=30, freq="7D")
HOURS = pd.date_range("2020-03-07", periods=96, freq="h")
ZONED = pd.date_range("2020-03-07", periods=96, freq="h", tz="America/New_York")


def known_rows(index, known, names=("y",), **reading):
    frame = pd.DataFrame(dict.fromkeys(names, np.sin(np.arange(len(index)))), index)
    panel = open_panel(frame, InputOptions(**reading), known=known)
    rows = assemble(panel.pieces[0], panel)
    marked = np.flatnonzero(panel.known.rows_in(rows))
    owners = [rows.names[number] for number in rows.periods.series_of(marked)]
    return list(zip(owners, rows.labels(marked).to_pylist(), strict=True))


@pytest.mark.parametrize(
    ("index", "start", "end", "first", "count"),
    [
        (MONTHS, "2020", None, "2020-01", 12),
        (MONTHS, 2020, 2020.0, "2020-01", 12),
        (MONTHS, "Q2 2020", None, "2020-04", 3),
        (MONTHS, 2020.25, None, "2020-04", 1),
        (MONTHS, "15 March 2020", "2020-04-01", "2020-03", 2),
        (MONTHS, pd.Period("2020Q2"), pd.Period("2020Q3"), "2020-04", 6),
        (MONTHS, "2018", "2019-02", "2019-01", 2),
        (MONTHS, "202003", "n/a", "2020-03", 1),
        (DAYS, "2020-02", None, "2020-02-01", 29),
        (DAYS, "2020-03-30", "Apr 2020", "2020-03-30", 32),
        (DAYS, "2020-W10", None, "2020-03-02", 7),
        (DAYS, "01/03/2020", "13/03/2020", "2020-03-01", 13),
        (DAYS, "01.03.2020", None, "2020-03-01", 1),
        (DAYS, "2020-03-05 14:00", None, "2020-03-05", 1),
        (WEEKDAYS, "2020-02-28", "2020-03-01", "2020-02-28", 1),
        (WEEKDAYS, "2020-02-29", None, "2020-03-02", 1),
        (SATURDAYS, "2020-03-14", "2020-03-28", "2020-03-14", 3),
        (SATURDAYS, "2020-03-11", None, "2020-03-07", 2),
        (HOURS, pd.Timestamp("2020-03-08"), None, "2020-03-08T00:00:00", 24),
        (HOURS, "2020-03-08 00:00", "2020-03-09 00:00", "2020-03-08T00:00:00", 25),
        (HOURS, "2020-03-08 10:30", "2020-03-08 12:00", "2020-03-08T10:00:00", 3),
        (ZONED, "2020-03-08", None, "2020-03-08T00:00:00-05:00", 23),
        (ZONED, "2020-03-09T14:00Z", None, "2020-03-09T10:00:00-04:00", 1),
        (pd.RangeIndex(3000), 1999, 2001, "1999", 3),
        (pd.RangeIndex(50), "7", None, "7", 1),
    ],
)
def test_an_event_covers_the_rows_whose_periods_it_touches(index, start, end, first, count):
    rows = known_rows(index, pd.DataFrame({"start": [start], "end": [end]}))
    assert (rows[0][1], len(rows)) == (first, count)


def test_an_event_is_for_a_name_a_glob_or_every_series(tmp_path):
    (path := tmp_path / "known.csv").write_text(
        "Series;Start\n007;2019-02\nnorth*;2019-03\n;2019-04\nNA;2019-05\nkg [net];2019-06\n"
    )
    names = ["007", "NA", "kg [net]", "north 1", "north 2"]
    expected = [(name, "2019-04") for name in names]
    expected += [("007", "2019-02"), ("north 1", "2019-03"), ("north 2", "2019-03")]
    expected += [("NA", "2019-05"), ("kg [net]", "2019-06")]
    assert known_rows(MONTHS, path, names, layout="wide") == sorted(expected)


def test_sparse_rows_count_under_a_title_and_above_a_remark(tmp_path):
    (path := tmp_path / "known.csv").write_text(
        "Events\n\nname,start,end\n,March 2020\nb,2020-05,2020-05\n,2020-07,\n\nSource: us\n"
    )
    assert [date for _, date in known_rows(MONTHS, path)] == ["2020-03", "2020-05", "2020-07"]


def test_dayfirst_settles_a_date_that_could_be_read_both_ways():
    known = pd.DataFrame({"start": ["02/03/2020"]})
    assert known_rows(DAYS, known, dayfirst=True) == [("y", "2020-03-02")]
    assert known_rows(DAYS, known, dayfirst=False) == [("y", "2020-02-03")]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,name\n2020-03,a\n", "no column 'start' .it has 'date', 'name'"),
        ("start,name\n2020-03,a\nspring,b\n", "line 3 of known.csv: 'spring' is not a date"),
        ("start,name\n2020-03,a\n,b\n", "line 3 of known.csv: start is empty"),
        ("start,end\n2020-05,2020-04\n", "ends before it starts"),
        ("start,end\n2020-05,7\n", "mixes a date with a row's number"),
        ("start\n01/02/2020\n01/03/2021\n", "day or its month first"),
        ("start\n13/02/2020\n02/13/2020\n", "has its day first, and '02/13/2020' its month"),
        ("start\n17\n", "has no date, but the rows have; give one such as 2021-12"),
    ],
)
def test_a_table_that_cannot_be_understood_is_refused_with_its_place(tmp_path, text, words):
    (path := tmp_path / "known.csv").write_text(text)
    with pytest.raises(rb.InputError, match=words):
        known_rows(MONTHS, path)


def test_dates_are_refused_for_rows_without_any_and_so_is_a_list():
    with pytest.raises(rb.InputError, match="rows are numbered from 1 to 50"):
        rb.scan(np.sin(np.arange(50)), known=pd.DataFrame({"start": ["2020-03"]}))
    with pytest.raises(rb.InputError, match="known: a list is no file or frame"):
        rb.scan(eventful_panel(), known=["2005-01"])


@pytest.mark.parametrize(("verb", "options"), [(rb.scan, {}), (rb.monitor, {"since": "2012"})])
def test_only_events_that_match_nothing_are_warned_of(verb, options, tmp_path):
    known = pd.DataFrame(
        [("2005-01", "spike", "a"), ("2005", "s*", "b"), ("2005", "x*", "c"), ("2030", "", "d")],
        columns=["start", "series", "name"],
    )
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = verb(eventful_panel(), known=known, out=tmp_path, **options)
    expected = [
        "the known event 'c' (2005, row 3 of the frame) is for 'x*', which matches no series",
        "the known event 'd' (2030, row 4 of the frame) lies outside the dates of its series",
    ]
    assert [str(each.message) for each in caught] == result.manifest["input"]["notes"] == expected


def test_events_reach_every_part_of_a_run_on_a_cluster(client, tmp_path, monkeypatch):
    monkeypatch.setattr(stages, "PART_SECONDS", (1e-4, 1e-4))
    known = pd.DataFrame(
        {"start": ["2005-01", "2007-07", "2007"], "series": ["spike", "step", "x"]}
    )
    with pytest.warns(UserWarning, match="'x', which matches no series") as caught:
        spread = rb.scan(eventful_panel(), known=known, client=client, out=tmp_path)
    assert len(caught) == 1
    alone = rb.scan(eventful_panel(), known=known[:2])
    pd.testing.assert_frame_equal(spread.breaks, alone.breaks)
    pd.testing.assert_frame_equal(spread.shocks, alone.shocks)


def test_a_misnamed_column_is_warned_of():
    with pytest.warns(UserWarning, match="no use is made of 'until', and there is no column 'end'"):
        rb.scan(eventful_panel()["calm"], known=pd.DataFrame({"start": [2005], "until": [2006]}))


def test_a_finished_run_goes_by_the_events_and_not_by_their_file(rbreak, tmp_path):
    eventful_panel().to_csv(panel := tmp_path / "panel.csv")

    def scan(name, text):
        (tmp_path / name).write_text(text)
        return rbreak("scan", panel, "--known", tmp_path / name, "--out", tmp_path / "out")

    assert "matches no series" in scan("a.csv", "start,series\n2005-01,spike\n2006,x\n")[2]
    assert scan("b.csv", "series,start,name\nx,2006,fire\nspike,Jan 2005,\n")[0] == 0
    code, _, errors = scan("a.csv", "start,series\n2005-02,spike\n2006,x\n")
    assert (code, "known was '2 events" in errors) == (2, True)


def test_a_known_event_is_not_found_and_the_level_may_differ_after_it():
    known = pd.DataFrame({"start": ["2005-01", "2007-07"], "series": ["spike", "step"]})
    result = rb.scan(eventful_panel(), known=known)
    assert sorted(result.breaks["series"]) == ["kink", "storm"]
    assert "2005-01" not in result.shocks["date"].tolist()
