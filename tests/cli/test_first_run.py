import subprocess
from contextlib import suppress

import numba
import pytest

from rbreak_dist.cli import first_run
from rbreak_dist.jobs import cluster


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen

    def recorded(command, **options):
        processes.append(start(command, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(cluster, "core_count", lambda: 2)
    return processes


def compile_something():
    numba.njit(lambda: 1)()


def test_a_second_process_compiles_a_whole_fit_beside_the_first(started, capsys):
    with first_run.compilation_notice(fits_breaks=True):
        assert not started
        compile_something()
        compile_something()
        assert [process.wait() for process in started] == [0]
    assert capsys.readouterr().err.count("Compiling") == 1


def test_the_second_process_ends_with_a_command_that_fails(started, monkeypatch):
    monkeypatch.setattr(first_run, "_PLAINEST_FIT", "import time; time.sleep(600)")
    with suppress(KeyboardInterrupt), first_run.compilation_notice(fits_breaks=True):
        compile_something()
        raise KeyboardInterrupt
    assert started[0].returncode not in (None, 0)


@pytest.mark.parametrize(("fits_breaks", "cores"), [(False, 2), (True, 1)])
def test_no_process_starts_for_other_work_or_on_one_core(fits_breaks, cores, started, monkeypatch):
    monkeypatch.setattr(cluster, "core_count", lambda: cores)
    with first_run.compilation_notice(fits_breaks=fits_breaks):
        compile_something()
    assert not started
