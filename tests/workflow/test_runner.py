import json
import shutil

import pytest

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.store.lock import locked
from rbreak_dist.store.run import folder_at
from rbreak_dist.workflow import history, runner
from rbreak_dist.workflow.runner import run_workflow


def statuses(workflow):
    return [run.status for run in history.runs_in(workflow.output)][::-1]


def test_each_run_has_its_folder_and_latest_names_the_last_whole_one(script, clock, latest):
    workflow = script.workflow(["one", "two"])
    assert run_workflow(workflow).id == "20250101T000000Z"
    assert run_workflow(workflow).id == "20250101T000001Z"
    script.errors["two"] = [RunError("no cluster")]
    with pytest.raises(RunError, match="step 'two': no cluster"):
        run_workflow(workflow)
    assert latest().name == "20250101T000001Z"
    assert sorted(path.name for path in latest().iterdir()) == ["one", "two", "workflow.json"]


def test_ids_keep_their_order_when_the_clock_is_set_back(script, clock):
    first = run_workflow(script.workflow())
    clock.advance(days=-3)
    assert run_workflow(script.workflow()).id > first.id


def test_a_step_is_retried_after_doubling_delays(script, monkeypatch):
    delays = []
    monkeypatch.setattr(runner.time, "sleep", delays.append)
    script.errors["two"] = [RunError("a"), OSError("b"), ZeroDivisionError("c")]
    record = run_workflow(script.workflow(["one", "two"], retries=3, retry_delay=5))
    assert (script.calls, delays) == (["one"] + ["two"] * 4, [5, 10, 20])
    assert [failure.message for failure in record.failures] == [
        "a",
        "OSError: b",
        "ZeroDivisionError: c",
    ]


@pytest.mark.parametrize(("error", "calls", "code"), [(RunError, 3, 1), (InputError, 1, 2)])
def test_retries_end_and_refused_input_gets_none(script, rbreak, error, calls, code):
    script.errors["one"] = [error("the reason")] * 9
    workflow = script.workflow(["one", "two"], retries=2, retry_delay=0)
    result = rbreak("run", workflow.file)
    assert (result[0], script.calls) == (code, ["one"] * calls)
    assert result[2].endswith("error: step 'one': the reason\n")
    assert "failed in step one: the reason" in rbreak("status", workflow.output)[1]


def test_an_interrupted_run_is_resumed_however_late(script, clock, rbreak):
    workflow = script.workflow(schedule="@daily")
    script.errors["one"] = [KeyboardInterrupt()]
    assert rbreak("run", workflow.file)[0] == 130
    assert statuses(workflow) == ["interrupted"]
    clock.advance(days=30)
    assert run_workflow(workflow).id == "20250101T000000Z"


@pytest.mark.parametrize(("hours", "expected"), [(23, ["whole"]), (24, ["failed", "whole"])])
def test_a_failed_run_is_resumed_until_the_schedule_comes_round(script, clock, hours, expected):
    workflow = script.workflow(schedule="@daily")
    script.errors["one"] = [RunError()]
    with pytest.raises(RunError):
        run_workflow(workflow)
    clock.advance(hours=hours)
    run_workflow(workflow)
    assert statuses(workflow) == expected


def test_a_resumed_run_drops_steps_that_left_the_file(script, latest):
    script.errors["two"] = [RunError()]
    with pytest.raises(RunError):
        run_workflow(script.workflow(["one", "two"]))
    run_workflow(script.workflow(["one"]))
    assert not (latest() / "two").exists()


def test_keep_counts_whole_runs_and_spares_other_files(script, clock, tmp_path):
    workflow = script.workflow(schedule="@daily", keep=2)
    (tmp_path / "runs/mine").mkdir(parents=True)
    for fails in (False, False, False, True, True, False):
        script.errors["one"] = [RunError()] * fails
        try:
            (tmp_path / "runs" / run_workflow(workflow).id / "notes.txt").touch()
        except RunError:
            assert statuses(workflow).count("whole") == 2
        clock.advance(days=1)
    assert statuses(workflow) == ["whole", "failed", "failed", "whole"]
    assert [path.name for path in (tmp_path / "runs/20250101T000000Z").iterdir()] == ["notes.txt"]
    assert (tmp_path / "runs/mine").exists()


