"""The charts of a panel's common breaks: the evidence, the average series, and the changes."""

from itertools import pairwise

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rbreak_dist.kernels.base.arrays import Ints
from rbreak_dist.report import plots
from rbreak_dist.report.plots import BreakMark, TimeAxis
from rbreak_dist.store.run import Manifest

# Evidence is drawn on a linear scale up to this, and a logarithmic one beyond.
_LINEAR = 2


def plot_evidence(evidence: pd.DataFrame, manifest: Manifest, ax: Axes | None = None) -> Axes:
    """Draw the evidence of a break at each date, against what the test needs."""
    ax, time = plots.prepared(ax), TimeAxis.of_chart(evidence)
    x, curve, shortest = time.places, evidence["evidence"].to_numpy(), manifest["fit"]["shortest"]
    ax.fill_between(x, curve, color=plots.BLUE, alpha=0.15, linewidth=0)
    ax.plot(x, curve, color=plots.BLUE, linewidth=1.1, label="Evidence")
    level = f"{manifest['options']['alpha'] * 100:g}%"
    ax.axhline(1, color=plots.INK, linewidth=0.8, linestyle=":", label=f"Critical value, {level}")
    ends = (x[0], x[shortest - 1], "Trimmed"), (x[-shortest - 1], x[-1], "_")
    for start, stop, label in ends:
        ax.axvspan(start, stop, color=plots.GREY, alpha=0.12, linewidth=0, zorder=0, label=label)
    highest = float(np.nanmax(curve, initial=1.2))
    ax.set_ylim(0, 1.05 * highest)
    ax.set_ylabel("Multiple of the critical value")
    _mark(ax, time, evidence, manifest)
    if highest > 4 * _LINEAR:
        ax.set_yscale("symlog", linthresh=_LINEAR)
        ax.yaxis.set_major_formatter("{x:g}")
        ax.set_ylim(0, 2 * highest)
    plots.finish(ax, f"Evidence of a common break in {manifest['counts']['ok']:,} series")
    return ax


def plot_average(evidence: pd.DataFrame, manifest: Manifest, ax: Axes | None = None) -> Axes:
    """Draw the average series, its mean in each regime, and the common shocks."""
    ax, time = plots.prepared(ax), TimeAxis.of_chart(evidence)
    x, average = time.places, evidence["average"].to_numpy()
    plots.broken_line(ax, x, average, time.gaps, color=plots.GREY, linewidth=0.9, label="Average")
    cuts = _rows(evidence, manifest["highlights"]["dates"], "next_date")
    edges = np.array([0, *cuts, len(x)])
    means = np.repeat([average[a:b].mean() for a, b in pairwise(edges)], np.diff(edges))
    plots.broken_line(ax, x, means, cuts, color=plots.BLUE, linewidth=1.6, label="Regime's mean")
    if len(hit := _rows(evidence, manifest["highlights"]["shocks"], "date")):
        ax.plot(x[hit], average[hit], "o", color=plots.INK, fillstyle="none", ms=6, label="Shock")
    ax.set_ylabel("Standard deviations")
    _mark(ax, time, evidence, manifest)
    plots.finish(ax, f"The average of {manifest['counts']['ok']:,} series, less their unbroken fit")
    return ax


def plot_changes(edges: np.ndarray, counts: Ints, title: str, ax: Axes | None = None) -> Axes:
    """Draw how many series changed by how much; ``counts`` is (others and members, bins)."""
    ax = plots.prepared(ax)
    others, members = counts
    left, width = edges[:-1], np.diff(edges)
    for chosen, colour, label in (left < 0, plots.BLUE, "Fell"), (left >= 0, plots.RED, "Rose"):
        ax.bar(left, members * chosen, width, align="edge", color=colour, label=label)
    ax.bar(left, others, width, members, align="edge", color="#c9d1d9", label="Not members")
    ax.axvline(0, color=plots.INK, linewidth=0.8)
    ax.set(xlabel="Change, in the series' standard deviations", ylabel="Series")
    ax.set_ylim(0, 1.05 * max(1, counts.sum(0).max()))
    ax.yaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
    plots.finish(ax, title)
    return ax


def _rows(evidence: pd.DataFrame, listed: list[dict[str, str]], column: str) -> Ints:
    return np.asarray(pd.Index(evidence["date"]).get_indexer([row[column] for row in listed]))


def _mark(ax: Axes, time: TimeAxis, evidence: pd.DataFrame, manifest: Manifest) -> None:
    x, dates = time.places, manifest["highlights"]["dates"]
    rows = [_rows(evidence, dates, column) for column in ("date", "lower_date", "upper_date")]
    marks = list(map(BreakMark, *rows, [row["date"] for row in dates]))
    for number, mark in enumerate(marks):
        once = "_" * bool(number)
        ax.axvline(x[mark.row], color=plots.RED, linewidth=1, ls="--", label=f"{once}Break")
        ends = x[mark.lower], x[mark.upper]
        ax.axvspan(*ends, color=plots.RED, alpha=0.1, lw=0, zorder=0, label=f"{once}95% interval")
    ax.margins(x=0.01)
    plots.mark_time(ax, time)
    plots.mark_breaks(ax, x, marks)
