"""Regressors that hold categories; pandas' own dummies give the expected values."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns import frames
from rbreak_dist.io.formats import parquet

FRAME = pd.DataFrame(
    {
        "date": pd.date_range("2000", periods=120, freq="MS"),
        "out": np.arange(120) + 0.5,
        "crew": ["night", "None", None] * 30 + ["day"] + ["night"] * 29,
    }
)


def assert_dummies(found, column):
    expected = pd.get_dummies(column, drop_first=True, dtype=float).mask(column.isna())
    assert found.panel.z_names == tuple(f"crew[T.{level}]" for level in expected.columns)
    np.testing.assert_array_equal(found.rows.batch.z, expected)


def test_text_gives_a_dummy_for_each_level_though_a_sample_lacks_one(read, tmp_path, monkeypatch):
    monkeypatch.setattr(parquet, "_WHOLE_CELLS", 0)
    monkeypatch.setattr(parquet, "_SAMPLE_CELLS", 0)
    monkeypatch.setattr(frames, "_SAMPLE_ROWS", 20)
    FRAME.to_csv(tmp_path / "a.csv", index=False)
    FRAME.to_parquet(tmp_path / "a.parquet")
    for source in (FRAME, dd.from_pandas(FRAME, npartitions=2), *tmp_path.iterdir()):
        assert_dummies(read(source, z="crew"), FRAME["crew"])


def test_a_category_keeps_its_order_even_if_its_levels_are_numbers(read):
    frame = FRAME.assign(crew=pd.Categorical([1, 2, 3] * 40, [3, 1, 2]))
    assert_dummies(read(frame, z="crew"), frame["crew"])
    assert_dummies(read(frame[["date", "out"]], frame.set_index("date")["crew"]), frame["crew"])


def test_a_slip_among_numbers_is_still_refused(read):
    with pytest.raises(InputError, match="'oops' in the column 'crew'"):
        read(FRAME.assign(crew=["oops", *"12" * 59, "1"]), z="crew")
    with pytest.raises(InputError, match="--missing x"):
        read(FRAME.assign(crew=["x"] * 100 + [*map(str, range(20))]), z="crew")


@pytest.mark.parametrize(
    ("crew", "words"), [("day", "only one level"), ([f"c{n}" for n in range(120)], "more than 100")]
)
def test_too_few_or_too_many_levels_are_refused(read, crew, words):
    with pytest.raises(InputError, match=words):
        read(FRAME.assign(crew=crew), z="crew")
