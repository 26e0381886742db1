"""Control of false discoveries over a panel."""

import numpy as np
from numpy.typing import ArrayLike

from rbreak_dist.kernels.base.arrays import Floats


def q_values(p_values: ArrayLike) -> Floats:
    """Return Benjamini and Hochberg's adjusted p-values. NaN stays NaN and is not counted."""
    # Importing scipy.stats takes a while, and only a panel's last step needs it.
    from scipy.stats import false_discovery_control

    adjusted = np.array(p_values, dtype=float)
    tested = ~np.isnan(adjusted)
    if tested.any():
        adjusted[tested] = false_discovery_control(adjusted[tested])
    return adjusted
