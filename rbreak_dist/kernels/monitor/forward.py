"""One pass over a series: forecast each row, rank its error, add up the evidence, and learn.

The forecast is a regression on a level, a slope and z with ARMA noise, estimated from the rows so
far. Two more terms, made of past errors, correct the noise's coefficients.
"""

from math import inf, log, log2, nan, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.monitor.evidence import (
    SLOPES,
    Alternatives,
    Evidence,
    accumulate,
    discount,
    likeliest,
    likelihood_ratios,
    rank,
)
from rbreak_dist.kernels.monitor.recursive import Regression, forget, include, surprise
from rbreak_dist.kernels.monitor.rows import (
    NEW_LEVEL,
    NEW_SCALE,
    NEW_SLOPE,
    NEW_TERMS,
    SUSPECT,
    TENTATIVE,
    Model,
    Rows,
    Trace,
)
from rbreak_dist.kernels.monitor.whitening import advance, copy_state, observe, restart

EXTREME = 4.5
"""Standard deviations from which a row is a shock, given a long history."""
FOLLOW_UP = 20
"""Rows after an alarm in which its evidence may still grow."""
_CLIP = 3.0
_RANKED_AMONG = 250
# The scale that a pass starts with counts as so many rows.
_SCALE_PRIOR = 4.0
# Variances of a seasonal effect, as shares of the noise's: at first, and its drift in a cycle.
_SEASON_DOUBT, _SEASON_DRIFT = 3.0, 0.02
_ARCH, _GARCH = 0.15, 0.8
# In the history it takes this many times the threshold to overrule the scan.
_OVERRULING = 1000.0


class Rules(NamedTuple):
    """The constants that ``benchmarks/monitor_tuning.py`` varies."""

    alternatives: Alternatives
    short_doubt: float
    """The prior standard deviation of the coefficient on the last error."""
    long_doubt: float
    """Likewise on the weighted sum of past errors."""
    least_decay: float
    delay: int
    """The latest rows are not ranked against, as a change may have reached them."""
    centring: float
    head_start: float
    """The most pressure that the history hands on."""
    garch_price: float
    """The log-likelihood that a GARCH has to gain."""


class Signal(NamedTuple):
    """The row at which the statistic passed the threshold, or -1, and the likeliest cause."""

    row: int
    alternative: int
    onset: int
    peak: float


@inner_kernel
def _forecast(
    fit: Regression, state: Floats, raw: Floats, row: Floats, phase: int, variance: float
) -> tuple[float, float]:
    """Whiten ``raw`` into ``row``, around the two terms of past errors; give error and variance."""
    for j in range(len(raw) - 1):
        row[j] = raw[j] - state[0, j]
    row[-1] = raw[-1] - state[0, -1]
    error, doubt = surprise(fit, row, phase)
    return error, doubt + variance * state[2, 0]


@inner_kernel
def _is_unusual(earlier: Floats, value: float) -> bool:
    """Tell whether hardly any earlier error comes near this one in size."""
    alike = 0
    for i in range(len(earlier)):
        alike += 1.5 * abs(earlier[i]) > abs(value)
    return alike <= 1 + 0.03 * len(earlier)


@inner_kernel
def _garch_gain(square: float, local: float) -> float:
    """Compare the likelihoods of an error under a variance of ``local`` and of 1, as t(5)."""
    return -0.5 * log(local * ((3 + square / local) / (3 + square)) ** 6)


