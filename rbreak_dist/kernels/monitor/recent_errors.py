"""A series' recent forecast errors, their scale, and a new error's rank among them."""

from math import log, pi, sqrt
from typing import NamedTuple

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.state_space.garch import garch_step

EXTREME = 4.5
"""Standard deviations from which a row is a shock, given a long history."""
_MOST_RANKS, _FEWEST_RANKS = 250, 40
# The last errors are not ranked against, as a change may have reached them.
_DELAY = 6
# The scale that a regime starts with counts as so many rows.
_PRIOR_ROWS = 4.0
_ARCH, _GARCH = 0.1, 0.85
PLAIN, LOCAL, SUMS = range(3)
"""The rows of ``past``: each error as it is, the same over a GARCH's standard deviation, and the
sum of the clipped errors before it."""


class Regime(NamedTuple):
    """The state of a regime of volatility."""

    errors: int
    """How many there are in ``past``."""
    variance: float
    local: float
    """A GARCH(1, 1)'s standard deviation for the next row, as a share of the regime's."""


@inner_kernel
def shock_limit(regime: Regime) -> float:
    """Give the standard deviations that a shock takes; more while their size is uncertain."""
    return EXTREME * (1 + 4 / (regime.errors + _PRIOR_ROWS))


@inner_kernel
def garch_gain(square: float, local: float) -> float:
    """Give the log-likelihood under t(5) that a standardised error gains by a local variance."""
    return -0.5 * log(local * ((3 + square / local) / (3 + square)) ** 6)


@inner_kernel
def remember(past: Floats, regime: Regime, error: float, clipped: float, square: float) -> Regime:
    """Add an error. ``square`` is its square, cut off where a shock begins."""
    n, variance, local = regime
    past[PLAIN, n], past[LOCAL, n] = error, error / local
    past[SUMS, n + 1] = past[SUMS, n] + clipped
    local = garch_step(local, sqrt(0.5 * pi * square / (variance + 1e-300)), _ARCH, _GARCH)
    return Regime(
        n + 1, variance + (square - variance) / min(n + 1 + _PRIOR_ROWS, _MOST_RANKS), local
    )


@inner_kernel
def _window(regime: Regime) -> tuple[int, int]:
    stop = regime.errors - min(_DELAY, regime.errors // 6)
    return max(stop - _MOST_RANKS, 0), stop


@inner_kernel
def _student(x: float) -> float:
    """Give the distribution function of t(4)."""
    x = min(max(x, -1e6), 1e6)
    return 0.5 + 0.5 * x / sqrt(x * x + 4) * (1 + 2 / (x * x + 4))


@inner_kernel
def quantile(
    past: Floats, which: int, regime: Regime, error: float, grain: float
) -> tuple[float, float]:
    """Bound an error's quantile in one row of ``past``; errors within ``grain`` of it are ties.

    A few errors could hardly tell an extreme one, so Student's t makes up their number.
    """
    start, stop = _window(regime)
    earlier, places = past[which, start:stop], max(stop - start, _FEWEST_RANKS)
    # The forecast has learnt the level, so the ranks must not learn it a second time.
    error += (past[SUMS, stop] - past[SUMS, start]) / places
    below = above = 0
    for i in range(len(earlier)):
        below += earlier[i] < error - grain
        above += earlier[i] > error + grain
    low, high, missing = 1.0 * below, 1.0 * above, places - len(earlier)
    if missing:
        low += missing * _student((error - grain) / sqrt(regime.variance))
        high += missing * _student(-(error + grain) / sqrt(regime.variance))
    return low / (places + 1), 1 - high / (places + 1)


@inner_kernel
def is_unusual(past: Floats, which: int, regime: Regime, error: float) -> bool:
    """Tell whether hardly any earlier error comes near this one in size."""
    (start, stop), alike = _window(regime), 0
    for i in range(start, stop):
        alike += 1.5 * abs(past[which, i]) > abs(error)
    return alike <= 1 + 0.03 * (stop - start)
