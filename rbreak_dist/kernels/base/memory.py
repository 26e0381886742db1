"""Scratch for kernels. A large piece asks Linux for huge pages, as numpy's arrays do.

Otherwise a long series spends a third of its time in the faults of 4 KB pages.
"""

import sys
from typing import Any

import numpy as np
from numba.core.types import ExternalFunction, int32, intp
from numba.extending import overload

from rbreak_dist.kernels.base.arrays import Floats, as_int
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.base.lanes import LANES

_HUGE, _MADV_HUGEPAGE = 2**21, 14


def _advise(address: int, size: int, advice: int) -> None:
    """Call ``madvise`` in compiled code on Linux; anywhere else, do nothing."""


@overload(_advise, strict=False)  # type: ignore[untyped-decorator]
def _compiled_advise(*_: Any) -> Any:
    madvise = ExternalFunction("madvise", int32(intp, intp, int32))
    return (lambda a, b, c: madvise(a, b, c)) if sys.platform == "linux" else _advise


@kernel
def empty(rows: int, columns: int) -> Floats:
    """Return an unfilled matrix."""
    matrix = np.empty((rows, columns))
    start, size = as_int(matrix.ctypes.data), 8 * rows * columns
    if size >= 2 * _HUGE:
        _advise(start + -start % _HUGE, size - -start % _HUGE, _MADV_HUGEPAGE)
    return matrix


@kernel
def zeros(rows: int, columns: int) -> Floats:
    """Return a matrix of zeros; one shared routine compiles faster than ``np.zeros`` in each."""
    matrix = empty(rows, columns)
    for i in range(rows):
        for j in range(columns):
            matrix[i, j] = 0.0
    return matrix


@kernel
def rows_of_lanes(rows: int) -> Floats:
    """Return scratch (rows, lanes) in which no row straddles two lines of the cache."""
    spare: Floats = empty(as_int(1), (rows + 1) * LANES)[0]
    first = -as_int(spare.ctypes.data) // 8 % LANES
    return spare[first : first + rows * LANES].reshape((rows, LANES))
