"""Small analyses that between them call every kernel, so that all can be compiled beforehand.

``python -m rbreak_dist.api.exercises NAME ...`` runs those that are named. Each may have a process
to itself, so what is slow to import is imported where it is used.
"""

import sys
import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd

from rbreak_dist.api.fit import fit
from rbreak_dist.api.partitions import partitions
from rbreak_dist.core.model.restrictions import Restriction
from rbreak_dist.core.nulls.simulation import Cell, Simulation, run_chunk
from rbreak_dist.core.search.coarse_grid import partition_long

_ROWS = np.arange(120)
_NOISE, _X, _W = np.random.default_rng(0).normal(size=(3, len(_ROWS)))
_STEP = _NOISE + 4.0 * (_ROWS >= 50)
_DUMMY = 1.0 * (_ROWS % 40 == 0)
"""Some regimes cannot estimate its coefficient, so the bootstrap takes one draw at a time."""


def _panel() -> pd.DataFrame:
    """Series with a step, a spike, a season, a change in volatility, clusters of it, and a gap."""
    series = {
        "step": _STEP,
        "spike": _STEP + 15.0 * (_ROWS == 20),
        "season": _X * np.where(_ROWS < 60, 1, 9) + 20 * (_ROWS % 4),
        "clusters": _W * np.exp(1.5 * np.sin(_ROWS / 4)),
        "gap": np.where(_ROWS == 30, np.nan, _X + _STEP),
    }
    return pd.DataFrame(series)


def _scan() -> None:
    from rbreak_dist.api.panel.scan import scan

    scan(_panel())
    scan(pd.Series(np.exp(_STEP / 4), pd.date_range("2020-01-01", periods=len(_ROWS))))


def _mean() -> None:
    fit(_STEP)
    fit(_STEP + 15.0 * (_ROWS == 20))
    # More shifts than the trimming leaves room for.
    fit(_NOISE + 20.0 * (_ROWS // 12 % 2))
    fit(_STEP, intervals="bai", cov="iid")
    partitions(_STEP)


def _trees() -> None:
    from rbreak_dist.api.trees import LinearModelTree

    table = pd.DataFrame({"x": _X, "row": _ROWS, "kind": pd.Categorical(_ROWS % 3)})
    LinearModelTree().fit(table, _STEP + _X)


def _regression() -> None:
    fit(_STEP, _X, lags=1)
    fit(_STEP, _DUMMY)
    fit(_STEP, _X, at=50)
    fit(_STEP + 3 * (_ROWS % 4), season=4)


def _panels() -> None:
    from rbreak_dist.api.panel.common_breaks import common_breaks
    from rbreak_dist.api.panel.monitor import monitor
    from rbreak_dist.jobs.panel.reuse import warm_up_digests

    common_breaks(_panel())
    monitor(_panel(), since=100)
    warm_up_digests()


def _restrictions() -> None:
    for z in (_X, _DUMMY):
        fit(_STEP, z, restrict="common(z1)")
    # Many breaks in noise are too much for the search over dates alone.
    fit(_NOISE, _X, breaks=5, trim=0.05, restrict="common(z1)", pvalue="none")
    fit(_STEP, _X, breaks=2, restrict="common(z1)", search="pairs", pvalue="none")


def _long_series() -> None:
    for z in (None, _X):
        fit(_STEP, z, breaks="bic", search="pelt", pvalue="none")
    # A fit would take this search only for tens of thousands of rows.
    data = np.vstack([np.ones(2400), np.repeat((_STEP - _STEP.mean()) / _STEP.std(), 20)])
    partition_long(data, 360, 2, np.zeros((3, 4), np.int64), np.zeros((3, 3)))


def _critical_values() -> None:
    alternating = Restriction.form_a(np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 0.0]]))
    cells = Cell(2, 0.15, 1), Cell(1, 0.15, 2, alternating)
    run_chunk(range(1), Simulation(cells, length=40))


EXERCISES: dict[str, Callable[[], None]] = {
    "scan": _scan,
    "mean": _mean,
    "trees": _trees,
    "regression": _regression,
    "panels": _panels,
    "restrictions": _restrictions,
    "critical-values": _critical_values,
    "long-series": _long_series,
}
"""Neighbours share few kernels, and each comes some places after those whose kernels it needs."""


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in sys.argv[1:]:
        EXERCISES[name]()
