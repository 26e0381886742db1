"""Simulating sup-F under the null: plan the chunks, run one, and join them by rows."""

from dataclasses import dataclass, field

import numpy as np

from rbreak_dist.core.model.coefficient_space import CoefficientSpace
from rbreak_dist.core.model.design import Model
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.restrictions import Restriction
from rbreak_dist.core.model.sample import standardised
from rbreak_dist.core.model.terms import Terms
from rbreak_dist.core.model.trimming import shortest_regime
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.resampling.null_draws import draw_series, null_ssr

CHUNK = 100


@dataclass(frozen=True)
class Cell:
    """One null distribution of sup-F."""

    q: int
    trim: float
    breaks: int
    restrict: Restriction | None = None

    @classmethod
    def of(cls, space: CoefficientSpace, trim: float) -> "Cell":
        """Describe a model by what the null depends on, which known values are no part of."""
        restrict = Restriction.form_a(space.free.T) if space.is_restricted else None
        return cls(space.n_terms, trim, space.regimes - 1, restrict)


@dataclass(frozen=True)
class Simulation:
    """Cells that are simulated together, from the same series."""

    cells: tuple[Cell, ...]
    length: int = 500
    seed: int = 0
    search: ModelOptions = field(default_factory=ModelOptions)
    """Only its options of the search count, and only under restrictions."""
    moments: tuple[tuple[float, ...], ...] | None = None
    """A triangle R such that the regressors have moments R'R; by default they have I."""

    def seconds(self, reps: int) -> float:
        """Guess the time on one core, to within a factor of a few."""
        recursion = 3e-10 * (self.length * max(cell.q for cell in self.cells)) ** 2
        search = 3e-8 * self.length**2 if self.search.search == "exact" else 1e-4
        restricted = sum(cell.restrict is not None for cell in self.cells)
        return reps * (recursion + restricted * search)


def plan(reps: int) -> list[range]:
    """Cut replications into chunks; asking for more leaves the whole ones as they are."""
    return [range(first, min(first + CHUNK, reps)) for first in range(0, reps, CHUNK)]


def run_chunk(replications: range, simulation: Simulation) -> Floats:
    """Return F, of shape (replications, cells)."""
    cells = simulation.cells
    draws = np.empty((len(replications), len(cells)))
    plain = [k for k, cell in enumerate(cells) if cell.restrict is None]
    for group in ([k for k in plain if cells[k].q == 1], [k for k in plain if cells[k].q > 1]):
        if group:
            draws[:, group] = _unrestricted([cells[k] for k in group], replications, simulation)
    for k, cell in enumerate(cells):
        if cell.restrict is not None:
            draws[:, k] = _restricted(cell, replications, simulation)
    return draws


def _f(null: Floats, broken: Floats, changes: int, freedom: int) -> Floats:
    return (null - broken) / changes / (broken / freedom)


def _unrestricted(cells: list[Cell], replications: range, simulation: Simulation) -> Floats:
    length = simulation.length
    terms, trims = sorted({cell.q for cell in cells}), sorted({cell.trim for cell in cells})
    shortest = np.array([shortest_regime(trim, length) for trim in trims])
    most = np.array([max(cell.breaks for cell in cells if cell.trim == trim) for trim in trims])
    ssr = np.empty((len(replications), len(terms), len(trims), most.max() + 1))
    null_ssr(simulation.seed, replications.start, length, np.array(terms), shortest, most, ssr)
    columns = []
    for cell in cells:
        own = ssr[:, terms.index(cell.q), trims.index(cell.trim)]
        changes = cell.breaks * cell.q
        columns.append(_f(own[:, 0], own[:, cell.breaks], changes, length - changes - cell.q))
    return np.column_stack(columns)


def _restricted(cell: Cell, replications: range, simulation: Simulation) -> Floats:
    length, size = simulation.length, len(replications)
    options = simulation.search.model_copy(
        update={"breaks": cell.breaks, "restrict": cell.restrict}
    )
    model = Model(options, Terms.of(False, z_names=tuple(f"z{k + 1}" for k in range(cell.q))))
    series = np.empty((size, cell.q + 1, length))
    for data, replication in zip(series, replications, strict=True):
        draw_series(simulation.seed, replication, data, cell.q == 1)
        if simulation.moments is not None:
            data[:-1] = np.transpose(simulation.moments) @ data[:-1]
    sample, _ = standardised(
        model.terms.names,
        np.concatenate(series, axis=1),
        np.arange(size + 1) * length,
        np.full(size, shortest_regime(cell.trim, length)),
        np.full(size, cell.breaks),
    )
    candidates, space = Candidates(sample, model), model.space(cell.breaks)
    candidates.refine_all()
    ssr = candidates.ssr
    return _f(ssr[:, 0], ssr[:, cell.breaks], space.n_changes, length - len(space.free))
