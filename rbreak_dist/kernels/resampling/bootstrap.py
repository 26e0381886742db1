"""The wild sieve bootstrap test of l breaks against more.

Counts are given as ``counts``: the null's first, then the alternatives. Under restrictions,
``models`` (counts, p+1, n) holds each count's model (see ``iteration``), padded, with its number
of rows in ``heights``; without any, it is None and the iteration is never compiled.
"""

import math
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.base.linear import factor_segment
from rbreak_dist.kernels.base.memory import empty, zeros
from rbreak_dist.kernels.base.streams import bits
from rbreak_dist.kernels.resampling.noise import Sieve, draw_noise, reflection
from rbreak_dist.kernels.search.iteration import iterate, residuals_of, restricted_fit
from rbreak_dist.kernels.search.recursion import recursion
from rbreak_dist.kernels.search.segments import running_sums, workspace

_NODES = 100


class Search(NamedTuple):
    """What the statistic searches over, in the data and in every draw."""

    nodes: Ints
    """The rows at which a regime may start or end, from 0 to T; the dates, if they are known."""
    path: int
    shortest: int
    null_edges: Ints
    counts: Ints
    heights: Ints


class Noise(NamedTuple):
    """The null's residuals (T), and the model that draws others."""

    residuals: Floats
    sieve: Sieve
    seed: int


class Feedback(NamedTuple):
    """How a change in y moves its lags among the terms; empty if there are none."""

    coefficients: Floats
    """Each regime's coefficients on the lags, as (regimes, lags)."""
    directions: Floats
    """The lags in the working basis, as (lags, q+1)."""
    memory: Ints
    """For each row, how many rows just before it are in the sample."""


