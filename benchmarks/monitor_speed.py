"""A monitor's first run, and a workflow's run after one new row, beside a scan of the histories.

Each is a whole command with its report, timed in processor seconds, its subprocesses included.

    python benchmarks/monitor_speed.py --series 10000
"""

import argparse
import resource
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from monitor_designs import HISTORY, HORIZON, MAIN

WORKFLOW = """
name: watch
output: watched
steps:
  - name: monitor
    monitor: {source: panel.parquet, since: 2010}
  - name: report
    report:
"""


def seconds(folder, *arguments):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    command = [sys.executable, "-m", "rbreak_dist", *arguments]
    subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def write(path, values):
    count, rows = values.shape
    names = np.repeat([f"s{number}" for number in range(count)], rows)
    months = np.tile(pd.date_range("2000-01-01", periods=rows, freq="MS"), count)
    pd.DataFrame({"id": names, "month": months, "y": values.ravel()}).to_parquet(path)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--series", type=int, default=10_000)
    count, random = parser.parse_args().series, np.random.default_rng(0)
    designs = [draw for name, draw in MAIN.items() if not name.startswith("regression")]
    values = np.array([designs[i % len(designs)](random, HISTORY + HORIZON) for i in range(count)])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "watch.yaml").write_text(WORKFLOW)
        write(folder / "panel.parquet", values[:2])
        # The first round compiles.
        for _ in range(2):
            idle = seconds(folder, "run", "watch.yaml")
            shutil.rmtree(folder / "watched")
        write(folder / "history.parquet", values[:, :HISTORY])
        scan = seconds(folder, "scan", "history.parquet", "--out", "scanned")
        write(folder / "panel.parquet", values[:, :-1])
        first = seconds(folder, "run", "watch.yaml")
        write(folder / "panel.parquet", values)
        later = seconds(folder, "run", "watch.yaml")
    print(f"a run on two series: {idle:.1f} s")
    print(f"scan of the histories: {scan:.1f} s")
    print(f"first run: {first:.1f} s, {first / scan:.2f} of the scan")
    print(f"after one new row: {later:.1f} s, {later / first:.2f} of the first run")


if __name__ == "__main__":
    main()
