"""The bootstrap test of one count of breaks against more, and its p-value."""

import math
from contextlib import AbstractContextManager
from functools import partial

import numpy as np

from rbreak_dist.core.base.batch import grouped, rows_of
from rbreak_dist.core.base.progress import followed
from rbreak_dist.core.inference.estimates import estimate
from rbreak_dist.core.inference.evidence import Evidence
from rbreak_dist.core.model.trimming import most_breaks
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.core.search.unrestricted import partition_series
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.resampling.batch_tests import Tests, bootstrap_means, bootstrap_regressions
from rbreak_dist.kernels.resampling.bootstrap import (
    Feedback,
    Noise,
    Search,
    draw_statistics,
    residuals_by_count,
    statistic,
    thinned_nodes,
)
from rbreak_dist.kernels.resampling.noise import fit_noise
from rbreak_dist.kernels.resampling.regression_draws import draw_regression_statistics, suits_lanes
from rbreak_dist.kernels.resampling.stopping import (
    EXCEEDANCES,
    FIRST_STAGE,
    MOST_DRAWS,
    exceedance_threshold,
    least_p_value,
    sequential_p_value,
)
from rbreak_dist.kernels.search import segments

_BREAKS_IN_ALTERNATIVE = 5
_SERIES_AT_ONCE = 250


def bootstrap_tests(
    candidates: Candidates,
    series: Ints,
    null: int,
    level: float,
    resolution: float,
    observed: Floats | None = None,
) -> list[Evidence]:
    """Test ``null`` breaks in each series at a level, drawing as ``sequential_p_value`` asks.

    ``observed`` replaces the series' own statistics.
    """
    options = candidates.model.options
    if not len(series):
        return []
    observed = np.full(len(series), np.nan) if observed is None else observed
    found: dict[int, Evidence] = {}
    if options.restrict is None and not options.at:
        tops = [_max_breaks_in_alternative(candidates, i) for i in series.tolist()]
        for top, alike in grouped(np.array(tops)):
            for first in range(0, len(alike), _SERIES_AT_ONCE):
                some, counts = alike[first : first + _SERIES_AT_ONCE], np.arange(null, top + 1)
                found |= _test_at_once(
                    candidates, series[some], counts, level, resolution, observed[some]
                )
    for i, value in zip(series.tolist(), observed.tolist(), strict=True):
        if i not in found:
            found[i] = BootstrapTest(candidates, i, null, value).run(level, resolution)
    return [found[i] for i in series.tolist()]


class BootstrapTest:
    """Series i's test of ``null`` breaks under any model, ready to draw from.

    A season is taken out as the null fits it, and the statistic scaled for the rows that this uses.
    """

    def __init__(
        self, candidates: Candidates, i: int, null: int, observed: float = math.nan
    ) -> None:
        sample, options = candidates.sample_at(null), candidates.model.options
        data, shortest = sample.data(i), int(sample.shortest[i])
        counts = np.array([count for count in candidates.counts if null <= count <= sample.most[i]])
        models, heights = _models(candidates, i, counts)
        edges, free = candidates.edges[i], heights - 1
        if models is None:
            if not options.at:
                top = _max_breaks_in_alternative(candidates, i)
                counts = heights = np.arange(null, top + 1)
                edges = _edges(candidates, np.array([i]), null, top)[0]
            free = (counts + 1) * (len(data) - 1)
        residuals = residuals_by_count(data, edges, counts, models, heights)

        null_edges, tested = edges[null, : null + 2], _tested(candidates, counts)
        is_sharp = candidates.ssr[i, null] < 1e-9 * data.shape[1]
        self._data, self._models = data, None if models is None else models[tested]
        self._search = Search(
            edges[-1] if options.at else thinned_nodes(shortest, null_edges),
            segments.STABLE if is_sharp else segments.SUMS,
            shortest,
            null_edges,
            counts[tested],
            heights[tested],
        )
        self._noise = Noise(residuals[0], fit_noise(data, residuals, counts, free), options.seed)
        coefficients, directions, memory = _feedback(candidates, np.array([i]), null)
        own = memory[sample.offsets[i] : sample.offsets[i + 1]]
        self._feedback = Feedback(coefficients[0], directions[0], own)
        self._in_lanes = not is_sharp and suits_lanes(data, self._search.nodes, shortest)
        self._more_draws = partial(_draws, candidates, i, null)
        self._followed = partial(_followed, candidates, np.array([i]))
        if math.isnan(observed):
            observed = statistic(data, self._search, self._models) * float(candidates.freedom[i])
        self.statistic = observed

    def fill(self, draws: Floats, first: int, exceedances: int) -> int:
        """Fill draws from ``first`` on, or until so many reach the statistic; return how far."""
        model = self._data, self._search, self._models, self._noise, self._feedback
        threshold = exceedance_threshold(self.statistic)
        if self._in_lanes:
            first, exceedances = draw_regression_statistics(
                *model, first, threshold, exceedances, draws
            )
            if not exceedances or first == len(draws):
                return first
        return draw_statistics(*model, first, threshold, exceedances, draws)

    def run(self, level: float, resolution: float) -> Evidence:
        """Draw until the p-value is final."""
        draws, done, wanted = np.zeros(MOST_DRAWS), 0, EXCEEDANCES
        with self._followed(draws):
            while wanted:
                done = self.fill(draws if done else draws[:FIRST_STAGE], done, wanted)
                kept = draws[:done]
                p_value, wanted = sequential_p_value(kept, self.statistic, level, resolution)
        p_value = max(p_value, least_p_value(self._noise.residuals))
        return Evidence("bootstrap", self.statistic, p_value, None, kept.copy(), self._more_draws)