@kernel
def forward(rows: Rows, model: Model, rules: Rules, begin: int, live: int, out: Trace) -> Signal:
    """Learn from row ``begin`` on, and from row ``live`` on write the trace and seek an alarm."""
    noise, n_z, known = model.noise, rows.z.shape[1], rules.alternatives
    k, count = n_z + 4, len(known.priors) + len(SLOPES) * n_z
    raw, row, power = np.ones(n_z + 3), np.zeros(k + 1), np.ones((2, n_z))
    state, spiked = np.zeros((3, n_z + 3)), np.zeros((3, n_z + 3))
    fit = Regression(
        np.zeros(k),
        np.zeros((k, k + 1)),
        np.zeros((model.period, k + 1)),
        np.zeros(model.period),
        np.zeros(k + 1),
    )
    evidence = Evidence(np.zeros(count), np.zeros(count), np.zeros(count, np.int64), np.ones(count))
    # Each error as it is, and divided by a GARCH's standard deviation.
    errors = np.empty((2, model.stop - begin))
    # The running sum of the first, clipped.
    sums = np.zeros(model.stop - begin + 1)

    steady = (1 - noise[0] - noise[1]) / (1 + noise[2])
    wanders, seasonal = steady < 1e-9, model.period > 1
    boost = 0 if wanders else round(-2 * log2(max(steady, 0.25)))
    decay = min(max(-noise[2], 0.6 if wanders else max(noise[0] + noise[1], rules.least_decay)), 0.95)
    fit.precision[-2] = rules.short_doubt**-2
    fit.precision[-1] = rules.long_doubt**-2
    for phase in range(model.period):
        fit.doubts[phase] = seasonal * _SEASON_DOUBT * rows.scale[begin] ** 2
    trends, is_garch, in_shock = model.trend or wanders, False, False
    for t in range(model.start, begin):
        trends |= rows.marks[t] & NEW_SLOPE > 0
    n, variance, local, garch_gain, total = 0, 1.0, 1.0, 0.0, 0.0
    alarm, cause, onset, peak = -1, 0, 0, 0.0

    for t in range(begin, model.stop):
        marks = rows.marks[t] | (NEW_LEVEL | NEW_SCALE) * (t == begin)
        if marks & NEW_SCALE:
            n, variance, local, total = 0, rows.scale[t] ** 2, 1.0, 0.0
            discount(evidence, 0.0)
        if marks & (NEW_LEVEL | NEW_SLOPE | NEW_TERMS):
            forget(fit, n_z + 2 if marks & NEW_TERMS else 2 if marks & NEW_SLOPE else 1)
            restart(state, noise)
            discount(evidence, 0.0)
            trends, in_shock, row[-3], row[-2] = trends or marks & NEW_SLOPE > 0, False, 0.0, 0.0
        else:
            gap = rows.step[t] - rows.step[t - 1]
            advance(state, noise, gap)
            if in_shock:
                advance(spiked, noise, gap)
            if gap > 1:
                row[-3], row[-2] = 0.0, row[-2] * decay ** min(gap - 1.0, 100.0)
        phase, grain = rows.step[t] % model.period, rows.grain[t]
        raw[1], raw[-1] = trends * rows.clock[t], rows.y[t]
        for j in range(n_z):
            raw[2 + j] = rows.z[t, j]
        plain = max(variance, 0.25 * grain * grain)
        usual = plain * local if is_garch else plain

        error, total_variance = _forecast(fit, state, raw, row, phase, usual)
        if in_shock:
            # Only now does it show whether the shock entered the noise, or was a mere spike.
            other, other_variance = _forecast(fit, spiked, raw, row, phase, usual)
            odds = error * error / total_variance - other * other / other_variance
            if odds > log(other_variance / total_variance):
                copy_state(spiked, state)
            error, total_variance = _forecast(fit, state, raw, row, phase, usual)
        spread, is_known = sqrt(total_variance), total_variance < inf
        score = error / spread
        is_tentative, limit = marks & TENTATIVE > 0, EXTREME * (1 + 4 / (n + _SCALE_PRIOR))
        is_extreme = abs(score) > limit and not is_tentative
        # A phase's first error is too small: the pattern that was taken out had seen that row.
        is_ranked = is_known and fit.doubts[phase] < 2 * rows.scale[begin] ** 2
        is_ranked |= is_known and rows.step[t] - rows.step[begin] >= model.period

        value = score * sqrt(usual)
        if t >= live:
            stop = n - min(rules.delay, n // 6)
            start = max(stop - _RANKED_AMONG, 0)
            earlier = errors[int(is_garch), start:stop]
            # The forecast has learnt the level, so the ranks must not learn it a second time.
            centre = rules.centring * (sums[stop] - sums[start]) / max(stop - start, 1)
            divisor = sqrt(local) if is_garch else 1.0
            if t == model.first and total > rules.head_start * model.threshold:
                discount(evidence, rules.head_start * model.threshold / total)
            if is_ranked:
                low, high = rank(earlier, value / divisor + centre, grain / divisor, sqrt(plain))
                likelihood_ratios(known.cdf, low, high, evidence.ratios)
                for j in range(n_z):
                    power[0, j] += (row[2 + j] ** 2 - power[0, j]) / min(t - live + 2, 50)
                    power[1, j] = row[2 + j] / sqrt(power[0, j] + 1e-12)
                total = accumulate(evidence, known, t, 1 - (high - low), boost, power[1])
            pressure = total / model.threshold * is_ranked
            out.error[t], out.spread[t], out.pressure[t] = (
                error if is_known else nan,
                spread,
                pressure,
            )
            out.shock[t] = abs(score) * (is_extreme and _is_unusual(earlier, value / divisor))
            if alarm < 0 and pressure >= (1.0 if t >= model.first else _OVERRULING):
                alarm, cause = t, likeliest(evidence, len(known.priors))
                onset = evidence.onsets[cause]
            peak = max(peak, pressure) if alarm >= 0 else 0.0
            if alarm >= 0 and (t >= alarm + FOLLOW_UP or t < model.first):
                break

        clipped = min(max(score, -_CLIP), _CLIP) * sqrt(usual) * (is_known and not is_extreme)
        if is_ranked and not (is_extreme and in_shock) and not is_tentative:
            errors[0, n], errors[1, n] = value, value / sqrt(local)
            sums[n + 1] = sums[n] + clipped
            n += 1
            garch_gain += _garch_gain(value * value / plain, local)
            square = min(value * value, limit * limit * usual)
            local = 1 - _ARCH - _GARCH + _ARCH * square / plain + _GARCH * local
            variance += (square - variance) / min(n + _SCALE_PRIOR, _RANKED_AMONG)
        if t < max(live, model.first):
            is_garch = garch_gain > rules.garch_price
        if not (is_extreme or marks & SUSPECT):
            if is_known and not is_tentative:
                row[-1] -= (score - clipped / sqrt(usual)) * spread
            include(fit, row, phase, usual * state[2, 0] * (4.0 if is_tentative else 1.0))
        fit.doubts[phase] += seasonal * _SEASON_DRIFT * variance
        row[-3] = clipped * (not is_tentative)
        row[-2] = decay * row[-2] + row[-3]
        if is_known or not marks & SUSPECT:
            if is_extreme and not in_shock:
                copy_state(state, spiked)
            observe(state, raw)
        in_shock = is_extreme
    return Signal(as_int(alarm), as_int(cause), as_int(onset), peak)
