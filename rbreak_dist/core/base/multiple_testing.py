"""Control of false discoveries over a panel."""

import numpy as np
from numpy.typing import ArrayLike

from rbreak_dist.kernels.base.arrays import Floats


def q_values(p_values: ArrayLike) -> Floats:
    """Return Benjamini and Hochberg's adjusted p-values. NaN stays NaN and is not counted."""
    given = np.asarray(p_values, dtype=float)
    tested = np.flatnonzero(~np.isnan(given))
    descending = tested[np.argsort(-given[tested], kind="stable")]
    ranks = np.arange(len(tested), 0, -1)
    adjusted = np.full(given.shape, np.nan)
    adjusted[descending] = np.minimum.accumulate(given[descending] * len(tested) / ranks)
    return adjusted
