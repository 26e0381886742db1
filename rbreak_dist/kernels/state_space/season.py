"""A season whose every phase is a random walk from one cycle to the next, and may break.

    x[k, p] = effect[k, p] + e[k, p],    effect[k, p] = effect[k-1, p] + drift[k, p] + jump[k, p]

Tables are (cycles, period), with NaN in gaps. Given the variances the phases are independent, so
each has a scalar Kalman filter. With x whitened, this is the airline model's seasonal part. A break
gives each phase a jump in its first row from some date on.
"""

from math import inf, log, log1p, nan

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.state_space.robust import running_quantile

_DIFFUSE = 1e7
# That all phases are equally noisy counts as so many cycles.
_EVEN = 12
SCORE, INFORMATION, EFFECT, LEVERAGE = range(4)
"""The tables that the smoother writes. The first two are those of a further jump."""


@inner_kernel
def smooth_phases(
    x: Floats, noise: Floats, drift: float, jumps: Floats, out: Floats
) -> tuple[float, float, int]:
    """Smooth a table into ``out``, (4, cycles, period); return Σ v²/F, Σ log F and their count.

    ``noise`` has the variance of e in each cycle, and ``jumps`` that of the jump in each cell.
    """
    cycles, period = x.shape
    squares, logs, count = 0.0, 0.0, 0
    for p in range(period):
        mean, variance, product = 0.0, _DIFFUSE, 1.0
        for k in range(cycles):
            variance += drift + jumps[k, p]
            error = precision = 0.0
            if x[k, p] == x[k, p]:
                error, precision = x[k, p] - mean, 1 / (variance + noise[k])
                if variance < _DIFFUSE:
                    squares, count = squares + error * error * precision, count + 1
                    product *= precision
            gain = variance * precision
            out[0, k, p], out[1, k, p], out[2, k, p] = error * precision, precision, gain
            mean, variance = mean + gain * error, gain * noise[k] if precision else variance
            if k == cycles - 1 or not 1e-200 < product < 1e200:
                logs, product = logs - log(product), 1.0
        r = n = 0.0
        for k in range(cycles - 1, -1, -1):
            weighted, precision, gain = out[0, k, p], out[1, k, p], out[2, k, p]
            leverage = 1 - noise[k] * (precision + gain * gain * n) if precision else 0.0
            r, n = weighted + (1 - gain) * r, precision + (1 - gain) ** 2 * n
            out[SCORE, k, p], out[INFORMATION, k, p] = r, n
            out[EFFECT, k, p], out[LEVERAGE, k, p] = mean, leverage
            mean -= (drift + jumps[k, p]) * r
    return squares, logs, count


@inner_kernel
def _break_deviances(
    out: Floats, size: float, squares: float, count: int, sums: Floats, deviances: Floats
) -> None:
    """Write the change in the deviance from jumps of variance ``size``, for each first row."""
    period = out.shape[2]
    sums[0, 0] = sums[1, 0] = 0.0
    for t in range(len(deviances)):
        r, n = out[SCORE, t // period, t % period], out[INFORMATION, t // period, t % period]
        sums[0, t + 1] = sums[0, t] + r * r * size / (1 + size * n)
        sums[1, t + 1] = sums[1, t] + log1p(size * n)
    for t in range(len(deviances) - period):
        left = max(1 - (sums[0, t + period] - sums[0, t]) / squares, 1e-12)
        deviances[t] = count * log(left) + sums[1, t + period] - sums[1, t]


@kernel
def standardised(table: Floats) -> tuple[Floats, Floats]:
    """Whiten a table and even out its phases; return it, and the variance of e in each cycle.

    All three are estimated from the changes between cycles, which hold next to no season.
    """
    cycles, period = table.shape
    white, by_phase, by_cycle = np.empty((cycles, period)), np.zeros((2, period)), np.empty(cycles)
    products, squares, last = 0.0, 1e-300, 0.0
    for k in range(1, cycles):
        for p in range(period):
            change = table[k, p] - table[k - 1, p]
            change = change if change == change else 0.0
            products, squares, last = products + change * last, squares + change * change, change
    memory, last, total, count = min(max(products / squares, -0.5), 0.95), nan, 1e-300, 0
    for k in range(cycles):
        for p in range(period):
            white[k, p], last = table[k, p] - memory * last, table[k, p]
            size = abs(white[k, p] - white[k - 1, p]) if k else nan
            if size == size:
                by_phase[0, p], by_phase[1, p] = by_phase[0, p] + size, by_phase[1, p] + 1
                total, count = total + size, count + 1
    for k in range(cycles - 1, -1, -1):
        sizes = seen = 1.0
        for p in range(period):
            # The mean absolute change of standard normal values is 1.13.
            usual = (by_phase[0, p] + _EVEN * total / max(count, 1)) / (by_phase[1, p] + _EVEN)
            size = abs(white[k, p] - white[k - 1, p]) / usual if k else nan
            sizes, seen = (sizes + size, seen + 1) if size == size else (sizes, seen)
            white[k, p] *= 1.13 / usual
        by_cycle[k] = sizes / seen if k else by_cycle[min(1, cycles - 1)]
    noise = running_quantile(by_cycle, 5 + 30 // period, 0.5)
    for k in range(cycles):
        noise[k] = (0.7 * noise[k] + 0.3) ** 2
    return white, noise


@kernel
def best_drift(
    x: Floats, noise: Floats, drifts: Floats, prices: Floats, jumps: Floats, allowed: Floats
) -> tuple[float, float, float, Floats]:
    """Choose among the drifts, without and with one more break.

    Return the penalised deviance and the drift without it; the variance of its jumps; and for each
    first row the penalised deviance with it. ``allowed`` is 0 where it may be, and else infinite.
    """
    cycles, period = x.shape
    rows = cycles * period
    out, sums = np.empty((4, cycles, period)), np.empty((2, rows + 1))
    trial, profile = np.zeros(rows), np.full(rows, inf)
    least, chosen, broken, chosen_size = inf, 0.0, inf, 0.0
    for i in range(len(drifts)):
        squares, logs, count = smooth_phases(x, noise, drifts[i], jumps, out)
        cost = count * log(squares + 1e-300) + logs + prices[i]
        if cost < least - 1e-6:
            least, chosen = cost, drifts[i]
        size = 1.0
        while size < 1e4:
            _break_deviances(out, size, squares + 1e-300, count, sums, trial)
            lowest = inf
            for t in range(rows):
                lowest = min(lowest, trial[t] + allowed[t])
            if cost + lowest < broken - 1e-6:
                broken, chosen_size = cost + lowest, size
                for t in range(rows):
                    profile[t] = cost + trial[t] + allowed[t]
            # Larger jumps are worth a try only if these do some good.
            size *= 6 if lowest < 0 else inf
    return least, chosen, chosen_size, profile
