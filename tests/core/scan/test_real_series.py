"""Events of record, found with no options."""

from importlib.resources import files

import numpy as np

from rbreak_dist.core.scan.engine import scan_batch
from rbreak_dist.core.scan.options import ScanOptions
from tests.core.scan.series import read


def scanned(path, name=None):
    """Return the scan of a file or of one series in it, and a way to spell rows as dates."""
    rows = read(str(path))
    batch = rows.batch if name is None else rows.batch.take(np.array([rows.names.index(name)]))
    return scan_batch(
        batch, ScanOptions()
    ), lambda at: batch.calendar.times(at).astype("M8[D]").astype(str)


def count_spring_2020(result, dates):
    series = np.r_[result.shocks.series, result.breaks.series]
    first = dates(np.r_[result.shocks.row, result.breaks.next_row])
    return len(set(series[(first >= "2020-03") & (first < "2020-06")]))


def test_the_great_moderation_begins_within_a_year_of_1984():
    result, dates = scanned(files("rbreak_dist") / "data" / "us_macro.csv", "GDP growth")
    assert result.breaks.kind.tolist() == ["volatility"]
    assert "1983-01" <= dates(result.breaks.next_row)[0] < "1985-02"
    assert result.breaks.size[0] < 0


def test_the_nile_fell_after_1898_and_at_no_other_time(outside_data):
    result, dates = scanned(outside_data / "classic" / "nile.csv")
    assert (result.breaks.kind.tolist(), dates(result.breaks.row).tolist()) == (
        ["level"],
        ["1898-01-01"],
    )


def test_the_seat_belt_law_cut_casualties_from_february_1983(outside_data):
    result, dates = scanned(outside_data / "classic" / "seatbelt.csv", "y")
    assert (result.breaks.kind[-1], dates(result.breaks.next_row)[-1]) == ("level", "1983-02-01")
    assert result.breaks.size[-1] < 0


def test_the_end_of_the_floor_is_the_swiss_francs_largest_shock(outside_data):
    result, dates = scanned(outside_data / "downloads" / "ecb-rates.csv", "CHF")
    assert dates(result.shocks.row)[result.shocks.size.argmax()] == "2015-01-15"


def test_the_spring_of_2020_shows_in_nearly_every_state(outside_data):
    assert count_spring_2020(*scanned(outside_data / "downloads" / "state-unemployment.csv")) >= 48


def test_fred_md_shows_2020_and_changes_of_volatility_in_few_findings(outside_data):
    result, dates = scanned(outside_data / "downloads" / "fred-md.csv")
    assert count_spring_2020(result, dates) >= 75
    assert len(set(result.breaks.series[result.breaks.kind == "volatility"])) >= 50
    assert np.median(result.series.n_breaks + result.series.n_shocks) <= 10
