"""rb.partitions beside ruptures and strucchange: up to 5 breaks at trim 0.15, on one core."""

import shutil
import subprocess
import tempfile
import time
import tracemalloc
from functools import partial
from pathlib import Path

import numpy as np
import ruptures

import rbreak_dist as rb

STRUCCHANGE = """
d <- read.table("{}"); suppressMessages(library(strucchange))
run <- function() breakpoints(V4 ~ V2 + V3, data = d, h = 0.15, breaks = 5)
dates <- breakpoints(run(), 5)$breakpoints
cat(system.time(run())[["elapsed"]], dates)
"""


def series(length, q):
    random = np.random.default_rng(length)
    z = np.column_stack([np.ones(length), random.normal(size=(length, q - 1))])
    return random.normal(size=length) + z.sum(axis=1) * (np.arange(length) * 3 // length == 1), z


def seconds(call):
    """Return the median time of a warm call, over a tenth of a second of calls, and its result."""
    result, times = call(), []
    while sum(times) < 0.1:
        began = time.perf_counter()
        call()
        times.append(time.perf_counter() - began)
    return float(np.median(times)), result


def kernel_cpd(y, _):
    return ruptures.KernelCPD(kernel="linear", min_size=int(0.15 * len(y))).fit_predict(y, 5)[:-1]


def dynp(y, z):
    search = ruptures.Dynp(model="linear", min_size=int(0.15 * len(y)), jump=1)
    return search.fit_predict(np.column_stack([y, z]), 5)[:-1]


def strucchange(y, z):
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        np.savetxt(table := Path(folder, "data.txt"), np.column_stack([z, y]))
        script = STRUCCHANGE.format(table)
        done = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    if done.returncode:
        return None
    elapsed, *dates = done.stdout.split()
    return float(elapsed), list(map(int, dates))


def compare(length, q, name, peer):
    y, z = series(length, q)
    rounds = []
    # The two take turns, so that a change in the machine's speed reaches both.
    for _ in range(3 if peer is strucchange else 15):
        ours, found = seconds(partial(rb.partitions, y, z[:, 1:] if q > 1 else None))
        timed = peer(y, z) if peer is strucchange else seconds(partial(peer, y, z))
        if timed is None:
            print(f"q={q} T={length:<6} {name} is not installed")
            return
        theirs, dates = timed
        rounds.append((ours, theirs, theirs / ours))
    ours, theirs, ratio = np.median(rounds, axis=0)
    print(
        f"q={q} T={length:<6} ours {1e3 * ours:8.3f} ms  {name:11} {1e3 * theirs:9.2f} ms  "
        f"ratio {ratio:7.1f}  same dates: {tuple(dates) == found.breaks[5]}"
    )


def peak_megabytes(length):
    """Measure a whole default fit. numba's arrays go through Python's allocator too."""
    y = series(length, 1)[0]
    tracemalloc.start()
    rb.fit(y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


if __name__ == "__main__":
    for length in (200, 500, 2000):
        compare(length, 1, "KernelCPD", kernel_cpd)
    compare(500, 3, "Dynp", dynp)
    compare(500, 3, "strucchange", strucchange)
    rb.fit(series(500, 1)[0])
    small, large = peak_megabytes(500), peak_megabytes(50_000)
    print(f"peak memory of rb.fit: {small:.1f} MB at 500 rows, {large:.1f} MB at 50,000")
