"""The recursion for a mean, by functional pruning (Rigaill 2015; Maidstone and others 2017).

A regime from row s to an end e, with what follows it, costs c + n (μ − m)² at the level μ: its n
rows have the mean m, and c is their SSR plus the least cost from e on. Earlier rows add the same
to every end, so an end that is not the cheapest at any μ never will be. Only the lower envelope of
these parabolas is kept, which in noise has about ln T pieces.

Every SSR is built up from squared deviations, so none loses digits to a large break.
"""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.memory import empty
from rbreak_dist.kernels.search.recursion import TIE

_MEAN, _SSR, _ROWS, _UPPER = range(4)
"""The columns of a piece: m, c, n and the μ at which it ends. A window has the first two."""


@inner_kernel
def _fill_windows(y: Floats, h: int, windows: Floats) -> None:
    """Fill windows[s] with the mean and the SSR of the h rows from s on.

    Each joins the end of one block of h rows to the start of the next, so no row is taken out.
    """
    last = len(y) - h
    for first in range(0, last + 1, h):
        origin, total, mean, ssr = y[first + h - 1], 0.0, 0.0, 0.0
        for rows in range(1, h + 1):
            s = np.uint64(first + h - rows)
            value, before = y[s] - origin, mean
            total += value
            mean = total / rows
            ssr += (value - before) * (value - mean)
            windows[s, _MEAN], windows[s, _SSR] = mean, ssr
        windows[first, _MEAN] += origin
        total = mean = ssr = 0.0
        for rows in range(1, min(h, last + 1 - first)):
            s = np.uint64(first + rows)
            value, before = y[np.uint64(first + rows + h - 1)] - origin, mean
            total += value
            mean = total / rows
            ssr += (value - before) * (value - mean)
            gap, share = mean - windows[s, _MEAN], rows / h
            windows[s, _MEAN] = origin + (windows[s, _MEAN] + gap * share)
            windows[s, _SSR] += ssr + gap * gap * share * (h - rows)


@inner_kernel
def _last_regimes(y: Floats, windows: Floats, h: int, tails: Floats) -> None:
    """Fill tails[s] with the SSR from row s to the end, where that is h rows or more."""
    last = len(y) - h
    origin, ssr, total, mean = windows[last, _MEAN], windows[last, _SSR], 0.0, 0.0
    tails[last] = ssr
    for rows in range(h + 1, len(y) + 1):
        s = np.uint64(len(y) - rows)
        value, before = y[s] - origin, mean
        total += value
        mean = total / rows
        ssr += (value - before) * (value - mean)
        tails[s] = ssr


@inner_kernel
def _range_of_means(y: Floats, windows: Floats, h: int) -> tuple[float, float]:
    """Bound the mean of any h or more rows: whole windows, and a run that adds only so much."""
    lowest, highest = np.inf, -np.inf
    for s in range(len(y) - h + 1):
        lowest, highest = min(lowest, windows[s, _MEAN]), max(highest, windows[s, _MEAN])
    under = over = most_under = most_over = 0.0
    for t in range(len(y)):
        under, over = max(under + (lowest - y[t]), 0.0), max(over + (y[t] - highest), 0.0)
        most_under, most_over = max(most_under, under), max(most_over, over)
    # The margin leaves a constant series a range that is not empty.
    return lowest - most_under / h - 1e-9, highest + most_over / h + 1e-9


