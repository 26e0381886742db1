"""``search="pelt"``: each series' best dates of any count, by BIC or LWZ."""

import math
from itertools import pairwise

import numpy as np

from rbreak_dist.core.model.design import Model
from rbreak_dist.core.model.sample import Sample
from rbreak_dist.core.search import criteria
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.core.search.pelt import Vertex, vertices
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.linear import factor_segment
from rbreak_dist.kernels.search.profile import Problems

_MOST_ROUNDS = 10


class PenalisedCandidates(Candidates):
    """Only the counts that the search came by have an SSR, and dates are given by ``edges_at``.

    A season is fitted in turn with the dates, and every count is judged net of the same
    ``effects`` (series, count, phase).
    """

    def __init__(self, sample: Sample, model: Model) -> None:
        self.sample, self.model, self.history, self.imposed = sample, model, {}, set()
        self._adjusted, every, season = sample, range(len(sample)), model.terms.season
        if season:
            effects = np.array([self._effects(i, season.period) for i in every])
            rows = sample.series_of_rows, season.phases(sample.steps)
            self._adjusted = sample.with_y(sample.y - effects[rows])
        found = [self._search(self._adjusted.data(i), i, int(sample.shortest[i])) for i in every]
        self.chosen: Ints = np.array([best.count for best, _ in found])
        # The first penalty is next to none, and its count would dwarf the others.
        self._edges = {}
        self.ssr = np.full((len(sample), 2 * self.chosen.max() + 11), np.nan)
        for i, (best, others) in enumerate(found):
            for each in others:
                if each.count <= 2 * best.count + 10:
                    self.ssr[i, each.count], self._edges[i, each.count] = each.ssr, each.edges
        self.counts = sorted({count for _, count in self._edges})
        self.ssr = self.ssr[:, : self.counts[-1] + 1]
        self.lower_bound = self.ssr * (not season)
        if season:
            self.effects = np.broadcast_to(effects[:, None], (*self.ssr.shape, season.period))

    def edges_at(self, series: Ints, count: int) -> Ints:
        return np.array([self._edges[i, count] for i in series.tolist()])

    def sample_at(self, count: int) -> Sample:
        return self._adjusted

    def regimes(self) -> tuple[Ints, Floats]:
        shape = len(self.sample), len(self.counts), self.counts[-1] + 1
        rows, ssr = np.zeros(shape, np.int64), np.zeros(shape)
        for (i, count), edges in self._edges.items():
            own = i, self.counts.index(count), slice(count + 1)
            rows[own], ssr[own] = np.diff(edges), _fits(self._adjusted.data(i), edges)[1]
        return rows, ssr

    def problems(self, count: int) -> Problems:
        """Return those of one break, whatever the count, since nothing links the regimes."""
        sample, space = self._adjusted, self.model.space(1)
        series = sample.packed, sample.offsets, sample.factors
        return Problems(*series, np.zeros(len(sample.steps), np.int64), 1, space.free, space.fixed)

    def _search(self, data: Floats, i: int, shortest: int) -> tuple[Vertex, list[Vertex]]:
        """Return the partition with the least criterion, and all that were met on the way."""
        terms, length, perfect = self.model.terms, data.shape[1], float(self.sample.perfect[i])
        sizes = np.arange(length // shortest) * (len(terms) + 1) + len(terms) + terms.n_seasonal
        charges = criteria.charge(self.model.options.rule, length, sizes).tolist()
        found = vertices(data, terms.is_mean, shortest, perfect, charges)
        scores = [
            math.log(each.ssr) + charges[each.count] if each.ssr > perfect else -math.inf
            for each in found
        ]
        return found[scores.index(min(scores))], found

    def _effects(self, i: int, period: int) -> Floats:
        """Fit series i's seasonal effects and its dates in turn, until the dates stand still."""
        sample, data = self.sample, self.sample.data(i)
        phases = sample.steps[sample.offsets[i] : sample.offsets[i + 1]] % period
        adjusted, edges = data.copy(), np.array([0, data.shape[1]])
        effects = _seasonal_effects(data, edges, phases, period)
        for turn in range(_MOST_ROUNDS):
            adjusted[-1] = data[-1] - effects[phases]
            # Large breaks bend the first effects, and short regimes would follow that bend.
            shortest = max(int(sample.shortest[i]), 0 if turn else np.unique(phases).size)
            before, edges = edges, self._search(adjusted, i, shortest)[0].edges
            if turn and np.array_equal(before, edges):
                break
            effects = _seasonal_effects(data, edges, phases, period)
        return effects


def _fits(data: Floats, edges: Ints) -> tuple[Floats, list[float]]:
    """Return the regimes' orthonormal regressors side by side, and their SSRs."""
    bases, scratch, factor = data[:-1].copy(), np.empty(data.shape), np.empty((len(data),) * 2)
    ssr = []
    for start, stop in pairwise(edges.tolist()):
        ssr.append(factor_segment(data, start, stop, scratch, factor))
        bases[:, start:stop] = scratch[:-1, : stop - start]
    return bases, ssr


def _seasonal_effects(data: Floats, edges: Ints, phases: Ints, period: int) -> Floats:
    """Find the effects that add up to zero and leave the least SSR, beside each regime's terms."""
    from scipy.sparse.linalg import LinearOperator, lsqr

    bases, is_present = _fits(data, edges)[0], np.bincount(phases, minlength=period) > 0

    def left_over(values: Floats) -> Floats:
        slopes = np.add.reduceat(bases * values, edges[:-1], axis=1)
        return np.asarray(values - (bases * np.repeat(slopes, np.diff(edges), axis=1)).sum(axis=0))

    def centred(effects: Floats) -> Floats:
        return np.asarray((effects - effects[is_present].mean()) * is_present)

    design = LinearOperator(
        (len(phases), period),
        lambda effects: left_over(centred(effects)[phases]),
        lambda values: centred(np.bincount(phases, left_over(values), period).astype(float)),
        dtype=float,
    )
    return centred(lsqr(design, left_over(data[-1]), atol=1e-15, btol=1e-15, iter_lim=200)[0])
