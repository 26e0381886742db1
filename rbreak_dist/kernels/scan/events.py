"""Add, move and drop events under one noise, each judged by its marginal likelihood.

An event's prior variance is the larger of a fixed one and its own estimated square, which acts as
a heavy-tailed prior (Tipping and Faul 2003). Gains are falls in the deviance, with σ² profiled out.
"""

from math import inf, log1p
from typing import NamedTuple

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.state_space.kalman import (
    IMPULSE,
    KINK,
    SPIKE,
    STEP,
    Observed,
    Scores,
    smooth,
)

TREND = 4
"""The place of a kink in row 0 among prices and priors."""
# With more events than this, every sixth is moved in the same pass. Shocks reach less far.
_GROUPS = 6
_SHOCK_GROUPS = 3


class Rules(NamedTuple):
    """What events cost, and where they may be."""

    price: Floats
    """(5,), by kind; infinite for a kind that is not allowed."""
    prior: Floats
    """(5,): the least prior variance, in units of the local variance."""
    apart: Ints
    """(4,): the least distance between two events of a kind."""
    edge: Ints
    """(4,): the fewest rows that an event needs on each side."""
    most: int


@inner_kernel
def candidates(data: Observed, events: Floats, noise: Floats, rules: Rules, out: Scores) -> float:
    """Smooth, and zero the information of events that may not be added. Return Σ v²/F."""
    squares, rows, information = smooth(data, events, noise, out), len(data.y), out.information
    for kind in range(4):
        edge, apart = rules.edge[kind], rules.apart[kind]
        for t in range(rows):
            is_trend = kind == KINK and t == 0
            inside = edge <= t <= rows - edge or is_trend
            if not inside or data.y[t] != data.y[t] or information[kind, t] < 1e-12:
                information[kind, t] = 0
            if events[kind, t] > 0:
                reach = 1 if is_trend else apart
                for near in range(max(t - reach + 1, min(t, 1)), min(t + reach, rows)):
                    information[kind, near] = 0
                if kind >= SPIKE:
                    information[SPIKE, t] = information[IMPULSE, t] = 0
    return squares


@inner_kernel
def _best_event(
    data: Observed, rules: Rules, out: Scores, start: int, stop: int, squares: float, cap: float
) -> tuple[float, int, int, float]:
    """Return the net gain, kind, row and prior variance of the best event in some rows.

    The sum of squares that the event leaves is taken to be at most ``cap``.
    """
    best, best_kind, best_row, best_prior = -inf, 0, 0, 0.0
    for place in range(5):
        kind = KINK if place == TREND else place
        first, last = (start, 1) if place == TREND else (max(start, int(kind == KINK)), stop)
        top, row = 0.0, -1
        for t in range(first, last if rules.price[place] < inf else first):
            score, information = out.score[kind, t], out.information[kind, t]
            if information > 0 and score * score > top * information:
                top, row = score * score / information * (1 + 1e-9), t
        if row < 0:
            continue
        information = out.information[kind, row]
        left = min(max(squares - top, 1e-9 * squares), cap)
        own = min(top / information * data.freedom / left, 1e18 if kind == SPIKE else 1e11)
        prior = max(own, rules.prior[place] * data.variance[row])
        fall = top * prior * information / (1 + prior * information)
        left = min(max(squares - fall, 1e-9 * squares), cap)
        gain = data.freedom * log1p(fall / left) - log1p(prior * information) - rules.price[place]
        if gain > best:
            best, best_kind, best_row, best_prior = gain, kind, row, prior
    return best, best_kind, best_row, best_prior


@inner_kernel
def add_best(data: Observed, events: Floats, noise: Floats, rules: Rules, out: Scores) -> bool:
    """Add the best event whatever it gains; tell whether there was room for one."""
    squares = candidates(data, events, noise, rules, out)
    gain, kind, row, prior = _best_event(data, rules, out, as_int(0), len(data.y), squares, inf)
    if gain > -inf:
        events[kind, row] = prior
    return gain > -inf


@inner_kernel
def _count(events: Floats) -> int:
    count = 0
    for kind in range(4):
        for t in range(events.shape[1]):
            count += events[kind, t] > 0
    return count


@inner_kernel
def grow(
    data: Observed,
    events: Floats,
    noise: Floats,
    rules: Rules,
    out: Scores,
    passes: int,
    cap: float,
) -> int:
    """Add events that pay their price, one for each peak of the scores in a pass; count them.

    A finite ``cap`` on Σ v²/F lets many large events be seen, which would mask each other.
    """
    rows, added, room = len(data.y), 0, rules.most - _count(events)
    for _ in range(passes):
        squares, before = candidates(data, events, noise, rules, out), added
        # The trace has served, and holds each row's largest squared t ratio from here on.
        height, unit, top, cheapest = out.trace, data.freedom / min(squares, cap), 0.0, inf
        for t in range(rows):
            height[t] = 0
        for kind in range(4):
            cheapest = min(cheapest, rules.price[kind])
            for t in range(rows if rules.price[kind] < inf else 0):
                if out.information[kind, t] > 0:
                    ratio = unit * out.score[kind, t] ** 2 / out.information[kind, t]
                    height[t] = max(height[t], ratio)
                    top = max(top, ratio)
        high, start, peak, last = max(0.4 * top, cheapest), as_int(0), 0.0, -rows
        for t in range(rows):
            peak = max(peak, height[t])
            ends = t == rows - 1
            if ends or (peak >= high and height[t] < 0.2 * high):
                first = start if peak >= high or added > before else as_int(0)
                gain, kind, row, prior = _best_event(data, rules, out, first, t + 1, squares, cap)
                due = peak >= high or added == before
                if due and gain > 0 and added < room and row - last >= rules.apart[kind]:
                    events[kind, row], last = prior, row
                    added += 1
                start, peak = t + 1, 0.0
        if added == before:
            break
    return added


@inner_kernel
def relocate(
    data: Observed, events: Floats, noise: Floats, rules: Rules, out: Scores, listed: Ints
) -> int:
    """Take out each event and put back the best one, if any pays; count the changes.

    ``listed`` is room for 2 T numbers.
    """
    rows, changes = len(data.y), 0
    for family in (SPIKE, STEP):
        count = 0
        for t in range(rows):
            for kind in range(family, family + 2):
                if events[kind, t] > 0:
                    listed[count] = 4 * t + kind
                    count += 1
        groups = _GROUPS if family == STEP else _SHOCK_GROUPS
        cap, alone = inf, count <= groups
        if not alone:
            cap = smooth(data, events, noise, out)
        for group in range(min(count, groups)):
            for i in range(group, count, groups):
                events[listed[i] % 4, listed[i] // 4] = 0
            squares = candidates(data, events, noise, rules, out)
            for i in range(group, count, groups):
                start = 0 if alone or i == 0 else listed[i - 1] // 4
                stop = rows if alone or i == count - 1 else listed[i + 1] // 4 + 1
                gain, kind, row, prior = _best_event(data, rules, out, start, stop, squares, cap)
                if gain > 0:
                    events[kind, row] = prior
                changes += gain <= 0 or 4 * row + kind != listed[i]
    return changes
