"""Estimate the coefficients of blocks of columns, and drop the terms that a series does not show.

Each block has a normal prior whose variance is estimated too (MacKay 1992), so the effect of a
holiday that was seen once is shrunk towards that of the others. A term is kept if it raises the
marginal likelihood by enough, which is Savage and Dickey's ratio of two densities at zero.
"""

from typing import NamedTuple

import numpy as np

from rbreak_dist.core.state_space.columns import Block
from rbreak_dist.kernels.base.arrays import Floats, Ints

# The fall in the deviance that a term has to bring. By chance about 1 series in 500 shows as much.
_TERM_PRICE = 7.0
_ITERATIONS = 3


class Solution(NamedTuple):
    """One entry for each column. Those of a term that was dropped are 0."""

    coefficients: Floats
    freedom: Floats
    """The degrees of freedom that each took."""
    terms: list[str]


class _Posterior(NamedTuple):
    """The coefficients' mean; their covariance and prior variances are in units of ``variance``."""

    mean: Floats
    covariance: Floats
    prior: Floats
    variance: float

    @property
    def freedom(self) -> Floats:
        return np.asarray(1 - self.covariance.diagonal() / self.prior)

    def gain(self, at: Ints) -> float:
        """Give the fall in the marginal deviance that some columns bring."""
        part = self.covariance[at][:, at]
        occam = np.linalg.slogdet(part)[1] - np.log(self.prior[at]).sum()
        return float(self.mean[at] @ np.linalg.solve(part, self.mean[at]) / self.variance + occam)


def solve(blocks: list[Block], whitened: Floats, freedom: float, required: set[str]) -> Solution:
    """Regress the last of some whitened columns on the others, which ``blocks`` describe."""
    gram, sizes = whitened.T @ whitened, [len(block.labels) for block in blocks]
    owner = np.repeat(np.arange(len(blocks)), sizes)
    coefficients, spent = np.zeros((2, len(owner)))
    terms = list(dict.fromkeys(block.term for block in blocks))
    while terms:
        term_of = np.array([terms.index(b.term) if b.term in terms else -1 for b in blocks])[owner]
        kept = (term_of >= 0).nonzero()[0]
        chosen = np.append(kept, len(owner))
        found = _posterior(gram[chosen][:, chosen], owner[kept], freedom)
        clear = [
            term
            for k, term in enumerate(terms)
            if term in required or found.gain((term_of[kept] == k).nonzero()[0]) > _TERM_PRICE
        ]
        if clear == terms:
            coefficients[kept], spent[kept] = found.mean, found.freedom
            break
        terms = clear
    return Solution(coefficients, spent, terms)


def _posterior(gram: Floats, block: Ints, freedom: float) -> _Posterior:
    """Start from wide priors, and fit each block's to its coefficients in turn."""
    squares, moments, gram = gram[-1, -1], gram[-1, :-1], gram[:-1, :-1]

    def pooled(values: Floats) -> Floats:
        return np.asarray(np.bincount(block, values)[block])

    least = pooled(np.ones(len(block))) / (pooled(gram.diagonal()) + 1e-12)
    prior = 1e4 * least
    for _ in range(_ITERATIONS):
        covariance = np.linalg.inv(gram + np.diag(1 / prior))
        mean = covariance @ moments
        variance = max(squares - mean @ moments, 1e-12 * squares, 1e-300) / freedom
        found = _Posterior(mean, covariance, prior, variance)
        prior = pooled(mean * mean) / (variance * pooled(found.freedom) + 1e-300)
        prior = prior.clip(0.02 * least, 1e12 * least)
    return found
