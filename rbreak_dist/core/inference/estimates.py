"""Coefficients, intervals and the F statistic at given dates."""

from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.inference import covariance
from rbreak_dist.kernels.inference.estimates import infer_batch


@dataclass(frozen=True)
class Estimates:
    """Results, in the caller's units, for series that have the same number of breaks."""

    series: Ints
    """Places in the sample. Every other array has a first axis that runs over these."""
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


def estimate(
    candidates: Candidates,
    series: Ints,
    count: int,
    *,
    level: float = 0.95,
    residuals: Floats | None = None,
    classic: bool = False,
) -> Estimates:
    """Estimate the series at their dates for one count, and fill their part of ``residuals``.

    ``classic`` keeps the R package's formulas where ours depart from them.
    """
    if not isinstance(level, float | np.floating) or not 0 < level < 1:
        raise InputError(f"level={level!r} is not valid: give a share such as 0.95")
    sample, options = candidates.sample, candidates.model.options
    space, size = candidates.model.space(count), len(series)
    null = space.null
    method = (
        covariance.HAC * (options.cov == "hac")
        + covariance.PREWHITEN * options.prewhiten
        + covariance.HETVAR * options.hetvar
        + covariance.CLASSIC * classic
    )
    edges = np.ascontiguousarray(candidates.edges[series, count, : count + 2])
    totals, breaks = np.empty((size, 2)), np.empty((size, count, 3))
    coefficients = np.empty((size, len(space.fixed), 2))
    infer_batch(
        sample.packed,
        sample.offsets,
        np.ascontiguousarray(series),
        sample.factors,
        sample.perfect,
        edges,
        space.free,
        space.fixed,
        space.free if null is None else np.tile(null.free, count + 1),
        space.fixed if null is None else np.tile(null.fixed, count + 1),
        method,
        (1 - float(level)) / 2,
        totals,
        coefficients,
        breaks,
        np.empty(sample.offsets[-1]) if residuals is None else residuals,
    )
    values, errors = np.moveaxis(coefficients.reshape(size, count + 1, space.n_terms, 2), -1, 0)
    # A break is dated by the last row of its old regime, so one row must come after it.
    bounds = np.clip(breaks[..., :2], 1, edges[:, -1, None, None] - 1).astype(np.int64)
    return Estimates(
        series=series,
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
    )
