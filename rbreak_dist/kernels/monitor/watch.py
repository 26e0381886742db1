"""Watch series to their ends: a pass up to each alarm, and then another with the change marked."""

from math import inf, log2

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.monitor.diagnosis import (
    LOOK_BACK,
    Shape,
    best_scale,
    best_season,
    best_shape,
    fit_shape,
)
from rbreak_dist.kernels.monitor.evidence import SHIFTS, SLOPES, Alternatives
from rbreak_dist.kernels.monitor.forward import REPEATS, Signal, forward
from rbreak_dist.kernels.monitor.recent_errors import EXTREME
from rbreak_dist.kernels.monitor.rows import (
    LEVEL,
    NEW_LEVEL,
    NEW_SCALE,
    NEW_SEASON,
    NEW_SLOPE,
    NEW_TERMS,
    SEASON,
    SUSPECT,
    TENTATIVE,
    TREND,
    VOLATILITY,
    Alarms,
    Rows,
    Trace,
    Watch,
    Watches,
)
from rbreak_dist.kernels.state_space.forecast import Dynamics
from rbreak_dist.kernels.state_space.one_row import responses

# A pass learns from so many rows before its first live one, or from so many seasonal cycles.
_MEMORY, _CYCLES = 600, 6
# Evidence is gathered in the history's last rows too, where a scan may miss a change.
_RUN_UP = 40
# The deviance by which a ramp has to beat a step, unless the last alarm was a step the same way.
_RAMP_PENALTY, _SOON = 1.0, 60
# The deviance by which either has to beat a change of scale, whose first rows often look alike.
_MEAN_PENALTY = 2.0
_SHORTEST_RAMP = 3
# After an alarm for the mean: the threshold's factor, and the least prior of long memory.
_WARY, _WARY_MEMORY = 1.5, 0.12
# So many alarms for volatility show that it comes in clusters. So many for the mean, each under a
# slight size, show that the level drifts; the noise then gains a unit root and this θ.
_REPEATED, _SLIGHT, _DRIFTING = 2, 2.5, -0.8
# A trend's size is the gap that it opens in so many rows, as in the scan.
_TREND_ROWS = 10


@inner_kernel
def _cycle_before(rows: Rows, model: Watch, alarms: Alarms, step: Shape, last: int) -> int:
    """Find the onset of a like step just one cycle earlier that was undone since, or give -1."""
    was_undone, period = False, model.dynamics.period
    for t in range(last - 1, max(model.start, step.onset - period) - 1, -1):
        if alarms.kind[t] == SEASON:
            break
        if alarms.kind[t] == LEVEL:
            onset: int = alarms.onset[t]
            apart, ratio = rows.step[step.onset] - rows.step[onset], alarms.change[t] / step.amount
            is_cycle = (apart == period) | (apart == model.shortest_period)
            if was_undone and is_cycle and 0.5 < ratio < 2:
                return onset
            was_undone = was_undone or ratio < 0
    return -1


