import json
import pickle
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import rbreak_dist as rb
from rbreak_dist.jobs.panel import tally as panel_tally
from rbreak_dist.store.run import open_run
from tests.jobs.panels import QUICK, assert_same_tables, long_panel

AWKWARD = ["NA", "007", "=1+1", "<b>x</b>", "a\x1b[2Jb", "東京", "x" * 300]


def test_without_a_folder_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert rb.detect(long_panel(2), **QUICK).out is None
    assert not list(tmp_path.iterdir())


def test_a_result_outlasts_its_folder_and_can_be_pickled(tmp_path):
    expected = rb.detect(long_panel(4), **QUICK)
    stored = rb.detect(long_panel(4), out=tmp_path / "out", **QUICK)
    loaded = rb.load(tmp_path / "out")
    shutil.rmtree(tmp_path / "out")
    for result in (stored, loaded, expected):
        assert_same_tables(pickle.loads(pickle.dumps(result)), expected)


def test_names_come_back_as_they_were_and_are_harmless_when_shown(tmp_path):
    frame = pd.concat([long_panel(1, seed=n).assign(id=name) for n, name in enumerate(AWKWARD)])
    frame.loc[frame["id"].isin(AWKWARD[3:]) & frame["year"].gt(1975), "value"] += 50
    result = rb.detect(frame.reset_index(drop=True), out=tmp_path, **QUICK)
    assert result.series["series"].tolist() == sorted(AWKWARD)
    html, text = result._repr_html_(), repr(result)
    assert "&lt;b&gt;x&lt;/b&gt;" in html
    assert "<b>x" not in html
    assert "a\\x1b[2Jb" in text
    assert "x" * 100 not in text


def test_the_summary_counts_what_the_tables_hold():
    frame = pd.concat([long_panel(), long_panel(2, 3).assign(id=lambda f: "short " + f["id"])])
    result = rb.detect(frame.reset_index(drop=True), **QUICK)
    lines = [" ".join(line.split()) for line in result.summary().splitlines()]
    assert lines[0] == "42 series: 40 fitted, 2 skipped."
    assert lines[1].startswith(
        f"{len(result.breaks)} breaks in {result.breaks['series'].nunique()} "
    )
    assert f"1975 {result.breaks['date'].eq('1975').sum()}" in lines
    best = result.series.loc[result.series["sup_f"].idxmax(), "series"]
    assert lines[lines.index("Strongest breaks") + 2].startswith(f"{best} 1 1975")
    assert lines[lines.index("Not fitted") + 2].startswith("2 short s0 3 usable rows")


def test_regressors_may_be_a_column_a_shared_series_or_a_frame():
    random = np.random.default_rng(0)
    years = pd.Index(range(1951, 2011), name="year")
    x = pd.Series(random.normal(size=60), years, name="x")
    slopes = np.where(years > 1980, 3.0, -3.0)
    wide = pd.DataFrame({name: slopes * x + random.normal(size=60) for name in "ab"})
    long = wide.reset_index().melt("year", var_name="id").merge(x.reset_index())
    expected = rb.detect(long, y="value", z="x", breaks=1, pvalue="none")
    first = expected.coefficients.query("series == 'a' and regime == 1")
    end = int(first["end"].iloc[0])
    assert first["term"].tolist() == ["const", "x"]
    assert first["estimate"].tolist() == pytest.approx(
        np.polyfit(x.loc[:end], wide.loc[:end, "a"], 1)[::-1]
    )
    assert_same_tables(rb.detect(wide.assign(x=x), z="x", breaks=1, pvalue="none"), expected)
    assert_same_tables(rb.detect(wide, z=x.to_frame(), breaks=1, pvalue="none"), expected)


def test_a_restriction_in_matrices_is_part_of_the_run_s_identity(tmp_path):
    options = {"out": tmp_path, "breaks": 2, "pvalue": "none"}
    result = rb.detect(long_panel(2), restrict=rb.Restriction.form_b([[1, 0, -1]]), **options)
    estimates = result.coefficients["estimate"]
    assert estimates[0] == pytest.approx(estimates[2])
    with pytest.raises(rb.InputError, match="restrict was"):
        rb.detect(long_panel(2), restrict=rb.Restriction.form_b([[1, -1, 0]]), **options)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"max_break": 2}, "did you mean 'max_breaks'"),
        ({"dayfrist": True}, "did you mean 'dayfirst'"),
        ({"breaks": 9}, "room for 6"),
        ({"client": "tcp://127.0.0.1:1"}, "distributed.Client"),
        ({"out": 3}, "not a folder"),
    ],
)
def test_bad_options_are_refused_by_name(options, words):
    with pytest.raises(rb.InputError, match=words):
        rb.detect(long_panel(2), **QUICK | options)


def test_load_says_what_it_found_instead_of_a_panel_run(tmp_path):
    with pytest.raises(rb.InputError, match="holds no run"):
        rb.load(tmp_path)
    with open_run(tmp_path, "critvals", {}) as run:
        run.finish([])
    with pytest.raises(rb.InputError, match="holds a critvals run"):
        rb.load(tmp_path)


def test_a_run_in_format_1_still_loads(data):
    result = rb.load(data / "formats" / "detect-1")
    assert result.series["status"].tolist() == ["ok", "ok", "skipped"]
    assert result.breaks[["series", "date"]].to_numpy().tolist() == [["s0", "1975"]]
    assert result.coefficients["regime"].tolist() == [1, 2, 1]
    assert "3 series: 2 fitted, 1 skipped." in result.summary()


def test_a_script_needs_no_main_guard_and_a_small_panel_no_dask(tmp_path):
    script = tmp_path / "script.py"
    script.write_text(
        "import sys, numpy as np, pandas as pd, rbreak_dist as rb\n"
        "from rbreak_dist.jobs import cluster\n"
        "frame = pd.DataFrame(np.random.default_rng(0).normal(size=(50, 3)), columns=[*'abc'])\n"
        "for cluster.SMALL_SECONDS in (3, 0):\n"
        "    cluster.core_count = lambda: 2\n"
        "    result = rb.detect(frame, breaks=1, pvalue='none')\n"
        "    print(len(result.breaks), 'distributed' in sys.modules)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=False)
    assert (done.stdout, done.stderr) == ("3 False\n3 True\n", "")


def test_tables_with_buffers_as_the_network_leaves_them_draw_no_complaint_from_arrow(capfd):
    texts = pa.array(["", "wanders", "wanders"])
    shifted = [None, *(pa.py_buffer(b" " + b.to_pybytes())[1:] for b in texts.buffers()[1:])]
    texts = pa.Array.from_buffers(pa.string(), 3, shifted)
    assert panel_tally._kinds(texts, texts)["count"].to_pylist() == [2]
    assert capfd.readouterr().err == ""


def test_an_option_that_an_older_run_lacks_had_its_default(tmp_path):
    panel = long_panel(4)
    panel.to_parquet(path := tmp_path / "panel.parquet")
    first = rb.detect(path, out=tmp_path / "out", **QUICK)
    older = first.manifest | {"version": "0.0.1"}
    older["options"] = {name: value for name, value in older["options"].items() if name != "trend"}
    (tmp_path / "out" / "run.json").write_text(json.dumps(older))
    assert rb.detect(path, out=tmp_path / "out", **QUICK).manifest["version"] == "0.0.1"
    with pytest.raises(rb.InputError, match="trend was False, and is now True"):
        rb.detect(path, out=tmp_path / "out", trend=True, **QUICK)
