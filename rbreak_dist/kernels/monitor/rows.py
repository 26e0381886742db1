"""What the monitor's kernels read and write. Series lie end to end, without their missing rows."""

from typing import NamedTuple

from rbreak_dist.kernels.base.arrays import Floats, Ints

# A row's marks. The first three say what starts afresh there, each including those before it.
NEW_LEVEL, NEW_SLOPE, NEW_TERMS, NEW_SCALE = 1, 2, 4, 8
SUSPECT = 16
"""The row may be an outlier, and nothing is learnt from it."""
TENTATIVE = 32
"""The row led up to an alarm, so it overstates the change, and counts for less."""

LEVEL, TREND, VOLATILITY = 1, 2, 3


class Rows(NamedTuple):
    """One entry for each row."""

    y: Floats
    """On the modelled scale, less the history's seasonal pattern."""
    z: Floats
    """(rows, regressors), standardised by the history."""
    step: Ints
    clock: Floats
    """In steps, from a series' first row."""
    grain: Floats
    """Errors that differ by less than this are the same but for rounding."""
    marks: Ints
    scale: Floats
    """The standard deviation of the noise; read where a pass starts, and at ``NEW_SCALE``."""


class Model(NamedTuple):
    """One series: its rows are ``start:stop``, and those from ``first`` on are watched."""

    start: int
    first: int
    stop: int
    period: int
    """1 if there is no season."""
    noise: Floats
    """(φ₁, φ₂, θ)"""
    threshold: float
    slope_doubt: float
    """The prior standard deviation of the slope, in those of the noise; from 0 to infinity."""
    error_doubt: float
    """Likewise of the coefficient on the last error."""
    memory_doubt: float
    """Likewise on the weighted sum of past errors."""
    garch_price: float
    """The log-likelihood that a GARCH has to gain."""


class Models(NamedTuple):
    """The same for many series."""

    offsets: Ints
    first: Ints
    period: Ints
    noise: Floats
    settings: Floats
    """(series, 5): the fields of ``Model`` from ``threshold`` on."""


class Trace(NamedTuple):
    """One entry for each row, as of the time when it arrived."""

    error: Floats
    """Of the forecast; NaN if there was none."""
    spread: Floats
    """The standard deviation of that error."""
    shock: Floats
    """The error in standard deviations if it is outside the series' habit, and else 0."""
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
