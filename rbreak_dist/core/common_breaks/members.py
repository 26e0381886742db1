"""Which series took part in a break: each one's change, its test, and the false-discovery rate."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from rbreak_dist.core.common_breaks.block import (
    Block,
    Regimes,
    orthonormalised,
    project_out,
    solved,
)
from rbreak_dist.core.common_breaks.location import change_of_fit
from rbreak_dist.core.common_breaks.sums import dot, ratio
from rbreak_dist.kernels.base.arrays import Floats, Ints

# Rounded p-values can be counted in a table that does not grow with the panel.
_DIGITS, _SMALLEST_POWER = 3, -99
_PER_POWER = 9 * 10 ** (_DIGITS - 1)
_CODES = np.arange(1 - _SMALLEST_POWER * _PER_POWER)
_ROUNDED = (_CODES % _PER_POWER + _PER_POWER // 9) / 10.0 ** (
    _DIGITS - 1 - _SMALLEST_POWER - _CODES // _PER_POWER
)


@dataclass(frozen=True)
class Changes:
    """Arrays of (breaks, series); NaN where a series lacks the rows on either side."""

    size: Floats
    """The change in the fit, in residual standard deviations."""
    p_value: Floats

    def counts(self) -> Ints:
        """Count each break's p-values by their rounded value."""
        counts = np.zeros((len(self.size), len(_ROUNDED)), np.int64)
        breaks, series = np.nonzero(~np.isnan(self.p_value))
        np.add.at(counts, (breaks, _codes(self.p_value[breaks, series])), 1)
        return counts

    def q_value(self, counts: Ints) -> Floats:
        """Give Benjamini and Hochberg's adjusted p-values, from the whole panel's ``counts``."""
        ranks = np.cumsum(counts, axis=1)
        adjusted = np.where(counts > 0, _ROUNDED * ratio(ranks[:, -1:], ranks), 1.0)
        adjusted = np.minimum.accumulate(adjusted[:, ::-1], axis=1)[:, ::-1]
        found = np.take_along_axis(adjusted, _codes(np.nan_to_num(self.p_value)), axis=1)
        return np.where(np.isnan(self.p_value), np.nan, found)


def changes(block: Block, regimes: Regimes) -> Changes:
    """Test each series for a change between each pair of regimes, by GLS with AR(1) noise.

    With the root halfway between its estimates with and without the break, the F statistic is
    close to the likelihood ratio, and so keeps its level in persistent noise.
    """
    block = block.adjusted(regimes)
    size, p_value = np.full((2, len(regimes.cuts), len(block.y)), np.nan)
    for j, cut in enumerate(regimes.cuts):
        span = slice(regimes.edges[j], regimes.edges[j + 2])
        pair = Block(block.terms, block.x[..., span], block.y[:, span], block.seen[:, span])
        size[j], p_value[j] = _change(pair, cut - span.start)
    return Changes(size, np.where(np.isnan(p_value), np.nan, _ROUNDED[_codes(p_value)]))


def _change(block: Block, cut: int) -> tuple[Floats, Floats]:
    n_dates = block.y.shape[1]
    split, later = Regimes((0, cut, n_dates)), np.arange(n_dates) >= cut
    without, left = block.residuals(block.whole), block.residuals(split)
    free = block.roots(left, split, len(block.x))[1]
    root = (free + block.roots(without, block.whole, len(block.x))[1]) / 2
    # A series that wanders may drift, and its drift may change.
    wanders = block.wanders(free)[:, None] & block.seen
    clock = np.arange(n_dates) - cut + 1.0
    drift = [clock * wanders] if block.n_intercepts and wanders.any() else []
    old = np.stack([*block.x, *drift])
    columns = np.concatenate([old, old * later, without[None]])
    first = np.sqrt(1 - root**2)[:, None] * columns
    whitened = np.where(block.previous >= 0, columns - root[:, None] * block.lagged(columns), first)

    basis, factor = orthonormalised(whitened[:-1])
    noise, coordinates = project_out(basis, whitened[-1])
    ranks = (np.diagonal(factor, 0, 1, 2) > 0).T
    changed, spare = ranks[len(old) :].sum(0), block.counts - ranks.sum(0) - 1
    gain, ssr = sum(coordinates[len(old) :] ** 2), dot(noise, noise)
    statistic = ratio(gain * spare, changed * np.maximum(ssr, 1e-24 * gain))
    is_tested = (changed > 0) & (spare > 0)
    p_value = fdtrc(np.maximum(changed, 1), np.maximum(spare, 1), np.maximum(statistic, 0))

    # For a mean this is the step. For slopes it holds no extrapolation of one regime to the other.
    after = (block.seen & later).sum(1)
    explained = np.maximum(dot(without, without) - dot(left, left), 0)
    step = np.sqrt(ratio(explained * block.counts, after * (block.counts - after)))
    way = dot(change_of_fit(block.x, without, cut), block.seen.astype(float))
    deviation = np.sqrt(ratio(dot(left, left), block.counts - ranks.sum(0)))
    size = _size(np.copysign(step, way), deviation)
    # A walk's step is its mean distance from where the old regime would have taken it.
    path = np.asarray(
        sum(solved(factor, coordinates)[len(old) :, :, None] * columns[len(old) : -1])
    )
    distance = ratio(dot(path, np.ones(1)), after)
    size = np.where(wanders.any(1), _size(distance, np.sqrt(ratio(ssr * after, spare))), size)
    return np.where(is_tested, size, np.nan), np.where(is_tested, p_value, np.nan)


def _size(step: Floats, deviation: Floats) -> Floats:
    is_exact = (deviation == 0) & (step != 0)
    return np.asarray(np.where(is_exact, np.copysign(np.inf, step), ratio(step, deviation)))


def _codes(p_values: Floats) -> Ints:
    return np.minimum(np.searchsorted(_ROUNDED, p_values), len(_ROUNDED) - 1)
