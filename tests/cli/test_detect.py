import json

import pytest

import rbreak_dist as rb
from rbreak_dist.cli import progress
from rbreak_dist.jobs import detect as detect_job
from tests.jobs.panels import QUICK, QUICK_FLAGS, assert_same_tables, long_panel


@pytest.fixture
def detect(rbreak, tmp_path):
    long_panel(8).iloc[:-57].to_csv(tmp_path / "panel.csv", index=False)
    arguments = ("detect", tmp_path / "panel.csv", "--out", tmp_path / "out", *QUICK_FLAGS)
    return lambda *flags: rbreak(*arguments, *flags)


def test_the_summary_goes_to_output_and_the_rest_to_errors(detect, tmp_path, monkeypatch):
    monkeypatch.setattr(progress, "LOG_INTERVAL_SECONDS", 0)
    code, output, errors = detect()
    assert code == 0
    assert output.startswith("8 series: 7 fitted, 1 skipped.")
    assert str(tmp_path / "out") in output
    assert "panel.csv" in errors
    assert "Fitting: 100%" in errors


def test_the_same_command_returns_the_stored_run_and_another_is_refused(detect, monkeypatch):
    first = detect()
    with monkeypatch.context() as patch:
        patch.setattr(detect_job, "fit_batch", None)
        assert detect("--workers", 2)[:2] == first[:2]
    code, output, errors = detect("--trim", 0.2)
    assert (code, output) == (2, "")
    assert "trim was 0.15, and is now 0.2" in errors
    assert detect("--trim", 0.2, "--overwrite")[0] == 0


def test_failed_series_exit_with_1_after_the_tables_are_stored(detect, tmp_path, monkeypatch):
    monkeypatch.setattr(detect_job, "fit_batch", None)
    code, output, errors = detect()
    assert (code, "8 failed" in output, "8 series failed" in errors) == (1, True, True)
    assert len(rb.load(tmp_path / "out").series) == 8


def test_results_are_refused_a_place_where_they_would_be_read_as_input(rbreak, tmp_path):
    long_panel(2).to_parquet(tmp_path / "panel.parquet")
    code, _, errors = rbreak("detect", tmp_path, "--out", tmp_path / "out", *QUICK_FLAGS)
    assert (code, "lies inside the input" in errors) == (2, True)
    assert not (tmp_path / "out").exists()


def test_a_real_file_gives_the_same_tables_here_and_on_a_cluster(
    rbreak, client, outside_data, tmp_path
):
    source = outside_data / "downloads" / "state-unemployment.csv"
    address = client.scheduler.address
    assert rbreak("detect", source, "--out", tmp_path, "--scheduler", address, *QUICK_FLAGS)[0] == 0
    result = rb.load(tmp_path)
    assert (len(result.series), result.series["n_obs"].sum()) == (51, 30_600)
    assert_same_tables(result, rb.detect(source, **QUICK))


def test_the_demo_runs_again_even_over_another_version_s_demo(rbreak, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, output, errors = rbreak("demo")
    assert (code, "11 series: 11 scanned." in output, "statsmodels" in errors) == (0, True, True)
    assert "Real interest rate" in (tmp_path / "rbreak-demo" / "report.html").read_text()
    assert "report.html" in output
    manifest = tmp_path / "rbreak-demo" / "run.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | {"options": {"trim": 0.3}}))
    assert rbreak("demo")[:2] == (0, output)


def test_the_demo_never_replaces_a_user_s_run(detect, rbreak, tmp_path):
    detect()
    assert rbreak("demo", "--out", tmp_path / "out")[0] == 2
    assert len(rb.load(tmp_path / "out").series) == 8
