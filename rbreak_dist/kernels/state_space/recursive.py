"""Recursive least squares by square-root-free Givens rotations (Gentleman 1973), with a season.

A row holds the terms and then y. Seasonal effects are not terms: given the coefficients they are
independent, so each phase keeps a running mean of the rows, and any period costs the same.
"""

from math import inf
from typing import NamedTuple

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel

# Terms are of order 1 or more. Anything smaller is rounding, and must not fix a coefficient.
_NEGLIGIBLE = 1e-7


class Regression(NamedTuple):
    """What is known of k coefficients: X'X = U' D U, with a unit diagonal in U."""

    precision: Floats
    """(k,): D. It is 0 for a coefficient of which nothing is known."""
    upper: Floats
    """(k, k + 1): U above its diagonal, and then U β."""
    means: Floats
    """(period, k + 1): a phase's effect is its mean of y less β times its means of the terms."""
    variances: Floats
    """(period,): the variance of each effect, given β."""
    scratch: Floats
    """(k + 1,)"""


@inner_kernel
def surprise(fit: Regression, row: Floats, phase: int) -> tuple[float, float]:
    """Return a row's forecast error, and the variance that the estimates add to it; maybe inf."""
    precision, upper, means, variances, x = fit
    k, variance = len(precision), variances[phase]
    for j in range(k + 1):
        x[j] = row[j] - means[phase, j]
    for j in range(k):
        if precision[j] > 0:
            variance += x[j] * x[j] / precision[j]
            for later in range(j + 1, k + 1):
                x[later] -= x[j] * upper[j, later]
        elif abs(x[j]) > _NEGLIGIBLE:
            variance = inf
    return x[k], variance


@inner_kernel
def include(fit: Regression, row: Floats, phase: int, variance: float) -> None:
    """Learn from a row whose noise has this variance."""
    precision, upper, means, variances, x = fit
    k, weight = len(precision), 1 / (variance + variances[phase])
    gain = variances[phase] * weight
    variances[phase] = gain * variance
    for j in range(k + 1):
        x[j] = row[j] - means[phase, j]
        means[phase, j] += gain * x[j]
    for j in range(k):
        if weight > 0 and (precision[j] > 0 or abs(x[j]) > _NEGLIGIBLE):
            total = precision[j] + weight * x[j] * x[j]
            cosine, sine = precision[j] / total, weight * x[j] / total
            precision[j], weight = total, weight * cosine
            for later in range(j + 1, k + 1):
                value = x[later]
                x[later] -= x[j] * upper[j, later]
                upper[j, later] = cosine * upper[j, later] + sine * value


@inner_kernel
def forget(fit: Regression, count: int) -> None:
    """Let the first coefficients start afresh. The others keep their marginal distribution."""
    precision, upper, means, _, beta = fit
    k = len(precision)
    for j in range(k - 1, -1, -1):
        beta[j] = upper[j, k]
        for later in range(j + 1, k):
            beta[j] -= upper[j, later] * beta[later]
    for j in range(count):
        precision[j] = 0.0
        for later in range(k + 1):
            upper[j, later] = 0.0
        for phase in range(len(means)):
            means[phase, k] -= beta[j] * means[phase, j]
            means[phase, j] = 0.0
