"""Outliers, short episodes and crowded level shifts: what the trimming keeps from being dated.

Left in the residuals, they pass for persistent noise, which then hides every break.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbreak_dist.core.base.batch import grouped, rows_of, which
from rbreak_dist.core.model.sample import Sample
from rbreak_dist.core.model.terms import Season
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.core.search.seasonal import search
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.inference.saturation import saturate_batch
from rbreak_dist.kernels.resampling.bootstrap import residuals_by_count
from rbreak_dist.kernels.resampling.noise import DECISIVE, is_calm, penalty
from rbreak_dist.kernels.resampling.noise_selection import best_kinds


@dataclass(frozen=True)
class Crowd:
    """Level shifts that are too many or too close to date, and the calm noise that they leave."""

    edges: Ints
    noise: Floats

    @property
    def abrupt_edges(self) -> Ints:
        """The edges, with a shift that takes a row or two on its way counted once."""
        kept = np.diff(self.edges, prepend=-3) > 2
        return np.append(self.edges[:-1][kept[:-1]], self.edges[-1])


class Saturation:
    """What a search without trimming finds in each series of a sample."""

    def __init__(self, candidates: Candidates) -> None:
        self._candidates, sample = candidates, candidates.sample
        rows, starts = sample.offsets[-1], sample.offsets[:-1]
        self.shifts, self._noise = np.zeros((2, rows))
        """How far each row of an outlier or an episode lies out, in working units; else 0."""
        self._lengths = np.zeros(rows, np.int64)
        counts, perfect = _likely_counts(candidates), candidates.perfect
        # PELT dates shifts of any number, so it leaves none to be found.
        is_pelt = candidates.model.options.search == "pelt"
        for count, alike in () if is_pelt else grouped(counts):
            adjusted, series = candidates.sample_at(count), alike[~perfect[alike].any(axis=1)]
            self._saturate(adjusted, series, count)
            if season := candidates.model.terms.season:
                self._saturate_by_medians(adjusted, series, count, season)
        cuts = np.add.reduceat(self._lengths > 0, starts, dtype=np.int64) - 1
        shortest = np.minimum.reduceat(np.where(self._lengths > 0, self._lengths, rows), starts)
        self._undatable = (cuts > 0) & ((shortest < sample.shortest) | (cuts > sample.most))
        self.with_episodes = np.logical_or.reduceat(self.shifts != 0, starts)
        self.series = which(self.with_episodes | self._undatable)
        """Those in which something was found."""

    def _saturate(self, sample: Sample, series: Ints, count: int) -> None:
        saturate_batch(
            sample.packed,
            sample.offsets,
            len(sample.terms),
            series,
            count,
            None if self._candidates.model.terms.is_mean else self._candidates.edges,
            sample.shortest,
            sample.perfect,
            self.shifts,
            self._noise,
            self._lengths,
        )

    def _saturate_by_medians(
        self, sample: Sample, series: Ints, count: int, season: Season
    ) -> None:
        """Go again where there is an outlier, which has bent the seasonal effect of its phase."""
        series = series[np.logical_or.reduceat(self.shifts != 0, sample.offsets[:-1])[series]]
        if not len(series):
            return
        rows, y = rows_of(sample.offsets, series), sample.y
        owner = sample.series_of_rows[rows, None]
        near = np.maximum(rows[:, None] + np.array([-2, -1, 1, 2]), sample.offsets[owner])
        near = np.minimum(near, sample.offsets[owner + 1] - 1)
        cells = owner[:, 0] * season.period + season.phases(sample.steps[rows])
        _, cells, sizes = np.unique(cells, return_inverse=True, return_counts=True)
        residuals, firsts = y[rows] - np.median(y[near], axis=1), np.cumsum(sizes) - sizes
        ranked = residuals[np.lexsort([residuals, cells])]
        y[rows] -= (ranked[firsts + (sizes - 1) // 2] + ranked[firsts + sizes // 2])[cells] / 2
        self.shifts[rows] = self._lengths[rows] = 0
        self._saturate(sample.with_y(y), series, count)

    @cached_property
    def cleaned(self) -> Candidates:
        """The search of ``series`` once their episodes are taken out."""
        sample, model = self._candidates.sample, self._candidates.model
        starts = self._candidates.edges[self.series, -1] if model.options.at else None
        return search(sample.with_y(sample.y - self.shifts).take(self.series), model, starts=starts)

    @cached_property
    def possible_crowds(self) -> dict[int, Crowd]:
        """By series: shifts that cannot be dated, and leave calm noise."""
        found, offsets = {}, self._candidates.sample.offsets
        for i in which(self._undatable).tolist():
            noise, lengths = (
                own[offsets[i] : offsets[i + 1]] for own in (self._noise, self._lengths)
            )
            if is_calm(noise):
                found[i] = Crowd(np.append(np.flatnonzero(lengths), len(noise)), noise)
        return found

    @cached_property
    def crowds(self) -> dict[int, Crowd]:
        """Those of ``possible_crowds`` that decisively beat every fit with trimming."""
        found = {}
        for i, crowd in self.possible_crowds.items():
            place = int(self.series.searchsorted(i))
            search = (self.cleaned, place) if self.with_episodes[i] else (self._candidates, i)
            if _is_decisive(crowd, *search):
                found[i] = crowd
        return found

    @cached_property
    def is_crowded(self) -> Flags:
        """Mark the series that are in ``crowds``."""
        return np.array([i in self.crowds for i in range(len(self._undatable))], bool)

    def episodes(self, i: int) -> Ints:
        """List series i's episodes as rows of (first, last), counted from 0 in its usable rows."""
        offsets = self._candidates.sample.offsets
        rows = np.flatnonzero(self.shifts[offsets[i] : offsets[i + 1]])
        gaps = which(np.diff(rows) > 1)
        return np.column_stack([rows[np.append(0, gaps + 1)], rows[np.append(gaps, -1)]])


def _likely_counts(candidates: Candidates) -> Ints:
    """Choose each series' count by BIC, which errs towards more breaks."""
    length, counts = candidates.sample.lengths[:, None], np.arange(candidates.ssr.shape[1])
    score = length * np.log(np.maximum(candidates.ssr, 1e-300))
    score += counts * (len(candidates.sample.terms) + 1) * np.log(length)
    return np.asarray(np.fmin(score, np.inf).argmin(axis=1))


def _is_decisive(crowd: Crowd, candidates: Candidates, i: int) -> bool:
    sample, cuts = candidates.sample, len(crowd.edges) - 2
    counts = np.array([count for count in candidates.counts if count <= sample.most[i]])
    data = candidates.sample_at(int(counts[-1])).data(i)
    dated = residuals_by_count(data, candidates.edges[i], counts, None, counts)
    scores = best_kinds(np.vstack([crowd.noise, dated]))[:, :, 0].min(axis=1)
    length, q = len(crowd.noise), len(sample.terms)
    charges = [penalty(count, count * q, length) + DECISIVE * count for count in counts.tolist()]
    price = penalty(1, 1, length) + DECISIVE
    own = scores[0] + price * cuts
    # A smooth series with a few huge jumps beats those fits too, as a staircase. A random walk
    # with jumps describes it better still.
    moves = np.cumsum(np.sort(np.diff(dated[0]) ** 2))[::-1][: cuts + 1]
    walks = length * np.log(np.maximum(moves, 1e-300)) + price * np.arange(len(moves))
    is_exact = crowd.noise @ crowd.noise <= sample.perfect[i]
    return bool(
        own + 2 * DECISIVE < (scores[1:] + charges).min() and (is_exact or own < walks.min())
    )
