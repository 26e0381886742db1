"""An episode of events as one shock: its kind, its span, and its size in the series' units."""

from math import sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.core.scan.episodes import levels_beside
from rbreak_dist.core.state_space.series import middle
from rbreak_dist.core.state_space.smoothing import Event
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.kalman import RAMP, SPIKE, STEP

# A move was also the best of many spans.
_MOVE_MARGIN = 7.0
# A jump keeps half of its peak this many rows after the last move, and a decay fades for as many.
_STAYS_FOR = 4
PLAIN = 80.0
"""The squared t ratio from which an event is beyond doubt, whatever the noise."""


class Shock(NamedTuple):
    """``row`` is the first usable row that was hit. The fields are those of the table."""

    row: int
    kind: str
    change: float
    size: float
    end_row: int
    percent: float
    stderr: float
    importance: float


def strength(run: list[Event]) -> float:
    """Give the largest squared t ratio, less what a move owes to the choice of its span."""
    return max(event.ratio - _MOVE_MARGIN * (event.kind >= RAMP) for event in run)


def shock_of(whole: Decomposition, run: list[Event], bar: float) -> Shock:
    """Describe an episode; an event is clear if its squared t ratio is twice ``bar``."""
    smoothed = whole.smoothed
    if len(run) == 1:
        run = [_lopsided(whole, run[0])]
    if any(event.start in whole.fit.undone for event in run):
        first, effect = _departure(whole, run)
        top = int(np.abs(effect).argmax())
        start = first + int((effect / effect[top] > 0.3).argmax())
    else:
        first, effect = run[0].start, _effect(whole, run)
        last = min(max(event.end for event in run), len(whole.path) - 1)
        top = int(np.abs(effect[: last + 1 - first]).argmax())
        start = _onset(run, effect[: last + 1 - first] / effect[top], top, bar)
    kind, end = _kind_and_end(effect / effect[top], start - first, top)
    end = min(first + end, len(whole.path) - 1)
    if kind == "decay":
        end = _faded(whole, first + top, end, effect[top])
    elif kind == "jump":
        if 0 < end - start < 2 * _STAYS_FOR and start:
            # A short move starts where the series does.
            moved = smoothed.data.y[start : end + 1] - smoothed.data.y[start - 1]
            start += int((moved / effect[top] > 0.07).argmax())
        effect *= whole.within_data(run, effect[top]) / effect[top]
        if (back := _return(whole, start, end)) is not None:
            kind, end = "decay" if back - end >= _STAYS_FOR else "spike", max(back, first + top)
            effect = np.append(effect, np.zeros(end))[: end + 1 - first]
            effect[top:] = effect[top] * np.linspace(1, 0.3, len(effect) - top)
    row = int(whole.places.searchsorted(start))
    end_row = max(whole.row_at(end), row)
    before, change, lasts, level = _in_units(whole, kind, effect, first, row, end_row)
    error = sqrt(sum(e.error**2 for e in run if e.kind != SPIKE or e.start == first + top))
    if kind != "jump" and not whole.noise.wanders:
        # The change is that of one row, whose own noise is in it.
        error = max(error, smoothed.local[start])
    sizes = (
        abs(e.size) / smoothed.local[e.start] / sqrt(e.span if e.kind == RAMP else 1) for e in run
    )
    return Shock(
        row=row,
        kind=kind,
        change=change,
        size=float(max(sizes)),
        end_row=end_row,
        percent=whole.percent(before, change),
        stderr=error * whole.parts.per_unit(level),
        importance=whole.yardstick.importance(change, row, lasts),
    )


def _onset(run: list[Event], shares: Floats, top: int, bar: float) -> int:
    """Date an episode by its first event that is no mere tremor, nor a move the other way."""
    first = run[0].start
    for event in (event for event in run if event.start < first + top):
        arrived = min((event.end if event.kind == RAMP else event.start) - first, len(shares) - 1)
        leads_up = event.ratio > 2 * bar and first + top - event.end < 3
        if shares[arrived] > (0.05 if leads_up else 0.3):
            return event.start
    return first + top


def _effect(whole: Decomposition, run: list[Event]) -> Floats:
    """Give the effect of some events from the first on, for long enough to see whether it fades."""
    stop, patience = max(event.end for event in run) + 1, 4 * whole.parts.series.brief
    effect = whole.smoothed.effect(run, run[0].start, stop + patience)
    fades = abs(effect[-1]) < 0.25 * np.abs(effect).max() and stop + patience <= len(whole.path)
    # That a modest impulse fades is only what the noise's model expects, and was not seen.
    return effect if fades and strength(run) > PLAIN else effect[: _STAYS_FOR - patience]


