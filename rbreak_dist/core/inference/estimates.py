"""Coefficients, intervals and the F statistic at given dates."""

from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from rbreak_dist.core.base.batch import rows_of
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.model.coefficient_space import CoefficientSpace, coefficient_space
from rbreak_dist.core.model.sample import Sample
from rbreak_dist.core.model.seasonal_terms import portions, with_common_terms, with_seasonal_columns
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.inference import covariance
from rbreak_dist.kernels.inference.date_intervals import likelihood_ratio_quantile
from rbreak_dist.kernels.inference.estimates import infer_batch
from rbreak_dist.kernels.search.profile import Problems, likelihood_bounds

_OVERSHOOT = 0.583
"""Dates are whole rows, which lowers the ratio by this much per standard deviation of the step.

It is half of Siegmund's correction, since a step that was searched for is estimated too large.
"""


@dataclass(frozen=True)
class Estimates:
    """Results, in the caller's units, for series that have the same number of breaks."""

    series: Ints
    """Places in the sample. Every other array has a first axis that runs over these."""
    terms: tuple[str, ...]
    edges: Ints
    """0, the dates and the length, counted in usable rows."""
    ssr: Floats
    sup_f: Floats
    coefficients: Floats
    """Of shape (series, regimes, terms), like ``errors`` and ``margins``."""
    errors: Floats
    margins: Floats
    """Half the width of each coefficient's interval."""
    lower: Ints
    upper: Ints
    clipped: Flags
    sizes: Floats
    blur: Floats
    """For each break, the long-run variance that hides it on either side, in the caller's units."""


def estimate(
    candidates: Candidates,
    series: Ints,
    count: int,
    *,
    level: float = 0.95,
    residuals: Floats | None = None,
    classic: bool = False,
    hac: bool = True,
) -> Estimates:
    """Estimate the series at their dates for one count, with Bai's intervals; fill ``residuals``.

    ``classic`` keeps the R package's formulas where ours depart from them. A caller that reads
    only the coefficients saves half the time by turning ``hac`` off.
    """
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level={level!r} is not valid: give a share such as 0.95")
    model, options = candidates.model, candidates.model.options
    method = (
        covariance.HAC * (hac and options.cov == "hac")
        + covariance.PREWHITEN * options.prewhiten
        + covariance.HETVAR * options.hetvar
        + covariance.CLASSIC * classic
    )
    edges = candidates.edges_at(series, count)
    residuals = np.empty(candidates.sample.offsets[-1]) if residuals is None else residuals
    season = model.terms.estimated_season
    if not season or not len(series) or options.search == "pelt":
        one_regime = coefficient_space(None, model.terms.names, 0)
        space = model.space(count) if model.is_restricted(count) else one_regime
        found = _infer(candidates.sample_at(count), series, edges, space, method, level, residuals)
        if not model.terms.season:
            return found
        # A season that is taken as known has still used up some rows.
        freedom = candidates.freedom[series]
        scale = freedom[:, None, None]
        return replace(
            found,
            sup_f=found.sup_f * freedom,
            errors=found.errors / np.sqrt(scale),
            margins=found.margins / np.sqrt(scale),
            blur=found.blur / scale,
        )
    sample, parts = candidates.sample, []
    space = with_common_terms(model.space(count), len(season.names))
    for some in portions(sample, season, series):
        wide = with_seasonal_columns(sample.take(some), season)[0]
        own, edges = np.empty(wide.offsets[-1]), candidates.edges_at(some, count)
        parts.append(_infer(wide, np.arange(len(some)), edges, space, method, level, own))
        residuals[rows_of(sample.offsets, some)] = own
    arrays = [name for name in vars(parts[0]) if name not in ("series", "terms")]
    joined = {name: np.concatenate([getattr(part, name) for part in parts]) for name in arrays}
    return Estimates(series, parts[0].terms, **joined)


