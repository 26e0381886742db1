"""From evidence to p-values, by curves set on simulated series without breaks."""

from collections.abc import Iterable
from math import exp, log

MEAN_THRESHOLD = 1.0


def p_values(evidence: Iterable[float], rows: int) -> tuple[float, float, float]:
    """Give the p-values of no break in level or trend, in volatility, and in the season."""
    mean, volatility, _ = evidence
    short = min(max(1.4 * log(150 / rows), 0), 1.5)
    return _tail(0.45 * (mean - MEAN_THRESHOLD - short)), _tail(0.4 * (volatility - 0.9)), 1.0


def _tail(excess: float) -> float:
    return 1 / (1 + 19 * exp(min(excess, 680)))
