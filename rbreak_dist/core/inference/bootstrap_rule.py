"""The default rule: bootstrap tests of each count against more, guarded against masking."""

import math
from dataclasses import replace

import numpy as np

from rbreak_dist.core.base.batch import which
from rbreak_dist.core.inference.bootstrap import bootstrap_tests
from rbreak_dist.core.inference.evidence import Evidence, Selection
from rbreak_dist.core.inference.perfect_fits import chance_of_perfect_fit, settle_perfect_fits
from rbreak_dist.core.inference.saturation import Crowd, Saturation
from rbreak_dist.core.model.design import Model
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Ints
from rbreak_dist.kernels.inference.date_intervals import likelihood_ratio_quantile
from rbreak_dist.kernels.resampling.stopping import least_p_value

_FINEST_P = 1e-5
"""The p-value of "no break" gets all its draws unless the first ones put it under this."""


def by_bootstrap(candidates: Candidates, saturation: Saturation) -> Selection:
    """Test each series for a break and, under ``auto``, choose its count.

    Outliers and episodes are taken out first, unless the dates are known: they may be the point.
    """
    size, found = len(candidates.sample), saturation.series
    if candidates.model.options.at or not len(found):
        return _tested(candidates, np.arange(size))
    is_crowded = saturation.is_crowded[found]
    apart = which(saturation.with_episodes[found] | is_crowded)
    selection = _tested(candidates, np.setdiff1d(np.arange(size), found[apart]))
    if len(apart):
        cleaned = saturation.cleaned
        own = _tested(cleaned, apart[~is_crowded[apart]])
        for place in which(is_crowded & cleaned.testable).tolist():
            _test_crowd(cleaned, place, saturation.crowds[found[place]], own)
        selection.copy_from(own, apart, found[apart])
        is_chosen = (own.counts[apart] > 0) & (candidates.model.options.rule == "auto")
        for place in apart[is_chosen].tolist():
            _keep_dates_from_episodes(candidates, found[place], cleaned, place, own.counts[place])
    return selection


def _tested(candidates: Candidates, series: Ints) -> Selection:
    """Give each series the first count that is not rejected."""
    options, selection = candidates.model.options, Selection.of_none(candidates.ssr.shape)
    series = series[candidates.testable[series]]
    is_perfect = candidates.perfect[series].any(axis=1)
    settle_perfect_fits(candidates, series[is_perfect], selection)
    series = series[~is_perfect]
    for count in range(candidates.ssr.shape[1] if options.rule == "auto" else 1):
        # Half the level for further breaks, since persistent noise that passed once may again.
        level = options.alpha / 2 if count else options.alpha
        series = series[candidates.sample.most[series] > count]
        if not len(series):
            break
        candidates.refine(series, count)
        tests = bootstrap_tests(candidates, series, count, level, level / 2 if count else _FINEST_P)
        for i, test in zip(series.tolist(), tests, strict=True):
            selection.evidence[i] = selection.evidence[i] or test
        if options.rule == "auto":
            selection.record(series, count, tests)
            series = series[selection.p_values[series, count] <= level]
            selection.counts[series] += 1
    return selection


def _test_crowd(candidates: Candidates, i: int, crowd: Crowd, selection: Selection) -> None:
    """Test against the calm noise, and take the count whose dates agree best with the shifts."""
    sample, options, noise = candidates.sample, candidates.model.options, crowd.noise
    counts = [count for count in candidates.counts[1:] if count <= sample.most[i]]
    y, squares = candidates.sample_at(0).data(i)[-1], float(noise @ noise)
    if squares <= sample.perfect[i]:
        test = Evidence("perfect fit", np.nan, chance_of_perfect_fit(y, len(crowd.edges) - 2))
    else:
        root = max(0.0, float(noise[1:] @ noise[:-1]) / squares)
        gains = (candidates.ssr[i, 0] - candidates.ssr[i, counts]) / (np.array(counts) + 0.5)
        observed = gains.max() * len(noise) * (1 - root) / (squares * (1 + root))
        calm = sample.take(np.array([i])).with_y(noise * math.sqrt(len(noise) / squares))
        free = Model(
            options.model_copy(update={"restrict": None}),
            replace(candidates.model.terms, season=None),
        )
        [test] = bootstrap_tests(
            Candidates(calm, free), np.array([0]), 0, options.alpha, _FINEST_P, np.array([observed])
        )
        test = replace(test, p_value=max(test.p_value, least_p_value(y)))
    selection.evidence[i] = test
    if options.rule != "auto":
        return
    selection.record(np.array([i]), 0, [test])
    if test.p_value <= options.alpha:
        dates = [candidates.edges[i, count, 1 : count + 1] for count in counts]
        hits = np.array([(abs(own[:, None] - crowd.edges).min(axis=1) <= 2).sum() for own in dates])
        # A false date costs a little more than a true one gains.
        selection.counts[i] = counts[np.argmax(hits - 1.1 * (counts - hits))]


def _keep_dates_from_episodes(
    candidates: Candidates, i: int, cleaned: Candidates, place: int, count: int
) -> None:
    """Use the dates found without the episodes, if these pull least squares plainly off them."""
    candidates.refine(np.array([i]), count)
    cleaned.refine(np.array([place]), count)
    pulled, edges = (
        candidates.edges[i, count, : count + 2],
        cleaned.edges[place, count, : count + 2],
    )
    if (pulled != edges).any():
        rise = cleaned.problem(place, count).ssr_at(pulled) - cleaned.ssr[place, count]
        if rise > likelihood_ratio_quantile(0.95) * cleaned.ssr[place, count] / edges[-1]:
            candidates.impose(i, edges)
