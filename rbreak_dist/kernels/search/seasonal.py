"""Least squares with seasonal effects that do not break, absorbed as in ``profile``."""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.base.memory import zeros
from rbreak_dist.kernels.search.iteration import residuals_of
from rbreak_dist.kernels.search.profile import Problems, centre, problem_of, profile


@kernel
def absorb_batch(
    problems: Problems, series: Ints, edges: Ints, effects: Floats, regime_ssr: Floats
) -> None:
    """Fit each of the series at its edges; fill effects (series, period) and its regimes' SSRs."""
    period = problems.period
    for place in range(len(series)):
        data, model, phases = problem_of(problems, series[place])
        own, residuals, sums = edges[place], np.empty(data.shape[1]), zeros(period, as_int(2))
        # Near a perfect fit, a second pass removes what round-off left behind in the first.
        if centre(data, model, own, phases, period) < 1e-6 * data.shape[1]:
            centre(data, model, own, phases, period)
        residuals_of(data, model[-1], own, residuals)
        for t in range(len(residuals)):
            sums[phases[t], 0] += 1.0
            sums[phases[t], 1] += residuals[t]
        total = weight = 0.0
        for phase in range(period):
            sums[phase, 0] = 1.0 / sums[phase, 0] if sums[phase, 0] else 0.0
            total, weight = total + sums[phase, 0] * sums[phase, 1], weight + sums[phase, 0]
        for phase in range(period):
            effects[place, phase] = sums[phase, 0] * (sums[phase, 1] - total / weight)
        for regime in range(len(own) - 1):
            ssr = 0.0
            for t in range(own[regime], own[regime + 1]):
                ssr += (residuals[t] - effects[place, phases[t]]) ** 2
            regime_ssr[place, regime] = ssr


@kernel
def polish_batch(
    problems: Problems, series: Ints, shortest: Ints, least_gains: Floats, edges: Ints
) -> None:
    """Move each break to its best date given the others, until none gains its series' least."""
    for place in range(len(series)):
        data, model, phases = problem_of(problems, series[place])
        own, least, rise = edges[place], shortest[series[place]], np.empty(data.shape[1])
        count, settled = len(own) - 2, 0
        for turn in range(20 * count):
            j, best = turn % count + 1, -least_gains[place]
            profile(data, model, own, j, phases, problems.period, rise)
            settled += 1
            for t in range(own[j - 1] + least, own[j + 1] - least + 1):
                if rise[t] < best:
                    best, own[j], settled = rise[t], t, 1
            if settled == count:
                break
