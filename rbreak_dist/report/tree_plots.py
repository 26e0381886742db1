"""Pictures of a linear model tree: its rules beside its coefficients, and its fitted surface."""

from collections.abc import Callable
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any
from warnings import catch_warnings, filterwarnings

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from rbreak_dist.core.base.errors import InputError, suggestion
from rbreak_dist.core.tree.columns import Column
from rbreak_dist.core.tree.model import TreeModel
from rbreak_dist.core.tree.nodes import Node
from rbreak_dist.core.tree.rules import branches, clipped, condition, visible

_INK, _LINE, _FAINT, _BAND, _ACCENT = "#1f2933", "#7b8794", "#cbd2d9", "#f1f4f7", "#1f5f99"
_MUTED = "#52606d"
_POINTS = 9.0
_ROW = 1.9  # lengths in the drawing are in ems, so that it scales with its type
_MOST_ROWS = 40
_MOST_TERMS = 12
_GRID = 200


@dataclass
class _Drawing:
    """Where a tree's lines and words go: the root at the left, and a row for each tip."""

    lines: list[tuple[list[float], list[float]]] = field(default_factory=list)
    labels: list[tuple[float, float, str]] = field(default_factory=list)
    tips: list[tuple[float, Node]] = field(default_factory=list)

    def add(self, node: Node, model: TreeModel, x: float, hidden: set[int]) -> float:
        """Lay out what lies beneath a node, and return the node's height."""
        if node.split is None or id(node) in hidden:
            self.tips.append((x, node))
            return len(self.tips) * _ROW
        words = [
            _typeset(condition([step], model.layout, brief=True)) for step, _ in branches(node)
        ]
        end = x + max(map(_width, words)) + 1.2
        heights = [self.add(child, model, end, hidden) for child in node.children]
        self.lines.append(([end, x, x, end], [heights[0], heights[0], heights[1], heights[1]]))
        self.labels += [(x + 0.5, y, text) for y, text in zip(heights, words, strict=True)]
        return sum(heights) / 2


def draw_tree(
    model: TreeModel,
    ax: Axes | None = None,
    max_leaves: int = _MOST_ROWS,
    new_figure: Callable[..., Figure] | None = None,
) -> Axes:
    """Draw the splits from left to right, ending in a table of the leaves' coefficients."""
    drawing = _Drawing()
    root = drawing.add(model.tree, model, 1.0, _hidden(model.tree, max_leaves))
    table = _table(model, [node for _, node in drawing.tips])
    start = max(x for x, _ in drawing.tips) + 0.8
    edges = start + np.cumsum([max(map(_width, cells)) + 1.3 for cells in table])
    caption = _caption(model, len(drawing.tips))
    width = max(edges[-1], *map(_width, caption)) + 1.0
    bottom = (len(drawing.tips) + 0.5) * _ROW
    top, foot = -0.7 * _ROW, bottom + 1.4 * len(caption) + 0.8
    if ax is None:
        size = np.array([width, foot - top]) * _POINTS / 72
        ax = (new_figure or _pyplot_figure)(figsize=size).add_axes((0, 0, 1, 1))
    inches = np.array(ax.get_window_extent().size) / ax.figure.dpi
    points = min(11.0, *(72 * inches / [width, foot - top]))
    style: dict[str, Any] = {"fontsize": points, "parse_math": False}

    for xs, ys in [([0.3, 1.0], [root, root]), *drawing.lines]:
        ax.plot(xs, ys, color=_LINE, linewidth=points / 10, solid_joinstyle="round")
    for x, y, text in drawing.labels:
        ax.text(x, y - 0.4, text, color=_INK, **style)
    for row, (x, node) in enumerate(drawing.tips, 1):
        y = row * _ROW
        ax.plot([x, start], [y, y], color=_FAINT, linewidth=points / 10, linestyle=":")
        face = _ACCENT if node.split is None else "white"
        ax.plot(x, y, "o", color=_ACCENT, markerfacecolor=face, markersize=points / 2.4)
        if row % 2:
            ax.fill_between([start, edges[-1] + 0.6], y - _ROW / 2, y + _ROW / 2, fc=_BAND, lw=0)
    for edge, cells in zip(edges, table, strict=True):
        for row, text in enumerate(cells):
            colour = _INK if row else _ACCENT
            ax.text(edge, row * _ROW + 0.35, text, ha="right", color=colour, **style)
    ax.hlines([_ROW / 2, bottom], start, edges[-1] + 0.6, color=_INK, linewidth=points / 14)
    for line, text in enumerate(caption, 1):
        ax.text(0.3, bottom + 1.4 * line, text, color=_MUTED, **style)
    ax.set(xlim=(0, width), ylim=(foot, top), aspect="equal")
    ax.set_axis_off()
    return ax


