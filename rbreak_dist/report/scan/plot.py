"""The chart of one scanned series."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rbreak_dist.report import plots
from rbreak_dist.report.plots import BreakMark, TimeAxis

COLOURS = {"level": plots.RED, "trend": plots.GREEN, "volatility": "#7c3aad", "season": "#a67c00"}
_PATH = "#4f93cc"
_DASHES: dict[str, Any] = {"level": "--", "trend": "-.", "volatility": ":", "season": (0, (7, 2))}


def plot_scan(
    chart: pd.DataFrame, breaks: pd.DataFrame, shocks: pd.DataFrame, title: str, ax: Axes | None
) -> Axes:
    """Draw the values, the path in its band, the breaks by kind, the shocks, and their spans."""
    ax, time = plots.prepared(ax), TimeAxis.of_chart(chart)
    x, values = time.places, chart["value"].to_numpy()
    row_of = pd.Index(chart["date"]).get_indexer
    band: dict[str, Any] = {"color": plots.BLUE, "alpha": 0.15, "linewidth": 0}
    low, high = [np.insert(chart[end].to_numpy(), time.gaps, np.nan) for end in ("lower", "upper")]
    ax.fill_between(np.insert(x, time.gaps, x[time.gaps]), low, high, label="Usual range", **band)
    is_slow = breaks["end_date"] != breaks["next_date"]
    is_step = (breaks["kind"] == "level") & ~is_slow
    cuts = np.union1d(time.gaps, row_of(breaks.loc[is_step, "next_date"]))
    fitted = chart["fitted"].to_numpy()
    plots.broken_line(ax, x, fitted, cuts, color=_PATH, linewidth=1.6, label="Fitted")
    # The path of a series that wanders follows it closely, and would hide it if drawn last.
    plots.broken_line(ax, x, values, time.gaps, color=plots.INK, linewidth=0.6, label="Observed")
    if len(hit := row_of(shocks["date"])):
        ax.plot(x[hit], values[hit], "o", color=plots.INK, fillstyle="none", ms=6, label="Shock")
    rows = [row_of(breaks[column]) for column in ("date", "lower_date", "upper_date")]
    marks = [
        BreakMark(row, lower, upper, date, COLOURS[kind])
        for row, lower, upper, date, kind in zip(*rows, breaks["date"], breaks["kind"], strict=True)
    ]
    for kind, colour in COLOURS.items():
        for number, mark in enumerate(mark for mark in marks if mark.colour == colour):
            label = "_" * bool(number) + f"Break in {kind}"
            ax.axvline(x[mark.row], color=colour, linewidth=1.1, ls=_DASHES[kind], label=label)
            ax.axvspan(x[mark.lower], x[mark.upper], color=colour, alpha=0.08, lw=0, zorder=0)
    slow = pd.concat([breaks[is_slow], shocks[shocks["end_date"] != shocks["date"]]])
    for number, ends in enumerate(zip(row_of(slow["date"]), row_of(slow["end_date"]), strict=True)):
        label = "_" * bool(number) + "Span of a move"
        ax.axvspan(*x[list(ends)], color=plots.GREY, alpha=0.22, lw=0, zorder=0, label=label)
    ax.margins(x=0.01)
    plots.mark_time(ax, time)
    plots.mark_breaks(ax, x, marks)
    plots.finish(ax, title)
    return ax
