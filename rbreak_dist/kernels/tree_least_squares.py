"""Least squares that takes in one row at a time, by Givens rotations (Gentleman 1973).

No cross-products are formed, so the error grows with the condition number and not with its
square, and no step depends on the units of a column.
"""

import numpy as np

from rbreak_dist.kernels.arrays import Floats, Ints
from rbreak_dist.kernels.compiler import kernel, summing_kernel

# What is left of a column after the earlier ones counts as zero below these shares: of its
# spread (for a regressor, and for y), and of the size of the numbers that went into it.
_COLLINEAR = 1e-8
_PERFECT = 1e-12
_ROUND_OFF = 1e-14
_BLOCK = 64


@summing_kernel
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
    block = np.empty((_BLOCK, width + 1))
    x = np.empty(width)
    origin = np.zeros(width)
    squares = np.zeros(width)
    for j in range(width):
        if centred and j > 0 and len(rows) > 0:
            origin[j] = data[rows[0], j]
        for k in range(width):
            factor[j, k] = 0.0
    path[0] = 0.0
    for i in range(len(rows)):
        # Fetched many at a time, scattered rows overlap their waits for memory.
        if i % _BLOCK == 0:
            for ahead in range(min(_BLOCK, len(rows) - i)):
                row = rows[i + ahead]
                block[ahead, width] = weights[row]
                for j in range(width):
                    block[ahead, j] = data[row, j]
        w = block[i % _BLOCK, width]
        for j in range(width):
            x[j] = block[i % _BLOCK, j] - block[i % _BLOCK, 0] * origin[j]
            squares[j] += w * x[j] * x[j]
        # Carrying 1 / weight keeps division out of the chain from one column to the next.
        variance = 1.0 / w
        for j in range(width):
            pivot = x[j]
            old = factor[j, j]
            if old == 0.0:
                size = squares[j] + squares[0] * origin[j] ** 2
                for k in range(j):
                    size += factor[k, j] ** 2 * (squares[k] + squares[0] * origin[k] ** 2)
                share = _PERFECT if j == width - 1 else _COLLINEAR
                if pivot**2 / variance <= share**2 * squares[j] + _ROUND_OFF**2 * size:
                    continue
                # The row is the first to inform this column, and is used up by it.
                factor[j, j] = pivot**2 / variance
                for k in range(j + 1, width):
                    factor[j, k] = x[k] / pivot
                break
            factor[j, j] = old + pivot**2 / variance
            gain = pivot / old
            grown = variance + pivot * gain
            inverse = 1.0 / grown
            cosine, sine = variance * inverse, gain * inverse
            variance = grown
            # Unsigned indices spare the innermost loop its checks for negative ones.
            for m in range(np.uint64(j + 1), np.uint64(width)):
                entry = x[m]
                x[m] = entry - pivot * factor[j, m]
                factor[j, m] = cosine * factor[j, m] + sine * entry
        path[i + 1] = factor[width - 1, width - 1]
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
