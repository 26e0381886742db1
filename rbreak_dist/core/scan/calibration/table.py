"""From draws under the null to joint critical values and exponential tails."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.scan.calibration.designs import REFERENCE
from rbreak_dist.core.scan.significance import CURVES, FORMAT
from rbreak_dist.kernels.base.arrays import Flags, Floats

Draws = Mapping[str, Floats]
"""By reference design, its statistics at one length, as ``stratified`` lays them out."""

LEVELS = (1.0, 0.8, 0.6, 0.4, 0.2, 0.1, 0.05, 0.02)
FEWEST_DRAWS = 100
# The tail is fitted to the draws beyond the critical value of this level.
_USUAL_LEVEL = 0.05
# A statistic has a table at a length if some design gives it in more than this share of its series.
_LEAST_FINITE = 0.1
# The tail of a deviance under a true model, as that of χ², falls like exp(-x / 2).
_LEAST_SCALE = 2.0


def stratified(evidence: Floats, exact: Flags) -> Floats:
    """Give a column for each of ``CURVES``, which is -inf where a series is not judged by it."""
    mean = evidence[:, 0]
    noisy, noiseless = np.where(exact, -np.inf, mean), np.where(exact, mean, -np.inf)
    return np.column_stack([noisy, evidence[:, 1:], noiseless])


def tabulate(draws: Mapping[int, Draws]) -> dict[str, Any]:
    """Make the table that ``significance.py`` reads, from the draws at each length."""
    table: dict[str, list[dict[str, Any]]] = {name: [] for name in CURVES}
    for length, designs in sorted(draws.items()):
        if (fewest := min(map(len, designs.values()))) < FEWEST_DRAWS:
            raise InputError(
                f"a design has {fewest} draws of {length} rows, and a table needs {FEWEST_DRAWS}; "
                "simulate with more reps"
            )
        critical = np.maximum.accumulate([critical_values(designs, level) for level in LEVELS])
        usual = LEVELS.index(_USUAL_LEVEL)
        excesses = np.vstack(list(designs.values())) - critical[usual]
        # However mild the designs, a break that does not pay its price is not significant.
        critical[usual:] += np.maximum(-critical[usual], 0)
        for name, values, excess in zip(CURVES, critical.T, excesses.T, strict=True):
            if np.isfinite(values).all():
                entry = {
                    "rows": length,
                    # Rounding up keeps the rates within their limits.
                    "critical_values": (np.ceil(1000 * values) / 1000).tolist(),
                    "tail_scale": round(_scale(excess[excess > 0]), 3),
                }
                table[name].append(entry)
    return {"format": FORMAT, "levels": list(LEVELS), "statistics": table}


def _scale(excesses: Floats) -> float:
    """Estimate an exponential's scale by the mean excess, if that exceeds a likelihood ratio's."""
    return max(float(excesses.mean()), _LEAST_SCALE) if len(excesses) else _LEAST_SCALE


def critical_values(designs: Draws, level: float) -> Floats:
    """Find a value for each column such that in no design too many series exceed any of them.

    Each starts as the largest of the designs' own quantiles. While some design has too many alarms
    from all together, the statistic that raises most of them gives up its weakest. A
    statistic that is seldom finite gets infinity.
    """
    allowed = {
        name: int(level * REFERENCE[name].allowance * len(designs[name])) for name in designs
    }
    critical = np.full(len(CURVES), np.inf)
    for k in range(len(CURVES)):
        quantiles = []
        for name, draws in designs.items():
            finite = np.sort(draws[np.isfinite(draws[:, k]), k])[::-1]
            if len(finite) > _LEAST_FINITE * len(draws):
                quantiles.append(finite[min(allowed[name], len(finite) - 1)])
        critical[k] = max(quantiles, default=np.inf)
    # The values only rise, so a design that is within its limit stays so.
    for name, draws in designs.items():
        while (alarms := draws > critical).any(axis=1).sum() > allowed[name]:
            k = int(alarms.sum(axis=0).argmax())
            critical[k] = draws[alarms[:, k], k].min()
    return critical
