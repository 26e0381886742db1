"""Kalman filter and disturbance smoother for a trend with events, plus ARMA(2, 1) noise.

    y[t] = level[t] + u[t] + spike[t]
    level[t] = level[t-1] + dt[t-1] slope[t-1] + step[t] + loading[t] move
    slope[t] = slope[t-1] + kink[t]
    u[t] = φ₁ u[t-1] + φ₂ u[t-2] + a[t] + θ a[t-1],         a[t] = e[t] + impulse[t]

An event is a disturbance with a large prior variance at one row, so a pass costs O(T) however many
there are, and the smoother scores every other row and kind given them (de Jong and Penzer 1998).
``events[kind, t]`` holds those variances, in units of the unknown σ², and 0 where there is no
event. A kink in row 0 is the trend. A noise is (r₁, r₂, θ), with partial autocorrelations r, and
r₁ = 1 is a unit root.

A move is an event that takes several rows: a ramp, an outage or a decay. Its size is a fifth state
while it lasts, so moves cannot overlap. ``events`` has four rows if there can be none, and else
eight, the last of which holds each move's span.
"""

from math import exp, log, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import (
    LANES,
    Lanes,
    add_up,
    every_lane,
    load,
    store,
    where_above,
)

STEP, KINK, SPIKE, IMPULSE, RAMP, OUTAGE, DECAY, SPAN = range(8)
FADED = 0.02
"""The span of a decay is the time in which it would fade to this share."""
DIFFUSE = 1e6
"""The prior variance of the first level."""
TRACED = 8
"""Numbers kept for each row: the innovation, 1 / its variance, five gains, and the loading."""
SQUARES, LOG_DETERMINANT = 6, 7
"""The rows of a block that the filter writes; ``set_noise`` writes the first six."""
_MOVE, BLOCK = 8 * LANES, 14
"""Where a move's state starts in a block, and its rows."""


class Drift(NamedTuple):
    """The variances of a step and of a kink in every row, in units of σ²."""

    level: float = 0.0
    """A slow walk beneath the noise."""
    slope: float = 0.0
    """It makes the trend a smooth curve."""


class Observed(NamedTuple):
    """A series on a regular grid. Each array has shape (T,)."""

    y: Floats
    """NaN in a gap."""
    dt: Floats
    """The time to the next row."""
    variance: Floats
    """Of e, in units of σ²."""
    irregular: Floats
    """The variance of a passing error that some rows are known to have, such as holidays."""
    release: Floats
    """The variance of a step that the level is known to take, as after a known event."""
    drift: Drift
    freedom: float
    """The degrees of freedom that are left for σ²."""
    grain: float
    """Added to Σ v²/F, so that no model fits rounded values better than their rounding allows."""


@inner_kernel
def loading(kind: int, since: int, span: int) -> float:
    """Give the step that a move of size 1 takes so many rows after its first."""
    if kind == RAMP:
        return (since < span) / span
    if since == 0 or kind == OUTAGE:
        return 1.0 * (since == 0) - 1.0 * (since == span)
    rate = exp(log(FADED) / span)
    return (rate - 1) * exp(log(FADED) * (since - 1) / span) / (1 - FADED)


@inner_kernel
def move_at(events: Floats, t: int) -> int:
    """Give the kind of the move that starts in a row, or 0."""
    for kind in range(RAMP, min(len(events), SPAN)):
        if events[kind, t] > 0:
            return kind
    return 0


@inner_kernel
def last_row(kind: int, start: int, span: int) -> int:
    """Give the row of a move's last step."""
    return start + span - (kind == RAMP)


@inner_kernel
def set_noise(block: Floats, lane: int, r1: float, r2: float, theta: float) -> None:
    """Write a noise's coefficients and stationary covariance into a column of a block."""
    phi1 = r1 * (1 - r2)
    if r1 == 1:
        # The first level stands in for where the walk starts; its first change is stationary.
        variance, covariance, past = (1 + theta * (theta - 2 * r2)) / (1 - r2 * r2), 0.0, 0.0
    else:
        spread = 1 / ((1 - r1 * r1) * (1 - r2 * r2))
        variance = past = spread * (1 + theta * (theta + 2 * r1))
        covariance = spread * ((1 + theta * theta) * r1 + theta * (1 + phi1 * r1 + r2))
    block[0, lane], block[1, lane], block[2, lane] = phi1, r2, theta
    # Less the first row's own innovation, which the filter adds.
    block[3, lane], block[4, lane], block[5, lane] = variance - 1, r2 * covariance, r2 * r2 * past


