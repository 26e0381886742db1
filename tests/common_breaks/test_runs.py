import shutil

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import rbreak_dist as rb
from rbreak_dist.core.common_breaks.sums import fixed_sum, real
from rbreak_dist.io import source
from rbreak_dist.jobs.common_breaks import CommonBreaksJob, calendar
from tests.common_breaks.panels import LONG, after, long, noise, wide
from tests.jobs.panels import write_files

TABLES = ("dates", "members", "coefficients", "series", "evidence")


def assert_same(found, expected):
    for table in TABLES:
        frames = getattr(found, table), getattr(expected, table)
        pd.testing.assert_frame_equal(*frames, check_exact=True)
    assert (found.ssr, found.summary().split("\n")[:-1]) == (
        expected.ssr,
        expected.summary().split("\n")[:-1],
    )


def test_fixed_sums_keep_small_values_beside_large_ones_in_any_order():
    values = np.array([1e9, 1e-9, -1e9, 3e-9])
    assert real(fixed_sum(values)) == real(fixed_sum(values[::-1]))
    assert real(fixed_sum(values)) == pytest.approx(4e-9, abs=1e-14)


@pytest.mark.parametrize("model", [{}, {"z": "x", "season": 4}, {"z": "x", "pooled": True}])
def test_tables_are_the_same_for_any_workers_files_and_order(model, client, tmp_path, monkeypatch):
    x = noise(24, 60, seed=1)
    y = np.r_[noise(18, 60), noise(6, 60, root=1)] + 4 * after(35, 60) + 0.5 * x + x[0]
    y[:4, :20] = y[5, 30:33] = y[9, 2:] = np.nan
    frame = long(y, x=x).dropna()
    with monkeypatch.context() as patch:
        patch.setattr(calendar, "_BLOCK_CELLS", 200)
        expected = rb.common_breaks(frame, **model, **LONG)
    assert len(expected.dates)
    # A costly panel is cut into several parts.
    monkeypatch.setattr(CommonBreaksJob, "seconds", lambda *_: 0.04)
    monkeypatch.setattr(source, "PIECE_ROWS", 500)
    shuffled, cluster = frame.sample(frac=1, random_state=0), None if model else client
    assert_same(rb.common_breaks(shuffled, client=cluster, **model, **LONG), expected)
    files = write_files(shuffled, tmp_path / "files", 3)
    rb.common_breaks(files, out=tmp_path / "out", client=cluster, **model, **LONG)
    assert len(list(tmp_path.glob("out/members/*"))) > 1
    assert_same(rb.load(tmp_path / "out"), expected)


def test_the_command_stores_tables_and_a_report_in_which_names_stay_text(rbreak, tmp_path):
    frame = wide(noise(6) + 5 * after(60)).rename(columns={"s000": "<script>$x^$\x1b"})
    frame.rename_axis("month").to_csv(tmp_path / "panel.csv")
    code, output, _ = rbreak("common-breaks", tmp_path / "panel.csv", "--out", tmp_path / "out")
    assert (code, "\x1b" in output) == (0, False)
    assert "1 common break, counted by tests" in output
    page = (tmp_path / "out/report.html").read_text()
    assert "<script" not in page
    assert "&lt;script&gt;" in page
    assert "<b>2004-12</b>" in page
    assert "6 rose" in page


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        ((), "No common break was found"),
        (("--breaks", 0), "No common break, as asked"),
        (("--max-breaks", 0), "No common break, as asked"),
        (("--breaks", 2, "--pvalue", "none", "--pooled", "--z", "x"), "Pooled slopes"),
    ],
)
def test_every_kind_of_run_has_a_page(flags, said, rbreak, tmp_path):
    long(noise(6), x=noise(6, seed=1)).to_csv(tmp_path / "panel.csv", index=False)
    columns = "--id", "id", "--time", "t", "--y", "y", "--out", tmp_path / "out"
    assert rbreak("common-breaks", tmp_path / "panel.csv", *columns, *flags)[0] == 0
    assert said in (tmp_path / "out/report.html").read_text()


@pytest.mark.parametrize(("pvalue", "curve"), [("bootstrap", "Evidence"), ("none", "Average")])
def test_the_plot_marks_the_date_on_the_evidence_or_else_the_average(pvalue, curve):
    found = rb.common_breaks(wide(noise(6) + 5 * after(60)), breaks=1, pvalue=pvalue)
    ax = found.plot(Figure().subplots())
    lines = {line.get_label(): line for line in ax.lines}
    assert lines["Break"].get_xdata()[0] == np.datetime64("2004-12-01")
    assert np.array_equal(lines[curve].get_ydata(), found.evidence[curve.lower()], equal_nan=True)


def test_the_first_stored_format_opens(data, rbreak, tmp_path):
    folder = shutil.copytree(data / "formats/common_breaks-1", tmp_path / "run")
    found = rb.load(folder)
    assert found.dates["date"].tolist() == ["2002-06"]
    assert found.members.query("size > 3")["series"].tolist() == ["s000", "s001", "s002"]
    assert (len(found.coefficients), len(found.series), len(found.evidence)) == (10, 6, 60)
    assert "1 common break" in found.summary()
    assert rbreak("report", folder)[0] == 0
