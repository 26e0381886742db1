"""Tests against simulated limit distributions: sup-F, UDmax and sup-F(l+1 | l)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache

import numpy as np

from rbreak_dist.core.inference.estimates import estimate
from rbreak_dist.core.inference.evidence import Evidence
from rbreak_dist.core.model.coefficient_space import CoefficientSpace
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.nulls.distribution import Null, Statistic, counts_behind
from rbreak_dist.core.nulls.simulation import Cell, Simulation, plan, run_chunk
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.core.search.restarts import Spread, in_turn
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.search.iteration import rebase

REPS = 2000

Draws = Callable[[Simulation], Floats]
"""Gives a simulation's draws of sup-F, of shape (replications, cells), from wherever it can."""


def simulate(simulation: Simulation, spread: Spread = in_turn) -> Floats:
    """Make the draws afresh."""
    return np.vstack(spread(run_chunk, plan(REPS), simulation))


def null_for(
    candidates: Candidates, i: int, statistic: Statistic, breaks: int, draws: Draws
) -> Null:
    """Return a statistic's distribution for series i's design."""
    sample, options = candidates.sample, candidates.model.options
    counts = counts_behind(statistic, breaks)
    trim = options.trim
    if isinstance(trim, int):
        trim = max(round(trim / int(sample.lengths[i]), 2), 0.01)
    # In a short series, rounding down the shortest regime can admit one break more than the limit.
    trim = min(trim, math.floor(1000 / (counts[-1] + 1)) / 1000)
    spaces = tuple(candidates.model.space(count) for count in counts)
    simulation = _simulation(spaces, trim, options)
    if any(map(depends_on_moments, spaces)):
        # Three digits let series with the same regressors share one simulation.
        rounded = [[float(f"{entry:.3g}") for entry in row] for row in sample.factors[i, :-1, :-1]]
        simulation = replace(simulation, moments=tuple(map(tuple, rounded)))
    return _null(statistic, breaks, simulation, draws)


@lru_cache(maxsize=64)
def _null(statistic: Statistic, breaks: int, simulation: Simulation, draws: Draws) -> Null:
    return Null(statistic, breaks, draws(simulation))


@lru_cache(maxsize=256)
def _simulation(
    spaces: tuple[CoefficientSpace, ...], trim: float, options: ModelOptions
) -> Simulation:
    cells = tuple(Cell.of(space, trim) for space in spaces)
    length = max(500, math.ceil(3 * (cells[0].q + 1) / trim))
    if all(cell.restrict is None for cell in cells):
        return Simulation(cells, length)
    search = options.model_dump(include={"search", "max_nodes", "restarts", "chains"})
    return Simulation(cells, length, search=ModelOptions(**search))


@lru_cache(maxsize=256)
def depends_on_moments(space: CoefficientSpace) -> bool:
    """Tell whether the limit distribution changes with the regressors' second moments.

    The limit depends on the projection onto the allowed coefficients, in an orthonormal basis of
    the regressors, up to a rotation of that basis. The products of its blocks do not change with
    rotations, so they are compared between two unrelated sets of moments.
    """
    if not space.is_restricted:
        return False
    size = space.n_terms
    skewed = np.triu(np.cos(np.arange((size + 1) ** 2).reshape(size + 1, -1) ** 2.0)) / size

    def invariants(factor: Floats) -> Floats:
        basis = rebase(space.free, space.fixed, factor)[:-1].reshape(-1, space.regimes, size)
        blocks = np.einsum("pia,pjb->ijab", basis, basis).reshape(space.regimes**2, -1)
        mixed = np.cos(np.arange(3 * len(blocks)).reshape(3, -1) ** 2.0) @ blocks
        return np.asarray(mixed @ mixed.T)

    plain = np.eye(size + 1)
    return not np.allclose(invariants(plain), invariants(2 * plain + skewed), rtol=0, atol=1e-8)


def sup_f_by_count(candidates: Candidates, counts: list[int]) -> Floats:
    """Return each series' F at its dates for each of the counts; NaN where a count does not fit."""
    values = np.full((len(candidates.sample), len(counts)), np.nan)
    for column, count in enumerate(counts):
        series = np.flatnonzero(candidates.sample.most >= count)
        candidates.refine(series, count)
        values[series, column] = estimate(candidates, series, count).sup_f
    return values


def one_more_break(candidates: Candidates, series: Ints, count: int) -> Floats:
    """Return sup-F(l+1 | l): the largest F for one break within a regime of the l-break fit.

    NaN if no regime is long enough to split.
    """
    sample, model = candidates.sample_at(count), candidates.model
    edges = candidates.edges[series, count, : count + 2]
    long_enough = np.diff(edges) >= np.maximum(
        2 * sample.shortest[series, None], 2 * len(sample.terms) + 1
    )
    places, regimes = np.nonzero(long_enough)
    largest = np.full(len(series), np.nan)
    if len(places):
        spans = series[places], edges[places, regimes], edges[places, regimes + 1]
        adjusted = replace(model, terms=replace(model.terms, season=None))
        within = Candidates(sample.spans(*spans, most=1), adjusted)
        found = np.where(within.perfect[:, 0], 0.0, sup_f_by_count(within, [1])[:, 0])
        np.fmax.at(largest, places, found)
    return np.asarray(largest * candidates.freedom[series])


def chow_test(candidates: Candidates, i: int, value: float) -> Evidence:
    """Compare series i's F at known dates with the F distribution."""
    from scipy.special import fdtrc

    model = candidates.model
    space = model.space(model.count or 0)
    left = int(candidates.sample.lengths[i]) - len(space.free) - model.terms.n_seasonal
    p_value = float(fdtrc(space.n_changes, left, value))
    return Evidence("F", value, p_value, freedom=(space.n_changes, left))
