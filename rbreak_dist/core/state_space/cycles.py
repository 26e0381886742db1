"""Seasons of a fixed length: find one, test it, and estimate it despite steps and outliers.

Series here lie on a regular grid, with NaN in gaps.
"""

from dataclasses import dataclass, replace
from math import exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from rbreak_dist.core.base.intervals import plausible_range
from rbreak_dist.core.state_space.series import middle
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.state_space.harmonics import cycle_and_deviations, weigh_harmonics
from rbreak_dist.kernels.state_space.robust import (
    clipped,
    detrended,
    median_season,
    strongest_period,
)
from rbreak_dist.kernels.state_space.season import (
    EFFECT,
    INFORMATION,
    LEVERAGE,
    best_drift,
    smooth_phases,
    standardised,
)

_LONGEST_UNDATED = 400
# The variances of a phase's drift in a cycle, as shares of the noise's, and what they cost.
_DRIFTS = np.array([0, 0.003, 0.015, 0.06, 0.2, 0.6])
_DRIFT_PRICES = np.where(_DRIFTS > 0, 3.0, 0.0)
# A break pays this and 2 log cycles. Real seasons are never quite fixed, so it must also be large:
# beside the pattern's own swing, and in standard deviations of the noise.
_BREAK_PRICE, _LEAST_SHARE, _LEAST_SIZE = 8.0, 0.15, 2.5
# It needs a tenth of the cycles on each side, within these bounds.
_MOST_BREAKS, _FEWEST_CYCLES, _ENOUGH_CYCLES = 6, 2, 8


class SeasonBreak(NamedTuple):
    """A change of pattern. Arrays have one entry for each row of the first new cycle."""

    start: int
    lower: int
    """With ``upper``, the 95% interval of the start."""
    upper: int
    before: Floats
    after: Floats
    moved: Flags
    """The rows that changed, if the others clearly did not; and else none."""
    error: float
    """The standard error of a row's change."""


@dataclass(frozen=True)
class Season:
    """A seasonal component, and the degrees of freedom that it took."""

    values: Floats
    freedom: float
    drift: float = 0.0
    """The variance of a phase's drift in a cycle, as a share of the noise's."""
    evidence: float = -inf
    """The fall in the penalised deviance that the best break brings."""
    breaks: tuple[SeasonBreak, ...] = ()


def phase_means(values: Floats, cells: Ints, count: int, otherwise: Floats | float = 0.0) -> Floats:
    """Average the values in each of so many cells."""
    seen = np.bincount(cells, minlength=count)
    return np.where(seen, np.bincount(cells, values, count) / np.maximum(seen, 1), otherwise)


def _harmonics(table: Floats) -> tuple[Floats, float, float]:
    """Shrink the mean cycle's weak harmonics; give that change, the freedom left, and a p-value."""
    centred, cycles, phases = cycle_and_deviations(table)
    spectra, period = np.fft.rfft(centred), table.shape[1]
    weights, evidence = weigh_harmonics(spectra.real**2 + spectra.imag**2, period, cycles)
    together = chdtrc(2 * len(evidence), evidence.sum())
    p_value = 2 * min(together, len(evidence) * exp(-evidence.max() / 2))
    shrunk = np.fft.irfft(spectra[0] * weights, period)
    return shrunk - centred[0], float(min(2 * weights.sum(), phases - 1)), float(p_value)


