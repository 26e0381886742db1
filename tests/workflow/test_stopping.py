import json
import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from datetime import timedelta
from pathlib import Path

import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.workflow import history
from rbreak_dist.workflow.definition import load_workflow
from rbreak_dist.workflow.stopping import stopped_by_signals

QUICK = {"breaks": "bic", "pvalue": "none"}


@contextmanager
def endless(*arguments):
    command = [sys.executable, Path(__file__).with_name("endless.py"), *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def stopped_in_mid_fit(number, *arguments):
    """Ctrl-C reaches every process of a terminal, and SIGTERM only the one that it names."""
    with endless(*arguments) as process:
        assert process.stdout.readline() == "fitting\n"
        time.sleep(0.5)
        (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
        errors = process.communicate(timeout=120)[1]
    assert "Traceback" not in errors
    return process.returncode, errors.splitlines()


@pytest.fixture
def workflow(write_workflow, data):
    def write(**settings):
        step = {"detect": QUICK | {"source": str(data / "taylor.csv")}}
        workflow = load_workflow(write_workflow({"look": step}, schedule="@yearly", **settings))
        history.save_bookmark(workflow, history.now() - timedelta(days=800))
        return workflow

    return write


@pytest.mark.parametrize(("verb", "number"), [("fit", signal.SIGINT), ("detect", signal.SIGTERM)])
def test_a_command_stops_inside_a_kernel_and_can_be_run_again(verb, number, data, tmp_path, rbreak):
    arguments = [verb, data / "taylor.csv", "--breaks=bic", "--pvalue=none"]
    arguments += ["--out", tmp_path] * (verb == "detect")
    code, lines = stopped_in_mid_fit(number, *arguments)
    assert (code, "Stopping..." in lines[-2:]) == (130, True)
    assert rbreak(*arguments)[0] == 0


def test_a_run_stops_inside_a_kernel_records_it_and_is_resumed(workflow, rbreak):
    flow = workflow()
    assert stopped_in_mid_fit(signal.SIGTERM, "run", flow.file)[0] == 130
    assert history.newest_run(flow).status == "interrupted"
    assert "Resuming" in rbreak("run", flow.file)[2]


def test_the_schedule_stops_a_run_inside_a_kernel(workflow):
    flow = workflow()
    code, lines = stopped_in_mid_fit(signal.SIGINT, "schedule", flow.file)
    events = [json.loads(line)["event"] for line in lines]
    assert (code, events[-2:]) == (0, ["run_interrupted", "stopped"])
    assert history.newest_run(flow).status == "interrupted"


def test_a_timeout_ends_a_run_inside_a_kernel_as_a_failure(workflow, hook):
    flow = workflow(timeout="4s", notify={"url_env": "HOOK"})
    with endless("run", flow.file) as process:
        errors = process.communicate(timeout=120)[1]
    said = "the run took longer than its timeout of 0:00:04"
    assert (process.returncode, said in errors, "Traceback" in errors) == (1, True, False)
    run = history.newest_run(flow)
    assert (run.status, run.failures[-1].message) == ("failed", said)
    assert [said in text for text in hook.texts] == [True]


def test_a_timeout_covers_waits_and_retries_and_the_next_run_resumes(script, rbreak):
    script.errors["one"] = [OSError("away")]
    flow = script.workflow(timeout=0.5, retries=5, retry_delay=600)
    code, _, errors = rbreak("run", flow.file)
    assert (code, "step 'one': the run took longer than" in errors) == (1, True)
    code, _, errors = rbreak("run", script.workflow(timeout="1h").file)
    assert (code, "Resuming" in errors) == (0, True)


@pytest.mark.parametrize(("text", "seconds"), [("90", 90), ("45m", 2700), ("1.5 h", 5400)])
def test_a_timeout_is_in_seconds_or_has_a_unit(script, text, seconds):
    assert script.workflow(timeout=text).timeout == seconds


@pytest.mark.parametrize("text", ["0", "-5", "soon", "2 weeks"])
def test_other_timeouts_are_refused(script, text):
    with pytest.raises(InputError, match="give seconds, or a time such as 45m"):
        script.workflow(timeout=text)


def test_an_interrupt_is_not_raised_inside_numba_where_it_would_pass_for_a_fault():
    inside = {"__name__": "numba.core.serialize", "signal": signal}
    said = []

    def work():
        with stopped_by_signals(lambda: said.append("heard"), ends_process=False):
            exec("signal.raise_signal(signal.SIGTERM); returned = True", inside)
            time.sleep(60)

    before = signal.getsignal(signal.SIGTERM)
    with pytest.raises(KeyboardInterrupt):
        work()
    assert (inside.get("returned"), said) == (True, ["heard"])
    assert signal.getsignal(signal.SIGTERM) == before


def test_a_librarys_own_error_after_a_signal_is_an_interrupt_too():
    def work():
        with stopped_by_signals(lambda: None, ends_process=False):
            try:
                signal.raise_signal(signal.SIGTERM)
            except KeyboardInterrupt as error:
                raise ImportError("initialization failed") from error

    with pytest.raises(KeyboardInterrupt):
        work()
