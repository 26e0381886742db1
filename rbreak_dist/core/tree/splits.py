"""The best split of a node: the one with the least sum of squared residuals in its children."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.tree.nodes import Split, Subset, Threshold
from rbreak_dist.core.tree.sample import Sample
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.tree.least_squares import solve_factor
from rbreak_dist.kernels.tree.splits import score_cuts, score_subsets

MAX_EXHAUSTIVE_LEVELS = 10
# Scores this close are a tie, which the earlier candidate wins; otherwise round-off would decide.
_TIE = 1e-9


class Candidate(NamedTuple):
    ssr: float
    split: Split


def best_split(sample: Sample, orders: Ints, smallest: int) -> Candidate | None:
    """Search every variable for a split with at least ``smallest`` rows on each side."""
    sorted_rows = iter(orders[1:])
    candidates: list[Candidate] = []
    for variable, categorical in enumerate(sample.categorical):
        if categorical:
            candidates += _subsets(sample, variable, orders[0], smallest)
        else:
            candidates += _thresholds(sample, variable, next(sorted_rows), smallest)
    best = _first_least(np.array([candidate.ssr for candidate in candidates]))
    return None if best is None else candidates[best]


def _first_least(scores: Floats) -> int | None:
    least = scores.min(initial=np.inf)
    return None if least == np.inf else int((scores <= least * (1 + _TIE)).argmax())


def _thresholds(sample: Sample, variable: int, order: Ints, smallest: int) -> Iterator[Candidate]:
    values = sample.variables[variable]
    scores = score_cuts(*sample.for_kernels, order, values, smallest)
    if (cut := _first_least(scores)) is not None:
        below, above = float(values[order[cut - 1]]), float(values[order[cut]])
        yield Candidate(scores[cut], Threshold(variable, below, above, 2 * cut >= len(scores)))


def _subsets(sample: Sample, variable: int, rows: Ints, smallest: int) -> Iterator[Candidate]:
    values = sample.variables[variable][rows]
    known = ~np.isnan(values)
    counts = np.bincount(values[known].astype(np.int64))
    levels = np.flatnonzero(counts)
    if len(levels) < 2:
        return
    # Missing values sort last, and so form one more group after the levels.
    groups = np.searchsorted(levels, values)
    search = _every_subset if len(levels) <= MAX_EXHAUSTIVE_LEVELS else _ranked_subsets
    for chosen in search(sample, rows, groups, counts[levels], smallest):
        on_left = chosen == chosen[0]
        split = Subset(
            variable,
            tuple(levels[on_left].tolist()),
            tuple(levels[~on_left].tolist()),
            bool(2 * counts[levels[on_left]].sum() >= counts.sum()),
        )
        # Scored on the rows themselves, as thresholds are, so that ties between the two are seen.
        left = np.append(on_left, split.unknown_left)[groups]
        yield Candidate(sum(sample.factor(rows[side])[-1, -1] for side in (left, ~left)), split)


def _every_subset(
    sample: Sample, rows: Ints, groups: Ints, counts: Ints, smallest: int
) -> Iterator[Flags]:
    """Yield the best of all binary partitions of the levels."""
    odd_numbers = np.arange(1, 2 ** len(counts) - 1, 2)
    subsets = (odd_numbers[:, None] >> np.arange(len(counts))) & 1 == 1
    left = subsets @ counts
    right = counts.sum() - left
    subsets = np.column_stack([subsets, left >= right])[np.minimum(left, right) >= smallest]
    order = np.argsort(groups, kind="stable")
    starts = np.searchsorted(groups[order], np.arange(len(counts) + 2))
    scores = score_subsets(*sample.for_kernels, rows[order], starts, np.ascontiguousarray(subsets))
    if (best := _first_least(scores)) is not None:
        yield subsets[best, :-1]


def _ranked_subsets(
    sample: Sample, rows: Ints, groups: Ints, counts: Ints, smallest: int
) -> Iterator[Flags]:
    """Rank the levels by how far each would move a coefficient; yield each ranking's best cut.

    With a constant alone this is the ranking by mean, which holds the best subset (Fisher 1958).
    """
    factor = sample.factor(rows)
    coefficients = solve_factor(factor)
    data = sample.data[rows]
    if sample.centred:
        data[:, 1:] -= factor[0, 1:]
        coefficients[0] = 0.0
    residuals = data[:, -1] - data[:, :-1] @ np.nan_to_num(coefficients)
    values = np.empty(len(sample.data))
    for term in data.T[:-1][~np.isnan(coefficients)]:
        weighted = sample.weights[rows] * term
        pull, mass = (np.bincount(groups, weighted * x)[: len(counts)] for x in (residuals, term))
        moves = np.divide(pull, mass, out=np.zeros(len(counts)), where=mass > _TIE**2 * mass.max())
        # Rounded, so that levels which differ by round-off alone keep their own order.
        moves = np.round(moves / (np.abs(moves).max() or 1.0), 9)
        ranks = np.argsort(np.argsort(moves, kind="stable"))
        values[rows] = np.append(ranks, np.nan)[groups]
        order = rows[np.argsort(values[rows], kind="stable")]
        cut = _first_least(score_cuts(*sample.for_kernels, order, values, smallest))
        if cut is not None:
            yield ranks < values[order[cut]]
