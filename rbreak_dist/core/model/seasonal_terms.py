"""A season written out as regressors that all regimes share, for standard errors and F."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from rbreak_dist.core.model.coefficient_space import CoefficientSpace
from rbreak_dist.core.model.sample import Sample, standardised
from rbreak_dist.core.model.terms import Season
from rbreak_dist.kernels.base.arrays import Ints

_CELLS_AT_ONCE = 2**21
_COLLINEAR = (
    "the terms are collinear: some of them repeat with the season, as seasonal dummies do; "
    "drop those, or the season"
)


def portions(sample: Sample, season: Season, series: Ints) -> list[Ints]:
    """Split series into groups whose seasonal columns fit in memory with ease."""
    cells = np.cumsum(sample.lengths[series]) * season.period
    return np.split(series, np.flatnonzero(np.diff(cells // _CELLS_AT_ONCE)) + 1)


def with_seasonal_columns(sample: Sample, season: Season) -> tuple[Sample, dict[int, str]]:
    """Put the season's columns after the other terms; or say which series that makes collinear."""
    q, names, own = len(sample.terms), sample.terms + season.names, sample.columns()
    columns = np.vstack([own[:q], season.contrasts(sample.steps), own[q:]])
    wide, faults = standardised(names, columns, sample.offsets, sample.shortest, sample.most)
    if faults:
        return wide, dict.fromkeys(faults, _COLLINEAR)
    # The new basis was found from the old one, so the two factors multiply.
    kept, factors = np.r_[:q, len(names)], np.tile(np.eye(len(names) + 1), (len(sample), 1, 1))
    factors[:, kept[:, None], kept] = sample.factors
    wide = replace(
        wide,
        factors=wide.factors @ factors,
        perfect=sample.perfect / wide.variances,
        steps=sample.steps,
    )
    return wide, {}


@lru_cache(maxsize=64)
def with_common_terms(space: CoefficientSpace, extra: int) -> CoefficientSpace:
    """Add terms to each regime that are the same in all."""
    q, regimes = space.n_terms, space.regimes
    own = np.kron(np.eye(regimes), np.eye(q, q + extra))
    common = np.kron(np.diff(np.eye(regimes), axis=0), np.eye(extra, q + extra, q))
    values = np.concatenate([space.values, np.zeros(len(common))])
    return CoefficientSpace.of(q + extra, np.vstack([space.rows @ own, common]), values)