@inner_kernel
def _sweep(
    y: Floats,
    windows: Floats,
    h: int,
    means: tuple[float, float],
    rests: Floats,
    penalty: float,
    lo: int,
    hi: int,
    pieces: Floats,
    tails: Floats,
) -> bool:
    """Fill tails[s] = min_e SSR(s, e) + rests[e] + penalty, for s from hi down to lo.

    The ends run from s + h to hi + h. pieces (4n + 2, 4) holds the envelope in one half, in the
    order of μ, while the next is written to the other. Returns False if it outgrows n pieces.
    """
    lowest, highest = means
    one, half = np.uint64(1), np.uint64(len(pieces) // 2)
    source, target, stop = np.uint64(0), half, one
    pieces[0, _MEAN], pieces[0, _ROWS], pieces[0, _UPPER] = windows[hi, _MEAN], h, highest
    tails[hi] = pieces[0, _SSR] = windows[hi, _SSR] + rests[hi + h] + penalty
    for start in range(hi - 1, lo - 1, -1):
        s = np.uint64(start)
        value, centre = y[s], windows[s, _MEAN]
        fresh = windows[s, _SSR] + rests[np.uint64(start + h)] + penalty
        least, lower, filled, place = fresh, lowest, lowest, target
        for k in range(source, stop):
            rows, upper = pieces[k, _ROWS] + 1.0, pieces[k, _UPPER]
            step = value - pieces[k, _MEAN]
            mean = pieces[k, _MEAN] + step * (1.0 / rows)
            cost = pieces[k, _SSR] + step * (value - mean)
            least = cost if cost < least else least
            # The older parabola is the steeper, so it lies under the new one in one interval.
            left, right, lower = lower, upper, upper
            at_left = rows * (left - mean) ** 2 - h * (left - centre) ** 2
            at_right = rows * (right - mean) ** 2 - h * (right - centre) ** 2
            if at_left >= fresh - cost or at_right >= fresh - cost:
                inverse, gap = 1.0 / (rows - h), mean - centre
                shift = h * gap * inverse
                square = (fresh - cost + rows * gap * shift) * inverse
                if not square > 0.0:
                    continue
                radius = math.sqrt(square)
                left, right = max(left, mean + shift - radius), min(right, mean + shift + radius)
            if left < right:
                if filled < left:
                    pieces[place, _MEAN], pieces[place, _SSR] = centre, fresh
                    pieces[place, _ROWS], pieces[place, _UPPER] = h, left
                    place += one
                pieces[place, _MEAN], pieces[place, _SSR] = mean, cost
                pieces[place, _ROWS], pieces[place, _UPPER] = rows, right
                place, filled = place + one, right
        if filled < highest:
            pieces[place, _MEAN], pieces[place, _SSR] = centre, fresh
            pieces[place, _ROWS], pieces[place, _UPPER] = h, highest
            place += one
        tails[s] = least
        source, target, stop = target, source, place
        if stop - source > half >> one:
            return False
    return True


@inner_kernel
def _best_end(
    y: Floats, windows: Floats, h: int, rests: Floats, start: int, last: int, known: float
) -> tuple[int, float]:
    """Return the earliest end up to ``last`` with the least SSR(start, end) + rests[end].

    Returns that SSR too. The scan stops at a sum that is ``known`` to be the least.
    """
    origin, ssr = windows[start, _MEAN], windows[start, _SSR]
    total, mean, rows, enough = 0.0, 0.0, float(h), known + TIE * known / 2
    best, own, to_beat = start + h, ssr, np.inf
    for end in range(np.uint64(start + h), np.uint64(last + 1)):
        candidate = ssr + rests[end]
        if candidate < to_beat:
            best, own, to_beat = as_int(end), ssr, candidate - TIE * candidate
            if candidate <= enough:
                break
        if end < len(y):
            value, before = y[end] - origin, mean
            total, rows = total + value, rows + 1.0
            mean = total / rows
            ssr += (value - before) * (value - mean)
    return best, own


@kernel
def partition_means(
    packed: Floats, offsets: Ints, room: Ints, edges: Ints, regime_ssr: Floats
) -> None:
    """Do as ``recursion.partition`` for each series of a packed buffer, whose one term is constant.

    room (series, 3) has the shortest regime, the most breaks and the most pieces. A series that
    needs more pieces keeps the edges that it came with.
    """
    for i in range(len(offsets) - 1):
        y = packed[offsets[i] + offsets[i + 1] : 2 * offsets[i + 1]]
        length, h, most = len(y), room[i, 0], room[i, 1]
        windows, pieces = empty(length, as_int(2)), np.empty((4 * room[i, 2] + 2, 4))
        # Row r has the least SSR from each row on with r breaks.
        tails = empty(max(most, 1), length + 1)
        _fill_windows(y, h, windows)
        _last_regimes(y, windows, h, tails[0])
        means, fits = _range_of_means(y, windows, h), True
        for r in range(1, most):
            hi = length - (r + 1) * h
            if not _sweep(y, windows, h, means, tails[r - 1], 0.0, h, hi, pieces, tails[r]):
                fits = False
                break
        for count in range(most + 1 if fits else 0):
            start = as_int(0)
            for placed in range(count):
                left = count - placed
                known, last = tails[left, start] if placed else -1.0, length - left * h
                start, ssr = _best_end(y, windows, h, tails[left - 1], start, last, known)
                edges[i, count, placed + 1], regime_ssr[i, count, placed] = start, ssr
            edges[i, count, count + 1], regime_ssr[i, count, count] = length, tails[0, start]


@kernel
def penalised_mean(
    y: Floats, h: int, penalty: float, most_pieces: int, edges: Ints
) -> tuple[int, float]:
    """Minimise the SSR plus a penalty for each regime of h rows or more; fill the start of edges.

    Returns the number of regimes, which is 0 if the envelope outgrows its room, and their SSR.
    """
    length, start = len(y), as_int(0)
    windows, pieces = np.empty((length, 2)), np.empty((4 * most_pieces + 2, 4))
    tails = np.empty(length + 1)
    for t in range(length + 1):
        tails[t] = np.inf if t < length else 0.0
    _fill_windows(y, h, windows)
    means = _range_of_means(y, windows, h)
    if not _sweep(y, windows, h, means, tails, penalty, start, length - h, pieces, tails):
        return 0, 0.0
    regimes, total, edges[0] = 0, 0.0, 0
    while start < length:
        start, ssr = _best_end(y, windows, h, tails, start, length, tails[start] - penalty)
        regimes, total = regimes + 1, total + ssr
        edges[regimes] = start
    return regimes, total
