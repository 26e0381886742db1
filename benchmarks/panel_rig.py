"""What the panel benchmarks share: a synthetic panel, a real cluster, and a memory gauge."""

import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pyarrow as pa
import pyarrow.parquet as pq

BLOCK = 5000


def block_values(block, n_series, length):
    """Noise, with a step of two deviations somewhere in the middle of every tenth series."""
    random = np.random.default_rng(block)
    values = random.normal(size=(n_series, length))
    starts = random.integers(length // 4, 3 * length // 4, size=len(values[::10]))
    values[::10] += 2.0 * (np.arange(length) >= starts[:, None])
    return values


def blocks(n_series, length):
    for first in range(0, n_series, BLOCK):
        yield first, block_values(first, min(BLOCK, n_series - first), length)


def write_panel(path, n_series, length, *, by_date=False):
    """Write a long monthly panel as one Parquet file, sorted by series or by date."""
    months = (np.datetime64("2000-01") + np.arange(length)).astype("datetime64[D]")
    names = pa.array([f"s{number:07d}" for number in range(n_series)])
    if by_date:
        values = np.concatenate([values for _, values in blocks(n_series, length)])
        every = np.arange(n_series)
        groups = (
            (every, np.repeat(month, n_series), values[:, t]) for t, month in enumerate(months)
        )
    else:
        groups = (
            (first + np.arange(v.size) // length, np.tile(months, len(v)), v.ravel())
            for first, v in blocks(n_series, length)
        )
    schema = pa.schema({"id": pa.string(), "date": pa.date32(), "value": pa.float64()})
    with pq.ParquetWriter(path, schema) as writer:
        for series, dates, numbers in groups:
            writer.write_table(pa.table([names.take(series), dates, numbers], schema=schema))


def timed_command(*arguments):
    """Run ``rbreak``; return its seconds and the peak resident megabytes of its largest process."""
    began = time.perf_counter()
    command = [sys.executable, "-m", "rbreak_dist", *map(str, arguments)]
    process = subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
    )
    with peak_memory(process.pid) as peaks:
        errors = process.communicate()[1]
        seconds = time.perf_counter() - began
    if process.returncode:
        sys.exit(errors)
    return seconds, max(peaks.values())


@contextmanager
def peak_memory(*pids):
    """Yield a dictionary of the peak resident megabytes of these processes and their children."""
    peaks, done = {}, threading.Event()

    def watch():
        while not done.wait(0.1):
            with suppress(psutil.Error, OSError):
                for root in map(psutil.Process, pids):
                    for process in [root, *root.children(recursive=True)]:
                        peaks[process.pid] = max(peaks.get(process.pid, 0), _megabytes(process))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        yield peaks
    finally:
        done.set()
        watcher.join()


def _megabytes(process):
    if psutil.LINUX:
        # The kernel's own high-water mark misses nothing between two looks.
        with open(f"/proc/{process.pid}/status") as status:
            return sum(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1000
    return process.memory_info().rss / 1e6


@contextmanager
def dask_cluster(n_workers):
    """Start ``dask scheduler`` and ``dask worker`` on loopback; yield the address and processes."""
    from distributed import Client

    with socket.socket() as listener:
        listener.bind(("127.0.0.1", 0))
        port = listener.getsockname()[1]
    address = f"tcp://127.0.0.1:{port}"
    loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    commands = [["scheduler", "--port", str(port)]]
    commands += [["worker", address, "--nthreads", "1", "--no-nanny"]] * n_workers
    processes = [
        subprocess.Popen(
            [sys.executable, "-m", "dask", *each, *loopback], stderr=subprocess.DEVNULL
        )
        for each in commands
    ]
    try:
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(n_workers, timeout=120)
        yield address, processes
    finally:
        for process in reversed(processes):
            process.terminate()
            process.wait()
