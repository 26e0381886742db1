"""The breaks of a fitted model: dates, intervals, and sizes in the series' own units."""

from collections.abc import Iterator
from math import log2
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.core.scan.search import Search
from rbreak_dist.kernels.state_space.kalman import KINK, SPIKE, STEP, smooth

# Dates whose deviance is within this of the least make up the 95% interval. The limit of 7.35 for
# a step is raised to allow for the error in the noise's coefficients.
_DROP = {STEP: 9.0, KINK: 8.0}
_KINK_ROWS = 10
_GROUPS = 8


class Break(NamedTuple):
    """Rows count the series' usable rows from 0, and are the last of the old regime."""

    row: int
    kind: str
    lower: int
    upper: int
    before: float
    after: float
    size: float


def breaks_of(parts: Decomposition, search: Search) -> list[Break]:
    """List the breaks of the kinds that were tested, in the order of time."""
    found = list(_volatility_breaks(parts))
    if "level" in search.kinds and not parts.estimate.fit.jumpy:
        for place, rows in _dated(parts, search, STEP):
            size = parts.estimate.sizes[STEP, place]
            before, after = parts.in_units(parts.path[place] - np.array([size, 0])).tolist()
            size /= parts.estimate.local[place]
            found.append(Break(rows[0], "level", rows[1], rows[2], before, after, size))
    if "trend" in search.kinds:
        for place, rows in _dated(parts, search, KINK):
            growth = parts.slope[place - 1 : place + 1] * parts.series.unit
            if parts.series.logs:
                growth = np.expm1(growth) * parts.in_units(parts.path[place])
            size = _KINK_ROWS * parts.estimate.sizes[KINK, place] / parts.estimate.local[place]
            found.append(Break(rows[0], "trend", rows[1], rows[2], growth[0], growth[1], size))
    return sorted(found)


def _dated(parts: Decomposition, search: Search, kind: int) -> Iterator[tuple[int, list[int]]]:
    """Give each event's place, and its row and bounds by inverting the likelihood ratio."""
    fit, scores = parts.estimate.fit, search.scores
    places = (fit.events[kind, 1:].nonzero()[0] + 1).tolist()
    limits, last = [0, *places, len(search.data.y)], len(parts.series.places) - 2
    for group in range(min(len(places), _GROUPS)):
        events = fit.events.copy()
        for place in places[group::_GROUPS]:
            events[kind, place] = 0
            if kind == STEP:
                # A shock beside a step may be the step itself, a row or two off.
                events[SPIKE:, max(place - 2, 0) : place + 2] = 0
        smooth(search.data, events, fit.noise, scores)
        for i in range(group, len(places), _GROUPS):
            start, place, stop = limits[i] + 1, limits[i + 1], limits[i + 2]
            information = np.maximum(scores.information[kind, start:stop], 1e-12)
            fall = scores.score[kind, start:stop] ** 2 / information / parts.estimate.sigma**2
            kept = start + (fall >= min(fall.max() - _DROP[kind], fall[place - start])).nonzero()[0]
            # A step is in the first new row, and a kink in the last old one.
            ends = (place, kept[0], kept[-1])
            yield place, [min(parts.row_at(at - (kind == STEP)), last) for at in ends]


def _volatility_breaks(parts: Decomposition) -> Iterator[Break]:
    if parts.regimes is None:
        return
    # The innovations start in the second row, so an edge is also the last row before it.
    for k, row in enumerate(parts.regimes.edges[1:-1].tolist(), 1):
        lower, upper = parts.regimes.interval(k)
        before, after = parts.deviation[row : row + 2]
        unit, size = parts.per_unit(parts.series.places[row]), log2(after / before)
        yield Break(row, "volatility", lower, upper, before * unit, after * unit, size)
