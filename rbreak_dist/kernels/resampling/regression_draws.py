"""The draws of ``bootstrap.py`` for a well-conditioned regression, eight at a time.

Dates and coefficients come from running moments, and the statistic from the residuals. Each SSR is
thus known twice, and a draw in which the two differ is left to ``bootstrap.draw_statistics``.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES, every_lane, load, store
from rbreak_dist.kernels.base.memory import rows_of_lanes
from rbreak_dist.kernels.base.streams import bits, sign_square, signs_of
from rbreak_dist.kernels.resampling.bootstrap import Feedback, Noise, Search
from rbreak_dist.kernels.resampling.lane_dates import best_dates, factor_regimes, first_dates
from rbreak_dist.kernels.resampling.lane_fits import (
    eliminate,
    regime_moments,
    residual_moments,
    running_moments,
    solve,
)
from rbreak_dist.kernels.resampling.lane_iteration import iterate, work_rows
from rbreak_dist.kernels.resampling.noise import Sieve, innovations_at
from rbreak_dist.kernels.resampling.noise_selection import first_of_average
from rbreak_dist.kernels.search.recursion import every_row

_TIE = 1e-13
"""Per node, what a later date must gain over an earlier one, as a share of the shocks' squares."""

_AGREEMENT = 1e-7
"""The share of an SSR by which moments and residuals may differ."""

_WEAKEST_SHARE = 1e-6
"""With no pivot under this, per row of the series, moments give an SSR to about ten digits."""

_MOST_MOMENTS = 2**20
"""Rows times pairs of variables up to which eight draws are held at once; they take 64 MB."""

_ROUNDS = 100
"""An iteration that goes on for longer is circling on round-off."""


@inner_kernel
def _draw_noise(sieve: Sieve, keys: Ints, out: Floats) -> None:
    """Fill out (T, lanes) as ``noise.draw_noise`` would with the signs of keys[0]."""
    slopes, theta = sieve.slopes, sieve.theta
    value, square = every_lane(0.0), 0
    for t in range(len(out)):
        if t % 8 == 0:
            square = sign_square(keys, t)
        rest = signs_of(square, t) * innovations_at(sieve, t)
        for i in range(min(len(slopes), t) - 1, 0, -1):
            rest += load(slopes, i * LANES) * load(out, (t - 1 - i) * LANES)
        value = rest + load(slopes, 0) * value
        store(out, t * LANES, value)
    for t in range(len(out) - 1, 0, -1):
        store(out, t * LANES, load(out, t * LANES) - load(theta, 0) * load(out, (t - 1) * LANES))
    for lane in range(LANES):
        out[0, lane] /= first_of_average(theta[lane])


@inner_kernel
def _unmoved(directions: Floats, q: int) -> int:
    """Count the regressors before the first that the lags of y move."""
    for k in range(q):
        for i in range(len(directions)):
            if directions[i, k] != 0.0:
                return k
    return q


@inner_kernel
def _rebuild(
    data: Floats,
    residuals: Floats,
    edges: Ints,
    lagged: Feedback,
    noise: Floats,
    unmoved: int,
    sample: Floats,
) -> None:
    """Do as ``bootstrap.rebuild`` with noise (T, lanes) for the residuals; the noise is used up."""
    feedback, directions, memory = lagged
    q, length, lags = data.shape[0] - 1, data.shape[1], feedback.shape[1]
    for t in range(0 if lags else length):
        change = load(noise, t * LANES) - residuals[t]
        store(sample, (q * length + t) * LANES, data[q, t] + change)
    for regime in range(len(edges) - 1 if lags else 0):
        for t in range(edges[regime], edges[regime + 1]):
            change, known = load(noise, t * LANES) - residuals[t], min(lags, memory[t])
            for i in range(known):
                change += feedback[regime, i] * load(noise, (t - 1 - i) * LANES)
            store(noise, t * LANES, change)
            for k in range(unmoved, q + 1):
                value = every_lane(data[k, t])
                for i in range(known):
                    value += directions[i, k] * load(noise, (t - 1 - i) * LANES)
                store(sample, (k * length + t) * LANES, value + change if k == q else value)


