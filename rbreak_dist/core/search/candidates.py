"""The best dates of each series for each count of breaks."""

from functools import cached_property

import numpy as np

from rbreak_dist.core.model.design import Model
from rbreak_dist.core.model.sample import Sample
from rbreak_dist.core.search.exact import Problem, prove
from rbreak_dist.core.search.restarts import Spread, best_chain, in_turn
from rbreak_dist.core.search.unrestricted import partition_sample
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.search.branch_dates import TOLERANCE
from rbreak_dist.kernels.search.iteration import rebase, residuals_of, restricted_fit
from rbreak_dist.kernels.search.profile import Problems


class Candidates:
    """Arrays indexed by series and count, in working units. A count without a model has SSR NaN.

    Restricted counts start at the Perron-Qu iteration's result. The costly search that the
    options ask for runs only on those passed to ``refine``.
    """

    def __init__(
        self,
        sample: Sample,
        model: Model,
        spread: Spread = in_turn,
        starts: Ints | None = None,
    ) -> None:
        """Search; ``starts`` (series, count + 2) holds the known dates, or those to start from."""
        self.sample, self.model, self._spread = sample, model, spread
        size, top = len(sample), int(sample.most.max())
        self.counts = model.counts(top)
        if model.options.at and starts is not None:
            self.edges: Ints = np.zeros((size, top + 1, top + 2), np.int64)
            self.regime_ssr: Floats = np.zeros((size, top + 1, top + 1))
            self.edges[:, 0, 1], self.edges[:, top] = sample.lengths, starts
        else:
            self.edges, self.regime_ssr = partition_sample(sample, model.terms.is_mean)
        every = range(top + 1)
        searched = (np.arange(top + 1) <= sample.most[:, None]) & [n in self.counts for n in every]
        self.ssr: Floats = np.where(searched, self.regime_ssr.sum(axis=2), np.nan)
        self.lower_bound: Floats = self.ssr.copy()
        self.history: dict[tuple[int, int], Floats] = {}
        self.imposed: set[int] = set()
        """The series that were given other dates than those of least squares."""
        is_free = model.options.restrict is None or model.options.at
        restricted = [not is_free and n in self.counts and model.is_restricted(n) for n in every]
        self._unrefined = searched & restricted
        for i, count in [] if is_free else np.argwhere(self._unrefined).tolist():
            problem, edges = self._problem(sample, i, count), self.edges[i, count, : count + 2]
            if starts is not None and count == model.count:
                edges[:] = starts[i]
            problem.descend(edges)
            self._record(problem, i, count)
        self.lower_bound[:, 0], self._unrefined[:, 0] = self.ssr[:, 0], False
        for i, count in np.argwhere(searched).tolist() if model.options.at else ():
            self._record(self._problem(sample, i, count), i, count)
            self.lower_bound[i, count] = self.ssr[i, count]

    @property
    def optimal(self) -> Flags:
        """Where the SSR is proven to be the global minimum."""
        slack = self.sample.perfect[:, None]
        return self.ssr * (1 - 2 * TOLERANCE) <= self.lower_bound + slack

    @property
    def perfect(self) -> Flags:
        """Where nothing but round-off is left."""
        return self.ssr <= self.sample.perfect[:, None]

    @cached_property
    def testable(self) -> Flags:
        """Mark the series that have both a null and an alternative."""
        tops = self.sample.most.tolist()
        has_null = {count: self.model.space(count).n_changes > 0 for count in set(tops)}
        return np.array([has_null[count] for count in tops], bool)

    @cached_property
    def freedom(self) -> Floats:
        """The share of each series' rows that its seasonal effects leave free."""
        return 1 - self.model.terms.n_seasonal / self.sample.lengths

    def edges_at(self, series: Ints, count: int) -> Ints:
        """Return 0, the dates and the length of each of the series, as (series, count + 2)."""
        return self.edges[series, count, : count + 2]

    def regimes(self) -> tuple[Ints, Floats]:
        """Return each regime's rows and SSR, as (series, place in ``counts``, regime), padded."""
        rows = np.maximum(np.diff(self.edges[:, self.counts], axis=2), 0)
        return rows, self.regime_ssr[:, self.counts]

    def sample_at(self, count: int) -> Sample:
        """Return the sample less the seasonal effects, if any, that go with a count."""
        return self.sample

    def problem(self, i: int, count: int) -> Problem:
        """Return series i with the restrictions for a count in its working basis."""
        return self._problem(self.sample_at(count), i, count)

    def problems(self, count: int) -> Problems:
        """Return every series with the coefficients that a count allows, for the kernels."""
        sample, space, season = self.sample, self.model.space(count), self.model.terms.season
        period = season.period if season else 1
        phases = season.phases(sample.steps) if season else np.zeros(len(sample.steps), np.int64)
        series = sample.packed, sample.offsets, sample.factors
        return Problems(*series, phases, period, space.free, space.fixed)

    def impose(self, i: int, edges: Ints) -> None:
        """Replace the dates of series i for their count, which leaves its lower bound."""
        count = len(edges) - 2
        self.edges[i, count, : count + 2] = edges
        self._record(self.problem(i, count), i, count)
        self.imposed.add(i)

    def refine(self, series: Ints, counts: Ints | int) -> None:
        """Run the search of the options for each of the series at its count, once."""
        options = self.model.options
        if options.restrict is None:
            return
        counts = np.broadcast_to(counts, series.shape)
        pending = self._unrefined[series, counts] & (options.search != "iterate")
        for i, count in zip(series[pending].tolist(), counts[pending].tolist(), strict=True):
            problem, edges = self.problem(i, count), self.edges[i, count, : count + 2]
            if options.search != "exact":
                chain = best_chain(problem, edges, options, self._spread)
                edges[:], self.history[i, count] = chain.edges, chain.history
            elif self.ssr[i, count] > self.sample.perfect[i]:
                floor = self.lower_bound[i, count]
                self.lower_bound[i, count] = prove(problem, edges, floor, options.max_nodes)
            self._record(problem, i, count)
            self._unrefined[i, count] = False

    def refine_all(self) -> None:
        """Run the search of the options for every series and count."""
        self.refine(*np.nonzero(self._unrefined))

    def _problem(self, sample: Sample, i: int, count: int) -> Problem:
        space, factor = self.model.space(count), sample.factors[i]
        model = rebase(space.free, space.fixed, factor)
        return Problem(sample.data(i), factor, int(sample.shortest[i]), space, model)

    def _record(self, problem: Problem, i: int, count: int) -> None:
        edges = self.edges[i, count, : count + 2]
        coefficients, residuals = np.empty(len(problem.space.fixed)), np.empty(edges[-1])
        self.ssr[i, count] = restricted_fit(problem.data, problem.model, edges, coefficients)
        residuals_of(problem.data, coefficients, edges, residuals)
        self.regime_ssr[i, count, : count + 1] = np.add.reduceat(residuals**2, edges[:-1])
        self.lower_bound[i, count] = min(self.lower_bound[i, count], self.ssr[i, count])
