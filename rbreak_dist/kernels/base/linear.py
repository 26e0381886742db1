"""Small dense linear algebra that knows about rank. Vectors are the rows of a matrix."""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES, add_up, every_lane, load

VANISHING = 1e-9
"""A part of a regressor this small, beside a root mean square of 1, is round-off."""


@inner_kernel
def inner(a: Floats, b: Floats, n: int) -> float:
    """Return Σ_t a[t] b[t] over t < n."""
    lanes, rest, whole = every_lane(0.0), 0.0, n - n % LANES
    for t in range(0, whole, LANES):
        lanes += load(a, t) * load(b, t)
    for t in range(np.uint64(whole), np.uint64(n)):
        rest += a[t] * b[t]
    return add_up(lanes) + rest


@inner_kernel
def dot(a: Floats, i: int, b: Floats, j: int, n: int) -> float:
    """Return Σ_t a[i, t] b[j, t] over t < n."""
    return inner(a[i], b[j], n)


@inner_kernel
def project_out(vectors: Floats, k: int, n: int, factor: Floats) -> float:
    """Make row k orthogonal to the orthonormal (or zero) rows before it; return its new length.

    Only the first n entries count. What is taken away is recorded in factor[:k, k]. The second
    pass removes what round-off left behind in the first.
    """
    for i in range(k):
        factor[i, k] = 0.0
    for _ in range(2):
        for i in range(k):
            share = dot(vectors, i, vectors, k, n)
            factor[i, k] += share
            for t in range(n):
                vectors[k, t] -= share * vectors[i, t]
    return math.sqrt(dot(vectors, k, vectors, k, n))


@inner_kernel
def admit(vectors: Floats, k: int, n: int, factor: Floats, least: float) -> None:
    """Take one Gram-Schmidt step: normalise what is new in row k, or zero it if under ``least``."""
    length = project_out(vectors, k, n, factor)
    kept = length > least
    factor[k, k] = length if kept else 0.0
    scale = 1.0 / length if kept else 0.0
    for t in range(n):
        vectors[k, t] *= scale


@inner_kernel
def factor_segment(data: Floats, start: int, stop: int, scratch: Floats, factor: Floats) -> float:
    """Regress the last row of data (q+1, T) on the others over start:stop; return the SSR.

    Leaves the triangle of the QR decomposition in factor (q+1, q+1), and in scratch (q+1, ≥n)
    the orthonormal regressors followed by the residuals. A dependent regressor gets a zero row.
    """
    q, n = data.shape[0] - 1, stop - start
    first = np.uint64(start)
    for k in range(q + 1):
        for t in range(n):
            scratch[k, t] = data[k, first + np.uint64(t)]
    for k in range(q):
        admit(scratch, k, n, factor, VANISHING * math.sqrt(n))
    factor[q, q] = project_out(scratch, q, n, factor)
    return float(factor[q, q] ** 2)


@inner_kernel
def add_row(triangle: Floats, row: Floats, weight: float) -> float:
    """Add one weighted observation to a regression; return the rise in its SSR.

    Gentleman's (1973) rotations without square roots. triangle (p, p+1) holds the squared
    pivots on its diagonal and a unit upper triangle above; row (p+1), y last, is used up.
    """
    p = triangle.shape[0]
    for k in range(p):
        value = row[k]
        gain = weight * value * value
        pivot = triangle[k, k]
        if gain == 0.0 or (pivot == 0.0 and gain < VANISHING**2):
            continue
        inverse = 1.0 / (pivot + gain)
        keep, take = pivot * inverse, weight * value * inverse
        triangle[k, k] = pivot + gain
        weight *= keep
        for j in range(k + 1, p + 1):
            entry = row[j]
            row[j] = entry - value * triangle[k, j]
            triangle[k, j] = keep * triangle[k, j] + take * entry
    return float(weight * row[p] * row[p])


@inner_kernel
def solve_upper(factor: Floats, values: Floats) -> None:
    """Replace each row v of values (r, n) by x with factor[:n, :n] x = v; 0 at a zero pivot."""
    n = values.shape[1]
    for r in range(values.shape[0]):
        for i in range(n - 1, -1, -1):
            rest = values[r, i]
            for j in range(i + 1, n):
                rest -= factor[i, j] * values[r, j]
            values[r, i] = rest / factor[i, i] if factor[i, i] != 0.0 else 0.0


@inner_kernel
def solve_transposed(factor: Floats, values: Floats) -> None:
    """Do as ``solve_upper`` with the transpose of the factor."""
    n = values.shape[1]
    for r in range(values.shape[0]):
        for i in range(n):
            rest = values[r, i]
            for j in range(i):
                rest -= factor[j, i] * values[r, j]
            values[r, i] = rest / factor[i, i] if factor[i, i] != 0.0 else 0.0


@kernel
def cross(a: Floats, b: Floats) -> Floats:
    """Return a b'."""
    product = np.empty((a.shape[0], b.shape[0]))
    for i in range(a.shape[0]):
        for j in range(b.shape[0]):
            product[i, j] = dot(a, i, b, j, a.shape[1])
    return product


@kernel
def transpose(a: Floats) -> Floats:
    """Return a' in row order, the only layout that the kernels are compiled for."""
    flipped = np.empty((a.shape[1], a.shape[0]))
    for i in range(a.shape[0]):
        for j in range(a.shape[1]):
            flipped[j, i] = a[i, j]
    return flipped
