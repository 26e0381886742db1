"""The working basis: orthonormal regressors and the scaled residual of y.

Every search runs on ``data`` of shape (q+1, T): q regressors and then y, each with a mean square
of 1. Dates do not change with this basis, and it takes the units out of every tolerance.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.base.linear import dot, solve_upper
from rbreak_dist.kernels.base.memory import zeros

COLLINEAR = 1e-12
"""A regressor is dependent if less than this share of its spread is its own."""

ROUND_OFF = 1e-13
"""Residuals under this share of the size of y and the spread of its fitted parts are none."""

LAST_DIGITS = 1e-14
"""Takes the place of ``COLLINEAR`` for a regressor's level, which may be far above its spread."""

_LEVEL_DISCOUNT = 100.0
"""A level costs the fit a few units in its last digit, far less than ``ROUND_OFF`` allows."""

USABLE = -1
OUT_OF_RANGE = -2
LARGEST = 1e75


@kernel
def standardise(data: Floats, factor: Floats) -> tuple[int, float]:
    """Move data (q+1, T) to the working basis in place, so that original = factor' · data.

    Returns USABLE, OUT_OF_RANGE or the first dependent regressor; and the SSR, in working
    units, at or under which a fit is perfect.
    """
    q, length = data.shape[0] - 1, data.shape[1]
    sizes, spreads = np.empty(q + 1), np.empty(q + 1)
    for k in range(q + 1):
        sizes[k] = math.sqrt(dot(data, k, data, k, length) / length)
        if not 1 / LARGEST < sizes[k] < LARGEST:
            for t in range(length):
                if data[k, t] != 0.0:
                    return OUT_OF_RANGE, 0.0
        distance = 0.0
        for t in range(length if k < q else 0):
            distance += abs(data[k, t] - data[k, 0])
        spreads[k] = distance / length
        # Scaling to a mean square of 1, not a length of 1, keeps a constant at exactly 1, so
        # that a large offset in a later column comes off without rounding.
        for _ in range(2):
            for i in range(k):
                share = dot(data, i, data, k, length) / length
                factor[i, k] += share
                for t in range(length):
                    data[k, t] -= share * data[i, t]
        factor[k, k] = math.sqrt(dot(data, k, data, k, length) / length)
        if k < q:
            if factor[k, k] <= max(COLLINEAR * spreads[k], LAST_DIGITS * sizes[k]):
                return k, 0.0
            for t in range(length):
                data[k, t] /= factor[k, k]

    coefficients = zeros(as_int(1), q)
    for k in range(q):
        coefficients[0, k] = factor[k, q]
    solve_upper(factor, coefficients)
    size = sizes[q]
    for k in range(q):
        size += abs(coefficients[0, k]) * (spreads[k] + sizes[k] / _LEVEL_DISCOUNT)
    scale = 0.0
    if factor[q, q] > ROUND_OFF * size:
        scale = 1.0 / factor[q, q]
    else:
        factor[q, q] = size if size > 0.0 else 1.0
    for t in range(length):
        data[q, t] *= scale
    return USABLE, length * (ROUND_OFF * size / factor[q, q]) ** 2


@kernel
def series_of(packed: Floats, offsets: Ints, i: int, q: int) -> Floats:
    """View series i, as (q+1, T), in a buffer that holds one series after another."""
    start, stop = offsets[i], offsets[i + 1]
    return packed[(q + 1) * start : (q + 1) * stop].reshape((q + 1, stop - start))


@kernel
def standardise_batch(
    columns: Floats,
    offsets: Ints,
    packed: Floats,
    factors: Floats,
    verdicts: Ints,
    perfect: Floats,
) -> None:
    """Standardise each series of columns (q+1, rows) into the packed buffer."""
    q = columns.shape[0] - 1
    for i in range(len(offsets) - 1):
        data = series_of(packed, offsets, i, q)
        for k in range(q + 1):
            for t in range(data.shape[1]):
                data[k, t] = columns[k, offsets[i] + t]
        verdicts[i], perfect[i] = standardise(data, factors[i])
