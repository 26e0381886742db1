"""The Perron-Qu iteration of ``search.iteration`` for eight samples at a time.

Arrays are laid out as in ``lane_fits``, and ``sums`` has every row as a node.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.base.lanes import LANES, every_lane, load, store, where_above
from rbreak_dist.kernels.resampling.lane_fits import regime_moments, solve


@inner_kernel
def _restricted_fit(
    sums: Floats, q: int, model: Floats, edges: Ints, work: Floats, coefficients: Floats
) -> None:
    """Fill coefficients, and work[0] with the SSR, from the normal equations of the free values."""
    p, pairs = len(model) - 1, (q + 1) * (q + 2) // 2
    size = (p + 1) * (p + 2) // 2
    gram, product, normal = work[:pairs], work[pairs:], work[pairs + p + q + 1 :]
    for pair in range(size):
        store(normal, pair * LANES, every_lane(0.0))
    for regime in range(len(edges) - 1):
        regime_moments(sums, q, edges, regime, gram)
        first = regime * q
        # Free value i has the regressor model[i] · z. The last row stands for model[p] · z − y.
        for i in range(p + 1):
            is_used = i == p
            for k in range(q):
                is_used |= model[i, first + k] != 0.0
            if not is_used:
                continue
            for k in range(q + 1):
                total = load(gram, (pairs - 1 - q + k) * LANES) * (-1.0 if i == p else 0.0)
                for term in range(q):
                    pair = (max(k, term) * (max(k, term) + 1) >> 1) + min(k, term)
                    total += load(gram, pair * LANES) * model[i, first + term]
                store(product, k * LANES, total)
            for j in range(i + 1):
                at = ((i * (i + 1) >> 1) + j) * LANES
                total = load(normal, at) - load(product, q * LANES) * (1.0 if j == p else 0.0)
                for k in range(q):
                    total += load(product, k * LANES) * model[j, first + k]
                store(normal, at, total)
    solve(normal, p, product, as_int(0))
    for k in range((len(edges) - 1) * q):
        total = every_lane(model[p, k])
        for i in range(p):
            total = total - load(product, i * LANES) * model[i, k]
        store(coefficients, k * LANES, total)
    store(work, 0, load(normal, (size - 1) * LANES))


@inner_kernel
def _assign_rows(
    sample: Floats, q: int, coefficients: Floats, shortest: int, work: Floats, edges: Ints
) -> bool:
    """Move each lane's edges to the best for its coefficients, if that lowers the SSR in work[0].

    Tell whether any moved.
    """
    length, regimes, ssr = len(sample) // (q + 1), len(edges) - 1, load(work, 0)
    slack, ceiling = length - regimes * shortest, ssr * 2.0
    running, best, origins = work[1:], work[length + 2 :], work[2 * length + 2 :]
    for regime in range(regimes):
        total = every_lane(0.0)
        store(running, 0, total)
        for i in range(slack + shortest):
            t = regime * shortest + i
            now = load(sample, (q * length + t) * LANES)
            for k in range(q):
                slope = load(coefficients, (regime * q + k) * LANES)
                now = now - slope * load(sample, (k * length + t) * LANES)
            now = now * now
            total += where_above(now, ceiling, ceiling, now)
            store(running, (i + 1) * LANES, total)
        least, origin = every_lane(np.inf if regime else 0.0), every_lane(0.0)
        here = origin
        for i in range(slack + 1):
            if regime:
                candidate = load(best, i * LANES) - load(running, i * LANES)
                origin = where_above(least, candidate, here, origin)
                least, here = where_above(candidate, least, least, candidate), here + 1.0
            store(best, i * LANES, least + load(running, (i + shortest) * LANES))
            store(origins, (regime * (slack + 1) + i) * LANES, origin)
    moved = False
    for lane in range(LANES):
        extra = slack
        if best[slack, lane] < work[0, lane] * (1 - 1e-11):
            for regime in range(regimes - 1, 0, -1):
                extra = int(origins[regime * (slack + 1) + extra, lane])
                moved |= edges[regime, lane] != regime * shortest + extra
                edges[regime, lane] = regime * shortest + extra
    return moved


@inner_kernel
def work_rows(length: int, q: int, regimes: int) -> int:
    """Return the rows of scratch that ``iterate`` needs."""
    free = regimes * q
    return (regimes + 2) * (length + 1) + (q + 2) * (q + 2) + (free + 2) * (free + 3) // 2


@inner_kernel
def iterate(
    sample: Floats,
    sums: Floats,
    q: int,
    model: Floats,
    shortest: int,
    rounds: int,
    work: Floats,
    edges: Ints,
    coefficients: Floats,
) -> bool:
    """Fit, and then move the edges and fit again up to ``rounds`` times; tell if they came to rest.

    Leaves the SSR in work[0].
    """
    for done in range(rounds + 1):
        _restricted_fit(sums, q, model, edges, work, coefficients)
        if done == rounds:
            break
        if len(edges) == 2 or not _assign_rows(sample, q, coefficients, shortest, work, edges):
            return True
    return rounds == 0
