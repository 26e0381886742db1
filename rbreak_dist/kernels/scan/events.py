"""Add, move and drop events under one noise, each judged by its marginal likelihood.

An event's prior variance is the larger of a fixed one and its own estimated square, which acts as
a heavy-tailed prior (Tipping and Faul 2003). Gains are falls in the deviance, with σ² profiled out.
"""

from math import expm1, inf, log1p
from typing import NamedTuple

from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.scan.moves import MoveRoom, is_vacant, score_moves
from rbreak_dist.kernels.state_space.kalman import (
    IMPULSE,
    KINK,
    OUTAGE,
    RAMP,
    SPAN,
    SPIKE,
    STEP,
    Observed,
    Scores,
    smooth,
)

TREND = SPAN
"""The place of a kink in row 0 among prices and priors."""
# With more events than this, every sixth is moved in the same pass. Shocks reach less far.
_GROUPS = 6
_SHOCK_GROUPS = 3
# Beyond these prior variances, by kind, rounding errors would swamp the filter.
_VASTEST = (1e11, 1e11, 1e18, 1e11, 1e9, 1e9, 1e9)


class Rules(NamedTuple):
    """What events cost, and where they may be."""

    price: Floats
    """(8,), by kind; infinite for a kind that is not allowed."""
    prior: Floats
    """(8,): the least prior variance, in units of the local variance."""
    apart: Ints
    """(7,): the least distance between two events of a kind."""
    edge: Ints
    """(7,): the fewest rows that an event needs on each side."""
    most: int
    shockable: Flags
    """(T,): the rows in which a shock may start."""
    moves: MoveRoom
    with_moves: bool
    """Whether a descent may change the moves; it is much quicker if not."""


@inner_kernel
def kinds_in(events: Floats) -> int:
    """Count the kinds of event that an array has rows for."""
    return min(len(events), SPAN)


@inner_kernel
def candidates(
    data: Observed, events: Floats, noise: Floats, rules: Rules, out: Scores, kinds: int, cap: float
) -> float:
    """Score the first kinds of event, and return Σ v²/F. One that is barred gets no information."""
    squares, rows, information = smooth(data, events, noise, out), len(data.y), out.information
    if kinds > RAMP:
        price = min(rules.price[RAMP], rules.price[OUTAGE])
        least = -min(squares, cap) * expm1(-price / data.freedom)
        score_moves(data, events, out, rules.moves, least)
    for kind in range(kinds):
        edge, apart, is_shock = rules.edge[kind], rules.apart[kind], kind >= SPIKE and kind != RAMP
        for t in range(rows):
            is_trend = kind == KINK and t == 0
            inside = (edge <= t <= rows - edge or is_trend) and (rules.shockable[t] or not is_shock)
            if not inside or data.y[t] != data.y[t] or information[kind, t] < 1e-12:
                information[kind, t] = 0
            if events[kind, t] > 0:
                reach = 1 if is_trend else apart
                for near in range(max(t - reach + 1, min(t, 1)), min(t + reach, rows)):
                    information[kind, near] = 0
                if SPIKE <= kind <= IMPULSE:
                    information[SPIKE, t] = information[IMPULSE, t] = 0
    return squares


@inner_kernel
def _best_event(
    data: Observed,
    rules: Rules,
    out: Scores,
    kinds: int,
    start: int,
    stop: int,
    squares: float,
    cap: float,
) -> tuple[float, int, int, float]:
    """Return the net gain, kind, row and prior variance of the best event in some rows.

    The sum of squares that the event leaves is taken to be at most ``cap``.
    """
    best, best_kind, best_row, best_prior = -inf, 0, 0, 0.0
    for place in range(TREND + 1):
        if kinds <= place < TREND:
            continue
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
        own = min(top / information * data.freedom / left, _VASTEST[kind])
        prior = max(own, rules.prior[place] * data.variance[row])
        fall = top * prior * information / (1 + prior * information)
        left = min(max(squares - fall, 1e-9 * squares), cap)
        gain = data.freedom * log1p(fall / left) - log1p(prior * information) - rules.price[place]
        if gain > best:
            best, best_kind, best_row, best_prior = gain, kind, row, prior
    return best, best_kind, best_row, best_prior