def _moving(table: Floats, rows: int) -> Season:
    """Estimate each phase, with the likeliest drift and the breaks that pay their price."""
    cycles, period = table.shape
    jumps, out = np.zeros(table.shape), np.empty((4, cycles, period))
    white, noise = standardised(table)
    allowed = np.full(table.size, inf)
    margin = period * min(max(cycles // 10, _FEWEST_CYCLES), _ENOUGH_CYCLES)
    allowed[margin : max(rows - margin + 1, 0)] = 0
    drifts = _DRIFTS[: 1 if cycles < 4 else None]
    evidence, dates = -inf, list[tuple[int, int, int]]()
    while True:
        least, drift, size, profile = best_drift(
            white, noise, drifts, _DRIFT_PRICES, jumps, allowed
        )
        if not size or len(dates) == _MOST_BREAKS:
            break
        start = int(profile.argmin())
        gain = least - profile[start] - _BREAK_PRICE - 2 * log(cycles)
        if gain > 0 and not _is_large(table.ravel()[:rows], start, period, 2 * margin):
            gain = -1.0
        evidence = max(evidence, gain)
        if gain <= 0:
            break
        jumps.ravel()[start : start + period] = size
        dates.append((start, *plausible_range(profile, start)))
        allowed[max(start - margin + 1, 0) : start + margin] = inf
    smooth_phases(table, noise, drift, jumps, out)
    breaks = [_described(table, out, jumps.ravel()[date[0]], date) for date in sorted(dates)]
    values = out[EFFECT].ravel()[:rows]
    for number, each in enumerate(breaks):
        if each.moved.any():
            # The phases that did not move keep their level, and the first that did dates the break.
            offset = (each.after - each.before)[~each.moved].mean()
            values[each.start :] -= offset
            skip = int(each.moved.argmax())
            breaks[number] = each._replace(
                start=each.start + skip,
                upper=max(each.upper, each.start + skip),
                before=np.roll(each.before, -skip),
                after=np.roll(each.after - offset, -skip),
                moved=np.roll(each.moved, -skip),
            )
    return Season(values, float(out[LEVERAGE].sum()), drift, evidence, tuple(breaks))


def _described(table: Floats, out: Floats, size: float, date: tuple[int, int, int]) -> SeasonBreak:
    """Read a break from the smoother's tables; ``size`` is the prior variance of its jumps."""
    period, effect, start = table.shape[1], out[EFFECT].ravel(), date[0]
    before, after = effect[start - period : start].copy(), effect[start : start + period].copy()
    left = size * (1 - size * out[INFORMATION].ravel()[start : start + period])
    sigma = sqrt(np.nansum((table - out[EFFECT]) ** 2) / (table == table).sum())
    error = sigma * sqrt(max(middle(left), 0) / max(1 - out[LEVERAGE].mean(), 0.2))
    change = np.abs(after - before - np.median(after - before))
    moved = change > 0.4 * change.max()
    still = max(0.2 * change.max(), 2.5 * error)
    is_clear = (
        moved.mean() < 0.5 and (change[~moved] < still).all() and (change[moved] > still).all()
    )
    return SeasonBreak(*date, before, after, moved & is_clear, 1.25 * error)


def _medians(sides: Floats) -> Floats:
    """Give the medians along the second axis, without the gaps; NaN if there is nothing else."""
    ordered, counts = np.sort(sides, axis=1), (sides == sides).sum(axis=1, keepdims=True)
    middles = (np.take_along_axis(ordered, k, axis=1) for k in ((counts - 1) // 2, counts // 2))
    return np.asarray(np.add(*middles)[:, 0] / 2)


def _is_large(values: Floats, start: int, period: int, reach: int) -> bool:
    """Tell whether the median cycles within reach of a date differ by enough on its two sides."""
    padded = np.pad(values, reach, constant_values=np.nan)
    sides = padded[start : start + 2 * reach].reshape(2, -1, period)
    before, after = _medians(sides)
    errors = np.abs(sides - np.array([before, after])[:, None])
    if not (seen := np.isfinite(after - before)).any():
        return False
    # The range of many phases is wide by chance, so this takes their root mean square too.
    change, sigma = (after - before)[seen], 1.25 * np.nanmean(errors)
    size = min(np.ptp(change), 4 * change.std())
    return bool(
        size > max(_LEAST_SHARE * np.ptp([*before[seen], *after[seen]]), _LEAST_SIZE * sigma)
    )


def season_of(y: Floats, period: int, level: float) -> Season | None:
    """Estimate a season, which may drift or break; None unless it is significant at ``level``."""
    values, seen = median_season(y, period), np.flatnonzero(y == y)
    table = np.full((-(-len(y) // period), period), np.nan)
    for done in range(3):
        detrended(y, seen, values, period, table.ravel())
        shrinkage, freedom, p_value = _harmonics(table)
        if not done and p_value > level:
            return None
        season = _moving(table, len(y))
        values = season.values
        if not season.breaks:
            values += shrinkage[np.arange(len(y)) % period]
            if done or not season.drift:
                return season if season.drift else replace(season, freedom=freedom)
        elif not done:
            # A large change was clipped as if it were an outlier, so each regime starts afresh.
            regimes = np.split(y, [each.start for each in season.breaks])
            values = np.concatenate([median_season(regime, period) for regime in regimes])
    return season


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
