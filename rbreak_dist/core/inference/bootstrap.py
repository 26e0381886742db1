"""The bootstrap test of one count of breaks against more, and its p-value."""

import numpy as np

from rbreak_dist.core.inference.estimates import estimate
from rbreak_dist.core.inference.evidence import Evidence
from rbreak_dist.core.model.trimming import most_breaks
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.resampling.bootstrap import (
    draw_statistics,
    residuals_by_count,
    statistic,
    thinned_nodes,
)
from rbreak_dist.kernels.resampling.mean_tests import bootstrap_means
from rbreak_dist.kernels.resampling.noise import fit_noise
from rbreak_dist.kernels.resampling.stopping import (
    EXCEEDANCES,
    FIRST_LOOK,
    MOST_DRAWS,
    bar_of,
    least_p_value,
    look,
)
from rbreak_dist.kernels.search import segments
from rbreak_dist.kernels.search.recursion import partition

_BREAKS_SEEN = 5
_SERIES_AT_ONCE = 250


def bootstrap_tests(
    candidates: Candidates, steps: Ints, series: Ints, null: int, resolution: float
) -> list[Evidence]:
    """Test ``null`` breaks in each series, until its p-value is known or under ``resolution``.

    ``steps`` holds the period number of each row of the sample.
    """
    model = candidates.model
    found: dict[int, Evidence] = {}
    if model.is_plain_mean:
        tops = np.array([_most_seen(candidates, i) for i in series.tolist()])
        for top in np.unique(tops).tolist():
            alike = series[tops == top]
            for first in range(0, len(alike), _SERIES_AT_ONCE):
                some = alike[first : first + _SERIES_AT_ONCE]
                found |= _test_means(candidates, some, np.arange(null, top + 1), resolution)
    return [
        found.get(i) or BootstrapTest(candidates, steps, i, null).run(resolution)
        for i in series.tolist()
    ]


class BootstrapTest:
    """Series i's test of ``null`` breaks under any model, ready to draw from."""

    def __init__(self, candidates: Candidates, steps: Ints, i: int, null: int) -> None:
        sample = candidates.sample
        data, shortest = sample.data(i), int(sample.shortest[i])
        counts = np.array([count for count in candidates.counts if null <= count <= sample.most[i]])
        models, heights = _models(candidates, i, counts)
        edges, free = candidates.edges[i], heights - 1
        if models is None:
            top = _most_seen(candidates, i)
            counts = heights = np.arange(null, top + 1)
            edges, free = _edges(candidates, np.array([i]), top)[0], (counts + 1) * (len(data) - 1)
        residuals = residuals_by_count(data, edges, counts, models, heights)
        innovations = np.empty(data.shape[1])
        slopes, theta = fit_noise(data, residuals, counts, free, innovations)

        null_edges, tested = edges[null, : null + 2], _tested(candidates, counts)
        is_sharp = candidates.ssr[i, null] < 1e-9 * data.shape[1]
        self._search = (
            data,
            thinned_nodes(shortest, null_edges),
            segments.STABLE if is_sharp else segments.SUMS,
            shortest,
            null_edges,
            counts[tested],
            None if models is None else models[tested],
            heights[tested],
        )
        self._noise = (residuals[0], innovations, slopes, theta)
        self._lags = _lags(candidates, steps, i, null)
        self._seed = candidates.model.options.seed
        self.statistic = statistic(*self._search)

    def fill(self, draws: Floats, first: int, exceedances: int) -> int:
        """Fill draws from ``first`` on, or until so many reach the statistic; return how far."""
        model, bar = (*self._search, *self._noise, *self._lags), bar_of(self.statistic)
        return draw_statistics(*model, self._seed, first, bar, exceedances, draws)

    def run(self, resolution: float) -> Evidence:
        """Draw until the p-value is known well, or is clearly under ``resolution``."""
        draws, done, wanted = np.empty(MOST_DRAWS), 0, EXCEEDANCES
        while wanted:
            done = self.fill(draws if done else draws[:FIRST_LOOK], done, wanted)
            p_value, wanted = look(draws[:done], self.statistic, resolution)
        p_value = max(p_value, least_p_value(self._noise[0]))
        return Evidence("bootstrap", self.statistic, p_value, draws=draws[:done].copy())


