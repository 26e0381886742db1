"""Running quantiles, and the seasonal and spectral estimates that rest on them."""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import kernel


@kernel
def running_quantile(values: Floats, width: int, share: float) -> Floats:
    """Give a quantile of the ``width`` values around each; windows stop at the ends."""
    rows = len(values)
    width = min(width, rows)
    window, out = np.empty(width), np.empty(rows)
    rank, half = min(int(share * width), width - 1), width // 2
    for t in range(rows):
        # The new value takes the place of the one that leaves, and then sinks or rises.
        place = min(t, width - 1)
        if t >= width:
            while place > 0 and window[place] != values[t - width]:
                place -= 1
            while place < width - 1 and window[place + 1] < values[t]:
                window[place] = window[place + 1]
                place += 1
        while place > 0 and window[place - 1] > values[t]:
            window[place] = window[place - 1]
            place -= 1
        window[place] = values[t]
        if t >= width - 1:
            centre = t - width + 1 + half
            for at in range(0 if t == width - 1 else centre, rows if t == rows - 1 else centre + 1):
                out[at] = window[rank]
    return out


@kernel
def clipped(changes: Floats, widen: float) -> Floats:
    """Centre changes, and pull in those beyond about 3.2 ``widen`` local standard deviations."""
    rows = len(changes)
    usual, out = running_quantile(changes, as_int(201), 0.5), np.empty(rows)
    for t in range(rows):
        out[t] = abs(changes[t] - usual[t])
    limits, total = running_quantile(out, as_int(41), 0.8), 0.0
    for t in range(rows):
        limit = 2.5 * widen * limits[t]
        out[t] = usual[t] + min(max(changes[t] - usual[t], -limit), limit)
        total += out[t]
    for t in range(rows):
        out[t] -= total / rows
    return out


@kernel
def median_season(y: Floats, period: int) -> Floats:
    """Add up the median change of each phase, as a first guess at a season. NaN is a gap."""
    rows = len(y)
    own, medians, out = np.empty(rows // period + 1), np.empty(period), np.empty(rows)
    total, known = 0.0, 0
    for phase in range(period):
        count = 0
        for t in range(phase if phase else period, rows, period):
            own[count] = y[t] - y[t - 1]
            count += own[count] == own[count]
        medians[phase] = np.nan
        if count:
            # The mean of running medians is the median if there are few cycles, and costs O(T).
            lower = running_quantile(own[:count], as_int(101), 0.4999)
            upper = running_quantile(own[:count], as_int(101), 0.5)
            middle = 0.0
            for i in range(count):
                middle += (lower[i] + upper[i]) / (2 * count)
            medians[phase], total, known = middle, total + middle, known + 1
    level = mean = 0.0
    for phase in range(period):
        if medians[phase] == medians[phase]:
            level += medians[phase] - total / known
        medians[phase] = level
        mean += level / period
    for t in range(rows):
        out[t] = medians[t % period] - mean
    return out


@kernel
def detrended(y: Floats, seen: Ints, season: Floats, period: int, out: Floats) -> None:
    """Write y less its large moves and a centred moving average: the season, and the noise.

    ``seen`` lists the rows that are not gaps, the first and last among them.
    """
    rows, count = len(y), len(seen) - 1
    changes, sums = np.empty(count), np.empty(rows + 1)
    for i in range(count):
        a, b = seen[i], seen[i + 1]
        changes[i] = (y[b] - season[b] - y[a] + season[a]) / (b - a)
    # Residuals from the median of a few cycles are too small.
    changes = clipped(changes, 1 + 1.5 * period / rows)
    level = sums[0] = sums[1] = 0.0
    for i in range(count):
        for t in range(seen[i] + 1, seen[i + 1] + 1):
            level += changes[i]
            sums[t + 1] = sums[t] + level
    half = period // 2
    reach = min(period, rows - 1 - 2 * half)
    trend = np.empty(rows)
    for t in range(half, rows - half):
        odd = period % 2
        early, late = (
            sums[t + half + odd] - sums[t - half],
            sums[t + half + 1] - sums[t - half + 1 - odd],
        )
        trend[t] = (early + late) / (2 * period)
    first, last = half, rows - half - 1
    for k in range(1, half + 1):
        trend[first - k] = trend[first] - k * (trend[first + reach] - trend[first]) / reach
        trend[last + k] = trend[last] + k * (trend[last] - trend[last - reach]) / reach
    for t in seen:
        out[t] = sums[t + 1] - sums[t] - trend[t] + season[t]


@kernel
def strongest_period(power: Floats, rows: int, longest: int) -> int:
    """Find the period whose harmonics stand out most from the spectrum around them, or 0.

    ``power`` is a padded periodogram, from frequency 0 to π.
    """
    size = 2 * (len(power) - 1)
    stride = size // rows
    coarse, top = np.empty((len(power) - 1) // stride + 1), 0.0
    for i in range(len(coarse)):
        coarse[i] = power[i * stride]
        top = max(top, coarse[i])
    usual = running_quantile(coarse, min(21 + rows // 200, 101), 0.5)
    scores = np.empty(longest + 1)
    for i in range(len(usual)):
        # The median of a periodogram is log 2 times its mean.
        total = 0.0
        for near in range(i - 5, i + 6):
            total += usual[min(max(near, 0), len(usual) - 1)]
        coarse[i] = total / 11 / np.log(2) + 1e-12 * top
    best, most = 0, 2.0
    for period in range(2, longest + 1):
        scores[period] = -2 * np.log(period) - 0.06 * period
        for k in range(1, period // 2 + 1):
            at = int(k * size / period + 0.5)
            scores[period] += max(power[at] / coarse[at // stride] - 3, 0)
        if scores[period] > most:
            best, most = period, scores[period]
    # A multiple of the period has all its harmonics, and some of what leaks from them.
    for period in range(2, best):
        if best % period == 0 and scores[period] > 0.75 * most:
            return period
    return best