def tree_pictures(model: TreeModel) -> dict[str, bytes]:
    """Render the tree as ``png`` and as ``svg``, without pyplot."""
    streams = {"png": BytesIO(), "svg": BytesIO()}
    # Words stay text in the SVG, so a browser can show scripts that matplotlib's font lacks.
    with catch_warnings(), rc_context({"svg.fonttype": "none"}):
        filterwarnings("ignore", "Glyph .* missing from")
        figure = draw_tree(model, new_figure=Figure).figure
        assert isinstance(figure, Figure)
        dpi = min(200, 6000 / figure.get_size_inches().max())
        for kind, stream in streams.items():
            figure.savefig(stream, format=kind, dpi=dpi, facecolor="white")
    return {kind: stream.getvalue() for kind, stream in streams.items()}


def draw_surface(
    model: TreeModel, x: str | None, y: str | None, ax: Any, at: dict[str, Any]
) -> Axes:
    """Draw predictions over two columns: in relief on a 3D axis, as a map on a flat one."""
    across, along = _surface_columns(model, x, y)
    if ax is None:
        ax = _pyplot_figure(figsize=(6, 5)).add_axes((0, 0.03, 0.95, 0.97), projection="3d")
    steps = _GRID // 2 if ax.name == "3d" else 2 * _GRID
    grid = np.meshgrid(*(np.linspace(c.low, c.high, steps) for c in (across, along)))
    table = _grid_table(model, {across.name: grid[0].ravel(), along.name: grid[1].ravel()}, at)
    fitted = model.predict(table, steps**2).reshape(steps, steps)
    response = f"fitted {visible(model.layout.response)}"
    if ax.name == "3d":
        ax.plot_surface(
            *grid, fitted, cmap="viridis", rcount=steps, ccount=steps, antialiased=False
        )
        ax.set_zlabel(response, parse_math=False)
        ax.set_box_aspect(None, zoom=0.9)
        ax.view_init(elev=38, azim=-58)
        ax.locator_params(nbins=4)
    else:
        mesh = ax.pcolormesh(*grid, fitted, cmap="viridis", rasterized=True)
        ax.figure.colorbar(mesh, ax=ax).set_label(response, parse_math=False)
        if not model.members:
            _outline_leaves(ax, grid, model.apply(table, steps**2).reshape(steps, steps))
    ax.set_xlabel(visible(across.name), parse_math=False)
    ax.set_ylabel(visible(along.name), parse_math=False)
    drawn: Axes = ax
    return drawn


def _pyplot_figure(**settings: Any) -> Figure:
    from matplotlib import pyplot

    return pyplot.figure(**settings)


def _width(text: str) -> float:
    font = FontProperties(size=100)
    return float(text_to_path.get_text_width_height_descent(text, font, ismath=False)[0]) / 100


def _typeset(condition: str) -> str:
    return condition.replace("<=", "≤").replace("≤ -", "≤ −").replace("> -", "> −")


def _hidden(tree: Node, max_leaves: int) -> set[int]:
    """Open the branches with the most rows first; return those for which no room is left."""
    closed = [tree] if tree.split else []
    for _ in range(max_leaves - 1):
        if not closed:
            break
        closed.sort(key=lambda node: node.rows)
        closed += [child for child in closed.pop().children if child.split]
    return {id(node) for node in closed}


