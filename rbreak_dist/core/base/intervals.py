"""Intervals for a date, by inverting the likelihood ratio (Eo and Morley 2015)."""

from rbreak_dist.kernels.base.arrays import Floats

# The 95% point is 7.35 when all else is known. This allows for the error in the noise's model.
_ALLOWANCE = 9.0


def plausible_range(
    deviance: Floats, chosen: int, allowance: float = _ALLOWANCE
) -> tuple[int, int]:
    """Give the first and last date that is nearly as likely as the best, or as the chosen one."""
    kept = (deviance <= max(deviance.min() + allowance, deviance[chosen])).nonzero()[0]
    return int(kept[0]), int(kept[-1])
