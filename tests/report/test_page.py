import base64
import json
import re
import shutil

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rbreak_dist as rb
from rbreak_dist.report.page import write_report
from rbreak_dist.report.panel import listing
from rbreak_dist.store.run import folder_at
from tests.jobs.test_panel_s3 import s3  # noqa: F401
from tests.report.panels import MONTHS, QUICK, column, data_of, page_of, steps, words_of


@pytest.fixture
def workflow(data, tmp_path):
    return shutil.copytree(data / "formats/workflow-1", tmp_path / "runs")


def test_the_counts_are_those_of_the_stored_tables(panel_run):
    series = rb.load(panel_run).series
    words = words_of(page_of(panel_run))
    firm = ((series["n_breaks"] > 0) & (series["q_value"] <= 0.05)).sum()
    assert "Breaks in 26 of 31 series" in words
    assert f"{firm} firm q ≤ 0.05" in words
    assert "5 no break" in words
    assert "1 skipped" in words
    assert "largest share is in 2005-06: 20 of the 31 series" in words


def test_evidence_is_graded_by_the_q_value():
    table = pa.table({"n_breaks": [1, 1, 2, 1, 1, 0], "q_value": [0.05, 0.051, 0.1, 0.11, None, 0]})
    grades = [listing.GRADES[grade] for grade in listing.grades_of(table)]
    assert grades == ["firm", "borderline", "borderline", "weak", "untested", "none"]


def test_breaks_forced_on_noise_do_not_look_sure(tmp_path):
    rb.detect(pd.DataFrame(np.random.default_rng(0).normal(size=(60, 4))), out=tmp_path, breaks=1)
    words = words_of(page_of(tmp_path))
    assert "1 break dated in 4 series, as asked" in words
    assert "4 weak" in words
    assert "a date alone is no sign of a change" in words


@pytest.mark.parametrize(
    ("part", "headline"),
    [
        (steps("a", MONTHS, 50), "Breaks in 1 of 1 series, untested"),
        (steps("a", MONTHS), "No break was found in 1 series"),
        (steps("a", MONTHS[:3]), "None of the 1 series could be fitted"),
    ],
)
def test_the_headline_says_what_is_known(tmp_path, part, headline):
    rb.detect(part, out=tmp_path, **QUICK)
    assert headline in words_of(page_of(tmp_path))


def test_charts_keep_the_detail_of_a_huge_level_and_mark_holes(panel_run):
    data = data_of(page_of(panel_run))
    [chart] = [chart for chart in data["charts"] if chart["series"] == "Zürich"]
    stored = pd.read_parquet(panel_run / "charts").query("series == 'Zürich'")
    np.testing.assert_allclose(chart["values"], stored["value"], rtol=0, atol=0.01)
    assert [data["dates"]["label"][row] for row in chart["dates"]] == list(stored["date"])
    assert chart["gaps"] == [40]


def test_weekends_are_not_holes(tmp_path):
    days = pd.bdate_range("2024-01-01", periods=120).delete(range(60, 70))
    rb.detect(steps("price", days.date, 30), out=tmp_path, **QUICK)
    assert data_of(page_of(tmp_path))["charts"][0]["gaps"] == [60]


def test_a_large_panel_lists_its_strongest_series_but_counts_all(panel_run, monkeypatch):
    whole = data_of(page_of(panel_run))
    monkeypatch.setattr(listing, "MOST_SERIES", 6)
    monkeypatch.setattr(listing, "MOST_DETAILS", 8)
    page = page_of(panel_run)
    data = data_of(page)
    ranked = rb.load(panel_run).series.sort_values(["p_value", "sup_f"], ascending=[True, False])
    assert column(data["series"], "series") == list(ranked["series"][:6])
    assert len(column(data["coefficients"], "series")) == 8
    assert data["calendars"] == whole["calendars"]
    assert "lists 6 of the 31 series" in words_of(page)
    assert "kept for the strongest 6 series" in words_of(page)


