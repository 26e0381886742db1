"""The simulated series on which the scan is tuned and measured.

A design maps a generator and a length to a series. Shocks are N(0, 1), and AR means AR(1) at 0.5.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from rbreak_dist.core.base.batch import Batch

BURN_IN = 200


def arma(r, n, ar=(0.5,), ma=(), draw=None):
    shocks = (draw or r.standard_normal)(n + BURN_IN)
    return lfilter([1, *ma], [1, *(-np.array(ar))], shocks)[BURN_IN:]


def t3(r):
    return lambda n: r.standard_t(3, n)


def garch(r, n, a=0.15, b=0.8):
    shocks, h = r.standard_normal(n + BURN_IN).tolist(), 1.0
    for t, shock in enumerate(shocks):
        shocks[t] = shock * h**0.5
        h = 1 - a - b + a * shocks[t] ** 2 + b * h
    return np.array(shocks[BURN_IN:])


def walk(r, n):
    return r.standard_normal(n).cumsum()


def local_level(r, n, ratio=0.3):
    return ratio * walk(r, n) + r.standard_normal(n)


def trending(r, n):
    return 0.05 * np.arange(n) + arma(r, n)


def season(n, amplitude=3):
    return amplitude * np.sin(2 * np.pi * np.arange(n) / 12)


def with_gaps(r, y):
    return np.where(r.random(len(y)) < 0.15, np.nan, y)


def interpolated(r, n):
    return np.interp(np.arange(n) / 4, np.arange(n // 4 + 2), walk(r, n // 4 + 2))


STABLE = {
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

FURTHER = {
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
    "AR with gaps": lambda r, n: with_gaps(r, arma(r, n)),
    "interpolated walk": interpolated,
}


class Event(NamedTuple):
    """A design with something to find, at shares of its length."""

    draw: Callable
    kind: str
    within: int
    asked: int
    at: tuple[float, ...] = (0.6,)


def since(n, share=0.6):
    """Count the rows since an event; the first row of the new regime is 1."""
    return np.maximum(np.arange(n) + 1 - round(share * n), 0)


def step(n, size, share=0.6):
    return size * (since(n, share) > 0)


def with_outliers(r, y):
    y[r.choice(len(y), 3, replace=False)] += 20
    return y


EVENTS = {
    "step 2 in AR": Event(lambda r, n: arma(r, n) + step(n, 2), "level", 10, 80),
    "step 3 in 0.05 t + AR": Event(lambda r, n: trending(r, n) + step(n, 3), "level", 5, 88),
    "the same with a season": Event(
        lambda r, n: trending(r, n) + step(n, 3) + season(n), "level", 5, 88
    ),
    "step 2 in AR, 3 outliers": Event(
        lambda r, n: with_outliers(r, arma(r, n) + step(n, 2)), "level", 10, 72
    ),
    "step 4 in the last 8 rows": Event(
        lambda r, n: arma(r, n) + step(n, 4, 0.96), "level", 2, 78, (0.96,)
    ),
    "12 rows raised by 4": Event(
        lambda r, n: arma(r, n) + step(n, 4) - step(n, 4, 0.66), "level", 2, 68, (0.6, 0.66)
    ),
    "step 6 in a walk": Event(lambda r, n: walk(r, n) + step(n, 6), "level", 1, 95),
    "step 5 in 0.3 walk + white": Event(
        lambda r, n: local_level(r, n) + step(n, 5), "level", 2, 90
    ),
    "slope falls by 0.08 in AR": Event(
        lambda r, n: trending(r, n) - 0.08 * since(n), "trend", 15, 62
    ),
    "drift falls from 1 to 0": Event(
        lambda r, n: walk(r, n) + np.arange(n) - since(n), "trend", 15, 85
    ),
    "white noise doubles": Event(
        lambda r, n: r.standard_normal(n) * (1 + step(n, 1)), "volatility", 15, 85
    ),
}


def draws(name, draw, count, rows, seed):
    """Draw series of a design; each design and seed has a stream of its own."""
    random = np.random.default_rng([seed, rows, zlib.crc32(name.encode())])
    return [draw(random, rows) for _ in range(count)]


def batch_of(series):
    lengths = [len(y) for y in series]
    rows = np.concatenate([np.arange(n) for n in lengths])
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    return Batch(offsets, np.concatenate(series), np.empty((len(rows), 0)), (), rows, rows * 1.0)


def found(scan, batch, event):
    """Return the shares of series with every date found, and of nearest intervals that cover."""
    breaks, shocks, n = scan.breaks, scan.shocks, batch.offsets[1]
    everything, covered = np.ones(len(batch), bool), []
    for share in event.at:
        truth = batch.offsets[:-1] + round(share * n) - 1
        hit = np.zeros(len(batch), bool)
        own = np.flatnonzero(breaks.kind == event.kind)
        miss = np.abs(breaks.row - truth[breaks.series])
        hit[breaks.series[own[miss[own] <= event.within]]] = True
        if event.kind == "level":
            near = np.abs(shocks.row - 1 - truth[shocks.series]) <= event.within
            hit[shocks.series[near & (shocks.kind == "jump")]] = True
        everything &= hit
        own = own[np.argsort(miss[own], kind="stable")]
        nearest = own[np.unique(breaks.series[own], return_index=True)[1]]
        if len(event.at) > 1:
            nearest = nearest[miss[nearest] < 6]
        date = truth[breaks.series[nearest]]
        covered += list((breaks.lower_row[nearest] <= date) & (date <= breaks.upper_row[nearest]))
    return everything.mean(), np.mean(covered) if covered else np.nan
