"""Null designs: the simulated series without breaks on which the scan is calibrated and measured.

A design maps a generator r and a length n to a series. Shocks are N(0, 1), AR means AR(1) at 0.5,
and "0.3 walk + white" is a local level model whose level moves by 0.3 times the noise.
"""

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.kernels.base.arrays import Floats

Design = Callable[[Generator, int], Floats]
Shocks = Callable[[int], Floats]

BURN_IN = 200


def arma(
    r: Generator,
    n: int,
    ar: Sequence[float] = (0.5,),
    ma: Sequence[float] = (),
    draw: Shocks | None = None,
) -> Floats:
    """Draw stationary ARMA noise, from normal shocks unless ``draw`` gives others."""
    shocks = draw(n + BURN_IN) if draw else r.standard_normal(n + BURN_IN)
    return np.asarray(lfilter([1, *ma], [1, *(-np.array(ar))], shocks)[BURN_IN:])


def t3(r: Generator) -> Shocks:
    """Give a source of shocks from Student's t with 3 degrees of freedom."""
    return lambda n: r.standard_t(3, n)


def garch(r: Generator, n: int, a: float = 0.15, b: float = 0.8) -> Floats:
    """Draw a GARCH(1, 1) whose variance is 1 in the long run."""
    shocks, h = r.standard_normal(n + BURN_IN).tolist(), 1.0
    for t, shock in enumerate(shocks):
        shocks[t] = shock * h**0.5
        h = 1 - a - b + a * shocks[t] ** 2 + b * h
    return np.array(shocks[BURN_IN:])


def walk(r: Generator, n: int) -> Floats:
    """Draw a random walk."""
    return r.standard_normal(n).cumsum()


def local_level(r: Generator, n: int, ratio: float = 0.3) -> Floats:
    """Draw a random walk that is buried in white noise."""
    return ratio * walk(r, n) + r.standard_normal(n)


def trending(r: Generator, n: int) -> Floats:
    """Draw AR noise around a plain trend."""
    return 0.05 * np.arange(n) + arma(r, n)


def season(n: int, amplitude: float = 3) -> Floats:
    """Give a sine wave of period 12."""
    return amplitude * np.sin(2 * np.pi * np.arange(n) / 12)


