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
