from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rbreak_dist as rb
from rbreak_dist.report.panel.time_scale import TimeScale
from tests.report.panels import MONTHS, QUICK, data_of, page_of, steps, words_of


def calendar_of(folder, parts, **options):
    rb.detect(pd.concat(parts), out=folder, **QUICK | options)
    [calendar] = data_of(page_of(folder))["calendars"]
    return pd.DataFrame({k: calendar[k] for k in ("could", "broke", "thin")}, calendar["names"])


@pytest.mark.parametrize("trim", [0.15, 0.29, 7])
@pytest.mark.parametrize(
    "dates",
    [
        MONTHS[:100],
        pd.period_range("1961Q3", periods=100, freq="Q"),
        range(1901, 2001),
        range(1, 101),
        pd.period_range("2024-01-15", periods=100, freq="D"),
    ],
    ids=["months", "quarters", "years", "counters", "days"],
)
def test_a_series_could_break_exactly_where_the_trimming_allows(tmp_path, dates, trim):
    spans = [dates[start:end] for start, end in [(0, 100), (31, 100), (0, 47), (13, 74)]]
    parts = [steps(f"s{k}", span, len(span) // 2) for k, span in enumerate(spans)]
    found = calendar_of(tmp_path, parts, trim=trim, breaks=1)
    could = Counter()
    for span in spans:
        shortest = trim if trim >= 1 else round(trim * 100) * len(span) // 100
        could.update(map(str, span[shortest - 1 : len(span) - shortest]))
    assert found["could"].to_dict() == could
    broke = Counter(str(span[len(span) // 2 - 1]) for span in spans)
    assert found["broke"][found["broke"] > 0].to_dict() == broke


def test_bars_are_as_wide_as_the_slowest_series_and_count_a_series_once(tmp_path):
    years = pd.period_range("1998", "2013", freq="Y")
    parts = [steps("yearly", years, 8), steps("monthly", MONTHS, 62, 70)]
    found = calendar_of(tmp_path, parts, trim=4, max_breaks=2)
    assert found["broke"][found["broke"] > 0].to_dict() == {"2005": 2}
    assert found["could"]["2005"] == 2


def test_a_lone_early_series_does_not_pass_for_the_peak(tmp_path):
    early = pd.period_range("1980-01", periods=120, freq="M")
    parts = [steps(f"s{k}", MONTHS, *[66] * (k < 3)) for k in range(12)]
    found = calendar_of(tmp_path, [*parts, steps("a", early, 50), steps("b", early, 50)])
    assert found["thin"]["1984"]
    assert not found["thin"]["2005"]
    assert "largest share is in 2005: 3 of the 12 series" in words_of(page_of(tmp_path))


def test_a_break_in_a_series_with_a_long_gap_is_still_a_share(tmp_path):
    dates = [*MONTHS[:50], *MONTHS[-5:]]
    found = calendar_of(tmp_path, [steps("gappy", dates, 9)])
    assert found["broke"].sum() == 1
    assert (found["broke"] <= found["could"]).all()


@pytest.mark.parametrize(
    ("label", "moment"),
    [
        ("1947", "1947-01-01"),
        ("1974Q4", "1974-10-01"),
        ("2001H2", "2001-07-01"),
        ("1650-05", "1650-05-01"),
        ("2024-02-29T23:30:00.250000", "2024-02-29T23:30:00.25"),
        ("2024-02-29T23:30:00-03:30", "2024-03-01T03:00"),
        ("2024-02-29T05:45:00+05:45", "2024-02-29T00:00"),
    ],
)
def test_every_spelling_of_a_date_has_its_place(label, moment):
    [place] = TimeScale(has_years=True).places(pa.array([label]))
    assert place == np.datetime64(moment, "us").astype(np.int64)
