"""Plots of one fit and of a null distribution, from plain arrays, on a given axis or a new one."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from io import BytesIO
from typing import Any
from warnings import catch_warnings, filterwarnings

import numpy as np
from matplotlib import dates, rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import offset_copy
from numpy.typing import NDArray

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.report.panel.time_scale import gaps_in

_FIGURE_SIZE = (8.0, 4.0)

# These hues stay apart under the common kinds of colour blindness, and in grey.
INK, GREY, BLUE, RED, GREEN = "#1f2933", "#7b8794", "#1f5f99", "#c2410c", "#0f8a6c"
PALE = "#b9cfe3"
_MOST_LABELS = 12
# More lines than this would hide the series.
_MOST_LINES = 50
_LONGEST_NAME = 70


@dataclass(frozen=True)
class TimeAxis:
    """Where each row lies along the horizontal axis."""

    places: NDArray[Any]
    """Numbers, or datetime64 values."""
    gaps: Ints
    """The rows that come after a period with no row."""
    names: Sequence[str] | None = None
    """What to write at the places 1, 2, ..., if the rows are labelled with words."""
    zone: tzinfo | None = None

    @classmethod
    def of_chart(cls, chart: Any) -> "TimeAxis":
        """Place the rows of one series in a run's ``charts`` table, given as a pandas frame."""
        is_dated = chart["timestamp"].notna().all()
        places = chart["timestamp"].to_numpy() if is_dated else chart["date"].to_numpy(np.int64)
        return cls(places, gaps_in(places.astype(np.int64), chart["position"].to_numpy()))


@dataclass(frozen=True)
class BreakMark:
    """A break's date and the ends of its interval, as rows counted from 0."""

    row: int
    lower: int
    upper: int
    label: str
    colour: str = RED


