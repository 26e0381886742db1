"""Intervals for break dates (Bai 1997), and what inverting the likelihood ratio needs."""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel


def likelihood_ratio_quantile(level: float) -> float:
    """Return a quantile of the likelihood ratio for the true date, whose law is (1 − e^(−x/2))²."""
    return -2 * math.log(1 - math.sqrt(level))


@inner_kernel
def tail(w: float, rho: float) -> float:
    """Return L(w; ρ), the chance that the limit of the date's error lies more than w to one side.

    L = −√(w/2π) e^(−w/8) − c e^(ρ(1+ρ)w/2) Φ(−(½+ρ)√w) + (c(1+2ρ) − 2 + w/2) Φ(−√w/2), with
    c = (1+2ρ)/(ρ(1+ρ)).
    """
    c = (1 + 2 * rho) / (rho * (1 + rho))
    x = (0.5 + rho) * math.sqrt(w / 2)
    # The middle term is e^(−w/8) e^(x²) erfc(x) / 2, whose factors overflow apart for large x.
    if x < 25:
        scaled = math.exp(x * x) * math.erfc(x)
    else:
        scaled = (1 - 0.5 / (x * x) + 0.75 / (x * x * x * x)) / (x * math.sqrt(math.pi))
    near = math.exp(-w / 8) * (math.sqrt(w / (2 * math.pi)) + c * scaled / 2)
    return (c * (1 + 2 * rho) - 2 + w / 2) * math.erfc(math.sqrt(w / 8)) / 2 - near


@inner_kernel
def reach(chance: float, rho: float) -> float:
    """Return the w with L(w; ρ) = chance, or 0 if that side holds less than this in all."""
    rho = min(max(rho, 1e-6), 1e6)
    if rho / (1 + rho) <= chance:
        return 0.0
    # The secant method on ln L against √w, which is nearly straight.
    before, miss_before, root = 0.0, math.log(rho / (1 + rho) / chance), 3.0
    for _ in range(60):
        miss = math.log(max(tail(root * root, rho), 1e-300) / chance)
        if abs(miss) < 1e-10 or miss == miss_before:
            break
        step = miss * (root - before) / (miss - miss_before)
        before, miss_before = root, miss
        root = min(max(root - step, root / 10), 2 * root + 1)
    return root * root


@inner_kernel
def _rows_to_gather(
    data: Floats, change: Floats, date: int, direction: int, needed: float
) -> float:
    """Count the rows from the date outwards whose squared changes in fit add up to ``needed``."""
    q, length = data.shape[0] - 1, data.shape[1]
    t, rows = date if direction > 0 else date - 1, 0.0
    while 0 <= t < length:
        shift = 0.0
        for k in range(q):
            shift += data[k, t] * change[k]
        if shift * shift >= needed:
            return rows + needed / (shift * shift) if needed > 0.0 else rows
        needed, rows, t = needed - shift * shift, rows + 1, t + direction
    return float(length)


@inner_kernel
def has_slow_regressor(data: Floats) -> bool:
    """Tell if a regressor other than a constant drifts: a lag-one correlation above 0.9."""
    for k in range(data.shape[0] - 1):
        movement = 0.0
        for t in range(data.shape[1] - 1):
            movement += (data[k, t + 1] - data[k, t]) ** 2
        if 0.0 < movement < 0.2 * data.shape[1]:
            return True
    return False


@kernel
def date_interval(
    data: Floats,
    triangles: Floats,
    covariance: Floats,
    edges: Ints,
    number: int,
    change: Floats,
    chance: float,
    slow: bool,
    blur: Floats,
) -> tuple[int, int, float]:
    """Return the unclipped bounds of break ``number`` (from 0), and its mean squared size.

    change (q) is Δ in the working basis, and ``chance`` the probability left out on each side.
    blur (2) gets the long-run variance that hides the change, Δ'ΩΔ / Δ'QΔ, before and after it.
    Bai's limit takes the change in fit near the date to be its average over the regime. With a
    ``slow`` regressor it can be far smaller there (at a kink in a trend it is zero), so each
    bound moves out until the rows passed hold as much change as the limit assumes.
    """
    q, length, date = len(change), data.shape[1], edges[number + 1]
    signal, noise, fit = np.empty(2), np.empty(2), np.empty(q)
    for side in range(2):
        top, rows = (number + side) * q, edges[number + side + 1] - edges[number + side]
        signal[side] = noise[side] = 0.0
        for i in range(q):
            fit[i] = 0.0
            for k in range(i, q):
                fit[i] += triangles[top + i, k] * change[k]
            signal[side] += fit[i] ** 2 / rows
        for i in range(q):
            for k in range(q):
                noise[side] += fit[i] * covariance[top + i, k] * fit[k] / rows
    rows_before, rows_after = date - edges[number], edges[number + 2] - date
    size = (signal[0] * rows_before + signal[1] * rows_after) / (rows_before + rows_after)
    for side in range(2):
        blur[side] = max(noise[side], 0.0) / signal[side] if signal[side] > 0.0 else 0.0
    if size == 0.0:
        blur[0] = blur[1] = np.inf
        return 0, length, 0.0
    if noise[0] <= 0.0 and noise[1] <= 0.0:
        return date, date, size

    distance = np.empty(2)
    for side in range(2):
        needed = blur[side] * reach(chance, blur[side] / max(blur[1 - side], 1e-300))
        distance[side] = min(needed / signal[side], length) if signal[side] > 0.0 else length
        if slow:
            gathered = _rows_to_gather(data, change, date, 1 - 2 * side, needed)
            distance[side] = max(distance[side], gathered)
    # An estimate that fell early, among the old regime's rows, has the true date after it.
    return date - math.ceil(distance[1]), date + math.floor(distance[0]) + 1, size
