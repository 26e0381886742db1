"""Warnings about a fit: the reasons to doubt its dates."""

from collections.abc import Iterator

import numpy as np

from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.inference.estimates import Estimates
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.inference.residual_checks import signs_batch

_Warnings = Iterator[tuple[int | np.intp, str]]


def warnings_of(
    candidates: Candidates, groups: list[Estimates], residuals: Floats
) -> list[tuple[str, ...]]:
    """List the warnings of each series of the sample."""
    sample = candidates.sample
    found: list[tuple[str, ...]] = [()] * len(sample)
    for group in groups:
        signs = np.empty((4, len(group.series)))
        signs_batch(
            sample.packed,
            sample.offsets,
            len(sample.terms),
            group.series,
            group.edges,
            sample.shortest,
            residuals,
            signs,
        )
        for place, text in (
            *_about_the_count(candidates, group),
            *_about_the_search(candidates, group),
            *_about_the_ends(candidates, group, signs),
            *_about_drift(candidates, group, signs),
            *_about_the_dates(candidates, group),
            *_about_the_terms(candidates, group),
        ):
            found[group.series[place]] += (text,)
    return found


def _about_the_count(candidates: Candidates, group: Estimates) -> _Warnings:
    model, count = candidates.model, group.edges.shape[1] - 2
    fewer = f" with {counted(count, 'break')}, so no more are dated" * ((model.count or 0) > count)
    for place in np.flatnonzero(group.ssr == 0):
        yield place, f"the fit is perfect{fewer}: there is no noise to measure uncertainty by"
    if count and model.count is None:
        limit, remedy = "the most that the trimming allows", "lower trim"
        if count == model.options.max_breaks:
            limit, remedy = f"max_breaks={count}", "raise max_breaks"
        for place in np.flatnonzero(
            (candidates.sample.most[group.series] == count) & (group.ssr > 0)
        ):
            yield place, f"the number of breaks reached {limit}; there may be more, so {remedy}"
    space = model.space(1 if model.count is None else model.count)
    if space.regimes > 1 and not space.n_changes:
        yield from ((place, space.why_no_test) for place in range(len(group.series)))


def _about_the_search(candidates: Candidates, group: Estimates) -> _Warnings:
    options, count = candidates.model.options, group.edges.shape[1] - 2
    for place in np.flatnonzero(~candidates.optimal[group.series, count]):
        i = group.series[place]
        gap = 1 - candidates.lower_bound[i, count] / candidates.ssr[i, count]
        cause, remedy = f"search={options.search!r} can stop at a local minimum", "use 'exact'"
        if options.search == "exact":
            cause = f"the exact search used up its budget of {counted(options.max_nodes, 'node')}"
            remedy = "raise max_nodes"
        yield (
            place,
            f"the dates are not proven optimal: {cause}, and the gap to the lower bound is "
            f"{100 * gap:.3g}% of the SSR; {remedy} for a proof",
        )


def _about_the_ends(candidates: Candidates, group: Estimates, signs: Floats) -> _Warnings:
    for end, place in np.argwhere(signs[2:]):
        rows, shortest = int(signs[2 + end, place]), candidates.sample.shortest[group.series[place]]
        yield (
            place,
            f"the {'last' if end else 'first'} {rows} rows stand apart, but a regime needs "
            f"{shortest}; a break there can be dated only with a lower trim",
        )


def _about_drift(candidates: Candidates, group: Estimates, signs: Floats) -> _Warnings:
    correlation, line, explained = signs[0], signs[1], signs[2:].any(axis=0)
    count, length = group.edges.shape[1] - 2, group.edges[:, -1]
    has_trend = candidates.model.options.trend
    # Each break takes some persistence out of a random walk's residuals, hence the allowance.
    near_unit_root = (correlation > 0.5) & (length * (1 - correlation) < 15 + 12 * count)
    wanders = near_unit_root | (correlation > 0.95)
    if count:
        # BIC prefers one straight line to the steps.
        allowance = length ** ((2 * count - 1) / length)
        slopes = (1 - line) * length < allowance * candidates.ssr[group.series, count]
    else:
        slopes = line > 0.25
    slopes &= (length * line > 10) & (group.ssr > 0) & (not has_trend)
    transform = "a transform such as --transform diff"
    remedy = f"try {transform}" if has_trend else f"try --trend (trend=True) or {transform}"
    for place in np.flatnonzero((slopes | wanders) & ~explained):
        sign = "the series wanders like a random walk, which steps describe poorly"
        if slopes[place]:
            sign = "a smooth trend describes the series better than these steps do"
            sign = sign if count else "the level drifts or shifts, though no break is dated"
        yield place, f"{sign}; {remedy}"


def _about_the_dates(candidates: Candidates, group: Estimates) -> _Warnings:
    shortest = candidates.sample.shortest[group.series]
    tight = np.diff(group.edges, axis=1) == shortest[:, None]
    for marked, text in (
        (tight[:, 1:] | tight[:, :-1], "on the trimming edge; a lower trim may move the date"),
        (group.clipped, "interval clipped to the sample; the date is poorly determined"),
    ):
        for place in np.flatnonzero(marked.any(axis=1)):
            numbers = [str(k + 1) for k, is_marked in enumerate(marked[place]) if is_marked]
            yield place, f"break{'s' * (len(numbers) > 1)} {', '.join(numbers)}: {text}"


def _about_the_terms(candidates: Candidates, group: Estimates) -> _Warnings:
    for place, regime, term in np.argwhere(np.isnan(group.coefficients)):
        yield (
            place,
            f"{candidates.sample.terms[term]!r} is not estimable in regime {regime + 1}: "
            "there it is zero or a combination of the terms before it",
        )
