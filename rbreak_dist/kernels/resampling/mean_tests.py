"""The wild sieve bootstrap test for a change in mean, for many series in one call.

Its draws are so quick that preparing each test from Python would cost more than running it.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.basis import series_of
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.base.linear import dot, zeros
from rbreak_dist.kernels.resampling.bootstrap import residuals_by_count, thinned_nodes
from rbreak_dist.kernels.resampling.mean_draws import draw_mean_statistics
from rbreak_dist.kernels.resampling.noise import Sieve, fit_noise
from rbreak_dist.kernels.resampling.stopping import (
    EXCEEDANCES,
    FIRST_STAGE,
    exceedance_threshold,
    least_p_value,
    sequential_p_value,
)

_SHARP = 1e-6
"""With less than this share of its variance left, a series needs more digits than sums keep."""


@kernel
def bootstrap_means(
    packed: Floats,
    offsets: Ints,
    shortest: Ints,
    series: Ints,
    edges: Ints,
    counts: Ints,
    tested: Ints,
    seed: int,
    level: float,
    resolution: float,
    freedom: Floats,
    statistics: Floats,
    p_values: Floats,
    done: Ints,
    draws: Floats,
) -> None:
    """Test each of the series; edges, ``freedom`` and the four results have a row for each.

    The noise model is chosen over ``counts``, and the statistic taken over ``tested``; both
    begin with the null's. A statistic that is NaN on entry is computed, and scaled by
    ``freedom``. A series that is too sharp is left with no draws done.
    """
    null, origin, free = counts[0], as_int(0), np.empty(len(counts), np.int64)
    for fit in range(len(counts)):
        free[fit] = counts[fit] + 1
    for place in range(len(series)):
        data, least = series_of(packed, offsets, series[place], as_int(1)), shortest[series[place]]
        length, done[place] = data.shape[1], 0
        residuals = residuals_by_count(data, edges[place], counts, None, counts)
        is_sharp = False
        for fit in range(len(counts)):
            is_sharp |= dot(residuals, fit, residuals, fit, length) < _SHARP * length
        if is_sharp:
            continue

        fitted, own = np.empty(length), draws[place]
        for t in range(length):
            fitted[t] = data[1, t] - residuals[0, t]
        sieve = fit_noise(data, residuals, counts, free)
        nodes = thinned_nodes(least, edges[place, null, : null + 2])
        search = (nodes, least, tested, dot(residuals, origin, residuals, origin, length))
        if math.isnan(statistics[place]):
            # The statistic itself is a draw that adds no noise to the data.
            silent = Sieve(zeros(length, as_int(LANES)), sieve.slopes, sieve.theta)
            draw_mean_statistics(data[1], search, silent, seed, origin, np.inf, as_int(1), own[:1])
            statistics[place] = own[0] * freedom[place]

        statistic, threshold = statistics[place], exceedance_threshold(statistics[place])
        p_value, wanted, stage = 1.0, as_int(EXCEEDANCES), FIRST_STAGE
        while wanted:
            drawn = done[place]
            done[place] = draw_mean_statistics(
                fitted, search, sieve, seed, drawn, threshold, wanted, own[:stage]
            )
            p_value, wanted = sequential_p_value(own[: done[place]], statistic, level, resolution)
            stage = len(own)
        p_values[place] = max(p_value, least_p_value(residuals[0]))
