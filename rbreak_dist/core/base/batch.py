"""Many series laid end to end, and their fits in the same columnar form.

One series is a batch of one. Fields named ``row`` index the batch's rows from 0, so a series'
position, counted from 1 in its own rows, is ``row - offsets[series] + 1``.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.core.base.calendar import Calendar
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints


def which(flags: Flags | np.bool_) -> Ints:
    """List the places that are marked; on a short vector, far quicker than ``np.flatnonzero``."""
    return np.asarray(flags).nonzero()[0]


def grouped(values: Ints) -> list[tuple[int, Ints]]:
    """List the distinct values in rising order, each with the places that hold it."""
    return [(value, which(values == value)) for value in sorted(set(values.tolist()))]


def rows_of(offsets: Ints, series: Ints) -> Ints:
    """List the rows of some of the series that ``offsets`` lays out, in the order given."""
    lengths = offsets[series + 1] - offsets[series]
    shift = offsets[series] - (np.cumsum(lengths) - lengths)
    return np.asarray(np.arange(lengths.sum()) + np.repeat(shift, lengths))


@dataclass(frozen=True)
class Batch:
    """Series ``i`` holds rows ``offsets[i]:offsets[i + 1]``, oldest first. NaN marks a gap."""

    offsets: Ints
    y: Floats
    z: Floats
    """Regressors, of shape (rows, len(z_names))."""
    z_names: tuple[str, ...]
    step: Ints
    """Each row's period number: a row is the lag of another only if their steps differ by 1."""
    clock: Floats
    """Calendar time, counted in periods from any origin; the trend follows it."""
    calendar: Calendar | None = None
    """None for bare arrays."""

    @classmethod
    def of_one(cls, y: Floats, z: Floats, z_names: tuple[str, ...]) -> "Batch":
        """Make a batch of one series whose rows are consecutive periods."""
        rows = np.arange(len(y))
        return cls(np.array([0, len(y)]), y, z, z_names, rows, rows.astype(float))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def rows_of(self, series: Ints) -> Ints:
        """List the rows of the given series, in that order."""
        return rows_of(self.offsets, series)

    def take(self, series: Ints) -> "Batch":
        """Make a batch of the given series alone."""
        rows = self.rows_of(series)
        offsets = np.concatenate([[0], np.cumsum(np.diff(self.offsets)[series])])
        calendar = self.calendar and Calendar(
            self.calendar.frequency[series], self.calendar.dates, self.calendar.code[rows]
        )
        y, z, step, clock = self.y[rows], self.z[rows], self.step[rows], self.clock[rows]
        return Batch(offsets, y, z, self.z_names, step, clock, calendar)

    def seasonal_periods(self) -> Ints:
        """Count each series' steps in its usual cycle, such as 12 for months; 0 if it has none."""
        if self.calendar is None:
            return np.zeros(len(self), np.int64)
        return self.calendar.seasonal_periods(self.offsets, self.step)


@dataclass(frozen=True)
class SeriesColumns:
    """One entry for each series of the batch. A refused series has a message and NaN results."""

    message: list[str]
    warnings: list[tuple[str, ...]]
    n_obs: Ints
    n_missing: Ints
    first_row: Ints
    """The first usable row, or -1 if there is none; ``last_row`` likewise."""
    last_row: Ints
    n_breaks: Ints
    """-1 for a refused series."""
    ssr: Floats
    optimal: Flags
    sup_f: Floats
    p_value: Floats


@dataclass(frozen=True)
class BreakColumns:
    """One entry for each break, in the order of series and time, with its 95% interval."""

    series: Ints
    number: Ints
    row: Ints
    """The last row of the old regime."""
    next_row: Ints
    lower_row: Ints
    upper_row: Ints
    clipped: Flags
    """Whether the interval was cut off at an end of the series."""
    size: Floats


@dataclass(frozen=True)
class CoefficientColumns:
    """One entry for each regime and term, with its 95% interval. NaN if not estimable."""

    series: Ints
    regime: Ints
    first_row: Ints
    last_row: Ints
    term: NDArray[np.object_]
    estimate: Floats
    std_error: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True)
class BatchFit:
    """The three result tables of a batch, and the fitted value of each row (NaN if unused)."""

    series: SeriesColumns
    breaks: BreakColumns
    coefficients: CoefficientColumns
    fitted: Floats
