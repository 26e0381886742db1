"""Vary the monitor's constants one at a time, on other seeds than ``monitor.py`` reports.

The values in ``core/monitor/thresholds.py`` keep the main designs near 5% with the least delays.

    python benchmarks/monitor_tuning.py --series 2000 [NAME ...]
"""

import argparse
from unittest.mock import patch

import numpy as np
from monitor_designs import CHANGES, MAIN, OTHERS, Case

from rbreak_dist.core.monitor import thresholds

SEED = 1
STABLE = ("white", "AR(0.5)", "AR(0.8)", "random walk", "0.05 t + AR(0.5)", "AR(0.5), t(3) shocks")
HARD = ("GARCH(0.15, 0.8)", "0.3 walk + white")
SHORT = ("AR(0.5)", "0.05 t + AR(0.5)")
CHANGED = ("step 2 in white", "step 2 in AR(0.5)", "step 4 in AR(0.5)", "white noise doubles")
TRIED = {
    "THRESHOLD_SHARE": (0.6, 1.0),
    "SHIFT_WEIGHTS": ((1,) * 8, (1, 2, 4, 4, 3, 3, 2, 1)),
    "SCALE_SHARE": (0.08, 0.25),
    "UNIT_ROOT": (0.0, 3.2),
    "PERSISTENCE": (0.0, 5.0),
    "WALK_CAUTION": (1.0, 2.0),
    "TREND_CAUTION": (1.0, 3.0),
    "BREAK_CAUTION": (1.0, 8.0),
    "ERROR_PRIOR": (0.07, 0.4),
    "MEMORY_PRIOR": (0.04, 0.25),
    "AR1_MEMORY_PRIOR": (0.01, 0.1),
    "GARCH_PENALTY": (-2.5, -1.0, 2.0),
    "SHORT_CAUTION": (0.0, 3.0),
    "SHORT_SLOPE": (0.0, 0.1),
    "SHORT_ERROR": (0.1,),
    "SHORT_MEMORY": (0.3,),
    "SHORT_BIAS": (0.0, 0.35),
}


def smooth_median(delays):
    """Interpolate between whole rows, so that small gains show."""
    rows = np.arange(40)
    return np.interp(0.5, (delays[:, None] <= rows).mean(axis=0), rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--series", type=int, default=2000)
    parser.add_argument("names", nargs="*", default=list(TRIED))
    arguments = parser.parse_args()
    count = arguments.series
    stable = [Case.of(name, (MAIN | OTHERS)[name], count, SEED) for name in STABLE + HARD]
    stable += [Case.of(name, MAIN[name], count, SEED, history=40) for name in SHORT]
    changed = [Case.of(name, CHANGES[name], count, SEED) for name in CHANGED]
    print("Per cent with a false alarm:", "; ".join(STABLE + HARD), end="; ")
    print("after 40 rows of history:", "; ".join(SHORT))
    print("Median rows to an alarm:", "; ".join(CHANGED))
    trials = [(name, value) for name in arguments.names for value in TRIED[name]]
    for name, value in [("THRESHOLD_SHARE", thresholds.THRESHOLD_SHARE), *trials]:
        with patch.object(thresholds, name, value):
            thresholds.alternatives_for.cache_clear()
            rates = [f"{100 * case.rates()[0]:4.1f}" for case in stable]
            delays = [f"{smooth_median(case.delays()[0]):4.1f}" for case in changed]
        print(*rates, "|", *delays, f"| {name} = {value}", flush=True)


if __name__ == "__main__":
    main()
