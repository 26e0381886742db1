"""A batch on its models' scales, less what their seasons and dates add.

Whatever is done to a row depends on the model and the rows up to it alone.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.model.terms import Terms, usable_rows
from rbreak_dist.core.monitor.choice import Choice
from rbreak_dist.core.state_space.closures import is_closed
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints


class Adjusted:
    """Each array has an entry for each row of the batch."""

    def __init__(self, batch: Batch, choices: Sequence[Choice], known: Flags | None) -> None:
        size = len(batch.y)
        self.known: Flags = np.zeros(size, bool) if known is None else known
        self.carried, self.effect, self.unsure = np.zeros((3, size))
        """What a running total brought into the row, and the results of ``Model.effects``."""
        self.share, self.phase = np.ones(size), np.zeros(size, np.int64)
        """The share of the usual variance that the row's innovation has; its longest cycle's."""
        self.closed = np.zeros(size, bool)
        self._batch, is_given = batch, ~np.isnan(batch.y)
        scaled = batch.y.copy()
        for i, choice in enumerate(choices):
            start, stop, model = batch.offsets[i], batch.offsets[i + 1], choice.model
            if (
                model.cycles
                or model.terms
                or model.days_of_month
                or model.closures
                or model.restart
            ):
                self._add_terms(i, start + is_given[start:stop].nonzero()[0], choice)
            if model.scale.power != 1 or model.restart:
                own = slice(start, stop)
                scaled[own] = model.scale.forward(batch.y[own] - self.carried[own])
        self.values: Floats = np.where(self.known, np.nan, batch.y - self.carried)
        """What is modelled, in the series' units; NaN in a known event."""
        self.y: Floats = np.where(self.known, np.nan, scaled - self.effect)

    def regression(self, lags: int) -> tuple[Ints, Floats]:
        """List the rows that can be modelled, and give their lags and z as (rows, regressors)."""
        batch, y = self._batch, self.y
        if lags and self.closed.any():
            # After a closure, the lag is the last value before it.
            source = np.where(self.closed, 0, np.arange(len(y)))
            starts = batch.offsets[:-1][np.diff(batch.offsets) > 0]
            source[starts] = starts
            y = np.where(self.closed, np.nan, y)[np.maximum.accumulate(source)]
        batch = replace(batch, y=y)
        rows = usable_rows(batch, lags)
        rows = rows[~self.closed[rows]]
        if not lags:
            return rows, batch.z[rows]
        return rows, Terms.of(False, False, lags, batch.z_names).columns(batch, rows)[:-1].T

    def _add_terms(self, number: int, rows: Ints, choice: Choice) -> None:
        model, series = choice.model, Series.of(self._batch, number, rows, choice.usual_period)
        self.effect[rows], self.unsure[rows] = model.effects(series)
        self.phase[rows] = series.slot % max(model.cycles, default=1)
        if model.phase_sizes:
            self.share[rows] = np.take(model.phase_sizes, series.slot % model.period) ** 2
        if model.closures:
            self.closed[rows] = is_closed(series, model.closures)
        if model.restart:
            self.carried[rows] = model.restart.carried(series)
