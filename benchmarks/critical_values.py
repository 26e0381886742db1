"""The published grid against Bai and Perron's tables, and the speed of the simulation."""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd

import rbreak_dist as rb

PUBLISHED = Path(__file__).parents[1] / "tests" / "data" / "bai_perron_tables.csv"
GRID = "--q 1,2,3,4,5,6,7,8,9,10 --breaks 1,2,3,4,5,6,7,8,9 --trim 0.05,0.1,0.15,0.2,0.25"


def critvals(flags):
    """Run the whole command; return its seconds, its table and its draws."""
    with tempfile.TemporaryDirectory() as out:
        command = [sys.executable, "-m", "rbreak_dist", "critvals", "--out", out, *flags.split()]
        began = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - began
        return seconds, *(pd.read_parquet(Path(out, name)) for name in ("critical_values", "draws"))


def errors(table):
    published = pd.read_csv(PUBLISHED)
    # The double maximum tests are tabulated for up to 5 breaks, or fewer at the largest trims.
    most = published["trim"].map({0.2: 3, 0.25: 2}).fillna(5)
    published["breaks"] = published["breaks"].fillna(most).astype(int)
    both = table.merge(published, on=["statistic", "trim", "q", "breaks", "level"])
    error = (100 * (both["q"] * both["value_x"] / both["value_y"] - 1)).groupby(both["statistic"])
    return error.agg(values="size", median_size=lambda e: e.abs().median(), median_signed="median")


def papers_job():
    began = time.perf_counter()
    rb.critical_values(3, 3, trim=0.1, restrict="alternate(const); common(x3)", search="iterate")
    return time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reps", type=int, default=10_000, help="for the published grid")
    parser.add_argument("--small-reps", type=int, default=10_000, help="for the speed-up")
    parser.add_argument("--pairs", type=int, default=3, help="times to measure the speed-up")
    given = parser.parse_args()
    papers_job()
    print(f"the paper's default job, warm: {papers_job():.2f} s", flush=True)
    critvals("--q 1,2 --reps 10")
    if given.small_reps:
        small = f"--q 1,2,3,4,5 --trim 0.1,0.15 --length 1000 --reps {given.small_reps}"
        # The machine's speed drifts, so each ratio is of two runs in a row.
        for _ in range(given.pairs):
            (one, _, first), (two, _, second) = (critvals(f"{small} --workers {n}") for n in (1, 2))
            print(f"one worker {one:.1f} s, two {two:.1f} s: {one / two:.2f} times as fast")
            print(f"same draws: {first.equals(second)}", flush=True)
    if given.reps:
        seconds, table, _ = critvals(f"{GRID} --length 1000 --reps {given.reps}")
        print(f"the published grid: {seconds:.0f} s; error against it in %")
        print(errors(table).round(2))
