"""What the monitor's kernels read and write. Series lie end to end, without their missing rows."""

from typing import NamedTuple

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.state_space.forecast import Dynamics

# A row's marks. The first three say what starts afresh there, each including those before it.
NEW_LEVEL, NEW_SLOPE, NEW_TERMS, NEW_SCALE = 1, 2, 4, 8
SUSPECT = 16
"""The row may be an outlier, and nothing is learnt from it."""
TENTATIVE = 32
"""The row led up to an alarm, so it overstates the change, and counts for less."""
NEW_SEASON = 64
SKIPPED = 128
"""The row lies within a move of the history, and the kernels are not given it."""

LEVEL, TREND, VOLATILITY, SEASON = 1, 2, 3, 4


class Rows(NamedTuple):
    """One entry for each row."""

    y: Floats
    """On the model's scale, less what its seasons and dates add."""
    z: Floats
    """(rows, regressors), standardised by the history."""
    step: Ints
    phase: Ints
    clock: Floats
    """In steps, from a series' first row."""
    grain: Floats
    """Errors that differ by less than this are the same but for rounding."""
    marks: Ints
    scale: Floats
    """The standard deviation of the noise; read where a pass starts, and at ``NEW_SCALE``."""
    share: Floats
    """The variance of the row's innovation, as a share of the usual one."""
    unsure: Floats
    """The standard deviation that a special day has beside the noise."""


class Watch(NamedTuple):
    """One series: its rows are ``start:stop``, and those from ``first`` on are watched."""

    start: int
    first: int
    stop: int
    dynamics: Dynamics
    shortest_period: int
    """Of its cycles; ``dynamics`` has the longest."""
    gap: float
    """From the usual mode of the noise to the rarer one, or 0."""
    threshold: float
    garch_penalty: float
    """The log-likelihood that a GARCH has to gain."""


class Watches(NamedTuple):
    """The same for many series."""

    offsets: Ints
    first: Ints
    periods: Ints
    """(series, 2): the shortest and the longest."""
    noise: Floats
    terms: Floats
    """(series, 3): the bend, the season's drift and the gap."""
    settings: Floats
    """(series, 5): the threshold, the three priors and the GARCH's penalty."""


class Trace(NamedTuple):
    """One entry for each row, as of the time when it arrived."""

    error: Floats
    """Of the forecast; NaN if there was none."""
    spread: Floats
    """The standard deviation of that error."""
    shock: Floats
    """The error in standard deviations if it is unlike the recent errors, and else 0."""
    pressure: Floats
    """The statistic as a share of its threshold."""


class Alarms(NamedTuple):
    """One entry for each row, filled in where a row raised an alarm."""

    kind: Ints
    onset: Ints
    change: Floats
    size: Floats
    peak: Floats
    """The highest pressure that the next rows brought the old model to."""