@inner_kernel
def _trace(following: Floats, nodes: Ints, count: int, bounds: Ints, edges: Ints) -> None:
    """Fill each lane's best partition with so many breaks, as nodes (bounds) and rows (edges)."""
    end = len(nodes) - 1
    for lane in range(LANES):
        node = bounds[0, lane] = edges[0, lane] = 0
        for left in range(count, -1, -1):
            # Only a lane that is not a number can point at a cell that was never filled.
            after = following[left * (end + 1) + node, lane] if left else end
            node = int(after) if node < after <= end - left else node + 1
            bounds[count + 1 - left, lane], edges[count + 1 - left, lane] = node, nodes[node]


@inner_kernel
def _weigh(moments: Floats, expected: Floats, added: int, length: int, found: Floats) -> None:
    """Take in a fit with ``added`` breaks: found is the null's SSR, and the statistic so far.

    The statistic stays NaN once a fit's SSR is not the expected one.
    """
    for lane in range(LANES):
        ssr = moments[0, lane]
        if not abs(ssr - expected[lane]) < _AGREEMENT * ssr:
            found[1, lane] = np.nan
        elif added == 0:
            found[0, lane] = min(found[0, lane], ssr)
        else:
            k = max(-0.9, 2 * moments[1, lane] / (2 * ssr - moments[2, lane]))
            value = (found[0, lane] - ssr) * length * (1 - k) / ((added + 0.5) * ssr * (1 + k))
            if value > found[1, lane]:
                found[1, lane] = value


@kernel
def draw_regression_statistics(
    data: Floats,
    search: Search,
    models: Floats | None,
    noise: Noise,
    feedback: Feedback,
    first: int,
    observed: float,
    exceedances: int,
    draws: Floats,
) -> tuple[int, int]:
    """Do as ``bootstrap.draw_statistics``, but stop short of a draw that is in doubt.

    Returns the count of draws, and the exceedances that are still wanted.
    """
    nodes, _, shortest, null_edges, counts, heights = search
    residuals, sieve, seed = noise
    q, length, size, levels = data.shape[0] - 1, data.shape[1], len(nodes), counts[-1] + 1
    pairs, node, tie = (q + 1) * (q + 2) // 2, 0, 0.0
    shared, known = data[: _unmoved(feedback.directions, q)], data[:0]
    shocks = sieve.innovations[int(sieve.is_pure[0])]
    node_at, sample = np.empty(length, np.int64), rows_of_lanes((q + 1) * length)
    for t in range(length):
        node += nodes[node] <= t
        node_at[t], tie = node, tie + _TIE * shocks[t] * shocks[t]
        for k in range(q):
            store(sample, (k * length + t) * LANES, every_lane(data[k, t]))
    errors, sums, gains = rows_of_lanes(length), rows_of_lanes(pairs * size), rows_of_lanes(size)
    tails, following = rows_of_lanes(levels * size), rows_of_lanes(levels * size)
    gram, coefficients = rows_of_lanes(pairs), rows_of_lanes(levels * q)
    moments, found, expected = rows_of_lanes(as_int(3)), rows_of_lanes(as_int(2)), np.empty(LANES)
    firsts, table = first_dates(nodes, shortest), np.empty((0, 0))
    keys = np.empty((2, LANES), np.int64)
    # A date lies on a node unless restrictions move it. Slot 0 is for rows that are no date.
    dates = nodes if models is None else every_row(length)
    slots, jumps = np.empty(length, np.int64), rows_of_lanes(q * len(dates))
    for date in range(len(dates) - 1):
        for t in range(dates[date], dates[date + 1]):
            slots[t] = date * q if t == dates[date] else 0
    for row in range(len(jumps)):
        store(jumps, row * LANES, every_lane(0.0))
    bounds, edges = np.empty((levels + 1, LANES), np.int64), np.empty((levels + 1, LANES), np.int64)
    if models is not None:
        row_sums, row_at = rows_of_lanes(pairs * (length + 1)), dates[1:]
        work = rows_of_lanes(work_rows(length, q, levels))

    for group in range(first - first % LANES, len(draws), LANES):
        for lane in range(LANES):
            keys[0, lane] = bits(seed, group + lane)
            found[0, lane], found[1, lane] = np.inf, -np.inf
        _draw_noise(sieve, keys, errors)
        _rebuild(data, residuals, null_edges, feedback, errors, len(shared), sample)
        running_moments(known, sample, node_at, sums)
        if models is not None:
            running_moments(known, sample, row_at, row_sums)
        # The shared regressors' own moments serve every draw.
        if len(known) < len(shared) == q:
            table = factor_regimes(sums, q, firsts)
        known = shared
        best_dates(sums, q, firsts, table, tie, gram, gains, tails, following)
        # Under restrictions, fit −1 is the null once more, from its own dates.
        for place in range(0 if models is None else -1, len(counts)):
            fit = max(place, 0)
            count = counts[fit]
            _trace(following, nodes, count, bounds, edges)
            if models is None:
                total = load(sums, (pairs * size - 1) * LANES)
                store(expected, 0, total - load(tails, count * size * LANES))
                for regime in range(count + 1):
                    regime_moments(sums, q, bounds, regime, gram)
                    solve(gram, q, coefficients, regime * q)
                    for lane in range(LANES):
                        expected[lane] -= tie * bounds[regime, lane]
            else:
                for j in range(count + 2 if place < 0 else 0):
                    for lane in range(LANES):
                        edges[j, lane] = null_edges[j]
                model, own = models[fit, : heights[fit]], edges[: count + 2]
                rounds = _ROUNDS if place < 0 or size > levels + 1 else 0
                if not iterate(
                    sample, row_sums, q, model, shortest, rounds, work, own, coefficients
                ):
                    return max(group, first), exceedances
                store(expected, 0, load(work, 0))
            starts = edges[: count + 1]
            residual_moments(shared, sample, starts, coefficients, slots, jumps, errors, moments)
            _weigh(moments, expected, count - counts[0], length, found)
        for lane in range(max(first - group, 0), min(LANES, len(draws) - group)):
            if not math.isfinite(found[1, lane]):
                return group + lane, exceedances
            draws[group + lane] = found[1, lane]
            exceedances -= found[1, lane] >= observed
            if exceedances == 0:
                return group + lane + 1, 0
    return len(draws), exceedances