def _departure(whole: Decomposition, run: list[Event]) -> tuple[int, Floats]:
    """Give the first row and the course of a move that was fitted as steps, but passed."""
    brief, y = whole.parts.series.brief, whole.smoothed.data.y
    start, end = run[0].start, min(max(event.end for event in run), len(y) - 1)
    first, stop = max(start - brief, 0), min(end + brief + 1, len(y))
    ends = np.array(levels_beside(whole.smoothed, start, end, brief)[:2])
    usual = ends[1] if start < brief else ends.mean()
    values = np.nan_to_num(y[first:stop] - usual)
    # The peak may be in the row before a step that ends the move.
    since = max(start - first - 1, 0)
    top = since + int(np.abs(values[since : end - first + 1]).argmax())
    apart = (values / (values[top] or 1.0) < 0.15).nonzero()[0]
    lower = min(apart[apart < top].max(initial=-1) + 1, top)
    upper = apart[apart > top].min(initial=len(values))
    return first + lower, np.append(values[lower:upper] + 1e-300, 0.0)


def _return(whole: Decomposition, start: int, end: int) -> int | None:
    """Give the last row of a jump that the series has soon taken back, if it has."""
    y, series = whole.smoothed.data.y, whole.parts.series
    # Days are short, and a flood or an epidemic takes many of them to ebb.
    brief = series.brief * (3 if series.frequency >= Frequency.WEEKLY else 1)
    if series.brief <= _STAYS_FOR or not start or end + brief >= len(y):
        return None
    stood = y[whole.places[whole.row_at(start - 1)]]
    shares = (y[end : end + brief + 1] - stood) / (y[end] - stood + 1e-300)
    late = shares[brief // 2 :]
    if not (late == late).any() or middle(late[late == late]) > 0.3:
        return None
    return end + max(int((shares <= 0.3).argmax()) - 1, 0)


def _faded(whole: Decomposition, top: int, end: int, peak: float) -> int:
    """End a decay where the series is back, if other events have brought that about sooner."""
    y = whole.smoothed.data.y
    back = ((y[top : end + 1] - y[top] + peak) / peak < 0.02).nonzero()[0]
    return top + max(int(back[0]) - 1, min(_STAYS_FOR, end - top)) if len(back) else end


def _kind_and_end(shares: Floats, start: int, top: int) -> tuple[str, int]:
    """Read an effect, as shares of its peak in row ``top``."""
    if shares[-1] > 0.5:
        return "jump", max(int((shares >= 0.95).argmax()), start)
    stays = max(shares[-1], 0)
    fading = (shares[top:] - stays) / (1 - stays)
    faded = int((fading > 0.1).nonzero()[0][-1])
    if faded >= max(_STAYS_FOR, 2 * (top - start)) and 0.15 < fading[: faded + 1].mean() < 0.6:
        return "decay", top + faded
    return "spike", top + int((fading > 0.3).nonzero()[0][-1])


def _in_units(
    whole: Decomposition, kind: str, effect: Floats, first: int, row: int, end_row: int
) -> tuple[float, float, float, float]:
    """Give the value without the shock, its largest change, the rows it is worth, and its level."""
    parts, y = whole.parts, whole.parts.series.y
    rows = np.arange(row, end_row + 1)[-1 if kind == "jump" else 0 :]
    places = whole.places[rows]
    effect = effect[places - first]
    levels = whole.smoothed.data.y[places] - effect + whole.explained[rows]
    walks = whole.noise.wanders and whole.noise.ma > -0.3
    if row and walks + (kind == "jump") + (end_row > row) >= 2:
        # What lasts, and what takes time in a walk, is measured from where the series stood.
        stood = whole.without_spikes[whole.places[row - 1]]
        if ((whole.smoothed.data.y[places] - stood) @ effect) > 0:
            levels = stood + whole.explained[rows]
    elif kind != "jump":
        # Beside a vast value, the difference above has lost its digits.
        levels = np.where(np.abs(effect) > 1e6, whole.path[places] + whole.explained[rows], levels)
    before = parts.in_units(levels)
    changes = (y[rows] - before).clip(-np.ptp(y), np.ptp(y))
    k = int((changes * np.sign(effect[np.abs(effect).argmax()])).argmax())
    lasts = np.inf if kind == "jump" else np.abs(changes).sum() / (abs(changes[k]) + 1e-300)
    return float(y[rows[k]] - changes[k]), float(changes[k]), max(lasts, 1), float(levels[k])


def _lopsided(whole: Decomposition, event: Event) -> Event:
    """Read a spike in a random walk as a jump, if only one of its two sides is out of the way."""
    smoothed, place, noise = whole.smoothed, event.start, whole.noise
    walks = whole.fit.jumpy and max(abs(noise.second), abs(noise.ma)) < 0.3
    if not (walks and event.kind == SPIKE and 0 < place < len(whole.path) - 1):
        return event
    sides = np.diff(smoothed.data.y[place - 1 : place + 2]) - smoothed.slope[place]
    sizes = np.abs(sides) / smoothed.local[place]
    if not sizes.min() < min(3, 0.6 * sizes.max()):
        return event
    side = int(sizes.argmax())
    return Event(place + side, STEP, 1, float(sides[side]), float(smoothed.local[place]))
