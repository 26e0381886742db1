"""The Shiryaev-Roberts statistic on sequential ranks, summed over several alternatives.

If nothing changes, a forecast error's rank among the earlier ones is uniform, whatever their
distribution. An alternative says where ranks fall after a change, so each row has a likelihood
ratio L with mean 1. Then R ← (R + prior) L grows by the prior in each row on average, and the sum
over alternatives whose priors add up to 1 takes at least A rows on average to pass A.
"""

from math import log2, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel

SIZES = 8
"""Shifts of 2^(i/2) times ``SMALLEST_SHIFT`` standard deviations, upwards and then downwards."""
SMALLEST_SHIFT = 2**-1.5
SHIFTS = 2 * SIZES
SLOPES = (0.6, -0.6, 1.4, -1.4)
"""Changes in a regressor's coefficient, in standard deviations of the noise for one of its own."""
# An error of so many standard deviations may be a change in its phase. The next one then falls in
# this tail of the ranks with this chance. Few rows are that far out, so each has a large prior.
_FAR_OUT, _TAIL, _IN_TAIL, _REPEAT_PRIOR = 2.5, 0.02, 0.8, 2.0


class Alternatives(NamedTuple):
    """The shifts, and then the changes of scale."""

    cdf: Floats
    """(points, alternatives): the distribution of the rank's quantile, on an even grid."""
    priors: Floats
    slope_prior: float
    """Of each of ``SLOPES`` for each regressor."""


class Statistic(NamedTuple):
    """One entry for each alternative, and after them for each regressor and slope."""

    sums: Floats
    """R, which sums over all onsets."""
    best: Floats
    """The largest term of that sum."""
    onsets: Ints
    ratios: Floats
    """The latest row's L."""
    powers: Floats
    """For each regressor alone: its recent mean square."""


@kernel
def new_statistic(known: Alternatives, regressors: int) -> Statistic:
    """Make room for the evidence on a series."""
    count = len(known.priors) + len(SLOPES) * regressors
    sums, best, onsets = np.zeros(count), np.zeros(count), np.zeros(count, np.int64)
    return Statistic(sums, best, onsets, np.zeros(count), np.ones(regressors))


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
def _multiply(statistic: Statistic, a: int, t: int, ratio: float, fresh: float) -> float:
    sums, best, onsets = statistic.sums, statistic.best, statistic.onsets
    sums[a], best[a] = sums[a] * ratio + fresh, best[a] * ratio
    if fresh > best[a]:
        best[a], onsets[a] = fresh, t
    total: float = sums[a]
    return total


@inner_kernel
def accumulate(
    statistic: Statistic, known: Alternatives, t: int, news: float, boost: int, drivers: Floats
) -> float:
    """Add row t, whose ratios are in ``statistic``, and return its total.

    A row that ties with all others is no ``news``, and must not bring an alarm nearer. In
    persistent noise a step's first error is ``boost`` sizes larger than its later ones.
    ``drivers`` holds the row's whitened regressors.
    """
    ratios, count, total = statistic.ratios, len(known.priors), 0.0
    for a in range(count):
        opening = a
        if a < SHIFTS:
            opening += min(max(a % SIZES + boost, 0), SIZES - 1) - a % SIZES
        total += _multiply(statistic, a, t, ratios[a], news * known.priors[a] * ratios[opening])
    for j in range(len(drivers)):
        statistic.powers[j] += 0.05 * (drivers[j] ** 2 - statistic.powers[j])
        driver = drivers[j] / sqrt(statistic.powers[j] + 1e-12)
        for i in range(len(SLOPES)):
            shift, ratio, fresh = SLOPES[i] * driver, 1.0, 0.0
            if abs(shift) > 0.75 * SMALLEST_SHIFT:
                size = int(min(2 * log2(abs(shift) / SMALLEST_SHIFT) + 0.5, SIZES - 1))
                ratio = ratios[size + SIZES * (shift < 0)]
                fresh = news * known.slope_prior * ratio
            total += _multiply(statistic, count + len(SLOPES) * j + i, t, ratio, fresh)
    return total


@inner_kernel
def repeated(total: float, earlier: float, low: float, high: float) -> float:
    """Update the statistic for a change of season, in which errors repeat those a cycle earlier.

    ``earlier`` is that error in standard deviations, and the bounds are the new one's quantile.
    """
    if abs(earlier) < _FAR_OUT:
        return total
    inside = min(max(_TAIL - (low if earlier < 0 else 1 - high), 0) / (high - low), 1)
    ratio = inside * _IN_TAIL / _TAIL + (1 - inside) * (1 - _IN_TAIL) / (1 - _TAIL)
    return (total + _REPEAT_PRIOR) * ratio


@inner_kernel
def discount(statistic: Statistic, factor: float) -> None:
    """Multiply all the evidence by a factor."""
    for a in range(len(statistic.sums)):
        statistic.sums[a] *= factor
        statistic.best[a] *= factor


@inner_kernel
def copy_statistic(source: Statistic, target: Statistic) -> None:
    """Copy the evidence of one over another's."""
    for a in range(len(source.sums)):
        target.sums[a], target.best[a] = source.sums[a], source.best[a]
        target.onsets[a] = source.onsets[a]


@inner_kernel
def likeliest(statistic: Statistic, count: int) -> int:
    """Find the best alternative of the best family: shifts, scales (up to ``count``), or slopes."""
    sums, winner, most = statistic.sums, 0, -1.0
    for first, stop in ((0, SHIFTS), (SHIFTS, count), (count, len(sums))):
        total, best = 0.0, first
        for a in range(first, stop):
            total += sums[a]
            best = a if sums[a] > sums[best] else best
        if stop > first and total > most:
            winner, most = best, total
    return winner