@kernel
def thinned_nodes(shortest: int, null_edges: Ints) -> Ints:
    """Thin the dates that a test searches. The null's own stay, and some for every count."""
    length = null_edges[-1]
    # An odd stride leaves no date further from a node than the even one under it does.
    stride = max(min(-(-length // _NODES) | 1, shortest // 4), length // (10 * _NODES), 1)
    nodes, size, row, edge = np.empty(length + 1, np.int64), 0, 0, 0
    while row < length:
        nodes[size], size = row, size + 1
        edge += null_edges[edge] == row
        row = min(row + stride - row % stride, row + shortest - row % shortest, null_edges[edge])
    nodes[size] = length
    return nodes[: size + 1]


@kernel
def _model_of(models: Floats, heights: Ints, fit: int, size: int) -> Floats:
    model = np.empty((heights[fit], size))
    for k in range(heights[fit]):
        for i in range(size):
            model[k, i] = models[fit, k, i]
    return model


@inner_kernel
def _plain_residuals(
    data: Floats, edges: Ints, count: int, scratch: Floats, factor: Floats, out: Floats
) -> float:
    q, ssr = data.shape[0] - 1, 0.0
    for regime in range(count + 1):
        start, stop = edges[count, regime], edges[count, regime + 1]
        ssr += factor_segment(data, start, stop, scratch, factor)
        for t in range(stop - start):
            out[np.uint64(start + t)] = scratch[q, t]
    return ssr


@kernel
def residuals_by_count(
    data: Floats, edges: Ints, counts: Ints, models: Floats | None, heights: Ints
) -> Floats:
    """Return the residuals (counts, T) at each count's row of edges."""
    q = data.shape[0] - 1
    residuals = empty(len(counts), data.shape[1])
    scratch, factor = empty(q + 1, data.shape[1]), zeros(q + 1, q + 1)
    for fit in range(len(counts)):
        count = counts[fit]
        if models is None:
            _plain_residuals(data, edges, count, scratch, factor, residuals[fit])
        else:
            coefficients, own = np.empty((count + 1) * q), edges[count, : count + 2]
            model = _model_of(models, heights, fit, len(coefficients))
            restricted_fit(data, model, own, coefficients)
            residuals_of(data, coefficients, own, residuals[fit])
    return residuals


@kernel
def statistic(data: Floats, search: Search, models: Floats | None) -> float:
    """Return the largest (SSR_l − SSR_m) / ((m − l + ½) ω_m) over the alternatives m.

    ω_m is the AR(1) long-run variance of the m-break residuals. Dates are searched at the nodes;
    under restrictions the iteration goes on from there, and from ``null_edges`` for the null.
    """
    nodes, path, shortest, null_edges, counts, heights = search
    q, length, most = data.shape[0] - 1, data.shape[1], counts[-1]
    sums = np.empty(((q + 1) * (q + 2) // 2, len(nodes)))
    running_sums(data, nodes, sums)
    edges, costs = np.empty((most + 1, most + 2), np.int64), np.empty(most + 1)
    recursion(data, nodes, sums, workspace(q, length, path), path, shortest, edges, costs)
    scratch, factor, residuals = np.empty(data.shape), np.empty((q + 1, q + 1)), np.empty(length)
    null = largest = -np.inf
    for fit in range(len(counts)):
        count = counts[fit]
        if models is None:
            ssr = _plain_residuals(data, edges, count, scratch, factor, residuals)
        else:
            coefficients, own = np.empty((count + 1) * q), edges[count, : count + 2]
            model = _model_of(models, heights, fit, len(coefficients))
            if len(nodes) > most + 2:
                ssr = iterate(data, model, shortest, own, coefficients)
            else:
                ssr = restricted_fit(data, model, own, coefficients)
            residuals_of(data, coefficients, own, residuals)
            if fit == 0:
                for j in range(count + 2):
                    own[j] = null_edges[j]
                ssr = min(ssr, iterate(data, model, shortest, own, coefficients))
        if fit == 0:
            null = ssr
        else:
            k = max(-0.9, reflection(residuals, residuals, length))
            variance = ssr / length * (1 + k) / (1 - k)
            largest = max(largest, (null - ssr) / ((count - counts[0] + 0.5) * variance))
    return largest


@inner_kernel
def _random_signs(key: int, signs: Floats) -> None:
    for word in range((len(signs) + 63) // 64):
        drawn = bits(key, word)
        for bit in range(min(64, len(signs) - 64 * word)):
            signs[np.uint64(64 * word + bit)] = 1.0 - 2.0 * (drawn >> bit & 1)


@inner_kernel
def rebuild(data: Floats, edges: Ints, lagged: Feedback, change: Floats, sample: Floats) -> None:
    """Fill sample with the data as they would be had the errors differed by ``change``.

    With lags of y among the terms the change feeds back. Values before the sample stay as observed.
    """
    feedback, directions, memory = lagged
    q, length, lags = data.shape[0] - 1, data.shape[1], feedback.shape[1]
    for k in range(q + 1 if lags else 0):
        for t in range(length):
            sample[k, t] = data[k, t]
    for regime in range(len(edges) - 1 if lags else 0):
        for t in range(edges[regime], edges[regime + 1]):
            for i in range(min(lags, memory[t])):
                change[t] += feedback[regime, i] * change[t - 1 - i]
                for k in range(q + 1):
                    sample[k, t] += directions[i, k] * change[t - 1 - i]
    for t in range(length):
        sample[q, t] = (sample[q, t] if lags else data[q, t]) + change[t]


@kernel
def draw_statistics(
    data: Floats,
    search: Search,
    models: Floats | None,
    noise: Noise,
    feedback: Feedback,
    first: int,
    observed: float,
    exceedances: int,
    draws: Floats,
) -> int:
    """Fill draws from ``first`` on, until ``exceedances`` reach ``observed``; return the count.

    A draw whose statistic is not a number is stored as infinite, and so counts against a break.
    """
    length, (residuals, sieve, seed) = data.shape[1], noise
    sample, signs, change = np.empty(data.shape), np.empty(length), np.empty(length)
    for k in range(data.shape[0]):
        for t in range(length):
            sample[k, t] = data[k, t]
    for replication in range(first, len(draws)):
        _random_signs(bits(seed, replication), signs)
        draw_noise(sieve, replication % LANES, signs, change)
        for t in range(length):
            change[t] -= residuals[t]
        rebuild(data, search.null_edges, feedback, change, sample)
        value = statistic(sample, search, models)
        draws[replication] = value if math.isfinite(value) else np.inf
        exceedances -= draws[replication] >= observed
        if exceedances == 0:
            return replication + 1
    return len(draws)