@kernel
def suits_lanes(data: Floats, nodes: Ints, shortest: int) -> bool:
    """Tell if a regression is small enough, and well enough conditioned, to be drawn in lanes."""
    variables, length = data.shape
    return (
        variables > 1
        and length * variables * (variables + 1) // 2 <= _MOST_MOMENTS
        and weakest_share(data, nodes, shortest) > _WEAKEST_SHARE
    )


@kernel
def weakest_share(data: Floats, nodes: Ints, shortest: int) -> float:
    """Return the least LDL' pivot of the regressors in any regime between nodes, per row of data.

    Pivots only grow with the regime, so the shortest from each node are tried, eight at a time.
    """
    q, length = data.shape[0] - 1, data.shape[1]
    sums, gram = np.empty((q * (q + 1) // 2, length + 1)), rows_of_lanes(q * (q + 1) // 2)
    for i in range(q):
        for j in range(i + 1):
            pair = i * (i + 1) // 2 + j
            total = sums[pair, 0] = 0.0
            for t in range(length):
                total = sums[pair, t + 1] = total + data[i, t] * data[j, t]
    weakest, start, stop = np.inf, 0, 0
    while nodes[start] <= length - shortest:
        for lane in range(LANES):
            row = min(nodes[start], length - shortest)
            while nodes[stop] < row + shortest:
                stop += 1
            for pair in range(len(gram)):
                gram[pair, lane] = sums[pair, nodes[stop]] - sums[pair, row]
            start += nodes[start] <= length - shortest
        eliminate(gram, q - 1)
        for k in range(q):
            for lane in range(LANES):
                if not gram[k * (k + 3) // 2, lane] > 0.0:
                    return 0.0
                weakest = min(weakest, gram[k * (k + 3) // 2, lane])
    return float(weakest / length)
