"""The results of tests, and the counts of breaks that rest on them."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from rbreak_dist.core.nulls.distribution import Null
from rbreak_dist.kernels.base.arrays import Floats, Ints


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
    more_draws: Callable[[int], Floats] | None = None
    """Makes a given number of the same draws."""
    freedom: tuple[int, int] | None = None
    """The degrees of freedom, for an F test at known dates."""


@dataclass(frozen=True)
class Selection:
    """Each series' count, and its test of "no break"."""

    counts: Ints
    evidence: list[Evidence | None]
    statistics: Floats
    """By series and count: the rule's test of that count against more, or NaN."""
    p_values: Floats
    nulls: dict[tuple[int, int], Null] = field(default_factory=dict)
    """By series and count: the distribution behind a sequential test."""

    @classmethod
    def of_none(cls, shape: tuple[int, ...]) -> "Selection":
        """Start with no break and no test, for a shape of (series, counts)."""
        unknown = np.full(shape, np.nan)
        return cls(np.zeros(shape[0], np.int64), [None] * shape[0], unknown, unknown.copy())

    @property
    def p_value(self) -> Floats:
        """Each series' p-value of "no break"."""
        return np.array([test.p_value if test else np.nan for test in self.evidence])

    def record(self, series: Ints, count: int, tests: list[Evidence]) -> None:
        """Enter the series' tests of a count against more."""
        self.statistics[series, count] = [test.statistic for test in tests]
        self.p_values[series, count] = [test.p_value for test in tests]

    def copy_from(self, other: "Selection", places: Ints, series: Ints) -> None:
        """Enter for the series what another sample's selection has at the given places."""
        width = other.statistics.shape[1]
        self.counts[series] = other.counts[places]
        self.statistics[series, :width] = other.statistics[places]
        self.p_values[series, :width] = other.p_values[places]
        for i, place in zip(series.tolist(), places.tolist(), strict=True):
            self.evidence[i] = other.evidence[place]