def _draws(candidates: Candidates, i: int, null: int, size: int) -> Floats:
    draws = np.empty(size)
    BootstrapTest(candidates, i, null).fill(draws, 0, size)
    return draws


def _test_at_once(
    candidates: Candidates,
    series: Ints,
    counts: Ints,
    level: float,
    resolution: float,
    statistics: Floats,
) -> dict[int, Evidence]:
    """Run the unrestricted tests of ``BootstrapTest``, on the series that suit lanes."""
    null, size = int(counts[0]), len(series)
    sample, p_values, done = candidates.sample_at(null), np.empty(size), np.zeros(size, np.int64)
    draws = np.zeros((size, MOST_DRAWS))
    tests = Tests(
        sample.packed,
        sample.offsets,
        sample.shortest,
        series,
        _edges(candidates, series, null, int(counts[-1])),
        candidates.freedom[series],
        counts,
        (counts + 1) * len(sample.terms),
        counts[_tested(candidates, counts)],
        candidates.model.options.seed,
        level,
        resolution,
    )
    with _followed(candidates, series, draws):
        if candidates.model.terms.is_mean:
            bootstrap_means(tests, statistics, p_values, done, draws)
        else:
            lagged = _feedback(candidates, series, null)
            bootstrap_regressions(tests, lagged, statistics, p_values, done, draws)
    results = zip(series.tolist(), statistics.tolist(), p_values.tolist(), done, draws, strict=True)
    return {
        i: Evidence(
            "bootstrap",
            value,
            p_value,
            None,
            own[:drawn].copy(),
            partial(_draws, candidates, i, null),
        )
        for i, value, p_value, drawn, own in results
        if drawn
    }


def _followed(candidates: Candidates, series: Ints, draws: Floats) -> AbstractContextManager[None]:
    """Every draw searches a date in each shortest regime, which is quadratic if that is short.

    ``draws`` is zero where none has been made yet.
    """
    sample, options = candidates.sample, candidates.model.options
    dates, i = max((sample.lengths.item(i) / sample.shortest.item(i), i) for i in series.tolist())
    pairs = 0.0 if options.at else dates**2 / 2
    return followed(
        f"The bootstrap of {sample.lengths.item(i):,} rows at trim={options.trim}",
        FIRST_STAGE * pairs * (sample.most.item(i) + len(sample.terms) ** 1.5) * 3e-10,
        "a larger trim is quicker, and so is breaks='bic' with pvalue='none'",
        lambda: f"{np.count_nonzero(draws):,} draws, of some {FIRST_STAGE * len(series):,}",
    )


def _max_breaks_in_alternative(candidates: Candidates, i: int) -> int:
    """Look past the breaks that the user allows, which must not pass for persistent noise."""
    sample = candidates.sample
    allowed = int(sample.most[i])
    if allowed >= _BREAKS_IN_ALTERNATIVE:
        return allowed
    length = int(sample.offsets[i + 1] - sample.offsets[i])
    room = most_breaks(
        int(sample.shortest[i]), length, len(sample.terms), candidates.model.terms.n_seasonal
    )
    return max(allowed, min(_BREAKS_IN_ALTERNATIVE, room))


def _edges(candidates: Candidates, series: Ints, null: int, top: int) -> Ints:
    """Give each series' unrestricted edges for up to ``top`` breaks."""
    sample = candidates.sample_at(null)
    if (sample.most[series] == top).all():
        return candidates.edges[series]
    is_mean, shortest = candidates.model.terms.is_mean, sample.shortest.tolist()
    return np.array(
        [partition_series(sample.data(i), is_mean, shortest[i], top)[0] for i in series.tolist()]
    )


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


def _feedback(candidates: Candidates, series: Ints, null: int) -> Feedback:
    """Give what feeds a change in y back through its lags, for each of the series."""
    sample, model = candidates.sample, candidates.model
    memory = np.empty(sample.offsets[-1], np.int64)
    if not model.options.lags:
        return Feedback(np.empty((len(series), 0, 0)), np.empty((len(series), 0, 0)), memory)
    lags, factors = model.terms.lags, sample.factors[series]
    found = estimate(candidates, series, null, hac=False)
    coefficients = np.nan_to_num(found.coefficients[:, :, lags])
    directions = factors[:, -1:, -1:] * np.linalg.inv(factors)[:, lags]
    rows = rows_of(sample.offsets, series)
    places, is_first = np.arange(len(rows)), np.isin(rows, sample.offsets[series])
    is_first[1:] |= np.diff(sample.steps[rows]) != 1
    memory[rows] = places - np.maximum.accumulate(places * is_first)
    return Feedback(np.ascontiguousarray(coefficients), np.ascontiguousarray(directions), memory)
