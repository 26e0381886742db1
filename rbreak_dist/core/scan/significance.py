"""P-values from simulated tables of joint critical values, with an exponential tail.

At each tabulated level α and length, the three statistics have critical values such that no
reference design exceeds any of them in more than α of its series, times its allowance (see
``calibration/designs.py``). A p-value is the level at which the statistic is critical: the values
are linear in log rows and in log α, and below the last level the tail is a fitted exponential.

So the least of the three p-values is itself one, for no break of any kind. Series longer than the
last length use its table. ``workflows/scan_tables.yaml`` simulates the draws.

Series without noise are a stratum with critical values of its own. A short rounded walk is often a
perfect staircase, and to guard against that in every series would cost short ones much power.
"""

import json
from collections.abc import Iterable, Mapping
from functools import cache, lru_cache
from math import exp, inf, log
from pathlib import Path
from typing import Any

import numpy as np

from rbreak_dist.core.base.errors import RunError
from rbreak_dist.kernels.base.arrays import Floats

FORMAT = 1
SHIPPED = Path(__file__).parents[2] / "data" / "scan_critical_values.json"
STATISTICS = ("mean", "volatility", "season")
CURVES = (*STATISTICS, "exact_mean")
"""What has critical values: the statistics, and the first of them in a series without noise."""
# Below this logarithm a p-value would round to 0.
_LEAST = -700.0


class NullTable:
    """The critical values of each statistic by length, as ``calibration/table.py`` makes them."""

    def __init__(self, content: Mapping[str, Any]) -> None:
        if content["format"] != FORMAT:
            raise RunError(
                f"the scan's table of critical values has format {content['format']}, and this "
                f"version reads format {FORMAT}; install rbreak_dist again"
            )
        self._log_levels = np.log(content["levels"])
        self._entries = [content["statistics"][name] for name in CURVES]
        self._curves = lru_cache(maxsize=1024)(self._interpolate)

    def p_values(
        self, evidence: Iterable[float], rows: int, exact: bool = False
    ) -> tuple[float, float, float]:
        """Give each statistic's p-value; it is 1 for -inf, and where nothing was tabulated."""
        *curves, exact_mean = self._curves(rows)
        if exact and exact_mean is not None:
            curves[0] = exact_mean
        mean, volatility, season = map(self._p_value, evidence, curves)
        return mean, volatility, season

    def _p_value(self, statistic: float, curve: Floats | None) -> float:
        if curve is None or not statistic > -inf:
            return 1.0
        critical, scale = curve[:-1], curve[-1]
        beyond = max(statistic - critical[-1], 0) / scale
        return exp(max(np.interp(statistic, critical, self._log_levels) - beyond, _LEAST))

    def _interpolate(self, rows: int) -> list[Floats | None]:
        """Give each statistic's critical values at a length, followed by the scale of its tail."""
        curves: list[Floats | None] = []
        for entries in self._entries:
            lengths = np.log([entry["rows"] for entry in entries])
            columns = np.transpose([[*e["critical_values"], e["tail_scale"]] for e in entries])
            curve = [np.interp(log(rows), lengths, column) for column in columns]
            curves.append(np.array(curve) if entries else None)
        return curves


def p_values(
    evidence: Iterable[float], rows: int, exact: bool = False
) -> tuple[float, float, float]:
    """Give the p-values of no break in level or trend, in volatility, and in the season.

    ``exact`` says that the series has no noise, as ``is_exact`` tells.
    """
    return _shipped().p_values(evidence, rows, exact)


@cache
def _shipped() -> NullTable:
    return NullTable(json.loads(SHIPPED.read_text(encoding="utf-8")))
