"""Estimate the coefficients of blocks of columns, and drop the terms that a series does not show.

Each block has a prior of its own, so the effect of a holiday that was seen once is shrunk towards
that of the others. A term is kept if it raises the marginal likelihood by enough.
"""

from typing import NamedTuple

import numpy as np

from rbreak_dist.core.state_space.columns import Block
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.regression import FREEDOM, MEAN, posterior

# The fall in the deviance that a term has to bring. By chance about 1 series in 500 shows as much.
_TERM_PRICE = 7.0


class Solution(NamedTuple):
    """One entry for each column. Those of a term that was dropped are 0."""

    coefficients: Floats
    freedom: Floats
    """The degrees of freedom that each took."""
    terms: list[str]


def solve(blocks: list[Block], whitened: Floats, freedom: float, required: set[str]) -> Solution:
    """Regress the last of some whitened columns on the others, which ``blocks`` describe."""
    gram = whitened.T @ whitened
    owner = np.array([k for k, block in enumerate(blocks) for _ in block.labels])
    coefficients, spent = np.zeros((2, len(owner)))
    terms = list(dict.fromkeys(block.term for block in blocks))
    while terms:
        term_of = np.array([terms.index(b.term) if b.term in terms else -1 for b in blocks])[owner]
        kept, gains = (term_of >= 0).nonzero()[0], np.empty(len(terms))
        found = posterior(gram, kept, owner[kept], term_of[kept], freedom, gains)
        gains[[term in required for term in terms]] = np.inf
        if gains.min() > _TERM_PRICE:
            coefficients[kept], spent[kept] = found[MEAN], found[FREEDOM]
            break
        # One at a time, since two terms that tell the same hide each other.
        del terms[int(gains.argmin())]
    return Solution(coefficients, spent, terms)
