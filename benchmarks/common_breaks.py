"""The speed of ``common_breaks``, in CPU time beside a peer.

python benchmarks/common_breaks.py panel [SERIES]     beside the default `rbreak detect`
python benchmarks/common_breaks.py pooled PYTHON      beside PyPI's xtbreak, in that Python
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rbreak_dist as rb

ROWS = 200


def write_panel(path, n_series):
    """AR(0.5) noise, with a step of 1 in a tenth of the series."""
    y = lfilter([1], [1, -0.5], np.random.default_rng(0).standard_normal((n_series, ROWS)))
    y[::10, 120:] += 1
    names = pd.Categorical.from_codes(
        np.repeat(np.arange(n_series), ROWS), [f"s{i:06d}" for i in range(n_series)]
    )
    months = np.tile(pd.date_range("2000-01-01", periods=ROWS, freq="MS"), n_series)
    pd.DataFrame({"series": names, "date": months, "y": y.ravel()}).to_parquet(path)


def command(verb, source, out):
    """Give the CPU seconds of a command, and a bound in MB on its one process's memory."""
    words = [sys.executable, "-m", "rbreak_dist", verb, source, "--out", out, "--overwrite"]
    process = subprocess.Popen(words, stdout=subprocess.DEVNULL)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def panel(n_series="100000"):
    with tempfile.TemporaryDirectory() as folder:
        source, taken = Path(folder, "panel.parquet"), {}
        for count in 20, int(n_series):  # The first round compiles.
            write_panel(source, count)
            for verb in "detect", "common-breaks":
                taken[verb] = command(verb, source, Path(folder, verb))
        print(rb.load(Path(folder, "common-breaks")).dates.to_string())
    for verb, (seconds, peak) in taken.items():
        print(
            f"{verb:14} {seconds:6.1f} s, {seconds / taken['detect'][0]:.2f} times, {peak:.0f} MB"
        )


_PEER = """
import sys, time, numpy as np, xtbreak
y, x, entity, date = np.load(sys.argv[1]).values()
began = time.process_time()
found = xtbreak.estimate(y, x, entity=entity, time=date, breaks=2, trimming=0.15)
print(time.process_time() - began, *(each.index for each in found.break_estimates))
"""


def pooled(python):
    """Two breaks in three slopes."""
    rng = np.random.default_rng(0)
    for n_series, rows in (60, 80), (500, 100):
        entity, date = np.divmod(np.arange(n_series * rows), rows)
        x = rng.standard_normal((len(date), 3))
        slopes = 1 + 0.5 * ((date >= 0.3 * rows) & (date < 0.7 * rows))
        y = slopes * x.sum(1) + rng.standard_normal(n_series)[entity] + rng.standard_normal(len(x))
        frame = pd.DataFrame(
            {"id": entity, "t": date + 1, "y": y, **dict(zip("abc", x.T, strict=True))}
        )
        how = {"id": "id", "time": "t", "y": "y", "z": ["a", "b", "c"], "pooled": True}
        for _ in range(2):
            began = time.process_time()
            dates = rb.common_breaks(frame, breaks=2, pvalue="none", **how).dates
            ours = time.process_time() - began
        with tempfile.TemporaryDirectory() as folder:
            np.savez(path := Path(folder, "panel.npz"), y, x, entity, date + 1)
            theirs, *found = subprocess.check_output([python, "-c", _PEER, path], text=True).split()
        print(
            f"{n_series} x {rows}: {ours:.3f} s, dates {dates['date'].tolist()}; "
            f"xtbreak {float(theirs):.2f} s, dates {found}; {float(theirs) / ours:.0f} times",
            flush=True,
        )


if __name__ == "__main__":
    {"panel": panel, "pooled": pooled}[sys.argv[1]](*sys.argv[2:])
