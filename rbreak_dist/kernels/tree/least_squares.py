"""Least squares that takes in rows in turn, by Givens rotations without roots (Gentleman 1973).

The SSR is a sum of squared recursive residuals, never a difference of large sums, so it keeps its
digits in a nearly perfect fit. No step depends on the units of a column.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel

# What is left of a column after the earlier ones counts as zero below these shares: of its
# spread (for a regressor, and for y), and of the size of the numbers that went into it.
_COLLINEAR = 1e-8
_PERFECT = 1e-12
_ROUND_OFF = 1e-14
_BLOCK = 32


@inner_kernel
def _negligible(j: int, factor: Floats, squares: Floats, origin: Floats) -> float:
    """The largest weighted square that round-off could leave in column j."""
    size = squares[j] + squares[0] * origin[j] ** 2
    for k in range(j):
        if factor[k, k] > 0.0:
            size += (factor[k, j] / factor[k, k]) ** 2 * (squares[k] + squares[0] * origin[k] ** 2)
    share = _PERFECT if j == len(origin) - 1 else _COLLINEAR
    return float(share**2 * squares[j] + _ROUND_OFF**2 * size)


@kernel
def absorb_rows(
    data: Floats, weights: Floats, centred: bool, rows: Ints, factor: Floats, path: Floats
) -> None:
    """Factor A'WA = U'DU for A = data[rows], and record the SSR after each row.

    ``data`` is (n, q + 1), with y last. ``factor``, (q + 1, q + 1), receives D on its diagonal and
    the unit triangle U above it. D[j] is exactly 0 if column j depends on those before it, so
    D[q], the SSR, is exactly 0 for a perfect fit. ``path[i]`` receives the SSR of the first i
    rows. If ``centred``, column 0 is the constant, and the others are measured from the first
    row, which keeps their digits under a large offset.
    """
    width = data.shape[1]
    x = np.empty((width, _BLOCK))
    w, pulls, gains = np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    squares = np.zeros((_BLOCK, width))  # of each column, up to each row of the block
    origin = np.zeros(width)
    for j in range(width):
        if centred and j > 0 and len(rows) > 0:
            origin[j] = data[rows[0], j]
        for k in range(width):
            factor[j, k] = 0.0
    path[0] = 0.0
    # One row's rotations must wait for each other. Column by column through a block of rows, the
    # same arithmetic overlaps, and so do the waits for memory.
    for start in range(0, len(rows), _BLOCK):
        count = min(_BLOCK, len(rows) - start)
        for i in range(count):
            w[i] = weights[rows[start + i]]
        for j in range(width):
            for i in range(count):
                x[j, i] = data[rows[start + i], j]
        for j in range(width):
            total = squares[-1, j]
            for i in range(count):
                x[j, i] -= x[0, i] * origin[j]
                total += w[i] * x[j, i] ** 2
                squares[i, j] = total
        for j in range(width):
            total = factor[j, j]
            for i in range(count):
                pulls[i] = w[i] * x[j, i]
                gains[i] = x[j, i] / total if total > 0.0 else 0.0
                added = pulls[i] * x[j, i]
                if total > 0.0 or added > _negligible(j, factor, squares[i], origin):
                    w[i] *= total / (total + added)
                    total += added
                else:
                    pulls[i] = 0.0
                path[start + i + 1] = total
            factor[j, j] = total
            for k in range(j + 1, width):
                total = factor[j, k]
                for i in range(count):
                    entry = x[k, i]
                    x[k, i] = entry - gains[i] * total
                    total += pulls[i] * entry
                factor[j, k] = total
    # Until now the triangle has held DU.
    for j in range(width):
        for k in range(j + 1, width):
            factor[j, k] /= factor[j, j] if factor[j, j] > 0.0 else 1.0
    if centred:
        for j in range(1, width):
            factor[0, j] += origin[j]


@kernel
def solve_factor(factor: Floats) -> Floats:
    """Back-substitute for the q coefficients; those that cannot be estimated are NaN."""
    q = len(factor) - 1
    beta = np.empty(q)
    for j in range(q - 1, -1, -1):
        beta[j] = factor[j, q] if factor[j, j] > 0.0 else np.nan
        for k in range(j + 1, q):
            if factor[k, k] > 0.0:
                beta[j] -= factor[j, k] * beta[k]
    return beta
