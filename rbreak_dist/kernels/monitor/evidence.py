"""The Shiryaev-Roberts statistic on sequential ranks, summed over several alternatives.

If nothing changes, a forecast error's rank among the earlier ones is uniform, whatever their
distribution. An alternative says where ranks fall after a change, so each row has a likelihood
ratio L with mean 1. Then R ← (R + prior) L grows by the prior in each row on average, and the sum
over alternatives whose priors add up to 1 takes at least A rows on average to pass A.
"""

from math import log2, sqrt
from typing import NamedTuple

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel

SIZES = 8
"""Shifts of 2^(i/2) times ``SMALLEST_SHIFT`` standard deviations, upwards and then downwards."""
SMALLEST_SHIFT = 2**-1.5
SHIFTS = 2 * SIZES
SLOPES = (0.6, -0.6, 1.4, -1.4)
"""Changes in a regressor's coefficient, in standard deviations of the noise for one of its own."""
_FEWEST_RANKS = 40


class Alternatives(NamedTuple):
    """The shifts, and then the changes of scale."""

    cdf: Floats
    """(points, alternatives): the distribution of the rank's quantile, on an even grid."""
    priors: Floats
    slope_prior: float
    """Of each of ``SLOPES`` for each regressor."""


class Evidence(NamedTuple):
    """One entry for each alternative, and after them for each regressor and slope."""

    sums: Floats
    """R, which sums over all onsets."""
    best: Floats
    """The largest term of that sum."""
    onsets: Ints
    ratios: Floats
    """The latest row's L."""


@inner_kernel
def _student(x: float) -> float:
    """Give the distribution function of t(4)."""
    x = min(max(x, -1e6), 1e6)
    return 0.5 + 0.5 * x / sqrt(x * x + 4) * (1 + 2 / (x * x + 4))


@inner_kernel
def rank(earlier: Floats, value: float, grain: float, sigma: float) -> tuple[float, float]:
    """Bound a value's quantile among earlier ones; those within ``grain`` of it are ties.

    A few values could hardly tell an extreme one, so Student's t with scale ``sigma`` fills in.
    """
    below = above = 0
    for i in range(len(earlier)):
        below += earlier[i] < value - grain
        above += earlier[i] > value + grain
    low, high, places = 1.0 * below, 1.0 * above, max(len(earlier), _FEWEST_RANKS) + 1
    missing = _FEWEST_RANKS - len(earlier)
    if missing > 0:
        low += missing * _student((value - grain) / sigma)
        high += missing * _student(-(value + grain) / sigma)
    return low / places, 1 - high / places


@inner_kernel
def likelihood_ratios(cdf: Floats, low: float, high: float, ratios: Floats) -> None:
    """Divide each alternative's chance of a quantile between two bounds by the uniform one."""
    cells = len(cdf) - 1
    left, right = min(int(low * cells), cells - 1), min(int(high * cells), cells - 1)
    u, v, inverse = low * cells - left, high * cells - right, 1 / (high - low)
    for a in range(cdf.shape[1]):
        lower = cdf[left, a] + u * (cdf[left + 1, a] - cdf[left, a])
        upper = cdf[right, a] + v * (cdf[right + 1, a] - cdf[right, a])
        ratios[a] = max(upper - lower, 0.0) * inverse


@inner_kernel
def _multiply(evidence: Evidence, a: int, t: int, ratio: float, fresh: float) -> float:
    sums, best, onsets, _ = evidence
    sums[a], best[a] = sums[a] * ratio + fresh, best[a] * ratio
    if fresh > best[a]:
        best[a], onsets[a] = fresh, t
    total: float = sums[a]
    return total


@inner_kernel
def accumulate(
    evidence: Evidence, known: Alternatives, t: int, news: float, boost: int, drivers: Floats
) -> float:
    """Add row t, whose ratios are in ``evidence``, and return the statistic.

    A row that ties with all others is no ``news``, and must not bring an alarm nearer. In
    persistent noise a step's first error is ``boost`` sizes larger than its later ones.
    ``drivers`` holds the row's standardised regressors.
    """
    ratios, count, total = evidence.ratios, len(known.priors), 0.0
    for a in range(count):
        opening = a
        if a < SHIFTS:
            opening += min(max(a % SIZES + boost, 0), SIZES - 1) - a % SIZES
        total += _multiply(evidence, a, t, ratios[a], news * known.priors[a] * ratios[opening])
    for j in range(len(drivers)):
        for i in range(len(SLOPES)):
            shift, ratio, fresh = SLOPES[i] * drivers[j], 1.0, 0.0
            if abs(shift) > 0.75 * SMALLEST_SHIFT:
                size = int(min(2 * log2(abs(shift) / SMALLEST_SHIFT) + 0.5, SIZES - 1))
                ratio = ratios[size + SIZES * (shift < 0)]
                fresh = news * known.slope_prior * ratio
            total += _multiply(evidence, count + len(SLOPES) * j + i, t, ratio, fresh)
    return total


@inner_kernel
def discount(evidence: Evidence, factor: float) -> None:
    """Multiply all the evidence by a factor."""
    for a in range(len(evidence.sums)):
        evidence.sums[a] *= factor
        evidence.best[a] *= factor


@inner_kernel
def likeliest(evidence: Evidence, count: int) -> int:
    """Find the best alternative of the best family: shifts, scales (up to ``count``), or slopes."""
    sums, winner, most = evidence.sums, 0, -1.0
    for first, stop in ((0, SHIFTS), (SHIFTS, count), (count, len(sums))):
        total, best = 0.0, first
        for a in range(first, stop):
            total += sums[a]
            best = a if sums[a] > sums[best] else best
        if stop > first and total > most:
            winner, most = best, total
    return winner