def _table(model: TreeModel, tips: list[Node]) -> list[list[str]]:
    """List the columns of text, each with its heading first."""
    lasts = np.cumsum([len(node.leaves()) for node in tips])
    spans = zip([1, *(lasts[:-1] + 1)], lasts, strict=True)
    table = [
        ["leaf", *(f"{first}–{last}" if first < last else str(last) for first, last in spans)],
        ["rows", *(f"{node.rows:,}" for node in tips)],
    ]
    for place, name in enumerate(model.layout.term_names[:_MOST_TERMS]):
        table.append([clipped(name, 18), *_aligned([node.coefficients[place] for node in tips])])
    return table


def _aligned(values: list[float]) -> list[str]:
    """Write a column with one number of decimals, enough for three digits in most of it."""
    sizes = [abs(value) for value in values if abs(value) > 0] or [1.0]
    power = int(np.floor(np.log10(np.quantile(sizes, 0.75))))
    style = f"z,.{max(0, 2 - power)}f" if power >= -4 and max(sizes) < 1e7 else ".2e"
    return ["–" if np.isnan(value) else f"{value:{style}}".replace("-", "−") for value in values]


def _caption(model: TreeModel, tips: int) -> list[str]:
    lines = [f"The regression for {clipped(model.layout.response, 40)} in each leaf."]
    if (terms := len(model.layout.term_names)) > _MOST_TERMS:
        lines[0] += f" The first {_MOST_TERMS} of {terms} terms are shown."
    if tips < (leaves := len(model.tree.leaves())):
        lines.append(f"An open circle pools a branch: the tree has {leaves:,} leaves.")
    if model.members:
        lines.append(
            f"One tree on the whole sample; predictions average {len(model.members)} others."
        )
    return lines


def _surface_columns(model: TreeModel, x: str | None, y: str | None) -> tuple[Column, Column]:
    numeric = {n: c for n, c in model.layout.columns.items() if c.levels is None and c.low < c.high}
    if len(numeric) < 2:
        raise InputError(f"a surface needs two numeric columns, and the tree has {len(numeric)}")
    for name in (x, y):
        if name is not None and name not in numeric:
            raise InputError(f"{name!r} is no numeric column; {suggestion(str(name), numeric)}")
    if x is not None and x == y:
        raise InputError(f"a surface needs two different columns, and both are {x!r}")
    others = (name for name in numeric if name not in (x, y))
    return numeric[x or next(others)], numeric[y or next(others)]


def _grid_table(model: TreeModel, varied: dict[str, Any], at: dict[str, Any]) -> dict[str, Any]:
    columns = model.layout.columns
    for name, value in at.items():
        if name not in columns:
            raise InputError(f"at names {name!r}, which is no column; {suggestion(name, columns)}")
        if (levels := columns[name].levels) and np.isnan(columns[name].read(pd.Series([value]))):
            raise InputError(f"{name!r} has no level {value!r}; {suggestion(str(value), levels)}")
    typical = {n: c.levels[int(c.typical)] if c.levels else c.typical for n, c in columns.items()}
    return dict(pd.DataFrame(typical | at | varied).items())


def _outline_leaves(ax: Axes, grid: Any, leaves: Any) -> None:
    xs, ys = grid[0][0], grid[1][:, 0]
    half_x, half_y = (xs[1] - xs[0]) / 2, (ys[1] - ys[0]) / 2
    style: dict[str, Any] = {"color": "white", "linewidth": 0.6}
    row, column = np.nonzero(np.diff(leaves, axis=1))
    ax.vlines(xs[column] + half_x, ys[row] - half_y, ys[row] + half_y, snap=False, **style)
    row, column = np.nonzero(np.diff(leaves, axis=0))
    ax.hlines(ys[row] + half_y, xs[column] - half_x, xs[column] + half_x, snap=False, **style)
