"""Each series' evidence of a step at each date, in the data and in wild-bootstrap draws.

The evidence is the likelihood ratio for a step in c in y[t] = c + ρ y[t − 1] + e[t], fitted in a
window. Draws are made in groups of eight lanes, and the data take the first lane of the first.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import (
    LANES,
    every_lane,
    load,
    store,
    where_above,
)

LARGE = 4.5
"""The sparse sum takes what a ratio has above this."""

# Adding and taking away this number rounds to a multiple of 2**-12. Sums of those are exact.
_ROUNDER = 1.5 * 2.0**40
_FEWEST_ROWS = 6
_ROW = 3 * LANES
_FIRST_LANE = np.eye(LANES)[0].copy()


@kernel
def add_evidence(
    values: Floats,
    trends: Floats,
    seen: Flags,
    roots: Floats,
    signs: Floats,
    windows: Ints,
    largest: Floats,
    cap: float,
    sums: Floats,
) -> None:
    """Add the ratios r, as r / (1 + r / cap), of (series, dates) whose regimes have mean zero.

    A draw is the series' trend plus AR(1) noise with its root, whose shocks are the series' own,
    clipped at largest (dates) times their usual size, with signs (groups, dates, LANES). windows is
    (scales, dates, 2): where the window starts and stops for a step whose first new row is that
    date; scale 0 spans the regime. sums is (groups, scales, dates, 2, LANES): of the ratios, and
    of their excess over LARGE.
    """
    n_series, n_dates = values.shape
    before, dates = np.zeros(n_dates + 1, np.int64), np.empty(n_dates, np.int64)
    y, trend = np.empty(n_dates), np.empty(n_dates)
    shocks, carry = np.empty(n_dates), np.empty(n_dates)
    running = np.zeros((n_dates + 1, 3, LANES))
    steps = np.empty((len(windows) * n_dates, 4), np.int64)
    for i in range(n_series):
        n = 0
        for t in range(n_dates):
            if seen[i, t]:
                y[n], trend[n], dates[n] = values[i, t] - trends[i, t], trends[i, t], t
                goes_on = n > 0 and windows[0, t, 0] <= dates[n - 1]
                shocks[n] = y[n] - roots[i] * y[n - 1] if goes_on else y[n]
                carry[n] = roots[i] if goes_on else 0.0
                n += 1
            before[t + 1] = n
        if not _clip(shocks[:n], carry, dates, largest):
            continue
        n_steps = 0
        for scale in range(len(windows)):
            for t in range(n_dates):
                a, b, c = before[windows[scale, t, 0]], before[windows[scale, t, 1]], before[t]
                if c - a >= 2 and b - c >= 2 and b - a >= _FEWEST_ROWS:
                    steps[n_steps, 0], steps[n_steps, 1], steps[n_steps, 2] = a, b, c
                    steps[n_steps, 3] = scale * n_dates + t
                    n_steps += 1
        for group in range(len(signs)):
            _draw(y[:n], trend, shocks, carry, dates, signs[group], group == 0, running)
            _add_ratios(running, steps[:n_steps], cap, sums[group])


@kernel
def fill_gaps(values: Floats, seen: Flags, roots: Floats) -> None:
    """Fill each series' gaps with its AR(1) forecast, and the dates before it with a backcast."""
    for i in range(len(values)):
        first = np.argmax(seen[i])
        for t in range(first - 1, -1, -1):
            values[i, t] = roots[i] * values[i, t + 1]
        for t in range(first + 1, values.shape[1]):
            if not seen[i, t]:
                values[i, t] = roots[i] * values[i, t - 1]


@inner_kernel
def _clip(shocks: Floats, carry: Floats, dates: Ints, largest: Floats) -> bool:
    """Limit shocks within regimes to a multiple of the usual one; say if there are any."""
    usual, n = np.inf, len(shocks)
    for _ in range(4):
        total = 0.0
        for t in range(n):
            total += min(abs(shocks[t]), 3.0 * usual)
        usual = total / max(n, 1)
    for t in range(n):
        if carry[t] != 0.0:
            limit = largest[dates[t]] * usual
            shocks[t] = max(-limit, min(shocks[t], limit))
    return usual > 0.0


@inner_kernel
def _draw(
    y: Floats,
    trend: Floats,
    shocks: Floats,
    carry: Floats,
    dates: Ints,
    signs: Floats,
    with_data: bool,
    running: Floats,
) -> None:
    """Fill running (rows + 1, 3, lanes) with the sums of y, of y² and of y times its lag."""
    zero = noise = last = total = squares = products = every_lane(0.0)
    is_data = load(_FIRST_LANE, 0) * (1.0 if with_data else 0.0)
    for t in range(len(y)):
        noise = noise * carry[t] + load(signs, dates[t] * LANES) * shocks[t]
        new = where_above(is_data, zero, y[t], noise) + trend[t]
        total, squares, products = total + new, squares + new * new, products + new * last
        store(running, (t + 1) * _ROW, total)
        store(running, (t + 1) * _ROW + LANES, squares)
        store(running, (t + 1) * _ROW + 2 * LANES, products)
        last = new


@inner_kernel
def _add_ratios(running: Floats, steps: Ints, cap: float, sums: Floats) -> None:
    """Add (n − 3) R² / (1 − R² / 2), which is near −n ln(1 − R²), for each row of steps.

    That holds a, b, c and a place in sums. Rows a + 1 to b − 1 are regressed on their lags x, and
    R² is the share of the residuals that a step from row c explains.
    """
    zero = x_end = y_end = x_mean = y_mean = inverse = root = ssr = every_lane(0.0)
    start, stop, n, share, damping = -1, -1, 0.0, 0.0, 1.0 / cap
    for k in range(len(steps)):
        a, b, c = steps[k, 0] * _ROW, steps[k, 1] * _ROW, steps[k, 2] * _ROW
        if a != start or b != stop:
            start, stop, n = a, b, steps[k, 1] - steps[k, 0] - 1.0
            share = 1.0 / n
            x_end, y_end = load(running, b - _ROW), load(running, b)
            sx, sy = x_end - load(running, a), y_end - load(running, a + _ROW)
            x_mean, y_mean, squares = sx * share, sy * share, load(running, b + LANES)
            # Rounding in the running sums must not pass for a fit where a series stands still.
            floor = squares * 1e-9 + 1e-30
            sxx = load(running, b - _ROW + LANES) - load(running, a + LANES) - sx * x_mean
            syy = squares - load(running, a + _ROW + LANES) - sy * y_mean
            sxy = load(running, b + 2 * LANES) - load(running, a + _ROW + 2 * LANES) - sx * y_mean
            inverse = 1.0 / (sxx + floor)
            root = sxy * inverse
            ssr = syy + floor - sxy * root
        m = float(steps[k, 1] - steps[k, 2])
        sx = x_end - load(running, c - _ROW) - x_mean * m
        score = y_end - load(running, c) - y_mean * m - root * sx
        square = score * score
        whole = (m * (1.000001 - m * share) - sx * sx * inverse) * ssr
        whole = where_above(whole, square, whole, square)
        ratio = square * (n - 3.0) / (whole + square * ((n - 3.0) * damping - 0.5) + 1e-300)
        ratio = (ratio + _ROUNDER) - _ROUNDER
        place, excess = steps[k, 3] * 2 * LANES, ratio - LARGE
        store(sums, place, load(sums, place) + ratio)
        excess = where_above(excess, zero, excess, zero)
        store(sums, place + LANES, load(sums, place + LANES) + excess)
