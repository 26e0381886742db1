"""Dates at which many series moved far outside their habit. These are listed, and not tested."""

import numpy as np

from rbreak_dist.core.common_breaks.block import Block
from rbreak_dist.core.common_breaks.sums import Sums, ratio
from rbreak_dist.kernels.base.arrays import Floats, Ints

# In mean absolute changes, which is about five standard deviations.
_FAR = 6.0
_LEAST_SHARE, _FEWEST = 0.1, 3
# A crash and its rebound are one event.
_APART = 6


def jump_counts(block: Block) -> Sums:
    """Count at each date the series whose residual jumped since their row before."""
    block = block.adjusted(block.whole)
    return {"jumps": jumps_in(*block.moves(block.residuals(block.whole)))}


def jumps_in(moves: Floats, usual: Floats) -> Ints:
    """Count by date the jumps among ``Block.moves``."""
    return np.asarray((moves > _FAR * usual[:, None]).sum(0))


def shock_shares(jumps: Ints, n_series: Ints | int) -> Floats:
    """Give the share of the series that jumped, or zero if they are too few for a common shock."""
    shares = ratio(jumps, n_series)
    return np.asarray(shares * (jumps >= _FEWEST) * (shares >= _LEAST_SHARE))


def common_shocks(jumps: Ints, n_series: Ints, most: int) -> list[int]:
    """List the dates at which the largest shares of the series jumped, the largest first."""
    shares = shock_shares(jumps, n_series)
    found: list[int] = []
    while len(found) < most and shares.any():
        found.append(date := int(shares.argmax()))
        shares[max(date - _APART, 0) : date + _APART + 1] = 0
    return found
