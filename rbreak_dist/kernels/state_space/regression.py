"""Regression with a normal prior on each block of coefficients, whose variance is estimated too.

From wide priors, each block's variance is set to Σ β² / (σ² Σ γ), where γ = 1 - posterior / prior
variance is the degree of freedom that a coefficient takes (MacKay 1992). Variances are in units
of σ².
"""

from math import log, sqrt

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel

MEAN, FREEDOM, PRIOR = range(3)
"""The rows of the estimates."""
_ITERATIONS = 3


@inner_kernel
def _inverse_factor(matrix: Floats, count: int, out: Floats) -> None:
    """Write L⁻¹, where L L' is a matrix' leading block. The matrix is overwritten."""
    for i in range(count):
        for j in range(i + 1):
            out[i, j] = 1.0 * (i == j)
    for i in range(count):
        root = 1 / sqrt(max(matrix[i, i], 1e-300))
        upper, done = matrix[i, i:count], out[i, : i + 1]
        for j in range(len(upper)):
            upper[j] *= root
        for j in range(len(done)):
            done[j] *= root
        for k in range(i + 1, count):
            factor, source, target = matrix[i, k], matrix[i, k:count], matrix[k, k:count]
            for j in range(len(target)):
                target[j] -= factor * source[j]
            target = out[k, : i + 1]
            for j in range(len(target)):
                target[j] -= factor * done[j]


@kernel
def posterior(
    gram: Floats, kept: Ints, block: Ints, term: Ints, freedom: float, gains: Floats
) -> Floats:
    """Regress the last column of a Gram matrix on those that are kept, and return (3, kept).

    ``block`` and ``term`` number each kept column's, the blocks in rising order. ``gains`` gets the
    fall in the marginal deviance that each term brings, by Savage and Dickey's ratio.
    """
    count, last = len(kept), len(gram) - 1
    out, work, root = np.zeros((3, count)), np.empty((count, count)), np.zeros((count, count))
    sums, variance = np.zeros((4, block[-1] + 1)), 1.0
    for i in range(count):
        sums[0, block[i]] += 1
        sums[1, block[i]] += gram[kept[i], kept[i]] + 1e-12
    for done in range(_ITERATIONS):
        for i in range(count):
            least = sums[0, block[i]] / sums[1, block[i]]
            prior = sums[2, block[i]] / (variance * sums[3, block[i]] + 1e-300)
            out[PRIOR, i] = min(max(prior, 0.02 * least), 1e12 * least) if done else 1e4 * least
            for j in range(i, count):
                work[i, j] = gram[kept[i], kept[j]]
            work[i, i] += 1 / out[PRIOR, i]
            out[MEAN, i], out[FREEDOM, i] = 0.0, 1.0
        _inverse_factor(work, count, root)
        squares = gram[last, last]
        for i in range(count):
            sums[2, block[i]] = sums[3, block[i]] = moment = 0.0
            for j in range(i + 1):
                moment += root[i, j] * gram[last, kept[j]]
            squares -= moment * moment
            for j in range(i + 1):
                out[MEAN, j] += root[i, j] * moment
                out[FREEDOM, j] -= root[i, j] ** 2 / out[PRIOR, j]
        variance = max(squares, 1e-12 * gram[last, last], 1e-300) / freedom
        for i in range(count):
            sums[2, block[i]] += out[MEAN, i] ** 2
            sums[3, block[i]] += out[FREEDOM, i]
    for number in range(len(gains)):
        gains[number] = _gain(out, root, term, number, variance, work)
    return out


@kernel
def _gain(
    out: Floats, root: Floats, term: Ints, number: int, variance: float, work: Floats
) -> float:
    """Give -2 log of the posterior density at zero over the prior's, for a term's coefficients."""
    members, count = np.empty(len(term), np.int64), 0
    for i in range(len(term)):
        members[count] = i
        count += term[i] == number
    for a in range(count):
        for b in range(a, count):
            total = 0.0
            for k in range(members[b], len(term)):
                total += root[k, members[a]] * root[k, members[b]]
            work[a, b] = total
    own, gain = np.empty((count, count)), 0.0
    _inverse_factor(work, count, own)
    for a in range(count):
        total = 0.0
        for b in range(a + 1):
            total += own[a, b] * out[MEAN, members[b]]
        gain += total * total / variance - log(own[a, a] ** 2 * out[PRIOR, members[a]])
    return gain
