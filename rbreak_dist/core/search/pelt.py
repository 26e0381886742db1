"""The partition of one series with the least BIC or LWZ, whatever its count of breaks.

PELT minimises the SSR plus a penalty for each break, and so finds a vertex of the lower convex hull
of the SSR by count. A criterion ln SSR + c(count) is least at such a vertex, but its penalty, which
grows with the SSR, is not known beforehand. So penalties are tried until the lines that they lay
under the hull rule out every count not yet seen, much as in CROPS (Haynes and others 2017).
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rbreak_dist.core.base.progress import Progress
from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.base.linear import factor_segment
from rbreak_dist.kernels.search.functional_pruning import penalised_mean
from rbreak_dist.kernels.search.pelt import pelt_rows

_MOST_PIECES = 4096
_STEP = 1e8
"""Entries of triangles that are updated between two looks at the clock, and at Ctrl-C."""


@dataclass
class Vertex:
    """The best partition for its count, and the least and greatest penalties known to choose it."""

    edges: Ints
    ssr: float
    lowest: float
    highest: float

    @property
    def count(self) -> int:
        return len(self.edges) - 2


def vertices(
    data: Floats, is_mean: bool, shortest: int, perfect: float, charges: list[float]
) -> list[Vertex]:
    """Return partitions by rising count, from none; one has the least ln SSR + charges[count].

    A fit whose SSR is at most ``perfect`` beats all others, and is given the fewest breaks.
    """
    length, factor = data.shape[1], np.empty((len(data),) * 2)
    total = factor_segment(data, as_int(0), length, np.empty(data.shape), factor)
    found = {0: Vertex(np.array([0, length]), total, math.inf, math.inf)}
    settled: set[int] = set()
    penalty, fewer, is_chord = perfect, 0, False
    while total > perfect:
        new = Vertex(*penalised(data, is_mean, shortest, penalty), penalty, penalty)
        vertex = found.setdefault(new.count, new)
        vertex.lowest, vertex.highest = min(vertex.lowest, penalty), max(vertex.highest, penalty)
        if is_chord and vertex is not new:
            settled.add(fewer)
        if vertex.ssr <= perfect:
            break
        best = min(math.log(each.ssr) + charges[count] for count, each in found.items())
        gaps = [
            (found[left], found[right])
            for left, right in pairwise(sorted(found))
            if left not in settled and _bound(found[left], found[right], charges) < best
        ]
        if not gaps:
            break
        # Small penalties go first, since many breaks make PELT quick.
        fewer, (penalty, is_chord) = gaps[-1][0].count, _next_penalty(*gaps[-1], charges)
    return [found[count] for count in sorted(found)]


def _bound(left: Vertex, right: Vertex, charges: list[float]) -> float:
    """Bound the criterion of the counts between two vertices. It is concave along either line."""
    first, last = left.count + 1, right.count - 1
    if first > last or left.lowest <= right.highest:
        return math.inf
    above = left.ssr - right.ssr - right.highest * (right.count - left.count)
    crossing = left.count + int(above / (left.lowest - right.highest))

    def at(count: int) -> float:
        from_left = left.ssr - left.lowest * (count - left.count)
        from_right = right.ssr + right.highest * (right.count - count)
        return math.log(max(from_left, from_right)) + charges[count]

    return min(at(min(max(count, first), last)) for count in (first, crossing, crossing + 1, last))


def _next_penalty(left: Vertex, right: Vertex, charges: list[float]) -> tuple[float, bool]:
    """Choose a penalty between two vertices, and tell if it is the slope of their chord.

    The criterion's own penalty at the right one leads to a local minimum. From there a slightly
    higher one rules out the counts between, if it chooses the same vertex.
    """
    span = right.count - left.count
    chord = (left.ssr - right.ssr) / span
    own = right.ssr * (charges[right.count] - charges[right.count - 1])
    if own < 1.01 * right.highest:
        own = 1.01 * right.ssr * math.expm1(charges[right.count] - charges[left.count]) / span
    return (own, False) if 1.001 * right.highest < own < chord else (chord, True)


def penalised(data: Floats, is_mean: bool, shortest: int, penalty: float) -> tuple[Ints, float]:
    """Return the edges that minimise the SSR plus a penalty for each break, and that SSR."""
    q, length = len(data) - 1, data.shape[1]
    if is_mean:
        edges, pieces = np.empty(length // shortest + 1, np.int64), min(2 * length, _MOST_PIECES)
        regimes, ssr = penalised_mean(data[-1], shortest, penalty, pieces, edges)
        if regimes:
            return edges[: regimes + 1].copy(), ssr

    triangles = np.zeros((length // LANES + 1, q * (q + 3) // 2, LANES))
    tails, ends = np.zeros(length + 1), np.full((2, length + 1), length)
    arrays = triangles, np.empty((q + 1, LANES)), np.full(length + 1 + LANES, np.inf), tails, ends
    step = int(_STEP / triangles.shape[1])
    progress = Progress(
        f"A pass of PELT over {length:,} rows",
        "it takes a few passes, and search='exact' is quicker if breaks are few",
    )
    start, done = length, 0
    while start := pelt_rows(data, shortest, penalty, start, step, *arrays):
        done, window = done + step, int(ends[1, start]) - start
        # A regime that has lasted half of the way is taken to last to the end.
        is_lasting = 2 * window > length - start
        progress.update(
            done, start * (window + start / 2 if is_lasting else done / (length - start))
        )
    path, following = [0], ends[0].tolist()
    while path[-1] < length:
        path.append(following[path[-1]])
    return np.array(path), max(float(tails[0]) - penalty * (len(path) - 1), 0.0)
