"""From evidence to p-values, by curves fitted to simulated series without breaks."""

from math import exp

from rbreak_dist.core.scan.analysis import Analysis


def p_values(analysis: Analysis) -> tuple[float, float]:
    """Give the p-values for the mean and for volatility, each charged for the other's test."""
    return (
        1 / (1 + 19 * exp(min((analysis.evidence - 1) / 2, 600))),
        1 / (1 + 19 * exp(min((analysis.volatility.evidence + 0.3) / 2, 600))),
    )
