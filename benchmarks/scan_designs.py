"""The simulated series on which the scan is tuned and measured.

Those without breaks come from the package, which calibrates its p-values on some of them. A design
maps a generator and a length to a series. Shocks are N(0, 1), and AR means AR(1) at 0.5.
"""

import zlib
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.scan.calibration.designs import (
    FURTHER,
    STABLE,
    arma,
    batch_of,
    local_level,
    season,
    t3,
    trending,
    walk,
)

__all__ = ["FURTHER", "STABLE", "arma", "batch_of", "season", "t3", "trending", "walk"]


class Event(NamedTuple):
    """A design with something to find, at shares of its length."""

    draw: Callable
    kind: str
    within: int
    asked: int
    """The per cent of series in which the tuning aims to find it."""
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
    "step 2 in AR": Event(lambda r, n: arma(r, n) + step(n, 2), "level", 10, 83),
    "step 3 in 0.05 t + AR": Event(lambda r, n: trending(r, n) + step(n, 3), "level", 5, 92),
    "the same with a season": Event(
        lambda r, n: trending(r, n) + step(n, 3) + season(n), "level", 5, 92
    ),
    "step 2 in AR, 3 outliers": Event(
        lambda r, n: with_outliers(r, arma(r, n) + step(n, 2)), "level", 10, 84
    ),
    "step 4 in the last 8 rows": Event(
        lambda r, n: arma(r, n) + step(n, 4, 0.96), "level", 2, 91, (0.96,)
    ),
    "12 rows raised by 4": Event(
        lambda r, n: arma(r, n) + step(n, 4) - step(n, 4, 0.66), "level", 2, 82, (0.6, 0.66)
    ),
    "step 6 in a walk": Event(lambda r, n: walk(r, n) + step(n, 6), "level", 1, 98),
    "step 5 in 0.3 walk + white": Event(
        lambda r, n: local_level(r, n) + step(n, 5), "level", 2, 96
    ),
    "slope falls by 0.08 in AR": Event(
        lambda r, n: trending(r, n) - 0.08 * since(n), "trend", 15, 71
    ),
    "drift falls from 1 to 0": Event(
        lambda r, n: walk(r, n) + np.arange(n) - since(n), "trend", 15, 96
    ),
    "white noise doubles": Event(
        lambda r, n: r.standard_normal(n) * (1 + step(n, 1)), "volatility", 15, 88
    ),
}


def draws(name, draw, count, rows, seed):
    """Draw series of a design; each design and seed has a stream of its own."""
    random = np.random.default_rng([seed, rows, zlib.crc32(name.encode())])
    return [draw(random, rows) for _ in range(count)]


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
