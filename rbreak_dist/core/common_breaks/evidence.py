"""The test for one more common break: a wild bootstrap whose signs all series share.

Each series gives a likelihood ratio for a step at each date, in its whole regime and in a window
around the date. The panel's average shows a small break in all series. With a common factor taken
out, the sum of the ratios shows breaks of either sign, and the sum of the large ones a break in a
few. The test takes the most extreme of these curves, as the draws do.
"""

import math
from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.common_breaks.block import Block, Regimes, orthonormalised, residuals
from rbreak_dist.core.common_breaks.sums import Panel, Sums, dot, fixed_sum, ratio, real
from rbreak_dist.core.model.terms import Terms, Trend
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.common_breaks.draws import add_evidence, fill_gaps

# benchmarks/common_breaks_rates.py shows what these constants give; `--seed 1` served to set them.
# So that one series' own break is not taken for the panel's.
_MOST_FROM_ONE = 25.0
# Noise that the draws miss lifts a curve by at most this times its median; a break makes a peak.
_ARCH = 1.5
# The average of unrelated series has variance 1 / N. This many times more shows a factor.
_FACTOR = 4.0
_SHORTEST_WINDOW = 10
_EXTRA_BIAS = 1


@dataclass(frozen=True)
class Averages:
    """Cross-sectional sums under some regimes, of series in units of their own noise."""

    scores: Floats
    """(channels, dates); see ``_channels``."""
    level: Floats
    """Of the residuals without breaks."""
    has_factor: bool


@dataclass(frozen=True)
class Evidence:
    """Curves in null standard deviations, for the first date of a new regime."""

    observed: Floats
    """(curves, dates)."""
    maxima: Floats
    """(curves, draws), over the admissible dates."""
    admissible: Flags

    def p_value(self, dates: Flags) -> float:
        """Give the chance of evidence as strong as at these dates, at any admissible date."""
        if not dates.any() or not len(self.observed):
            return 1.0
        every = np.column_stack([self.observed[:, dates].max(1), self.maxima])
        # Ranks give each curve the same share of the level; sizes break their ties.
        ranks = (every[:, None] < every[..., None]).sum(-1)
        strength = (ranks + np.arctan(every) / math.pi).max(0)
        return float(np.mean(strength >= strength[0]))

    def curve(self, alpha: float) -> Floats:
        """Give the strongest evidence at each date, as a multiple of about what the test needs."""
        if not len(self.observed):
            return np.zeros(len(self.admissible))
        ranks = (self.maxima[:, None] < self.maxima[..., None]).sum(-1)
        place = int(np.quantile(ranks.max(0), 1 - alpha, method="higher"))
        needed = np.maximum(np.sort(self.maxima)[:, place, None], 1)
        return np.asarray(np.maximum(self.observed / needed, 0).max(0))


def averages(panel: Panel, regimes: Regimes) -> Averages:
    """Average the series' scores and levels."""
    sums = panel.total(_averages, regimes)
    scores, count = real(sums["scores"]), max(1, int(sums["count"]))
    return Averages(scores, real(sums["level"]), bool(np.mean(scores[0] ** 2) > _FACTOR * count))


def evidence(
    panel: Panel, regimes: Regimes, means: Averages, shortest: int, alpha: float, seed: int
) -> Evidence:
    """Look for a break within the regimes."""
    n_dates = regimes.edges[-1]
    dates = np.arange(n_dates)
    starts = np.repeat(regimes.edges[:-1], np.diff(regimes.edges))
    stops = np.repeat(regimes.edges[1:], np.diff(regimes.edges))
    reach = max(shortest, _SHORTEST_WINDOW)
    near = np.maximum(starts, dates - reach), np.minimum(stops, dates + reach)
    windows = np.stack([np.column_stack([starts, stops]), np.column_stack(near)])
    admissible = (dates - starts >= shortest) & (stops - dates >= shortest)
    draws = _Draws(windows, math.ceil(min(max(10 / alpha, 200), 2000) / LANES), seed)

    sums = [*_by_curve(panel.total(_ratios, regimes, means, draws)["ratios"])]
    for scores in means.scores:
        one = Block.of_one(scores, Terms.of())
        total = draws.ratios(one, [one.centred(one.y, regimes)], regimes, 1e6)
        sums += list(_by_curve(total[..., :1, :]))
    curves = [_standardised(total) for total in sums if total.any()]
    if not curves or not admissible.any():
        return Evidence(np.empty((0, n_dates)), np.empty((0, 0)), admissible)
    observed = np.stack([curve[:, 0] for curve in curves])
    return Evidence(observed, np.stack([c[admissible, 1:].max(0) for c in curves]), admissible)


