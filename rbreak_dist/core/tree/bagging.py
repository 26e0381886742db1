"""Trees on bootstrap samples: one tree is one chunk of work."""

from typing import NamedTuple

import numpy as np

from rbreak_dist.core.tree.growth import fit_tree, refit_tree
from rbreak_dist.core.tree.nodes import Node
from rbreak_dist.core.tree.options import BaggingOptions, GrowthOptions
from rbreak_dist.core.tree.sample import Sample
from rbreak_dist.kernels.base.arrays import Floats, Ints


class Bag(NamedTuple):
    """What every bootstrap tree needs."""

    sample: Sample
    growth: GrowthOptions
    bagging: BaggingOptions

    def counts(self, number: int) -> Ints:
        """How often a tree's sample draws each row; only the seed and the number decide."""
        rows = len(self.sample.data)
        draws = np.random.default_rng([self.bagging.seed, number]).integers(rows, size=rows)
        return np.bincount(draws, minlength=rows)

    @property
    def seconds(self) -> float:
        """A rough time for all the trees on one core."""
        rows, width = self.sample.data.shape
        scans = rows * len(self.sample.variables) * min(self.growth.max_depth, 6)
        return float(self.bagging.n_trees * (0.005 + scans * (3e-8 + 1.2e-9 * width**2)))


def bootstrap_tree(number: int, bag: Bag) -> Node:
    """Grow one tree; for ``best``, map its partition back to the whole sample."""
    tree = fit_tree(bag.sample.drawn(bag.counts(number)), bag.growth)
    return refit_tree(tree, bag.sample, bag.growth) if bag.bagging.combine == "best" else tree


def averaged(trees: list[Node], bag: Bag) -> tuple[Floats, Floats]:
    """Average each row's fit over all trees, and over those that never drew it (else NaN)."""
    terms = bag.sample.terms
    total, outside, votes = np.zeros((3, len(terms)))
    for number, tree in enumerate(trees):
        fitted = tree.predict(terms, bag.sample.variables)
        unseen = bag.counts(number) == 0
        total += fitted
        outside += fitted * unseen
        votes += unseen
    return total / len(trees), outside / np.where(votes > 0, votes, np.nan)
