"""From a batch and its models to the rows that the kernels take, and back to the series' units.

Whatever is done to a row depends on the history and the rows up to it alone.
"""

from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.monitor.history import Choice, days_of, regressors
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.monitor.seasons import Pattern, calendar_effects
from rbreak_dist.core.monitor.thresholds import guarded, threshold_for
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.monitor.rows import (
    NEW_LEVEL,
    NEW_SCALE,
    NEW_SLOPE,
    NEW_TERMS,
    Models,
    Rows,
)
from rbreak_dist.kernels.monitor.watch import ticks

# Beyond this many standard deviations the kernels' squares could overflow.
_FARTHEST = 1e100
# A smaller share of a value or of the noise is taken for rounding.
_LEAST = 1e-10


class Standardised:
    """The usable rows of some series, each less its first value and season, in units of its noise.

    ``source`` gives each row's place in the batch, ``offsets`` where each series starts among
    them, and ``first`` where its watched rows do.
    """

    def __init__(
        self,
        batch: Batch,
        series: Ints,
        source: Ints,
        offsets: Ints,
        first: Ints,
        choices: Sequence[Choice],
        options: MonitorOptions,
    ) -> None:
        self._starts, self._first, self._lengths = offsets[:-1], first, np.diff(offsets)
        y, step = batch.y[source], self._from_start(batch.step[source])
        self.logs = self._spread(np.array([choice.logs for choice in choices], bool))
        self._knee = self._knees(y)
        modelled, grain = y.copy(), np.empty(len(y))
        ticks(y, offsets, grain)
        above = np.maximum(y[self.logs], self._knee[self.logs])
        modelled[self.logs] = np.log(above) + np.minimum(y[self.logs] / above - 1, 0)
        grain[self.logs] /= above

        periods = np.array([len(choice.cycle) or 1 for choice in choices], np.int64)
        cycles = _joined((choice.cycle or [0.0] for choice in choices), float)
        season = cycles[self._spread(np.cumsum(periods) - periods) + step % self._spread(periods)]
        for i, choice in enumerate(choices):
            own = slice(offsets[i], offsets[i + 1])
            if choice.monthly and (days := days_of(batch, series[i], source[own])) is not None:
                season[own] += calendar_effects(Pattern((), choice.monthly, choice.yearly), days)
        origin = (modelled - season)[self._starts]
        unit = np.maximum([max(choice.scales) for choice in choices], 1e-13 * np.abs(origin))
        unit[unit == 0] = 1e-20
        self._base, self.unit = self._spread(origin) + season, self._spread(unit)
        with np.errstate(over="ignore"):
            scaled = np.clip((modelled - self._base) / self.unit, -_FARTHEST, _FARTHEST)
        rounding = 1e-13 * np.abs(self._base) / self.unit + _LEAST * (np.abs(scaled) + 1)

        clock = self._from_start(batch.clock[source])
        clock *= self._spread(step[first - 1] / clock[first - 1])
        z = np.zeros((len(y), 0))
        if options.lags or batch.z_names:
            z = np.column_stack([self._by_history(x) for x in regressors(batch, source, options).T])
        marks, scale = self._marks(choices)
        grain = grain / (2 * self.unit) + rounding
        self.rows = Rows(
            scaled, z, step, clock, grain, marks, np.maximum(scale / self.unit, _LEAST)
        )
        trend = np.array([choice.trend for choice in choices], bool)
        noise = np.array([choice.noise for choice in choices], float).reshape(-1, 3)
        breaks = np.add.reduceat(
            marks & (NEW_LEVEL | NEW_SLOPE | NEW_TERMS) > 0, self._starts, dtype=int
        )
        threshold = threshold_for(options.alpha, options.horizon)
        is_stationary = noise[:, :2].sum(axis=1) <= 1 - 1e-9
        noise, settings = guarded(noise, trend, breaks, first - self._starts, threshold)
        self.models = Models(offsets, first, periods, noise, settings)
        self.made_to_wander = is_stationary & (noise[:, :2].sum(axis=1) > 1 - 1e-9)
        self.not_positive = self.logs & (y <= 0)

    def in_units(self, scaled: Floats, rows: Ints) -> Floats:
        """Give values that stand in some rows in their series' own units."""
        values, logs = self._base[rows] + self.unit[rows] * scaled, self.logs[rows]
        knee = self._knee[rows[logs]]
        with np.errstate(divide="ignore", invalid="ignore"):
            below = knee * (1 + values[logs] - np.log(knee))
        values[logs] = np.where(below < knee, below, np.exp(np.minimum(values[logs], 709)))
        return np.asarray(values)

    def _spread(self, by_series: Any) -> Any:
        return np.repeat(by_series, self._lengths)

    def _from_start(self, values: Any) -> Any:
        return values - self._spread(values[self._starts])

    def _knees(self, y: Floats) -> Floats:
        """Below its knee a logarithm goes on as a line; it is 0 until a value is not positive."""
        knees, ends = np.zeros(len(y)), self._starts + self._lengths
        rows = np.flatnonzero(self.logs & (y <= 0))
        series, firsts = np.unique(ends.searchsorted(rows, side="right"), return_index=True)
        for i, row in zip(series, rows[firsts], strict=True):
            knees[row : ends[i]] = y[self._starts[i] : row].min()
        return knees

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

    def _marks(self, choices: Sequence[Choice]) -> tuple[Ints, Floats]:
        """Give each row its marks, and the standard deviation of its regime."""
        marks = np.zeros(self._lengths.sum(), np.int64)
        owners = np.repeat(self._starts, [len(choice.places) for choice in choices])
        places = owners + _joined((choice.places for choice in choices), np.int64)
        np.bitwise_or.at(marks, places, _joined((choice.marks for choice in choices), np.int64))
        opens = marks & NEW_SCALE > 0
        opens[self._starts] = True
        return marks, _joined((choice.scales for choice in choices), float)[np.cumsum(opens) - 1]


def _joined(lists: Iterable[Sequence[Any]], kind: Any) -> Any:
    return np.fromiter(chain.from_iterable(lists), kind)
