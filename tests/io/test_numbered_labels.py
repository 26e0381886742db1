"""Numbers that name or describe series, where no repeated date gives them away."""

import numpy as np
import pandas as pd
import pytest

from rbreak_dist.io.formats import parquet

MONTHS = pd.date_range("2018-01-01", periods=36, freq="MS")
OUTPUT = [n + 0.5 for n in range(36)]


def relay(name="plant", ids=(507, 12, 88), value="output"):
    """Three series, each of which starts when the one before has ended."""
    return pd.DataFrame({name: np.repeat(ids, 12), "date": MONTHS, value: OUTPUT})


@pytest.mark.parametrize(
    ("frame", "options"),
    [
        (relay(), {}),
        (relay(), {"y": "output"}),
        (relay().sort_values("output", key=lambda y: y % 5), {}),
        (relay("firm")[["date", "output", "firm"]], {}),
        (relay(value="value")[["date", "plant", "value"]], {}),
        (relay()[["date", "plant", "output"]], {"layout": "long"}),
    ],
)
def test_numbered_series_that_follow_each_other_stay_apart(read, saved, frame, options):
    for source in (frame.reset_index(drop=True), saved(frame.to_csv(index=False))):
        found = read(source, **options)
        assert [found.values(name) for name in ("507", "12", "88")] == [
            OUTPUT[:12],
            OUTPUT[12:24],
            OUTPUT[24:],
        ]
        assert "--layout wide" in found.panel.notes[0]


def test_an_id_that_a_sample_shows_only_once_still_names_series(read, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_WHOLE_CELLS", 0)
    monkeypatch.setattr(parquet, "_SAMPLE_CELLS", 0)
    frame = pd.DataFrame({"plant": [7] * 24 + [9] * 12, "date": MONTHS, "output": OUTPUT})
    frame.to_parquet(tmp_path / "a.parquet")
    assert read(tmp_path / "a.parquet").values("9") == OUTPUT[24:]


@pytest.mark.parametrize(
    "frame",
    [
        relay()[["date", "plant", "output"]],
        relay()[["date", "output", "plant"]],
        relay(ids=(2018, 2019, 2020)),
        relay(ids=(0, 1, 1)),
        relay(ids=(7, 7, 7))[["date", "plant", "output"]],
    ],
)
def test_numbers_that_may_be_ids_or_values_come_with_a_warning(read, frame):
    found = read(frame)
    assert found.values("output") == OUTPUT
    assert "--id plant" in found.panel.notes[0]


@pytest.mark.parametrize(
    "other", [[0] * 12 + [1] * 24, [None] * 33 + [4, 5, 6], ([2] * 6 + [3] * 6) * 3]
)
def test_dummies_late_starts_and_rates_that_return_are_plain_series(read, other):
    found = read(pd.DataFrame({"date": MONTHS, "value": OUTPUT, "other": other}))
    assert (found.values("value"), found.values("other")) == (OUTPUT, other)
    assert not found.panel.notes


@pytest.mark.parametrize(("name", "series"), [("id", "7"), ("plant", "output"), ("firm", "output")])
def test_a_lone_id_is_not_a_series(read, saved, name, series):
    found = read(saved(relay(name, (7, 7, 7)).to_csv(index=False)))
    assert found.rows.names == [series]
    assert found.values(series) == OUTPUT


def test_the_height_of_a_station_is_not_a_series(read):
    parts = {"a": relay("height", [1.5] * 3), "b": relay("height", [2.5] * 3)}
    found = read(pd.concat(parts, names=["site", None]).droplevel(1))
    assert found.rows.names == ["a", "b"]
    assert "'height'" in found.panel.notes[0]


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize(
    ("key", "time", "warns"),
    [
        ("plant", "year", False),
        ("plant", "fy", False),
        ("model year", "year", False),
        ("firm", "wave", False),
        ("plant", "wave", True),
    ],
)
def test_ids_like_years_are_told_from_the_years(read, key, time, warns, swapped):
    index = pd.MultiIndex.from_product([range(2001, 2021), range(1990, 2002)], names=[key, time])
    frame = pd.DataFrame({"output": np.arange(240) + 0.5}, index)
    found = read(frame.swaplevel() if swapped else frame)
    assert found.series["2002"] == {str(1990 + n): 12.5 + n for n in range(12)}
    assert any(f"--time {key} --id {time}" in note for note in found.panel.notes) == warns
