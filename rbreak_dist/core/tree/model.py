"""A fitted model, of one tree or of many: all that prediction and reporting need."""

from dataclasses import dataclass, replace

import numpy as np

from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.tree.bagging import Bag, averaged
from rbreak_dist.core.tree.growth import fit_tree, smallest_child
from rbreak_dist.core.tree.layout import Layout, Table, Training
from rbreak_dist.core.tree.nodes import Node, Subset
from rbreak_dist.core.tree.options import BaggingOptions, GrowthOptions
from rbreak_dist.core.tree.pruning import tree_bic
from rbreak_dist.kernels.base.arrays import Floats, Ints


@dataclass(frozen=True)
class TreeModel:
    """``tree`` is the tree to read. It also predicts, unless there are ``members`` to average."""

    layout: Layout
    growth: GrowthOptions
    bagging: BaggingOptions | None
    tree: Node
    members: tuple[Node, ...]
    rank: int
    n_missing: int
    scores: dict[str, float]  # rmse and r2 in the sample; with members, oob_rmse and oob_r2
    warnings: tuple[str, ...]

    @property
    def bic(self) -> float:
        return tree_bic(self.tree, self.rank)

    def predict(self, table: Table, rows: int) -> Floats:
        terms = self.layout.read_terms(table, rows)
        return self.evaluate(terms, self.layout.read_variables(table, rows))

    def evaluate(self, terms: Floats, variables: Floats) -> Floats:
        trees = self.members or (self.tree,)
        return np.asarray(sum(tree.predict(terms, variables) for tree in trees) / len(trees))

    def apply(self, table: Table, rows: int) -> Ints:
        """Give each row's leaf, counted from 1."""
        return self.tree.locate(self.layout.read_variables(table, rows)) + 1

    def separately(self) -> list["TreeModel"]:
        """Make a model, with no scores, of each tree that predicts."""
        alone = replace(self, bagging=None, members=(), scores={}, warnings=())
        return [replace(alone, tree=tree) for tree in self.members or (self.tree,)]


def single_model(training: Training, growth: GrowthOptions) -> TreeModel:
    """Fit one tree to the whole sample."""
    return _model_of(fit_tree(training.sample, growth), training, growth)


def bagged_model(
    training: Training, whole: TreeModel, bag: Bag, trees: list[Node]
) -> tuple[TreeModel, Floats | None]:
    """Combine bootstrap trees; for an average, also give each row's out-of-bag prediction."""
    if bag.bagging.combine == "best":
        bics = np.array([tree_bic(tree, whole.rank) for tree in (whole.tree, *trees)])
        # Trees that make the same cells differ by round-off alone; the earliest of them wins.
        best = (whole.tree, *trees)[(bics <= bics.min() + 1e-9 * whole.tree.rows).argmax()]
        return replace(_model_of(best, training, bag.growth), bagging=bag.bagging), None
    fitted, out_of_bag = averaged(trees, bag)
    y = bag.sample.y
    oob = {f"oob_{name}": score for name, score in _scores(y, out_of_bag).items()}
    model = replace(
        whole, bagging=bag.bagging, members=tuple(trees), scores=_scores(y, fitted) | oob
    )
    by_row = np.full(len(training.usable), np.nan)
    by_row[training.usable] = out_of_bag
    return model, by_row


def _model_of(tree: Node, training: Training, growth: GrowthOptions) -> TreeModel:
    sample = training.sample
    return TreeModel(
        layout=training.layout,
        growth=growth,
        bagging=None,
        tree=tree,
        members=(),
        rank=sample.rank,
        n_missing=int((~training.usable).sum()),
        scores=_scores(sample.y, tree.predict(sample.terms, sample.variables)),
        warnings=(*training.left_out, *_warnings(tree, training, growth)),
    )


def _scores(y: Floats, fitted: Floats) -> dict[str, float]:
    known = ~np.isnan(fitted)
    if not known.any():
        return {"rmse": np.nan, "r2": np.nan}
    scale = np.abs(y).max() or 1.0
    y, fitted = y[known] / scale, fitted[known] / scale
    mse = np.mean((y - fitted) ** 2)
    r2 = 1 - mse / y.var() if np.ptp(y) > 0 else np.nan
    return {"rmse": float(np.sqrt(mse) * scale), "r2": float(r2)}


def _warnings(tree: Node, training: Training, growth: GrowthOptions) -> list[str]:
    rank, found = training.sample.rank, []
    if missing := int((~training.usable).sum()):
        found.append(f"left out {counted(missing, 'row')} in which y or a regressor is missing")
    terms = zip(training.layout.term_names, tree.coefficients, strict=True)
    if idle := [repr(name) for name, value in terms if np.isnan(value)]:
        found.append(f"constant or collinear with earlier terms, so not fitted: {', '.join(idle)}")
    needed = 2 * smallest_child(tree.rows, rank, growth)
    if tree.rows < needed:
        found.append(
            f"{tree.rows} rows cannot be split: min_obs={growth.min_obs}, trim={growth.trim} and "
            f"{counted(rank, 'term')} need {needed}, so this is one regression"
        )
    elif thin := sum(leaf.rows < 2 * rank for leaf in tree.leaves()):
        found.append(
            f"{thin} of {len(tree.leaves())} leaves have under two rows for each term, and may "
            f"predict wildly; try min_obs={4 * rank}, or fewer regressors"
        )
    lucky = {
        node.split.variable for node in tree.walk() if node.split and _could_be_luck(node, rank)
    }
    for variable in sorted(lucky):
        found.append(
            f"a split on {training.layout.variables[variable].name!r} gains no more than chance "
            "could among so many levels; check it on held-out rows, or merge levels"
        )
    if all(leaf.rmse == 0 for leaf in tree.leaves()):
        found.append("the fit is perfect; check that no column is y in another form")
    return found


def _could_be_luck(node: Node, rank: int) -> bool:
    """BIC charges nothing for searching the 2^(levels - 1) subsets; would the split bear that?"""
    if (
        not isinstance(node.split, Subset)
        or (levels := len(node.split.left + node.split.right)) < 4
    ):
        return False
    alone, *children = (replace(part, split=None, children=()) for part in (node, *node.children))
    gain = tree_bic(alone, rank) - tree_bic(replace(node, children=tuple(children)), rank)
    return bool(gain < 2 * np.log(2) * (levels - 1))
