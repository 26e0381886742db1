"""The test for one more common break: a wild bootstrap whose signs all series share.

Each series gives a likelihood ratio for a step at each date, in its whole regime and in a window
around the date. The panel's average shows a small break in all series. With a common factor taken
out, the sum of the ratios shows breaks of either sign, and the sum of the large ones a break in a
few. The test takes the most extreme of these curves, as the draws do.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from rbreak_dist.core.common_breaks.block import Block, Regimes, orthonormalised, residuals
from rbreak_dist.core.common_breaks.segments import running_ssr
from rbreak_dist.core.common_breaks.shocks import jumps_in, shock_shares
from rbreak_dist.core.common_breaks.sums import Panel, Sums, dot, fixed_sum, ratio, real
from rbreak_dist.core.model.terms import Terms, Trend
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.common_breaks.draws import add_evidence, fill_gaps

# These were set on trial seeds of benchmarks/common_breaks_rates.py, which gives their effect.

# The most that one series adds to a sum, so that its own break is seldom taken for the panel's.
_MOST_FROM_ONE = 40.0
# The draws keep a jump up to this many usual shocks, since with more they would hold the break:
# in the average, in the average of many unrelated series, and in series that jump together.
_LARGEST, _LARGEST_IF_NORMAL, _LARGEST_IF_COMMON = 28.0, 4.5, 14.0
# A window reaches as far as the shortest regime, but at least this many dates.
_SHORTEST_REACH = 10
_ROWS_FOR_A_TREND = 4
# The average's part of the test's level, where each sum over the series has 1.
_SHARE_OF_AVERAGE = 3.0
# Noise that the draws miss lifts a curve by at most this times its median; a break makes a peak.
_ARCH = 1.5
# The average of unrelated series has variance 1 / N. This many times more shows a factor.
_FACTOR = 4.0
# Over the number of rows, what is added to a root near 1.
_MARGIN = 3.0
# A line explains at most 3/4 of a step, so a larger share of the best step's gain shows a trend.
_TREND = 0.85


@dataclass(frozen=True)
class Averages:
    """Cross-sectional sums under some regimes, of series in units of their own noise."""

    scores: Floats
    """(channels, dates); see ``_channels``."""
    level: Floats
    """Of the residuals without breaks."""
    has_factor: bool
    largest: Floats
    """For each channel, the largest shock of its average that the draws keep."""
    is_shock: Flags
    """The dates at which many series jump."""


@dataclass(frozen=True)
class Evidence:
    """Curves of evidence, for the first date of a new regime."""

    observed: Floats
    """(curves, dates)."""
    maxima: Floats
    """(curves, draws), over the admissible dates."""
    shares: Floats
    """How the curves divide the test's level among them."""
    admissible: Flags

    def p_value(self, dates: Flags) -> float:
        """Give the chance of evidence as strong as at these dates, at any admissible date."""
        if not dates.any() or not len(self.observed):
            return 1.0
        ranks = self._ranks(np.column_stack([self.observed[:, dates].max(1), self.maxima]))
        return float(np.mean(ranks <= ranks[0]))

    def curve(self, alpha: float) -> Floats:
        """Give the strongest evidence at each date, as a multiple of about what the test needs."""
        if not len(self.observed):
            return np.zeros(len(self.admissible))
        places = np.quantile(self._ranks(self.maxima), alpha) * self.shares
        ordered = np.sort(self.maxima)[:, ::-1]
        needed = ordered[np.arange(len(ordered)), places.astype(int).clip(0, ordered.shape[1] - 1)]
        return np.asarray(np.maximum(self.observed / np.maximum(needed, 1)[:, None], 0).max(0))

    def _ranks(self, maxima: Floats) -> Floats:
        """Give each column its best rank over a curve's share, with ties broken by size."""
        ordered = np.sort(maxima)
        lower = np.array(list(map(np.searchsorted, ordered, maxima)))
        sizes = ratio(maxima - maxima.mean(1, keepdims=True), maxima.std(1, keepdims=True))
        ranks = maxima.shape[1] - lower - 0.5 - np.arctan(sizes) / math.pi
        return np.asarray((ranks / self.shares[:, None]).min(0))


def averages(panel: Panel, regimes: Regimes) -> Averages:
    """Average the series' scores and levels."""
    sums = panel.total(_averages, regimes)
    scores, count = real(sums["scores"]), max(1, int(sums["count"]))
    has_factor = bool(np.mean(scores[0] ** 2) > _FACTOR * count)
    usual = Block.of_series(scores).moves(scores)[1]
    unrelated = max(_LARGEST_IF_NORMAL, _LARGEST / 2 / count**0.25)
    largest = np.where(usual**2 < 2 * real(sums["moves"]), unrelated, _LARGEST)
    is_shock = shock_shares(sums["jumps"], count) > 0
    return Averages(scores, real(sums["level"]), has_factor, largest, is_shock)


