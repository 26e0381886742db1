"""Lower bounds on what a further regime adds to a branch's restricted SSR, for all its ends.

They come from running sums, at a small part of the cost of updating QR row by row.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import add_row
from rbreak_dist.kernels.search.recursion import every_row
from rbreak_dist.kernels.search.segments import running_sums, segment_costs, workspace

Scratch = tuple[Ints, Floats, Floats, Floats, Floats]

_LINK = 100.0
"""The price of straying from the restrictions in a bound, as a multiple of the sample's weight."""

SUMS_ERROR = 1e-4
"""Running sums that keep eight digits, less two for that price, err by far less than this share."""


@kernel
def bound_scratch(data: Floats, p: int, path: int) -> Scratch:
    """Prepare what ``bound_costs`` needs for a series, with p free values."""
    q, length = data.shape[0] - 1, data.shape[1]
    nodes, sums = every_row(length), np.empty(((q + 1) * (q + 2) // 2, length + 1))
    running_sums(data, nodes, sums)
    joint, moments = np.empty((p + q + 1, p + q + 1)), np.empty((2, len(sums)))
    return nodes, sums, workspace(q, length, path), joint, moments


@inner_kernel
def _carry_over(
    triangle: Floats, model: Floats, regime: int, weight: float, joint: Floats, moments: Floats
) -> None:
    """Fill moments with cross-products that say what finished regimes know about the next one.

    Its coefficients δ join θ as unknowns, tied to it by rows of the given weight, and θ is
    minimised out. Any finite weight relaxes the restrictions, so it gives a lower bound.
    joint (p+q+1, p+q+1) is scratch.
    """
    p, size = len(triangle), len(joint) - 1
    q, row = size - p, joint[size]
    for i in range(size):
        for k in range(size + 1):
            joint[i, k] = triangle[i, min(k, p)] if i < p and not p <= k < size else 0.0
    for term in range(q):
        for k in range(size):
            row[k] = model[k, regime * q + term] if k < p else -1.0 * (k == p + term)
        row[size] = -model[p, regime * q + term]
        add_row(joint[:size], row, weight)
    for pair in range(len(moments)):
        moments[pair] = 0.0
    for i in range(q):
        pivot, joint[p + i, p + i] = joint[p + i, p + i], 1.0
        for a in range(i, q + 1):
            for b in range(i, a + 1):
                moments[a * (a + 1) // 2 + b] += pivot * joint[p + i, p + a] * joint[p + i, p + b]


@inner_kernel
def bound_costs(
    data: Floats,
    model: Floats,
    triangle: Floats,
    regime: int,
    start: int,
    lo: int,
    hi: int,
    path: int,
    scratch: Scratch,
    out: Floats,
) -> None:
    """Fill out[lo:hi] for a regime from row ``start`` to each end, after those in the triangle.

    The stable path reads no sums, and so bounds the regime as if it were unrestricted.
    """
    nodes, sums, space, joint, moments = scratch
    _carry_over(triangle, model, regime, _LINK * data.shape[1], joint, moments[0])
    # Lowering the sums at the start adds the moments to every segment from there.
    for pair in range(len(sums)):
        moments[1, pair] = sums[pair, start]
        sums[pair, start] -= moments[0, pair]
    segment_costs(data, nodes, sums, space, path, start, lo, hi, out)
    for pair in range(len(sums)):
        sums[pair, start] = moments[1, pair]