def without_factor(block: Block, values: Floats, noise: Floats, factor: Floats) -> Floats:
    """Take out of ``values`` the multiple of a factor's path that ``noise`` has of its noise.

    ``factor`` is (2, dates): that noise, and the path.
    """
    present = factor[0] * block.seen
    loadings = ratio(dot(noise, present), dot(present, present))
    return np.asarray(values - loadings[:, None] * factor[1] * block.seen)


@dataclass(frozen=True)
class _Draws:
    windows: Ints
    groups: int
    seed: int

    def ratios(self, block: Block, channels: list[Floats], regimes: Regimes, cap: float) -> Floats:
        n_dates = block.y.shape[1]
        signs = np.random.default_rng(self.seed).choice([-1.0, 1.0], (self.groups, n_dates, LANES))
        sums = np.zeros((self.groups, len(self.windows), n_dates, 2, LANES))
        for values in channels:
            roots = block.roots(values, regimes, 1 + _EXTRA_BIAS)
            add_evidence(values, block.seen, roots, signs, self.windows, cap, sums)
        return sums


def _channels(block: Block, regimes: Regimes) -> tuple[list[Floats], Floats]:
    """Give series of unit variance whose means shift if a coefficient does, and the noise's size.

    For the constant and the trend that is the residual, and for any other term its score.
    """
    own, lags = block.n_intercepts, block.terms.lags
    noise = block.residuals(regimes)
    channels = [noise] * own
    if own and lags.stop:
        # Lags would take a large step for a unit root, and leave one outlier of it.
        others = np.delete(block.x, lags, axis=0)
        channels = [residuals(others, block.y, regimes) * noise.any(axis=1, keepdims=True)]
    first = own * (1 + (Trend() in block.terms.parts))
    if first < len(block.x):
        scores = np.empty(block.x.shape)
        for span in regimes.spans:
            basis = orthonormalised(block.x[..., span])[0]
            scores[..., span] = basis * noise[:, span] * np.sqrt(span.stop - span.start)
        channels += [block.centred(score, regimes) for score in scores[first:]]
    scaled = [values * ratio(1.0, block.deviations(values))[:, None] for values in channels]
    return scaled, block.deviations(noise)


def _averages(block: Block, regimes: Regimes) -> Sums:
    block = block.adjusted(regimes)
    channels, noise = _channels(block, regimes)
    level = block.residuals(block.whole)
    level *= ratio(1.0, np.maximum(noise, 1e-3 * block.deviations(level)))[:, None]
    # A series that enters or leaves far from its mean would put a step in a plain average.
    for values in [*channels, level] if not block.seen.all() else []:
        fill_gaps(values, block.seen, block.roots(values, block.whole)[1])
    return {
        "scores": fixed_sum(np.stack(channels), axis=1),
        "level": fixed_sum(level),
        "count": np.asarray(np.count_nonzero(noise)),
    }


def _ratios(block: Block, regimes: Regimes, means: Averages, draws: _Draws) -> Sums:
    channels = _channels(block.adjusted(regimes), regimes)[0]
    if means.has_factor:
        left = without_factor(block, channels[0], channels[0], means.scores[[0, 0]])
        # Nothing but rounding error is left of a series that is the factor.
        channels[0] = block.centred(left, regimes) * (block.deviations(left) > 1e-6)[:, None]
    return {"ratios": draws.ratios(block, channels, regimes, _MOST_FROM_ONE)}


def _by_curve(sums: Floats) -> Floats:
    """Rearrange the kernel's sums as (curves, dates, the data and then the draws)."""
    return sums.transpose(1, 3, 2, 0, 4).reshape(-1, sums.shape[2], len(sums) * LANES)


def _standardised(sums: Floats) -> Floats:
    draws = sums[:, 1:]
    excess = sums - draws.mean(1, keepdims=True)
    lift = np.maximum(np.median(excess[sums.any(1)], axis=0), 0)
    return np.asarray((excess - _ARCH * lift) / np.sqrt(draws.var(1).mean() + 1))
