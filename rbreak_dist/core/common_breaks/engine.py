"""Counts and dates a panel's common breaks, from sums that the series' holders return."""

import math
from bisect import bisect
from dataclasses import dataclass, field

import numpy as np

from rbreak_dist.core.common_breaks.block import Block, Regimes
from rbreak_dist.core.common_breaks.evidence import (
    Averages,
    Evidence,
    averages,
    draw_signs,
    evidence,
)
from rbreak_dist.core.common_breaks.location import Profile, own_profiles, pooled_profiles
from rbreak_dist.core.common_breaks.options import CommonBreaksOptions
from rbreak_dist.core.common_breaks.segments import Costs, Segments, own_costs, pooled_costs
from rbreak_dist.core.common_breaks.sums import Panel
from rbreak_dist.core.model.terms import Terms
from rbreak_dist.core.model.trimming import room_for
from rbreak_dist.kernels.base.arrays import Floats

_ROUNDS = 3
# A panel with more values than this gets half the draws.
_LARGE, _MOST_DRAWS = 400_000, 2000
# Evidence where the trimming allows no break is reported from this multiple of the critical value.
_WORTH_A_NOTE = 2.0


@dataclass(frozen=True)
class Shape:
    """What must be known of a panel before any sums are taken."""

    terms: Terms
    n_series: int
    n_dates: int
    sizes: Floats
    """The largest ``segments.pooled_sizes``, for a pooled fit."""


@dataclass(frozen=True)
class Dating:
    """The common breaks. A break's place is the first date of its new regime, from 0."""

    regimes: Regimes
    intervals: list[tuple[int, int]]
    p_values: list[float]
    p_value: float
    """Of no break at all; NaN if it was not tested."""
    curve: Floats
    """The evidence at each date in any of the tests, where 1 is about the critical value."""
    level: Floats
    """The average series, in units of the noise."""
    costs: Costs
    is_least_squares: bool
    trimmed_off: int | None
    """A date with strong evidence that is too near a break or an end to be one."""


def date_panel(panel: Panel, shape: Shape, options: CommonBreaksOptions) -> Dating:
    """Find the dates, and count them if the options do not."""
    asked = options.breaks if isinstance(options.breaks, int) else None
    wanted = options.max_breaks if asked is None else asked
    n_own = int(options.const) if options.pooled else len(shape.terms)
    needed = min(wanted, 1) if asked is None else asked
    segments = Segments(
        shape.n_dates, *room_for(options.trim, shape.n_dates, max(n_own, 1), wanted, needed)
    )
    if options.pooled:
        costs = pooled_costs(panel, segments, shape.n_series, shape.sizes)
    else:
        costs = own_costs(panel, segments, shape.n_series)
    is_large = shape.n_series * shape.n_dates * len(shape.terms) > _LARGE
    n_draws = math.ceil((5 if is_large else 10) / min(options.alpha, 0.05))
    signs = draw_signs(min(n_draws, _MOST_DRAWS), shape.n_dates, options.seed)
    search = _Search(panel, shape.terms, options, costs, signs)
    regimes, intervals, p_values = search.counted() if asked is None else search.given(asked)

    p_value, curve, trimmed_off = np.nan, np.full(shape.n_dates, np.nan), None
    if options.pvalue != "none" and segments.most:
        first = search.evidence(costs.best(0))
        p_value = first.p_value(first.admissible)
        curve = np.max([test.curve(options.alpha) for test in search.tests.values()], axis=0)
    if (last := search.tests.get(regimes.edges)) is not None:
        left = last.curve(options.alpha) * ~last.admissible
        trimmed_off = int(left.argmax()) if left.max() >= _WORTH_A_NOTE else None
    level = search.averages(costs.best(0)).level / shape.n_series
    is_exact = regimes.edges == costs.best(len(regimes.cuts)).edges
    return Dating(regimes, intervals, p_values, p_value, curve, level, costs, is_exact, trimmed_off)


def warm_up() -> None:
    """Compile or load the kernels, on a tiny panel with a gap."""
    seen = np.arange(12)[None] != 3
    block = Block(Terms.of(), seen[None] * 1.0, np.cos(np.arange(12.0)) * seen, seen)
    date_panel(block, Shape(block.terms, 1, 12, np.ones(1)), CommonBreaksOptions(trim=4))


_Found = tuple[Regimes, list[tuple[int, int]], list[float]]


