"""Residual diagnostics: signs that the fitted steps are not the whole story."""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.basis import series_of
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.memory import zeros

PLAIN = 40.0
"""A Wald statistic that noise does not reach, even as the largest of many."""

CORRELATION, LINE, FIRST_ROWS, LAST_ROWS, PERIOD, SCALE_ROW, SCALE_RATIO = SIGNS = range(7)
"""The rows of the signs."""

_USUAL_PERIODS = np.array([4, 7, 12, 24, 52])


@inner_kernel
def innovation_squares(squares: float, moves: float) -> float:
    """Return what an AR(1) with a root from 0 to 1 leaves, given Σu² and Σ(Δu)²."""
    return moves * (1 - moves / (4 * squares)) if 0.0 < moves < 2 * squares else squares


@inner_kernel
def _rows_apart(own: Floats, regime: int, shortest: int, squares: float, moves: float) -> int:
    """Count the first rows of own, fewer than ``shortest``, whose level is plainly another.

    They lie in a regime of the given length. One row alone is an outlier, and counts as none.
    """
    mean = 0.0
    for t in range(regime):
        mean += own[t] / regime
    total, gain, rows, step = 0.0, 0.0, 0, 0.0
    for k in range(1, regime):
        total += own[k - 1] - mean
        shift = total * regime / (k * (regime - k))
        if total * shift > gain:
            gain, rows, step = total * shift, k, shift
    if not 1 < rows < shortest:
        return 0
    jump, left = own[rows] - own[rows - 1], max(squares - gain, 1e-12 * squares)
    root = max(0.0, 1.0 - (moves - jump**2 + (jump + step) ** 2) / (2 * left))
    return rows if gain * len(own) * (1 - root) > PLAIN * left * (1 + root) else 0


@kernel
def _seasonal_period(own: Floats, steps: Ints, dated: int, squares: float, moves: float) -> int:
    """Find a cycle that plainly explains a tenth of own or more, against AR(1) noise; or 0.

    The period tried is ``dated``, that of the dates, or if that is 0 each of the usual ones.
    """
    length, found, to_beat = len(own), 0, 25.0
    for place in range(1 if dated else len(_USUAL_PERIODS)):
        period = dated if dated else _USUAL_PERIODS[place]
        if not 1 < period <= length // 3:
            continue
        sums, phase = zeros(period, as_int(3)), 0
        for t in range(1, length):
            phase += steps[t] - steps[t - 1]
            if phase >= period:
                phase %= period
            sums[phase, 0] += 1.0
            sums[phase, 1] += own[t]
            sums[phase, 2] += own[t] - own[t - 1]
        level = change = 0.0
        for phase in range(period):
            level += sums[phase, 1] ** 2 / max(sums[phase, 0], 1.0)
            change += sums[phase, 2] ** 2 / max(sums[phase, 0], 1.0)
        left = max(innovation_squares(squares - level, moves - change), 1e-12 * squares)
        gain = length * math.log(innovation_squares(squares, moves) / left) - 3 * period
        if gain > to_beat and level > 0.1 * squares:
            found, to_beat = period, gain + 25.0
    return found


@inner_kernel
def _change_of_scale(own: Floats, root: float) -> tuple[int, float]:
    """Find the row after which the AR(1) innovations plainly double or halve, and their ratio."""
    length, total, squares = len(own) - 1, 0.0, 0.0
    for t in range(length):
        size = abs(own[t + 1] - root * own[t])
        total, squares = total + size, squares + size * size
    mean, before, most, row, ratio = total / length, 0.0, 0.0, 0, 1.0
    for t in range(1, length - length // 10):
        before += abs(own[t] - root * own[t - 1])
        gain = (before - t * mean) ** 2 * length
        if t > length // 10 and gain > most * t * (length - t):
            most, row = gain / (t * (length - t)), t + 1
            ratio = (total - before) * t / (before * (length - t))
    is_plain = most > 0.6 * PLAIN * (squares / length - mean * mean) and not 0.5 < ratio < 2.0
    return row if is_plain else 0, ratio


@kernel
def signs_batch(
    packed: Floats,
    offsets: Ints,
    q: int,
    series: Ints,
    edges: Ints,
    shortest: Ints,
    steps: Ints,
    periods: Ints,
    residuals: Floats,
    signs: Floats,
) -> None:
    """Fill signs (7, series) for series with the given rows of edges.

    The signs are the residuals' lag-one correlation, as 1 − DW/2; the share of the no-break SSR
    that a straight line would explain; the rows that stand apart within each trimmed end; a
    seasonal period; and a change of scale. ``periods`` has those of the dates, or 1 to try none.
    """
    for place in range(len(series)):
        i = series[place]
        data, own = series_of(packed, offsets, i, q), residuals[offsets[i] : offsets[i + 1]]
        length = len(own)
        moves = squares = tilt = 0.0
        for t in range(length - 1):
            moves += (own[t + 1] - own[t]) ** 2
        for t in range(length):
            squares += own[t] ** 2
            tilt += (t - (length - 1) / 2) * data[q, t]
        signs[CORRELATION, place] = correlation = 1.0 - moves / (2 * squares)
        signs[LINE, place] = 12 * (tilt / length) ** 2 / (length * length - 1.0)
        first, last = edges[place, 1], length - edges[place, -2]
        signs[FIRST_ROWS, place] = _rows_apart(own[::1], first, shortest[i], squares, moves)
        signs[LAST_ROWS, place] = _rows_apart(own[::-1], last, shortest[i], squares, moves)
        when = steps[offsets[i] : offsets[i + 1]]
        signs[PERIOD, place] = _seasonal_period(own, when, periods[i], squares, moves)
        signs[SCALE_ROW, place], signs[SCALE_RATIO, place] = _change_of_scale(own, correlation)
