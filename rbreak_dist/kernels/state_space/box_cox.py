"""The likelihood of a series as a trend and noise, robustly, by which its scale is chosen."""

from math import inf, log

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.state_space.kalman import (
    KINK,
    RAMP,
    STEP,
    Drift,
    Observed,
    pilot_deviances,
)
from rbreak_dist.kernels.state_space.robust import clipped


@kernel
def robust_deviance(values: Floats, noises: Floats) -> float:
    """Give the least deviance under eight noises, with the wildest changes pulled in."""
    rows = len(values)
    changes, y, ones, events = (
        np.empty(rows - 1),
        np.zeros(rows),
        np.empty(rows),
        np.zeros((RAMP, rows)),
    )
    for t in range(rows - 1):
        changes[t] = values[t + 1] - values[t]
    changes, size = clipped(changes, 1.6), 1e-300
    for t in range(rows - 1):
        size += abs(changes[t]) / rows
    ones[0] = 1.0
    for t in range(rows - 1):
        y[t + 1], ones[t + 1] = y[t] + changes[t] / size, 1.0
    events[KINK, 0] = 1.0
    data = Observed(y, ones, ones, events[STEP], events[STEP], Drift(0.0, 0.0), 1.0 * rows, 1e-12)
    least = inf
    for deviance in pilot_deviances(data, events, noises):
        least = min(least, deviance)
    return least + 2 * rows * log(size)
