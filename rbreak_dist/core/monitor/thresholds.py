"""The changes that the monitor looks for, and the threshold for a rate of false alarms.

``benchmarks/monitor_tuning.py`` shows what each constant does to the rates and the delays.
"""

from functools import cache

import numpy as np
from scipy.special import ndtr, ndtri

from rbreak_dist.core.base.unit_root import is_near_unit_root
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.monitor.evidence import SIZES, SLOPES, SMALLEST_SHIFT, Alternatives

# The prior weights of the shifts and of the ratios of scale, and the shares of their families.
SHIFT_WEIGHTS = (0.05, 0.1, 2, 7, 0.7, 1.9, 0.7, 0.2)
SCALE_WEIGHTS = {0.25: 1, 0.5: 2, 1.6: 2, 2.3: 3, 4.0: 2}
SCALE_SHARE, SLOPE_SHARE = 0.15, 0.3
# The threshold as a share of the rows between false alarms. At 1 it would bound their rate, but
# the statistic overshoots.
THRESHOLD_SHARE = 0.75
# The Dickey-Fuller ratio under which noise wanders, and its rise for a trend and for each break.
UNIT_ROOT, FOR_EACH_TERM = 2.8, 0.7
# The ratio at which the threshold doubles, and its factors for a walk, a trend and any break.
PERSISTENCE, WALK_CAUTION, TREND_CAUTION, BREAK_CAUTION = 3.8, 1.3, 2.0, 4.0
# See ``Dynamics`` and ``Watch`` in the kernels.
ERROR_PRIOR, MEMORY_PRIOR, AR1_MEMORY_PRIOR, GARCH_PENALTY = 0.15, 0.1, 0.04, 1.0
# What an empty history would add to those, and to the first autocorrelation.
LONG_HISTORY = 110
SHORT_CAUTION, SHORT_SLOPE, SHORT_ERROR, SHORT_MEMORY, SHORT_BIAS = 0.5, 0.05, 0.4, 0.1, 0.25
LEAST_DRIFT = 0.02
"""The variance of a phase's drift in a cycle that even a season which has been fixed is allowed."""
_CELLS = 2048


@cache
def alternatives_for(regressors: int) -> Alternatives:
    """Tabulate where the ranks of normal noise fall after each change, and weigh the changes."""
    quantiles = ndtri(np.linspace(0, 1, _CELLS + 1))[:, None]
    sizes = SMALLEST_SHIFT * 2 ** (np.arange(SIZES) / 2)
    cdf = ndtr(np.hstack([quantiles - sizes, quantiles + sizes, quantiles / list(SCALE_WEIGHTS)]))
    shifts, scales = np.tile(SHIFT_WEIGHTS, 2), np.array(list(SCALE_WEIGHTS.values()))
    priors = [(1 - SCALE_SHARE) * shifts / shifts.sum(), SCALE_SHARE * scales / scales.sum()]
    slopes = SLOPE_SHARE * (regressors > 0)
    each_slope = slopes / (len(SLOPES) * max(regressors, 1))
    return Alternatives(cdf, (1 - slopes) * np.concatenate(priors), each_slope)


def threshold_for(alpha: float, horizon: int) -> float:
    """Space false alarms ``horizon / alpha`` rows apart on average."""
    return THRESHOLD_SHARE * horizon / alpha


def guarded(
    noise: Floats, trend: Flags, breaks: Ints, rows: Ints, threshold: float
) -> tuple[Floats, Floats]:
    """Allow for models that flatter their histories; give the noises and ``Watches.settings``.

    A walk that is taken for a stationary series raises alarm after alarm, so noise counts as
    wandering unless a Dickey-Fuller ratio clearly says otherwise. The threshold rises with
    whatever may have been chosen wrongly, and a short history leaves room for a trend and for
    correlation that it could not show.
    """
    first, second, theta = noise.T
    shortfall = np.maximum(1 - rows / LONG_HISTORY, 0)
    first = first + SHORT_BIAS * shortfall * (1 - first)
    reversion = np.clip((1 - first) * (1 - second) / (1 + theta), 0, 1.9)
    ratio = np.sqrt(rows * reversion / (2 - reversion))
    # The squared ratio is rows (1 - root) / (1 + root).
    limit = (UNIT_ROOT + FOR_EACH_TERM * (trend + breaks)) ** 2 * (2 - reversion)
    wanders = is_near_unit_root(1 - reversion, rows, limit)
    caution = np.where(wanders, WALK_CAUTION, 1 + (PERSISTENCE / np.maximum(ratio, 1)) ** 4)
    caution *= np.where(trend, TREND_CAUTION, 1) * np.where(breaks, BREAK_CAUTION, 1)
    is_ar1 = (first != 0) & (second == 0) & (theta == 0)
    settings = [
        threshold * caution * (1 + SHORT_CAUTION * shortfall),
        np.where(trend | wanders, np.inf, SHORT_SLOPE * shortfall),
        ERROR_PRIOR + SHORT_ERROR * shortfall,
        np.where(is_ar1, AR1_MEMORY_PRIOR, MEMORY_PRIOR) + SHORT_MEMORY * shortfall,
        np.full(len(rows), GARCH_PENALTY),
    ]
    noise = np.column_stack([np.where(wanders, 1.0, first), second, theta])
    return noise, np.column_stack(settings)