def pattern(r: Generator, n: int, period: int, drift: float = 0) -> Floats:
    """Draw a season whose phases are N(0, 4), and walk by ``drift`` from each cycle to the next."""
    moves = drift * r.standard_normal((n // period + 1, period))
    cycles = 2 * r.standard_normal(period) + moves.cumsum(axis=0)
    return np.ravel(cycles - cycles.mean(axis=1, keepdims=True))[:n]


def _with_gaps(r: Generator, y: Floats) -> Floats:
    return np.where(r.random(len(y)) < 0.15, np.nan, y)


def _interpolated(r: Generator, n: int) -> Floats:
    return np.interp(np.arange(n) / 4, np.arange(n // 4 + 2), walk(r, n // 4 + 2))


STABLE: dict[str, Design] = {
    "white": lambda r, n: r.standard_normal(n),
    "AR": arma,
    "AR at 0.9": lambda r, n: arma(r, n, (0.9,)),
    "random walk": walk,
    "walk with drift 0.3": lambda r, n: walk(r, n) + 0.3 * np.arange(n),
    "walk of AR(0.6) steps": lambda r, n: arma(r, n, (0.6,)).cumsum(),
    "0.05 t + AR": trending,
    "season + AR": lambda r, n: season(n) + arma(r, n),
    "ARMA(0.9, -0.5)": lambda r, n: arma(r, n, (0.9,), (-0.5,)),
    "AR, t(3) shocks": lambda r, n: arma(r, n, draw=t3(r)),
    "walk, t(3) shocks": lambda r, n: r.standard_t(3, n).cumsum(),
    "MA(1) at 0.5": lambda r, n: arma(r, n, (), (0.5,)),
    "MA(1) at -0.5": lambda r, n: arma(r, n, (), (-0.5,)),
    "AR, exponential shocks": lambda r, n: arma(r, n, draw=lambda k: r.exponential(size=k) - 1),
    "Poisson(2) counts": lambda r, n: r.poisson(2, n).astype(float),
    "GARCH(0.15, 0.8)": garch,
    "0.3 walk + white": local_level,
    "walk of 50 rows": lambda r, n: walk(r, 50),
}

FURTHER: dict[str, Design] = {
    "AR at -0.5": lambda r, n: arma(r, n, (-0.5,)),
    "AR at 0.75": lambda r, n: arma(r, n, (0.75,)),
    "AR at 0.97": lambda r, n: arma(r, n, (0.97,)),
    "AR(2) cycle": lambda r, n: arma(r, n, (1.3, -0.6)),
    "AR(4)": lambda r, n: arma(r, n, (0.3, 0.1, 0.1, 0.3)),
    "MA(1) at -0.9": lambda r, n: arma(r, n, (), (-0.9,)),
    "12-row moving average": lambda r, n: arma(r, n, (), (1,) * 11),
    "0.01 t + AR": lambda r, n: 0.01 * np.arange(n) + arma(r, n),
    "walk with drift 0.1": lambda r, n: walk(r, n) + 0.1 * np.arange(n),
    "walk + white": lambda r, n: local_level(r, n, 1),
    "0.1 walk + white": lambda r, n: local_level(r, n, 0.1),
    "walk of AR(0.9) steps": lambda r, n: arma(r, n, (0.9,)).cumsum(),
    "twice summed noise": lambda r, n: walk(r, n).cumsum(),
    "walk of GARCH steps": lambda r, n: garch(r, n).cumsum(),
    "season + walk": lambda r, n: season(n) + walk(r, n),
    "exponential growth": lambda r, n: 100 * np.exp(0.02 * walk(r, n) + 2 * np.arange(n) / n),
    "lognormal": lambda r, n: r.lognormal(size=n),
    "lognormal less 1": lambda r, n: r.lognormal(size=n) - 1,
    "Cauchy": lambda r, n: r.standard_cauchy(n),
    "uniform": lambda r, n: r.random(n),
    "Poisson(0.5) counts": lambda r, n: r.poisson(0.5, n).astype(float),
    "Poisson(0.1) counts": lambda r, n: r.poisson(0.1, n).astype(float),
    "overdispersed counts": lambda r, n: r.negative_binomial(0.5, 0.15, n).astype(float),
    "rounded AR": lambda r, n: np.round(0.5 * arma(r, n)),
    "rounded walk": lambda r, n: np.round(0.2 * walk(r, n)),
    "AR with gaps": lambda r, n: _with_gaps(r, arma(r, n)),
    "interpolated walk": _interpolated,
}


SEASONAL: dict[str, Design] = {
    "fixed season of 12 + AR": lambda r, n: pattern(r, n, 12) + arma(r, n),
    "drifting season of 12 + walk": lambda r, n: pattern(r, n, 12, 0.1) + walk(r, n),
    "fixed season of 7 + walk": lambda r, n: pattern(r, n, 7) + walk(r, n),
    "drifting season of 7 + AR": lambda r, n: pattern(r, n, 7, 0.1) + arma(r, n),
}

# Any fixed design is told from a break once the series is long enough. These are local to the
# null, so they stay as hard as 0.01 t + AR, 0.1 walk + white and a GARCH are at 200 rows.
LOCAL: dict[str, Design] = {
    "faint trend + AR": lambda r, n: 0.01 * (200 / n) ** 1.5 * np.arange(n) + arma(r, n),
    "faint walk + white": lambda r, n: local_level(r, n, 20 / n),
    "persistent GARCH": lambda r, n: garch(r, n, 0.1, 0.9 - min(max(10 / n, 0.01), 0.05)),
}

DESIGNS = STABLE | FURTHER | SEASONAL | LOCAL


class Reference(NamedTuple):
    """How a design takes part in the tables of p-values."""

    allowance: float = 1.0
    """At level α, the design may get a break in at most this times α of its series."""
    season: int | Literal["auto"] = "auto"
    """The period that the scan is told, as dates would tell it."""


# These designs do resemble a break. To hold them to α would cost every other series much power.
_LOOKALIKE = Reference(1.8)
# The same holds, less so, for bursts of large moves and a break in volatility.
_BURSTY = Reference(1.2)

REFERENCE = {
    "ARMA(0.9, -0.5)": Reference(),
    "walk + white": Reference(),
    "twice summed noise": Reference(),
    "rounded walk": Reference(),
    "walk of GARCH steps": _BURSTY,
    "Cauchy": _BURSTY,
    "fixed season of 12 + AR": Reference(season=12),
    "drifting season of 12 + walk": Reference(season=12),
    "fixed season of 7 + walk": Reference(season=7),
    "drifting season of 7 + AR": Reference(season=7),
    "GARCH(0.15, 0.8)": _LOOKALIKE,
    "0.3 walk + white": _LOOKALIKE,
    "faint trend + AR": _LOOKALIKE,
    "faint walk + white": _LOOKALIKE,
}
"""The designs behind the p-values: the least favourable ones at some length, and the seasons."""


def batch_of(series: Sequence[Floats]) -> Batch:
    """Lay series without dates end to end."""
    lengths = [len(y) for y in series]
    rows = np.concatenate([np.arange(n) for n in lengths])
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    return Batch(offsets, np.concatenate(series), np.empty((len(rows), 0)), (), rows, rows * 1.0)
