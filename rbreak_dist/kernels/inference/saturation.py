"""Step-indicator saturation by bottom-up merging: level shifts of any length and number.

Every row starts as a segment, and the two neighbours whose merger costs least are merged (Ward's
rule) until one is left. Nothing is masked on that path, as it is when shifts are added one by one.
The stage with the least T ln σ² + (2 ln T + 4) · cuts is kept, σ² being that of AR(1) innovations.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.basis import series_of
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.linear import factor_segment, solve_upper
from rbreak_dist.kernels.base.memory import empty, zeros
from rbreak_dist.kernels.inference.residual_checks import PLAIN, innovation_squares

_APART = 3.0
"""An episode lies at least this many standard deviations of the noise from its neighbours."""

_ROUNDS = 3
"""Rounds of refitting the terms, and of taking out episodes, between segmentations."""

_STRETCH = 8192
"""Rows whose mergers stay in the cache."""


@inner_kernel
def _price(length: int) -> float:
    return 2 * math.log(length) + 4


@inner_kernel
def _enter(costs: Floats, winners: Ints, cut: int, cost: float) -> None:
    """Set a cut's cost in a tournament tree, whose node 1 holds the cheapest cut."""
    node = np.uint64(len(costs) // 2 + cut)
    costs[node], winners[node] = cost, cut
    while node > 1:
        node ^= np.uint64(costs[node ^ np.uint64(1)] < costs[node])
        parent = node >> np.uint64(1)
        costs[parent], winners[parent], node = costs[node], winners[node], parent


@inner_kernel
def _cheap(costs: Floats) -> float:
    """Give a cost that no lasting cut has: about five variances, by the geometric mean of some."""
    total = 0.0
    for t in range(_STRETCH):
        total += math.log(costs[-1 - t * ((len(costs) // 2 - 1) // _STRETCH)])
    return 18 * math.exp(total / _STRETCH)


@kernel
def _merge(values: Floats, floor: float, bounds: Ints) -> tuple[int, float]:
    """Fill bounds with 0, the cuts and T; return the number of segments and their score.

    ``floor`` is the sum of squares that counts as none. A segment is known by its first row.
    """
    length = len(values)
    rows, tree = empty(as_int(5), length + 1), empty(as_int(2), 2 * length)
    means, jumps, costs, winners = rows[0], rows[1], tree[0], tree.view(np.int64)[1]
    links = rows.view(np.int64)
    before, after, merged_at = links[2], links[3], links[4]
    for t in range(length):
        before[t + 1], after[t], means[t], jumps[t] = t, t + 1, values[t], 0.0
        costs[length + t] = (values[t] - values[t - 1]) ** 2 / 2 if t else np.inf
        winners[length + t] = t
    for node in range(length - 1, 0, -1):
        child = 2 * node + (costs[2 * node + 1] < costs[2 * node])
        costs[node], winners[node] = costs[child], winners[child]

    squares, moves, singles, chosen, best = 0.0, 0.0, length, 1, np.inf
    # A long series first makes its cheap mergers a stretch at a time, each under its own root.
    stretches = 1
    while 4 * stretches * _STRETCH <= length:
        stretches *= 2
    root, cheap = stretches, _cheap(costs) if stretches > 1 else 0.0
    for segments in range(length - 1, 0, -1):
        while root > 1 and costs[root] >= cheap:
            root = root + 1 if root + 1 < 2 * stretches else 1
        cut = winners[root]
        start, stop = before[cut], after[cut]
        squares, merged_at[cut] = squares + costs[root], segments
        singles -= (cut - start == 1) + (stop - cut == 1)
        means[start] += (means[cut] - means[start]) * (stop - cut) / (stop - start)
        after[start], before[stop] = stop, start
        moves += (values[cut] - values[cut - 1]) ** 2 - jumps[cut]
        _enter(costs, winners, cut, np.inf)
        for side in range(0 if start else 1, 1 + (stop < length)):
            edge = stop if side else start
            left, right = edge - before[edge], after[edge] - edge
            step = means[edge] - means[before[edge]]
            jump = (values[edge] - values[edge - 1] - step) ** 2
            moves, jumps[edge] = moves + jump - jumps[edge], jump
            _enter(costs, winners, edge, step * step * left * right / (left + right))
        # Many single rows are the noise's own habit, as in sparse counts, and no outliers.
        if segments == 1 or (4 * segments <= length and singles <= 3 + length // 50):
            score = length * math.log(max(innovation_squares(squares, moves), floor))
            score += (segments - 1) * _price(length)
            if score <= best:
                chosen, best = segments, score
    size, bounds[0] = 1, 0
    for t in range(1, length):
        if merged_at[t] < chosen:
            bounds[size], size = t, size + 1
    bounds[size] = length
    return size, best


@inner_kernel
def _mean(values: Floats, start: int, stop: int) -> float:
    total = 0.0
    for t in range(start, stop):
        total += values[t] - values[start]
    return float(values[start] + total / (stop - start))


@inner_kernel
def _demean(values: Floats, bounds: Ints, size: int, out: Floats) -> None:
    for j in range(size):
        mean = _mean(values, bounds[j], bounds[j + 1])
        for t in range(bounds[j], bounds[j + 1]):
            out[t] = values[t] - mean


@kernel
def segment(values: Floats, floor: float, bounds: Ints) -> tuple[int, float]:
    """Do as ``_merge``, and then move each cut to its least-squares place between the others."""
    size, score = _merge(values, floor, bounds)
    for j in range(1, size):
        start, stop = bounds[j - 1], bounds[j + 1]
        mean, total, most = _mean(values, start, stop), 0.0, 0.0
        for t in range(start + 1, stop):
            total += values[t - 1] - mean
            gain = total * total / ((t - start) * (stop - t))
            if gain > most:
                most, bounds[j] = gain, t
    return size, score


@inner_kernel
def _take_episodes(
    values: Floats, noise: Floats, bounds: Ints, size: int, short: int, shifts: Floats
) -> bool:
    """Move single rows, and runs of under ``short`` rows, to the level beside them; tell if any.

    Rows on the way from one level to the next stay as they are.
    """
    length, squares, moves, found = len(values), 0.0, 0.0, False
    for t in range(length):
        squares += noise[t] ** 2
        moves += (noise[t] - noise[t - 1]) ** 2 if t else 0.0
    persistence = max(1.0, 4 * squares / moves - 1) if moves > 0.0 else 1.0
    for j in range(size):
        rows, first, last = bounds[j + 1] - bounds[j], j, j
        while first > 0 and bounds[first] - bounds[first - 1] < short:
            first -= 1
        while last < size - 1 and bounds[last + 2] - bounds[last + 1] < short:
            last += 1
        if bounds[last + 1] - bounds[first] >= short:
            if rows > 1:
                continue
            first = last = j
        left = first - 1 if first > 0 else last + 1
        right = last + 1 if last < size - 1 else left
        a = _mean(values, bounds[left], bounds[left + 1])
        b = _mean(values, bounds[right], bounds[right + 1])
        own = _mean(values, bounds[j], bounds[j + 1])
        shift = own - min(max(own, min(a, b)), max(a, b))
        least = max(_APART**2, PLAIN * min(persistence / rows, 1.0))
        # A segment that was searched for flattens the noise as four coefficients would.
        if shift * shift * max(length - 4 * size, 1) > least * squares:
            found = True
            for t in range(bounds[j], bounds[j + 1]):
                values[t] -= shift
                shifts[t] += shift
    return found


@kernel
def _refit(data: Floats, bounds: Ints, size: int, out: Floats) -> None:
    """Fill out with y less the terms, as fitted beside a level for each segment."""
    q, length = data.shape[0] - 1, data.shape[1]
    within, factor, slopes = np.empty(data.shape), zeros(q + 1, q + 1), zeros(as_int(1), q)
    for k in range(q + 1):
        _demean(data[k], bounds, size, within[k])
    factor_segment(within, as_int(0), length, within, factor)
    for k in range(q):
        slopes[0, k] = factor[k, q]
    solve_upper(factor, slopes)
    for t in range(length):
        out[t] = data[q, t]
        for k in range(q):
            out[t] -= slopes[0, k] * data[k, t]


@kernel
def _what_terms_leave(
    data: Floats, edges: Ints, floor: float, size: int, score: float, values: Floats, bounds: Ints
) -> tuple[int, bool]:
    """Go from the segments of y to those of what the terms leave; tell if the terms are constant.

    Shifts in level bend the other coefficients, which are refitted. But a break in those would
    pass for outliers, so the residuals at the given edges are taken instead if they score better.
    """
    q, length, count = data.shape[0] - 1, data.shape[1], len(edges) - 2
    for _ in range(_ROUNDS):
        if size > 1:
            _refit(data, bounds, size, values)
            size, score = segment(values, floor, bounds)
    if count == 0:
        return size, True
    scratch, factor, other = np.empty(data.shape), np.empty((q + 1, q + 1)), np.empty(length)
    for j in range(count + 1):
        factor_segment(data, edges[j], edges[j + 1], scratch, factor)
        for t in range(edges[j], edges[j + 1]):
            other[t] = scratch[q, t - edges[j]]
    charge = count * (_price(length) + (q - 1) * math.log(length))
    if segment(other, floor, np.empty(length + 1, np.int64))[1] + charge >= score:
        return size, True
    for t in range(length):
        values[t] = other[t]
    return segment(values, floor, bounds)[0], False


@kernel
def saturate_batch(
    packed: Floats,
    offsets: Ints,
    q: int,
    series: Ints,
    count: int,
    edges: Ints | None,
    shortest: Ints,
    perfect: Floats,
    shifts: Floats,
    noise: Floats,
    lengths: Ints,
) -> None:
    """Find the episodes and the lasting shifts of some series, whose best fits have ``count``.

    The three results are laid out by offsets, and start at zero. ``shifts`` gets how far each row
    of an episode lies out: one row, or fewer than half of ``shortest``. Once those are taken out,
    ``lengths`` gets each segment's length in its first row, and ``noise`` what the segments leave.
    A mean, which has no other terms to refit, has None for edges.
    """
    for i in series:
        data, start, stop = series_of(packed, offsets, i, q), offsets[i], offsets[i + 1]
        values, bounds = np.empty(stop - start), np.empty(stop - start + 1, np.int64)
        for t in range(stop - start):
            values[t] = data[q, t]
        floor, is_constant = max(perfect[i], 1e-300), True
        size, score = segment(values, floor, bounds)
        if edges is not None:
            own = edges[i, count, : count + 2]
            size, is_constant = _what_terms_leave(data, own, floor, size, score, values, bounds)
        left, short = noise[start:stop], max((shortest[i] + 1) // 2, 2)
        for attempt in range(_ROUNDS + 1):
            _demean(values, bounds, size, left)
            if size == 1 or attempt == _ROUNDS:
                break
            if not _take_episodes(values, left, bounds, size, short, shifts[start:stop]):
                break
            size = segment(values, floor, bounds)[0]
        for j in range(size if is_constant else 0):
            lengths[start + bounds[j]] = bounds[j + 1] - bounds[j]
