"""From evidence to p-values, by curves set on simulated series without breaks.

Evidence is a fall in the penalised deviance, and its upper tail is nearly exponential. Each curve
is a logistic one, placed where the less favourable noises put it, so that the smaller of the two
p-values is valid as it stands. ``benchmarks/scan_tuning.py --tails`` shows the fit.
"""

from math import exp, log

import numpy as np

from rbreak_dist.core.scan.analysis import Analysis

MEAN_THRESHOLD = 1.0
"""The evidence for a break in level or trend whose p-value is 0.05."""
_MEAN_SLOPE = 0.45
_VOLATILITY_THRESHOLD = 0.9
_VOLATILITY_SLOPE = 0.4


def p_values(analysis: Analysis) -> tuple[float, float]:
    """Give the p-values of no break in level or trend, and of none in volatility."""
    # Few rows tell little about the noise.
    short = min(max(1.4 * log(150 / len(analysis.volatility.sizes)), 0), 1.5)
    mean = analysis.evidence + _credit(analysis) - MEAN_THRESHOLD - short
    volatility = analysis.volatility.evidence - _VOLATILITY_THRESHOLD
    return _tail(_MEAN_SLOPE * mean), _tail(_VOLATILITY_SLOPE * volatility)


def _credit(analysis: Analysis) -> float:
    """Add to the evidence if the null model is plain, since such noise seldom imitates a break."""
    null, rows = analysis.null, len(analysis.search.data.y)
    trend_or_breaks, shocks = np.count_nonzero(null.events[:2]), np.count_nonzero(null.events[2:])
    if analysis.weighted or trend_or_breaks or shocks > rows / 400:
        return 0.0
    r1, r2, theta = null.noise.tolist()
    effective_rows: float = rows * ((1 - r1) * (1 - r2) / (1 + theta)) ** 2
    return (4 + 1.3 * log(rows / 200)) * effective_rows / (effective_rows + 25)


def _tail(excess: float) -> float:
    return 1 / (1 + 19 * exp(min(excess, 680)))
