"""Bootstrap restarts of the iteration: Algorithms 1 and 2 of Kim and Qu."""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.streams import bits, uniform
from rbreak_dist.kernels.search.iteration import iterate, residuals_of, restricted_fit


@inner_kernel
def make_admissible(edges: Ints, shortest: int) -> None:
    """Move dates just far enough for every regime to have the shortest length."""
    for j in range(1, len(edges) - 1):
        edges[j] = max(edges[j], edges[j - 1] + shortest)
    for j in range(len(edges) - 2, 0, -1):
        edges[j] = min(edges[j], edges[j + 1] - shortest)


@kernel
def draw_rows(key: int, rows: Ints, in_order: bool) -> None:
    """Fill rows with row numbers drawn with replacement."""
    length = len(rows)
    times = np.empty(length, np.int64)
    for t in range(length):
        times[t] = 0
    for t in range(length):
        rows[t] = int(uniform(key, t) * length)
        times[rows[t]] += 1
    if in_order:
        place = 0
        for t in range(length):
            for _ in range(times[t]):
                rows[place] = t
                place += 1


@kernel
def restart_chain(
    data: Floats, model: Floats, shortest: int, pairs: bool, key: int, edges: Ints, history: Floats
) -> None:
    """Restart len(history) − 1 times from the best edges so far, which are updated in place.

    history gets the SSR of the original sample at the start and after each restart.
    """
    q, length, dates = data.shape[0] - 1, data.shape[1], len(edges) - 2
    coefficients, trial = np.empty(model.shape[1]), np.empty(dates + 2, np.int64)
    sample, residuals, rows = np.empty(data.shape), np.empty(length), np.empty(length, np.int64)
    for restart in range(len(history)):
        best = restricted_fit(data, model, edges, coefficients)
        history[restart] = best
        if restart == len(history) - 1:
            break
        residuals_of(data, coefficients, edges, residuals)
        draw_rows(bits(key, restart), rows, pairs)
        for t in range(length):
            for k in range(q + 1):
                sample[k, t] = data[k, rows[t] if pairs else t]
            if not pairs:
                sample[q, t] += residuals[rows[t]] - residuals[t]
        for j in range(dates + 2):
            trial[j] = edges[j]
            if pairs:
                trial[j] = 0
                for t in range(length):
                    trial[j] += rows[t] < edges[j]
        make_admissible(trial, shortest)
        iterate(sample, model, shortest, trial, coefficients)
        if pairs:
            for j in range(1, dates + 1):
                trial[j] = rows[trial[j] - 1] + 1
            make_admissible(trial, shortest)
        if iterate(data, model, shortest, trial, coefficients) < best:
            for j in range(dates + 2):
                edges[j] = trial[j]
