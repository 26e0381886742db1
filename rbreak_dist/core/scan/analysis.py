"""The search and the volatility in turn, until the rows' weights settle."""

from collections.abc import Collection
from dataclasses import dataclass
from math import inf, sqrt

import numpy as np

from rbreak_dist.core.scan.preparation import Prepared
from rbreak_dist.core.scan.search import Fit, Search
from rbreak_dist.core.scan.volatility import Volatility, volatility_of
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.kalman import (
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
# A shock of so many local standard deviations may have aftershocks.
_GREAT = 6.0


@dataclass(frozen=True)
class Estimate:
    """A fit's numbers on the grid, in the units of the prepared series."""

    fit: Fit
    sizes: Floats
    """(4, T): each event's size, and 0 where there is none."""
    ratios: Floats
    """Their squared t ratios."""
    moves: Floats
    """The size of the shocks in each row."""
    first_level: float
    innovations: Floats
    """The forecast errors scaled to the variance of e, with each shock at its own size."""
    sigma: float
    local: Floats
    """The standard deviation of e in each row."""


def estimate(search: Search, fit: Fit) -> Estimate:
    """Smooth the series under a fit."""
    data, (score, information, trace, _) = search.data, search.scores
    variance = smooth(data, fit.events, fit.noise, search.scores) / data.freedom
    sizes, end = score * fit.events, TRACED * len(data.y)
    moves = sizes[SPIKE] + sizes[IMPULSE] + fit.jumpy * sizes[STEP]
    return Estimate(
        fit=fit,
        sizes=sizes,
        ratios=sizes * score / (np.maximum(1 - fit.events * information, 1e-12) * variance),
        moves=moves,
        first_level=DIFFUSE * score[STEP, 0],
        innovations=trace[0:end:TRACED] * np.sqrt(trace[1:end:TRACED] * data.variance) + moves,
        sigma=sqrt(variance),
        local=np.sqrt(variance * data.variance),
    )


@dataclass(frozen=True)
class Analysis:
    """The best models of a series without and with breaks."""

    search: Search
    null: Fit
    broken: Fit | None
    best: Estimate
    """Of the one that costs less."""
    weighted: bool
    volatility: Volatility
    """Of the usable rows after the first."""

    @property
    def evidence(self) -> float:
        """The fall in the penalised deviance that breaks in level or trend bring."""
        return -inf if self.broken is None else self.null.cost - self.broken.cost


def analyse(series: Prepared, kinds: Collection[str]) -> Analysis:
    """Search with equal weights, and again with the rows weighed if their volatility varies."""
    rows, later = len(series.y), series.places[1:]
    scale = np.ones(rows)
    for done in range(_ROUNDS):
        variance = scale * scale
        grain = series.floor**2 * float((1 / variance[later]).sum())
        search = Search(Observed(series.y, series.dt, variance, series.freedom, grain), kinds)
        null, broken = search.without_breaks(), None
        best = estimate(search, null)
        volatility = volatility_of(best.innovations[later], series.floor)
        # Breaks are not worth a search under weights that are plainly wrong.
        if done or series.exact or volatility.unevenness < 30 + rows / 20:
            null, broken = search.with_breaks(null)
            fit = broken if broken is not None and broken.cost < null.cost else null
            if fit is not best.fit:
                best = estimate(search, fit)
                volatility = volatility_of(best.innovations[later], series.floor)
        local = None if series.exact else volatility.local_scale()
        if local is None:
            break
        local = (local / np.median(local)).clip(1e-3, 1e4)
        before, scale = scale, np.interp(np.arange(rows), later, local)
        if done and np.log(scale / before).std() < _SETTLED:
            break
    great = (np.abs(best.moves) > _GREAT * best.local)[later].nonzero()[0]
    return Analysis(search, null, broken, best, done > 0, volatility.without_aftershocks(great))
