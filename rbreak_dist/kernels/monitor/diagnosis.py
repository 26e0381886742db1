"""After an alarm: what changed, from which row and by how much, from the forecast errors."""

from math import inf, log, pi, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.monitor.rows import Rows, Trace

LOOK_BACK = 150
"""An onset lies at most so many rows before its alarm."""
_FREEDOM = 10.0
# A change of season began at most so many cycles ago, and each phase that moved has this penalty.
_CYCLES, _PHASE_PENALTY = 4, 5.0


class Shape(NamedTuple):
    """A change that starts at some row, and the deviance that it saves."""

    onset: int
    amount: float
    gain: float


@inner_kernel
def _saving(old: float, new: float) -> float:
    """Give the fall in the deviance of Student's t when a standardised error shrinks."""
    return (_FREEDOM + 1) * log((_FREEDOM + old * old) / (_FREEDOM + new * new))


@inner_kernel
def fit_shape(trace: Trace, onset: int, last: int, response: Floats) -> Shape:
    """Fit a response to the errors from ``onset`` to ``last``, with Student's t weights."""
    amount, gain = 0.0, 0.0
    for again in range(4):
        above = below = 0.0
        for t in range(onset, last + 1):
            if trace.error[t] == trace.error[t]:
                x, score = response[t - onset] / trace.spread[t], trace.error[t] / trace.spread[t]
                weight = 1 / (_FREEDOM + (again > 0) * (score - amount * x) ** 2)
                above, below = above + weight * x * score, below + weight * x * x
        amount = above / below if below > 0 else 0.0
    for t in range(onset, last + 1):
        if trace.error[t] == trace.error[t]:
            left = (trace.error[t] - amount * response[t - onset]) / trace.spread[t]
            score = trace.error[t] / trace.spread[t]
            gain += _saving(score, left)
    return Shape(onset, amount, gain)


@inner_kernel
def best_shape(trace: Trace, earliest: int, latest: int, last: int, response: Floats) -> Shape:
    """Find the onset between two rows that fits best; far from ``last``, not every row is tried."""
    best, onset = Shape(last, 0.0, -inf), latest
    while onset >= earliest:
        shape = fit_shape(trace, onset, last, response)
        best = shape if shape.gain > best.gain else best
        onset -= 1 + (last - onset) // 40
    return best


@inner_kernel
def best_scale(trace: Trace, earliest: int, latest: int, last: int) -> Shape:
    """Find the onset between two rows, and the ratio, of the likeliest change of scale."""
    best, total, count = Shape(last, 1.0, -inf), 0.0, 0
    for onset in range(last, earliest - 1, -1):
        if trace.error[onset] == trace.error[onset]:
            total, count = total + abs(trace.error[onset]), count + 1
            if onset <= latest and (last - onset) % (1 + (last - onset) // 40) == 0:
                sigma = max(sqrt(pi / 2) * total / count, 1e-12 * trace.spread[onset])
                gain = 0.0
                for t in range(onset, last + 1):
                    if trace.error[t] == trace.error[t]:
                        old, new = trace.error[t] / trace.spread[t], trace.error[t] / sigma
                        gain += _saving(old, new) - 2 * log(sigma / trace.spread[t])
                if gain > best.gain:
                    best = Shape(onset, sigma / trace.spread[onset], gain)
    return best


@kernel
def best_season(rows: Rows, trace: Trace, earliest: int, last: int, period: int) -> Shape:
    """Find the onset from which some phases have moved, each by its own amount.

    The onset's phase must have come round again, and the amount is that of this phase.
    """
    best, total = Shape(last, 0.0, -inf), 0.0
    gains, counts = np.zeros(period), np.zeros(period, np.int64)
    members = np.empty((period, _CYCLES + 1), np.int64)
    for onset in range(last, earliest - 1, -1):
        phase, error, spread = rows.phase[onset], trace.error[onset], trace.spread[onset]
        if rows.step[last] - rows.step[onset] >= _CYCLES * period or counts[phase] > _CYCLES:
            break
        if error != error:
            continue
        members[phase, counts[phase]] = onset
        counts[phase] += 1
        amount = 0.0
        for t in members[phase, : counts[phase]]:
            amount += trace.error[t] / counts[phase]
        gain = -_PHASE_PENALTY - 2 * log(1 + abs(amount) / spread)
        for t in members[phase, : counts[phase]]:
            left = trace.error[t] - amount
            gain += _saving(trace.error[t] / trace.spread[t], left / trace.spread[t])
        total += max(gain, 0) - gains[phase]
        gains[phase] = max(gain, 0)
        if counts[phase] > 1 and gain > 0 and total > best.gain:
            best = Shape(onset, amount, total)
    return best
