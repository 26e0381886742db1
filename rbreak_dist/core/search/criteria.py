"""Information criteria for the number of breaks, for each series and count."""

import numpy as np

from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Floats, Ints

NAMES = ("bic", "lwz", "kt")


def criterion(name: str, candidates: Candidates) -> Floats:
    """Return a criterion per row of data, in the caller's units; NaN where a count has no model."""
    sample, model, counts = candidates.sample, candidates.model, np.array(candidates.counts)
    length, ssr = sample.lengths[:, None], candidates.ssr[:, counts]
    free = np.array([model.n_free(count) for count in candidates.counts])
    values = np.full(candidates.ssr.shape, np.nan)
    with np.errstate(divide="ignore", invalid="ignore"):
        if name == "kt":
            value = _kurozumi_tuvaandorj(candidates, counts, free / (counts + 1)) / length
        else:
            value = np.log(ssr) + charge(name, length, free + counts + model.terms.n_seasonal)
        values[:, counts] = value + np.log(sample.variances)[:, None]
    return np.where(candidates.perfect, -np.inf, values)


def charge(name: str, length: Ints | int, size: Ints) -> Floats:
    """Return what BIC or LWZ adds to ln SSR, for so many coefficients and dates together."""
    if name == "bic":
        return np.asarray(size * np.log(length) / length - np.log(length))
    with np.errstate(divide="ignore"):
        freedom = np.log(np.maximum(length - size, 0))
    return np.asarray(0.299 * size * np.log(length) ** 2.1 / length - freedom)


def _kurozumi_tuvaandorj(candidates: Candidates, counts: Ints, per_regime: Floats) -> Floats:
    """Σ n_j ln(SSR_j / n_j) + q Σ ln n_j + 2m ln T: each regime has its own variance."""
    length, (rows, ssr) = candidates.sample.lengths[:, None], candidates.regimes()
    variances = ssr / np.maximum(rows, 1)
    # A run of equal values, which count data have by chance, would earn an infinite reward.
    pooled = (candidates.ssr[:, counts] / length)[:, :, None]
    variances = np.where(variances > 1e-16 * pooled, variances, pooled)
    terms = rows * np.log(variances) + per_regime[:, None] * np.log(np.maximum(rows, 1))
    return np.asarray(terms.sum(axis=2) + 2 * counts * np.log(length))
