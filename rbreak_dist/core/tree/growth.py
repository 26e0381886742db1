"""Growing a tree by the local BIC rule, and refitting one on other rows."""

from dataclasses import replace

from rbreak_dist.core.tree.nodes import Node
from rbreak_dist.core.tree.options import GrowthOptions
from rbreak_dist.core.tree.pruning import pruned
from rbreak_dist.core.tree.sample import Sample
from rbreak_dist.core.tree.splits import best_split
from rbreak_dist.kernels.base.arrays import Ints


def fit_tree(sample: Sample, options: GrowthOptions) -> Node:
    """Grow a tree, and prune it if the options say so."""
    tree = _grow(sample, sample.orders, options, options.max_depth)
    return pruned(tree, sample.rank) if options.prune else tree


def refit_tree(tree: Node, sample: Sample, options: GrowthOptions) -> Node:
    """Keep a tree's splits, estimate its regressions on a sample, and prune as ``fit_tree``."""
    tree = _refit(tree, sample, sample.orders[0])
    return pruned(tree, sample.rank) if options.prune else tree


def smallest_child(rows: int, rank: int, options: GrowthOptions) -> int:
    """The fewest rows that a child may have; with no more rows than terms, any fit is perfect."""
    trim = options.trim
    trimmed = trim if isinstance(trim, int) else int(trim * rows + 1e-9)
    return max(trimmed, options.min_obs, rank + 1)


def _grow(sample: Sample, orders: Ints, options: GrowthOptions, depth_left: int) -> Node:
    rows = orders[0]
    node = sample.leaf(rows)
    smallest = smallest_child(len(rows), sample.rank, options)
    if depth_left == 0 or node.rmse == 0 or len(rows) < 2 * smallest:
        return node
    best = best_split(sample, orders, smallest)
    # n log(SSR1 / n) + 2q log n < n log(SSR0 / n) + q log n, free of logarithms of zero.
    n = node.rows
    ssr = n * (node.rmse / sample.scales[-1]) ** 2
    if best is None or best.ssr >= ssr * n ** (-sample.rank / n):
        return node
    left = best.split.goes_left(sample.variables[best.split.variable][orders])
    children = tuple(
        _grow(sample, orders[side].reshape(len(orders), -1), options, depth_left - 1)
        for side in (left, ~left)
    )
    return replace(node, split=best.split, children=children)


def _refit(node: Node, sample: Sample, rows: Ints) -> Node:
    refitted = sample.leaf(rows)
    if node.split is None:
        return refitted
    left = node.split.goes_left(sample.variables[node.split.variable][rows])
    children = tuple(
        _refit(child, sample, rows[side])
        for child, side in zip(node.children, (left, ~left), strict=True)
    )
    return replace(refitted, split=node.split, children=children)