def with_date_intervals(candidates: Candidates, found: Estimates, level: float = 0.95) -> Estimates:
    """Give the estimates the intervals for their dates that the options ask for.

    Inverting the likelihood ratio (Eo and Morley 2015) keeps the dates whose SSR exceeds that of
    the estimate by no more than a quantile times the long-run variance of the rows in between.
    """
    model, sample, dates = candidates.model, candidates.sample, found.edges[:, 1:-1]
    if model.options.at:
        return replace(found, lower=dates, upper=dates, clipped=np.zeros(dates.shape, bool))
    if model.options.intervals == "bai" or not dates.size:
        return found
    count, bounds = dates.shape[1], np.empty((*dates.shape, 2), np.int64)
    is_linked = model.terms.season or model.is_restricted(count)
    problems = candidates.problems(count)
    if not is_linked:
        width = 2 * len(sample.terms)
        problems = problems._replace(free=np.eye(width), fixed=np.zeros(width))
    # Were the true date earlier, the rows in between would have the later regime's noise.
    blur, quantile = found.blur[..., ::-1], likelihood_ratio_quantile(level)
    variances = (found.ssr / found.edges[:, -1])[:, None, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        step = found.sizes[..., None] * np.sqrt(variances / blur)
    rises = blur * (quantile - np.fmin(_OVERSHOOT * step, quantile / 3))
    rises = np.ascontiguousarray(rises / sample.variances[found.series, None, None])
    likelihood_bounds(problems, found.series, found.edges, sample.shortest, rises, bounds)
    lower, upper = bounds[..., 0], bounds[..., 1]
    clipped = (lower == 1) | (upper == found.edges[:, -1:] - 1)
    return replace(found, lower=lower, upper=upper, clipped=clipped & (lower < upper))


def warm_up(is_restricted: bool) -> None:
    """Compile or load the kernels of an estimate, and no others."""
    none, edges = np.empty(0, np.int64), np.empty((0, 2), np.int64)
    offsets, row, factors = np.zeros(1, np.int64), np.empty(0), np.empty((0, 2, 2))
    sample = Sample(("const",), offsets, row, factors, row, none, none, none)
    for restrict in ("const = 0", None) if is_restricted else (None,):
        _infer(sample, none, edges, coefficient_space(restrict, sample.terms, 0), 0, 0.95, row)
    problems = Problems(row, offsets, factors, none, 1, np.eye(2), row)
    likelihood_bounds(problems, none, edges, none, factors, np.empty((0, 1, 2), np.int64))


def _infer(
    sample: Sample,
    series: Ints,
    edges: Ints,
    space: CoefficientSpace,
    method: int,
    level: float,
    residuals: Floats,
) -> Estimates:
    series, edges = np.ascontiguousarray(series), np.ascontiguousarray(edges)
    size, regimes, null = len(series), edges.shape[1] - 1, None
    if space.is_restricted:
        null = space.free, space.fixed
        if space.null is not None:
            null = np.tile(space.null.free, regimes), np.tile(space.null.fixed, regimes)
    totals, breaks = np.empty((size, 2)), np.empty((size, regimes - 1, 5))
    coefficients = np.empty((size, regimes * space.n_terms, 2))
    infer_batch(
        sample.packed,
        sample.offsets,
        series,
        sample.factors,
        sample.perfect,
        edges,
        space.free,
        space.fixed,
        null,
        method,
        (1 - float(level)) / 2,
        totals,
        coefficients,
        breaks,
        residuals,
    )
    by_term = coefficients.reshape(size, regimes, space.n_terms, 2)
    values, errors = by_term[..., 0], by_term[..., 1]
    # A break is dated by the last row of its old regime, so one row must come after it.
    bounds = np.minimum(np.maximum(breaks[..., :2], 1), edges[:, -1:, None] - 1).astype(np.int64)
    return Estimates(
        series=series,
        terms=sample.terms,
        edges=edges,
        ssr=totals[:, 0],
        sup_f=totals[:, 1],
        coefficients=values,
        errors=errors,
        margins=errors * NormalDist().inv_cdf((1 + float(level)) / 2),
        lower=bounds[..., 0],
        upper=bounds[..., 1],
        clipped=(bounds != breaks[..., :2]).any(axis=2),
        sizes=breaks[..., 2],
        blur=breaks[..., 3:] * sample.variances[series, None, None],
    )
