"""The search with seasonal effects that do not break: partial structural change.

Dates and effects are fitted in turn (Bai and Perron 2003), and each date is then moved to its
best place with everything refitted. That proves the minimum for one break only.
"""

import numpy as np

from rbreak_dist.core.model.design import Model
from rbreak_dist.core.model.sample import Sample
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.core.search.penalised import PenalisedCandidates
from rbreak_dist.core.search.restarts import Spread, in_turn
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.search.seasonal import absorb_batch, polish_batch


def search(
    sample: Sample, model: Model, spread: Spread = in_turn, starts: Ints | None = None
) -> Candidates:
    """Find the best dates for each count, by the method that suits the terms."""
    if model.options.search == "pelt":
        return PenalisedCandidates(sample, model)
    kind = SeasonalCandidates if model.terms.season else Candidates
    return kind(sample, model, spread, starts)


class SeasonalCandidates(Candidates):
    """Each count has its own ``effects`` (series, count, phase), and its SSR is net of them."""

    def __init__(self, sample: Sample, model: Model, spread: Spread, starts: Ints | None) -> None:
        assert model.terms.season
        self.sample, self.model = sample, model
        every, period = np.arange(len(sample)), model.terms.season.period
        self._raw, self._cells = sample, sample.series_of_rows * period + sample.steps % period
        # A large break bends the effects of a fit without it, so they come from the most breaks.
        whole = np.column_stack([0 * every, sample.lengths])
        effects = self._fit(every, whole)[0]
        rough = Candidates(self._adjusted(effects), model, starts=starts)
        for top in np.unique(sample.most).tolist():
            alike = np.flatnonzero(sample.most == top)
            effects[alike] = self._fit(alike, rough.edges[alike, top, : top + 2])[0]
        super().__init__(self._adjusted(effects), model, spread, starts)

        self.sample, self.effects = sample, np.zeros((*self.ssr.shape, period))
        self._samples: dict[int, Sample] = {}
        self._unrefined = ~np.isnan(self.ssr) & (np.arange(self.ssr.shape[1]) > 0)
        self._unrefined &= model.options.at is None
        for count in self.counts:
            self._absorb(np.flatnonzero(sample.most >= count), count)

    def sample_at(self, count: int) -> Sample:
        if count not in self._samples:
            self._samples[count] = self._adjusted(self.effects[:, count])
        return self._samples[count]

    def refine(self, series: Ints, counts: Ints | int) -> None:
        counts = np.broadcast_to(counts, series.shape)
        pending = self._unrefined[series, counts]
        for count in np.unique(counts[pending]).tolist():
            some = series[pending & (counts == count)]
            edges = self.edges[some, count, : count + 2]
            if count > 1:
                again = Candidates(self.sample_at(count).take(some), self.model, self._spread)
                again.refine(np.arange(len(some)), count)
                better = again.ssr[:, count] < self.ssr[some, count]
                edges[better] = again.edges[better, count, : count + 2]
            gains = 1e-11 * self.ssr[some, count] + self.sample.perfect[some]
            edges = np.ascontiguousarray(edges)
            polish_batch(self.problems(count), some, self.sample.shortest, gains, edges)
            self.edges[some, count, : count + 2], self._unrefined[some, count] = edges, False
            self._absorb(some, count)

    def impose(self, i: int, edges: Ints) -> None:
        count = len(edges) - 2
        bound = self.lower_bound[i, count]
        super().impose(i, edges)
        self._absorb(np.array([i]), count)
        self.lower_bound[i, count] = bound

    def _absorb(self, series: Ints, count: int) -> None:
        effects, regime_ssr = self._fit(series, self.edges[series, count, : count + 2])
        self.effects[series, count], self.regime_ssr[series, count, : count + 1] = (
            effects,
            regime_ssr,
        )
        self.ssr[series, count] = ssr = regime_ssr.sum(axis=1)
        is_proven = ~self._unrefined[series, count] & (count < 2 or bool(self.model.options.at))
        self.lower_bound[series, count] = ssr * is_proven
        self._samples.pop(count, None)

    def _fit(self, series: Ints, edges: Ints) -> tuple[Floats, Floats]:
        problems = self.problems(edges.shape[1] - 2)
        effects = np.empty((len(series), problems.period))
        regime_ssr = np.empty((len(series), edges.shape[1] - 1))
        absorb_batch(problems, series, np.ascontiguousarray(edges), effects, regime_ssr)
        return effects, regime_ssr

    def _adjusted(self, effects: Floats) -> Sample:
        return self._raw.with_y(self._raw.y - effects.take(self._cells))
