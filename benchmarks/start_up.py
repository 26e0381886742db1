"""How long a first run takes, which compiles, and a warm one: as a command and from Python.

Name some runs to time only those. PYTHONPATH can name another checkout to compare with.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

RBREAK = ["-m", "rbreak_dist"]
TAYLOR = str(Path(__file__).parents[1] / "tests" / "data" / "taylor.csv")
FROM_PYTHON = "import numpy, rbreak_dist; rbreak_dist.fit(numpy.sin(numpy.arange(200) ** 2.0))"
RUNS = {
    "rbreak --help": [*RBREAK, "--help"],
    "rbreak fit": [*RBREAK, "fit", TAYLOR],
    "rbreak fit --restrict": [*RBREAK, "fit", TAYLOR, "--breaks=3", "--restrict=alternate(const)"],
    "rbreak scan": [*RBREAK, "scan", TAYLOR, "--out=run", "--overwrite"],
    "rbreak compile": [*RBREAK, "compile"],
    "rb.fit": ["-c", FROM_PYTHON],
}


def seconds(arguments, cache):
    command, environment = [sys.executable, *arguments], os.environ | {"NUMBA_CACHE_DIR": cache}
    began = time.perf_counter()
    subprocess.run(command, env=environment, cwd=cache, check=True, capture_output=True)
    return time.perf_counter() - began


if __name__ == "__main__":
    for name in sys.argv[1:] or RUNS:
        with tempfile.TemporaryDirectory() as cache:
            first, *warm = (seconds(RUNS[name], cache) for _ in range(4))
        print(f"{name:22} first {first:5.2f} s, warm {sorted(warm)[1]:.2f} s", flush=True)
