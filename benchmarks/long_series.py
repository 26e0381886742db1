"""Long series on one core: many breaks beside peers, the growth of a default fit, and pruning.

Name the parts to run: steps, growth, grid. skchange and fastcpd are timed if they are installed.
"""

import math
import sys
import time
from importlib.util import find_spec

import numpy as np
import ruptures

import rbreak_dist as rb
from rbreak_dist.kernels.base.basis import standardise
from rbreak_dist.kernels.search.recursion import partition

ROUNDS, SERIES = 5, 8


def in_turn(calls, rounds=ROUNDS):
    """Give each call's least processor time and its result. The first round may compile."""
    times, results = {name: [] for name in calls}, {}
    for _ in range(rounds + 1):
        for name, call in calls.items():
            began = time.process_time()
            results[name] = call()
            times[name].append(time.process_time() - began)
    return {name: (min(times[name]), results[name]) for name in calls}


def steps():
    """49 steps of two standard deviations, up and down, in 100,000 rows."""
    rows = np.arange(100_000)
    y = np.random.default_rng(0).normal(size=len(rows)) + 2.0 * (rows // 2000 % 2)
    # The peers are told the noise's variance, which our search has to find.
    penalty, column = 2 * math.log(len(y)), y[:, None]
    pelt = {"search": "pelt", "breaks": "bic"}
    calls = {
        "ruptures KernelCPD": lambda: ruptures.KernelCPD(min_size=5).fit_predict(y, pen=penalty)[
            :-1
        ],
        "rb.fit, pelt, no p-value": lambda: rb.fit(y, pvalue="none", **pelt).breaks,
        "rb.fit, pelt": lambda: rb.fit(y, **pelt).breaks,
        "rb.fit, pelt, a trend, no p-value": lambda: (
            rb.fit(y, trend=True, pvalue="none", **pelt).breaks
        ),
        "rb.partitions, 0 to 49 breaks": lambda: rb.partitions(y, max_breaks=49, trim=5).breaks[49],
    }
    if find_spec("skchange"):
        from skchange.detectors import FPOP, PELT

        calls["skchange PELT"] = lambda: PELT(penalty=penalty).fit(column).predict(column)
        calls["skchange FPOP"] = lambda: FPOP(penalty=penalty).fit(column).predict(column)
    if find_spec("fastcpd"):
        import fastcpd

        calls["fastcpd"] = lambda: fastcpd.detect_mean(y, cp_only=True).cp_set
    timed = in_turn(calls, 3)
    base, expected = timed["ruptures KernelCPD"]
    for name, (seconds, dates) in timed.items():
        print(
            f"{name:35} {seconds:7.3f} s  {base / seconds:6.1f} times ruptures  "
            f"{len(dates)} breaks, {np.isin(dates, expected).sum()} at its dates"
        )


def series(kind, length, seed=0):
    random, clock = np.random.default_rng(seed), np.arange(length) / length
    noise = random.normal(size=length)
    shapes = {"noise": 0, "a step": clock > 0.4, "a trend": 3 * clock, "a walk": noise.cumsum()}
    return noise + shapes[kind]


def growth():
    """A default fit of a mean. The shorter series is every tenth row of the longer one.

    A test takes from 10 to 1,999 draws, by its p-value, and so the two should have one shape.
    """
    for kind in ("noise", "a step", "a trend", "a walk"):
        times = []
        for seed in range(SERIES):
            whole = series(kind, 1_000_000, seed)
            ys = {100_000: whole[::10].copy(), 1_000_000: whole}
            timed = in_turn({length: lambda y=y: rb.fit(y) for length, y in ys.items()}, 1)
            times.append([seconds for seconds, _ in timed.values()])
        (small, large), ratios = np.mean(times, axis=0), [b / a for a, b in times]
        print(
            f"{kind:8} {small:6.3f} s at 100,000 rows, {large:6.2f} s at a million: "
            f"{large / small:.1f} times ({min(ratios):.1f} to {max(ratios):.1f})"
        )


def plain(y, x):
    data, edges = np.vstack([np.ones(len(y)), x, y]), np.zeros((6, 7), np.int64)
    standardise(data, np.zeros((3, 3)))
    partition(data, int(0.15 * len(y)), 5, edges, np.zeros((6, 6)))
    return tuple(edges[5, 1:6])


def grid():
    """rb.partitions with a constant and a regressor, beside the recursion over every date."""
    for kind in ("noise", "a step", "a walk"):
        y, x = series(kind, 100_000), np.random.default_rng(1).normal(size=100_000)
        calls = {
            "grid": lambda y=y, x=x: rb.partitions(y, x).breaks[5],
            "plain": lambda y=y, x=x: plain(y, x),
        }
        (ours, found), (theirs, expected) = in_turn(calls, 1).values()
        y, x = series(kind, 1_000_000), np.random.default_rng(1).normal(size=1_000_000)
        [(large, _)] = in_turn({"grid": lambda y=y, x=x: rb.partitions(y, x)}, 0).values()
        print(
            f"{kind:8} {ours:5.2f} s at 100,000 rows, {theirs / ours:5.1f} times the plain "
            f"recursion, same dates: {found == expected}; {large:5.1f} s at a million"
        )


if __name__ == "__main__":
    for part in (steps, growth, grid):
        if part.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            part()
