"""How clearly each harmonic of a mean cycle stands out from the cycles' scatter around it."""

from math import log, log1p

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import kernel


@kernel
def cycle_and_deviations(table: Floats) -> tuple[Floats, float, int]:
    """Stack a table's mean cycle on each cycle's deviation from it, which is 0 in a gap.

    Also return the mean number of cycles in the phases that were seen, and how many those are.
    """
    cycles, period = table.shape
    out, cells, phases = np.zeros((cycles + 1, period)), 0, 0
    for p in range(period):
        total, count = 0.0, 0
        for k in range(cycles):
            if table[k, p] == table[k, p]:
                total, count = total + table[k, p], count + 1
        out[0, p], cells, phases = total / max(count, 1), cells + count, phases + (count > 0)
        for k in range(cycles):
            out[k + 1, p] = table[k, p] - out[0, p] if table[k, p] == table[k, p] else 0.0
    return out, cells / max(phases, 1), phases


@kernel
def weigh_harmonics(power: Floats, period: int, cycles: float) -> tuple[Floats, Floats]:
    """From the power spectra of that stack, give each harmonic's weight and its likelihood ratio.

    The weights start with the constant's, which is 0. With few cycles, neighbours pool their noise.
    """
    count = power.shape[1] - 1
    noise, weights, evidence, top = np.zeros(count), np.zeros(count + 1), np.empty(count), 0.0
    for j in range(count):
        top = max(top, power[0, j + 1])
        for k in range(1, len(power)):
            noise[j] += power[k, j + 1] / (cycles * max(cycles - 1, 0.5))
    pooled = 1 if cycles > 8 or period < 6 else 3
    freedom = pooled * (cycles - 1)
    for j in range(count):
        around = (noise[max(j - 1, 0)] + noise[j] + noise[min(j + 1, count - 1)]) / 3
        own = max(noise[j], around) if pooled > 1 else noise[j]
        ratio = power[0, j + 1] / (own + 1e-24 * top + 1e-300)
        evidence[j] = 2 * freedom * log1p(ratio / max(freedom, 0.5))
        weights[j + 1] = max(1 - max(1, log(period) / 2.5) / (ratio + 1e-300), 0)
    if period % 2 == 0:
        evidence[-1] *= 0.6  # The last harmonic has a cosine and no sine.
    return weights, evidence
