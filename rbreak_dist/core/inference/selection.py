"""Choosing each series' number of breaks, and testing whether it has any."""

from dataclasses import replace

import numpy as np

from rbreak_dist.core.base.batch import which
from rbreak_dist.core.inference import asymptotic
from rbreak_dist.core.inference.asymptotic import Draws
from rbreak_dist.core.inference.bootstrap_rule import by_bootstrap
from rbreak_dist.core.inference.evidence import Evidence, Selection
from rbreak_dist.core.inference.perfect_fits import settle_perfect_fits
from rbreak_dist.core.inference.saturation import Saturation
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.trimming import most_breaks, shortest_regime
from rbreak_dist.core.nulls.distribution import Statistic
from rbreak_dist.core.search import criteria
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.core.search.penalised import PenalisedCandidates
from rbreak_dist.core.search.seasonal import search
from rbreak_dist.kernels.base.arrays import Ints


def select(candidates: Candidates, saturation: Saturation, draws: Draws) -> Selection:
    """Apply the options' rule for the count, and their test of no break."""
    options, size = candidates.model.options, len(candidates.sample)
    if isinstance(candidates, PenalisedCandidates):
        selection = Selection.of_none(candidates.ssr.shape)
        selection.counts[:] = candidates.chosen
        if options.pvalue != "none":
            usual = _with_default_search(candidates)
            selection.evidence[:] = select(usual, Saturation(usual), draws).evidence
        return selection
    if options.rule == "auto" or options.pvalue == "bootstrap":
        selection = by_bootstrap(candidates, saturation)
    else:
        selection = Selection.of_none(candidates.ssr.shape)
    if options.count is not None:
        selection.counts[:] = options.count
    elif options.rule in criteria.NAMES:
        candidates.refine_all()
        selection.counts[:] = np.nanargmin(criteria.criterion(options.rule, candidates), axis=1)
    elif options.rule != "auto":
        _count_sequentially(candidates, selection, draws)
    candidates.refine(np.arange(size), selection.counts)

    is_perfect = candidates.perfect.any(axis=1)
    if options.pvalue == "asymptotic":
        series = which(candidates.testable & ~is_perfect)
        for i, test in zip(series.tolist(), _of_no_break(candidates, series, draws), strict=True):
            selection.evidence[i] = test
    settle_perfect_fits(candidates, which(is_perfect), selection)
    if options.at:
        selection.counts[:] = len(options.at)
    has_test = (candidates.testable & (options.pvalue != "none")).tolist()
    selection.evidence[:] = [
        test if kept else None for test, kept in zip(selection.evidence, has_test, strict=True)
    ]
    return selection


def _with_default_search(candidates: Candidates) -> Candidates:
    """Search as the tests of no break assume: for a few breaks, with the default trimming."""
    sample, model, usual = candidates.sample, candidates.model, ModelOptions()
    q, lengths = len(model.terms), sample.lengths.tolist()
    shortest = [max(shortest_regime(usual.trim, length), q + 1) for length in lengths]
    room = [
        most_breaks(*each, q, model.terms.n_seasonal)
        for each in zip(shortest, lengths, strict=True)
    ]
    sample = replace(sample, shortest=np.array(shortest), most=np.minimum(room, usual.max_breaks))
    changes = usual.model_dump(include={"search", "trim", "max_breaks"})
    return search(sample, replace(model, options=model.options.model_copy(update=changes)))


def _count_sequentially(candidates: Candidates, selection: Selection, draws: Draws) -> None:
    """Give each series the first count that sup-F(l+1 | l) does not reject.

    ``sequential`` goes on if a later count plainly is rejected: a change that is later undone
    hides from a test for one break, which sees it as noise. ``bai-perron`` does not.
    """
    options, counts = candidates.model.options, selection.counts
    series = which(candidates.testable & ~candidates.perfect.any(axis=1))
    counts[:] = 0
    for count in range(candidates.ssr.shape[1]):
        series = series[candidates.sample.most[series] > count]
        if options.rule == "bai-perron":
            series = series[counts[series] == count]
        candidates.refine(series, count)
        values = asymptotic.one_more_break(candidates, series, count)
        tests = []
        for i, value in zip(series.tolist(), values, strict=True):
            null = asymptotic.null_for(candidates, i, "sequential", count + 1, draws)
            tests.append(Evidence("sequential", float(value), float(null.p_value(value))))
            selection.nulls[i, count] = null
        selection.record(series, count, tests)
        level = np.where(counts == count, options.alpha, options.alpha / 20)
        counts[selection.p_values[:, count] <= level] = count + 1


def _of_no_break(candidates: Candidates, series: Ints, draws: Draws) -> list[Evidence]:
    """Compare F with its distribution: at known dates, for a given count, or for any."""
    options, sample = candidates.model.options, candidates.sample
    if not len(series):
        return []
    counts = [options.count] if options.count else candidates.counts[1:]
    values = np.fmax.reduce(asymptotic.sup_f_by_count(candidates, counts), axis=1).tolist()
    if options.at:
        return [asymptotic.chow_test(candidates, i, values[i]) for i in series.tolist()]
    statistic: Statistic = "sup_f" if options.count else "udmax"
    tests = []
    for i in series.tolist():
        null = asymptotic.null_for(candidates, i, statistic, int(sample.most[i]), draws)
        tests.append(Evidence(statistic, values[i], float(null.p_value(values[i])), null=null))
    return tests