def plot_series(
    time: TimeAxis,
    values: Floats,
    fitted: Floats,
    breaks: Sequence[BreakMark],
    name: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw a series, the fit of each regime, and the breaks in their shaded 95% intervals."""
    ax, x = prepared(ax), time.places
    regimes = np.array([mark.row + 1 for mark in breaks], np.int64)
    broken_line(ax, x, values, time.gaps, color=GREY, linewidth=0.9, label="Observed")
    cuts = np.union1d(time.gaps, regimes)
    broken_line(ax, x, fitted, cuts, color=BLUE, linewidth=1.7, label="Fitted")
    if len(breaks) > _MOST_LINES:
        rug: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linewidth": 0.7}
        ax.vlines(x[regimes - 1], 0, 0.03, color=RED, label="Break", **rug)
    for number, mark in enumerate(breaks if len(breaks) <= _MOST_LINES else ()):
        once = "_" * bool(number)  # The legend leaves out labels that start with an underscore.
        ax.axvline(x[mark.row], color=RED, linewidth=1, linestyle="--", label=f"{once}Break")
        shade: dict[str, Any] = {"color": RED, "alpha": 0.1, "linewidth": 0, "zorder": 0}
        ax.axvspan(x[mark.lower], x[mark.upper], label=f"{once}95% interval", **shade)
    ax.margins(x=0.01)
    mark_time(ax, time)
    mark_breaks(ax, x, breaks)
    finish(ax, name)
    return ax


def plot_selection(
    counts: Ints,
    ssr: Floats,
    criteria: Mapping[str, Floats],
    n_obs: int,
    chosen: int,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw the criteria by count, with the ln(SSR / T) to which they add their penalties."""
    ax = prepared(ax)
    inexact = ssr > 0
    ax.plot(counts[inexact], np.log(ssr[inexact] / n_obs), "o-", color=INK, ms=4, label="SSR")
    styles = zip(("s--", "^-.", "D:"), (BLUE, GREEN, GREY), strict=False)
    for (name, values), (style, colour) in zip(criteria.items(), styles, strict=False):
        ax.plot(counts[inexact], values[inexact], style, color=colour, ms=4, label=name)
        if inexact.all():
            least = int(np.nanargmin(values))
            ax.plot(counts[least], values[least], "o", color=colour, fillstyle="none", ms=11)
    if inexact.all():
        ax.plot([], [], "o", color=INK, fillstyle="none", ms=9, label="Minimum")
    else:
        ax.axvspan(counts[~inexact][0] - 0.2, counts[-1] + 0.2, color=PALE, label="Perfect fit")
    ax.axvline(chosen, color=RED, linewidth=1, linestyle="--", label="Chosen", zorder=1)
    ax.set(xlabel="Number of breaks", ylabel="ln(SSR / T) + penalty")
    ax.set_xlim(counts[0] - 0.25, counts[-1] + 0.25)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    tiny = np.finfo(float).tiny
    scales = (lambda log: n_obs * np.exp(log), lambda sums: np.log(np.maximum(sums / n_obs, tiny)))
    ax.secondary_yaxis("right", functions=scales).set_ylabel("SSR")
    finish(ax, title)
    return ax


def plot_null(
    draws: Floats,
    critical: Mapping[float, float],
    statistic: float | None,
    title: str,
    ax: Axes | None = None,
) -> Axes:
    """Draw a null distribution, its critical values by level (0.95), and an observed statistic."""
    ax = prepared(ax)
    finite = draws[np.isfinite(draws)]
    critical = {level: value for level, value in critical.items() if np.isfinite(value)}
    # A few wild draws would squeeze all the others into one bar.
    end = max(1.1 * np.quantile(finite, 0.998), *(1.3 * value for value in critical.values()), 1e-9)
    edges = np.linspace(min(finite.min(), 0), end, int(np.clip(len(finite) ** 0.5, 10, 70)) + 1)
    density = np.histogram(finite, edges)[0] / (len(draws) * np.diff(edges))
    ax.stairs(density, edges, fill=True, color=PALE, label=f"No break ({len(draws):,} draws)")
    ax.stairs(density, edges, color=BLUE, linewidth=0.8)
    for number, value in enumerate(critical.values()):
        label = "_" * bool(number) + "Critical values"
        ax.axvline(value, color=INK, linewidth=0.8, linestyle=":", label=label)
    if statistic is not None and not np.isnan(statistic):
        end = _mark_statistic(ax, statistic, end)
    ax.set(xlim=(edges[0], end), xlabel="Statistic", ylabel="Density")
    tags = [(value, f"{100 - 100 * level:g}%: {value:.2f}") for level, value in critical.items()]
    label_lines(ax, sorted(tags), INK)
    finish(ax, title)
    return ax


def rendered(
    draw: Callable[[Axes], object], ending: str, size: tuple[float, float] = _FIGURE_SIZE
) -> bytes:
    """Give a plot as the bytes of a PNG, PDF or SVG file, without pyplot or a display."""
    figure, stream = Figure(figsize=size, layout="constrained"), BytesIO()
    # Journals refuse the Type 3 fonts that matplotlib puts in a PDF by default.
    with catch_warnings(), rc_context({"pdf.fonttype": 42, "agg.path.chunksize": 10_000}):
        filterwarnings("ignore", "Glyph .* missing from")
        draw(figure.subplots())
        figure.savefig(stream, format=ending, dpi=200)
    return stream.getvalue()


def _mark_statistic(ax: Axes, statistic: float, end: float) -> float:
    """Draw the statistic, or an arrow towards it if it is far out; return where the axis ends."""
    label = f"Observed: {statistic:.4g}"
    if statistic <= 2 * end:
        ax.axvline(statistic, ymax=0.7, color=RED, linewidth=1.8, label=label)
        return max(end, 1.05 * statistic)
    label += ", off the scale"
    ax.plot([0.98], [0.3], ">", color=RED, ms=8, label=label, transform=ax.transAxes)
    return end


def prepared(ax: Axes | None) -> Axes:
    """Give the axis to draw on, a new one if there is none."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=_FIGURE_SIZE, layout="constrained").subplots()
    elif not isinstance(ax, Axes):
        raise InputError(f"ax is a {type(ax).__name__}; give one matplotlib Axes, or leave it out")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def finish(ax: Axes, title: str) -> None:
    """Add the title, which may be users' text, and the legend."""
    title = "".join(sign if sign.isprintable() else " " for sign in title)
    if len(title) > _LONGEST_NAME:
        title = title[: _LONGEST_NAME - 1] + "…"
    ax.set_title(title, loc="left", parse_math=False)
    # Beneath the axis the legend can hide no data, and it fits a panel of any height.
    drop = (38 if ax.get_xlabel() else 24) / 72
    figure: Any = ax.figure.figure
    longest = max(map(len, ax.get_legend_handles_labels()[1]))
    ax.legend(
        loc="upper center",
        bbox_to_anchor=(0.5, 0),
        bbox_transform=offset_copy(ax.transAxes, figure, y=-drop),
        ncols=max(2, int(_points_wide(ax) // (4.6 * longest + 40))),
        borderaxespad=0,
        columnspacing=1.4,
        fontsize="small",
        frameon=False,
    )


def _points_wide(ax: Axes) -> float:
    return float(72 * ax.get_window_extent().width / ax.figure.dpi)


def broken_line(ax: Axes, x: NDArray[Any], y: Floats, cuts: Ints, **style: Any) -> None:
    """Leave the line open before each cut and at missing values; a value alone gets a dot."""
    x, y = np.insert(x, cuts, x[cuts]), np.insert(y, cuts, np.nan)
    ax.plot(x, y, solid_capstyle="butt", **style)
    known = np.pad(np.isfinite(y), 1)
    if (alone := known[1:-1] & ~known[:-2] & ~known[2:]).any():
        ax.plot(x[alone], y[alone], ".", color=style["color"], markersize=3)


def mark_breaks(ax: Axes, x: NDArray[Any], breaks: Sequence[BreakMark]) -> None:
    """Bracket the intervals and write the dates, unless there are too many to read."""
    if len(breaks) <= _MOST_LABELS:
        _bracket_intervals(ax, x, breaks)
        label_lines(ax, [(x[mark.row], mark.label) for mark in breaks], [m.colour for m in breaks])


def _bracket_intervals(ax: Axes, x: NDArray[Any], breaks: Sequence[BreakMark]) -> None:
    """Show along the foot which interval is whose, since shades that overlap run together."""
    ends: list[float] = []
    style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "lw": 1}
    for mark in breaks:
        height = 0.03 * (1 + _free_row(ends, mark.lower, mark.upper))
        ax.plot(
            x[[mark.lower, mark.upper]], [height, height], "|-", ms=5, color=mark.colour, **style
        )
        ax.plot(x[[mark.row]], [height], "o", ms=3.5, color=mark.colour, **style)
    low, high = ax.get_ylim()
    ax.set_ylim(low - (high - low) * 0.03 * len(ends), high)


def _free_row(ends: list[float], start: float, end: float) -> int:
    """Take the first row in which a stretch overlaps no earlier one; ``ends`` keeps the rows."""
    row = next((row for row, taken in enumerate(ends) if taken < start), len(ends))
    ends[row : row + 1] = [end]
    return row


def mark_time(ax: Axes, time: TimeAxis) -> None:
    """Choose and write the ticks of the horizontal axis."""
    if time.places.dtype.kind == "M":
        most = int(np.clip(_points_wide(ax) // 45, 5, 10))
        calendar: Any = dates
        locator = calendar.AutoDateLocator(time.zone, minticks=3, maxticks=most + 2)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(calendar.ConciseDateFormatter(locator, time.zone))
        # The margin must not reach before the year 1, where matplotlib's calendar starts.
        ax.set_xlim(left=max(ax.get_xlim()[0], calendar.date2num(np.datetime64("0001-01-01"))))
    elif (names := time.names) is not None:

        def name_at(place: float, _: Any) -> str:
            name = names[int(place) - 1] if 1 <= place <= len(names) else ""
            return name[:16].replace("$", r"\$")

        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
        ax.xaxis.set_major_formatter(FuncFormatter(name_at))
    else:
        is_whole = time.places.dtype.kind in "iu"
        ax.xaxis.set_major_locator(MaxNLocator("auto", integer=is_whole, steps=[1, 2, 5, 10]))
        ax.ticklabel_format(axis="x", useOffset=False)


def label_lines(ax: Axes, tags: Sequence[tuple[Any, str]], colours: str | Sequence[str]) -> None:
    """Write beside each vertical line, in rows of headroom where the words would collide."""
    left, right = ax.get_xlim()
    width = _points_wide(ax)
    axis: Any = ax.xaxis
    ends: list[float] = []
    each = [colours] * len(tags) if isinstance(colours, str) else colours
    for (place, text), colour in zip(tags, each, strict=True):
        start = width * (float(axis.convert_units(place)) - left) / (right - left)
        length = 5.4 * len(text) + 6
        is_flipped = start + length > width
        start -= length * is_flipped
        row = _free_row(ends, start, start + length)
        ax.annotate(
            text,
            (place, 1),
            (-3 if is_flipped else 3, -2 - 11 * row),
            xycoords=("data", "axes fraction"),
            textcoords="offset points",
            ha="right" if is_flipped else "left",
            va="top",
            color=colour,
            fontsize=8.5,
            parse_math=False,
            path_effects=[withStroke(linewidth=2, foreground="white", alpha=0.7)],
        )
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + (high - low) * 0.055 * len(ends))
