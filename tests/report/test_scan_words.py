import pytest

from rbreak_dist.report.scan.words import finding_words


@pytest.mark.parametrize(
    ("kind", "before", "after", "model", "words"),
    [
        ("level", 4.0, 14.0, "logs", "level rose 3.5-fold from 1984Q2 (4 to 14)"),
        ("level", 1000.0, 2.0, "logs", "level fell 99.8% from 1984Q2 (1,000 to 2)"),
        ("level", -1.0, 2.5, "", "level rose by 3.5 from 1984Q2 (-1 to 2.5)"),
        ("level", 1000.1, 1000.3, "", "level rose by 0.2 from 1984Q2 (1,000.1 to 1,000.3)"),
        ("volatility", 4.5, 2.0, "", "volatility fell 56% from 1984Q2 (s.d. 4.5 to 2)"),
        ("volatility", 0.0, 2.0, "", "volatility rose by 2 from 1984Q2 (s.d. 0 to 2)"),
        ("trend", 0.5, -0.2, "", "trend turned down from 1984Q2 (+0.5 to -0.2 a quarter)"),
        ("trend", -0.5, -0.2, "", "trend flattened from 1984Q2 (-0.5 to -0.2 a quarter)"),
        ("trend", 0.5, -0.01, "", "trend levelled off from 1984Q2 (+0.5 to -0.01 a quarter)"),
        ("trend", 0.2, 0.5, "", "trend steepened from 1984Q2 (+0.2 to +0.5 a quarter)"),
    ],
)
def test_a_break_is_worded_by_its_kind_and_direction(kind, before, after, model, words):
    found = {"kind": kind, "next_date": "1984Q2", "before": before, "after": after}
    assert finding_words(found, model) == words


def test_a_shock_is_worded_by_its_first_row():
    found = {"kind": "jump", "date": "2015-01-15", "change": -0.173, "size": 128.4}
    assert finding_words(found, "") == "jump of -0.173 at 2015-01-15 (128 s.d.)"


@pytest.mark.parametrize(
    ("found", "words"),
    [
        ({"end_date": "111"}, "level rose by 8 from 91 to 111 (2 to 10)"),
        ({"percent": 400.0}, "level rose 5-fold from 91 (2 to 10)"),
        ({"after": 1.5, "percent": -25.0}, "level fell 25% from 91 (2 to 1.5)"),
        ({"kind": "season"}, "season changed from 91: its swing rose by 8 (2 to 10)"),
        (
            {"kind": "season", "part": "Saturday and Sunday", "after": 1.0, "percent": -50.0},
            "season changed from 91: Saturday and Sunday fell 50% (2 to 1)",
        ),
        (
            {"kind": "trend", "next_date": "2020-03", "end_date": "2020-03", "percent": 9.6},
            "trend steepened from 2020-03 (+2 to +10 a month; growth +9.6 points a year)",
        ),
    ],
)
def test_a_break_is_worded_with_its_span_its_percent_and_its_part(found, words):
    plain = {"kind": "level", "next_date": "91", "end_date": "91", "before": 2.0, "after": 10.0}
    assert finding_words(plain | {"percent": None, "part": ""} | found, "") == words


@pytest.mark.parametrize(
    ("kind", "end", "percent", "words"),
    [
        ("jump", "2020-04-02", -89.2, "jump of -89% from 2020-03-14 to 2020-04-02 (-15, 12 s.d.)"),
        ("spike", "2020-03-14", -99.7, "spike of -99.7% at 2020-03-14 (-15, 12 s.d.)"),
        (
            "decay",
            "2020-04-02",
            None,
            "decaying shock of -15 at 2020-03-14, fading until 2020-04-02 (12 s.d.)",
        ),
    ],
)
def test_a_shock_is_worded_with_its_span_and_its_percent(kind, end, percent, words):
    found = {"kind": kind, "date": "2020-03-14", "end_date": end, "change": -15.0, "size": 12.0}
    assert finding_words(found | {"percent": percent}, "") == words
