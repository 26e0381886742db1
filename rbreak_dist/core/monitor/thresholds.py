"""The changes that the monitor looks for, and the threshold for a rate of false alarms.

``benchmarks/monitor_tuning.py`` measured the constants.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.monitor.evidence import SIZES, SLOPES, SMALLEST_SHIFT, Alternatives
from rbreak_dist.kernels.monitor.forward import Rules

_SHIFT_WEIGHTS = (0.1, 0.4, 4, 5, 2, 3, 1, 0.3)
_SCALES = {0.25: 1, 0.5: 2, 1.6: 2, 2.3: 3, 4.0: 2}
_SCALE_SHARE, _SLOPE_SHARE = 0.15, 0.3
_CELLS = 2048
_UNIT_ROOT, _FOR_EACH_TERM = 3.2, 0.6
_PERSISTENCE, _WALK_CAUTION, _TREND_CAUTION, _BREAK_CAUTION = 4.0, 1.5, 1.4, 2.0
# The threshold as a share of the rows between false alarms, by the logarithm of that number.
_SHARES = {1: 0.85, 3: 0.85, 5: 0.85}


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


def rules_for(regressors: int) -> Rules:
    """Give the kernels their constants."""
    return Rules(
        alternatives=alternatives_for(regressors),
        short_doubt=0.15,
        long_doubt=0.04,
        least_decay=0.7,
        delay=6,
        centring=1.0,
        head_start=0.3,
        garch_price=2.0,
    )


def threshold_for(alpha: float, horizon: int) -> float:
    """Space false alarms ``horizon / alpha`` rows apart on average."""
    rows = horizon / alpha
    return rows * float(np.interp(np.log10(rows), list(_SHARES), list(_SHARES.values())))


def guarded(noise: Floats, trend: Flags, breaks: Ints, rows: Ints) -> tuple[Floats, Floats]:
    """Allow for models that flatter their histories; give the noises, and each threshold's factor.

    A walk that is taken for a stationary series raises alarm after alarm, so noise counts as
    wandering unless a Dickey-Fuller ratio clearly says otherwise. Other noise has the bias of its
    estimate taken out (Marriott and Pope 1954).
    """
    first, second, theta = noise.T
    reversion = np.clip((1 - first - second) / (1 + theta), 0, 1.9)
    ratio = np.sqrt(rows * reversion / (2 - reversion))
    wanders = ratio < _UNIT_ROOT + _FOR_EACH_TERM * (trend + breaks)
    caution = np.where(wanders, _WALK_CAUTION, 1 + (_PERSISTENCE / np.maximum(ratio, 1)) ** 4)
    caution *= np.where(trend, _TREND_CAUTION, 1) * np.where(breaks, _BREAK_CAUTION, 1)
    return np.column_stack([np.where(wanders, 1 - second, first), second, theta]), caution
