"""One small panel, saved in many ways, always reads the same."""

import bz2
import csv
import functools
import gzip
import http.server
import io
import lzma
import os
import threading
import zipfile

import dask.dataframe as dd
import fsspec
import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.io import source
from rbreak_dist.io.formats import delimited, opening, parquet
from rbreak_dist.io.source import open_panel

MONTHS = pd.date_range("2019", periods=30, freq="MS", name="date")
WIDE = pd.DataFrame(
    np.random.default_rng(0).normal(0, 3000, (30, 3)).round(2),
    MONTHS,
    ["Zürich", "São Paulo", "NA"],
)
WIDE.iloc[4, 1] = np.nan
LONG = WIDE.reset_index().melt("date", var_name="city")[["city", "date", "value"]]
EXPECTED = {
    name: {f"{date:%Y-%m}": None if np.isnan(y) else y for date, y in column.items()}
    for name, column in WIDE.items()
}
SHAPES = {"long": LONG, "wide": WIDE.reset_index()}


def cells(frame, number="{}".format, date="%Y-%m-%d", gap=""):
    def spell(cell):
        if isinstance(cell, float):
            return gap if np.isnan(cell) else number(cell)
        return cell if isinstance(cell, str) else cell.strftime(date)

    return [list(frame.columns), *([spell(cell) for cell in row] for row in frame.to_numpy())]


def text(rows, delimiter=",", end="\n", **style):
    written = io.StringIO()
    csv.writer(written, delimiter=delimiter, lineterminator=end, **style).writerows(rows)
    return written.getvalue()


def continental(value):
    return f"{value:,}".translate(str.maketrans(",.", ".,"))


def zipped(**members):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(f"{name}.csv", content)
    return packed.getvalue()


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append([None if cell != cell or cell == "" else cell for cell in row])
    packed = io.BytesIO()
    book.save(packed)
    return packed.getvalue()


CELLS = {
    "clean": cells,
    "thousands": lambda frame: cells(frame, "{:,}".format),
    "decimal commas": lambda frame: cells(frame, continental, "%d.%m.%Y", "-"),
    "percent signs": lambda frame: cells(frame, "{}%".format, "%b-%y", "#N/A"),
    "padding": lambda frame: [[f"  {cell} " for cell in row] for row in cells(frame)],
    "empty rows": lambda frame: [line for row in cells(frame) for line in (row, [])],
    "empty columns": lambda frame: [["", *row, ""] for row in cells(frame)],
    "titles and a footer": lambda frame: [
        ["Sales by city, 2019 to 2021"], ["Exported", "2024-03-01"], [],
        *cells(frame), [], ["Source: survey"],
    ],
    "newest first": lambda frame: cells(frame[::-1], date="%m/%d/%Y"),
}  # fmt: skip
BYTES = {
    "byte-order mark": lambda rows: text(rows).encode("utf-8-sig"),
    "UTF-16 with tabs": lambda rows: text(rows, "\t", "\r\n").encode("utf-16"),
    "UTF-16 with no mark": lambda rows: text(rows).encode("utf-16-be"),
    "code page": lambda rows: text(rows, ";").encode("cp1252"),
    "CR": lambda rows: text(rows, end="\r"),
    "CR CR LF": lambda rows: text(rows, end="\r\r\n"),
    "no last line end": lambda rows: text(rows, "|")[:-1],
    "all quoted": lambda rows: text(rows, quoting=csv.QUOTE_ALL),
    "declared delimiter": lambda rows: "sep=;\n" + text(rows, ";"),
    "gzip": lambda rows: gzip.compress(text(rows).encode()),
    "bzip2": lambda rows: bz2.compress(text(rows).encode(), 3),
    "xz": lambda rows: lzma.compress(text(rows).encode()),
    "zip": lambda rows: zipped(Metadata="a,b\n" * 9999, data=text(rows)),
}


@pytest.fixture(params=["whole", "in pieces"])
def size(request, monkeypatch):
    """Also have small files take the path of large ones, cut at every few rows."""
    if request.param == "in pieces":
        in_pieces(monkeypatch)


