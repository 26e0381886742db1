"""What the monitor finds in a batch, in columns. Fields named ``row`` index the batch from 0."""

from dataclasses import dataclass

from rbreak_dist.core.scan.results import Words
from rbreak_dist.kernels.base.arrays import Floats, Ints


@dataclass(frozen=True)
class WatchedSeries:
    """One entry for each series of the batch. A refused series has a message."""

    message: list[str]
    warnings: list[tuple[str, ...]]
    n_obs: Ints
    n_missing: Ints
    first_row: Ints
    """The first usable row, or -1 if there is none; ``last_row`` likewise."""
    last_row: Ints
    n_watched: Ints
    pressure: Floats
    """The statistic in the last row as a share of its threshold; NaN if no row was watched."""
    model: list[str]


@dataclass(frozen=True)
class RaisedAlarms:
    """One entry for each alarm or shock, in the order of series and time."""

    series: Ints
    kind: Words
    """``level``, ``trend``, ``volatility``, ``season`` or ``shock``."""
    row: Ints
    onset_row: Ints
    """The likeliest first row of the change."""
    change: Floats
    """In the series' units: of the level, growth per row, standard deviation, or onset's phase."""
    size: Floats
    """As for the scan's breaks and shocks."""
    p_value: Floats
    """The chance in a horizon of as much evidence as the next rows brought; NaN for a shock."""


@dataclass(frozen=True)
class BatchWatch:
    """The alarms of a batch.

    ``fitted`` is each watched row's forecast from the rows before it, and ``lower`` and ``upper``
    lie two standard deviations from it. They are in the series' units, and NaN in other rows.
    """

    series: WatchedSeries
    alarms: RaisedAlarms
    fitted: Floats
    lower: Floats
    upper: Floats
