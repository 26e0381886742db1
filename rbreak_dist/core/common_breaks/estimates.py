"""Coefficients in each regime, with errors that allow for correlation over time and series."""

from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.common_breaks.block import (
    Block,
    Regimes,
    orthonormalised,
    project_out,
    residuals,
    solved,
)
from rbreak_dist.core.common_breaks.segments import Costs
from rbreak_dist.core.common_breaks.sums import Panel, Sums, dot, fixed_sum, ratio, real
from rbreak_dist.kernels.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Estimates:
    """Arrays of (series, regimes, terms); NaN where a term cannot be estimated."""

    estimate: Floats
    std_error: Floats
    freedom: Floats
    """The degrees of freedom for an interval."""


def own_estimates(block: Block, regimes: Regimes) -> Estimates:
    """Fit the terms that each series has to itself. The errors allow for AR(1) scores."""
    block = block.adjusted(regimes)
    x, y = block.own_part(regimes)
    shape = len(y), len(regimes.spans), len(x)
    estimate, spare, influence = np.empty(shape), np.empty(shape), np.empty(x.shape)
    for j, span in enumerate(regimes.spans):
        basis, factor = orthonormalised(x[..., span])
        noise, coordinates = project_out(basis, y[:, span])
        is_known = np.diagonal(factor, 0, 1, 2) > 0
        estimate[:, j] = np.where(is_known, solved(factor, coordinates).T, np.nan)
        rows = block.seen[:, span].sum(1)
        spare[:, j] = (left := rows - is_known.sum(1))[:, None]
        influence[..., span] = solved(factor, basis) * noise * np.sqrt(ratio(rows, left))[:, None]
    variance = np.empty(shape)
    for k, values in enumerate(influence):
        factors = block.long_run_factors(block.roots(values, regimes)[1])
        for j, span in enumerate(regimes.spans):
            variance[:, j, k] = dot(values[:, span], values[:, span]) * factors
        spare[..., k] /= np.maximum(factors, 1)[:, None]
    std_error = np.where(np.isnan(estimate) | (spare <= 0), np.nan, np.sqrt(variance))
    return Estimates(estimate, std_error, np.maximum(spare, 1))


def pooled_estimates(panel: Panel, regimes: Regimes, costs: Costs) -> Estimates:
    """Give the slopes, as those of one series, with errors clustered both ways (Thompson 2011).

    The variance by series, plus that by date with AR(1) correlation, less what both count; but no
    less than either of the two.
    """
    assert regimes.slopes is not None
    assert costs.units is not None
    inverses = costs.inverses(regimes.edges)
    sums = panel.total(_influences, regimes, costs.units, inverses)
    by_date, by_series, both = (real(sums[name]) for name in ("dates", "series", "both"))
    block = Block.of_series(by_date)
    factors = block.long_run_factors(block.roots(by_date, regimes)[1])
    lengths, counts = np.diff(regimes.edges)[:, None], sums["counts"][:, None]
    over_time = np.stack([dot(by_date[:, span], by_date[:, span]) for span in regimes.spans])
    over_time *= factors * ratio(lengths, lengths - 2)
    by_series *= ratio(counts, counts - 1)
    variance = np.maximum(np.maximum(over_time, by_series), over_time + by_series - both)
    sizes = np.sqrt(np.diagonal(inverses, 0, 1, 2)) * costs.units[-1] / costs.units[:-1]
    std_error = np.where(np.isnan(regimes.slopes), np.nan, np.sqrt(variance) * sizes)
    dates = (lengths - 1) / np.maximum(factors, 1)
    freedom = np.where(counts > 1, np.minimum(dates, counts - 1), dates)
    return Estimates(regimes.slopes[None], std_error[None], np.maximum(freedom, 1)[None])


def regime_rows(block: Block, regimes: Regimes) -> tuple[Ints, Ints]:
    """Give the first and last usable date of each series in each regime; -1 if it has none."""
    first, last = np.empty((2, len(block.y), len(regimes.spans)), np.int64)
    for j, span in enumerate(regimes.spans):
        seen = block.seen[:, span]
        first[:, j] = np.where(seen.any(1), span.start + seen.argmax(1), -1)
        last[:, j] = np.where(seen.any(1), span.stop - 1 - seen[:, ::-1].argmax(1), -1)
    return first, last


def _influences(block: Block, regimes: Regimes, units: Floats, inverses: Floats) -> Sums:
    """Sum each row's pull on the slopes, in units that keep it within the fixed point's range."""
    block, own = block.adjusted(regimes), block.n_intercepts
    noise = block.residuals(regimes) / units[-1]
    influence = np.zeros((len(units) - 1, *noise.shape))
    for column, unit, weights in zip(block.x[own:], units, inverses.T, strict=False):
        scores = residuals(block.x[:own], column, regimes) / unit * noise
        weights = ratio(weights, np.sqrt(np.diagonal(inverses, 0, 1, 2).T))
        influence += np.repeat(weights, np.diff(regimes.edges), axis=1)[:, None] * scores
    shape = len(regimes.spans), len(influence), len(noise)
    by_series, both = np.empty(shape), np.empty(shape)
    for k, values in enumerate(influence):
        factors = block.long_run_factors(block.roots(values, regimes)[0])
        for j, span in enumerate(regimes.spans):
            by_series[j, k] = dot(values[:, span], np.ones(1)) ** 2
            both[j, k] = dot(values[:, span], values[:, span]) * factors
    return {
        "dates": fixed_sum(influence, axis=1),
        "series": fixed_sum(by_series, axis=2),
        "both": fixed_sum(both, axis=2),
        "counts": (regime_rows(block, regimes)[0] >= 0).sum(0),
    }
