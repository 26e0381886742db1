"""Whether an autoregressive root can be told from 1."""

import numpy as np

from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints


def is_near_unit_root(root: Floats, rows: Floats | Ints, limit: Floats | float) -> Flags:
    """Mark the roots whose Dickey-Fuller statistic, ``rows (1 - root)``, is within a limit.

    Under a random walk it stays under about 14 in 95% of series with a fitted mean. Each caller has
    its own limit, since each has fitted other terms and has more to lose from one of the errors.
    """
    return np.asarray(rows * (1 - root) <= limit)
