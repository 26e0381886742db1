"""The result of one test on one series."""

from dataclasses import dataclass

from rbreak_dist.core.nulls.distribution import Null
from rbreak_dist.kernels.base.arrays import Floats


@dataclass(frozen=True)
class Evidence:
    """A test's statistic and p-value, with what the statistic was compared with."""

    name: str
    statistic: float
    p_value: float
    null: Null | None = None
    """The limit distribution, for an asymptotic test."""
    draws: Floats | None = None
    """The draws, for a bootstrap test."""
