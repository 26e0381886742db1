import csv
import json
import shutil
import xml.etree.ElementTree as ET

import numpy as np
import openpyxl
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import rbreak_dist as rb
from rbreak_dist.store import spreadsheet

NAMES = ["007", "1e5", "=1+1", "#N/A", "NA", "SEPT2", "Côte", "a\x1b[2Jb", "two\nlines", "_x0041_"]


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    values = np.random.default_rng(0).normal(size=(len(NAMES), 60)) + 9 * (np.arange(60) >= 30)
    long = pd.DataFrame(
        {"id": np.repeat(NAMES, 60), "year": np.tile(range(1861, 1921), len(NAMES))}
    ).assign(value=values.ravel())
    out = tmp_path_factory.mktemp("export") / "run"
    return rb.detect(long, out=out, id="id", time="year", breaks=1, pvalue="none")


def sheets(file):
    """Read with another library than the one that wrote."""
    book = CalamineWorkbook.from_path(file)
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def test_a_workbook_has_every_table_with_names_and_dates_as_text(run, rbreak, tmp_path):
    assert rbreak("export", run.out, tmp_path / "all.xlsx")[0] == 0
    found = sheets(tmp_path / "all.xlsx")
    assert list(found) == ["breaks", "coefficients", "series"]
    header, *rows = found["breaks"]
    breaks = pd.DataFrame(rows, columns=header)
    assert header == list(run.breaks)
    assert breaks["series"].tolist() == run.breaks["series"].tolist()
    assert {*breaks["date"]} == {"1890"}
    assert {*breaks["timestamp"]} == {"1890-01-01 00:00:00"}
    np.testing.assert_allclose(breaks["size"], run.breaks["size"], rtol=1e-14)
    cells = openpyxl.load_workbook(tmp_path / "all.xlsx")["series"]["A"]
    assert {cell.data_type for cell in cells} == {"s"}


def test_a_csv_file_has_one_table_and_no_formula(run, rbreak, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "_BATCH_ROWS", 4)
    _, _, errors = rbreak("export", run.out, tmp_path / "b.csv")
    assert "--table chooses another: coefficients, series" in errors
    with (tmp_path / "b.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    names = run.breaks["series"].replace("=1+1", "'=1+1").tolist()
    assert [(row["series"], row["position"]) for row in rows] == [(name, "30") for name in names]
    rbreak("export", run.out, tmp_path / "s.csv", "--table", "series")
    assert pd.read_csv(tmp_path / "s.csv")["ssr"].tolist() == pytest.approx(run.series["ssr"])


def test_a_table_too_long_for_a_sheet_runs_on_in_the_next(run, rbreak, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheet, "SHEET_ROWS", 7)
    rbreak("export", run.out, tmp_path / "b.xlsx", "--table", "breaks")
    assert {name: len(rows) for name, rows in sheets(tmp_path / "b.xlsx").items()} == {
        "breaks": 7,
        "breaks 2": 5,
    }


@pytest.mark.parametrize(
    ("sample", "tables"),
    [
        ("critvals-1", ["critical_values"]),
        ("fit-1", ["breaks", "coefficients", "series", "selection"]),
        ("workflow-1", ["breaks", "coefficients", "series", "changes", "series_changes"]),
    ],
)
def test_any_kind_of_stored_run_is_exported(data, rbreak, tmp_path, sample, tables):
    for name in ("t.xlsx", "t.csv"):
        assert rbreak("export", data / "formats" / sample, tmp_path / name)[0] == 0
    found = sheets(tmp_path / "t.xlsx")
    assert list(found) == tables
    assert len(found[tables[0]]) == len(pd.read_csv(tmp_path / "t.csv")) + 1 > 1


@pytest.mark.parametrize(
    ("breaks", "dates"), [([36, 78, 142], ["1974Q3", "1985Q1", "2001Q1"]), ([], [])]
)
def test_a_fit_gives_a_row_for_each_break(data, rbreak, tmp_path, breaks, dates):
    folder = shutil.copytree(data / "formats/fit-1", tmp_path / "run")
    if not breaks:
        text = (folder / "fit.json").read_text()
        fit = json.loads(text) | {"breaks": [], "dates": [], "break_intervals": []}
        (folder / "fit.json").write_text(json.dumps(fit).ljust(len(text)))
    assert rbreak("export", folder, tmp_path / "t.csv")[0] == 0
    table = pd.read_csv(tmp_path / "t.csv")
    assert (table["position"].tolist(), table["date"].tolist()) == (breaks, dates)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["t.xls"], "name a .xlsx or a .csv file"),
        (["t.csv", "--table", "break"], "did you mean 'breaks'"),
    ],
)
def test_a_wrong_ending_or_table_is_refused(run, rbreak, tmp_path, arguments, message):
    code, _, errors = rbreak("export", run.out, tmp_path / arguments[0], *arguments[1:])
    assert (code, message in errors, list(tmp_path.iterdir())) == (2, True, [])


def test_a_trees_files_show_control_characters_as_text_and_it_is_exported(rbreak, tmp_path):
    random = np.random.default_rng(0)
    x, level = random.normal(size=200), random.choice(["a\x1b[31m", "b\nc"], 200)
    y = np.where(level == "b\nc", 3 * x, -x) + 0.1 * random.normal(size=200)
    pd.DataFrame({"y\x07": y, "x\x1b[2J": x, "g\x08": level}).to_parquet(tmp_path / "t.parquet")
    out = tmp_path / "run"
    code, _, errors = rbreak("tree", tmp_path / "t.parquet", "--y", "y\x07", "--out", out)
    assert (code, rbreak("report", out)[0]) == (0, 0), errors
    assert r"a\x1b[31m" in "".join(ET.parse(out / "tree.svg").getroot().itertext())
    for name in ("rules.txt", "leaves.csv", "report.html"):
        text = (out / name).read_text(encoding="utf-8")
        assert not {*text} & {*"\x07\x08\x1b"}
        assert (r"g\x08 in {a\x1b[31m}" in text, r"{b\nc}" in text) == (True, True)
    assert rbreak("export", out, tmp_path / "t.xlsx")[0] == 0
    assert len(sheets(tmp_path / "t.xlsx")["leaves"]) == 1 + len(pd.read_parquet(out / "leaves"))
    assert "a part of the run" in rbreak("export", out, out / "leaves.csv")[2]
