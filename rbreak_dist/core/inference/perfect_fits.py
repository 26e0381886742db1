"""Fits that leave nothing but round-off, and so have no noise to test by."""

import math

import numpy as np

from rbreak_dist.core.inference.evidence import Evidence, Selection
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.resampling.stopping import SMALLEST_P


def settle_perfect_fits(candidates: Candidates, series: Ints, selection: Selection) -> None:
    """Give each series its first perfect count, since round-off would place any further date.

    A rule that tests takes no break instead, if the fit may be perfect by chance.
    """
    options, is_perfect = candidates.model.options, candidates.perfect
    for i in series.tolist():
        count = int(is_perfect[i].argmax())
        chance = chance_of_perfect_fit(candidates.sample_at(count).data(i)[-1], count)
        selection.counts[i] = 0 if options.counts_by_tests and chance > options.alpha else count
        selection.evidence[i] = Evidence("perfect fit", np.nan, chance)


def chance_of_perfect_fit(y: Floats, count: int) -> float:
    """Give the p-value of a perfect fit, which few distinct values can have by chance.

    It is the number of ways to place the breaks, over the number of orders of the values.
    """
    ties = np.unique(y.round(12), return_counts=True)[1].tolist()
    orders = math.lgamma(len(y) + 1) - sum(math.lgamma(size + 1) for size in ties)
    logarithm = math.log(2 * math.comb(len(y) - 1, count)) - orders
    return max(math.exp(min(logarithm, 0.0)), SMALLEST_P) if count else 1.0
