"""Choosing each series' number of breaks, and testing whether it has any."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from rbreak_dist.core import asymptotic, criteria
from rbreak_dist.core.bootstrap import BootstrapTest
from rbreak_dist.core.null_distribution import Null, Statistic
from rbreak_dist.core.search import Candidates
from rbreak_dist.kernels.arrays import Flags, Floats, Ints

_FINEST_P = 1e-5
"""The p-value of "no break" gets all its draws unless the first ones put it under this."""


@dataclass(frozen=True)
class Evidence:
    """The test of "no break" in one series, with what its statistic was compared with."""

    name: str
    statistic: float
    p_value: float
    null: Null | None = None
    """The limit distribution, for an asymptotic test."""
    draws: Floats | None = None
    """The draws, for a bootstrap test."""


@dataclass(frozen=True)
class Selection:
    counts: Ints
    evidence: list[Evidence | None]
    statistics: Floats
    """By series and count: the rule's test of that count against more, or NaN."""
    p_values: Floats
    nulls: dict[tuple[int, int], Null]
    """By series and count: the distribution behind a sequential test."""

    @property
    def p_value(self) -> Floats:
        """Each series' p-value of "no break"."""
        return np.array([test.p_value if test else np.nan for test in self.evidence])


def select(candidates: Candidates, steps: Ints, draws: asymptotic.Draws) -> Selection:
    """Apply the options' rule; ``steps`` holds the period number of each row of the sample."""
    model, size = candidates.model, len(candidates.sample)
    options = model.options
    tests = _Tests(candidates, steps, draws)
    statistics, p_values = np.full((2, *candidates.ssr.shape), np.nan)
    if model.count is not None:
        counts = np.full(size, model.count)
    elif options.breaks in criteria.NAMES:
        candidates.refine_all()
        counts = np.nanargmin(criteria.criterion(str(options.breaks), candidates), axis=1)
    elif options.breaks == "auto":
        # Half the level for further breaks: the first test has found that the series is unusual.
        levels = (options.alpha, options.alpha / 2)
        counts = _test_upwards(candidates, tests.bootstrap, levels, statistics, p_values)
    else:
        levels = (options.alpha, options.alpha)
        counts = _test_upwards(candidates, tests.sequential, levels, statistics, p_values)
    # Once nothing is left to explain, any further date would be placed by round-off.
    perfect = candidates.perfect
    counts = np.where(perfect.any(axis=1), perfect.argmax(axis=1), counts)
    candidates.refine(np.arange(size), counts)
    return Selection(counts, tests.of_no_break(), statistics, p_values, tests.nulls)


def _test_upwards(
    candidates: Candidates,
    test: Callable[[Ints, int, float], list[Evidence]],
    levels: tuple[float, float],
    statistics: Floats,
    p_values: Floats,
) -> Ints:
    """Give each series the first count that is not rejected; the second level is for l ≥ 1."""
    counts = np.zeros(len(candidates.sample), np.int64)
    series = np.flatnonzero(_testable(candidates) & ~candidates.perfect.any(axis=1))
    for count in range(candidates.ssr.shape[1]):
        series = series[candidates.sample.most[series] > count]
        if not len(series):
            break
        candidates.refine(series, count)
        level = levels[count > 0]
        found = test(series, count, level)
        statistics[series, count] = [each.statistic for each in found]
        p_values[series, count] = [each.p_value for each in found]
        series = series[p_values[series, count] <= level]
        counts[series] += 1
    return counts


def _testable(candidates: Candidates) -> Flags:
    """Mark the series that have both a null and an alternative."""
    most = candidates.sample.most
    has_null = [candidates.model.space(count).n_changes > 0 for count in np.unique(most).tolist()]
    return np.isin(most, np.unique(most)[has_null])


class _Tests:
    """Runs tests on series of one sample, and never the same bootstrap twice."""

    def __init__(self, candidates: Candidates, steps: Ints, draws: asymptotic.Draws) -> None:
        self._candidates, self._steps, self._draws = candidates, steps, draws
        self._first: dict[int, Evidence] = {}
        self.nulls: dict[tuple[int, int], Null] = {}

    def bootstrap(self, series: Ints, count: int, level: float) -> list[Evidence]:
        found = []
        for i in series.tolist():
            evidence = None if count else self._first.get(i)
            if evidence is None:
                test = BootstrapTest(self._candidates, self._steps, i, count)
                outcome = test.run(level / 2 if count else _FINEST_P)
                evidence = Evidence(
                    "bootstrap", outcome.statistic, outcome.p_value, draws=outcome.draws
                )
                self._first.setdefault(i, evidence)
            found.append(evidence)
        return found

    def sequential(self, series: Ints, count: int, _: float) -> list[Evidence]:
        values = asymptotic.one_more_break(self._candidates, series, count)
        return [
            self._tabulated(i, "sequential", count + 1, value)
            for i, value in zip(series.tolist(), values, strict=True)
        ]

    def of_no_break(self) -> list[Evidence | None]:
        candidates, model = self._candidates, self._candidates.model
        found: list[Evidence | None] = [None] * len(candidates.sample)
        if model.options.pvalue == "none":
            return found
        testable, perfect = _testable(candidates), candidates.perfect
        for i in np.flatnonzero(testable & perfect.any(axis=1)).tolist():
            found[i] = Evidence("perfect fit", np.nan, float(perfect[i, 0]))
        series = np.flatnonzero(testable & ~perfect.any(axis=1))
        if not len(series):
            return found
        if model.options.pvalue == "bootstrap":
            tests = self.bootstrap(series, 0, model.options.alpha)
        else:
            counts = [model.count] if model.count else candidates.counts[1:]
            values = np.fmax.reduce(asymptotic.sup_f_by_count(candidates, counts), axis=1)
            statistic: Statistic = "sup_f" if model.count else "udmax"
            most = candidates.sample.most.tolist()
            tests = [self._tabulated(i, statistic, most[i], values[i]) for i in series.tolist()]
        for i, test in zip(series.tolist(), tests, strict=True):
            found[i] = test
        return found

    def _tabulated(self, i: int, statistic: Statistic, breaks: int, value: float) -> Evidence:
        null = asymptotic.null_for(self._candidates, i, statistic, breaks, self._draws)
        if statistic == "sequential":
            self.nulls[i, breaks - 1] = null
        return Evidence(statistic, float(value), float(null.p_value(value)), null=null)
