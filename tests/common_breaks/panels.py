"""Seeded panels, and their best dates by brute force."""

from itertools import combinations, pairwise

import numpy as np
import pandas as pd
from scipy.signal import lfilter

LONG = {"id": "id", "time": "t", "y": "y"}


def noise(n_series, rows=100, root=0.5, seed=0):
    shocks = np.random.default_rng(seed).standard_normal((n_series, rows + 30))
    return lfilter([1], [1, -root], shocks)[:, 30:]


def after(row, rows=100):
    return 1.0 * (np.arange(rows) >= row)


def wide(y):
    """Monthly series from 2000."""
    months = pd.period_range("2000-01", periods=y.shape[1], freq="M")
    return pd.DataFrame(y.T, months, [f"s{i:03}" for i in range(len(y))])


def long(y, **z):
    ids, dates = np.divmod(np.arange(y.size), y.shape[1])
    columns = {name: np.broadcast_to(x, y.shape).ravel() for name, x in {"y": y, **z}.items()}
    return pd.DataFrame({"id": [f"s{i:03}" for i in ids], "t": dates + 1, **columns})


def ragged(seed, n_series=5, rows=24):
    """Unequal scales, a regressor, empty values, missing rows, a late start and an early end."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((n_series, rows))
    y = (x + rng.standard_normal(x.shape)) * rng.lognormal(0, 1, (n_series, 1))
    y[1:][rng.random((n_series - 1, rows)) < 0.1] = np.nan
    frame = long(y, x=x)
    absent = (frame["id"] > "s000") & (rng.random(len(frame)) < 0.1)
    absent |= (frame["id"] == "s001") & (frame["t"] < 9)
    return frame[~(absent | (frame["id"] == "s002") & (frame["t"] > 15))]


def ssr(x, y):
    return float(np.sum((y - x @ np.linalg.lstsq(x, y)[0]) ** 2)) if len(y) else 0.0


def brute_force(frame, terms, count, shortest, pooled):
    """Try every partition, with dummies for the intercepts. Give the least sum and its dates."""
    frame = frame.dropna().assign(const=1.0, trend=lambda rows: rows["t"] * 1.0)
    x, y, t = frame[terms].to_numpy(), frame["y"].to_numpy(), frame["t"].to_numpy()
    members = pd.get_dummies(frame["id"]).to_numpy()
    if pooled and "const" in terms:
        x = np.column_stack([members, x[:, 1:]])
    groups = [np.ones(len(y), bool)] if pooled else members.T
    variances = [1 if pooled else ssr(x[own], y[own]) / own.sum() for own in groups]
    costs = {}
    for start, stop in combinations(range(t.max() + 1), 2):
        if stop - start >= shortest:
            chosen = [own & (t > start) & (t <= stop) for own in groups]
            costs[start, stop] = sum(np.divide([ssr(x[c], y[c]) for c in chosen], variances))
    return min(
        (sum(costs.get(span, np.inf) for span in pairwise([0, *cuts, t.max()])), list(cuts))
        for cuts in combinations(range(1, t.max()), count)
    )
