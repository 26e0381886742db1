"""Stored runs of the monitor: reuse of models, revisions, workers, the command and its page."""

import json

import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.core.monitor.choice import Choice
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.state_space.model import Model
from rbreak_dist.core.state_space.noise import Arma
from rbreak_dist.core.state_space.scale import Scale
from rbreak_dist.core.state_space.totals import Restart
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.monitor import job
from rbreak_dist.jobs.monitor.checksums import revised_series
from rbreak_dist.jobs.panel.run import run_panel
from rbreak_dist.store.schemas import in_order
from tests.jobs.panels import write_files


def panel(months=100):
    """Monthly series from 2010; the first steps up in 2017, and the second is seasonal."""
    values = np.random.default_rng(0).normal(size=(100, 6))
    values[84:, 0] += 9
    values[:, 1] += 8 * (np.arange(100) % 12 == 11)
    values[:70, 5] = np.nan
    dates = pd.period_range("2010-01", periods=100, freq="M")
    return pd.DataFrame(values, dates, list("abcdef"))[:months]


def run(frame, out, previous=None, **options):
    monitor = job.MonitorJob(MonitorOptions(since="2016", **options))
    return run_panel(frame, out, InputOptions(), monitor, previous=previous)


@pytest.mark.parametrize("model", [{}, {"lags": 1, "season": True}])
def test_a_later_run_chooses_only_the_changed_histories_and_equals_a_fresh_one(
    tmp_path, monkeypatch, model
):
    run(panel(85), tmp_path / "first", **model)
    later = panel(90)
    later.iloc[10, 2] += 1
    later.iloc[80, 3] += 1
    fresh = run(later, tmp_path / "fresh", **model)
    chosen, choose = [], job.choose
    monkeypatch.setattr(
        job, "choose", lambda batch, *how: chosen.append(batch) or choose(batch, *how)
    )
    again = run(later, tmp_path / "again", tmp_path / "first", **model)
    [history] = chosen
    assert history.y.tolist() == later["c"][:72].tolist()
    assert len(fresh.read("alarms"))
    for table in job.SCHEMAS.columns:
        assert in_order(again.read(table)).equals(in_order(fresh.read(table))), table


def test_the_stored_sample_opens_and_its_models_are_read_whole(data):
    result = rb.load(data / "formats/monitor-1-0.3")
    assert result.alarms["kind"].tolist() == ["shock", "shock", "season"]
    [text] = pd.read_parquet(data / "formats/monitor-1-0.3/models")["choice"]
    choice = Choice.from_json(text)
    assert (choice.model.period, choice.model.noise.wanders) == (7, False)
    assert json.loads(text)["model"].items() <= json.loads(choice.to_json())["model"].items()


def test_a_choice_comes_back_from_its_text_with_every_term():
    terms = {
        "cycles": {24: [0.1, 1 / 3]},
        "closures": {0: [1]},
        "coefficients": {"on Noël": 1e-300},
    }
    model = Model(Scale(0.0, 0.7), Arma(1.0, -0.2, 0.3), restart=Restart("Y", 3), **terms)
    choice = Choice("", ("a",), "b", model, 24, [(np.int64(3), 16)], [(5, np.float64(0.1))])
    again = Choice.from_json(choice.to_json())
    assert again == choice
    assert (again.model.scale.is_log, again.model.noise.wanders) == (True, True)
    assert again.model.restart.words == "each April"


def test_two_runs_show_which_series_had_old_rows_revised(tmp_path):
    earlier = panel(85)
    earlier.iloc[-1, 0] = np.nan
    later = panel(90).assign(new=1.0)
    later.iloc[10, 1] += 1e-9
    later.iloc[84, 2] += 1
    later.iloc[83:, 3] = np.nan
    tables = [run(f, tmp_path / str(len(f))).read("checksums") for f in (earlier, later)]
    assert revised_series(*tables) == ["b", "c", "d"]
    assert revised_series(tables[1], tables[1]) == []


def test_workers_and_files_do_not_change_the_tables(tmp_path, client):
    long = panel().to_timestamp().rename_axis("month").melt(ignore_index=False).reset_index()
    folder = write_files(long.sample(frac=1, random_state=0), tmp_path / "in", 3)
    spread = rb.monitor(folder, since="2016", out=tmp_path / "out", client=client)
    alone = rb.monitor(long, since="2016")
    for table in ("series", "alarms"):
        pd.testing.assert_frame_equal(
            getattr(spread, table), getattr(alone, table), check_exact=True
        )
    assert rb.load(tmp_path / "out").summary() == spread.summary()


def test_evidence_grows_after_an_alarm_that_is_true(tmp_path):
    first = run(panel(), tmp_path / "all").read("evidence").to_pylist()[0]
    months = panel().index.get_loc(first["date"]) + 1
    early = run(panel(months), tmp_path / "early").read("evidence").to_pylist()[0]
    assert (early["series"], early["date"]) == ("a", first["date"])
    assert first["p_value"] < 1e-10 < early["p_value"] <= 0.05


def test_the_command_stores_tables_and_a_page_in_which_names_are_text(tmp_path, rbreak):
    name = '<img src=x onerror="alert(1)">'
    panel().rename(columns={"a": name}).rename_axis("month").to_csv(tmp_path / "in.csv")
    out = tmp_path / "out"
    code, printed, _ = rbreak("monitor", tmp_path / "in.csv", "--since", "2016", "--out", out)
    assert code == 0
    assert "6 series: 5 watched, 1 skipped." in printed
    assert json.loads((out / "run.json").read_text())["options"]["since"] == 2016
    page = (out / "report.html").read_text()
    assert "<img" not in page
    assert "&lt;img src=x" in page
    assert page.count('<path class="band" d="M') == 5
    assert "level rose by" in page
    assert "nan" not in page


def test_the_command_needs_since(tmp_path, rbreak):
    code, _, error = rbreak("monitor", tmp_path / "in.csv", "--out", tmp_path / "out")
    assert (code, error) == (2, "error: the option 'since' is required\n")