def _test_means(
    candidates: Candidates, series: Ints, counts: Ints, resolution: float
) -> dict[int, Evidence]:
    """Run the tests of ``BootstrapTest`` for a mean alone, on the series that are not too sharp."""
    sample, size = candidates.sample, len(series)
    statistics, p_values, done = np.empty(size), np.empty(size), np.empty(size, np.int64)
    draws = np.empty((size, MOST_DRAWS))
    bootstrap_means(
        sample.packed,
        sample.offsets,
        sample.shortest,
        series,
        _edges(candidates, series, int(counts[-1])),
        counts,
        counts[_tested(candidates, counts)],
        candidates.model.options.seed,
        resolution,
        statistics,
        p_values,
        done,
        draws,
    )
    results = zip(series.tolist(), statistics.tolist(), p_values.tolist(), done, draws, strict=True)
    return {
        i: Evidence("bootstrap", value, p_value, draws=own[:drawn].copy())
        for i, value, p_value, drawn, own in results
        if drawn
    }


def _most_seen(candidates: Candidates, i: int) -> int:
    """Look past the breaks that the user allows, which must not pass for persistent noise."""
    sample = candidates.sample
    allowed = int(sample.most[i])
    if allowed >= _BREAKS_SEEN:
        return allowed
    length = int(sample.offsets[i + 1] - sample.offsets[i])
    room = most_breaks(int(sample.shortest[i]), length, len(sample.terms))
    return max(allowed, min(_BREAKS_SEEN, room))


def _edges(candidates: Candidates, series: Ints, top: int) -> Ints:
    """Give each series' unrestricted edges for up to ``top`` breaks."""
    sample = candidates.sample
    if (sample.most[series] == top).all():
        return candidates.edges[series]
    edges, ssr = np.zeros((len(series), top + 1, top + 2), np.int64), np.empty((top + 1, top + 1))
    for i, own in zip(series.tolist(), edges, strict=True):
        partition(sample.data(i), int(sample.shortest[i]), top, own, ssr)
    return edges


def _tested(candidates: Candidates, counts: Ints) -> Flags:
    """Mark the null, which comes first, and the alternatives: a fixed count is the least."""
    tested: Flags = (counts == counts[0]) | (counts >= (candidates.model.count or 0))
    return tested


def _models(candidates: Candidates, i: int, counts: Ints) -> tuple[Floats | None, Ints]:
    if not candidates.model.space(int(counts[-1])).is_restricted:
        return None, counts
    each = [candidates.problem(i, count).model for count in counts.tolist()]
    padded = np.zeros((len(each), *np.max([model.shape for model in each], axis=0)))
    for place, model in zip(padded, each, strict=True):
        place[: len(model), : model.shape[1]] = model
    return padded, np.array([len(model) for model in each])


def _lags(candidates: Candidates, steps: Ints, i: int, null: int) -> tuple[Floats, Floats, Ints]:
    """Give what ``kernels.bootstrap.rebuild`` needs to feed a change in y back through its lags."""
    sample, model = candidates.sample, candidates.model
    own = steps[sample.offsets[i] : sample.offsets[i + 1]]
    if not model.options.lags:
        return np.empty((0, 0)), np.empty((0, 0)), own
    lags = model.terms.lags
    feedback = np.nan_to_num(estimate(candidates, np.array([i]), null).coefficients[0, :, lags])
    factor = sample.factors[i]
    directions = factor[-1, -1] * np.linalg.inv(factor)[lags]
    rows = np.arange(len(own))
    fresh = np.diff(own, prepend=own[0]) != 1
    memory = rows - np.maximum.accumulate(np.where(fresh, rows, 0))
    return np.ascontiguousarray(feedback), np.ascontiguousarray(directions), memory