def in_pieces(monkeypatch):
    monkeypatch.setattr(opening, "WHOLE_BYTES", 0)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 64)
    monkeypatch.setattr(delimited, "_HEAD_LINES", 16)
    monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 150)
    monkeypatch.setattr(parquet, "_WHOLE_CELLS", 0)
    monkeypatch.setattr(source, "PIECE_ROWS", 11)
    monkeypatch.setattr(source, "_MOST_CELLS_TO_SETTLE_DOUBT", 0)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("way", CELLS)
def test_cells_as_people_type_them_give_the_clean_panel(read, saved, size, shape, way):
    rows = CELLS[way](SHAPES[shape])
    assert read(saved(text(rows))).series == EXPECTED
    assert read(saved(text(rows, ";"))).series == EXPECTED


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("way", CELLS)
def test_cells_of_a_workbook_give_the_clean_panel(read, saved, shape, way):
    assert read(saved(workbook(Data=CELLS[way](SHAPES[shape])), "a.xlsx")).series == EXPECTED


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("way", BYTES)
def test_bytes_as_programs_save_them_give_the_clean_panel(read, saved, size, shape, way):
    assert read(saved(BYTES[way](cells(SHAPES[shape])))).series == EXPECTED


@pytest.mark.parametrize("shape", SHAPES)
def test_typed_tables_give_the_clean_panel(read, tmp_path, size, shape):
    frame = SHAPES[shape].sample(frac=1, random_state=0)
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_parquet(tmp_path / "groups.parquet", row_group_size=7)
    frame.set_index("date").to_period("M").to_parquet(tmp_path / "periods.parquet")
    for path in tmp_path.iterdir():
        assert read(path).series == EXPECTED, path.name
    assert read(frame).series == EXPECTED
    assert read(frame.set_index("date")).series == EXPECTED
    assert read(dd.from_pandas(frame, npartitions=5)).series == EXPECTED


def test_a_series_to_a_row_gives_the_clean_panel(read, saved, size):
    rows = [list(row) for row in zip(*cells(SHAPES["wide"], date="%YM%m"), strict=True)]
    assert read(saved(text(rows))).series == EXPECTED


@pytest.mark.parametrize("column", ["city", "year", "part"])
def test_a_hive_folder_gives_the_clean_panel(read, tmp_path, size, column):
    extra = {"year": LONG["date"].dt.year, "part": np.arange(90) % 4}
    LONG.assign(**{column: extra.get(column, LONG["city"])}).to_parquet(
        tmp_path, partition_cols=[column]
    )
    (tmp_path / "_SUCCESS").write_text("done")
    (tmp_path / ".old").mkdir()
    LONG.to_parquet(tmp_path / ".old" / "copy.parquet")
    assert read(tmp_path).series == EXPECTED
    assert read(f"{tmp_path}/*/*.parquet").series == EXPECTED


def test_files_of_rows_are_one_table(read, saved, tmp_path, size):
    shuffled = LONG.sample(frac=1, random_state=0)
    for start in (0, 30, 60):
        saved(text(cells(shuffled[start : start + 30])), f"{start}.csv")
    assert read(tmp_path).series == EXPECTED


@pytest.mark.parametrize("same_header", [True, False])
def test_a_file_to_a_series_is_a_panel(read, saved, tmp_path, same_header):
    for name in WIDE:
        frame = WIDE[name].rename("close" if same_header else name).reset_index()
        saved(text(cells(frame)), f"{name}.csv")
    assert read(tmp_path / "*.csv").series == EXPECTED


def test_many_large_files_of_one_series_each_are_a_panel(read, saved, tmp_path, monkeypatch):
    in_pieces(monkeypatch)
    monkeypatch.setattr(delimited, "_SAMPLE_BYTES", 2000)
    for name in WIDE:
        content = text(cells(WIDE[name].rename("close").reset_index())).encode()
        saved(gzip.compress(content), f"{name}.csv.gz")
    assert read(tmp_path).series == EXPECTED


