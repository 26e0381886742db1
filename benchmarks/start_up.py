"""How long a first run takes, which compiles, and a warm one: as a command and from Python.

Name some runs to time only those; ``--beside`` times them in another checkout too.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RBREAK = ["-m", "rbreak_dist"]
TAYLOR = str(Path(__file__).parents[1] / "tests" / "data" / "taylor.csv")
FROM_PYTHON = """
import numpy as np, rbreak_dist as rb
y, x = np.random.default_rng(0).normal(size=(2, 200))
y[120:] += 2
"""
RUNS = {
    "rbreak --help": [*RBREAK, "--help"],
    "rbreak fit": [*RBREAK, "fit", TAYLOR],
    "rbreak fit --restrict": [*RBREAK, "fit", TAYLOR, "--breaks=3", "--restrict=alternate(const)"],
    "rbreak scan": [*RBREAK, "scan", TAYLOR, "--out=run", "--overwrite"],
    "rbreak compile": [*RBREAK, "compile"],
    "rb.fit": ["-c", FROM_PYTHON + "rb.fit(y)"],
    "rb.fit, a regressor": ["-c", FROM_PYTHON + "rb.fit(y, x)"],
}


def seconds(arguments, checkout, cache):
    environment = os.environ | {"NUMBA_CACHE_DIR": cache, "PYTHONPATH": str(checkout.resolve())}
    began = time.perf_counter()
    subprocess.run(
        [sys.executable, *arguments], env=environment, cwd=cache, check=True, capture_output=True
    )
    return time.perf_counter() - began


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=list(RUNS))
    parser.add_argument("--beside", type=Path, action="append", default=[], metavar="CHECKOUT")
    given = parser.parse_args()
    for name in given.runs:
        for checkout in (Path(__file__).parents[1], *given.beside):
            with tempfile.TemporaryDirectory() as cache:
                first, *warm = (seconds(RUNS[name], checkout, cache) for _ in range(4))
            times = f"first {first:5.1f} s, warm {sorted(warm)[1]:.2f} s"
            print(f"{name:22} {times}  {checkout.resolve().name}", flush=True)
