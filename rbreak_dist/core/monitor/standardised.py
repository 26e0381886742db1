"""From an adjusted batch to the rows that the kernels take, and back to the series' units.

Whatever is done to a row depends on the history and the rows up to it alone.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.monitor.adjusted import Adjusted
from rbreak_dist.core.monitor.choice import Choice
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.monitor.thresholds import LEAST_DRIFT, guarded, threshold_for
from rbreak_dist.core.state_space.noise import Arma
from rbreak_dist.core.state_space.scale import Scale
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.monitor.rows import (
    NEW_LEVEL,
    NEW_SLOPE,
    NEW_TERMS,
    SKIPPED,
    SUSPECT,
    Rows,
    Watches,
)
from rbreak_dist.kernels.monitor.watch import ticks

# Beyond this many standard deviations the kernels' squares could overflow.
_FARTHEST = 1e100
# A smaller share of a value or of the noise is taken for rounding.
_LEAST = 1e-10
_FEWEST_ROWS = 2


class Standardised:
    """The modelled rows of the watched ``series``, each less its first, in units of its noise.

    ``source`` gives each row's place in the batch.
    """

    def __init__(
        self,
        batch: Batch,
        adjusted: Adjusted,
        since: Ints,
        choices: Sequence[Choice],
        options: MonitorOptions,
    ) -> None:
        """``since`` has each series' first watched row of the batch."""
        marked = _marks_of(batch, choices)
        source, z = adjusted.regression(options.lags)
        kept = self._select(batch, source, marked[source] & SKIPPED == 0, since, choices)
        source = self.source = source[kept]
        offsets, first = np.append(self._starts, len(source)), self._first
        choices = [choices[i] for i in self.series.tolist()]
        models = [choice.model for choice in choices]
        self._scales = [model.scale for model in models]

        y, effect, values = adjusted.y[source], adjusted.effect[source], adjusted.values[source]
        scale = self._sigmas(batch, choices)
        unit = np.maximum(np.maximum.reduceat(scale, self._starts), 1e-13 * np.abs(y[self._starts]))
        unit[unit == 0] = 1e-20
        self._base, self.unit = self._spread(y[self._starts]) + effect, self._spread(unit)
        with np.errstate(over="ignore"):
            scaled = np.clip(self._from_start(y) / self.unit, -_FARTHEST, _FARTHEST)
        grain = np.empty(len(y))
        ticks(values, offsets, grain)
        for own_scale, own in self._transformed(np.arange(len(y))):
            grain[own] = own_scale.forward(values[own] + grain[own]) - own_scale.forward(
                values[own]
            )
        rounding = 1e-13 * np.abs(self._base) / self.unit + _LEAST * (np.abs(scaled) + 1)

        step, clock = self._from_start(batch.step[source]), self._from_start(batch.clock[source])
        clock *= self._spread(step[first - 1] / clock[first - 1])
        z = z[kept]
        for column in z.T:
            column[:] = self._by_history(column)
        marks = self._carried_on(batch, marked)
        is_break = marks & (NEW_LEVEL | NEW_SLOPE | NEW_TERMS) > 0
        breaks = np.add.reduceat(is_break, self._starts, dtype=int)
        marks[1:] |= NEW_LEVEL * (np.diff(adjusted.known.cumsum()[source]) > 0)
        self.rows = Rows(
            y=scaled,
            z=np.ascontiguousarray(z),
            step=step,
            phase=adjusted.phase[source],
            clock=clock,
            grain=grain / (2 * self.unit) + rounding,
            marks=marks,
            scale=np.maximum(scale / self.unit, _LEAST),
            share=adjusted.share[source],
            unsure=adjusted.unsure[source] / self.unit,
        )

        noise, settings = guarded(
            np.array([model.noise for model in models], float).reshape(-1, 3),
            np.array([model.trend for model in models], bool),
            breaks,
            first - self._starts,
            threshold_for(options.alpha, options.horizon),
        )
        cycles = [model.cycles or [1] for model in models]
        periods = np.array([(min(each), max(each)) for each in cycles], np.int64).reshape(-1, 2)
        terms = np.array([(m.bend, max(m.drift, LEAST_DRIFT), m.gap) for m in models]).reshape(
            -1, 3
        )
        terms[:, 2] /= unit
        self.watches = Watches(offsets, first, periods, noise, terms, settings)
        watched_as = zip(noise.tolist(), models, strict=True)
        self.made_to_wander = np.array([Arma(*a).wanders > m.noise.wanders for a, m in watched_as])
        is_log = np.array([each.is_log for each in self._scales], bool)
        self.not_positive = self._spread(is_log) & (values <= 0)

    def band(self, centre: Floats, spread: Floats, rows: Ints) -> Floats:
        """Give the means of some rows in their series' units, and two deviations down and up."""
        spread = self.unit[rows] * spread
        lines = self._base[rows] + self.unit[rows] * centre + np.outer([0, -2, 2], spread)
        for scale, own in self._transformed(rows):
            variances = np.outer([1, 0, 0], spread[own] ** 2) if scale.is_root else 0.0
            lines[:, own] = scale.inverse(lines[:, own], variances)
        return np.asarray(lines)

    def changes(
        self, expected: Floats, moves: Floats, is_marginal: Flags, onsets: Ints, rows: Ints
    ) -> Floats:
        """Give in their series' units the moves from expected values that were seen in some rows.

        A marginal one, such as that of a slope or a spread, takes the series nowhere.
        """
        order, unit = np.argsort(rows, kind="stable"), self.unit[rows]
        changes, before = unit * moves, self._base[onsets] + unit * expected
        for scale, part in self._transformed(rows[order]):
            own = order[part]
            x, move, highest = before[own], changes[own], np.inf
            if scale.is_log:
                # After wild values, a forecast of the logarithm may be past all finite numbers.
                start = self._starts[self._starts.searchsorted(rows[own[0]], "right") - 1]
                seen = slice(start, rows[own[-1]] + 1)
                logs = self._base[seen] + self.unit[seen] * self.rows.y[seen]
                highest = np.maximum.accumulate(logs)[rows[own] - seen.start] + 1
            x, after = np.minimum(x, highest), np.minimum(x + move, highest)
            whole = scale.inverse(after) - scale.inverse(x)
            changes[own] = np.where(is_marginal[own], move * scale.derivative(x), whole)
        return np.asarray(changes)

    def _select(
        self, batch: Batch, source: Ints, kept: Flags, since: Ints, choices: Sequence[Choice]
    ) -> Flags:
        """Settle which series are watched, and mark their rows among those that are ``kept``."""
        edges = source[kept].searchsorted(batch.offsets)
        history = source[kept].searchsorted(since) - edges[:-1]
        is_watched = np.array([not c.message for c in choices], bool) & (history >= _FEWEST_ROWS)
        self.series = np.flatnonzero(is_watched)
        self._lengths = np.diff(edges)[self.series]
        self._starts = np.cumsum(self._lengths) - self._lengths
        self._first = self._starts + history[self.series]
        lengths = np.diff(source.searchsorted(batch.offsets))
        return np.asarray(kept & np.repeat(is_watched, lengths))

    def _transformed(self, rows: Ints) -> Iterator[tuple[Scale, slice]]:
        """Give each scale that is not the series' own units, with its part of some sorted rows."""
        edges = [*rows.searchsorted(self._starts).tolist(), len(rows)]
        for scale, start, stop in zip(self._scales, edges, edges[1:], strict=False):
            if scale.power != 1 and stop > start:
                yield scale, slice(start, stop)

    def _spread(self, by_series: Any) -> Any:
        return np.repeat(by_series, self._lengths)

    def _from_start(self, values: Any) -> Any:
        return values - self._spread(values[self._starts])

    def _by_history(self, values: Floats) -> Floats:
        """Give a regressor a mean of 0 and a mean size of 1 in the history."""
        edges = np.column_stack([self._starts, self._first]).ravel()

        def mean(each: Floats) -> Any:
            sums = np.add.reduceat(np.append(each, 0.0), edges)[::2]
            return self._spread(sums / (self._first - self._starts))

        centred = self._from_start(values)
        centred = centred - mean(centred)
        size = mean(np.abs(centred))
        return np.asarray(np.clip(centred / np.where(size > 0, size, 1), -_FARTHEST, _FARTHEST))

    def _sigmas(self, batch: Batch, choices: Sequence[Choice]) -> Floats:
        """Give each row the standard deviation of its regime."""
        sigmas: Floats = self._spread(np.array([choice.model.sigma for choice in choices], float))
        for i, start, choice in zip(self.series, self._starts, choices, strict=True):
            for row, sigma in reversed(choice.earlier_sigmas):
                sigmas[start : self.source.searchsorted(batch.offsets[i] + row)] = sigma
        return sigmas

    def _carried_on(self, batch: Batch, marked: Ints) -> Ints:
        """Give the rows their marks. What starts in a row that is left out, starts in the next."""
        marks = np.append(marked[self.source], 0)
        rows = np.flatnonzero(marked)
        places = self.source.searchsorted(rows)
        following = batch.offsets.searchsorted([rows, np.append(self.source, -1)[places]], "right")
        starts = (marked[rows] & ~(SUSPECT | SKIPPED)) * (following[0] == following[1])
        np.bitwise_or.at(marks, places, starts)
        return marks[:-1]


def _marks_of(batch: Batch, choices: Sequence[Choice]) -> Ints:
    """Give each row of the batch the marks that its history left."""
    pairs = np.array([pair for choice in choices for pair in choice.marks], np.int64).reshape(-1, 2)
    starts = np.repeat(batch.offsets[:-1], [len(choice.marks) for choice in choices])
    marks = np.zeros(len(batch.y), np.int64)
    np.bitwise_or.at(marks, starts + pairs[:, 0], pairs[:, 1])
    return marks