def test_a_download_over_http_is_read_once(read, saved, tmp_path, size):
    saved(text(cells(LONG)))
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        panel = open_panel(f"{url}/data.csv?key=secret")
        with pytest.raises(InputError, match=r"absent\.csv does not exist$"):
            open_panel(f"{url}/absent.csv?key=secret")
        server.shutdown()
    assert "secret" not in panel.description
    assert sum(len(panel.read(piece)) for piece in panel.pieces) == len(LONG)


def test_a_url_is_read_like_a_path(read, size):
    LONG.to_parquet("memory://panels/long/a.parquet")
    try:
        assert read("memory://panels/long").series == EXPECTED
    finally:
        fsspec.filesystem("memory").rm("/panels", recursive=True)


def test_line_ends_inside_quotes_do_not_split_a_row(read, saved, size):
    frame = LONG.assign(note="revised,\nsee 2019, 3\n")
    assert read(saved(text(cells(frame)))).series == EXPECTED


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("oops", "line {} of data.csv has 'oops'"),
        ('"1,5"', "line {} of data.csv has '1,5'"),
        ("1,5", "line {} of data.csv has (4|more) cells"),
        ("\udcff", "not utf-8"),
    ],
)
@pytest.mark.parametrize("line", [41, 58, 91])
def test_what_a_sample_did_not_show_is_refused_with_its_line(
    read, saved, size, cell, message, line
):
    lines = text(cells(LONG)).splitlines()
    lines[line - 1] = lines[line - 1].rpartition(",")[0] + "," + cell
    with pytest.raises(InputError, match=message.format(line)):
        read(saved("\n".join(lines).encode(errors="surrogateescape")))


def test_a_sample_never_merges_series_that_only_the_rest_tells_apart(read, tmp_path, monkeypatch):
    in_pieces(monkeypatch)
    parts = [LONG.assign(city=LONG["city"] + suffix, sector="a") for suffix in ("", "2", "3")]
    frame = pd.concat([parts[0], LONG[:30].assign(sector="b"), *parts[1:]])
    frame.to_parquet(tmp_path / "a.parquet", row_group_size=30, index=False)
    series = read(tmp_path / "a.parquet").series
    assert series["Zürich / a"] == series["Zürich / b"] == EXPECTED["Zürich"]


def test_the_sheet_with_the_data_is_found_and_another_can_be_chosen(read, saved):
    halved = cells(SHAPES["wide"][:15])
    path = saved(
        workbook(Notes=[["Read me"], ["Version", 2]], All=cells(LONG), Early=halved), "a.xlsx"
    )
    result = read(path)
    assert result.series == EXPECTED
    assert "'Early'" in result.panel.notes[0]
    assert len(read(path, sheet="early").dates("NA")) == len(read(path, sheet=3).dates("NA")) == 15
    with pytest.raises(InputError, match="did you mean 'Early'"):
        read(path, sheet="Erly")


def test_a_formula_with_no_result_is_not_a_gap(read, saved):
    with pytest.raises(InputError, match=r"cell B3 .* formula"):
        read(saved(workbook(Data=[["year", "y"], [2001, 1], [2002, "=B2+1"]]), "a.xlsx"))


def test_another_code_page_is_warned_of_and_can_be_given(read, saved):
    path = saved("year,Łódź\n2001,1\n".encode("cp1250"))
    assert "--encoding" in read(path).panel.notes[0]
    assert read(path, encoding="cp1250").rows.names == ["Łódź"]


@pytest.mark.parametrize(
    "content",
    [gzip.compress(b"1,2\n" * 5000), zipped(a="1,2\n" * 5000), workbook(Data=[[1, 2]] * 5000)],
    ids=["gzip", "zip", "xlsx"],
)
def test_an_archive_past_the_limit_is_refused(read, saved, monkeypatch, content):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 10_000)
    monkeypatch.setattr(limits, "MAX_HELD_BYTES", 10_000)
    with pytest.raises(InputError, match="limit"):
        read(saved(content))


