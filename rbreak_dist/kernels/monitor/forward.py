"""One pass over a series: forecast each row, rank its error, add up the evidence, and learn."""

from math import inf, log2, nan, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.monitor import recent_errors as recent
from rbreak_dist.kernels.monitor.evidence import (
    Alternatives,
    accumulate,
    copy_statistic,
    discount,
    likeliest,
    likelihood_ratios,
    new_statistic,
    repeated,
)
from rbreak_dist.kernels.monitor.recent_errors import LOCAL, PLAIN, Regime
from rbreak_dist.kernels.monitor.rows import (
    NEW_LEVEL,
    NEW_SCALE,
    NEW_SEASON,
    NEW_SLOPE,
    NEW_TERMS,
    SUSPECT,
    TENTATIVE,
    Rows,
    Trace,
    Watch,
)
from rbreak_dist.kernels.state_space.forecast import (
    Forecaster,
    forecast_error,
    forecaster,
    forget_season,
    learn,
    leave,
    move_on,
    set_row,
    start_afresh,
)

REPEATS = -1
"""Stands among the alternatives for errors that repeat from one cycle to the next."""
# Rows after an alarm in which its evidence may still grow.
_FOLLOW_UP = 20
# In the history it takes this many times the threshold to overrule the scan; of less, the watch
# takes over no more than this share of the threshold.
_OVERRULING, _HEAD_START = 1000.0, 0.3
# Estimates take errors as at most so many standard deviations, and a tentative row as so noisy.
_CLIP, _TENTATIVE_VARIANCE = 3.0, 4.0
# Whether volatility clusters is judged so many rows back, so that a change cannot pass for that.
_GARCH_LAG = 40
# A row without a forecast gets its mode from so many later rows.
_MODE_ROWS = 9
# An extreme row in a weekly season may open a change in a few weekdays alone, so for half a week
# any alarm is held at this pressure. If the error is then back within so many standard deviations,
# and this share of the first one, those rows are no evidence about the level or the scale.
_WEEKS, _HELD, _BACK_WITHIN, _BACK_SHARE = (5, 7), 0.99, 2.5, 0.2


class Signal(NamedTuple):
    """The row at which the statistic passed the threshold, or -1, and the likeliest cause."""

    row: int
    alternative: int
    onset: int
    peak: float


@inner_kernel
def _move_to(ahead: Forecaster, rows: Rows, model: Watch, t: int, marks: int) -> None:
    """Carry the state on to row t, or start afresh what its marks say has changed."""
    if marks & (NEW_LEVEL | NEW_SLOPE | NEW_TERMS):
        terms = rows.z.shape[1] + 2 if marks & NEW_TERMS else 2 if marks & NEW_SLOPE else 1
        start_afresh(ahead, terms, rows.share[t])
    else:
        move_on(ahead, rows.step[t] - rows.step[t - 1], rows.share[t])
    set_row(ahead, rows.clock[t] * (model.dynamics.slope_prior > 0), rows.z[t], rows.y[t])


@inner_kernel
def _opens_in_rare_mode(rows: Rows, gap: float, t: int, seen: int) -> bool:
    """Tell a row's mode from the next ones, of which those before ``seen`` have arrived."""
    later, apart = range(t + 1, min(t + 1 + _MODE_ROWS, seen)), 0
    for other in later:
        apart += (rows.y[t] - rows.y[other]) / gap > 0.5
    return 4 * apart > len(later)