@kernel
def _adapt(
    rows: Rows, model: Watch, signal: Signal, live: int, scales: int, trace: Trace, alarms: Alarms
) -> None:
    """Describe an alarm, and mark the rows so that the next pass expects the change."""
    last, cause = signal.row, signal.alternative
    onset = max(signal.onset, last - LOOK_BACK + 1)
    earliest = max(2 * onset - last - 10, last - LOOK_BACK + 1, live)
    shapes = responses(model.dynamics.noise, model.dynamics.bend, as_int(LOOK_BACK))
    # In noise that wanders, a step has soon left no trace, and cannot be what raised the alarm.
    fades = 0
    while fades < last - earliest and (fades < _SHORTEST_RAMP or abs(shapes[0, fades]) > 0.02):
        fades += 1
    step = best_shape(trace, last - fades, last, last, shapes[0])
    ramp = best_shape(trace, earliest, last + 1 - _SHORTEST_RAMP, last, shapes[1])
    scale = best_scale(trace, earliest, last - (last > earliest), last)
    # A second step the same way, soon after the first, may well be a ramp.
    is_repeat = live > model.start and alarms.kind[live - 1] == LEVEL and last - live < _SOON
    is_repeat = is_repeat and alarms.change[live - 1] * step.amount > 0
    is_ramp = ramp.gain > step.gain + (-_RAMP_PENALTY if is_repeat else _RAMP_PENALTY)
    onset, change, gain = ramp if is_ramp else step
    sigma = trace.spread[scale.onset]
    season, period = Shape(last, 0.0, -inf), model.dynamics.period
    if period > 1 and (cause == REPEATS or SHIFTS <= cause < scales):
        season = best_season(rows, trace, live, last, period)
    earlier = _cycle_before(rows, model, alarms, step, last) if period > 1 else -1
    if season.gain > max(gain, scale.gain):
        kind, marks, onset, change = SEASON, NEW_SEASON, season.onset, season.amount
        size = change / trace.spread[onset]
    elif earlier >= 0:
        kind, marks, onset, change = SEASON, NEW_SEASON, earlier, step.amount
        size = change / sigma
        for t in range(onset, last + 1):
            rows.marks[t] &= ~(NEW_LEVEL | NEW_SLOPE | NEW_SCALE | SUSPECT)
    elif cause >= scales:
        onset = max(signal.onset, earliest)
        driver = rows.z[onset : last + 1, (cause - scales) // len(SLOPES)].copy()
        kind, marks = LEVEL, NEW_TERMS
        change = fit_shape(trace, onset, last, driver).amount * driver[-1]
        size = change / sigma
    elif scale.gain > gain - _MEAN_PENALTY:
        kind, marks, onset = VOLATILITY, NEW_SCALE, scale.onset
        change, size = sigma * (scale.amount - 1), log2(scale.amount)
        rows.scale[onset] = sigma * scale.amount
    else:
        kind, marks = TREND if is_ramp else LEVEL, NEW_SLOPE if is_ramp or is_repeat else NEW_LEVEL
        size = change / sigma * (_TREND_ROWS if is_ramp else 1)
        for t in range(onset, last + 1):
            effect = change * shapes[int(is_ramp), t - onset]
            if abs(trace.error[t] - effect) > EXTREME * trace.spread[t] + 0.5 * abs(effect):
                rows.marks[t] |= SUSPECT
    rows.marks[onset] |= marks
    for t in range(onset, last + 1):
        rows.marks[t] |= TENTATIVE
    alarms.kind[last], alarms.onset[last], alarms.peak[last] = kind, onset, signal.peak
    alarms.change[last], alarms.size[last] = change, size


@kernel
def _model(models: Watches, i: int, alarms: Alarms, begin: int, live: int) -> Watch:
    """Give the model of series i. Each alarm from ``begin`` up to ``live`` loosens it."""
    threshold, slope, error, memory, penalty = models.settings[i]
    noise, shifts, slight, rescalings = models.noise[i].copy(), 0, 0, 0
    for t in range(begin, live):
        if alarms.kind[t] == VOLATILITY:
            rescalings += 1
        elif alarms.kind[t] == LEVEL or alarms.kind[t] == TREND:
            shifts, slight = shifts + 1, slight + (abs(alarms.size[t]) < _SLIGHT)
    if shifts:
        threshold, slope, memory = _WARY * threshold, inf, max(memory, _WARY_MEMORY)
    if slight >= _REPEATED and noise[0] < 1 and noise[1] == noise[2] == 0:
        noise[0], noise[1], noise[2] = 1.0, -noise[0], _DRIFTING
    penalty = -inf if rescalings >= _REPEATED else penalty
    (bend, drift, gap), (shortest, period) = models.terms[i], models.periods[i]
    dynamics = Dynamics(noise, bend, period, drift, slope, error, memory)
    start, stop = models.offsets[i], models.offsets[i + 1]
    return Watch(start, models.first[i], stop, dynamics, shortest, gap, threshold, penalty)


@kernel
def watch(rows: Rows, models: Watches, known: Alternatives, trace: Trace, alarms: Alarms) -> None:
    """Fill in the trace and the alarms of every series. Alarms in the history only adapt it."""
    for i in range(len(models.first)):
        start, first = models.offsets[i], models.first[i]
        memory = max(_MEMORY, _CYCLES * models.periods[i, 1])
        begin, live = max(start, first - memory), max(start, first - _RUN_UP)
        # The model has the latest season, which does not fit the rows before a break in it.
        for t in range(begin, first):
            if rows.marks[t] & NEW_SEASON:
                begin, live = t, max(live, t)
        while live < models.offsets[i + 1]:
            model = _model(models, i, alarms, begin, live)
            signal = forward(rows, model, known, begin, live, trace)
            if signal.row < 0:
                break
            _adapt(rows, model, signal, live, len(known.priors), trace, alarms)
            live = signal.row + 1
            for t in range(begin, live - memory):
                begin = t + 1
                if not rows.marks[begin] & NEW_SCALE:
                    rows.scale[begin] = rows.scale[t]


@inner_kernel
def ticks(y: Floats, offsets: Ints, out: Floats) -> None:
    """Give each row the tick that the rows before it were rounded to, or 0 if they show none.

    It is the least move, once values have both stood still and made that move three times.
    """
    for i in range(len(offsets) - 1):
        least, seen, has_stood = np.inf, 0, False
        for t in range(offsets[i], offsets[i + 1]):
            out[t] = least if has_stood and seen >= 3 else 0.0
            if t > offsets[i]:
                move = abs(y[t] - y[t - 1])
                if move <= 1e-12 * abs(y[t]):
                    has_stood = True
                elif move < 1.01 * least:
                    least, seen = min(move, least), 1 + seen * (move > 0.99 * least)
