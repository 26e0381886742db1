"""Choosing each series' number of breaks, and testing whether it has any."""

from dataclasses import dataclass

import numpy as np

from rbreak_dist.core import criteria
from rbreak_dist.core.search import Candidates
from rbreak_dist.kernels.arrays import Floats, Ints


@dataclass(frozen=True)
class Selection:
    counts: Ints
    p_value: Floats


def select(candidates: Candidates) -> Selection:
    model = candidates.model
    if model.count is not None:
        counts = np.full(len(candidates.sample), model.count)
    else:
        candidates.refine_all()
        rule = model.options.breaks if model.options.breaks in criteria.NAMES else "lwz"
        counts = np.nanargmin(criteria.criterion(rule, candidates), axis=1)
    candidates.refine(np.arange(len(counts)), counts)
    return Selection(counts, np.full(len(counts), np.nan))
