"""Which of a fit's events a person would tell as one."""

import numpy as np

from rbreak_dist.core.state_space.series import middle
from rbreak_dist.core.state_space.smoothing import Event, Smoothed
from rbreak_dist.kernels.state_space.kalman import DECAY, KINK, RAMP, STEP

_LONGEST_RUN = 8


def undone(fit: Smoothed, brief: int) -> frozenset[int]:
    """Give the first rows of the steps and ramps that the rows beside them show to pass."""
    found = set[int]()
    for move in lasting_moves([event for event in fit.events if event.kind in (STEP, RAMP)]):
        start = move[0].start
        before, after, error = levels_beside(fit, start, max(e.end for e in move), brief)
        size = sum(event.size for event in move)
        # Special days at the very end have yet to show whether they were only that.
        is_unproven = start + brief > len(fit.level) and fit.data.irregular[start : start + 4].any()
        has_passed = (after - before) / size < min(0.45, 1 - 3 * error / abs(size))
        if start < brief or is_unproven or has_passed:
            found.update(event.start for event in move)
    return frozenset(found)


def levels_beside(fit: Smoothed, start: int, end: int, brief: int) -> tuple[float, float, float]:
    """Give the level before a move and after it, net of the trend, and their difference's error.

    Each is the median of twice ``brief`` rows, or their mean if many are alike, as zeros are.
    """
    seen, count = fit.seen, 2 * brief + 1
    first, last = seen.searchsorted([start, end]).tolist()
    sides = seen[max(first - count, 0) : max(first, 1)], seen[min(last, len(seen) - 1) :][:count]
    slopes = fit.slope[sides[0][0] : sides[1][-1] + 1]
    slope, levels, variance = slopes[np.abs(slopes).argmin()], [], 0.0
    for places in sides:
        values = fit.data.y[places] - slope * (places - start)
        sizes = np.abs(values - (median := middle(values)))
        is_sparse = np.count_nonzero(sizes < 0.2 * sizes.mean()) > 0.45 * len(sizes)
        levels.append(float(values.mean()) if is_sparse and sizes.max() < 8 * fit.sigma else median)
        variance += 2 * (fit.sigma**2 * fit.data.variance[places].mean()) / len(places)
    return levels[0], levels[1], variance**0.5


def lasting_moves(steps: list[Event]) -> list[list[Event]]:
    """Group the steps and ramps that carry on where another in the same direction stopped."""
    groups: list[list[Event]] = []
    for event in steps:
        before = groups[-1][-1] if groups else None
        reach = max(2, max(event.span, before.span) // 2) if before else 0
        if before and before.size * event.size > 0 and event.start - _end(groups[-1]) <= reach:
            groups[-1].append(event)
        else:
            groups.append([event])
    return groups


def runs(events: list[Event], within: int, brief: int) -> list[list[Event]]:
    """Group shocks that follow each other closely, up to the longest that an episode may last."""
    groups: list[list[Event]] = []
    for event in (event for event in events if event.kind != KINK):
        host = next((g for g in groups[:-4:-1] if _joins(g, event, within, brief)), None)
        if host is None:
            groups.append([event])
        else:
            host.append(event)
    return groups


def _end(group: list[Event]) -> int:
    """Of a decay, only the first half is felt."""
    return max(e.start + e.span // 2 if e.kind == DECAY else e.end for e in group)


def _joins(group: list[Event], event: Event, within: int, brief: int) -> bool:
    gap, main = event.start - _end(group), max(group, key=lambda each: abs(each.size))
    longest = max(each.span for each in (*group, event))
    if gap > max(within, longest // 3 * (longest <= brief)):
        return False
    if _end([*group, event]) - group[0].start <= max(_LONGEST_RUN, brief * (longest > 1)):
        return True
    if main.span == event.span == 1:
        return gap <= 1
    if main.kind == event.kind == RAMP:
        return main.size * event.size > 0
    if event.span > main.span and group[0].start >= event.start - within:
        return event.kind != RAMP or abs(main.size) < 0.5 * abs(event.size)
    # A long move takes in the small events on its way, but a large one keeps its own date.
    return main.span > event.span and abs(event.size) < 0.5 * abs(main.size)
