"""Information criteria for the number of breaks, for each series and count."""

import numpy as np

from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Floats

NAMES = ("bic", "lwz", "kt")


def criterion(name: str, candidates: Candidates) -> Floats:
    """Return a criterion per row of data, in the caller's units; NaN where a count has no model."""
    sample, ssr = candidates.sample, candidates.ssr
    length, breaks = sample.lengths[:, None], np.arange(ssr.shape[1])
    free = np.zeros(len(breaks))
    free[candidates.counts] = [len(candidates.model.space(m).free) for m in candidates.counts]
    size = free + breaks + candidates.model.terms.n_seasonal
    with np.errstate(divide="ignore", invalid="ignore"):
        if name == "bic":
            value = np.log(ssr / length) + size * np.log(length) / length
        elif name == "lwz":
            value = np.log(ssr / np.maximum(length - size, 0))
            value += 0.299 * size * np.log(length) ** 2.1 / length
        else:
            value = _kurozumi_tuvaandorj(candidates, free / (breaks + 1)) / length
        value = value + np.log(sample.variances)[:, None]
    return np.where(candidates.perfect, -np.inf, value)


def _kurozumi_tuvaandorj(candidates: Candidates, per_regime: Floats) -> Floats:
    """Σ n_j ln(SSR_j / n_j) + q Σ ln n_j + 2m ln T: each regime has its own variance."""
    length, breaks = candidates.sample.lengths[:, None], np.arange(len(per_regime))
    rows = np.maximum(np.diff(candidates.edges, axis=2), 0)
    variances = candidates.regime_ssr / np.maximum(rows, 1)
    # A run of equal values, which count data have by chance, would earn an infinite reward.
    pooled = (candidates.ssr / length)[:, :, None]
    variances = np.where(variances > 1e-16 * pooled, variances, pooled)
    terms = rows * np.log(variances) + per_regime[:, None] * np.log(np.maximum(rows, 1))
    return np.asarray(terms.sum(axis=2) + 2 * breaks * np.log(length))
