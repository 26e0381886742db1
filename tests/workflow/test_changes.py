import json
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.stats import false_discovery_control

QUICK = {"source": "panel.parquet", "breaks": "lwz", "pvalue": "none"}


def steps_of(length, *rows, seed=0):
    """Noise with a step of 20 after each of these rows; a longer series has the same start."""
    noise = np.random.default_rng(seed).normal(size=length)
    values = noise + 20 * sum((np.arange(length) >= row) for row in rows)
    return pd.Series(values, pd.period_range("2000-01", periods=length, freq="M").astype(str))


@pytest.fixture
def scan(rbreak, write_workflow, tmp_path, latest):
    """Run a scan of a dictionary of series; give the step's folder and what was printed."""

    def run(series, **options):
        long = pd.concat(series, names=["series", "date"]).rename("value").reset_index()
        long.to_parquet(tmp_path / "panel.parquet")
        code, out, errors = rbreak("run", write_workflow({"scan": {"detect": QUICK | options}}))
        assert code == 0, errors
        return latest() / "scan", out

    return run


def rows(folder):
    return pd.read_parquet(folder).iloc[:, :4].fillna("").to_numpy().tolist()


def counts(folder):
    return json.loads((folder / "run.json").read_text())["counts"]


def test_new_data_for_one_percent_refits_those_and_names_the_planted_breaks(scan):
    names = [f"s{number:05}" for number in range(10_000)]
    old = {name: [25] * (number % 3 == 0) for number, name in enumerate(names)}
    dates = steps_of(80).index

    def series(name, length, *more):
        # Differenced noise has no drifting mean, so the only breaks to find are the planted ones.
        noise = np.diff(np.random.default_rng(int(name[1:])).normal(size=length + 1))
        steps = sum(np.arange(length) >= row for row in (*old[name], *more))
        return pd.Series(noise + 20 * steps, dates[:length])

    panel = {name: series(name, 60) for name in names}
    options = {"pvalue": "asymptotic", "cov": "iid", "max_breaks": 2}
    first, _ = scan(panel, **options)
    planted = {name: 60 + number % 7 for number, name in enumerate(names[::100])}
    second, _ = scan(
        panel | {name: series(name, 80, row) for name, row in planted.items()}, **options
    )

    assert (counts(second)["refitted"], counts(second)["reused"]) == (100, 9_900)
    expected = [[name, "new", dates[row - 1], ""] for name, row in planted.items()]
    assert sorted(rows(second / "changes")) == expected
    before, after = (pd.read_parquet(run / "series").set_index("series") for run in (first, second))
    assert after["p_value"].notna().sum() == 10_000
    np.testing.assert_allclose(after["q_value"], false_discovery_control(after["p_value"]))
    assert (after["q_value"] - before["q_value"]).drop(list(planted)).abs().max() > 0


def test_a_first_run_lists_every_break_and_an_unchanged_one_lists_none(scan):
    panel = {"NA": steps_of(60, 30), "007": steps_of(60)}
    folder, out = scan(panel)
    assert rows(folder / "changes") == [["NA", "new", "2002-06", ""]]
    assert "Nothing to compare with yet" in out
    folder, out = scan(panel)
    changes = pd.read_parquet(folder / "changes")
    assert list(changes) == ["series", "change", "date", "previous_date", "q_value", "firm"]
    assert changes.empty
    assert (counts(folder)["reused"], "no change" in out) == (2, True)


def test_a_rolling_window_changes_positions_but_no_date(scan):
    scan({"a": steps_of(80, 40)[:70]})
    folder, _ = scan({"a": steps_of(80, 40)[10:]})
    assert (counts(folder)["refitted"], rows(folder / "changes")) == (1, [])


def test_a_recent_break_moves_from_the_trimming_edge_to_its_date(scan):
    scan({"a": steps_of(100, 90)}, breaks=1)
    folder, out = scan({"a": steps_of(112, 90)[:105]}, breaks=1)
    assert rows(folder / "changes") == [["a", "moved", "2007-06", "2007-01"]]
    assert "0 new breaks, 1 moved, 0 gone" in out


