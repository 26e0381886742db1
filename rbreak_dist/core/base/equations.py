"""Solving linear equations so that zeros stay exactly zero.

Regressors can differ in size by eighteen orders, so a stray 1e-17 from an SVD would be a real
restriction. Elimination that recognises cancellation leaves none, whatever the units.
"""

from dataclasses import dataclass

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats

_CANCELLED = 1e-10
_STRAY = 1e-14


@dataclass(frozen=True)
class Solution:
    """All x with A x = b, as ``free' θ + fixed``; each row of ``free`` starts with a 1."""

    free: Floats
    fixed: Floats
    consistent: bool


def without_strays(rows: Floats) -> Floats:
    """Zero the entries that are round-off beside the largest in their row."""
    largest = np.abs(rows).max(axis=1, keepdims=True, initial=0.0)
    return np.where(np.abs(rows) > _STRAY * largest, rows, 0.0)


def product(left: Floats, right: Floats) -> Floats:
    """Multiply, and make the entries that cancel exactly zero."""
    result = left @ right
    return np.where(np.abs(result) > _CANCELLED * (np.abs(left) @ np.abs(right)), result, 0.0)


def solve(matrix: Floats, values: Floats | None = None) -> Solution:
    """Solve by Gauss-Jordan elimination, leaving the earliest unknowns free."""
    count, unknowns = matrix.shape
    table = np.column_stack([matrix, np.zeros(count) if values is None else values])
    largest = np.abs(matrix).max(axis=1, keepdims=True, initial=0.0)
    table = table / np.where(largest > 0, largest, 1.0)
    # The largest magnitude that went into each entry says how much of it can be round-off.
    magnitude = np.abs(table)
    unused = np.ones(count, dtype=bool)
    pivots = {}
    for column in reversed(range(unknowns)):
        candidates = np.abs(table[:, column]) * unused
        if not candidates.any():
            continue
        row = pivots[column] = int(candidates.argmax())
        unused[row] = False
        magnitude[row] /= abs(table[row, column])
        table[row] /= table[row, column]
        others = np.setdiff1d(np.flatnonzero(table[:, column]), [row])
        taken = np.outer(table[others, column], table[row])
        rest = table[others] - taken
        magnitude[others] = np.maximum(magnitude[others], np.abs(taken))
        table[others] = np.where(np.abs(rest) > _CANCELLED * magnitude[others], rest, 0.0)

    loose = [column for column in range(unknowns) if column not in pivots]
    free, fixed = np.zeros((len(loose), unknowns)), np.zeros(unknowns)
    free[np.arange(len(loose)), loose] = 1.0
    for column, row in pivots.items():
        free[:, column], fixed[column] = 0.0 - table[row, loose], table[row, -1]
    return Solution(free, fixed, consistent=not table[unused, -1].any())
