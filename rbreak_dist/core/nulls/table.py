"""A grid of critical values: which cells to simulate, and the table that their draws give."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from itertools import product
from typing import Any, get_args

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.model.coefficient_space import coefficient_space
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.restriction_text import names_in
from rbreak_dist.core.model.trimming import most_breaks, shortest_regime
from rbreak_dist.core.nulls.distribution import Null, Statistic, counts_behind
from rbreak_dist.core.nulls.options import CritvalOptions
from rbreak_dist.core.nulls.simulation import Cell, Simulation
from rbreak_dist.kernels.base.arrays import Floats


@dataclass(frozen=True)
class Entry:
    """One statistic for one design, and the simulated cells that it is made of."""

    statistic: Statistic
    q: int
    trim: float
    breaks: int
    columns: tuple[int, ...]


@dataclass(frozen=True)
class Grid:
    options: CritvalOptions
    simulation: Simulation
    entries: list[Entry]
    notes: list[str]
    """What was left out, and why."""

    def table(self, draws: Floats) -> list[dict[str, Any]]:
        """List the rows of the table, from draws of shape (replications, cells)."""
        options, rows = self.options, []
        levels = sorted(set(options.level))
        for entry in self.entries:
            null = Null(entry.statistic, entry.breaks, draws[:, entry.columns])
            found = zip(levels, null.quantile(levels), null.std_error(levels), strict=True)
            rows += [
                {
                    "statistic": entry.statistic,
                    "q": entry.q,
                    "breaks": entry.breaks,
                    "trim": entry.trim,
                    "restrict": str(options.restrict or ""),
                    "search": options.search,
                    "level": level,
                    "value": value,
                    "std_error": error,
                    "reps": options.reps,
                    "length": options.length,
                }
                for level, value, error in found
            ]
        return rows


def grid_of(
    options: CritvalOptions, statistics: Collection[Statistic] = get_args(Statistic)
) -> Grid:
    """Plan the statistics for every design that is possible; refuse if none is."""
    cells: dict[Cell, int] = {}
    entries, notes, refusals = [], [], []
    trims, widths, counts = sorted({*options.trim}), sorted({*options.q}), sorted({*options.breaks})
    for trim, q, breaks in product(trims, widths, counts):
        for statistic in statistics:
            try:
                _check_room(options.length, q, trim, breaks)
                # Only a statistic of one count can take restrictions that name regimes.
                is_fixed = statistic == "sup_f" or breaks == 1
                needed = [
                    _cell(options, q, trim, count, is_fixed)
                    for count in counts_behind(statistic, breaks)
                ]
            except InputError as error:
                refusals.append(error)
                if statistic == "sup_f":
                    reason = str(error).partition("\n")[0]
                    notes.append(f"left out q={q}, breaks={breaks}, trim={trim}: {reason}")
                continue
            columns = tuple(cells.setdefault(cell, len(cells)) for cell in needed)
            entries.append(Entry(statistic, q, trim, breaks, columns))
    if not entries:
        raise refusals[0]
    entries.sort(key=lambda entry: get_args(Statistic).index(entry.statistic))
    search = ModelOptions(search=options.search, seed=options.seed)
    return Grid(
        options, Simulation(tuple(cells), options.length, options.seed, search), entries, notes
    )


def _check_room(length: int, q: int, trim: float, breaks: int) -> None:
    shortest = shortest_regime(trim, length)
    if shortest <= q:
        raise InputError(
            f"length={length} at trim={trim} leaves {counted(shortest, 'row')} per regime, too "
            f"few for {counted(q, 'term')}; raise the length or the trim"
        )
    if breaks > (most := most_breaks(shortest, length, q)):
        raise InputError(f"trim={trim} leaves room for {counted(most, 'break')}, not {breaks}")


def _cell(options: CritvalOptions, q: int, trim: float, breaks: int, is_fixed: bool) -> Cell:
    restrict = options.restrict
    terms = _terms(q, names_in(restrict) if isinstance(restrict, str) else [])
    space = coefficient_space(restrict, terms, breaks, is_fixed)
    if not space.n_changes:
        raise InputError(space.why_no_test)
    return Cell.of(space, trim)


def _terms(q: int, named: list[str]) -> tuple[str, ...]:
    """Name the terms z1..zq, and give other names the places that the text leaves unused.

    The simulated regressors are alike, so it does not matter which place a name gets.
    """
    others = iter([name for name in named if not re.fullmatch(r"z\d+", name)])
    plain = [f"z{k + 1}" for k in range(q)]
    return tuple(name if name in named else next(others, name) for name in plain)