@inner_kernel
def _place(events: Floats, rules: Rules, kind: int, row: int, prior: float) -> int:
    """Add an event unless it would overlap a move; return its last row, or -1."""
    span = rules.moves.spans[kind - RAMP, row] if kind >= RAMP else 0
    if span:
        if not is_vacant(events, kind, row, span):
            return -1
        events[SPAN, row] = span
    events[kind, row] = prior
    return int(row + span)


@inner_kernel
def add_best(data: Observed, events: Floats, noise: Floats, rules: Rules, out: Scores) -> bool:
    """Add the best event of one row whatever it gains; tell whether there was room for one."""
    kinds = as_int(RAMP)
    squares = candidates(data, events, noise, rules, out, kinds, inf)
    gain, kind, row, prior = _best_event(
        data, rules, out, kinds, as_int(0), len(data.y), squares, inf
    )
    if gain > -inf:
        events[kind, row] = prior
    return gain > -inf


@inner_kernel
def _count(events: Floats) -> int:
    count = 0
    for kind in range(kinds_in(events)):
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
    is_offered = min(rules.price[RAMP], rules.price[OUTAGE]) < inf
    kinds = kinds_in(events) if is_offered else as_int(RAMP)
    for _ in range(passes):
        squares, before = candidates(data, events, noise, rules, out, kinds, cap), added
        # The trace has served, and holds each row's largest squared t ratio from here on.
        height, unit, top, cheapest = out.trace, data.freedom / min(squares, cap), 0.0, inf
        for t in range(rows):
            height[t] = 0
        for kind in range(kinds):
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
                gain, kind, row, prior = _best_event(
                    data, rules, out, kinds, first, t + 1, squares, cap
                )
                due = peak >= high or added == before
                if due and gain > 0 and added < room and row - last >= rules.apart[kind]:
                    end = _place(events, rules, kind, row, prior)
                    last, added = max(last, end), added + (end >= 0)
                start, peak = t + 1, 0.0
        if added == before:
            break
    return added


@inner_kernel
def relocate(
    data: Observed, events: Floats, noise: Floats, rules: Rules, out: Scores, listed: Ints
) -> int:
    """Take out each event and put back the best one, if any pays; count the changes.

    ``listed`` is room for 3 T numbers.
    """
    rows, changes = len(data.y), 0
    wanted = rules.moves.wanted
    for family in (RAMP, SPIKE, STEP):
        if family == RAMP and rules.price[OUTAGE] == inf:
            continue
        # Moves are costly to score, so they are offered only in the place of a move.
        count, kinds = 0, kinds_in(events) if family == RAMP else as_int(RAMP)
        for t in range(rows):
            for kind in range(family, kinds if family == RAMP else family + 2):
                if events[kind, t] > 0:
                    listed[count] = 8 * t + kind
                    count += 1
        groups = _GROUPS if family == STEP else _SHOCK_GROUPS
        cap, alone = inf, count <= groups
        if not alone:
            cap = smooth(data, events, noise, out)
        for group in range(min(count, groups)):
            for t in range(rows * (family == RAMP)):
                wanted[t] = False
            for i in range(group, count, groups):
                kind, row = listed[i] % 8, listed[i] // 8
                events[kind, row], span = 0, int(events[-1, row]) * (family == RAMP)
                for t in range(max(row - span - 6, 0), min(row + 2 * span + 12, rows)):
                    wanted[t] = True
            squares = candidates(data, events, noise, rules, out, kinds, cap)
            for i in range(group, count, groups):
                start = 0 if alone or i == 0 else listed[i - 1] // 8
                stop = rows if alone or i == count - 1 else listed[i + 1] // 8 + 1
                gain, kind, row, prior = _best_event(
                    data, rules, out, kinds, start, stop, squares, cap
                )
                if gain > 0:
                    _place(events, rules, kind, row, prior)
                changes += gain <= 0 or 8 * row + kind != listed[i]
        for t in range(rows * (family == RAMP)):
            wanted[t] = True
    return changes
