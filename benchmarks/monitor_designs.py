"""The simulated series on which the monitor is tuned and measured, and how they are judged.

Shocks are N(0, 1), and AR means AR(1). A design gives y, or y and a regressor as two rows.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scan_designs import FURTHER, STABLE, arma, batch_of, draws, season, t3, trending, walk

from rbreak_dist.core.monitor.engine import history_of, watch_batch
from rbreak_dist.core.monitor.history import choose
from rbreak_dist.core.monitor.options import MonitorOptions

HISTORY, HORIZON = 120, 60
ONSET = 24
"""Watched rows before a change."""


def regression(r, n, ar=0.0, slope=2.0):
    x = 3 + arma(r, n)
    return np.array([1 + slope * x + arma(r, n, (ar,)), x])


MAIN = {
    "white": STABLE["white"],
    "AR(0.5)": arma,
    "AR(0.8)": lambda r, n: arma(r, n, (0.8,)),
    "random walk": walk,
    "0.05 t + AR(0.5)": trending,
    "season + AR(0.5)": lambda r, n: season(n) + arma(r, n),
    "t(3)": lambda r, n: r.standard_t(3, n),
    "AR(0.5), t(3) shocks": lambda r, n: arma(r, n, draw=t3(r)),
    "regression": regression,
    "regression, AR(0.5) errors": lambda r, n: regression(r, n, 0.5),
}
_REPEATED = ("white", "AR", "random walk", "0.05 t + AR", "season + AR", "AR, t(3) shocks")
OTHERS = {
    name: draw
    for name, draw in (STABLE | FURTHER).items()
    if name not in (*_REPEATED, "walk of 50 rows")
}


def after(n):
    """Count the rows since the change; the first changed row is 1."""
    return np.maximum(np.arange(n) + 1 - HISTORY - ONSET, 0)


def _steeper(r, n):
    y, x = regression(r, n)
    return np.array([y + (x - 3) * (after(n) > 0), x])


CHANGES = {
    "step 1 in white": lambda r, n: r.standard_normal(n) + (after(n) > 0),
    "step 2 in white": lambda r, n: r.standard_normal(n) + 2 * (after(n) > 0),
    "step 2 in AR(0.5)": lambda r, n: arma(r, n) + 2 * (after(n) > 0),
    "step 4 in AR(0.5)": lambda r, n: arma(r, n) + 4 * (after(n) > 0),
    "step 20 in AR(0.5)": lambda r, n: arma(r, n) + 20 * (after(n) > 0),
    "step 3 in 0.05 t + AR(0.5)": lambda r, n: trending(r, n) + 3 * (after(n) > 0),
    "step 3 in season + AR(0.5)": lambda r, n: season(n) + arma(r, n) + 3 * (after(n) > 0),
    "slope of 0.2 in AR(0.5)": lambda r, n: arma(r, n) + 0.2 * after(n),
    "a walk gains a drift of 1": lambda r, n: walk(r, n) + after(n),
    "white noise doubles": lambda r, n: r.standard_normal(n) * (1 + (after(n) > 0)),
    "white noise halves": lambda r, n: r.standard_normal(n) / (1 + (after(n) > 0)),
    "a coefficient rises by 1": _steeper,
}


class Case(NamedTuple):
    """Series of one design with their models, ready to be watched under any constants."""

    batch: object
    history: np.ndarray
    choices: list

    @classmethod
    def of(cls, name, draw, count, seed, history=HISTORY, watched=HORIZON):
        series = [np.atleast_2d(each) for each in draws(name, draw, count, history + watched, seed)]
        batch = batch_of([each[0] for each in series])
        if len(series[0]) > 1:
            batch = replace(batch, z=np.hstack(series)[1:].T.copy(), z_names=("x",))
        counts = np.full(count, history)
        return cls(batch, counts, choose(history_of(batch, counts), MonitorOptions(since=0)))

    def alarms(self, **options):
        """Give each alarm's series, its watched row from 1, and its kind; shocks are left out."""
        found = watch_batch(*self, MonitorOptions(since=0, **options)).alarms
        kept = found.kind != "shock"
        series = found.series[kept]
        rows = found.row[kept] - self.batch.offsets[series] - self.history[series] + 1
        return series, rows, found.kind[kept]

    def rates(self, horizon=HORIZON, **options):
        """Give the share of series with an alarm in each successive horizon."""
        series, rows, _ = self.alarms(horizon=horizon, **options)
        hit = np.zeros((len(self.history), (self.batch.offsets[1] - self.history[0]) // horizon))
        inside = rows <= hit.shape[1] * horizon
        hit[series[inside], (rows[inside] - 1) // horizon] = 1
        return hit.mean(axis=0)

    def delays(self):
        """Count the changed rows up to each series' first alarm after the change; give its kind."""
        series, rows, kinds = self.alarms()
        late = rows > ONSET
        hit, first = np.unique(series[late], return_index=True)
        delays = np.full(len(self.history), np.inf)
        delays[hit] = rows[late][first] - ONSET
        return delays, kinds[late][first]
