"""Noise with two modes, as when some of the timings miss a cache."""

from math import log
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.state_space.series import middle
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.modes import likeliest_modes

# Fewer rows than this share, or count, are shocks. Longer runs on average are steps.
_LEAST_SHARE, _FEWEST, _LONGEST_RUNS = 0.06, 8, 3.0
# The gap, in standard deviations of the changes, and how much more the switches may scatter.
_LEAST_GAP, _MOST_SCATTER = 4.0, 2.5
# The squared t ratio of a change in their share; chance gives it to 1 series in 200.
_STEADY = 14.0


class Modes(NamedTuple):
    """The rarer mode lies ``gap`` from the usual one."""

    gap: float
    effect: Floats
    """The gap in the rows of the rarer mode, and else 0."""


def modes_of(y: Floats) -> Modes | None:
    """Find two clear modes between which a series switches at random."""
    changes = y[1:] - y[:-1]
    sizes = np.sort(np.abs(changes))
    gap, calm = sizes[-1 - int(0.9 * _LEAST_SHARE * len(y))], sizes[len(y) // 4]
    if gap < 2.2 * _LEAST_GAP * calm or calm == 0:
        return None
    for _ in range(3):
        split = sizes.searchsorted(gap / 2)
        gap = sizes[(split + len(sizes)) // 2]
    sigma, scatter = 1.48 * sizes[split // 2], 1.48 * middle(np.abs(sizes[split:] - gap))
    # Heavy tails fill the valley between the changes within a mode and those across.
    valley = sizes.searchsorted(0.6 * gap) - sizes.searchsorted(0.4 * gap)
    if gap < _LEAST_GAP * sigma or scatter > _MOST_SCATTER * sigma:
        return None
    if valley > 0.15 * (len(sizes) - split):
        return None
    price, states = 2 * log(len(y) / (len(sizes) - split)), np.empty((2, len(y)))
    costs = [
        likeliest_modes(changes / sigma, sign * gap / sigma, price, state)
        for sign, state in zip((1, -1), states, strict=True)
    ]
    best = int(np.argmin(costs))
    rare = states[best]
    switches, count = rare[1:] - rare[:-1], rare.sum()
    runs = np.count_nonzero(switches) / 2
    if not max(_LEAST_SHARE * len(y), _FEWEST) <= count <= _LONGEST_RUNS * runs:
        return None
    # The switches have to explain most of the large changes.
    if np.count_nonzero(np.abs(changes - (1 - 2 * best) * gap * switches) > gap / 2) > 0.25 * (
        len(sizes) - split
    ):
        return None
    # If the rarer mode has become more or less frequent, that is a break, and must not be hidden.
    sums = np.cumsum(rare - rare.mean())[:-1]
    rows = np.arange(1, len(y))
    if (sums**2 / (rows * (1 - rows / len(y)) + 5)).max() > _STEADY * rare.var():
        return None
    gap = float(np.median((changes * switches)[switches != 0]))
    return Modes(gap, gap * rare)
