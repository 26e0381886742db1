import json
import os
import signal
import subprocess
import sys
from datetime import timedelta

import pytest

from rbreak_dist.core.base.errors import RunError
from rbreak_dist.jobs.cluster import ClusterOptions
from rbreak_dist.store.lock import locked
from rbreak_dist.workflow import history
from rbreak_dist.workflow.definition import load_workflow
from rbreak_dist.workflow.run_process import scheduled_run
from rbreak_dist.workflow.runner import run_workflow
from rbreak_dist.workflow.service import Watch


class Service:
    """A watch on the test's clock. Its runs happen in this process, and seem to take a while."""

    def __init__(self, workflow, clock, minutes_per_run=0, deaths=0):
        self.clock, self.length, self.deaths = clock, timedelta(minutes=minutes_per_run), deaths
        self.starts, self.events = [], []
        self.watch = Watch(workflow.file, ClusterOptions(), self.log, self.launch)

    def log(self, event, message, /, **fields):
        self.events.append(event)

    def launch(self, workflow, due):
        self.starts.append(f"{self.clock.now:%m-%d %H:%M}")
        self.code, self.end = scheduled_run(workflow, due, self.log), self.clock.now + self.length
        if self.deaths:
            self.code, self.deaths = -signal.SIGKILL, self.deaths - 1
            history.save(workflow.output, history.newest_run(workflow).but(status="running"))
        return self

    @property
    def exitcode(self):
        return self.code if self.clock.now >= self.end else None

    def run_for(self, hours, minutes_per_tick=30):
        for _ in range(hours * 60 // minutes_per_tick):
            self.watch.tick(self.clock.now)
            self.clock.advance(minutes=minutes_per_tick)
        return self.starts


def statuses(workflow):
    return [run.status for run in history.runs_in(workflow.output)][::-1]


def test_a_weekly_line_runs_on_mondays_and_not_at_start_up(script, clock):
    service = Service(script.workflow(schedule="0 6 * * 1"), clock)
    assert service.run_for(14 * 24, 120) == ["01-06 06:00", "01-13 06:00"]


@pytest.mark.parametrize(
    ("start", "expected"),
    [
        ("2025-03-29", ["03-29 01:30", "03-30 01:00", "03-31 00:30"]),
        ("2025-10-25", ["10-25 00:30", "10-26 00:30", "10-27 01:30"]),
    ],
)
def test_a_time_that_is_skipped_or_repeated_runs_once(script, clock, start, expected):
    clock.set(start)
    workflow = script.workflow(schedule="30 2 * * *", timezone="Europe/Berlin")
    assert Service(workflow, clock).run_for(72) == expected


@pytest.mark.parametrize("hours_before", [1, 12])
def test_downtime_is_made_up_for_by_one_run(script, clock, hours_before):
    workflow = script.workflow(schedule="0 6 * * *")
    Service(workflow, clock).run_for(hours_before)
    clock.set("2025-01-20 12:00")
    restarted = Service(workflow, clock)
    assert restarted.run_for(24) == ["01-20 12:00", "01-21 06:00"]
    assert restarted.events[0] == "catch_up"


def test_a_restart_or_a_clock_set_back_repeats_no_run(script, clock):
    workflow = script.workflow(schedule="0 6 * * *")
    Service(workflow, clock).run_for(7)
    clock.advance(hours=-3)
    assert Service(workflow, clock).run_for(27) == ["01-02 06:00"]


def test_a_run_by_hand_counts_as_the_catch_up(script, clock):
    workflow = script.workflow(schedule="0 6 * * *")
    Service(workflow, clock).run_for(1)
    clock.set("2025-01-05 12:00")
    run_workflow(workflow)
    assert Service(workflow, clock).run_for(12) == []


def test_a_long_run_is_never_overlapped_and_owes_one_run(script, clock):
    service = Service(script.workflow(schedule="@hourly"), clock, minutes_per_run=210)
    assert service.run_for(9) == ["01-01 01:00", "01-01 04:30", "01-01 08:00"]


def test_a_run_waits_while_another_process_holds_the_output(script, clock):
    workflow = script.workflow(schedule="0 6 * * *")
    service = Service(workflow, clock)
    with locked(workflow.output):
        service.run_for(8)
    assert (script.calls, "run_postponed" in service.events) == ([], True)
    service.run_for(8)
    assert statuses(workflow) == ["whole"]


def test_two_schedules_that_saw_the_same_time_make_one_run(script, clock):
    workflow = script.workflow(schedule="@daily")
    for _ in range(2):
        scheduled_run(workflow, clock.now, lambda *_, **__: None)
    assert script.calls == ["one"]


@pytest.mark.parametrize("error", [RunError("no cluster"), KeyError("a fault")])
def test_a_failed_run_does_not_stop_the_schedule(script, clock, error):
    workflow = script.workflow(schedule="0 6 * * *")
    script.errors["one"] = [error]
    service = Service(workflow, clock)
    assert service.run_for(48) == ["01-01 06:00", "01-02 06:00"]
    assert statuses(workflow) == ["failed", "whole"]
    assert service.events.count("run_failed") == 1


@pytest.mark.parametrize(("deaths", "status"), [(2, "whole"), (9, "failed")])
def test_a_killed_run_is_resumed_as_often_as_retries_allows(script, clock, deaths, status):
    workflow = script.workflow(schedule="0 6 * * *", retries=2)
    assert len(Service(workflow, clock, deaths=deaths).run_for(24)) == 3
    assert statuses(workflow) == [status]


def test_an_interrupted_run_is_resumed_at_start_up(script, clock):
    workflow = script.workflow(schedule="0 6 * * 1")
    script.errors["one"] = [KeyboardInterrupt()]
    with pytest.raises(KeyboardInterrupt):
        run_workflow(workflow)
    assert Service(workflow, clock).run_for(2) == ["01-01 00:00"]
    assert statuses(workflow) == ["whole"]


def test_an_edit_takes_effect_and_a_broken_file_is_reported_once(script, clock):
    workflow = script.workflow(schedule="0 6 * * 1")
    service = Service(workflow, clock)
    service.run_for(12)
    script.workflow(schedule="0 6 * * *")
    service.run_for(1)
    workflow.file.write_text("name: [")
    assert service.run_for(24) == ["01-02 06:00"]
    assert service.events.count("workflow_error") == 1


def test_files_that_cannot_be_scheduled_are_refused_at_the_start(script, rbreak):
    code, _, errors = rbreak("schedule", script.workflow().file)
    assert (code, "has no schedule" in errors) == (2, True)
    files = [script.workflow(schedule="@daily", file=name).file for name in ("a.yaml", "b.yaml")]
    code, _, errors = rbreak("schedule", *files)
    assert (code, "its own output" in errors) == (2, True)


def test_sigterm_in_mid_run_stops_cleanly_and_the_next_start_resumes(
    write_workflow, data, tmp_path, latest
):
    """The second step's scheduler refuses connections, which holds the run between retries."""
    scan = {"source": str(data / "taylor.csv"), "breaks": "bic", "pvalue": "none"}
    steps = {"first": {"detect": scan}, "second": {"detect": scan | {"scheduler": "127.0.0.1:1"}}}
    settings = {"schedule": "@yearly", "retries": 1, "retry_delay": 600}
    workflow = load_workflow(write_workflow(steps, **settings))
    history.save_bookmark(workflow, history.now() - timedelta(days=800))

    def serve_until(event):
        command = [sys.executable, "-m", "rbreak_dist", "schedule", workflow.file]
        environment = os.environ | {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "200ms"}
        with subprocess.Popen(command, stderr=subprocess.PIPE, env=environment) as service:
            try:
                events = []
                for line in service.stderr:
                    events.append(json.loads(line)["event"])
                    if events[-1] in (event, "run_failed", "run_crashed"):
                        service.terminate()
            finally:
                service.terminate()
        assert service.returncode == 0
        return events

    events = serve_until("retry")
    assert events[:3] == ["started", "catch_up", "run_started"]
    assert events[-3:] == ["retry", "run_interrupted", "stopped"]
    assert statuses(workflow) == ["interrupted"]
    [part] = tmp_path.glob("runs/*/first/breaks/*.parquet")
    written = part.stat().st_mtime_ns

    write_workflow(steps | {"second": {"detect": scan}}, **settings)
    assert "run_resumed" in serve_until("next_run")
    assert statuses(workflow) == ["whole"]
    assert (part.parents[2], part.stat().st_mtime_ns) == (latest(), written)
