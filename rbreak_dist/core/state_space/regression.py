"""Estimate the coefficients of blocks of columns, and drop the terms that a series does not show.

Each block has a prior of its own, so the effect of a holiday that was seen once is shrunk towards
that of the others. A term is kept if it raises the marginal likelihood by enough.
"""

from typing import NamedTuple

import numpy as np

from rbreak_dist.core.state_space.columns import Block
from rbreak_dist.kernels.base.arrays import Floats, Ints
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
    coefficients, spent = np.zeros((2, len(gram) - 1))
    terms = list(dict.fromkeys(block.term for block in blocks))
    while terms:
        kept, found, gains = _fit(blocks, terms, gram, freedom)
        gains[[term in required for term in terms]] = np.inf
        if gains.min() > _TERM_PRICE:
            coefficients[kept], spent[kept] = found[MEAN], found[FREEDOM]
            break
        # One at a time, since two terms that tell the same hide each other.
        del terms[int(gains.argmin())]
    return Solution(coefficients, spent, terms)


def could_pass(blocks: list[Block], whitened: Floats) -> bool:
    """Tell from one fit whether ``solve`` may keep any term; most series show none."""
    terms = list(dict.fromkeys(block.term for block in blocks))
    return bool(
        _fit(blocks, terms, whitened.T @ whitened, len(whitened))[2].max() > _TERM_PRICE / 2
    )


def _fit(
    blocks: list[Block], terms: list[str], gram: Floats, freedom: float
) -> tuple[Ints, Floats, Floats]:
    """Give the columns of some terms, their estimates, and each term's gain."""
    numbers = [(k, terms.index(b.term) if b.term in terms else -1) for k, b in enumerate(blocks)]
    block, term = np.repeat(numbers, [len(b.labels) for b in blocks], axis=0).T
    kept, gains = (term >= 0).nonzero()[0], np.empty(len(terms))
    return kept, posterior(gram, kept, block[kept], term[kept], float(freedom), gains), gains
