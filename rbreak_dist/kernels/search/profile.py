"""The profile of the SSR over one break's date, with the coefficients refitted at every date.

It serves any ``model`` (see ``iteration``), and absorbs seasonal effects that add up to zero. With
m_k the mean of the n_k rows in phase k, the cross-products that those effects leave are the ones
within phases plus gg' / Σ 1/n_k, where g = Σ m_k. One phase alone is no season.
"""

from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.basis import series_of
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.memory import zeros
from rbreak_dist.kernels.search.iteration import rebase, restrict_row
from rbreak_dist.kernels.search.segments import LOST_PIVOT


class Problems(NamedTuple):
    """The series of a ``Sample``, with the coefficients allowed for one count of breaks."""

    packed: Floats
    offsets: Ints
    factors: Floats
    phases: Ints
    period: int
    free: Floats
    fixed: Floats


@inner_kernel
def _eliminate(moments: Floats, weight: float, least: float, work: Floats) -> float:
    """Factor the cross-products (p+1, p+1) as LDL' in the lower half of work; return the SSR.

    moments holds those within phases, and then g as one more row.
    """
    p = len(work) - 1
    for i in range(p + 1):
        for j in range(i + 1):
            work[i, j] = moments[i, j] + weight * moments[p + 1, i] * moments[p + 1, j]
    for k in range(p):
        inverse = 1.0 / work[k, k] if work[k, k] > least else 0.0
        for i in range(p, k, -1):
            share = work[i, k] * inverse
            for j in range(k + 1, i + 1):
                work[i, j] -= share * work[j, k]
            work[i, k] = share
    return float(work[p, p])


@kernel
def _moments(
    data: Floats, model: Floats, edges: Ints, phases: Ints, period: int
) -> tuple[Floats, Floats, float]:
    """Return the moments of ``_eliminate``, each phase's mean and 1/n_k, and 1 / Σ 1/n_k."""
    size = len(model)
    moments, means, row = zeros(size + 1, size), zeros(period, size + 1), np.empty(size)
    for regime in range(len(edges) - 1):
        for t in range(edges[regime], edges[regime + 1]):
            restrict_row(data, t, model, regime, row)
            phase = phases[t]
            means[phase, size] += 1.0
            share = 1.0 / means[phase, size]
            for i in range(size):
                row[i] -= means[phase, i]
                means[phase, i] += share * row[i]
                for j in range(i + 1):
                    moments[i, j] += (1.0 - share) * row[i] * row[j]
    total = 0.0
    for phase in range(period):
        means[phase, size] = 1.0 / means[phase, size] if means[phase, size] else 0.0
        total += means[phase, size]
        for i in range(size):
            moments[size, i] += means[phase, i]
    return moments, means, 1.0 / total


@kernel
def centre(data: Floats, model: Floats, edges: Ints, phases: Ints, period: int) -> float:
    """Move the model's last row to the least-squares coefficients at the edges; return the SSR.

    The cross-products are then those of residuals, which lose no digits to a large break.
    """
    p = len(model) - 1
    moments, _, weight = _moments(data, model, edges, phases, period)
    work = np.empty((p + 1, p + 1))
    ssr = _eliminate(moments, weight, LOST_PIVOT * data.shape[1], work)
    for k in range(p - 1, -1, -1):
        for later in range(k + 1, p):
            work[p, k] -= work[later, k] * work[p, later]
        for i in range(model.shape[1]):
            model[p, i] += work[p, k] * model[k, i]
    return ssr


@kernel
def profile(
    data: Floats, model: Floats, edges: Ints, number: int, phases: Ints, period: int, out: Floats
) -> None:
    """Fill out (T) between a break's neighbours with the rise in the SSR, were it dated there.

    ``number`` is the break's place in edges, which may cover only some regimes.
    """
    size, date, least = len(model), edges[number], LOST_PIVOT * data.shape[1]
    old, new, work = np.empty(size), np.empty(size), np.empty((size, size))
    centre(data, model, edges, phases, period)
    out[date] = 0.0
    for later in range(2):
        moments, means, weight = _moments(data, model, edges, phases, period)
        ssr = _eliminate(moments, weight, least, work)
        for moved in range(abs(edges[number - 1 + 2 * later] - date) - 1):
            t = date + moved if later else date - 1 - moved
            restrict_row(data, t, model, number - 1 + later, old)
            restrict_row(data, t, model, number - later, new)
            phase = phases[t]
            share = means[phase, size]
            for i in range(size):
                step = share * (new[i] - old[i])
                old[i] -= means[phase, i]
                new[i] -= means[phase, i]
                means[phase, i] += step
                moments[size, i] += step
                for j in range(i + 1):
                    moments[i, j] += new[i] * new[j] - old[i] * old[j] - step * (new[j] - old[j])
            out[t + later] = _eliminate(moments, weight, least, work) - ssr


@kernel
def problem_of(problems: Problems, i: int) -> tuple[Floats, Floats, Ints]:
    """Return series i's data, model and phases."""
    offsets, factor = problems.offsets, problems.factors[i]
    data = series_of(problems.packed, offsets, i, len(factor) - 1)
    phases = problems.phases[offsets[i] : offsets[i + 1]]
    return data, rebase(problems.free, problems.fixed, factor), phases


@kernel
def likelihood_bounds(
    problems: Problems, series: Ints, edges: Ints, shortest: Ints, rises: Floats, bounds: Ints
) -> None:
    """Fill bounds (series, m, 2) with the first and last date whose SSR rises by at most so much.

    ``rises`` (series, m, 2) is for earlier and for later dates. Dates that the trimming forbids
    count only as far as they follow on from a bound. If nothing links the regimes, the problems
    may be those of one break, and each break is profiled between its neighbours alone.
    """
    for place in range(len(series)):
        data, model, phases = problem_of(problems, series[place])
        own, least, rise = edges[place], shortest[series[place]], np.empty(data.shape[1])
        for j in range(1, len(own) - 1):
            is_whole = model.shape[1] == (len(own) - 1) * (len(data) - 1)
            first, last = (as_int(0), len(own)) if is_whole else (j - 1, j + 2)
            profile(data, model, own[first:last], j - first, phases, problems.period, rise)
            for later in range(2):
                step, end, bound = 2 * later - 1, own[j - 1 + 2 * later], own[j]
                for t in range(own[j] + step, end, step):
                    is_allowed = abs(end - t) >= least or t == bound + step
                    if is_allowed and rise[t] <= rises[place, j - 1, later]:
                        bound = t
                bounds[place, j - 1, later] = bound
