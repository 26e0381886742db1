"""The sum of squared residuals of every candidate split of a node.

``data``, ``weights`` and ``centred`` are those of ``absorb_rows``.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.tree.least_squares import absorb_rows


@kernel
def score_cuts(
    data: Floats, weights: Floats, centred: bool, order: Ints, values: Floats, smallest: int
) -> Floats:
    """Return, for each c, the SSR with the first c rows of ``order`` on the left.

    ``order`` sorts a node's rows by ``values``, with NaN last. The result has an entry for each
    row with a value. Rows without one join the side that has more (the left, in a tie). A cut
    between equal values, or with a side under ``smallest`` rows, scores infinity.
    """
    n = len(order)
    known = n
    while known > 0 and np.isnan(values[order[known - 1]]):
        known -= 1
    missing = n - known
    scores = np.empty(known)
    first = last = 0
    for cut in range(known):
        scores[cut] = np.inf
        if min(cut, known - cut) >= smallest and values[order[cut - 1]] < values[order[cut]]:
            scores[cut] = 0.0
            first = first if first > 0 else cut
            last = cut
    if last == 0:
        return scores

    factor = np.empty((data.shape[1], data.shape[1]))
    rows = np.empty(n, np.int64)
    path = np.empty(n + 1)
    for i in range(missing):
        rows[i] = order[known + i]
    for left in (True, False):
        for i in range(known):
            rows[missing + i] = order[i if left else known - 1 - i]
        end = missing + (last if left else known - first)
        # One pass with the rows that lack a value, and one without them if there are any.
        for start in range(0, missing + 1, max(missing, 1)):
            absorb_rows(data, weights, centred, rows[start:end], factor, path)
            for cut in range(first, last + 1):
                joined = missing if (2 * cut >= known) == left else 0
                if joined == missing - start:
                    scores[cut] += path[joined + (cut if left else known - cut)]
    return scores


@kernel
def score_subsets(
    data: Floats, weights: Floats, centred: bool, rows: Ints, starts: Ints, subsets: Flags
) -> Floats:
    """Return the SSR of each way to send whole groups of rows left (True) or right.

    Group g is ``rows[starts[g]:starts[g + 1]]``; ``subsets`` is (candidates, groups). Each group
    is first condensed to the q + 1 weighted rows of its factor, so that a candidate's cost does
    not grow with the number of rows.
    """
    width = data.shape[1]
    groups = len(starts) - 1
    condensed = np.zeros((groups * width, width))
    masses = np.empty(groups * width)
    factor = np.empty((width, width))
    path = np.empty(len(rows) + groups * width + 1)
    for g in range(groups):
        absorb_rows(data, weights, centred, rows[starts[g] : starts[g + 1]], factor, path)
        for j in range(width):
            masses[g * width + j] = factor[j, j]
            for k in range(j, width):
                condensed[g * width + j, k] = 1.0 if k == j else factor[j, k]

    scores = np.zeros(len(subsets))
    chosen = np.empty(groups * width, np.int64)
    for candidate in range(len(subsets)):
        for left in (True, False):
            count = 0
            for i in range(groups * width):
                if masses[i] > 0.0 and subsets[candidate, i // width] == left:
                    chosen[count] = i
                    count += 1
            absorb_rows(condensed, masses, centred, chosen[:count], factor, path)
            scores[candidate] += path[count]
    return scores