def test_two_runs_cannot_share_an_output(script, rbreak):
    workflow = script.workflow()
    with locked(workflow.output):
        code, _, errors = rbreak("run", workflow.file)
    assert (code, "another run is writing" in errors, script.calls) == (1, True, [])


def test_another_workflows_output_is_refused(script):
    run_workflow(script.workflow())
    with pytest.raises(InputError, match="runs of the workflow 'watch', not of 'other'"):
        run_workflow(script.workflow(name="other"))


def test_status_gives_the_next_run_on_the_workflows_clock(script, clock, rbreak):
    workflow = script.workflow(schedule="0 6 * * 1", timezone="Asia/Tokyo")
    assert "No runs yet" in rbreak("status", workflow.file)[1]
    assert rbreak("status", workflow.output)[0] == 2
    run_workflow(workflow)
    text = rbreak("status", workflow.output)[1]
    assert "Next run: Mon 2025-01-06 06:00 JST" in text
    assert "overdue" not in text
    clock.advance(days=7)
    assert "overdue" in rbreak("status", workflow.output)[1]


@pytest.fixture
def stored(data, tmp_path):
    return shutil.copytree(data / "formats/workflow-1", tmp_path / "runs")


def test_state_in_format_1_is_read_and_continued(stored, script, rbreak):
    code, text, _ = rbreak("status", stored)
    assert code == 0
    assert "Since run 20250106T060000Z: 1 new break, 1 moved, 0 gone" in text
    assert history.read_bookmark(folder_at(stored)).schedule.line == "0 6 * * 1"
    assert run_workflow(script.workflow()).status == "whole"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"format": 2, "version": "9.0"}, "format 2, from rbreak_dist 9.0"),
        ({"steps": [{"name": "../..", "kind": "fit"}]}, "is damaged"),
    ],
)
def test_newer_or_damaged_state_is_refused_by_name(stored, script, rbreak, change, message):
    file = stored / "20250113T060000Z/workflow.json"
    file.write_text(json.dumps(json.loads(file.read_text()) | change))
    for arguments in (("status", stored), ("run", script.workflow().file)):
        code, _, errors = rbreak(*arguments)
        assert (code, message in errors) == (2, True)


@pytest.mark.parametrize(
    ("holder", "shown"),
    [({}, "running"), ({"created": 0.0}, "interrupted"), ({"pid": 2**22 + 1}, "interrupted")],
)
def test_status_tells_a_live_run_from_one_that_was_killed(script, rbreak, holder, shown):
    workflow = script.workflow()
    record = run_workflow(workflow)
    history.save(workflow.output, record.but(status="running", holder=record.holder.but(**holder)))
    assert f"{record.id}  {shown}" in rbreak("status", workflow.output)[1]


def test_status_as_json_has_the_documented_keys(stored, rbreak, clock):
    clock.set("2025-01-14")
    status = json.loads(rbreak("status", stored, "--json", "--limit", "1")[1])
    [run], changes = status.pop("runs"), status.pop("changes")
    assert status == {
        "format": 1,
        "workflow": "watch",
        "output": str(stored),
        "schedule": "0 6 * * 1",
        "timezone": "UTC",
        "next_run": "2025-01-20T06:00:00+00:00",
        "overdue": False,
        "status": "whole",
        "error": None,
        "latest": "20250113T060000Z",
        "unsent_messages": 0,
    }
    assert list(run) == ["id", "status", "started", "finished", "steps", "failures"]
    assert list(run["steps"][0]) == ["name", "kind", "done", "seconds", "counts"]
    assert changes["scan"]["firm"] == {"new": 1, "moved": 1, "gone": 0, "confirmed": 0, "shocks": 0}