def test_a_revision_that_removes_a_step_makes_its_break_gone(scan):
    scan({"a": steps_of(60, 30)})
    assert rows(scan({"a": steps_of(60)})[0] / "changes") == [["a", "gone", "", "2002-06"]]


def test_a_series_that_returns_is_compared_with_its_last_fit(scan):
    whole = {name: steps_of(80, 30) for name in "abc"}
    scan(whole)
    broken = {"a": whole["a"], "b": whole["b"] * np.nan}
    folder, out = scan(broken)
    assert rows(folder / "changes") == []
    assert [row[:2] for row in rows(folder / "series_changes")] == [
        ["b", "unfitted"],
        ["c", "removed"],
    ]
    assert "1 series no longer fitted; 1 series removed" in out
    scan(broken)
    folder, _ = scan(whole | {"c": steps_of(80, 30, 60)})
    assert rows(folder / "changes") == [["c", "new", "2004-12", ""]]


def test_other_options_refit_everything_and_are_named(scan):
    scan({"a": steps_of(60, 30)})
    folder, out = scan({"a": steps_of(60, 30)}, trim=0.2)
    assert (counts(folder)["reused"], "Options differ from that run (trim)" in out) == (0, True)


def test_an_option_that_the_last_run_lacks_is_named_if_it_is_not_at_its_default(scan):
    first, _ = scan({"a": steps_of(60, 30)})
    manifest = json.loads((first / "run.json").read_text())
    del manifest["options"]["trend"], manifest["options"]["lags"]
    (first / "run.json").write_text(json.dumps(manifest))
    assert "Options differ from that run (trend)" in scan({"a": steps_of(60, 30)}, trend=True)[1]


def test_a_cleared_run_is_passed_over_for_the_one_before(scan):
    panel = {"a": steps_of(60, 30)}
    first, _ = scan(panel)
    shutil.rmtree(scan(panel)[0] / "breaks")
    assert f"Since run {first.parent.name}: no change" in scan(panel)[1]


def test_a_resumed_run_redoes_a_finished_step_whose_input_changed(
    scan, rbreak, write_workflow, tmp_path
):
    first, _ = scan({"a": steps_of(60)})
    steps = {"scan": {"detect": QUICK}, "late": {"detect": {"source": "missing.csv"}}}
    assert rbreak("run", write_workflow(steps))[0] == 2
    folder, _ = scan({"a": steps_of(60, 30)})
    assert sorted(tmp_path.glob("runs/*/scan")) == [first, folder]
    assert rows(folder / "changes") == [["a", "new", "2002-06", ""]]


def test_a_scan_stored_in_format_1_is_compared_with_its_carried_breaks(scan, data, tmp_path):
    """There, c had been removed, and its last fit had broken at 2019-02."""
    shutil.copytree(data / "formats/workflow-1", tmp_path / "runs")
    returned = steps_of(100, 52).set_axis(pd.period_range("2015-01", periods=100, freq="M"))
    folder, _ = scan({"c": returned.rename(index=str)})
    assert rows(folder / "changes") == [["c", "moved", "2019-04", "2019-02"]]


@pytest.mark.parametrize(("faults", "code"), [(1, 0), (2, 1)])
def test_a_scan_in_which_every_series_fails_is_retried_and_is_no_whole_run(
    rbreak, write_workflow, monkeypatch, data, tmp_path, faults, code
):
    from rbreak_dist.jobs import detect as detect_job

    real = detect_job.fit_batch

    def faulty(*arguments):
        [record] = tmp_path.glob("runs/*/workflow.json")
        if len(json.loads(record.read_text())["failures"]) < faults:
            raise ArithmeticError("a fault")
        return real(*arguments)

    monkeypatch.setattr(detect_job, "fit_batch", faulty)
    steps = {"scan": {"detect": QUICK | {"source": str(data / "taylor.csv")}}}
    result = rbreak("run", write_workflow(steps, retries=1, retry_delay=0))
    assert (result[0], "a fault" in result[2]) == (code, True)
    assert (tmp_path / "runs/latest").exists() == (code == 0)
