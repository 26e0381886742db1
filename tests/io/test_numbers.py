import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.numbers import NumberStyle, read_numbers


def numbers(cells, **style):
    values, unreadable = read_numbers(pa.array(cells, pa.string()), NumberStyle(**style))
    return values.tolist(), [] if unreadable is None else np.flatnonzero(unreadable).tolist()


@pytest.mark.parametrize(
    "cell",
    [
        *("-1234.5", " -1234.50 ", "-1,234.5", "-1.234,5", "-1234,5", "-1 234,5", "-1\u202f234,5"),
        *("-1'234.5", "−1234.5", "(1,234.5)", "1234.5-", "-1.2345E3", "-1234.5%", "-1234,5 %"),
        *(
            "-$1,234.50",
            "($1,234.50)",
            "-1.234,50 €",
            "-1234.5 p",
            "-1234.5 i",
            "-1234.5 (e)",
            "-1234.5*",
        ),
        *('="-1234.5"', "-１２３４．５"),
    ],
)
def test_a_number_is_read_however_it_is_dressed(cell):
    assert numbers([cell]) == ([-1234.5], [])


@pytest.mark.parametrize(
    "cell", ["", " ", "NA", "n/a", "#N/A", "NaN", "null", ".", "..", ":", ": c", ": m", ": @C", "-"]
)
def test_a_missing_mark_is_a_gap(cell):
    values, unreadable = numbers([cell, "1.5"])
    assert np.isnan(values[0])
    assert unreadable == []


@pytest.mark.parametrize(
    "cell",
    [
        "x",
        "<5",
        "1.2.3",
        "12,34",
        "1.5k",
        "1.5 m",
        "3 bn",
        "#DIV/0!",
        "1-2",
        "0x10",
        "1 2",
        "2001-05",
    ],
)
def test_other_text_is_never_a_gap_or_a_number(cell):
    assert numbers(["1.5", cell, "2.25"])[1] == [1]


def test_one_clear_number_settles_the_decimal_mark():
    assert numbers(["1,234", "0,5"])[0] == [1.234, 0.5]
    assert numbers(["1,234", "0.5"])[0] == [1234, 0.5]
    assert numbers(["1.234", "1.234.567"], delimiter=";")[0] == [1234, 1234567]


@pytest.mark.parametrize(("cell", "delimiter"), [("1.234", ";"), ("1,234", ";"), ("1,234", "\t")])
def test_a_mark_that_may_be_either_is_asked_for(cell, delimiter):
    with pytest.raises(InputError, match=f"'{cell}'.*--decimal"):
        numbers([cell, "17"], delimiter=delimiter)
    assert numbers([cell], delimiter=delimiter, decimal=cell[1])[0] == [1.234]


def test_points_that_may_group_thousands_are_asked_about(read, saved):
    path = saved("year\ty\n2000\t987\n" + "".join(f"200{n}\t1.02{n}\n" for n in range(1, 8)))
    with pytest.raises(InputError, match="--decimal"):
        read(path)
    assert read(path, decimal=",").values("y")[:2] == [987, 1021]


NEARLY_NUMBERS = st.text("0123456789.,-+eE%() '$€−infa:*\u00a0５", max_size=10)


@given(
    st.lists(NEARLY_NUMBERS | st.text(max_size=8) | st.none(), max_size=5),
    st.sampled_from([None, ".", ","]),
)
def test_any_column_gives_numbers_or_a_refusal(cells, decimal):
    try:
        values, _ = numbers(cells, decimal=decimal)
    except InputError:
        return
    assert len(values) == len(cells)


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from([",.", ".,", " ,", "'."]))
def test_a_written_number_is_read_back_exactly(value, marks):
    text = f"{value:,}".translate(str.maketrans(",.", marks))
    assert numbers([text], decimal=marks[1]) == ([value], [])
