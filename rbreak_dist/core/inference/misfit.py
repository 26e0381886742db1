"""Warnings about what the model leaves in a series, each naming its rows and a remedy."""

from collections.abc import Iterator

import numpy as np

from rbreak_dist.core.base.batch import which
from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.base.errors import counted, in_words
from rbreak_dist.core.base.unit_root import is_near_unit_root
from rbreak_dist.core.inference.estimates import Estimates
from rbreak_dist.core.inference.saturation import Saturation
from rbreak_dist.core.model.design import Design
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Flags, Floats
from rbreak_dist.kernels.inference import residual_checks as checks

Warnings = Iterator[tuple[int | np.intp, str]]
"""Texts, each with the place of its series in a group."""

_SCAN = "rbreak scan (rb.scan)"
_MOST_NAMED = 10


class Misfit:
    """The residual diagnostics of a group of series with one count."""

    def __init__(
        self,
        design: Design,
        candidates: Candidates,
        saturation: Saturation,
        group: Estimates,
        residuals: Floats,
    ) -> None:
        self._design, self._candidates, self._saturation = design, candidates, saturation
        self._group, self._options = group, design.model.options
        sample, calendar = candidates.sample_at(group.edges.shape[1] - 2), design.batch.calendar
        self._periods = design.batch.seasonal_periods()[design.series]
        # The usual periods are tried on series without dates, and none if a season is fitted.
        is_dated = calendar is not None and calendar.frequency[design.series] != Frequency.COUNTED
        tried = np.where(is_dated, np.maximum(self._periods, 1), 0)
        self._signs = np.empty((len(checks.SIGNS), len(group.series)))
        checks.signs_batch(
            sample.packed,
            sample.offsets,
            len(sample.terms),
            group.series,
            group.edges,
            sample.shortest,
            sample.steps,
            np.ones(len(sample), np.int64) if self._options.season else tried,
            residuals,
            self._signs,
        )
        # A season explains most other signs, so it is named alone.
        self._seasonal = self._signs[checks.PERIOD] > 0
        self._crowded = saturation.is_crowded[group.series] & ~self._seasonal
        self._episodic = saturation.with_episodes[group.series] & ~self._seasonal
        self._ends = self._signs[[checks.FIRST_ROWS, checks.LAST_ROWS]] * (not self._options.at)

    def warnings(self) -> Warnings:
        yield from self._about_a_season()
        yield from self._about_crowds()
        yield from self._about_episodes()
        yield from self._about_the_ends()
        yield from self._about_drift()
        yield from self._about_persistence()
        yield from self._about_volatility()

    def _about_a_season(self) -> Warnings:
        for place in which(self._seasonal):
            period = int(self._signs[checks.PERIOD, place])
            setting = "true" if self._periods[self._group.series[place]] else period
            yield (
                place,
                f"a pattern repeats every {period} rows, which can hide breaks; "
                f"fit it with --season {setting} (season={str(setting).title()})",
            )

    def _about_crowds(self) -> Warnings:
        for place in which(self._crowded):
            i, options = int(self._group.series[place]), self._options
            edges = self._saturation.crowds[i].abrupt_edges
            cuts, shortest = len(edges) - 2, int(np.diff(edges).min())
            settings = [f"trim={shortest}"] * int(shortest < self._design.sample.shortest[i])
            if options.count is None:
                settings += [f"max_breaks={cuts}"] * (cuts > options.max_breaks)
            elif cuts > options.count:
                settings.append(f"breaks={cuts}")
            if not settings or not cuts:
                continue
            names = " and ".join(setting.partition("=")[0] for setting in settings)
            remedy = f"use {' and '.join(settings)}, or " * (not options.at)
            reason = "which at leaves out in part" if options.at else f"held back by {names}"
            rows = self._rows(i, [(edge - 1, edge - 1) for edge in edges[1:-1].tolist()])
            yield (
                place,
                f"the level shifts after {rows}: {counted(cuts, 'break')}, {reason}; "
                f"{remedy}try {_SCAN}",
            )

    def _about_episodes(self) -> Warnings:
        for place in which(self._episodic):
            i, named = int(self._group.series[place]), []
            for first, last in self._saturation.episodes(i).tolist():
                is_last = last == self._group.edges[place, -1] - 1
                if (first == 0 or is_last) and first < last and not self._options.at:
                    self._ends[int(is_last), place] = last - first + 1
                else:
                    named.append((first, last))
            if named:
                is_one = len(named) == 1 and named[0][0] == named[0][1]
                verb, them = ("stands", "it") if is_one else ("stand", "them")
                yield (
                    place,
                    f"{self._rows(i, named)} {verb} apart, too briefly for a regime; check {them}, "
                    f"mark {them} as missing, or try {_SCAN}",
                )
            if i in self._candidates.imposed:
                text = "the dates were found without the rows that stand apart, which pull"
                yield place, f"{text} least squares elsewhere"

    def _about_the_ends(self) -> Warnings:
        for end, place in zip(*self._ends.nonzero(), strict=True):
            i, rows = int(self._group.series[place]), int(self._ends[end, place])
            first = int(self._group.edges[place, -1]) - rows if end else 0
            yield (
                place,
                f"the {'last' if end else 'first'} {rows} rows stand apart, "
                f"{self._rows(i, [(first, first + rows - 1)])}, but a regime needs "
                f"{self._design.sample.shortest[i]}; date a break there with trim={rows}, "
                f"or try {_SCAN}",
            )

    def _about_drift(self) -> Warnings:
        group, has_trend = self._group, self._options.trend
        correlation, line = self._signs[checks.CORRELATION], self._signs[checks.LINE]
        count, length = group.edges.shape[1] - 2, group.edges[:, -1]
        ssr = self._candidates.ssr[group.series]
        total = 1.0 * length
        if self._options.season:
            line, total = line * length / np.maximum(ssr[:, 0], 1e-300), ssr[:, 0]
        # Each break takes some persistence out of a random walk's residuals, hence the allowance.
        limit = 15 + 12 * count
        near_unit_root = (correlation > 0.5) & is_near_unit_root(correlation, length, limit)
        wanders = (near_unit_root | (correlation > 0.95)) & ~self._seasonal
        if count:
            # BIC prefers one straight line to the steps.
            allowance = length ** ((2 * count - 1) / length)
            slopes = (1 - line) * total < allowance * ssr[:, count]
        else:
            slopes = line > 0.25
        slopes &= (length * line > 10) & (group.ssr > 0) & (not has_trend)
        transform = f"a transform such as --transform diff, or {_SCAN}"
        remedy = f"try {transform}" if has_trend else f"try --trend (trend=True), {transform}"
        is_explained = self._ends.any(axis=0) | self._crowded | (self._episodic & (count > 0))
        for place in which((slopes | wanders) & ~is_explained):
            sign = "the series wanders like a random walk, which steps describe poorly"
            if slopes[place]:
                sign = "a smooth trend describes the series better than these steps do"
                sign = sign if count else "the level drifts or shifts, though no break is dated"
            yield place, f"{sign}; {remedy}"
        if not count and self._saturation.possible_crowds:
            yield from self._about_dense_shifts(~(slopes | wanders | is_explained | self._seasonal))

    def _about_dense_shifts(self, is_unexplained: Flags) -> Warnings:
        if self._options.count is not None or self._options.restrict is not None:
            return
        for place in which(is_unexplained):
            i = int(self._group.series[place])
            crowd = self._saturation.possible_crowds.get(i)
            if crowd and (cuts := len(crowd.edges) - 2) > max(self._candidates.sample.most[i], 1):
                yield (
                    place,
                    f"no break is dated, yet the level may shift some {cuts:,} times, too often to "
                    "tell from persistent noise; see the plot, and try search='pelt' with "
                    "breaks='bic'",
                )

    def _about_persistence(self) -> Warnings:
        correlation, edges = self._signs[checks.CORRELATION], self._group.edges
        if self._options.search != "pelt" or edges.shape[1] == 2:
            return
        lags = self._options.lags + 1
        for place in which(correlation > np.maximum(0.1, 2 / np.sqrt(edges[:, -1]))):
            yield (
                place,
                f"the residuals have a correlation of {correlation[place]:.2f} from row to row, "
                f"which the penalty takes for breaks, so some may be false; try --lags {lags} "
                f"(lags={lags}), or {_SCAN}",
            )

    def _about_volatility(self) -> Warnings:
        rows, ratios = self._signs[checks.SCALE_ROW], self._signs[checks.SCALE_RATIO]
        is_explained = self._seasonal | self._crowded | self._episodic | self._options.hetvar
        for place in which((rows > 0) & ~is_explained):
            row = self._rows(int(self._group.series[place]), [(int(rows[place]) - 1,) * 2])
            change = "grows" if ratios[place] > 1 else "shrinks"
            yield (
                place,
                f"the noise {change} markedly after about {row}; breaks here are in the "
                f"coefficients alone, and {_SCAN} dates changes in volatility",
            )

    def _rows(self, i: int, spans: list[tuple[int, int]]) -> str:
        """Name spans of series i's usable rows by their positions, and their dates if any."""
        design, series = self._design, int(self._design.series[i])
        rows, calendar = design.rows[design.sample.offsets[i] :], design.batch.calendar
        names = []
        for span in spans[:_MOST_NAMED]:
            own = rows[sorted(set(span))].tolist()
            name = " to ".join(str(row - design.batch.offsets[series] + 1) for row in own)
            dates = " to ".join(calendar.spell(series, row) for row in own) if calendar else name
            names.append(name if dates == name else f"{name} ({dates})")
        if len(spans) > _MOST_NAMED:
            names.append(f"{len(spans) - _MOST_NAMED:,} more")
        is_one = len(spans) == 1 and spans[0][0] == spans[0][1]
        listed = in_words(names)
        return f"row{'s' * (not is_one)} {listed}"
