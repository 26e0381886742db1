"""The chart of one watched series."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from rbreak_dist.report import plots
from rbreak_dist.report.monitor.view import shown_rows, value_range
from rbreak_dist.report.plots import TimeAxis
from rbreak_dist.report.scan.plot import COLOURS

_MOST_LABELS = 8


def plot_monitor(chart: pd.DataFrame, alarms: pd.DataFrame, title: str, ax: Axes | None) -> Axes:
    """Draw the history, the new rows in their expected band, and each alarm back to its onset."""
    chart, first = shown_rows(chart)
    ax, time = plots.prepared(ax), TimeAxis.of_chart(chart)
    x, values = time.places, chart["value"].to_numpy()
    rows, row_of = np.arange(len(x)), pd.Index(chart["date"]).get_indexer
    history = np.where(rows <= first, values, np.nan)
    plots.broken_line(ax, x, history, time.gaps, color=plots.GREY, linewidth=0.9, label="History")
    if first < len(x):
        low, high = (np.insert(chart[e].to_numpy(), time.gaps, np.nan) for e in ("lower", "upper"))
        band: dict[str, Any] = {"color": plots.BLUE, "alpha": 0.2, "lw": 0, "label": "Expected"}
        ax.fill_between(np.insert(x, time.gaps, x[time.gaps]), low, high, **band)
        ax.vlines(x[-1], low[-1], high[-1], color=plots.BLUE, alpha=0.2, linewidth=3)
        new = np.where(rows >= first, values, np.nan)
        plots.broken_line(ax, x, new, time.gaps, color=plots.INK, linewidth=1, label="New rows")
        ax.axvline(x[first], color=plots.GREY, linewidth=0.7, linestyle=":")
    ax.set_ylim(value_range(chart))
    is_shock = alarms["kind"] == "shock"
    if len(hit := row_of(alarms.loc[is_shock, "date"])):
        ax.plot(x[hit], values[hit], "o", color=plots.INK, fillstyle="none", ms=6, label="Shock")
    alarms = alarms[~is_shock]
    raised, onsets = row_of(alarms["date"]), np.maximum(row_of(alarms["onset_date"]), 0)
    for kind, colour in COLOURS.items():
        for number, i in enumerate(np.flatnonzero(alarms["kind"] == kind)):
            label = "_" * bool(number) + f"Alarm for {kind}"
            ax.axvline(x[raised[i]], color=colour, linewidth=1.2, label=label)
            ax.axvspan(x[onsets[i]], x[raised[i]], color=colour, alpha=0.1, lw=0, zorder=0)
    ax.margins(x=0.01)
    plots.mark_time(ax, time)
    if len(alarms) <= _MOST_LABELS:
        tags = list(zip(x[raised], alarms["date"], strict=True))
        plots.label_lines(ax, tags, [COLOURS[kind] for kind in alarms["kind"]])
    plots.finish(ax, title)
    return ax
