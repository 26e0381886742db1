"""Dates at which many series moved far outside their habit. These are listed, and not tested."""

import numpy as np

from rbreak_dist.core.common_breaks.block import Block
from rbreak_dist.core.common_breaks.sums import Sums, ratio
from rbreak_dist.kernels.base.arrays import Ints

# In mean absolute changes, which is about five standard deviations.
_FAR = 6.0
_LEAST_SHARE, _FEWEST = 0.1, 3
# A crash and its rebound are one event.
_APART = 6


def jump_counts(block: Block) -> Sums:
    """Count at each date the series whose residual jumped since their row before."""
    block = block.adjusted(block.whole)
    moves, usual = block.moves(block.residuals(block.whole))
    return {"jumps": (moves > _FAR * usual[:, None]).sum(0)}


def common_shocks(jumps: Ints, n_series: Ints, most: int) -> list[int]:
    """List the dates at which the largest shares of the series jumped, the largest first."""
    shares = ratio(jumps, n_series) * (jumps >= _FEWEST)
    found: list[int] = []
    while len(found) < most and shares.max() >= _LEAST_SHARE:
        found.append(date := int(shares.argmax()))
        shares[max(date - _APART, 0) : date + _APART + 1] = 0
    return found
