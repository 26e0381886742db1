"""Formats and types of other libraries, as those libraries write them."""

import decimal
import io
import tomllib
import uuid
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from pyarrow import feather

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.dates.periods import timeline_of
from rbreak_dist.io.tables import read_table

YEARS = range(1940, 2020)
YEARLY = pd.DataFrame({"sales": np.arange(80) + 0.5}, pd.RangeIndex(1940, 2020, name="year"))
BY_YEAR = {"sales": {str(year): year - 1939.5 for year in YEARS}}
LONG = pd.DataFrame(
    {
        "land": np.repeat(["a", "b"], 12),
        "date": np.tile(pd.date_range("2020", periods=12, freq="MS"), 2),
        "value": np.arange(24) + 0.5,
    }
)
BY_MONTH = {
    land: {f"2020-{month:02}": 12 * number + month - 0.5 for month in range(1, 13)}
    for number, land in enumerate("ab")
}


@pytest.mark.parametrize("kind", ["xls", "xlsb", "ods"])
def test_other_workbooks_are_read_like_xlsx(read, saved, data, kind):
    content = (data / "workbooks" / f"sales.{kind}").read_bytes()
    found = read(saved(content, "download"))
    months = [f"{2019 + n // 12}-{n % 12 + 1:02}" for n in range(24)]
    assert found.series == {
        "North": {month: n + 0.5 for n, month in enumerate(months)},
        "Süd": {month: None if n == 3 else 100 - n for n, month in enumerate(months)},
    }
    assert f"({kind}, sheet 'Data', names on row 3)" in found.panel.description
    with pytest.raises(InputError, match="no column of numbers"):
        read(saved(content), sheet="notes")
    with pytest.raises(InputError, match=r"data\.csv"):
        read(saved(content[: len(content) // 2]))


def stata(frame, **options):
    written = io.BytesIO()
    frame.to_stata(written, write_index=False, **options)
    return written.getvalue()


@pytest.mark.parametrize("version", [114, 117, 118])
@pytest.mark.parametrize(
    ("form", "count", "first", "last"),
    [
        ("%ty", 2000, "2000", "2059"),
        ("%th", 80, "2000H1", "2029H2"),
        ("%tq", 160, "2000Q1", "2014Q4"),
        ("%-tq", 160, "2000Q1", "2014Q4"),
        ("%tmCCYY", 480, "2000-01", "2004-12"),
        ("%tw", 2080, "2000-01-01", "2001-02-19"),
        ("%td", 14610, "2000-01-01", "2000-02-29"),
        ("%-td", 14610, "2000-01-01", "2000-02-29"),
    ],
)
def test_stata_s_dates_count_from_1960(read, saved, version, form, count, first, last):
    frame = pd.DataFrame({"date": np.arange(count, count + 60, dtype=np.int32), "v": 0.5})
    content = stata(frame, version=version).replace(b"%12.0g\0", form.encode().ljust(7, b"\0"), 1)
    found = read(saved(content))
    assert found.dates("v")[::59] == [first, last]
    assert set(found.steps("v")) == {1}


def test_stata_s_labels_name_series_and_leave_numbers_alone(read, saved):
    frame = LONG.assign(
        land=pd.Categorical(LONG["land"]), strike=np.int8(1) * (LONG.index % 5 == 0)
    )
    frame.loc[2, "value"] = -9
    labels = {"strike": {0: "no", 1: "yes"}, "value": {-9: "refused"}}
    path = saved(stata(frame, value_labels=labels, convert_dates={"date": "tm"}))
    found = read(path, z="strike")
    assert found.series["b"] == BY_MONTH["b"]
    assert found.panel.z_names == ("strike[T.yes]",)
    assert found.rows.batch.z[:6, 0].tolist() == [1, 0, 0, 0, 0, 1]
    assert "'refused'" in found.panel.notes[0]
    assert found.panel.notes[0].endswith("--missing=-9")


def arrow_stream(frame):
    sink, table = io.BytesIO(), pa.table(frame)
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return sink.getvalue()


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_arrow_files_of_every_kind_are_read(read, saved, tmp_path):
    LONG.to_feather(tmp_path / "a.feather")
    feather.write_feather(pa.table(LONG.astype({"land": object})), tmp_path / "b", version=1)
    pl.from_pandas(LONG).write_ipc(tmp_path / "c.arrow")
    saved(arrow_stream(LONG), "d.arrows")
    for path in tmp_path.iterdir():
        assert read(path).series == BY_MONTH, path.name
    YEARLY.to_feather(tmp_path / "e.feather")
    assert read(tmp_path / "e.feather").series == BY_YEAR


@pytest.mark.parametrize("write", [stata, arrow_stream])
def test_a_typed_file_that_was_cut_short_is_refused(read, saved, write):
    with pytest.raises(InputError, match=r"data\.csv cannot be read as"):
        read(saved(write(LONG)[:-100]))


FRAMES = {
    "polars": lambda: pl.from_pandas(LONG),
    "polars with categories": lambda: pl.from_pandas(LONG).cast({"land": pl.Categorical}),
    "lazy polars": lambda: pl.from_pandas(LONG).lazy(),
    "DuckDB": lambda: duckdb.from_df(LONG).select("*, null::int as index"),
    "Arrow": lambda: pa.table(LONG),
    "a stream": lambda: pa.table(LONG).to_reader(5),
}


@pytest.mark.parametrize("kind", FRAMES)
def test_any_frame_with_an_arrow_stream_is_read(read, kind):
    assert read(FRAMES[kind]()).series == BY_MONTH
    assert read_table(FRAMES[kind]())["land"].tolist() == LONG["land"].tolist()


def test_a_polars_series_keeps_its_name_and_a_polars_frame_gives_regressors(read):
    assert read(pl.Series("oil", [1.5, 2.5])).series == {"oil": {"1": 1.5, "2": 2.5}}
    oil = pl.from_pandas(LONG[:12][["date", "value"]][::-1]).rename({"value": "oil"})
    assert read(LONG, oil).rows.batch.z[:, 0].tolist() == [*LONG["value"][:12]] * 2


IDS = [uuid.UUID(int=1), uuid.UUID(int=2**127)]


def test_uuids_name_series(read, tmp_path):
    ids = pa.array([IDS[row // 12].bytes for row in range(24)], pa.uuid())
    table = pa.table(LONG).set_column(0, "land", ids)
    pq.write_table(table, tmp_path / "a.parquet")
    for source in (table, tmp_path / "a.parquet", LONG.assign(land=np.repeat(IDS, 12))):
        assert read(source).series == dict(zip(map(str, IDS), BY_MONTH.values(), strict=True))


@pytest.mark.parametrize(
    "column",
    [
        pa.array(['{"a": 1}'] * 24, pa.json_()),
        pa.array([b"\xff"] * 24),
        pa.array([[1, 2]] * 24),
        pa.array([{"a": 1}] * 24),
        pa.array([pa.MonthDayNano([1, 2, 3])] * 24),
        pa.array([decimal.Decimal("1.5")] * 24),
        pa.array(np.ones(24, np.float16)),
        pa.array(["x"] * 24, pa.string_view()),
        pa.RunEndEncodedArray.from_arrays([24], ["x"]),
        pa.FixedShapeTensorArray.from_numpy_ndarray(np.ones((24, 2))),
    ],
    ids=lambda column: str(column.type)[:20],
)
def test_a_column_of_any_type_may_stand_beside_the_data(read, tmp_path, column):
    table = pa.table(LONG).append_column("extra", column)
    assert read(table).series == BY_MONTH
    if not (pa.types.is_interval(column.type) or pa.types.is_run_end_encoded(column.type)):
        pq.write_table(table, tmp_path / "a.parquet")
        assert read(tmp_path / "a.parquet").series == BY_MONTH


def test_a_range_index_gives_the_dates_of_a_whole_frame_only(read, tmp_path):
    YEARLY.to_parquet(tmp_path / "whole.parquet", row_group_size=30)
    YEARLY[::-1].rename_axis(None).to_parquet(tmp_path / "newest first.parquet")
    assert read(tmp_path / "whole.parquet").series == BY_YEAR
    assert read(tmp_path / "newest first.parquet").series == BY_YEAR

    parted = YEARLY.assign(era=np.repeat(["early", "late"], 40))
    parted.to_parquet(tmp_path / "parts", partition_cols=["era"])
    pq.write_table(pa.table(YEARLY)[40:], tmp_path / "slice.parquet")
    for source in (tmp_path / "parts", tmp_path / "slice.parquet", pa.table(YEARLY)[40:]):
        with pytest.raises(InputError, match=r"index 'year' only as a range .* reset_index\(\)"):
            read(source)
    assert read(tmp_path / "slice.parquet", time="none").dates("sales")[0] == "1"
    parted.reset_index().to_parquet(tmp_path / "cured", partition_cols=["era"])
    assert read(tmp_path / "cured").series == BY_YEAR


def test_a_lost_index_that_only_numbered_the_rows_is_not_missed(read, tmp_path):
    LONG.rename_axis("line").to_parquet(tmp_path, partition_cols=["land"])
    assert read(tmp_path).series == BY_MONTH


def test_a_column_named_range_is_data(read, tmp_path):
    YEARLY.reset_index().rename(columns={"sales": "range"}).to_parquet(tmp_path / "a", index=False)
    assert read(tmp_path / "a").series == {"range": BY_YEAR["sales"]}


def test_spark_s_timestamps_reach_back_before_1677(read, tmp_path):
    years = np.array(["1600", "1601", "1602", "2300"], "datetime64[us]")
    table = pa.table({"date": years, "v": [1.0, 2.0, 3.0, 4.0]})
    pq.write_table(table, tmp_path / "a", use_deprecated_int96_timestamps=True, store_schema=False)
    assert read(tmp_path / "a").dates("v") == ["1600", "1601", "1602", "2300"]


@pytest.mark.parametrize(
    ("fiscal", "frequency", "calendar"),
    [
        ("2001Q1", "Q-MAR", "2000Q2"),  # April to June 2000
        ("2001Q1", "Q-SEP", "2000Q4"),
        ("2001Q1", "Q-NOV", "2001Q1"),  # December to February
        ("2001", "Y-MAR", "2000"),
        ("2001", "Y-SEP", "2001"),
    ],
)
def test_fiscal_periods_are_dated_and_joined_by_the_calendar(
    read, tmp_path, fiscal, frequency, calendar
):
    index = pd.period_range(fiscal, periods=8, freq=frequency, name="date")
    frame = pd.DataFrame({"v": np.arange(8.0)}, index)
    frame.to_parquet(tmp_path / "a.parquet")
    z = pd.Series(np.arange(8.0), pd.period_range(calendar, periods=8, freq=frequency[0]))
    flat = frame.reset_index()
    objects, categories = flat.astype({"date": object}), flat.astype({"date": "category"})
    for source in (frame, objects, categories, tmp_path / "a.parquet"):
        found = read(source, z)
        assert found.dates("v")[0] == calendar
        assert found.rows.batch.z[:, 0].tolist() == found.values("v")
        assert frequency in found.panel.notes[0]
    assert read(frame.T).dates("v")[0] == calendar
    assert frequency in timeline_of(index).warnings[0]


def test_a_plain_install_can_download():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    assert any(name.startswith("aiohttp") for name in project["dependencies"])