@inner_kernel
def _move_state(block: Floats) -> tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]:
    """Read a move's size and its five covariances. In registers they would slow every other row."""
    return (
        load(block, _MOVE),
        load(block, _MOVE + LANES),
        load(block, _MOVE + 2 * LANES),
        load(block, _MOVE + 3 * LANES),
        load(block, _MOVE + 4 * LANES),
        load(block, _MOVE + 5 * LANES),
    )


@inner_kernel
def run_filter(data: Observed, events: Floats, block: Floats, trace: Floats) -> None:
    """Filter under eight noises at once, and write Σ v²/F and Σ log F into the block.

    Unless ``trace`` is empty it gets the first noise's innovations and gains.
    """
    y, first = data.y, data.variance[0]
    phi1, phi2, theta = load(block, 0), load(block, LANES), load(block, 2 * LANES)
    p22, p23 = first * load(block, 3 * LANES), first * load(block, 4 * LANES)
    p33, p00 = first * load(block, 5 * LANES), every_lane(DIFFUSE)
    zero, product = every_lane(0.0), every_lane(1.0)
    a0 = a1 = a2 = a3 = p01 = p02 = p03 = p11 = p12 = p13 = squares = zero
    kind, start, span, end = 0, 0, 0, -1
    store(block, LOG_DETERMINANT * LANES, zero)
    for t in range(len(y)):
        shake = data.variance[t] + events[IMPULSE, t]
        p00 = p00 + (events[STEP, t] + data.release[t] + data.drift.level)
        p11 = p11 + (events[KINK, t] + data.drift.slope)
        p22, p23, p33 = p22 + shake, p23 + shake * theta, p33 + shake * (theta * theta)
        if t > end and move_at(events, t):
            kind, start, span = move_at(events, t), t, int(events[SPAN, t])
            end = last_row(kind, start, span)
            for k in range(5):
                store(block, _MOVE + k * LANES, zero)
            store(block, _MOVE + 5 * LANES, every_lane(events[kind, t]))
        share = 0.0
        if t <= end:
            share = loading(kind, t - start, span)
            a4, p04, p14, p24, p34, p44 = _move_state(block)
            a0, p00 = a0 + share * a4, p00 + share * (p04 + p04 + share * p44)
            p01, p02, p03 = p01 + share * p14, p02 + share * p24, p03 + share * p34
            store(block, _MOVE + LANES, p04 + share * p44)
        v = precision = k0 = k1 = k2 = k3 = k4 = zero
        if y[t] == y[t]:
            m0, m1, m2, m3 = p00 + p02, p01 + p12, p02 + p22, p03 + p23
            f, least = (
                m0 + m2 + (events[SPIKE, t] + data.irregular[t]),
                every_lane(data.variance[t]),
            )
            # Beside a vast event, rounding errors could otherwise make the variance negative.
            f = where_above(f, least, f, least)
            v, precision = y[t] - a0 - a2, 1.0 / f
            k0, k1, k2, k3 = m0 * precision, m1 * precision, m2 * precision, m3 * precision
            a0, a1, a2, a3 = a0 + k0 * v, a1 + k1 * v, a2 + k2 * v, a3 + k3 * v
            p00, p01, p02, p03 = p00 - k0 * m0, p01 - k0 * m1, p02 - k0 * m2, p03 - k0 * m3
            p11, p12, p13 = p11 - k1 * m1, p12 - k1 * m2, p13 - k1 * m3
            p22, p23, p33 = p22 - k2 * m2, p23 - k2 * m3, p33 - k3 * m3
            squares, product = squares + v * v * precision, product * f
            if t <= end:
                a4, p04, p14, p24, p34, p44 = _move_state(block)
                m4 = p04 + p24
                k4 = m4 * precision
                store(block, _MOVE, a4 + k4 * v)
                store(block, _MOVE + LANES, p04 - k0 * m4)
                store(block, _MOVE + 2 * LANES, p14 - k1 * m4)
                store(block, _MOVE + 3 * LANES, p24 - k2 * m4)
                store(block, _MOVE + 4 * LANES, p34 - k3 * m4)
                store(block, _MOVE + 5 * LANES, p44 - k4 * m4)
        if len(trace):
            # Each store overwrites all but the first lane of the one before.
            store(trace, TRACED * t, v)
            store(trace, TRACED * t + 1, precision)
            store(trace, TRACED * t + 2, k0)
            store(trace, TRACED * t + 3, k1)
            store(trace, TRACED * t + 4, k2)
            store(trace, TRACED * t + 5, k3)
            store(trace, TRACED * t + 6, k4)
            trace[TRACED * t + 7] = share
        if t == len(y) - 1 or t % 32 == 31 or add_up(product) > 1e200:
            store(block, SQUARES * LANES, product)
            for lane in range(LANES):
                block[LOG_DETERMINANT, lane] += log(block[SQUARES, lane])
            product = every_lane(1.0)
        dt = data.dt[t]
        a0, a2, a3 = a0 + dt * a1, phi1 * a2 + a3, phi2 * a2
        c1, c2, c3, g = p01 + dt * p11, p02 + dt * p12, p03 + dt * p13, phi1 * p22 + p23
        p00, p01, p02, p03 = p00 + dt * (p01 + c1), c1, phi1 * c2 + c3, phi2 * c2
        p12, p13 = phi1 * p12 + p13, phi2 * p12
        p22, p23, p33 = phi1 * (g + p23) + p33, phi2 * g, phi2 * phi2 * p22
        if t < end:
            a4, p04, p14, p24, p34, p44 = _move_state(block)
            store(block, _MOVE + LANES, p04 + dt * p14)
            store(block, _MOVE + 3 * LANES, phi1 * p24 + p34)
            store(block, _MOVE + 4 * LANES, phi2 * p24)
    store(block, SQUARES * LANES, squares + data.grain)