@dataclass(frozen=True)
class _Search:
    """Remembers what it has asked of the panel, since each question is a pass over all of it."""

    panel: Panel
    terms: Terms
    options: CommonBreaksOptions
    costs: Costs
    signs: Floats
    means: dict[tuple[int, ...], Averages] = field(default_factory=dict)
    tests: dict[tuple[int, ...], Evidence] = field(default_factory=dict)

    @property
    def shortest(self) -> int:
        return self.costs.segments.shortest

    def given(self, count: int) -> _Found:
        """Take the least-squares dates, and test each with the others in place."""
        regimes = self.costs.best(count)
        intervals = _intervals(self.profiles(regimes), regimes)
        p_values = [np.nan] * count
        dates = np.arange(regimes.edges[-1])
        for j, cut in enumerate(regimes.cuts if self.options.pvalue != "none" else ()):
            test = self.evidence(self.costs.regimes(tuple(e for e in regimes.edges if e != cut)))
            near = (dates >= intervals[j][0]) & (dates <= intervals[j][1])
            p_values[j] = test.p_value(near & test.admissible)
        return regimes, intervals, p_values

    def counted(self) -> _Found:
        """Add a break for as long as the test finds one."""
        regimes = self.costs.best(0)
        profiles: list[Profile] = []
        p_values: list[float] = []
        curves: list[Floats] = []
        while np.diff(regimes.edges).max() >= 2 * self.shortest:
            if len(p_values) == self.costs.segments.most:
                break
            test = self.evidence(regimes)
            if (p_value := test.p_value(test.admissible)) > self.options.alpha:
                break
            curve = np.where(test.admissible, test.curve(self.options.alpha), -1)
            place = bisect(regimes.cuts, cut := int(curve.argmax()))
            p_values.insert(place, p_value)
            curves.insert(place, curve)
            edges, regimes = sorted((*regimes.edges, cut)), self.costs.best(len(p_values))
            # Where the test and least squares agree, the dates can only be a little off.
            if np.abs(np.subtract(edges, regimes.edges)).max() <= (near := self.shortest // 4 + 1):
                regimes, profiles = self.refined(regimes, near)
            else:
                regimes, profiles = self.refined(self.costs.regimes(tuple(edges)), self.shortest)
        intervals = _intervals(profiles, regimes)
        exact = self.costs.best(len(p_values))
        agrees = all(a <= cut <= b for cut, (a, b) in zip(exact.cuts, intervals, strict=True))
        for j, (cut, curve) in enumerate(zip(regimes.cuts, curves, strict=True)):
            # A date at which the test saw little is in doubt as far as the test's own peak.
            if 0 <= curve[cut] < min(1, curve.max() / 2):
                ends = *intervals[j], int(curve.argmax())
                intervals[j] = min(ends), max(ends)
        return exact if agrees else regimes, intervals, p_values

    def refined(self, regimes: Regimes, reach: int) -> tuple[Regimes, list[Profile]]:
        """Move each break to its profile's peak within reach, which depends on all breaks."""
        profiles, first = self.profiles(regimes), regimes.edges
        for _ in range(_ROUNDS):
            edges = list(regimes.edges)
            for j, profile in enumerate(profiles, 1):
                peak = profile.peak(first[j], reach, edges[j])
                # Noise in the intercepts can drown a change of pooled slopes that the test saw.
                rise = profile.gains[peak] - profile.gains[edges[j]]
                if not self.options.pooled or rise > profile.allowance:
                    edges[j] = peak
                edges[j] = max(edges[j], edges[j - 1] + self.shortest)
            if tuple(edges) == regimes.edges:
                break
            regimes = self.costs.regimes(tuple(edges))
            profiles = self.profiles(regimes)
        return regimes, profiles

    def averages(self, regimes: Regimes) -> Averages:
        if regimes.edges not in self.means:
            self.means[regimes.edges] = averages(self.panel, regimes)
        return self.means[regimes.edges]

    def evidence(self, regimes: Regimes) -> Evidence:
        if regimes.edges not in self.tests:
            means = self.averages(regimes)
            test = evidence(self.panel, regimes, means, self.terms, self.shortest, self.signs)
            self.tests[regimes.edges] = test
        return self.tests[regimes.edges]

    def profiles(self, regimes: Regimes) -> list[Profile]:
        if not regimes.cuts:
            return []
        if self.options.pooled:
            return pooled_profiles(self.panel, regimes, self.costs)
        return own_profiles(self.panel, regimes, self.averages(regimes), self.terms, self.shortest)


def _intervals(profiles: list[Profile], regimes: Regimes) -> list[tuple[int, int]]:
    return [profile.interval(cut) for profile, cut in zip(profiles, regimes.cuts, strict=True)]
