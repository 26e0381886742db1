"""The wild sieve bootstrap test without restrictions, for many series in one call.

Draws in lanes are so quick that preparing each test from Python would cost about as much again.
"""

import math
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.basis import series_of
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import dot
from rbreak_dist.kernels.base.memory import empty, zeros
from rbreak_dist.kernels.resampling.bootstrap import (
    Feedback,
    Noise,
    Search,
    residuals_by_count,
    statistic,
    thinned_nodes,
)
from rbreak_dist.kernels.resampling.mean_draws import draw_mean_statistics
from rbreak_dist.kernels.resampling.noise import Sieve, fit_noise
from rbreak_dist.kernels.resampling.regression_draws import draw_regression_statistics, suits_lanes
from rbreak_dist.kernels.resampling.stopping import (
    EXCEEDANCES,
    FIRST_STAGE,
    exceedance_threshold,
    least_p_value,
    sequential_p_value,
)
from rbreak_dist.kernels.search.segments import SUMS

_SHARP = 1e-6
"""With less than this share of its variance left, a series needs more digits than sums keep."""


class Tests(NamedTuple):
    """Some series of a ``Sample``, each to be tested for the first of ``counts`` against more."""

    packed: Floats
    offsets: Ints
    shortest: Ints
    series: Ints
    edges: Ints
    """Has a row for each of the series, like ``freedom``."""
    freedom: Floats
    """Scales a statistic that is computed here."""
    counts: Ints
    """Those over which the noise model is chosen."""
    free: Ints
    """The number of coefficients with each count."""
    tested: Ints
    """The counts over which the statistic is taken, the null's first."""
    seed: int
    level: float
    resolution: float


@kernel
def bootstrap_means(
    tests: Tests, statistics: Floats, p_values: Floats, done: Ints, draws: Floats
) -> None:
    """Test a mean; the four results have a row for each series.

    A statistic that is NaN on entry is computed. A series that is too sharp keeps 0 draws done.
    """
    packed, offsets, shortest, series, edges, freedom = tests[:6]
    counts, free, tested, seed, level, resolution = tests[6:]
    null, origin = counts[0], as_int(0)
    for place in range(len(series)):
        data, least = series_of(packed, offsets, series[place], as_int(1)), shortest[series[place]]
        length = data.shape[1]
        residuals = residuals_by_count(data, edges[place], counts, None, counts)
        if _is_sharp(residuals):
            continue

        fitted, own = empty(as_int(1), length)[0], draws[place]
        for t in range(length):
            fitted[t] = data[1, t] - residuals[0, t]
        sieve = fit_noise(data, residuals, counts, free)
        nodes = thinned_nodes(least, edges[place, null, : null + 2])
        search = (nodes, least, tested, dot(residuals, origin, residuals, origin, length))
        if math.isnan(statistics[place]):
            # The statistic itself is a draw that adds no noise to the data.
            silent = Sieve(zeros(as_int(2), length), sieve.slopes, sieve.theta, sieve.is_pure)
            draw_mean_statistics(data[1], search, silent, seed, origin, np.inf, as_int(1), own[:1])
            statistics[place] = own[0] * freedom[place]

        observed, threshold = statistics[place], exceedance_threshold(statistics[place])
        p_value, wanted, stage, drawn = 1.0, as_int(EXCEEDANCES), FIRST_STAGE, origin
        while wanted:
            drawn = draw_mean_statistics(
                fitted, search, sieve, seed, drawn, threshold, wanted, own[:stage]
            )
            p_value, wanted = sequential_p_value(own[:drawn], observed, level, resolution)
            stage = len(own)
        p_values[place], done[place] = max(p_value, least_p_value(residuals[0])), drawn


@kernel
def bootstrap_regressions(
    tests: Tests, lagged: Feedback, statistics: Floats, p_values: Floats, done: Ints, draws: Floats
) -> None:
    """Do as ``bootstrap_means`` for any terms; a series that does not suit lanes keeps 0 draws.

    ``lagged`` has a row for each series in its first two arrays, and the third laid out by offsets.
    """
    packed, offsets, shortest, series, edges, freedom = tests[:6]
    counts, free, tested, seed, level, resolution = tests[6:]
    null, q = counts[0], free[0] // (counts[0] + 1)
    for place in range(len(series)):
        i, null_edges = series[place], edges[place, null, : null + 2]
        data, nodes = series_of(packed, offsets, i, q), thinned_nodes(shortest[i], null_edges)
        residuals = residuals_by_count(data, edges[place], counts, None, counts)
        if _is_sharp(residuals) or not suits_lanes(data, nodes, shortest[i]):
            continue

        search = Search(nodes, SUMS, shortest[i], null_edges, tested, tested)
        noise = Noise(residuals[0], fit_noise(data, residuals, counts, free), seed)
        memory, own = lagged.memory[offsets[i] : offsets[i + 1]], draws[place]
        feedback = Feedback(lagged.coefficients[place], lagged.directions[place], memory)
        if math.isnan(statistics[place]):
            statistics[place] = statistic(data, search, None) * freedom[place]

        observed, threshold = statistics[place], exceedance_threshold(statistics[place])
        p_value, wanted, stage, drawn = 1.0, as_int(EXCEEDANCES), FIRST_STAGE, as_int(0)
        while wanted:
            drawn, wanted = draw_regression_statistics(
                data, search, None, noise, feedback, drawn, threshold, wanted, own[:stage]
            )
            if wanted and drawn < stage:
                break
            p_value, wanted = sequential_p_value(own[:drawn], observed, level, resolution)
            stage = len(own)
        if not wanted:
            p_values[place], done[place] = max(p_value, least_p_value(residuals[0])), drawn


@inner_kernel
def _is_sharp(residuals: Floats) -> bool:
    is_sharp, length = False, residuals.shape[1]
    for fit in range(len(residuals)):
        is_sharp |= dot(residuals, fit, residuals, fit, length) < _SHARP * length
    return is_sharp
