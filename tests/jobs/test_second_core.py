import subprocess
import sys
from contextlib import suppress
from types import SimpleNamespace

import numba
import pytest
from numba.core.caching import CacheImpl

from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.jobs import cluster, second_core


@pytest.fixture
def started(monkeypatch):
    processes, start = [], subprocess.Popen

    def recorded(command, **options):
        processes.append(start(command, **options))
        return processes[-1]

    monkeypatch.setattr(subprocess, "Popen", recorded)
    monkeypatch.setattr(cluster, "core_count", lambda: 2)
    monkeypatch.setattr(second_core, "infer_batch", SimpleNamespace(overloads=[]))
    return processes


def compile_something(module="rbreak_dist.kernels"):
    def one():
        return 1

    one.__module__ = module
    numba.njit(one)()


@pytest.mark.parametrize("restrict", [None, "alternate(const)"])
def test_one_second_process_starts_with_the_first_compilation_of_a_kernel(restrict, started):
    with second_core.compiling_ahead(ModelOptions(restrict=restrict)):
        compile_something(module=__name__)
        assert not started
        compile_something()
        compile_something()
        assert [process.wait() for process in started] == [0]


def test_the_second_process_ends_with_a_fit_that_fails(started, monkeypatch):
    monkeypatch.setattr(second_core, "_SCRIPT", "import time; time.sleep(600)")
    with suppress(KeyboardInterrupt), second_core.compiling_ahead(ModelOptions()):
        compile_something()
        raise KeyboardInterrupt
    assert started[0].returncode not in (None, 0)


@pytest.mark.parametrize(
    "change",
    [
        (cluster, "core_count", lambda: 1),
        (CacheImpl, "_locator_classes", []),
        (sys, "frozen", True),
        (sys, "executable", None),
        (second_core, "infer_batch", SimpleNamespace(overloads=["one"])),
    ],
    ids=["one core", "no cache", "a frozen program", "no executable", "loaded already"],
)
def test_no_process_starts_where_it_could_not_help(change, started, monkeypatch):
    monkeypatch.setattr(*change, raising=False)
    with second_core.compiling_ahead(ModelOptions()):
        compile_something()
    assert not started
