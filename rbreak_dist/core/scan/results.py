"""What the scan finds in a batch, in columns. Fields named ``row`` index the batch from 0."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.core.state_space.model import Model
from rbreak_dist.kernels.base.arrays import Floats, Ints

Words = NDArray[np.object_]


@dataclass(frozen=True)
class ScannedSeries:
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
    n_shocks: Ints
    p_value: Floats
    """Of no break of the kinds asked for. A series has breaks exactly if it is at most alpha."""
    model: list[str]
    """In words, such as "logs, monthly season, wanders with drift"."""
    evidence: Floats
    """(series, 3): the statistics behind the p-value, for breaks in level or trend, in volatility
    and in the season. Each is a fall in the penalised deviance; -inf if there was no test."""


@dataclass(frozen=True)
class ScannedBreaks:
    """One entry for each break, in the order of series and time, with its 95% interval."""

    series: Ints
    number: Ints
    kind: Words
    """``level``, ``trend``, ``volatility`` or ``season``."""
    row: Ints
    """The last row of the old regime."""
    next_row: Ints
    lower_row: Ints
    upper_row: Ints
    before: Floats
    """The level, growth per row or standard deviation of innovations, in the series' units."""
    after: Floats
    size: Floats
    """Signed. For a level, the step in local standard deviations of the innovations; for a trend,
    the gap in those units that the new slope opens in ten rows; for volatility, the base-2
    logarithm of the ratio, so that 1 is a doubling. For a season, the largest change of a
    phase in local standard deviations."""
    end_row: Ints
    """The last row of the move; ``next_row`` for a sudden one."""
    percent: Floats
    """The change in per cent, or NaN unless the series is positive. For a trend, the change of
    growth a year in percentage points; without dates, of growth a row."""
    stderr: Floats
    """Of ``after - before``."""
    importance: Floats
    """From 0 to 1."""
    part: Words
    """For a season, the part of it that moved, such as "Saturday and Sunday", whose level is in
    ``before`` and ``after``. If it is empty, those are the swing from trough to peak."""


@dataclass(frozen=True)
class ScannedShocks:
    """One entry for each shock, in the order of series and time."""

    series: Ints
    kind: Words
    """A ``spike`` passes, a ``decay`` fades over many rows, and a ``jump`` stays."""
    row: Ints
    """The first row hit."""
    change: Floats
    """In the series' units."""
    size: Floats
    """In local standard deviations; positive."""
    end_row: Ints
    """The last row of the move: where a jump has arrived, a spike ends or a decay has faded."""
    percent: Floats
    stderr: Floats
    importance: Floats


@dataclass(frozen=True)
class BatchScan:
    """The scan of a batch.

    ``fitted`` is the path to draw, and ``lower`` and ``upper`` lie about two local standard
    deviations from it. They have a value for each row, in the series' units; NaN if unused.
    """

    series: ScannedSeries
    breaks: ScannedBreaks
    shocks: ScannedShocks
    fitted: Floats
    lower: Floats
    upper: Floats
    models: list[Model]
    """One for each series; that of a refused or constant series has no terms and no noise."""
