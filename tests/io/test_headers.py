"""Headers that are hard to tell from their neighbours, or whose names hide years."""

import pytest

from rbreak_dist.core.base.errors import InputError

BODY = "".join(f"2001-0{n},{n}.5,{n}.25\n" for n in range(1, 7))


def across(names, labels=("a", "b")):
    cells = ",".join(f"{n}.5" for n in range(len(names)))
    return f"name,{','.join(names)}\n" + "".join(f"{label},{cells}\n" for label in labels)


@pytest.mark.parametrize("corner", ["", "stamp", "date"])
@pytest.mark.parametrize("title", ["Sales,region,monthly", "Sales,real,net,2018", "Sales,net"])
def test_a_title_with_bare_commas_is_not_the_header(read, saved, title, corner):
    assert read(saved(f"{title}\n{corner},a,b\n{BODY}")).rows.names == ["a", "b"]


@pytest.mark.parametrize(
    ("top", "names", "line", "others"),
    [
        ("Sales,net,real\nstamp,a,b", ["a", "b"], 1, ["net", "real"]),
        ("stamp,a,b\n,EUR,USD", ["a", "b"], 2, ["EUR", "USD"]),
    ],
)
def test_a_row_that_might_be_the_header_is_named(read, saved, top, names, line, others):
    path = saved(f"{top}\n{BODY}")
    found = read(path)
    assert found.rows.names == names
    assert f"--header {line}" in found.panel.notes[0]
    assert read(path, header=line).rows.names == others


def test_a_title_with_bare_commas_does_not_hide_a_header_of_years(read, saved):
    found = read(saved("Sales,net,real,yearly\n" + across(["2001", "2002", "2003"])))
    assert found.series["b"] == {"2001": 0.5, "2002": 1.5, "2003": 2.5}


def test_the_mark_of_a_comment_does_not_shift_the_names(read, saved):
    found = read(saved("# date a b\n" + BODY.replace(",", " ")))
    assert (found.values("a")[0], found.values("b")[0]) == (1.5, 1.25)


def test_a_unit_given_once_under_the_dates_is_passed_over(read, saved):
    text = across(["2001", "2002", "2003"]).replace("\n", "\n,2002=100\n", 1)
    assert read(saved(text)).rows.names == ["a", "b"]


def test_columns_of_one_name_are_named(read, saved):
    assert "named 'a'" in read(saved(f"date,a,a\n{BODY}")).panel.notes[0]


@pytest.mark.parametrize("pattern", ["pop{}", "Annual {}", "{}_total"])
def test_years_with_a_word_are_years(read, saved, pattern):
    found = read(saved(across([pattern.format(2010 + n) for n in range(6)])))
    assert found.series["b"] == {str(2010 + n): n + 0.5 for n in range(6)}


def test_years_of_several_measures_ask_for_one(read, saved):
    path = saved(across([f"{word}{2010 + n}" for n in range(6) for word in ("pop", "gdp")]))
    with pytest.raises(InputError, match="--layout rows --y pop2010,pop2011"):
        read(path)
    assert read(path, layout="rows", y="gdp2010,gdp2011").series["a"] == {"2010": 1.5, "2011": 3.5}


def test_counts_that_reach_the_years_stay_counts(read, saved):
    found = read(saved(across([f"d_{n}" for n in range(1, 1951)])))
    assert found.dates("a") == [str(n) for n in range(1, 1951)]


def test_rows_of_one_name_are_told_apart_by_their_line(read, saved):
    labels = ["1,All", "2,Goods", "3,Exports", "4,Goods", "5,Other"]
    found = read(saved("Line," + across(["2001", "2002", "2003"], labels)))
    assert list(found.series) == [label.replace(",", " / ") for label in labels]
