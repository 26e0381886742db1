import json
import logging
import shutil
import sys

import pandas as pd
import pytest

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.workflow import outbox, runner
from rbreak_dist.workflow.definition import load_workflow
from tests.workflow.panels import QUICK, noise, stepped
from tests.workflow.test_service import Service

CALM = noise(4, 100)
PLANTED = stepped(CALM, "s1", "2005-01")
NOTIFY = {"url_env": "HOOK"}


def test_a_planted_change_sends_one_message_and_a_rerun_none(watch, hook, latest):
    watch(stepped(CALM, "s0", "2003-01"), {"detect": {}})
    assert hook.messages == []
    for _ in range(2):
        assert watch(stepped(PLANTED, "s0", "2003-01"), {"detect": {}})[0] == 0
        [text] = hook.texts
    assert text.startswith("watch: 1 change\n- s1: new break at 2004-12, size 2")


@pytest.mark.parametrize(
    "step",
    [{"detect": {}}, {"scan": {}}, {"monitor": {"since": "2015-01"}}],
    ids=lambda step: next(iter(step)),
)
def test_six_updates_of_noise_make_at_most_one_message_or_headline(watch, hook, latest, step):
    panel = noise(300, 186, ar=0.5)
    watch(panel[:180], step)
    headlines, changes = [], []
    for length in range(181, 187):
        headlines.append(watch(panel[:length], step)[1])
        changes.append(pd.read_parquet(latest() / "look/changes"))
    changes = pd.concat(changes)
    assert len(changes) > 0, "the noise should stir up weak findings"
    assert changes["firm"].sum() <= 1
    assert sum("no firm change" in text or "no change" in text for text in headlines) >= 5
    assert len(hook.messages) <= 1


def test_a_break_whose_date_settles_or_that_comes_back_is_told_once(watch, hook):
    late = stepped(noise(2, 120), "s1", "2007-07")
    watch(late[:90], QUICK)
    outs = [watch(late[:length], QUICK)[1] for length in (100, 103, 110)]
    assert ["1 moved" in out for out in outs] == [False, True, True]
    assert len(hook.messages) == 1
    for frame in (noise(2, 120), late, noise(2, 120), late):
        watch(frame, QUICK)
    assert len(hook.messages) == 2
    assert "s1: the break at 2007-06 is gone" in hook.texts[1]


def test_a_weak_break_is_told_when_it_becomes_firm_though_its_date_stays(watch, hook, latest):
    step = {"detect": {"breaks": 1, "pvalue": "asymptotic", "cov": "iid"}}
    wave = pd.DataFrame({"s0": [1.0, -1.0] * 50}, CALM.index)
    watch(stepped(wave, "s0", "2004-02", 0.4), step)
    assert pd.read_parquet(latest() / "look/changes")["firm"].tolist() == [False]
    out = watch(stepped(wave, "s0", "2004-02", 1.0), step)[1]
    assert "1 earlier break confirmed" in out
    assert "s0: confirmed break at" in hook.texts[0]
    for size in (0.4, 1.0):
        watch(stepped(wave, "s0", "2004-02", size), step)
    assert len(hook.messages) == 1


def test_a_fault_sends_one_message_until_it_is_mended(script, hook, rbreak):
    file = script.workflow(notify=NOTIFY, retries=1, retry_delay=0).file
    for errors in ([RunError("3 workers died")] * 2, [RunError("12 workers died")] * 2):
        script.errors["one"] = errors
        assert rbreak("run", file)[0] == 1
    [text] = hook.texts
    assert (text.startswith("watch failed"), "step one: 3 workers died" in text) == (True, True)
    script.errors["one"] = [RunError("a retry mends this")]
    assert (rbreak("run", file)[0], len(hook.messages)) == (0, 1)
    script.errors["one"] = [InputError("3 workers died")]
    assert (rbreak("run", file)[0], len(hook.messages)) == (2, 2)


@pytest.mark.parametrize(("when", "title"), [("changes", "watch: 1"), ("failure", "watch failed")])
def test_when_chooses_the_messages(watch, hook, when, title):
    for frame in (CALM, PLANTED, PLANTED[:50]):
        watch(frame, QUICK, notify=NOTIFY | {"when": [when]})
    assert [each["title"][: len(title)] for each in hook.messages] == [title]


def test_no_message_is_lost_or_doubled_while_the_hook_is_down(watch, hook, rbreak, tmp_path):
    both = stepped(PLANTED, "s2", "2003-01")
    watch(CALM, QUICK, keep=1)
    hook.refusals = 99
    for frame in (PLANTED, PLANTED, both):
        code, _, errors = watch(frame, QUICK, keep=1)
        assert (code, "kept to send later" in errors) == (0, True)
    assert "2 messages waiting to be sent" in rbreak("status", tmp_path / "runs")[1]
    hook.refusals = 0
    for _ in range(2):
        watch(both, QUICK, keep=1)
        assert [each["message"][:4] for each in hook.messages] == ["- s1", "- s2"]


def test_a_delivery_gets_the_workflows_retries(watch, hook):
    watch(CALM, QUICK)
    hook.refusals = 2
    watch(PLANTED, QUICK, retries=2, retry_delay=0)
    assert len(hook.messages) == 1


def test_the_schedule_sends_a_waiting_message_between_runs(script, clock, hook):
    workflow = script.workflow(schedule="0 6 * * *", notify=NOTIFY)
    script.errors["one"], hook.refusals = [RunError("no cluster")], 3
    service = Service(workflow, clock)
    while hook.refusals or service.events[-1:] != ["notified"]:
        service.run_for(1)
        assert clock.now.day == 1
        service.watch._courier._thread and service.watch._courier._thread.join()
    assert (len(hook.messages), service.events.count("notify_failed")) == (1, 3)
    assert script.calls == ["one"]


