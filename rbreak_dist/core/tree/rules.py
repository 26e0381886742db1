"""A tree in words: its conditions, its table of leaves and its printed form."""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.tree.layout import Layout
from rbreak_dist.core.tree.model import TreeModel
from rbreak_dist.core.tree.nodes import Node, Split, Subset, Threshold

Step = tuple[Split, bool]
"""A split, and whether its left side is taken."""

# These break a line, steer a terminal, reorder text, or are not allowed in an SVG file.
_CONTROL = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def branches(node: Node) -> list[tuple[Step, Node]]:
    if node.split is None:
        return []
    return [((node.split, True), node.children[0]), ((node.split, False), node.children[1])]


def condition(steps: Sequence[Step], layout: Layout, brief: bool = False) -> str:
    """Word what a path's successive splits of one variable leave of it."""
    last, last_left = steps[-1]
    column = layout.variables[last.variable]
    name = clipped(column.name, 24) if brief else column.name
    if isinstance(last, Subset):
        assert column.levels is not None
        levels = [column.levels[code] for code in (last.left if last_left else last.right)]
        if brief and len(", ".join(levels)) > 32:
            shown = [clipped(level, 16) for level in levels[:2]]
            levels = shown + [f"{len(levels) - 2} more"] * (len(levels) > 2)
        text = f"{name} in {{{', '.join(levels)}}}"
    else:
        bounds = {left: _short(split) for split, left in steps if isinstance(split, Threshold)}
        if len(bounds) == 2:
            text = f"{bounds[False]} < {name} <= {bounds[True]}"
        else:
            text = f"{name} {'<=' if last_left else '>'} {bounds[last_left]}"
    takes_missing = all(split.unknown_left == left for split, left in steps)
    return visible(f"({text} or missing)" if column.has_missing and takes_missing else text)


def visible(text: str) -> str:
    """Show the control characters in a name as text."""
    return _CONTROL.sub(lambda found: ascii(found[0])[1:-1], text)


def clipped(text: str, most: int) -> str:
    """Fit a name on one short line, keeping both its ends."""
    text = " ".join(visible(text).split())
    return text if len(text) <= most else f"{text[: most - 7]}…{text[-6:]}"


def leaves_table(model: TreeModel) -> pd.DataFrame:
    """One row for each leaf: its rule, rows, error and coefficients."""
    leaves = model.tree.leaves()
    table = {
        "leaf": np.arange(1, len(leaves) + 1),
        "rule": [_rule(path, model.layout) for path in _paths(model.tree, ())],
        "rows": [leaf.rows for leaf in leaves],
        "rmse": [leaf.rmse for leaf in leaves],
    }
    for place, name in enumerate(model.layout.term_names):
        while name in table:
            name += "_coef"
        table[name] = [leaf.coefficients[place] for leaf in leaves]
    return pd.DataFrame(table).set_index("leaf")


def rules_text(model: TreeModel) -> str:
    """Print the splits as an outline, with each leaf's equation."""
    numbers = {id(leaf): number for number, leaf in enumerate(model.tree.leaves(), 1)}

    def lines(node: Node, heading: str, depth: int) -> Iterator[str]:
        if node.split is None:
            equation = _equation(node, model.layout)
            yield f"{heading}  [leaf {numbers[id(node)]}, {counted(node.rows, 'row')}]  {equation}"
        elif depth:
            yield heading
        for step, child in branches(node):
            yield from lines(child, "|  " * depth + condition([step], model.layout), depth + 1)

    return "\n".join(lines(model.tree, "all rows", 0))


def summary_text(model: TreeModel) -> str:
    cautions = "".join(f"\nwarning: {visible(text)}" for text in model.warnings)
    return f"{headline(model)}{cautions}\n\n{rules_text(model)}"


def headline(model: TreeModel) -> str:
    """Say in a few lines what the model is, how well it fits, and which tree is on show."""
    tree, scores = model.tree, model.scores
    kind = "Linear model tree"
    if model.bagging is not None:
        many = counted(model.bagging.n_trees, "bootstrap tree")
        kind = (
            f"Average of {many}" if model.members else f"Best by BIC of the plain tree and {many}"
        )
    lines = [f"{kind} for {visible(model.layout.response)}, on {counted(tree.rows, 'row')}"]
    for label, key in (("In the sample", ""), ("Out of bag", "oob_")):
        if f"{key}rmse" in scores:
            lines.append(f"{label}: RMSE {scores[f'{key}rmse']:.4g}, R2 {scores[f'{key}r2']:.4f}")
    leaves = len(tree.leaves())
    lines.append(
        f"{'For reading only, one tree on the whole sample: ' if model.members else ''}"
        f"{leaves:,} {'leaf' if leaves == 1 else 'leaves'}, "
        f"depth {tree.depth()}, BIC {model.bic:,.1f}"
    )
    return "\n".join(lines)


def _paths(node: Node, path: tuple[Step, ...]) -> Iterator[tuple[Step, ...]]:
    if node.split is None:
        yield path
    for step, child in branches(node):
        yield from _paths(child, (*path, step))


def _rule(path: Sequence[Step], layout: Layout) -> str:
    by_variable: dict[int, list[Step]] = {}
    for step in path:
        by_variable.setdefault(step[0].variable, []).append(step)
    return " and ".join(condition(steps, layout) for steps in by_variable.values()) or "all rows"


def _short(split: Threshold) -> str:
    """Round a threshold, but never so far that a row of the sample would change sides."""
    for digits in range(4, 18):
        rounded = float(f"{split.value:.{digits}g}")
        if split.below < rounded < split.above:
            return repr(rounded).removesuffix(".0")
    return repr(split.below)


def _equation(leaf: Node, layout: Layout) -> str:
    names = [""] * layout.const + [f" {column.name}" for column in layout.regressors]
    text = " ".join(
        f"{'-' if value < 0 else '+'} {abs(value):.4g}{name}"
        for name, value in zip(names, leaf.coefficients, strict=True)
        if not np.isnan(value)
    )
    return visible(f"{layout.response} = {'-' * text.startswith('-')}{text[2:] or 0}")
