"""The search and the volatility in turn, until the rows' weights settle."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from rbreak_dist.core.scan.preparation import Prepared
from rbreak_dist.core.scan.search import Fit, Search
from rbreak_dist.core.scan.volatility import Volatility, volatility_of
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.scan.kalman import (
    DIFFUSE,
    IMPULSE,
    SPIKE,
    STEP,
    TRACED,
    Observed,
    smooth,
)

_ROUNDS = 3
# Weights whose logarithms move by less than this standard deviation have settled.
_SETTLED = 0.25


@dataclass(frozen=True)
class Estimate:
    """A fit's numbers on the grid, in the units of the prepared series."""

    sizes: Floats
    """(4, T): each event's size, and 0 where there is none."""
    first_level: float
    errors: Floats
    """Of the forecasts one row ahead."""
    innovations: Floats
    """The errors scaled to the variance of e, with each shock at its own size."""
    sigma: float


def estimate(search: Search, fit: Fit) -> Estimate:
    """Smooth the series under a fit."""
    data, (score, _, trace, _) = search.data, search.scores
    squares = smooth(data, fit.events, fit.noise, search.scores)
    sizes, end = score * fit.events, TRACED * len(data.y)
    errors = trace[0:end:TRACED].copy()
    innovations = errors * np.sqrt(trace[1:end:TRACED] * data.variance)
    innovations += sizes[SPIKE] + sizes[IMPULSE] + fit.jumpy * sizes[STEP]
    return Estimate(
        sizes, DIFFUSE * score[STEP, 0], errors, innovations, sqrt(squares / data.freedom)
    )


@dataclass(frozen=True)
class Analysis:
    """The best models of a series without and with breaks."""

    search: Search
    null: Fit
    broken: Fit | None
    volatility: Volatility
    """Of the usable rows after the first."""

    @property
    def evidence(self) -> float:
        """The fall in the penalised deviance that breaks in level or trend bring."""
        return -inf if self.broken is None else self.null.cost - self.broken.cost


def analyse(series: Prepared, kinds: Collection[str]) -> Analysis:
    """Search with equal weights, and again with the rows weighed if their volatility varies."""
    rows, later = len(series.y), series.places[1:]
    dt = np.concatenate([series.clock[1:] - series.clock[:-1], [1.0]])
    dt *= (rows - 1) / dt[:-1].sum()
    scale = np.ones(rows)
    for _ in range(_ROUNDS):
        variance = scale * scale
        grain = series.floor**2 * (1 / variance[later]).sum()
        search = Search(Observed(series.y, dt, variance, float(series.freedom), grain), kinds)
        null, broken = search.with_breaks(search.without_breaks())
        best = broken if broken is not None and broken.cost < null.cost else null
        volatility = volatility_of(estimate(search, best).innovations[later], series.floor)
        local = None if series.exact else volatility.local_scale()
        if local is None:
            break
        before, scale = scale, np.interp(np.arange(rows), later, local / np.median(local))
        if np.log(scale / before).std() < _SETTLED * (before[0] != 1):
            break
    return Analysis(search, null, broken, volatility)