def test_a_killed_run_sends_a_message_once_its_retries_are_spent(script, clock, hook):
    workflow = script.workflow(schedule="0 6 * * *", retries=1, notify=NOTIFY)
    service = Service(workflow, clock, deaths=9)
    service.run_for(12)
    service.watch._courier._thread.join()
    [text] = hook.texts
    assert "killed by signal 9" in text


def test_a_run_that_dies_before_it_stores_its_message_has_it_sent_by_the_next(
    watch, hook, monkeypatch
):
    def die(*_):
        raise KeyboardInterrupt

    watch(CALM, QUICK, keep=1)
    with monkeypatch.context() as patch:
        patch.setattr(outbox, "_news", die)
        assert watch(PLANTED, QUICK, keep=1)[0] == 130
    assert "no change" in watch(PLANTED, QUICK, keep=1)[1]
    assert len(hook.messages) == 1


def test_one_url_that_is_down_makes_no_other_get_a_message_twice(
    watch, hook, new_hook, monkeypatch
):
    other = new_hook()
    monkeypatch.setenv("HOOK", f"{hook.url}, {other.url}")
    watch(CALM, QUICK)
    other.refusals = 1
    assert "URL 2 in HOOK did not accept" in watch(PLANTED, QUICK)[2]
    watch(PLANTED, QUICK)
    assert (len(hook.messages), len(other.messages)) == (1, 1)


@pytest.mark.parametrize("trouble", ["none", "refused", "closed", "unknown scheme", "library"])
def test_the_url_is_never_stored_or_logged(watch, hook, monkeypatch, caplog, tmp_path, trouble):
    def leak(*_, **__):
        raise ValueError(hook.url)

    caplog.set_level(1)
    caplog.set_level(1, "apprise")
    hook.refusals = 99 * (trouble == "refused")
    if trouble == "closed":
        hook.shutdown()
        hook.server_close()
    elif trouble == "unknown scheme":
        monkeypatch.setenv("HOOK", hook.url.replace("json", "nosuch"))
    elif trouble == "library":
        monkeypatch.setattr("apprise.Apprise.notify", leak)
    said = [watch(frame, QUICK) for frame in (CALM, PLANTED)] + [watch(CALM, QUICK, "--check")]
    assert [code for code, _, _ in said] == [0, 0, 0]
    assert ("kept to send later" in said[1][2]) == (trouble != "none")
    stored = [file.read_bytes() for file in tmp_path.rglob("*") if file.is_file()]
    assert hook.SECRET not in repr([said, stored, caplog.text])
    assert logging.root.manager.disable == logging.NOTSET


@pytest.mark.parametrize(
    "notify",
    ["slack://a/hush", {"url": "slack://a/hush"}, {"url_env": "slack://a/hush"}, {"hush://": None}],
)
def test_a_url_in_the_file_is_refused_and_not_repeated(script, notify):
    with pytest.raises(InputError, match="never the URL itself") as refusal:
        script.workflow(notify=notify)
    assert "hush" not in str(refusal.value).rpartition("flow.yaml")[2]


@pytest.mark.parametrize(("lacking", "advice"), [("variable", "HOOK is not set"), ("", "[notify]")])
def test_messages_wait_for_the_variable_or_for_apprise(watch, hook, monkeypatch, lacking, advice):
    with monkeypatch.context() as patch:
        if lacking:
            patch.delenv("HOOK")
        else:
            patch.setitem(sys.modules, "apprise", None)
        patch.setattr(runner.time, "sleep", pytest.fail)
        assert advice in watch(CALM, QUICK, "--check")[2]
        assert [watch(frame, QUICK, retries=3)[0] for frame in (CALM, PLANTED)] == [0, 0]
    watch(PLANTED, QUICK)
    assert len(hook.messages) == 1


def test_an_empty_variable_turns_messages_off_and_earlier_runs_are_no_news(
    watch, hook, monkeypatch
):
    monkeypatch.setenv("HOOK", "")
    assert not any("essage" in watch(frame, QUICK)[2] for frame in (CALM, PLANTED))
    monkeypatch.setenv("HOOK", hook.url)
    watch(PLANTED, QUICK)
    assert hook.messages == []


def test_an_output_that_cannot_be_written_is_told_but_one_that_is_taken_is_not(
    script, hook, rbreak, monkeypatch, clock
):
    def refuse(*_, **__):
        raise OSError(30, "Read-only file system")

    workflow = script.workflow(notify=NOTIFY, schedule="@hourly")
    with runner.locked(workflow.output):
        assert (rbreak("run", workflow.file)[0], hook.messages) == (1, [])
    monkeypatch.setattr("filelock.FileLock.acquire", refuse)
    assert rbreak("run", workflow.file)[0] == 1
    assert "Read-only file system" in hook.texts[0]
    service = Service(workflow, clock)
    service.run_for(12)
    service.watch._courier._thread.join()
    assert len(hook.messages) == 2


def test_an_outbox_and_reported_findings_stored_in_format_1_are_continued(
    watch, hook, data, tmp_path, rbreak
):
    """There, s1's break had come and gone while the hook was down."""
    shutil.copytree(data / "formats/workflow-notify-1", tmp_path / "runs")
    assert json.loads(rbreak("status", tmp_path / "runs", "--json")[1])["unsent_messages"] == 2
    assert "1 new break" in watch(PLANTED, QUICK)[1]
    assert [text.splitlines()[1][:20] for text in hook.texts] == [
        "- s1: new break at 2",
        "- s1: the break at 2",
    ]
    assert load_workflow(tmp_path / "flow.yaml").notify.when == ("changes", "failure")