@pytest.mark.parametrize("kind", ["gzip", "bzip2", "xz", "zip", "xlsx", "parquet"])
@pytest.mark.parametrize("harm", ["cut", "garbled"])
def test_a_damaged_file_is_refused_by_name(read, saved, kind, harm):
    whole = {
        "xlsx": lambda rows: workbook(Data=rows),
        "parquet": lambda _: LONG.to_parquet(),
    } | BYTES
    content = whole[kind](cells(LONG))
    content = (
        content[:-40] if harm == "cut" else content[:20] + content[20:-20][::-1] + content[-20:]
    )
    with pytest.raises(InputError, match=r"data\.csv"):
        read(saved(content))


def test_a_source_that_is_not_there_is_refused(read, tmp_path):
    for path, message in [
        (tmp_path / "a.csv", "does not exist"),
        (f"{__file__}/a.csv", "does not exist"),
        (tmp_path, "holds no"),
        (tmp_path / "*.csv", "holds no"),
        (3, "give a path"),
    ]:
        with pytest.raises(InputError, match=message):
            read(path)


@pytest.mark.parametrize("kind", ["pandas", "Dask", "file"])
def test_the_fingerprint_follows_the_content(saved, kind):
    keep = {
        "pandas": pd.DataFrame.copy,
        "Dask": lambda frame: dd.from_pandas(frame, npartitions=2),
        "file": lambda frame: saved(text(cells(frame))),
    }[kind]
    changed = LONG.assign(value=LONG["value"].mask(LONG.index == 50, 1.5))
    first, again, other = (open_panel(keep(frame)).fingerprint for frame in (LONG, LONG, changed))
    assert first == again != other


def test_a_file_that_is_replaced_is_not_mixed_with_its_old_self(tmp_path):
    LONG.to_parquet(path := tmp_path / "a.parquet")
    panel = open_panel(path)
    LONG[:60].to_parquet(path)
    with pytest.raises(RunError, match="changed while"):
        panel.read(panel.pieces[0])


def test_a_link_is_read_like_its_file(read, tmp_path, size):
    LONG.to_parquet(tmp_path / "a.parquet")
    os.utime(tmp_path / "a.parquet", (1e9, 1e9))
    (tmp_path / "links").mkdir()
    (tmp_path / "links" / "b.parquet").symlink_to(tmp_path / "a.parquet")
    assert read(tmp_path / "links").series == EXPECTED
    assert read(tmp_path / "links" / "b.parquet").series == EXPECTED
    assert read(tmp_path / "links" / "*.parquet").series == EXPECTED


def test_a_linked_folder_is_read_once(read, tmp_path):
    root, elsewhere = tmp_path / "panel", tmp_path / "archive"
    for folder, rows in ((root / "new", LONG[::2]), (elsewhere, LONG[1::2])):
        folder.mkdir(parents=True)
        rows.to_parquet(folder / "part.parquet", index=False)
    (root / "old").symlink_to(elsewhere)
    assert read(root / "*").series == EXPECTED
    (root / "latest").symlink_to(root / "new")
    (elsewhere / "up").symlink_to(tmp_path)
    assert read(root).series == EXPECTED


def test_a_link_to_a_missing_file_is_named(read, tmp_path):
    LONG.to_parquet(tmp_path / "a.parquet")
    (tmp_path / "b.parquet").symlink_to(tmp_path / "gone.parquet")
    with pytest.raises(InputError, match=r"that b\.parquet links to does not exist"):
        read(tmp_path)


WORDS = [
    "date",
    "id",
    "value",
    "year",
    "month",
    "a",
    "",
    "NA",
    "2001",
    "2002",
    "2003",
    "2001-01",
    "Q1",
]
WORDS += ["1/2/2001", "1", "2", "0", "1.5", '"1,5"', "-3", "1e999", "Total", '"', "Jan", "007", "é"]


@settings(max_examples=300, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.lists(st.sampled_from(WORDS), max_size=5), max_size=7),
    st.sampled_from(",;\t "),
    st.sampled_from(["none", "yoy", "log-diff"]),
)
def test_any_text_gives_a_panel_or_a_refusal(read, saved, rows, delimiter, transform):
    try:
        result = read(saved("\n".join(map(delimiter.join, rows))), transform=transform)
    except InputError:
        return
    assert all(result.dates(name) for name in result.rows.names)
