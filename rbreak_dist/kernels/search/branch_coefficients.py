"""Branch and bound over the free values that regimes share.

Let f(u) be the least SSR over all dates, and all values that belong to one regime alone, when
the shared values are u. The directions (d, n) are scaled so that f(u) − |u|² is concave. On a
box with half-widths r, f is then at least the interpolation of its values at the corners less
Σ r_k² (1 − w_k²), where w in [−1, 1]^d is the place within the box.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.search.branch_dates import TOLERANCE
from rbreak_dist.kernels.search.iteration import assign_rows, iterate
from rbreak_dist.kernels.search.layered import layered_recursion
from rbreak_dist.kernels.search.segments import SUMS

_MOST_BOXES = 2**18


@kernel
def box_bound(corners: Floats, radii: Floats) -> float:
    """Bound f on a box from its corners; bit k of a corner's number says its side in u_k."""
    d, count = len(radii), len(corners)
    slopes = np.empty(d)
    sag = descent = 0.0
    for k in range(d):
        slope = 0.0
        for c in range(count):
            slope += corners[c] / count if c >> k & 1 else -corners[c] / count
        slopes[k], square = slope, radii[k] ** 2
        sag += square
        descent += abs(slope) if abs(slope) >= 2 * square else square + slope**2 / (4 * square)
    lowest = plane = np.inf
    for c in range(count):
        height = corners[c]
        for k in range(d):
            height -= slopes[k] if c >> k & 1 else -slopes[k]
        lowest, plane = min(lowest, corners[c]), min(plane, height)
    return max(lowest - sag, plane - descent)


@kernel
def branch_on_coefficients(
    data: Floats,
    model: Floats,
    directions: Floats,
    reach: Floats,
    own: Floats,
    widths: Ints,
    shortest: int,
    budget: int,
    best: float,
    edges: Ints,
) -> float:
    """Search |u_k| ≤ reach[k], lowest bound first; return a lower bound on the SSR.

    Replaces edges, whose SSR is ``best``, by any better ones. ``budget`` counts values of f.
    """
    d, n, length = len(reach), model.shape[1], data.shape[1]
    count = 1 << d
    capacity = min(2 * budget // count, _MOST_BOXES) + 2
    centres, radii = np.empty((capacity, d)), np.empty((capacity, d))
    corners, bounds = np.empty((capacity, count)), np.empty(capacity)
    base, trial = np.empty(n), np.empty(len(edges), np.int64)
    tails, done = np.empty((len(edges), length + 1)), np.empty(1, np.int64)
    has_own = False
    for width in widths:
        has_own |= width > 0
    for k in range(d):
        centres[0, k], radii[0, k] = 0.0, reach[k]

    box, boxes, axis = 0, 1, -1
    while budget >= count:
        # Evaluate every corner of the first box, and after that the face between two halves.
        for c in range(count):
            if axis >= 0 and not c >> axis & 1:
                continue
            for i in range(n):
                base[i] = model[-1, i]
                for k in range(d):
                    side = 1.0 if c >> k & 1 else -1.0
                    base[i] += (centres[box, k] + side * radii[box, k]) * directions[k, i]
            if has_own:
                value = layered_recursion(
                    data, base, own, widths, as_int(SUMS), shortest, best, tails, trial, done
                )
            else:
                value = assign_rows(data, base, shortest, np.inf, trial)
            budget -= 1
            corners[box, c] = value
            if axis >= 0:
                corners[boxes - 1, c ^ (1 << axis)] = value
            if value < best * (1 - TOLERANCE):
                best = min(value, iterate(data, model, shortest, trial, base))
                for j in range(len(edges)):
                    edges[j] = trial[j]
        bounds[box] = box_bound(corners[box], radii[box])
        bounds[boxes - 1] = box_bound(corners[boxes - 1], radii[boxes - 1])

        for other in range(boxes):
            if bounds[other] < bounds[box]:
                box = other
        if bounds[box] >= best * (1 - TOLERANCE) or budget < count or boxes == capacity:
            return float(bounds[box])
        axis = 0
        for k in range(d):
            if radii[box, k] > radii[box, axis]:
                axis = k
        radii[box, axis] /= 2
        for k in range(d):
            centres[boxes, k], radii[boxes, k] = centres[box, k], radii[box, k]
        for c in range(count):
            corners[boxes, c] = corners[box, c]
        centres[box, axis] -= radii[box, axis]
        centres[boxes, axis] += radii[box, axis]
        boxes += 1
    return 0.0
