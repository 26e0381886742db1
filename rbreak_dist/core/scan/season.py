"""Seasons of a fixed length: find one, test it, and estimate it despite steps and outliers.

Series here lie on a regular grid, with NaN in gaps.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import log

import numpy as np
from scipy.ndimage import correlate1d, rank_filter, uniform_filter1d
from scipy.special import chdtrc

from rbreak_dist.kernels.base.arrays import Floats, Ints

FEWEST_CYCLES = 3
_LONGEST_UNDATED = 400
# The standard deviations, in cycles, of the windows that a moving season may have.
_BANDWIDTHS = (1.5, 3.0, 8.0)


@dataclass(frozen=True)
class Season:
    """A seasonal component, and the degrees of freedom that it took."""

    values: Floats
    freedom: float


def clipped(changes: Floats, widen: float = 1.0) -> Floats:
    """Centre changes, and pull in those beyond about three local standard deviations."""
    centred = changes - np.partition(changes, len(changes) // 2)[len(changes) // 2]
    sizes = np.abs(centred)
    width = min(41, len(sizes) - 1 + len(sizes) % 2)
    limit = 2.5 * widen * rank_filter(sizes, 4 * width // 5, size=width, mode="mirror")
    return np.asarray(np.minimum(np.maximum(centred, -limit), limit))


def _table(values: Floats, period: int) -> Floats:
    """Lay values out with a cycle to a row, padded with NaN."""
    table = np.full(-(-len(values) // period) * period, np.nan)
    table[: len(values)] = values
    return table.reshape(-1, period)


def _first_guess(y: Floats, period: int) -> Floats:
    """Add up the median change of each phase."""
    table = _table(np.concatenate([[np.nan], y[1:] - y[:-1]]), period)
    counts, phases = (table == table).sum(axis=0), np.arange(period)
    table.sort(axis=0)
    medians = (table[(counts - 1) // 2, phases] + table[counts // 2, phases]) / 2
    known = counts > 0
    if not known.any():
        return np.zeros(len(y))
    path = np.cumsum(np.where(known, medians - medians[known].mean(), 0))
    return np.asarray((path - path.mean())[np.arange(len(y)) % period])


def _detrended(y: Floats, season: Floats, period: int) -> Floats:
    """Take out large moves and a centred moving average, leaving the season and the noise."""
    seen, rows = np.flatnonzero(y == y), np.arange(len(y))
    adjusted = (y - season)[seen]
    changes, gaps = adjusted[1:] - adjusted[:-1], seen[1:] - seen[:-1]
    changes -= (gaps - 1) * np.partition(changes / gaps, len(gaps) // 2)[len(gaps) // 2]
    # Residuals from the median of a few cycles are too small.
    path = np.concatenate([[0], np.cumsum(clipped(changes, 1 + 1.5 * period / len(y)))])
    path = np.interp(rows, seen, path)
    sums = np.concatenate([[0], np.cumsum(path)])
    means = (sums[period:] - sums[:-period]) / period
    reach, half = min(period, len(means) - 1), (period - 1) / 2
    ends = [means[0] - (means[reach] - means[0]) * half / reach]
    ends.append(means[-1] + (means[-1] - means[-1 - reach]) * half / reach)
    centres = np.concatenate([[0], rows[: len(means)] + half, rows[-1:]])
    trend = np.interp(rows, centres, np.concatenate([ends[:1], means, ends[1:]]))
    return np.asarray(path - trend + season + 0 * y)


def _harmonics(table: Floats) -> tuple[Floats, float, float]:
    """Return the mean cycle with weak harmonics shrunk, its degrees of freedom, and its p-value."""
    seen, period = table == table, table.shape[1]
    counts = seen.sum(axis=0)
    means = np.where(seen, table, 0).sum(axis=0) / np.maximum(counts, 1)
    cycles = counts.sum() / max(np.count_nonzero(counts), 1)
    spectra = np.fft.rfft(np.vstack([means, np.where(seen, table - means, 0)]))
    power = spectra.real[:, 1:] ** 2 + spectra.imag[:, 1:] ** 2
    noise = power[1:].sum(axis=0) / (cycles * max(cycles - 1, 0.5))
    pooled = 1 if cycles > 8 or period < 6 else 3
    noise = np.maximum(noise, uniform_filter1d(noise, pooled)) if pooled > 1 else noise
    ratios, freedom = power[0] / (noise + 1e-24 * power[0].max() + 1e-300), pooled * (cycles - 1)
    evidence = 2 * freedom * np.log1p(ratios / max(freedom, 0.5))
    if period % 2 == 0:
        evidence[-1] *= 0.6  # The last harmonic has a cosine and no sine.
    together = chdtrc(2 * len(ratios), evidence.sum())
    p_value = 2 * min(together, len(ratios) * np.exp(-evidence.max() / 2))
    weights = np.maximum(1 - max(1, log(period) / 2.5) / (ratios + 1e-300), 0)
    shrunk = np.fft.irfft(spectra[0] * np.concatenate([[0], weights]), period)
    # A phase that is mostly a gap has too few values to be shrunk with the others.
    return shrunk, min(2 * weights.sum(), period - 1), float(p_value)


@lru_cache
def _window(bandwidth: float) -> Floats:
    lags = np.arange(-int(3 * bandwidth), int(3 * bandwidth) + 1)
    return np.asarray(np.exp(-0.5 * (lags / bandwidth) ** 2))


def _movement(table: Floats) -> tuple[Floats | float, float]:
    """Smooth what a fixed season leaves across cycles, if that predicts left-out values better."""
    seen = (table == table).astype(float)
    filled = np.where(seen, table, 0)

    def roughness(errors: Floats) -> float:
        flat = (errors * seen).ravel()
        return float(np.abs(flat[1:] - flat[:-1]).sum())

    others = np.maximum(seen.sum(axis=0) - 1, 1)
    least = 0.97 * roughness(filled - (filled.sum(axis=0) - filled) / others)
    best: tuple[Floats | float, float] = (0.0, 0.0)
    for bandwidth in _BANDWIDTHS:
        if len(table) < 3 * bandwidth:
            break
        sums, weights = correlate1d(
            np.array([filled, seen]), _window(bandwidth), 1, mode="constant"
        )
        error = roughness(filled - (sums - filled) / np.maximum(weights - seen, 1e-9))
        if error < least:
            weights = np.maximum(weights, 1)
            least, best = error, (sums / weights, float((seen / weights).sum()))
    return best


def season_of(y: Floats, period: int, level: float) -> Season | None:
    """Estimate a season, which may move slowly; None unless it is significant at ``level``."""
    values, freedom = _first_guess(y, period), 0.0
    for again in (False, True):
        table = _table(_detrended(y, values, period), period)
        cycle, freedom, p_value = _harmonics(table)
        if not again and p_value > level:
            return None
        movement, spent = _movement(table - cycle)
        values = np.broadcast_to(cycle + movement, table.shape).ravel()[: len(y)]
        freedom = max(freedom, spent)
        if not spent:
            break
    return Season(values, freedom)


@lru_cache(maxsize=32)
def _combs(rows: int) -> tuple[Ints, Ints, Floats, int]:
    """List each period's harmonics as bins of a padded spectrum, where each starts, and prices."""
    size = 1 << (4 * rows).bit_length()
    periods = np.arange(2, min(rows // 4, _LONGEST_UNDATED) + 1)
    bins = [np.rint(np.arange(1, p // 2 + 1) * size / p).astype(np.int64) for p in periods]
    starts = np.cumsum(periods // 2) - periods // 2
    return np.concatenate(bins), starts, 2 * np.log(periods) + 0.06 * periods, size


def period_of(y: Floats) -> int:
    """Find the period whose harmonics stand out most from the spectrum around them, or 0."""
    changes = y[1:] - y[:-1]
    seen = changes == changes
    if seen.sum() < 16:
        return 0
    changes[seen], changes[~seen] = clipped(changes[seen], 1.5), 0
    bins, starts, prices, size = _combs(len(y))
    spectrum = np.fft.rfft(changes - changes.mean(), size)
    # Whitening by the first lag flattens the spectrum, so that a running median can follow it.
    first = min(max(float(changes[1:] @ changes[:-1] / (changes @ changes + 1e-300)), -0.5), 0.9)
    frequencies = np.linspace(0, np.pi, len(spectrum))
    power = (spectrum.real**2 + spectrum.imag**2) * (1 + first**2 - 2 * first * np.cos(frequencies))
    stride = size // len(y)
    coarse = power[::stride]
    width = min(21 + len(y) // 400 * 2, len(coarse) - 1 + len(coarse) % 2)
    usual = rank_filter(coarse, width // 2, size=width, mode="mirror") / log(2)
    ratios = power[bins] / (usual[bins // stride] + 1e-12 * power.max() + 1e-300)
    scores = np.add.reduceat(np.maximum(ratios - 3, 0), starts)
    best = int((scores - prices).argmax())
    return best + 2 if scores[best] - prices[best] > 2 else 0


def is_square_wave(cycle: Floats) -> bool:
    """Tell whether a cycle only switches between two levels that each last: those are breaks."""
    high = cycle > (cycle.max() + cycle.min()) / 2
    if np.count_nonzero(high != np.roll(high, 1)) != 2 or min(high.sum(), (~high).sum()) < 5:
        return False
    fitted = np.where(high, cycle[high].mean(), cycle[~high].mean())
    return bool((cycle - fitted).var() < 0.08 * cycle.var())
