"""Exact scores of every ramp, outage and decay that could be added to a fit.

A move is a sum of steps with weights g. If r[t] is the smoother's score of a step and M[t, s] the
covariance of two such scores, the move's score is Σ g r and its information ΣΣ g g M. A band of M
comes from carrying each row's covariances back through the filter's gains (Koopman 1993), and a
decay's geometric weights need only their running sums.
"""

from math import exp, log
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.state_space.kalman import (
    DECAY,
    FADED,
    OUTAGE,
    RAMP,
    SPAN,
    STEP,
    TRACED,
    Observed,
    Scores,
    last_row,
    move_at,
)

LONGEST = 64
"""The span of the longest ramp or outage. Longer ones are a pair of kinks or of steps."""
_SHORT = 8
_DECAY_SPANS = np.rint(7 * 1.25 ** np.arange(16)).astype(np.int64)


class MoveRoom(NamedTuple):
    """The spans that moves may have, and the working arrays for scoring them."""

    longest_ramp: int
    longest_outage: int
    decay_spans: Ints
    spans: Ints
    """(3, T): the best span of each kind of move that starts in each row."""
    wanted: Flags
    """(T,): the rows that a move may cover."""
    vacant: Ints
    """(T,): the last row up to which no move is under way."""
    band: Floats
    """(6, T)."""
    sums: Floats
    """(7, decay spans)."""


