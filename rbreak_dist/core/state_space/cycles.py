"""Seasons of a fixed length: find one, test it, and estimate it despite steps and outliers.

Series here lie on a regular grid, with NaN in gaps.
"""

from dataclasses import dataclass
from functools import lru_cache
from math import log

import numpy as np
from scipy.ndimage import correlate1d
from scipy.special import chdtrc

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.robust import (
    clipped,
    detrended,
    median_season,
    strongest_period,
)

_LONGEST_UNDATED = 400
# The standard deviations, in cycles, of the windows that a moving season may have.
_BANDWIDTHS = (1.5, 3.0, 8.0)


@dataclass(frozen=True)
class Season:
    """A seasonal component, and the degrees of freedom that it took."""

    values: Floats
    freedom: float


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
    if pooled > 1:
        padded = np.concatenate([noise[:1], noise, noise[-1:]])
        noise = np.maximum(noise, (padded[:-2] + noise + padded[2:]) / 3)
    ratios, freedom = power[0] / (noise + 1e-24 * power[0].max() + 1e-300), pooled * (cycles - 1)
    evidence = 2 * freedom * np.log1p(ratios / max(freedom, 0.5))
    if period % 2 == 0:
        evidence[-1] *= 0.6  # The last harmonic has a cosine and no sine.
    together = chdtrc(2 * len(ratios), evidence.sum())
    p_value = 2 * min(together, len(ratios) * np.exp(-evidence.max() / 2))
    weights = np.maximum(1 - max(1, log(period) / 2.5) / (ratios + 1e-300), 0)
    shrunk = np.fft.irfft(spectra[0] * np.concatenate([[0], weights]), period)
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
    values, freedom, seen = median_season(y, period), 0.0, np.flatnonzero(y == y)
    table = np.full((-(-len(y) // period), period), np.nan)
    for again in (False, True):
        detrended(y, seen, values, period, table.ravel())
        cycle, freedom, p_value = _harmonics(table)
        if not again and p_value > level:
            return None
        movement, spent = _movement(table - cycle)
        values = (np.zeros(table.shape) + cycle + movement).ravel()[: len(y)]
        freedom = max(freedom, spent)
        if not spent:
            break
    return Season(values, freedom)


def period_of(y: Floats) -> int:
    """Find a period in the spectrum of the changes, or 0."""
    changes = y[1:] - y[:-1]
    seen = changes == changes
    if np.count_nonzero(seen) < 16:
        return 0
    changes[seen], changes[~seen] = clipped(changes[seen], 1.5), 0
    # Whitening by the first lag flattens the spectrum, so that a running median can follow it.
    first = float(changes[1:] @ changes[:-1] / (changes @ changes + 1e-300))
    whitened = changes[1:] - min(max(first, -0.5), 0.9) * changes[:-1]
    power = np.abs(np.fft.rfft(whitened, 1 << (4 * len(y)).bit_length())) ** 2
    return strongest_period(power, len(y), min(len(y) // 4, _LONGEST_UNDATED))


def is_square_wave(cycle: Floats) -> bool:
    """Tell whether a cycle only switches between two levels that each last: those are breaks."""
    high = cycle > (cycle.max() + cycle.min()) / 2
    switches = (high != np.roll(high, 1)).nonzero()[0]
    if not len(switches) or np.diff(switches, append=switches[0] + len(cycle)).min() < 5:
        return False
    top, bottom = np.median(cycle[high]), np.median(cycle[~high])
    # A sine has 0.18.
    return bool(np.abs(cycle - np.where(high, top, bottom)).mean() < 0.12 * (top - bottom))
