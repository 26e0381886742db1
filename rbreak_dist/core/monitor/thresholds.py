"""The changes that the monitor looks for, and the threshold for a rate of false alarms.

``benchmarks/monitor_tuning.py`` measured the constants.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from rbreak_dist.kernels.monitor.evidence import SIZES, SLOPES, SMALLEST_SHIFT, Alternatives
from rbreak_dist.kernels.monitor.forward import Rules

_SHIFT_WEIGHTS = (1, 2, 4, 4, 3, 3, 2, 1)
_SCALES = {0.25: 1, 0.5: 2, 1.6: 2, 2.3: 3, 4.0: 2}
_SCALE_SHARE, _SLOPE_SHARE = 0.25, 0.3
_CELLS = 2048
# The threshold as a share of the rows between false alarms, by the logarithm of that number.
_SHARES = {1: 0.7, 3: 0.5, 5: 0.5}


@cache
def alternatives_for(regressors: int) -> Alternatives:
    """Tabulate where the ranks of normal noise fall after each change, and weigh the changes."""
    quantiles = ndtri(np.linspace(0, 1, _CELLS + 1))[:, None]
    sizes = SMALLEST_SHIFT * 2 ** (np.arange(SIZES) / 2)
    cdf = ndtr(np.hstack([quantiles - sizes, quantiles + sizes, quantiles / list(_SCALES)]))
    shifts, scales = np.tile(_SHIFT_WEIGHTS, 2), np.array(list(_SCALES.values()))
    priors = [(1 - _SCALE_SHARE) * shifts / shifts.sum(), _SCALE_SHARE * scales / scales.sum()]
    slopes = _SLOPE_SHARE * (regressors > 0)
    each_slope = slopes / (len(SLOPES) * max(regressors, 1))
    return Alternatives(cdf, (1 - slopes) * np.concatenate(priors), each_slope)


def rules_for(alpha: float, horizon: int, regressors: int) -> Rules:
    """Space false alarms ``horizon / alpha`` rows apart on average."""
    rows = horizon / alpha
    share = float(np.interp(np.log10(rows), list(_SHARES), list(_SHARES.values())))
    return Rules(
        threshold=share * rows,
        alternatives=alternatives_for(regressors),
        short_doubt=0.15,
        long_doubt=0.08,
        delay=10,
        centring=1.0,
        head_start=0.3,
        garch_price=2.0,
    )
