"""One pass over a series: forecast each row, rank its error, add up the evidence, and learn."""

from math import inf, log2, nan, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import as_int
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.monitor import habit
from rbreak_dist.kernels.monitor.evidence import (
    Alternatives,
    accumulate,
    discount,
    likeliest,
    likelihood_ratios,
    no_evidence,
)
from rbreak_dist.kernels.monitor.forecast import forecast_error, forecaster, learn, leave, move_to
from rbreak_dist.kernels.monitor.habit import LOCAL, PLAIN, Scale
from rbreak_dist.kernels.monitor.rows import (
    NEW_LEVEL,
    NEW_SCALE,
    SUSPECT,
    TENTATIVE,
    Model,
    Rows,
    Trace,
)

# Rows after an alarm in which its evidence may still grow.
_FOLLOW_UP = 20
# In the history it takes this many times the threshold to overrule the scan; of less, the watch
# takes over no more than this share of the threshold.
_OVERRULING, _HEAD_START = 1000.0, 0.3
# Estimates take errors as at most so many standard deviations, and a tentative row as so noisy.
_CLIP, _TENTATIVE_VARIANCE = 3.0, 4.0
# Whether volatility clusters is judged so many rows back, so that a change cannot pass for that.
_GARCH_LAG = 40


class Signal(NamedTuple):
    """The row at which the statistic passed the threshold, or -1, and the likeliest cause."""

    row: int
    alternative: int
    onset: int
    peak: float


@kernel
def forward(
    rows: Rows, model: Model, known: Alternatives, begin: int, live: int, out: Trace
) -> Signal:
    """Learn from row ``begin`` on, and from row ``live`` on write the trace and seek an alarm."""
    ahead = forecaster(model, rows.z.shape[1], rows.scale[begin])
    evidence = no_evidence(known, rows.z.shape[1])
    past, gains = np.zeros((3, model.stop - begin + 1)), np.zeros(model.stop - begin + 1)
    lasting = (1 - model.noise[0] - model.noise[1]) / (1 + model.noise[2])
    boost = round(-2 * log2(max(lasting, 0.25))) if lasting > 1e-9 else 0
    scale, total, in_shock = Scale(as_int(0), 1.0, 1.0), 0.0, False
    alarm, cause, onset, peak = as_int(-1), as_int(0), as_int(0), 0.0

    for t in range(begin, model.stop):
        marks = rows.marks[t] | (NEW_LEVEL | NEW_SCALE) * (t == begin)
        if marks & NEW_SCALE:
            scale = Scale(as_int(0), rows.scale[t] ** 2, 1.0)
        if marks & ~(SUSPECT | TENTATIVE):
            discount(evidence, 0.0)
        elif t == model.first and total > _HEAD_START * model.threshold:
            discount(evidence, _HEAD_START * model.threshold / total)
        move_to(ahead, rows, model, t, marks)
        phase, grain, is_tentative = rows.step[t] % model.period, rows.grain[t], marks & TENTATIVE
        floored = Scale(scale.errors, max(scale.variance, 0.25 * grain * grain), scale.local)
        is_garch = gains[min(t, max(t - _GARCH_LAG, live, model.first)) - begin] > model.garch_price
        which, local = (LOCAL, sqrt(scale.local)) if is_garch else (PLAIN, 1.0)
        sigma = sqrt(floored.variance) * local

        error, variance = forecast_error(ahead, phase, sigma * sigma, in_shock)
        spread, is_known, limit = sqrt(variance), variance < inf, habit.shock_limit(scale)
        score = error / spread
        is_extreme = abs(score) > limit and not is_tentative
        # The first cycle's errors are too small, as the season that was taken out had seen them.
        is_ranked = is_known and rows.step[t] - rows.step[begin] >= model.period

        if t >= live:
            value, pressure = score * sigma / local, 0.0
            if is_ranked:
                low, high = habit.quantile(past, which, floored, value, grain / local)
                likelihood_ratios(known.cdf, low, high, evidence.ratios)
                total = accumulate(evidence, known, t, 1 - (high - low), boost, ahead.row[2:-3])
                pressure = total / model.threshold
            is_shock = is_extreme and habit.is_unusual(past, which, scale, value)
            out.error[t], out.spread[t] = error if is_known else nan, spread
            out.shock[t], out.pressure[t] = abs(score) * is_shock, pressure
            if alarm < 0 and pressure >= (1.0 if t >= model.first else _OVERRULING):
                alarm, cause = t, likeliest(evidence, len(known.priors))
                onset = evidence.onsets[cause]
            if alarm >= 0:
                peak = max(peak, pressure)
                if t >= alarm + _FOLLOW_UP or t < model.first:
                    break

        clipped = 0.0 if is_extreme or is_tentative else min(max(score, -_CLIP), _CLIP)
        gains[t + 1 - begin] = gains[t - begin]
        # Of a run of extreme rows only the first joins the habit, or a step would soon be usual.
        if is_ranked and not is_tentative and not (is_extreme and in_shock):
            gains[t + 1 - begin] += habit.garch_gain((score * local) ** 2, scale.local)
            square = (min(abs(score), limit) * sigma) ** 2
            scale = habit.remember(past, scale, score * sigma, clipped * sigma, square)
        if not (is_extreme or marks & SUSPECT):
            excess = (score - clipped) * spread if is_known and not is_tentative else 0.0
            learn(ahead, phase, sigma**2 * (_TENTATIVE_VARIANCE if is_tentative else 1.0), excess)
        if is_known or not marks & SUSPECT:
            leave(ahead, clipped * sigma, is_extreme)
        in_shock = is_extreme
    return Signal(alarm, cause, onset, peak)
