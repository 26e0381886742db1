"""CPU time of a default ``rb.detect`` on regressions, and of a warm ``rb.fit`` of a mean.

    python benchmarks/regressions.py [OTHER_CHECKOUT]

Each checkout runs in a process of its own, and they take turns. One series in five has a break.
"""

import os
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd

SERIES, ROWS, ROUNDS = 200, 200, 3
MODELS = {
    "mean": {},
    "trend": {"trend": True},
    "one lag": {"lags": 1},
    "two regressors": {"z": ["x", "w"]},
    "common(x)": {"z": ["x"], "restrict": "common(x)"},
}
ONE_FIT = "rb.fit, a mean"


def panel():
    y, x, w = np.random.default_rng(0).normal(size=(3, SERIES, ROWS))
    y[::5, ROWS // 2 :] += 1.5
    names, rows = np.indices(y.shape)
    columns = {"id": names, "t": rows, "y": y, "x": x, "w": w}
    return pd.DataFrame({name: values.ravel() for name, values in columns.items()})


def serve():
    """Answer each model's name with the milliseconds that a series takes."""
    import rbreak_dist as rb

    frame = panel()
    for line in sys.stdin:
        began = time.process_time()
        if line.strip() == ONE_FIT:
            for y in frame["y"].to_numpy().reshape(SERIES, ROWS):
                rb.fit(y)
        else:
            rb.detect(frame, id="id", time="t", y="y", **MODELS[line.strip()])
        print(1000 * (time.process_time() - began) / SERIES, flush=True)


def start(checkout):
    return subprocess.Popen(
        [sys.executable, "-P", __file__, "--serve"],
        # With one core to its name, detect starts no workers whose time would go uncounted.
        preexec_fn=lambda: os.sched_setaffinity(0, {min(os.sched_getaffinity(0))}),
        env=os.environ | {"PYTHONPATH": str(checkout)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(server, name):
    print(name, file=server.stdin, flush=True)
    return float(server.stdout.readline())


def main(others):
    servers = [start(checkout) for checkout in (Path(__file__).parents[1], *others)]
    for name in (*MODELS, ONE_FIT):
        rounds = [[ask(server, name) for server in servers] for _ in range(ROUNDS)]
        own, *theirs = np.min(rounds, axis=0)
        beside = "".join(f", other {each:6.2f} ms: {each / own:.1f} times" for each in theirs)
        print(f"{name:16} {own:6.2f} ms a series{beside}", flush=True)
    for server in servers:
        server.communicate()


if __name__ == "__main__":
    if sys.argv[1:] == ["--serve"]:
        serve()
    else:
        main(sys.argv[1:])
