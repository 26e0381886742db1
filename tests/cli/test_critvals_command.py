import io
import json
import shutil

import pandas as pd
import pytest

import rbreak_dist as rb

GRID = ["--q", "1,2", "--breaks", "1,2,4", "--trim", "0.15,0.25", "--length", "60"]


def test_the_table_holds_each_possible_cell_as_python_gives_it(rbreak, tmp_path):
    code, out, err = rbreak("critvals", "--out", tmp_path, *GRID, "--reps", 250, "--format", "csv")
    table = pd.read_parquet(tmp_path / "critical_values")
    assert code == 0
    assert "left out q=1, breaks=4, trim=0.25" in err
    assert len(table) == 4 * 2 * 5 * 4
    assert pd.read_csv(io.StringIO(out))["value"].tolist() == pytest.approx(table["value"])
    for (statistic, q, breaks, trim), rows in table.groupby(["statistic", "q", "breaks", "trim"]):
        null = rb.critical_values(breaks, q, trim=trim, statistic=statistic, reps=250, length=60)
        assert rows["value"].tolist() == pytest.approx(null.quantile(rows["level"]))


def test_more_replications_add_only_the_missing_chunks(rbreak, tmp_path):
    grown, fresh = tmp_path / "grown", tmp_path / "fresh"
    rbreak("critvals", "--out", grown, *GRID, "--reps", 250)
    first = min((grown / "draws").iterdir())
    written = first.stat().st_mtime_ns
    rbreak("critvals", "--out", grown, *GRID, "--reps", 400)
    rbreak("critvals", "--out", fresh, *GRID, "--reps", 400, "--workers", 2)
    assert json.loads((grown / "run.json").read_text())["counts"]["simulated"] == 2
    assert first.stat().st_mtime_ns == written
    for table in ("draws", "critical_values"):
        assert pd.read_parquet(grown / table).equals(pd.read_parquet(fresh / table))
    for other in (["--reps", 100], ["--reps", 400, "--seed", 1]):
        code, _, err = rbreak("critvals", "--out", grown, *GRID, *other)
        assert code == 2
        assert "--overwrite" in err
    assert len(pd.read_parquet(grown / "draws")) == len(pd.read_parquet(fresh / "draws"))


def test_subscripts_give_sup_f_for_the_counts_that_have_those_regimes(rbreak, tmp_path):
    flags = ["--breaks", "1,2", "--restrict", "const[1] = const[3]", "--reps", 50, "--length", 60]
    code, out, err = rbreak("critvals", "--out", tmp_path, *flags, "--format", "latex")
    table = pd.read_parquet(tmp_path / "critical_values")
    assert code == 0
    assert set(zip(table["statistic"], table["breaks"], strict=True)) == {("sup_f", 2)}
    assert "regime 3 is past the last" in err
    assert r"sup\_f & 0.15" in out
    assert r"2.5\%" in out


def test_draws_stored_in_format_1_are_opened_and_extended(rbreak, data, tmp_path):
    shutil.copytree(data / "formats" / "critvals-1", tmp_path / "old")
    before = pd.read_parquet(tmp_path / "old" / "draws")
    code, _, _ = rbreak(
        "critvals", "--out", tmp_path / "old", "--breaks", "1,2", "--length", 60, "--reps", 200
    )
    after = pd.read_parquet(tmp_path / "old" / "draws")
    assert (code, len(after)) == (0, 2 * len(before))
    assert after["sup_f"][: len(before)].tolist() == pytest.approx(before["sup_f"])
    assert before.query("breaks == 2")["sup_f"].tolist() == pytest.approx(
        rb.critical_values(2, length=60, reps=100).draws
    )
