"""The coordinates of a series' picture on the page, which the template writes as SVG.

A scheduled run writes its page each time, and matplotlib would take longer than the run itself.
"""

from math import floor, log10
from typing import Any

import numpy as np
import pandas as pd

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.report.monitor.view import shown_rows, value_range
from rbreak_dist.report.monitor.words import alarm_words

WIDTH, HEIGHT = 560, 190
_TOP, _FLOOR = 6, HEIGHT - 22
# Of a character in a label.
_ADVANCE = 6.6


def drawing(chart: pd.DataFrame, alarms: list[dict[str, Any]]) -> dict[str, Any]:
    """Lay out the history, the new rows, their expected band and their alarms, by position."""
    chart, first = shown_rows(chart)
    (low, high), dates = value_range(chart), chart["date"].tolist()
    ticks = _ticks(low, high)
    left = 8 + _ADVANCE * max(map(len, ticks.values()), default=0)
    position = chart["position"].to_numpy()
    x = np.interp(position, position[[0, -1]], [left, WIDTH - 6]).round(1)

    def height(values: Any) -> Floats:
        return np.asarray(np.interp(values, [low, high], [_FLOOR, _TOP]).round(1))

    y, lower, upper = (height(chart[name].to_numpy()) for name in ("value", "lower", "upper"))
    row_of = {date: row for row, date in enumerate(dates)}
    marks = [
        alarm
        | {"x": x[row], "y": y[row], "onset": x[row_of.get(alarm["onset_date"], 0)]}
        | {"words": alarm_words(alarm)}
        for alarm in alarms
        if (row := row_of.get(alarm["date"])) is not None
    ]
    labels = [(x[0], "start", dates[0]), (x[-1], "end", dates[-1])]
    room = 1.5 * _ADVANCE * len(dates[0]) + 8
    if first < len(x) and x[0] + room < x[first] < x[-1] - room:
        labels.append((x[first], "middle", dates[first]))
    return {
        "box": {"width": WIDTH, "height": HEIGHT, "left": left, "top": _TOP, "floor": _FLOOR},
        "ticks": list(zip(height(list(ticks)), ticks.values(), strict=True)),
        "labels": labels,
        "history": _line(x[: first + 1], y[: first + 1]),
        "new": _line(x[first:], y[first:]),
        "band": "".join(_band(x[run], lower[run], upper[run]) for run in _runs(lower)),
        "marks": marks,
    }


def _ticks(low: float, high: float) -> dict[float, str]:
    """Choose about four round values, and write them with the digits that tell them apart."""
    power = floor(log10((high - low) / 4))
    step = next(k * 10.0**power for k in (1, 2, 5, 10) if 5 * k * 10.0**power >= high - low)
    values = step * np.arange(np.ceil(low / step), np.floor(high / step) + 1) + 0.0
    digits = max(floor(log10(max(abs(low), abs(high)))) - power + 1, 1)
    style = ",.0f" if 0 <= power < 7 else f".{digits}g"
    return {value: format(value, style).replace("-", "−") for value in values.tolist()}


def _runs(values: Floats) -> list[slice]:
    edges = np.flatnonzero(np.diff(~np.isnan(values), prepend=False, append=False)).reshape(-1, 2)
    return [slice(start, stop) for start, stop in edges]


def _points(x: Floats, y: Floats) -> str:
    return "L".join(f"{a:g},{b:g}" for a, b in zip(x.tolist(), y.tolist(), strict=True))


def _line(x: Floats, y: Floats) -> str:
    """Join each run of values; the last stroke shows one that stands alone."""
    return "".join(f"M{_points(x[run], y[run])}h.5" for run in _runs(y))


def _band(x: Floats, lower: Floats, upper: Floats) -> str:
    """Outline a run of the band, a little wider than its rows so that one row shows too."""
    x = np.concatenate([x[:1] - 2, x, x[-1:] + 2])
    lower, upper = np.pad(lower, 1, "edge"), np.pad(upper, 1, "edge")
    return f"M{_points(x, upper)}L{_points(x[::-1], lower[::-1])}z"
