import pandas as pd
import pytest

from rbreak_dist.workflow.changes.comparison import compare
from rbreak_dist.workflow.changes.findings import Snapshot, graded_breaks, spans_of


def scan(span=("1901", "2000", 100), trim=0.15, sizes=5.0, q_value=0.01, **series):
    """Each series is a status, or its breaks as ``date`` or ``date lower upper``."""
    rows, breaks = [], []
    for name, found in series.items():
        is_fitted = isinstance(found, list)
        rows.append(
            [name, "ok" if is_fitted else found, "" if is_fitted else "why", *span, q_value]
        )
        for text in found if is_fitted else []:
            breaks.append([name, *[*text.split(), None, None][:3]])
    rows = pd.DataFrame(
        rows, columns=["series", "status", "message", "start", "end", "n_obs", "q_value"]
    )
    breaks = pd.DataFrame(breaks, columns=["series", "date", "lower_date", "upper_date"])
    spans = spans_of(rows, trim)
    return Snapshot(rows, graded_breaks(breaks.assign(size=sizes), spans), spans)


def listed(comparison):
    rows = comparison.findings.query("change != 'same'")[["change", "previous_date", "date"]]
    rows = rows.assign(date=rows["date"].mask(rows["change"] == "gone"))
    return [" ".join(row) for row in rows.fillna("-").to_numpy()]


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ([], [], []),
        (["1950"], ["1950"], []),
        (["1950 1949 1951"], ["1950 1940 1960"], []),
        ([], ["1950"], ["new - 1950"]),
        (["1950"], [], ["gone 1950 -"]),
        (["1950"], ["1920", "1950"], ["new - 1920"]),
        (["1950"], ["1964"], ["moved 1950 1964"]),
        # Fifteen rows apart, these two could be breaks of one fit.
        (["1950"], ["1965"], ["new - 1965", "gone 1950 -"]),
        (["1940 1920 1970"], ["1965 1935 1980"], ["moved 1940 1965"]),
        (["1940 1910 1990"], ["1980 1979 1981"], ["new - 1980", "gone 1940 -"]),
        (["1950"], ["1938", "1953"], ["new - 1938", "moved 1950 1953"]),
        (["1940", "1955"], ["1950", "1965"], ["moved 1940 1950", "moved 1955 1965"]),
        (["1940", "1955"], ["1955", "1970"], ["new - 1970", "gone 1940 -"]),
        (
            ["1930 1901 2000", "1950 1901 2000"],
            ["1950 1901 2000", "1970 1901 2000"],
            ["new - 1970", "gone 1930 -"],
        ),
    ],
)
def test_a_break_is_new_moved_or_gone(before, after, expected):
    assert listed(compare(scan(a=before), scan(a=after))) == expected


@pytest.mark.parametrize(
    ("span", "old", "near", "far"),
    [
        (("1", "100"), "95", "86", "85"),
        (("-50", "49"), "-3", "6", "7"),
        (("1950H1", "1999H2"), "1970H2", "1975H1", "1975H2"),
        (("1975Q1", "1999Q4"), "1989Q4", "1992Q1", "1992Q2"),
        (("2000-01", "2008-04"), "2003-11", "2004-08", "2004-09"),
        (("2024-01-01", "2024-04-09"), "2024-02-25", "2024-03-05", "2024-03-06"),
        (
            ("2024-03-29T00:00:00+01:00", "2024-04-02T04:00:00+02:00"),
            "2024-03-31T00:00:00+01:00",
            "2024-03-31T10:00:00+02:00",
            "2024-03-31T11:00:00+02:00",
        ),
    ],
)
def test_nine_rows_are_a_move_and_ten_are_not_at_every_frequency(span, old, near, far):
    before, close, distant = (scan((*span, 100), 10, a=[date]) for date in (old, near, far))
    assert listed(compare(before, close)) == [f"moved {old} {near}"]
    assert listed(compare(before, distant)) == [f"new - {far}", f"gone {old} -"]


def test_a_series_without_a_fit_loses_no_break_and_is_listed_apart():
    before = scan(a=["1950"], b=["1960"], c=["1970"], d="skipped", e="skipped")
    after = scan(a="skipped", b="failed", d=[], e="skipped", f=["1980"])
    found = compare(before, after)
    assert listed(found) == ["new - 1980"]
    assert found.series.to_numpy().tolist() == [
        ["a", "unfitted", "why"],
        ["b", "unfitted", "why"],
        ["c", "removed", ""],
        ["d", "recovered", ""],
        ["f", "added", ""],
    ]
    assert found.carried["date"].tolist() == ["1950", "1960", "1970"]


def test_the_largest_new_break_of_a_known_series_comes_first():
    after = scan(a=["1950"], b=["1950"], c=["1950"], sizes=[1.0, 9.0, -3.0])
    assert compare(scan(a=[], c=[]), after).findings["series"].tolist() == ["c", "a", "b"]


@pytest.mark.parametrize(
    ("breaks", "firm"),
    [
        (["1950 1910 1990"], [True]),
        (["1950 1949 1951", "1980 1960 1995"], [True, False]),
        (["1950 1949 1951", "1980 1976 1984"], [True, True]),
    ],
)
def test_a_q_value_vouches_for_one_break_and_a_further_one_needs_a_sharp_date(breaks, firm):
    assert scan(a=breaks).findings["firm"].tolist() == firm


def test_a_break_that_a_rolling_window_leaves_behind_is_no_firm_change():
    found = compare(scan(a=["1917"], b=["1960"]), scan(("1905", "2004", 100), a=[], b=[]))
    assert found.findings[["series", "change", "firm"]].to_numpy().tolist() == [
        ["b", "gone", True],
        ["a", "gone", False],
    ]


@pytest.mark.parametrize(
    ("size", "q_value", "firm"), [(2, 0.07, False), (2, 0.6, True), (9, 0.001, True)]
)
def test_a_break_that_only_slips_under_the_threshold_is_not_firmly_gone(size, q_value, firm):
    found = compare(scan(a=["1950"], sizes=size), scan(a=[], q_value=q_value))
    assert found.findings[["change", "firm"]].to_numpy().tolist() == [["gone", firm]]
