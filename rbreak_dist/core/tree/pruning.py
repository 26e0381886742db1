"""Weakest-link pruning, with the final tree chosen by the global BIC."""

import math
from dataclasses import replace

import numpy as np

from rbreak_dist.core.tree.nodes import Node


def tree_bic(tree: Node, rank: int) -> float:
    """Return n log(SSR / n) + leaves · q · log n, which is minus infinity for a perfect fit."""
    leaves = tree.leaves()
    rmse = math.hypot(*(leaf.rmse * math.sqrt(leaf.rows / tree.rows) for leaf in leaves))
    return _bic(rmse, len(leaves), tree.rows, rank)


def pruned(tree: Node, rank: int) -> Node:
    """Collapse the weakest link again and again; return the tree on the way with the least BIC."""
    if tree.split is None:
        return tree
    nodes = list(tree.walk())
    places = {id(node): place for place, node in enumerate(nodes)}
    parents = {places[id(child)]: places[id(node)] for node in nodes for child in node.children}
    # Sums of squares are shares of the root's, so that no unit of y can overflow them.
    own = [node.rows / tree.rows * (node.rmse / tree.rmse) ** 2 for node in nodes]
    leaves = [int(node.split is None) for node in nodes]
    beneath = [ssr * is_leaf for ssr, is_leaf in zip(own, leaves, strict=True)]
    for child in range(len(nodes) - 1, 0, -1):
        leaves[parents[child]] += leaves[child]
        beneath[parents[child]] += beneath[child]
    ends = [place + 2 * count - 1 for place, count in enumerate(leaves)]

    def strength(place: int) -> float:
        return (own[place] - beneath[place]) / (leaves[place] - 1) if leaves[place] > 1 else np.inf

    strengths = np.array([strength(place) for place in range(len(nodes))])
    collapsed: list[int] = []
    bics = [_bic(math.sqrt(beneath[0]), leaves[0], tree.rows, rank)]
    while leaves[0] > 1:
        weakest = int(strengths.argmin())
        collapsed.append(id(nodes[weakest]))
        strengths[weakest : ends[weakest]] = np.inf
        rise, lost = own[weakest] - beneath[weakest], leaves[weakest] - 1
        place: int | None = weakest
        while place is not None:
            beneath[place] += rise
            leaves[place] -= lost
            strengths[place] = strength(place)
            place = parents.get(place)
        bics.append(_bic(math.sqrt(beneath[0]), leaves[0], tree.rows, rank))
    return _without(tree, set(collapsed[: np.argmin(bics)]))


def _bic(rmse: float, leaves: int, rows: int, rank: int) -> float:
    return 2 * rows * math.log(rmse) + leaves * rank * math.log(rows) if rmse else -math.inf


def _without(node: Node, collapsed: set[int]) -> Node:
    if id(node) in collapsed:
        return replace(node, split=None, children=())
    return replace(node, children=tuple(_without(child, collapsed) for child in node.children))