class Scores(NamedTuple):
    """What a pass under one noise leaves behind."""

    score: Floats
    """(7, T). An absent event's estimate is score / information; a present one's is score times
    its prior variance."""
    information: Floats
    cross: Floats
    """(3, T): the covariance of a step's score with the scores of the other three states."""
    trace: Floats
    block: Floats


def scores_for(rows: int) -> Scores:
    """Make room for the passes over a series."""
    room = np.zeros((2, SPAN, rows))
    return Scores(
        room[0],
        room[1],
        np.empty((3, rows)),
        np.empty(TRACED * rows + LANES),
        np.empty((BLOCK, LANES)),
    )


@inner_kernel
def smooth(data: Observed, events: Floats, noise: Floats, out: Scores) -> float:
    """Score the events, and all of one row that could be added; return Σ v²/F."""
    score, information, cross, trace, block = out
    for lane in range(LANES):
        set_noise(block, lane, noise[0], noise[1], noise[2])
    run_filter(data, events, block, trace)
    phi1, phi2, theta = block[0, 0], block[1, 0], block[2, 0]
    r0 = r1 = r2 = r3 = n00 = n01 = n02 = n03 = n11 = n12 = n13 = n22 = n23 = n33 = 0.0
    r4 = n04 = n14 = n24 = n34 = n44 = 0.0
    is_moving = False
    for t in range(len(data.y) - 1, -1, -1):
        dt, at = data.dt[t], TRACED * t
        r1, r2, r3 = r1 + dt * r0, phi1 * r2 + phi2 * r3, r2
        c1, c2, c3 = n01 + dt * n00, n12 + dt * n02, n13 + dt * n03
        n11, n12, n13 = n11 + dt * (n01 + c1), phi1 * c2 + phi2 * c3, c2
        n01, n02, n03 = c1, phi1 * n02 + phi2 * n03, n02
        g = phi1 * n22 + phi2 * n23
        n22, n23, n33 = phi1 * g + phi2 * (phi1 * n23 + phi2 * n33), g, n22
        k0, k1, k2, k3 = trace[at + 2], trace[at + 3], trace[at + 4], trace[at + 5]
        g0 = (n00 * k0 + n01 * k1) + (n02 * k2 + n03 * k3)
        g1 = (n01 * k0 + n11 * k1) + (n12 * k2 + n13 * k3)
        g2 = (n02 * k0 + n12 * k1) + (n22 * k2 + n23 * k3)
        g3 = (n03 * k0 + n13 * k1) + (n23 * k2 + n33 * k3)
        u = trace[at] * trace[at + 1] - (k0 * r0 + k1 * r1) - (k2 * r2 + k3 * r3)
        d = trace[at + 1]
        if is_moving:
            k4 = trace[at + 6]
            n14, n24, n34 = n14 + dt * n04, phi1 * n24 + phi2 * n34, n24
            g4 = (n04 * k0 + n14 * k1) + (n24 * k2 + n34 * k3) + n44 * k4
            g0, g1, g2, g3 = g0 + n04 * k4, g1 + n14 * k4, g2 + n24 * k4, g3 + n34 * k4
            u, d, n04, n24 = u - k4 * r4, d + k4 * g4, n04 - g4, n24 - g4
        d += (k0 * g0 + k1 * g1) + (k2 * g2 + k3 * g3)
        r0, r2 = r0 + u, r2 + u
        n00, n01, n02, n03 = n00 - 2 * g0 + d, n01 - g1, n02 - g0 - g2 + d, n03 - g3
        n12, n22, n23 = n12 - g1, n22 - 2 * g2 + d, n23 - g3
        score[STEP, t], information[STEP, t] = r0, n00
        score[KINK, t], information[KINK, t] = r1, n11
        score[SPIKE, t], information[SPIKE, t] = u, d
        score[IMPULSE, t] = r2 + theta * r3
        information[IMPULSE, t] = n22 + theta * (2 * n23 + theta * n33)
        if len(events) > RAMP:
            cross[0, t], cross[1, t], cross[2, t] = n01, n02, n03
            share, kind = trace[at + 7], move_at(events, t)
            r4, n44 = r4 + share * r0, n44 + share * (2 * n04 + share * n00)
            n04, n14 = n04 + share * n00, n14 + share * n01
            n24, n34 = n24 + share * n02, n34 + share * n03
            is_moving = (is_moving or share != 0) and not kind
            if kind:
                score[kind, t], information[kind, t] = r4, n44
                r4 = n04 = n14 = n24 = n34 = n44 = 0.0
    squares: float = block[SQUARES, 0]
    return squares


