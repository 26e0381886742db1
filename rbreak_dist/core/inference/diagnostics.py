"""Warnings about a fit: the reasons to doubt its dates."""

import numpy as np

from rbreak_dist.core.base.batch import which
from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.inference.estimates import Estimates
from rbreak_dist.core.inference.evidence import Selection
from rbreak_dist.core.inference.misfit import Misfit, Warnings
from rbreak_dist.core.inference.saturation import Saturation
from rbreak_dist.core.model.design import Design
from rbreak_dist.core.model.options import DEFAULT_TRIM, ModelOptions
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Flags, Floats

_MOST_NUMBERED = 10


def warnings_of(
    design: Design,
    candidates: Candidates,
    saturation: Saturation,
    selection: Selection,
    groups: list[Estimates],
    residuals: Floats,
) -> list[tuple[str, ...]]:
    """List the warnings of each series of the sample."""
    found: list[tuple[str, ...]] = [()] * len(candidates.sample)
    for group in groups:
        for place, text in (
            *_about_the_count(candidates, saturation, group),
            *_about_the_test(candidates, selection, group),
            *_about_the_search(candidates, group),
            *Misfit(design, candidates, saturation, group, residuals).warnings(),
            *_about_the_dates(candidates, group),
            *_about_the_terms(group),
        ):
            found[group.series[place]] += (text,)
    return found


def _about_the_count(candidates: Candidates, saturation: Saturation, group: Estimates) -> Warnings:
    model, count = candidates.model, group.edges.shape[1] - 2
    fewer = f" with {counted(count, 'break')}, so no more are dated" * ((model.count or 0) > count)
    for place in which(group.ssr == 0):
        yield place, f"the fit is perfect{fewer}: there is no noise to measure uncertainty by"
    if model.options.search == "pelt":
        if count > model.options.max_breaks != ModelOptions().max_breaks:
            text = "search='pelt' does not use max_breaks; for a cap, use search='exact'"
            yield from ((place, text) for place in range(len(group.series)))
    elif count and model.count is None:
        limit, remedy = "the most that the trimming allows", "lower trim"
        if count == model.options.max_breaks:
            limit, remedy = f"max_breaks={count}", "raise max_breaks"
        is_full = (candidates.sample.most[group.series] == count) & (group.ssr > 0)
        for place in which(is_full & ~saturation.is_crowded[group.series]):
            yield place, f"the number of breaks reached {limit}; there may be more, so {remedy}"
    space = model.space(1 if model.count is None else model.count)
    if space.regimes > 1 and not space.n_changes:
        yield from ((place, space.why_no_test) for place in range(len(group.series)))


def _about_the_test(candidates: Candidates, selection: Selection, group: Estimates) -> Warnings:
    options = candidates.model.options
    if options.search != "pelt":
        return
    has_short = np.diff(group.edges).min(axis=1) < DEFAULT_TRIM * group.edges[:, -1]
    for place in which(has_short & (selection.p_value[group.series] > options.alpha)):
        yield (
            place,
            "the p-value does not confirm these breaks, but it tests for a few long regimes only, "
            "and takes many short ones for persistent noise; judge them by the plot",
        )


def _about_the_search(candidates: Candidates, group: Estimates) -> Warnings:
    model, count = candidates.model, group.edges.shape[1] - 2
    options = model.options
    if options.start and options.restrict is None:
        text = (
            "start only begins a search under restrictions, and was not used; "
            f"to test known dates, give at={list(options.start)}"
        )
        yield from ((place, text) for place in range(len(group.series)))
    # With a season the search proves nothing past one break, which is no fault of the series.
    if options.restrict is None or model.terms.season:
        return
    for place in which(~candidates.optimal[group.series, count]):
        if (i := group.series[place]) in candidates.imposed:
            continue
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


def _about_the_dates(candidates: Candidates, group: Estimates) -> Warnings:
    if not group.clipped.size:
        return
    shortest = candidates.sample.shortest[group.series]
    tight = (np.diff(group.edges, axis=1) == shortest[:, None]) & (not candidates.model.options.at)
    for marked, text in (
        (tight[:, 1:] | tight[:, :-1], "on the trimming edge; a lower trim may move the date"),
        (group.clipped, "interval clipped to the sample; the date is poorly determined"),
    ):
        for place in which(marked.any(axis=1)):
            yield place, f"{_numbered('break', marked[place])}: {text}"


def _numbered(noun: str, marked: Flags) -> str:
    numbers = (which(marked) + 1).tolist()
    more = f" and {len(numbers) - _MOST_NUMBERED:,} more" * (len(numbers) > _MOST_NUMBERED)
    return f"{noun}{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:_MOST_NUMBERED]))}{more}"


def _about_the_terms(group: Estimates) -> Warnings:
    lost = np.isnan(group.coefficients)
    for place, term in np.argwhere(lost.any(axis=1)) if lost.any() else ():
        regimes = _numbered("regime", lost[place, :, term])
        yield (
            place,
            f"{group.terms[term]!r} is not estimable in {regimes}: "
            "there it is zero or a combination of the terms before it",
        )
