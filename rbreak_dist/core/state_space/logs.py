"""Whether to model a series' logarithm, by the Box-Cox likelihood of its changes."""

from math import log

import numpy as np

from rbreak_dist.core.state_space.series import middle
from rbreak_dist.kernels.base.arrays import Floats

LOG_PRICE = 6.0
# Counts and interest rates lie near a square root, and their logarithms make much of little.
_RIVAL_POWER = 0.6


def wants_logs(y: Floats, period: int) -> bool:
    """Choose logarithms if they clearly beat the values, and a root too unless growth is steady."""
    if y.min() <= 0:
        return False
    logs = np.log(y)
    logs -= logs.mean()
    if logs.max() > 300:
        return True
    # With a geometric mean of 1, the Jacobians are all the same.
    own = deviance_of_changes(logs, period)
    if own + LOG_PRICE >= deviance_of_changes(np.exp(logs), period):
        return False
    changes = logs[1:] - logs[:-1]
    grows = abs(middle(changes)) > 0.5 * _variance(changes) ** 0.5
    return grows or own < deviance_of_changes(np.exp(_RIVAL_POWER * logs) / _RIVAL_POWER, period)


def deviance_of_changes(values: Floats, period: int = 0) -> float:
    """Judge a scale by the changes in some values, or by how they differ a period apart."""
    changes = values[1:] - values[:-1]
    variance = _variance(changes)
    if 0 < 2 * period < len(values):
        variance = min(variance, _variance(changes[period:] - changes[:-period]))
    return len(values) * log(variance + 1e-26)


def _variance(values: Floats) -> float:
    """Give a variance in which the largest few values count as the next largest."""
    sizes = np.abs(values - middle(values))
    sizes.sort()
    most = max(len(sizes) - 3 - len(sizes) // 100, 0)
    sizes[most:] = sizes[most]
    return float(sizes @ sizes) / len(sizes)
