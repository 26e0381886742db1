"""How long the command takes to answer: its help, a first run that compiles, and a warm run."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

FIT = ["fit", str(Path(__file__).parents[1] / "tests" / "data" / "taylor.csv")]


def seconds(arguments, cache):
    command = [sys.executable, "-m", "rbreak_dist", *arguments]
    began = time.perf_counter()
    subprocess.run(
        command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
    )
    return time.perf_counter() - began


if __name__ == "__main__":
    for name, arguments in (
        ("--help", ["--help"]),
        ("fit", FIT),
        ("fit --restrict", [*FIT, "--breaks", "3", "--restrict", "alternate(const)"]),
    ):
        with tempfile.TemporaryDirectory() as cache:
            first, *warm = (seconds(arguments, cache) for _ in range(4))
        print(f"rbreak {name:16} first {first:5.2f} s, warm {sorted(warm)[1]:.2f} s", flush=True)
