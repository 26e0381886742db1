"""The shocks of a fitted model that are clear enough to list, one for each episode."""

from math import expm1, hypot, log, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.core.scan.episodes import levels_beside, runs
from rbreak_dist.core.state_space.series import middle
from rbreak_dist.core.state_space.smoothing import Event
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.kalman import KINK, OUTAGE, RAMP, SPIKE, STEP

# A listed shock lowers the deviance by 2 log T + 40 / T and this, as in 6% of Gaussian series.
_MARGIN = 3.1
# A move was also the best of many spans.
_MOVE_MARGIN = 7.0
# A jump keeps half of its peak this many rows after the last move, and a decay fades for as many.
_STAYS_FOR = 4
# On special days, a shock is so many times as large as they are unsure.
_ON_SPECIAL_DAYS = 5.0
_PLAIN = 80.0
# Of more shocks than the first number, only the second are sure to be listed. The others need this
# share of the first one's importance.
_MANY, _LEADING, _TRIVIAL = 12, 8, 0.15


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


def shocks_of(whole: Decomposition) -> list[Shock]:
    """List the shocks, with events a few rows apart as one, and none that is part of a break."""
    lasting = {event for move in whole.lasting for event in move}
    events = [e for e in whole.smoothed.events if e.kind != KINK and e not in lasting]
    if not events:
        return []
    rows, freedom = len(whole.places), whole.parts.freedom
    within = max(3 if rows >= 100 else 2, whole.parts.series.rows_a_day // 4)
    # Where wild moves are usual, one has to be wilder to be news.
    usual = 4 * log(max(sum(event.ratio < _PLAIN for event in events) / max(rows / 100, 3), 1))
    bar = freedom * expm1((2 * log(rows) + 40 / rows + _MARGIN + usual) / freedom)
    events = [event for event in events if not _is_part_of_a_break(whole, event, within)]
    episodes = runs(events, within, whole.parts.series.brief)
    found = [
        (_shock(whole, run, bar), _strength(run) / bar)
        for run in episodes
        if _is_clear(whole, run, bar)
    ]
    decays = [shock for shock, _ in found if shock.kind == "decay"]
    return sorted(
        _notable([each for each in found if not any(_is_fading(each[0], d) for d in decays)])
    )


def _notable(found: list[tuple[Shock, float]]) -> list[Shock]:
    """Of many shocks, keep the most important and those that stand out from the rest.

    Each comes with its strength, as a multiple of the least that is listed. Many weak ones are the
    tail of a rough series; many strong ones, with few weak ones beside them, are all news.
    """
    found.sort(key=lambda each: -each[0].importance)
    # Events may cancel out, or be told twice from the same row.
    leading = {shock.row: shock for shock, _ in reversed(found) if shock.change}
    found = [each for each in found if leading.get(each[0].row) is each[0]]
    if len(found) <= _MANY:
        return [shock for shock, _ in found]
    needed = 1 + 2.5 * sum(strength < 3 for _, strength in found) / _MANY
    return [
        shock
        for rank, (shock, strength) in enumerate(found)
        if rank < _LEADING
        or (strength > needed and shock.importance > _TRIVIAL * found[0][0].importance)
    ]


def _strength(run: list[Event]) -> float:
    return max(event.ratio - _MOVE_MARGIN * (event.kind >= RAMP) for event in run)


def _is_fading(shock: Shock, decay: Shock) -> bool:
    """Tell whether a jump is only a decay's way back."""
    is_inside = decay.row < shock.row <= decay.end_row
    return is_inside and shock.kind == "jump" and -1 < shock.change / decay.change < 0


def _is_part_of_a_break(whole: Decomposition, event: Event, within: int) -> bool:
    return any(
        move[0].start - within <= event.start <= max(each.end for each in move) + within
        and abs(sum(each.size for each in move)) > 0.7 * abs(event.size)
        for move in whole.lasting
    )


def _is_clear(whole: Decomposition, run: list[Event], bar: float) -> bool:
    if _strength(run) < bar:
        return False
    parts, main = whole.parts, max(run, key=lambda event: event.ratio)
    if main.kind == OUTAGE and main.ratio < _PLAIN and not _stands_apart(whole, main):
        return False
    rows = slice(whole.row_at(run[0].start), whole.row_at(max(event.end for event in run)) + 1)
    if (special := parts.regression.is_special[rows]).any():
        # A move that runs through a holiday may be only what is made up for around it.
        needed = _ON_SPECIAL_DAYS * (1 if special.mean() > 0.7 else 0.5) * whole.unsure[rows].max()
        if max(abs(event.size) for event in run) < needed:
            return False
    if parts.tails is None or any(
        e.kind in (STEP, RAMP) and e.start not in whole.fit.undone for e in run
    ):
        return True
    # Counts are skewed, so their own distribution has to agree.
    surprise = -np.log(parts.tails[rows] + 1e-300) - 2
    return bool(np.maximum(surprise, 0).sum() > log(len(whole.places) / 0.1) - 2)


def _stands_apart(whole: Decomposition, outage: Event) -> bool:
    """Tell an outage that differs from both its sides from two blips in persistent noise."""
    inside = whole.smoothed.data.y[outage.start : outage.end + 1]
    sides = levels_beside(whole.smoothed, outage.start, outage.end + 1, min(outage.span, 3))
    return not any((middle(inside[inside == inside]) - side) / outage.size < 0.4 for side in sides)


def _shock(whole: Decomposition, run: list[Event], bar: float) -> Shock:
    """Tell from the joint effect of some events what kind of shock they are, and when."""
    smoothed, rows = whole.smoothed, len(whole.path)
    if len(run) == 1:
        run = [_lopsided(whole, run[0])]
    if any(event.start in whole.fit.undone for event in run):
        first, effect = _departure(whole, run)
        top = int(np.abs(effect).argmax())
        start = first + int((effect / effect[top] > 0.3).argmax())
    else:
        first, effect = run[0].start, _effect(whole, run)
        last = min(max(event.end for event in run), rows - 1)
        top = int(np.abs(effect[: last + 1 - first]).argmax())
        # Neither a tremor beforehand nor a move the other way dates the event.
        start = min(
            (
                event.start
                for event in run
                if effect[min(event.end if event.kind == RAMP else event.start, last) - first]
                / effect[top]
                > (0.05 if event.ratio > 2 * bar and first + top - event.end < 3 else 0.3)
            ),
            default=first + top,
        )
    start = min(start, first + top)
    kind, end = _kind_and_end(effect / effect[top], start - first, top)
    end = min(first + end, rows - 1)
    if kind == "decay":
        end = _faded(whole, first + top, end, effect[top])
    elif kind == "jump" and 0 < end - start < 2 * _STAYS_FOR and start:
        # A short move starts where the series does.
        moved = smoothed.data.y[start : end + 1] - smoothed.data.y[start - 1]
        start += int((moved / effect[top] > 0.07).argmax())
    row = int(whole.places.searchsorted(start))
    end_row = max(whole.row_at(end), row)
    if kind == "jump":
        effect *= whole.within_data(run, effect[top]) / effect[top]
    before, change, felt, level = _in_units(whole, kind, effect, first, row, end_row)
    error = sqrt(sum(e.error**2 for e in run if e.kind != SPIKE or e.start == first + top))
    size = max(
        abs(e.size) / smoothed.local[e.start] / sqrt(e.span if e.kind == RAMP else 1) for e in run
    )
    lasts = np.inf if kind == "jump" else (end_row + 1 - row) / (1 + (kind == "decay"))
    return Shock(
        row=row,
        kind=kind,
        change=change,
        size=float(size),
        end_row=end_row,
        percent=whole.percent(before, change),
        stderr=max(error, smoothed.local[start] * (kind != "jump" and not whole.noise.wanders))
        * whole.parts.per_unit(level),
        importance=whole.yardstick.importance(felt, row, lasts),
    )


def _effect(whole: Decomposition, run: list[Event]) -> Floats:
    """Give the effect of some events from the first on, for long enough to see whether it fades."""
    stop, patience = max(event.end for event in run) + 1, 4 * whole.parts.series.brief
    effect = whole.smoothed.effect(run, run[0].start, stop + patience)
    fades = abs(effect[-1]) < 0.25 * np.abs(effect).max() and stop + patience <= len(whole.path)
    # That a modest impulse fades is only what the noise's model expects, and was not seen.
    return effect if fades and _strength(run) > _PLAIN else effect[: _STAYS_FOR - patience]


def _departure(whole: Decomposition, run: list[Event]) -> tuple[int, Floats]:
    """Give the first row and the course of a move that was fitted as steps, but passed."""
    brief, y = whole.parts.series.brief, whole.smoothed.data.y
    start, end = run[0].start, min(max(event.end for event in run), len(y) - 1)
    first, stop = max(start - brief, 0), min(end + brief + 1, len(y))
    ends = np.array(levels_beside(whole.smoothed, start, end, brief))
    usual = ends[1] if start < brief else np.nanmean(ends)
    values = np.nan_to_num(y[first:stop] - usual)
    top = (
        start
        - first
        - 1
        + int(np.abs(values[max(start - first - 1, 0) : end - first + 1]).argmax())
    )
    apart = (values / (values[max(top, 0)] or 1.0) < 0.15).nonzero()[0]
    lower, upper = (
        apart[apart < top].max(initial=-1) + 1,
        apart[apart > top].min(initial=len(values)),
    )
    return first + lower, np.append(values[lower:upper] + 1e-300, 0.0)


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
    """Give the value without the shock, its largest change, its mean change, and that level."""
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
    felt = changes[k] if kind == "jump" else hypot(changes[k], changes.mean()) / sqrt(2)
    return (
        float(y[rows[k]] - changes[k]),
        float(changes[k]),
        float(np.copysign(felt, changes[k])),
        float(levels[k]),
    )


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