@kernel
def whitened(data: Observed, events: Floats, out: Scores, columns: Floats) -> Floats:
    """Give the standardised innovations of (T, k) columns, under the gains of the last pass.

    Least squares on them is generalised least squares on the columns (de Jong 1991).
    """
    rows, count = columns.shape
    trace, phi1, phi2 = out.trace, out.block[0, 0], out.block[1, 0]
    state, result = np.zeros((5, count)), np.empty((rows, count))
    for t in range(rows):
        dt, at = data.dt[t], TRACED * t
        root, share, k4 = sqrt(trace[at + 1]), trace[at + 7], trace[at + 6]
        k0, k1, k2, k3 = trace[at + 2], trace[at + 3], trace[at + 4], trace[at + 5]
        kept = 0.0 if move_at(events, t) else 1.0
        for j in range(count):
            a4 = kept * state[4, j]
            a0 = state[0, j] + share * a4
            v = columns[t, j] - a0 - state[2, j]
            a1, a2 = state[1, j] + k1 * v, state[2, j] + k2 * v
            state[0, j], state[1, j], state[4, j] = a0 + k0 * v + dt * a1, a1, a4 + k4 * v
            state[2, j], state[3, j] = phi1 * a2 + state[3, j] + k3 * v, phi2 * a2
            result[t, j] = root * v
    return result


@kernel
def pilot_deviances(data: Observed, events: Floats, noises: Floats) -> Floats:
    """Give the deviance under each of eight noises, with σ² profiled out."""
    block, out = np.empty((BLOCK, LANES)), np.empty(LANES)
    for lane in range(LANES):
        set_noise(block, lane, noises[lane, 0], noises[lane, 1], noises[lane, 2])
    run_filter(data, events, block, out[:0])
    for lane in range(LANES):
        out[lane] = data.freedom * log(block[SQUARES, lane]) + block[LOG_DETERMINANT, lane]
    return out
