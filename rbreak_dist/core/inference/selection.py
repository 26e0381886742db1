"""Choosing each series' number of breaks, and testing whether it has any."""

import math
from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.inference import asymptotic
from rbreak_dist.core.inference.bootstrap import bootstrap_tests
from rbreak_dist.core.inference.evidence import Evidence
from rbreak_dist.core.nulls.distribution import Null, Statistic
from rbreak_dist.core.search import criteria
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.resampling.stopping import SMALLEST_P

_FINEST_P = 1e-5
"""The p-value of "no break" gets all its draws unless the first ones put it under this."""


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
    if model.count is not None:
        counts = np.full(size, model.count)
    elif options.breaks in criteria.NAMES:
        candidates.refine_all()
        counts = np.nanargmin(criteria.criterion(str(options.breaks), candidates), axis=1)
    else:
        rule = _count_by_bootstrap if options.breaks == "auto" else _count_sequentially
        counts = rule(candidates, tests)
    # Once nothing is left to explain, any further date would be placed by round-off.
    perfect = candidates.perfect
    for i in np.flatnonzero(perfect.any(axis=1)).tolist():
        is_tested = options.breaks in ("auto", "sequential")
        by_chance = is_tested and _chance_of_perfect_fit(candidates, i) > options.alpha
        counts[i] = 0 if by_chance else perfect[i].argmax()
    candidates.refine(np.arange(size), counts)
    return Selection(counts, tests.of_no_break(), tests.statistics, tests.p_values, tests.nulls)


def _count_by_bootstrap(candidates: Candidates, tests: "_Tests") -> Ints:
    """Give each series the first count that is not rejected."""
    alpha, counts = candidates.model.options.alpha, np.zeros(len(candidates.sample), np.int64)
    series = tests.series
    for count in range(candidates.ssr.shape[1]):
        # Half the level for further breaks, since persistent noise that passed once may again.
        level = alpha / 2 if count else alpha
        series = series[candidates.sample.most[series] > count]
        candidates.refine(series, count)
        tests.record(series, count, tests.bootstrap(series, count, level))
        series = series[tests.p_values[series, count] <= level]
        counts[series] += 1
    return counts


def _count_sequentially(candidates: Candidates, tests: "_Tests") -> Ints:
    """Give each series the first count that is not rejected, unless a later one plainly is.

    A change that is later undone hides from a test for one break, which sees it as noise.
    """
    alpha, counts = candidates.model.options.alpha, np.zeros(len(candidates.sample), np.int64)
    for count in range(candidates.ssr.shape[1]):
        series = tests.series[candidates.sample.most[tests.series] > count]
        candidates.refine(series, count)
        tests.record(series, count, tests.sequential(series, count))
        counts[tests.p_values[:, count] <= np.where(counts == count, alpha, alpha / 20)] = count + 1
    return counts


def _chance_of_perfect_fit(candidates: Candidates, i: int) -> float:
    """Give the p-value of a perfect fit, which few distinct values can have by chance.

    It is the number of ways to place the breaks, over the number of orders of the values.
    """
    y, count = candidates.sample.data(i)[-1], int(candidates.perfect[i].argmax())
    ties = np.unique(y, return_counts=True)[1].tolist()
    orders = math.lgamma(len(y) + 1) - sum(math.lgamma(size + 1) for size in ties)
    logarithm = math.log(2 * math.comb(len(y) - 1, count)) - orders
    return max(math.exp(min(logarithm, 0.0)), SMALLEST_P) if count else 1.0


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
        self.statistics, self.p_values = np.full((2, *candidates.ssr.shape), np.nan)
        self.series = np.flatnonzero(_testable(candidates) & ~candidates.perfect.any(axis=1))
        """Those that have something to test."""

    def record(self, series: Ints, count: int, found: list[Evidence]) -> None:
        self.statistics[series, count] = [each.statistic for each in found]
        self.p_values[series, count] = [each.p_value for each in found]

    def bootstrap(self, series: Ints, count: int, level: float) -> list[Evidence]:
        if count:
            return bootstrap_tests(self._candidates, self._steps, series, count, level / 2)
        new = series[~np.isin(series, list(self._first))]
        found = bootstrap_tests(self._candidates, self._steps, new, 0, _FINEST_P)
        self._first.update(zip(new.tolist(), found, strict=True))
        return [self._first[i] for i in series.tolist()]

    def sequential(self, series: Ints, count: int) -> list[Evidence]:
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
        for i in np.flatnonzero(_testable(candidates) & candidates.perfect.any(axis=1)).tolist():
            found[i] = Evidence("perfect fit", np.nan, _chance_of_perfect_fit(candidates, i))
        series = self.series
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
