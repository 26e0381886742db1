"""Real processes are killed in mid-run, and the tables still equal an undisturbed run's."""

import os
import signal
import subprocess

import dask
import pandas as pd
import pytest
from distributed import Client

import rbreak_dist as rb
from tests.jobs.panels import QUICK, QUICK_FLAGS, assert_same_tables, long_panel
from tests.jobs.processes import Processes, free_port, kill, wait_until
from tests.jobs.saboteur import POISON


class Rig:
    """A scheduler and two workers whose fits can be held at a gate after the first ten series."""

    def __init__(self, processes, folder):
        self.processes, self.folder, self.port = processes, folder, free_port()
        self.address = f"tcp://127.0.0.1:{self.port}"
        self.scheduler = None

    def start(self):
        if self.scheduler is not None and self.scheduler.poll() is None:
            return
        # Two deaths instead of Dask's four mark a task as a killer, which halves the waiting.
        patience = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
        self.scheduler = self.processes.scheduler(self.port, environment=patience)
        settings = {"SABOTEUR_FOLDER": str(self.folder)}
        flags = ("--nworkers", 2, "--preload", "tests.jobs.saboteur")
        self.workers = self.processes.worker(self.port, *flags, environment=settings)

    def held_run(self, source, out):
        """Start the command, and return when both workers are stuck in the middle of a part."""
        for stale in self.folder.glob("waiting-*"):
            stale.unlink()
        (self.folder / "fitted").write_text("")
        (self.folder / "gate").touch()
        command = self.processes.start(
            *("rbreak_dist", "detect", source, "--out", out, "--scheduler", self.address),
            *QUICK_FLAGS,
            stderr=subprocess.PIPE,
        )
        wait_until(lambda: len(self.waiting()) == 2 or command.poll() is not None)
        assert command.poll() is None, command.stderr.read()
        return command

    def waiting(self):
        return [int(path.name.partition("-")[2]) for path in self.folder.glob("waiting-*")]

    def open_gate(self):
        (self.folder / "gate").unlink(missing_ok=True)


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with Processes() as processes:
        yield Rig(processes, tmp_path_factory.mktemp("saboteur"))


@pytest.fixture
def rig(shared_rig, expected):
    shared_rig.start()
    yield shared_rig
    shared_rig.open_gate()


@pytest.fixture(scope="module")
def expected():
    return rb.detect(long_panel(100), **QUICK)


@pytest.fixture
def source(tmp_path):
    long_panel(100).to_parquet(tmp_path / "panel.parquet")
    return tmp_path / "panel.parquet"


def test_a_killed_worker_s_parts_are_redone(rig, source, expected, tmp_path):
    command = rig.held_run(source, tmp_path / "out")
    os.kill(rig.waiting()[0], signal.SIGKILL)
    rig.open_gate()
    errors = command.communicate()[1]
    assert command.returncode == 0, errors
    assert_same_tables(rb.load(tmp_path / "out"), expected)


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGINT])
def test_a_stopped_client_s_run_is_resumed(sent, rig, source, expected, rbreak, tmp_path):
    out = tmp_path / "out"
    command = rig.held_run(source, out)
    again = ("detect", source, "--out", out, "--scheduler", rig.address, *QUICK_FLAGS)
    code, _, errors = rbreak(*again)
    assert (code, "another run is writing" in errors) == (1, True)
    command.send_signal(sent)
    errors = command.communicate()[1]
    if sent == signal.SIGINT:
        assert command.returncode == 130
        assert errors.splitlines()[-1].startswith("Interrupted")
        assert "Traceback" not in errors, errors
    rig.open_gate()
    assert rbreak(*again)[0] == 0
    assert_same_tables(rb.load(out), expected)


def test_a_batch_that_keeps_killing_workers_ends_as_failed_rows(rig, expected, tmp_path):
    frame = long_panel(100)
    frame.loc[frame["id"] == "s50", "value"] = POISON
    with (
        # Both workers may be restarting at once, which is slow on a busy machine.
        dask.config.set({"distributed.scheduler.no-workers-timeout": "150s"}),
        Client(rig.address, set_as_default=False) as client,
        pytest.warns(match="series failed"),
    ):
        series = rb.detect(frame, out=tmp_path, client=client, **QUICK).series
    failed = series["status"] == "failed"
    assert "s50" in series.loc[failed, "series"].tolist()
    assert failed.sum() <= 6
    assert series.loc[failed, "message"].str.contains("killed every worker").all()
    pd.testing.assert_frame_equal(series[~failed], expected.series[~failed])


def test_a_lost_scheduler_gives_one_message_and_the_run_resumes_elsewhere(
    rig, source, expected, rbreak, tmp_path
):
    command = rig.held_run(source, tmp_path / "out")
    kill(rig.scheduler)
    errors = command.communicate()[1]
    kill(rig.workers)
    assert command.returncode == 1
    assert errors.splitlines()[-1].startswith("error: the scheduler was lost")
    assert "Traceback" not in errors, errors
    assert rbreak("detect", source, "--out", tmp_path / "out", *QUICK_FLAGS)[0] == 0
    assert_same_tables(rb.load(tmp_path / "out"), expected)
