"""Which of a fit's events a person would tell as one."""

from collections.abc import Iterable

from rbreak_dist.core.state_space.smoothing import Event
from rbreak_dist.kernels.state_space.kalman import DECAY, KINK, RAMP, STEP

_LONGEST_RUN = 8


def brief(rows: int) -> int:
    """Give the rows within which a move that is undone has passed, and is no break."""
    return max(4, rows // 50)


def undone(events: Iterable[Event], rows: int) -> frozenset[int]:
    """Give the first rows of the steps and ramps that others soon take back."""
    steps, found, i = [event for event in events if event.kind in (STEP, RAMP)], set[int](), 0
    while i < len(steps):
        net, peak, last = 0.0, 0.0, i
        for j in range(i, len(steps)):
            if steps[j].end - steps[i].start > brief(rows):
                break
            net += steps[j].size
            peak = max(peak, abs(net))
            if abs(net) < 0.35 * peak:
                found.update(event.start for event in steps[i : j + 1])
                last = j
                break
        i = last + 1
    return frozenset(found)


def lasting_moves(steps: list[Event]) -> list[list[Event]]:
    """Group the steps and ramps that carry on where another in the same direction stopped."""
    groups: list[list[Event]] = []
    for event in steps:
        before = groups[-1][-1] if groups else None
        reach = max(2, max(event.span, before.span) // 4) if before else 0
        if before and before.size * event.size > 0 and event.start - _end(groups[-1]) <= reach:
            groups[-1].append(event)
        else:
            groups.append([event])
    return groups


def runs(events: list[Event], within: int, rows: int) -> list[list[Event]]:
    """Group shocks that follow each other closely, up to the longest that an episode may last."""
    groups: list[list[Event]] = []
    for event in (event for event in events if event.kind != KINK):
        host = next((g for g in groups[:-4:-1] if _joins(g, event, within, rows)), None)
        if host is None:
            groups.append([event])
        else:
            host.append(event)
    return groups


def _end(group: list[Event]) -> int:
    """Of a decay, only the first half is felt."""
    return max(e.start + e.span // 2 if e.kind == DECAY else e.end for e in group)


def _joins(group: list[Event], event: Event, within: int, rows: int) -> bool:
    gap, main = event.start - _end(group), max(group, key=lambda each: abs(each.size))
    if gap > within:
        return False
    if _end([*group, event]) - group[0].start <= max(_LONGEST_RUN, brief(rows)):
        return True
    if main.span == event.span == 1:
        return gap <= 1
    if main.kind == event.kind == RAMP:
        return main.size * event.size > 0
    # A long move takes in the small events on its way, but a large one keeps its own date.
    return main.span > event.span and abs(event.size) < 0.5 * abs(main.size)