def room_for_moves(rows: int, longest_outage: int) -> MoveRoom:
    """Allow the moves that are short beside a series of this length."""
    decays = _DECAY_SPANS[: _DECAY_SPANS.searchsorted(rows / 3)]
    return MoveRoom(
        min(max(rows // 6, 3), LONGEST),
        min(longest_outage, LONGEST),
        decays,
        np.empty((3, rows), np.int64),
        np.ones(rows, bool),
        np.empty(rows, np.int64),
        np.empty((6, rows)),
        np.empty((7, len(decays))),
    )


@inner_kernel
def is_vacant(events: Floats, kind: int, start: int, span: int) -> bool:
    """Tell whether a move would overlap no other."""
    end = min(last_row(kind, start, span), events.shape[1] - 1)
    for t in range(end, max(start - _DECAY_SPANS[-1] - 1, -1), -1):
        other = move_at(events, t)
        if other:
            return last_row(other, t, int(events[SPAN, t])) < start
    return True


@inner_kernel
def _carry_back(
    data: Observed, out: Scores, t: int, vectors: Floats, start: int, stop: int
) -> None:
    """Turn some columns of covariances with the scores of row t + 1 into those with row t's."""
    trace, at, dt, phi1, phi2 = out.trace, TRACED * t, data.dt[t], out.block[0, 0], out.block[1, 0]
    k0, k1, k2, k3 = trace[at + 2], trace[at + 3], trace[at + 4], trace[at + 5]
    first, second = vectors[0, start:stop], vectors[1, start:stop]
    third, fourth = vectors[2, start:stop], vectors[3, start:stop]
    for s in range(len(first)):
        v0, v3 = first[s], third[s]
        v1, v2 = second[s] + dt * v0, phi1 * v3 + phi2 * fourth[s]
        seen = (k0 * v0 + k1 * v1) + (k2 * v2 + k3 * v3)
        first[s], second[s], third[s], fourth[s] = v0 - seen, v1, v2 - seen, v3


@inner_kernel
def _take_in(out: Scores, t: int, sums: Floats, start: int, stop: int) -> None:
    """Add row t's step to some sums of later steps.

    Each is a column: its covariances with the four scores of row t, its score, and its variance.
    """
    score, information = out.score[STEP, t], out.information[STEP, t]
    first, scores, variances = sums[0, start:stop], sums[4, start:stop], sums[5, start:stop]
    for s in range(len(first)):
        variances[s] += information + 2 * first[s]
        first[s], scores[s] = first[s] + information, scores[s] + score
    for k in range(3):
        others, cross = sums[k + 1, start:stop], out.cross[k, t]
        for s in range(len(others)):
            others[s] += cross


@inner_kernel
def _offer(out: Scores, room: MoveRoom, kind: int, t: int, span: int, r: float, n: float) -> None:
    """Keep a span with score r and information n, if it is the row's best so far."""
    score, information = out.score[kind, t], out.information[kind, t]
    if n > 1e-10 and (information == 0 or r * r * information > score * score * n * (1 + 1e-9)):
        out.score[kind, t], out.information[kind, t], room.spans[kind - RAMP, t] = r, n, span


@inner_kernel
def _score_ramps_and_outages(data: Observed, out: Scores, room: MoveRoom, least: float) -> None:
    """Column s of the band is for the sum of the steps from row t to s: see ``_take_in``."""
    score, information, band = out.score[STEP], out.information[STEP], room.band
    longest = max(room.longest_ramp, room.longest_outage)
    for t in range(len(data.y) - 1, -1, -1):
        last = min(t + longest, room.vacant[t])
        if last < t:
            continue
        for k in range(6):
            band[k, t] = 0.0
        _carry_back(data, out, t, band, t + 1, last + 1)
        stop = min(t + room.longest_outage, last) + 1
        earlier, sums = band[0, t + 1 : stop], band[0, t + 2 : stop]
        ends, variances, found = score[t + 2 : stop], information[t + 2 : stop], 0
        own, variance = score[t], information[t]
        for s in range(len(sums)):
            both = variance + variances[s] - 2 * (sums[s] - earlier[s])
            found += (own - ends[s]) ** 2 > least * both
        for s in range(len(sums) if found else 0):
            both = variance + variances[s] - 2 * (sums[s] - earlier[s])
            _offer(out, room, OUTAGE, t, s + 2, own - ends[s], both)
        _take_in(out, t, band, t, last + 1)
        # Until a long ramp is seen to have ended, it cannot be told from a kink.
        most = min(room.longest_ramp, max(2 * (len(data.y) - t) // 3, _SHORT))
        stop, found = min(t + most, last + 1), 0
        totals, variances = band[4, t + 1 : stop], band[5, t + 1 : stop]
        for s in range(len(totals)):
            found += totals[s] ** 2 > least * variances[s]
        best, top = -1, least
        for s in range(len(totals) if found else 0):
            if totals[s] ** 2 > top * variances[s] and variances[s] > 1e-10:
                best, top = s, totals[s] ** 2 / variances[s] * (1 + 1e-9)
        if best >= 0:
            span = best + 2
            _offer(out, room, RAMP, t, span, totals[best] / span, variances[best] / span**2)


@inner_kernel
def _score_decays(data: Observed, out: Scores, room: MoveRoom, least: float) -> None:
    """A decay is a step, less a sum of later steps whose weights fall at its rate."""
    rows, sums, spans = len(data.y), room.sums, room.decay_spans
    rates, first, scores, variances = sums[6], sums[0], sums[4], sums[5]
    for j in range(len(spans)):
        rates[j] = exp(log(FADED) / spans[j])
    for t in range(rows - 1, -1, -1):
        if t == rows - 1 or not room.wanted[t + 1]:
            for k in range(6 * room.wanted[t]):
                for j in range(len(spans)):
                    sums[k, j] = 0.0
        if not room.wanted[t]:
            continue
        _carry_back(data, out, t, sums, 0, len(spans))
        score, information, found = out.score[STEP, t], out.information[STEP, t], 0
        for j in range(len(rates)):
            lost = 1 - rates[j]
            own = information - lost * (2 * first[j] - lost * variances[j])
            found += (score - lost * scores[j]) ** 2 > least * own
        for j in range(len(rates) if found else 0):
            # Until most of it is seen to fade, a decay cannot be told from a step.
            if t + spans[j] // 2 < rows and min(t + spans[j], rows - 1) <= room.vacant[t]:
                lost = 1 - rates[j]
                own = information - lost * (2 * first[j] - lost * variances[j])
                _offer(out, room, DECAY, t, spans[j], score - lost * scores[j], own)
        for k in range(6):
            row = sums[k]
            for j in range(len(rates)):
                row[j] *= rates[j]
        for j in range(len(rates)):
            variances[j] *= rates[j]
        _take_in(out, t, sums, 0, len(spans))


@inner_kernel
def score_moves(data: Observed, events: Floats, out: Scores, room: MoveRoom, least: float) -> None:
    """After ``smooth``, give each kind of move its best span, score and information in each row.

    Moves that would lower Σ v²/F by less than ``least`` may be left out.
    """
    rows, vacant, end = len(data.y), room.vacant, -1
    for t in range(rows):
        kind = move_at(events, t)
        if kind:
            end = last_row(kind, t, int(events[SPAN, t]))
        vacant[t] = t - 1 if t <= end or not room.wanted[t] else rows - 1
        for kind in range(RAMP, SPAN):
            out.score[kind, t] = out.information[kind, t] = 0.0
    for t in range(rows - 2, -1, -1):
        vacant[t] = min(vacant[t], vacant[t + 1])
    _score_ramps_and_outages(data, out, room, least)
    _score_decays(data, out, room, least)