def evidence(
    panel: Panel, regimes: Regimes, means: Averages, terms: Terms, shortest: int, signs: Floats
) -> Evidence:
    """Look for a break within the regimes."""
    n_dates, near = regimes.edges[-1], max(shortest, _SHORTEST_REACH)
    windows, dates = _windows(regimes, [(n_dates, n_dates), (near, near)]), np.arange(n_dates)
    since, until = dates - windows[0, :, 0], windows[0, :, 1] - dates
    admissible = (since >= shortest) & (until >= shortest)

    # Dates that cannot be a break only set a curve's median, so some of them stand for the rest.
    is_taken = admissible | means.is_shock | (since % (1 + shortest // 5) == 0)
    windows[:, ~is_taken, 1] = dates[~is_taken]
    limits = np.where(means.is_shock, _LARGEST_IF_COMMON, 1e6)
    total = panel.total(_ratios, regimes, means, _Draws(windows, signs, limits, _MOST_FROM_ONE))
    sums = total["ratios"][:, :, np.maximum.accumulate(dates * is_taken)]
    # Over a whole regime, a walk less its fitted trend is unlike the draws.
    has_trend = Trend() in terms.parts
    curves = list(_curves(sums[:, int(has_trend) :]))
    n_sums = len(curves)

    # One series costs little, so the average gets windows that fit between any other breaks.
    reaches = n_dates, near, 2 * near
    windows = _windows(regimes, product(reaches, reaches))
    for scores, largest in zip(means.scores, means.largest, strict=True):
        one = Block.of_series(scores[None])
        ratios = _Draws(windows, signs, np.full(n_dates, largest), np.inf).ratios
        if (best := ratios(one, [one.centred(one.y, regimes)], regimes)[..., 0, :].max(1)).any():
            curves.append(best.transpose(1, 0, 2).reshape(n_dates, -1))
    if has_trend and means.scores[0].any():
        curves.append(_trend_ratios(means.scores[0], regimes, signs))
    if not curves or not admissible.any():
        return Evidence(np.empty((0, n_dates)), np.empty((0, 0)), np.empty(0), admissible)
    shares = np.where(np.arange(len(curves)) < n_sums, 1.0, _SHARE_OF_AVERAGE)
    observed = np.stack([curve[:, 0] for curve in curves])
    maxima = np.stack([curve[admissible, 1:].max(0) for curve in curves])
    return Evidence(observed, maxima, shares, admissible)


def loadings(block: Block, noise: Floats, factor: Floats, regimes: Regimes) -> Floats:
    """Regress each series on a factor by GLS, since in levels two walks would fit by chance."""
    root, linked = block.roots(noise, regimes)[1, :, None], block.linked(regimes)
    present = block.centred(factor * block.seen, regimes)
    x, y = ((values - root * block.lagged(values)) * linked for values in (present, noise))
    return ratio(dot(x, y), dot(x, x))[:, None] * block.seen


@dataclass(frozen=True)
class _Draws:
    windows: Ints
    signs: Floats
    """(groups, dates, lanes)."""
    largest: Floats
    cap: float

    def ratios(self, block: Block, channels: list[Floats], regimes: Regimes) -> Floats:
        sums = np.zeros((len(self.signs), *self.windows.shape, LANES))
        for values in channels:
            trends = _trends(block, values, regimes)
            roots = _null_roots(block, values - trends, regimes, np.where(trends.any(1), 2, 1))
            limits = self.largest, self.cap
            add_evidence(values, trends, block.seen, roots, self.signs, self.windows, *limits, sums)
        return sums


def _windows(regimes: Regimes, reaches: Iterable[tuple[int, int]]) -> Ints:
    """Give each date a start and a stop within its regime, for each reach back and forward."""
    dates, lengths = np.arange(regimes.edges[-1]), np.diff(regimes.edges)
    starts, stops = np.repeat(regimes.edges[:-1], lengths), np.repeat(regimes.edges[1:], lengths)
    ends = [(np.maximum(starts, dates - a), np.minimum(stops, dates + b)) for a, b in reaches]
    return np.stack([np.column_stack(pair) for pair in ends])


def _null_roots(block: Block, noise: Floats, regimes: Regimes, n_terms: int | Ints) -> Floats:
    """Raise roots near 1 further: their bias is larger, and too low a root makes false alarms."""
    roots = block.roots(noise, regimes, n_terms)[1]
    return np.asarray(np.minimum(roots + _MARGIN * ratio(roots.clip(0) ** 4, block.counts), 1))


def _trend_ratios(values: Floats, regimes: Regimes, signs: Floats) -> Floats:
    """Give likelihood ratios (dates, data and draws) for a break in a trend with AR(1) noise."""
    # Importing scipy.signal takes a while, and only a model with a trend needs it.
    from scipy.signal import lfilter

    root = _null_roots(Block.of_series(values[None]), values[None], regimes, 3)[0]
    ratios = np.zeros((len(values), len(signs), LANES))
    for span, group in product(regimes.spans, range(len(signs))):
        shocks = lfilter([1, -root], [1], values[span])
        y = lfilter([1], [1, -root], shocks * signs[group, span].T)
        y[0] = y[0] if group else values[span]
        if (n := y.shape[1] - 1) < 2 * _ROWS_FOR_A_TREND:
            continue
        columns = np.stack(np.broadcast_arrays(1.0, np.linspace(-1, 1, n), y[:, :-1], y[:, 1:]))
        forward, backward = running_ssr(columns), running_ssr(columns[..., ::-1])[:, ::-1]
        cuts = np.arange(_ROWS_FOR_A_TREND, n - _ROWS_FOR_A_TREND + 1)
        left = ratio(forward[:, cuts - 1] + backward[:, cuts], forward[:, -1:])
        left[forward[:, -1] <= 1e-9 * dot(y, y)] = 1
        ratios[span.start + 1 + cuts, group] = -n * np.log(np.maximum(left, 1e-9)).T
    return ratios.reshape(len(values), -1)


def draw_signs(n_draws: int, n_dates: int, seed: int) -> Floats:
    """Draw one sign for each run of dates, which keeps correlation that AR(1) noise lacks."""
    rng, groups = np.random.default_rng(seed), math.ceil(n_draws / LANES)
    length = max(1, math.isqrt(n_dates) // 5)
    runs = (np.arange(n_dates)[:, None] + rng.integers(length, size=(groups, 1, LANES))) // length
    return np.take_along_axis(rng.choice([-1.0, 1.0], runs.shape), runs, axis=1)


def _trends(block: Block, values: Floats, regimes: Regimes) -> Floats:
    """Give the linear trend of each series that it fits better than any step, and else zeros."""
    time = block.centred(np.arange(values.shape[1], dtype=float) * block.seen, regimes)
    product = dot(time, values)
    slope = ratio(product, dot(time, time))
    for span in regimes.spans:
        rows = np.cumsum(block.seen[:, span], axis=1)
        gains = ratio(np.cumsum(values[:, span], axis=1) ** 2, rows * (rows[:, -1:] - rows))
        slope[_TREND * gains.max(1) * rows[:, -1] >= slope * product] = 0
    return np.asarray(slope[:, None] * time)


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
        channels += list(scores[first:])
    channels = [block.centred(block.winsorised(values), regimes) for values in channels]
    scaled = [values * ratio(1.0, block.deviations(values))[:, None] for values in channels]
    return scaled, block.deviations(noise)


def _averages(block: Block, regimes: Regimes) -> Sums:
    block = block.adjusted(regimes)
    channels, noise = _channels(block, regimes)
    level = block.residuals(block.whole)
    level *= ratio(1.0, np.maximum(noise, 1e-3 * block.deviations(level)))[:, None]
    moves = [block.moves(values) for values in channels]
    # A series that enters or leaves far from its mean would put a step in a plain average.
    for values in [*channels, level] if not block.is_full else []:
        fill_gaps(values, block.seen, block.roots(values, block.whole)[1])
    return {
        "scores": fixed_sum(np.stack(channels), axis=1),
        "moves": fixed_sum(np.stack([usual**2 for _, usual in moves]), axis=1),
        "jumps": jumps_in(*moves[0]),
        "level": fixed_sum(level),
        "count": np.asarray(np.count_nonzero(noise)),
    }


def _ratios(block: Block, regimes: Regimes, means: Averages, draws: _Draws) -> Sums:
    channels = _channels(block.adjusted(regimes), regimes)[0]
    if means.has_factor:
        left = (
            channels[0] - loadings(block, channels[0], means.scores[0], regimes) * means.scores[0]
        )
        # Nothing but rounding error is left of a series that is the factor.
        channels[0] = block.centred(left, regimes) * (block.deviations(left) > 1e-6)[:, None]
    return {"ratios": draws.ratios(block, channels, regimes)}


def _curves(sums: Floats) -> Iterator[Floats]:
    """Standardise each of the kernel's sums, as (dates, the data and then the draws).

    With many series, a small error in the draws' noise moves a whole curve by many standard
    deviations. So a curve that is lifted as a whole is measured from its own median. One that lies
    too low is left there: it sags in the middle, and if raised, its ends would pass for breaks.
    """
    for by_kind in sums.transpose(1, 3, 2, 0, 4):
        for is_sparse, total in enumerate(by_kind.reshape(*by_kind.shape[:2], -1)):
            if not (reached := total.any(1)).any():
                continue
            expected = total[:, 1:].mean(1, keepdims=True)
            deviation = np.sqrt(total[reached, 1:].var(1).mean() + 1)
            lift = np.maximum(np.median((total - expected)[reached], axis=0), 0)
            # Large ratios that are more common than in the draws also vary more.
            spread = deviation * (1 + is_sparse * lift / (np.median(expected[reached]) + deviation))
            yield (total - expected - _ARCH * lift) / spread * reached[:, None]
