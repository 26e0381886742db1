"""The breaks of a fitted model: dates, intervals, and sizes in the series' own units."""

from collections.abc import Iterator
from math import hypot, log2, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.base.intervals import plausible_range
from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.core.scan.episodes import levels_beside
from rbreak_dist.core.scan.search import Search
from rbreak_dist.core.state_space.smoothing import Event
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.kalman import KINK, RAMP, SPIKE

_KINK_ROWS = 10
_GROUPS = 8
# The scatter of counts is taken from so many rows beside a break.
_BESIDE = 60
# The smoother's standard errors take the noise as known. This factor allows for its estimation.
_INFLATION = 1.2


class Break(NamedTuple):
    """Rows count the series' usable rows from 0. The first three are the last of the old regime."""

    row: int
    kind: str
    lower: int
    upper: int
    before: float
    after: float
    size: float
    end_row: int
    percent: float
    stderr: float
    importance: float
    part: str = ""


def breaks_of(whole: Decomposition, search: Search) -> list[Break]:
    """List the breaks in level, trend and volatility, of the kinds that were tested."""
    found = list(_volatility_breaks(whole))
    if "level" in search.kinds:
        dated = _dated(whole, search, [move[0] for move in whole.lasting])
        found += [_level_break(whole, move, dated[move[0]]) for move in whole.lasting]
    if "trend" in search.kinds:
        kinks = [e for e in whole.smoothed.events if e.kind == KINK and e.start]
        dated, edges = _dated(whole, search, kinks), [0, *(e.start for e in kinks), len(whole.path)]
        found += [
            _trend_break(whole, e, dated[e], edges[k], edges[k + 2]) for k, e in enumerate(kinks)
        ]
    return found


def _level_break(whole: Decomposition, move: list[Event], rows: list[int]) -> Break:
    smoothed, start, end = whole.smoothed, move[0].start, max(event.end for event in move)
    size, first, last = sum(event.size for event in move), rows[0] + 1, whole.row_at(end)
    level = whole.path[start - 1] + (smoothed.slope[start] if start == end else 0)
    if smoothed.wanders and (brief := whole.parts.series.brief) > 4:
        # What wanders may overshoot, and the break is what the rows on each side bear out.
        *sides, error = levels_beside(smoothed, start, end, brief)
        size *= min(max(abs(sides[1] - sides[0]) + error, 0.3 * abs(size)) / abs(size), 1)
    size = whole.within_data(move, size) if not whole.parts.exact else size
    before, after = (
        whole.mean_at(level, slice(max(first - _BESIDE, 0), first)),
        whole.mean_at(level + size, slice(last, last + _BESIDE)),
    )
    error = _INFLATION * sqrt(sum(event.error**2 for event in move))
    # On a curved scale, an error in the level carries over to the change.
    slopes = [whole.parts.per_unit(at) for at in (level, level + size)]
    stderr = hypot(error * (slopes[0] + slopes[1]) / 2, error * (slopes[1] - slopes[0]) / 2)
    return Break(
        *(rows[0], "level", rows[1], rows[2], before, after),
        size=float(size / smoothed.local[start]),
        end_row=max(last, first),
        percent=whole.percent(before, after - before),
        stderr=stderr,
        importance=whole.yardstick.importance(after - before, rows[0] + 1),
    )


def _trend_break(
    whole: Decomposition, kink: Event, rows: list[int], first: int, stop: int
) -> Break:
    """``first`` and ``stop`` bound the regimes on its two sides."""
    place, smoothed, parts = kink.start, whole.smoothed, whole.parts
    slopes = smoothed.slope[place - 1 : place + 1].copy()
    if whole.noise.wanders:
        sides = whole.calm[first : place + 1][::-1] * -1, whole.calm[place:stop]
        rises = smoothed.level[first : place + 1][::-1] * -1, smoothed.level[place:stop]
        local = [
            slope + _nearby_drift(np.diff(side - rise), max(parts.series.brief, 6))
            for slope, side, rise in zip(slopes, sides, rises, strict=True)
        ]
        slopes = np.array(local) if (local[1] - local[0]) * kink.size > 0 else slopes
    per_unit, level = (
        parts.per_unit(whole.path[place]),
        whole.mean_at(whole.path[place], slice(rows[0], rows[0] + _BESIDE)),
    )
    before, after = (slopes * per_unit).tolist()
    percent = whole.percent(level, parts.series.rows_a_year * (after - before))
    if parts.scale.is_log:
        before, after = (np.expm1((slopes * parts.unit).clip(-30, 30)) * level).tolist()
    # Had the kink been a row later, the shorter regime's slope would be steeper to make up for it.
    dating = 1.5 * kink.size * (rows[2] - rows[1]) / 4 / min(place - first, stop - place)
    error = hypot(_INFLATION * kink.error, dating)
    horizon = min(stop - place, len(whole.path) / 20)
    return Break(
        *(rows[0], "trend", rows[1], rows[2], before, after),
        size=float(_KINK_ROWS * kink.size / smoothed.local[place]),
        end_row=rows[0] + 1,
        percent=percent,
        stderr=error * per_unit,
        importance=whole.yardstick.importance(abs(kink.size) * per_unit * horizon / 2, rows[0] + 1),
    )


def _nearby_drift(changes: Floats, width: int) -> float:
    """Average as many of the first changes as agree with each other."""
    changes = changes[changes == changes]
    while 2 * width <= len(changes):
        near, far = changes[:width], changes[width:]
        if abs(near.mean() - far.mean()) > 4 * changes[: 2 * width].std() / sqrt(width):
            return float(near.mean())
        width *= 2
    return float(changes.mean()) if len(changes) else 0.0


def _dated(whole: Decomposition, search: Search, dated: list[Event]) -> dict[Event, list[int]]:
    """Give each event's row and its bounds, by inverting the likelihood ratio."""
    limits, last = [0, *(event.start for event in dated), len(whole.path)], len(whole.places) - 2
    found = {}
    for group in range(min(len(dated), _GROUPS)):
        events = whole.fit.events.copy()
        for place, kind, *_ in dated[group::_GROUPS]:
            events[kind, place] = 0
            if kind != KINK:
                # A shock beside a step may be the step itself, a row or two off.
                events[SPIKE:RAMP, max(place - 2, 0) : place + 2] = 0
        falls = search.falls(whole.fit, events) / whole.smoothed.sigma**2
        for i in range(group, len(dated), _GROUPS):
            event = dated[i]
            start, stop = min(limits[i] + 1, event.start), max(limits[i + 2], event.start + 1)
            bounds = plausible_range(-falls[event.kind, start:stop], event.start - start)
            # A step is in the first new row, and a kink in the last old one.
            ends = (event.start, start + bounds[0], start + bounds[1])
            found[event] = [min(whole.row_at(at - (event.kind != KINK)), last) for at in ends]
    return found


def _volatility_breaks(whole: Decomposition) -> Iterator[Break]:
    if (regimes := whole.regimes) is None:
        return
    # The innovations start in the second row, so an edge is also the last row before it.
    for k, row in enumerate(regimes.edges[1:-1].tolist(), 1):
        unit = whole.parts.per_unit(whole.path[whole.places[row]])
        before, after = (whole.deviation[row : row + 2] * unit).tolist()
        yield Break(
            *(row, "volatility", *regimes.interval(k), before, after, log2(after / before)),
            end_row=row + 1,
            percent=100 * (after / before - 1),
            stderr=hypot(before * regimes.relative_error(k - 1), after * regimes.relative_error(k)),
            importance=whole.yardstick.importance(after - before, row + 1),
        )
