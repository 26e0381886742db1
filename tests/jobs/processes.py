"""Real ``dask scheduler`` and ``dask worker`` processes on loopback."""

import os
import socket
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

LOOPBACK = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def free_port():
    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        return listener.getsockname()[1]


def wait_until(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.05)


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def kill(process):
    """End a process that a test started, with its children."""
    if process.poll() is None:
        for each in [psutil.Process(process.pid), *psutil.Process(process.pid).children(True)]:
            with suppress(psutil.NoSuchProcess):
                each.kill()
    process.wait()


class Processes:
    """Starts Python modules as processes, and ends those that remain."""

    def __init__(self):
        self.started = []

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in self.started:
            kill(process)

    def start(self, *arguments, environment=None, **keywords):
        root = str(Path(__file__).parents[2])
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, arguments)],
            env=os.environ | {"PYTHONPATH": root} | (environment or {}),
            text=True,
            **{"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | keywords,
        )
        self.started.append(process)
        return process

    def scheduler(self, port, environment=None):
        arguments = ("dask", "scheduler", "--port", port, *LOOPBACK)
        process = self.start(*arguments, environment=environment)
        wait_until(lambda: is_listening(port))
        return process

    def worker(self, port, *flags, environment=None):
        address = f"tcp://127.0.0.1:{port}"
        arguments = ("dask", "worker", address, "--nthreads", 1, *LOOPBACK, *flags)
        return self.start(*arguments, environment=environment)