@kernel
def forward(
    rows: Rows, model: Watch, known: Alternatives, begin: int, live: int, out: Trace
) -> Signal:
    """Learn from row ``begin`` on, and from row ``live`` on write the trace and seek an alarm."""
    ahead = forecaster(model.dynamics, rows.z.shape[1], rows.scale[begin])
    statistic, scales = new_statistic(known, rows.z.shape[1]), len(known.priors)
    past, gains = np.zeros((3, model.stop - begin + 1)), np.zeros(model.stop - begin + 1)
    noise, period, arrived = model.dynamics.noise, model.dynamics.period, max(live, model.first)
    lasting = (1 - noise[0]) * (1 - noise[1]) / (1 + noise[2])
    boost = round(-2 * log2(max(lasting, 0.25))) if lasting > 1e-9 else 0
    regime, total, repeats, in_shock = Regime(as_int(0), 1.0, 1.0), 0.0, 0.0, False
    patience = period // 2 * (_WEEKS[0] <= period <= _WEEKS[1])
    before, held_until, opening = new_statistic(known, rows.z.shape[1]), as_int(-1), 0.0
    last_cycle, relearnt = np.zeros(period), rows.step[begin]
    alarm, cause, onset, peak = as_int(-1), as_int(0), as_int(0), 0.0

    for t in range(begin, model.stop):
        marks = rows.marks[t] | (NEW_LEVEL | NEW_SCALE) * (t == begin)
        if marks & NEW_SCALE:
            regime = Regime(as_int(0), rows.scale[t] ** 2, 1.0)
        if marks & ~(SUSPECT | TENTATIVE):
            discount(statistic, 0.0)
            repeats, held_until = 0.0, -1
        elif t == model.first and total + repeats > _HEAD_START * model.threshold:
            factor = _HEAD_START * model.threshold / (total + repeats)
            discount(statistic, factor)
            repeats *= factor
        if marks & NEW_SEASON and marks & TENTATIVE:
            forget_season(ahead, regime.variance)
            relearnt = rows.step[t] + period
        _move_to(ahead, rows, model, t, marks)
        phase, is_tentative = rows.phase[t], marks & TENTATIVE
        grain = rows.grain[t] / sqrt(rows.share[t])
        floored = Regime(regime.errors, max(regime.variance, 0.25 * grain * grain), regime.local)
        is_garch = gains[min(t, max(t - _GARCH_LAG, arrived)) - begin] > model.garch_penalty
        which, local = (LOCAL, regime.local) if is_garch else (PLAIN, 1.0)
        sigma = sqrt(floored.variance) * local
        irregular = (rows.unsure[t] / sigma) ** 2

        error, variance = forecast_error(ahead, phase, sigma * sigma, irregular, in_shock)
        spread, is_known, limit = sqrt(variance), variance < inf, recent.shock_limit(regime)
        if model.gap and (
            error / model.gap > 0.5
            if is_known
            else _opens_in_rare_mode(rows, model.gap, t, arrived)
        ):
            ahead.raw[-1] -= model.gap
            error = forecast_error(ahead, phase, sigma * sigma, irregular, False)[0]
        score = error / spread
        is_extreme = abs(score) > limit and not is_tentative
        is_forecast = is_known and rows.step[t] >= relearnt
        # The first cycle's errors are too small, as the season that was taken out had seen them.
        is_ranked = is_forecast and rows.step[t] - rows.step[begin] >= period

        if t >= live:
            value, pressure = score * sigma / local, 0.0
            if t == held_until and abs(score) < _BACK_WITHIN and score / opening < _BACK_SHARE:
                copy_statistic(before, statistic)
            elif patience and is_extreme and not in_shock and t > held_until:
                copy_statistic(statistic, before)
                held_until, opening = t + patience, score
            if is_ranked:
                low, high = recent.quantile(past, which, floored, value, grain / local)
                likelihood_ratios(known.cdf, low, high, statistic.ratios)
                news = 1 - (high - low) ** 2
                total = accumulate(statistic, known, t, news, boost, ahead.row[2:-3])
                repeats = repeated(repeats, last_cycle[phase], low, high)
                pressure = (total + repeats) / model.threshold
            if t < held_until and repeats < model.threshold and alarm < 0:
                pressure = min(pressure, _HELD)
            if alarm < 0 and pressure >= (1.0 if t >= model.first else _OVERRULING):
                is_season = repeats > min(total, model.threshold)
                alarm, cause = t, REPEATS if is_season else likeliest(statistic, scales)
                onset = max(t - period, live) if is_season else statistic.onsets[cause]
            is_shock = is_extreme and recent.is_unusual(past, which, regime, value)
            out.error[t], out.spread[t] = error if is_forecast else nan, spread
            out.shock[t], out.pressure[t] = abs(score) * is_shock, pressure
            if alarm >= 0:
                peak = max(peak, pressure)
                if t >= alarm + _FOLLOW_UP or t < model.first:
                    break

        clipped = 0.0 if is_extreme or is_tentative else min(max(score, -_CLIP), _CLIP)
        gains[t + 1 - begin] = gains[t - begin]
        last_cycle[phase] = score if is_ranked and period > 1 and not is_tentative else 0.0
        # Of a run of extreme rows only the first is remembered, or a step would soon be usual.
        if is_ranked and not is_tentative and not (is_extreme and in_shock):
            gains[t + 1 - begin] += recent.garch_gain((score * local) ** 2, regime.local**2)
            square = (min(abs(score), limit) * sigma) ** 2
            regime = recent.remember(past, regime, score * sigma, clipped * sigma, square)
        if not (is_extreme or marks & SUSPECT):
            excess = (score - clipped) * spread if is_known and not is_tentative else 0.0
            weighed = sigma**2 * (_TENTATIVE_VARIANCE if is_tentative else 1.0)
            learn(ahead, phase, weighed, irregular, excess)
        if is_known or not marks & SUSPECT:
            leave(ahead, irregular, clipped * sigma, is_extreme)
        in_shock = is_extreme
    return Signal(alarm, cause, onset, peak)
