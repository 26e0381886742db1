import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.core.common_breaks import segments
from tests.common_breaks.panels import LONG, after, brute_force, long, noise, ragged, wide

UNTESTED = {"pvalue": "none"}


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize(
    ("terms", "count"),
    [("const", 1), ("const", 3), ("const x", 0), ("const x", 2), ("x", 2), ("const trend x", 2)],
)
def test_dates_and_sums_equal_brute_force(terms, count, pooled):
    terms = terms.split()
    frame = ragged(seed=len(terms) + count)
    model = {"const": "const" in terms, "trend": "trend" in terms, "pooled": pooled}
    model["z"] = ["x"] if "x" in terms else None
    found = rb.common_breaks(frame, breaks=count, trim=5, **model, **LONG, **UNTESTED)
    least, dates = brute_force(frame, terms, count, 5, pooled)
    assert found.dates["position"].tolist() == dates
    assert found.ssr == pytest.approx(least, rel=1e-9)


def test_the_states_give_xtbreaks_published_weeks(outside_data):
    columns = {"id": "state", "time": "week", "y": "deaths", "z": ["cases1", "cases2", "cases3"]}
    path = outside_data / "panels/covid-states.csv"
    found = rb.common_breaks(path, pooled=True, breaks=4, trim=0.1, **columns, **UNTESTED)
    assert found.dates["date"].tolist() == ["7", "14", "46", "53"]
    assert round(found.ssr, 2) == 13.88


def test_one_array_gets_the_dates_and_coefficients_of_fit():
    y = noise(1)[0] + after(40)
    found = rb.common_breaks(y, breaks=2, lags=1, **UNTESTED)
    alone = rb.detect(y, breaks=2, lags=1, **UNTESTED)
    for table, other, column in [
        ("dates", "breaks", "position"),
        (*["coefficients"] * 2, "estimate"),
    ]:
        np.testing.assert_allclose(getattr(found, table)[column], getattr(alone, other)[column])


def test_a_series_units_and_origin_change_nothing():
    y = noise(12) + after(60)
    plain = rb.common_breaks(wide(y))
    scaled = rb.common_breaks(wide((y + 1e4) * 10.0 ** np.arange(-12, 12, 2)[:, None]))
    pd.testing.assert_frame_equal(scaled.dates, plain.dates)
    pd.testing.assert_frame_equal(scaled.members, plain.members)
    assert scaled.ssr == pytest.approx(plain.ssr)


def test_a_date_without_values_counts_in_positions_only():
    frame = wide(noise(10) + 5 * after(60))
    frame.iloc[[0, 1, 30, 60]] = np.nan
    [row] = rb.common_breaks(frame, breaks=1).dates.to_dict("records")
    assert (row["position"], row["date"], row["next_date"]) == (60, "2004-12", "2005-02")
    assert row["timestamp"] == pd.Timestamp("2004-12-01")


def test_months_match_however_a_series_stamps_them():
    frame = long(noise(6) + 5 * after(60))
    months = pd.period_range("2000-01", periods=100, freq="M")[frame["t"] - 1]
    ends = months.to_timestamp(how="end").normalize()
    frame["t"] = np.where(frame["id"] < "s003", months.to_timestamp(), ends)
    found = rb.common_breaks(frame, **LONG)
    assert found.dates["date"].tolist() == ["2004-12"]
    assert found.evidence["n_series"].tolist() == [6] * 100


def test_a_season_is_taken_out_and_does_not_break():
    cycle = 20 * np.sin(np.arange(100) * np.pi / 6 + np.arange(20)[:, None])
    found = rb.common_breaks(wide(noise(20) + cycle + 2 * after(57)), season=True)
    assert found.dates["position"].tolist() == [57]
    steps = found.coefficients.groupby("series")["estimate"].diff()
    assert steps.mean() == pytest.approx(2, abs=0.25)


def test_mixed_frequencies_are_refused_by_name():
    frame = wide(noise(3)).rename(columns={"s002": "gdp"})
    frame.loc[frame.index.month % 3 != 1, "gdp"] = np.nan
    with pytest.raises(rb.InputError, match=r"1 quarterly \('gdp'\) and 2 monthly \('s000'"):
        rb.common_breaks(frame)


def test_series_that_cannot_be_used_are_listed_and_change_nothing():
    frame = wide(noise(8) + 2 * after(60))
    more = frame.assign(flat=3.0, empty=np.nan, huge=frame["s000"] * 1e200, wild=np.inf)
    found = rb.common_breaks(more)
    skipped = found.series.query("status == 'skipped'").set_index("series")["message"]
    assert sorted(skipped.index) == ["empty", "flat", "huge", "wild"]
    assert "same value" in skipped["flat"]
    pd.testing.assert_frame_equal(found.members, rb.common_breaks(frame).members)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"breaks": "bic"}, "or auto"),
        ({"pvalue": "none"}, "such as breaks=1"),
        ({"breaks": 9}, "room for 5 breaks, not 9"),
        ({"const": False}, "no terms"),
        ({"lags": 99}, "no series can be fitted.*1 usable row"),
        ({"restrict": "common(x)"}, "unknown option"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(rb.InputError, match=message):
        rb.common_breaks(wide(noise(3)), **options)


def test_too_many_dates_are_refused_with_what_would_work(monkeypatch):
    monkeypatch.setattr(segments, "MOST_SUMS", 500)
    frame = wide(noise(3) + 9 * after(60))
    with pytest.raises(rb.InputError, match=r"100 dates in regimes of at least 15 .* max_breaks=1"):
        rb.common_breaks(frame)
    assert rb.common_breaks(frame, max_breaks=1).dates["position"].tolist() == [60]