def test_a_workflow_stands_for_its_latest_scan_and_shows_what_changed(workflow, rbreak):
    report = workflow / "20250113T060000Z/scan/report.html"
    for folder in (workflow, report.parents[1]):
        assert rbreak("report", folder)[:2] == (0, f"{report}\n")
    page = report.read_text(encoding="utf-8")
    assert "1 new break 1 moved 0 gone 1 series added 1 series removed" in words_of(page)
    assert column(data_of(page)["changes"]["changes"], "change") == ["new", "moved"]


def test_a_first_run_does_not_call_every_break_new(workflow):
    file = workflow / "20250113T060000Z/scan/changes.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | {"previous_run": None}))
    page = page_of(workflow)
    assert "nothing to compare with" in words_of(page)
    assert data_of(page)["changes"] == {}


def test_a_folder_that_is_not_one_run_is_refused_with_advice(workflow, tmp_path, rbreak):
    def refusal(folder):
        code, _, errors = rbreak("report", folder)
        assert code == 2
        return errors

    run = workflow / "20250113T060000Z"
    assert "holds no run" in refusal(tmp_path / "absent")
    assert not (tmp_path / "absent").exists()
    assert "is a file" in refusal(workflow / "latest")
    assert "no whole run yet" in refusal(workflow / "20250106T060000Z")
    shutil.copytree(run / "scan", run / "second")
    assert f"name one of them: {run / 'scan'}, {run / 'second'}" in refusal(workflow)


def test_someone_elses_report_is_left_alone(data, tmp_path):
    folder = shutil.copytree(data / "formats/detect-1", tmp_path / "run")
    (folder / "report.html").write_text("mine")
    with pytest.raises(rb.InputError, match="in the way"):
        write_report(folder)
    assert (folder / "report.html").read_text() == "mine"


def test_a_run_in_object_storage_gets_the_same_page(s3, panel_run):  # noqa: F811
    page = page_of(panel_run)
    s3.mkdir("s3://reports")
    s3.put(str(panel_run), "s3://reports/run", recursive=True)
    s3.rm_file("s3://reports/run/report.html")
    assert write_report("s3://reports/run") == "s3://reports/run/report.html"
    assert folder_at("s3://reports/run").read_bytes("report.html").decode() == page


def test_critical_values_are_tabulated_and_drawn(tmp_path, rbreak):
    flags = ("--q", 1, "--breaks", "1,2", "--reps", 200, "--length", 60)
    assert rbreak("critvals", "--out", tmp_path, *flags)[0] == 0
    page = page_of(tmp_path)
    for row in pd.read_parquet(tmp_path / "critical_values").itertuples():
        assert f"{row.value:.2f} ({row.std_error:.2f})" in words_of(page)
    assert page.count('src="data:image/svg+xml') == 2


def test_a_tree_shows_its_picture_and_rules_as_text(tmp_path, rbreak):
    x = np.arange(200.0)
    y = 50 * (x >= 100) + np.random.default_rng(0).normal(size=200)
    pd.DataFrame({"<b>x": x, "<i>y": y}).to_csv(tmp_path / "t.csv", index=False)
    assert rbreak("tree", tmp_path / "t.csv", "--y", "<i>y", "--out", tmp_path / "out")[0] == 0
    page = page_of(tmp_path / "out")
    assert "A tree for <i>y" in words_of(page)
    assert "<b>x <= 99" in words_of(page)
    picture = base64.b64decode(re.search(r'base64,([^"]*)"', page)[1])
    assert picture == (tmp_path / "out/tree.svg").read_bytes()


def test_a_stored_fit_shows_its_dates_and_its_doubts(data, tmp_path):
    from rbreak_dist.api.fit_file import run_fit
    from rbreak_dist.core.model.options import ModelOptions
    from rbreak_dist.io.options import InputOptions

    model = ModelOptions(breaks=3, restrict="alternate(const)", pvalue="none")
    run_fit(data / "taylor.csv", tmp_path, None, InputOptions(), model)
    words = words_of(page_of(tmp_path))
    assert re.findall(r"(\d{4}Q\d) 95%:", words) == ["1974Q3", "1985Q1", "2001Q1"]
    assert "these breaks may be chance" in words
