"""``rb.monitor``: whether anything has changed in the new rows of each series."""

from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from rbreak_dist.api.panel.call import Names, asked_for, call
from rbreak_dist.api.panel.charted import ChartedResult
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.jobs.monitor.job import SCHEMAS, MonitorJob
from rbreak_dist.report.monitor.summary import monitor_summary
from rbreak_dist.report.summary import Summary
from rbreak_dist.store.run import Location

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.axes import Axes
    from numpy.typing import NDArray


class MonitorResult(ChartedResult):
    """The alarms of a panel, in two tables that are sorted by the series' names.

    Attributes
    ----------
    series : pandas.DataFrame
        One row for each series of the input: its status, its counts of watched rows, alarms and
        shocks, and its model in words.
    alarms : pandas.DataFrame
        One row for each alarm or shock: its kind, the row that raised it, its onset and its size.
    manifest : dict
        What ``run.json`` holds: options, counts and how the input was read.
    out : str or None
        The folder that holds the tables, if they were stored.
    """

    _tables = ("series", "alarms")
    _schemas = SCHEMAS

    @cached_property
    def alarms(self) -> pd.DataFrame:
        return self._frame("alarms")

    def plot(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a series' recent history, its new rows in their expected band, and its alarms.

        Parameters
        ----------
        name : str, optional
            The series; by default the one with the latest alarm or shock.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from rbreak_dist.report.monitor.plot import plot_monitor

        row = self._row(name)
        alarms = self.alarms[self.alarms["series"] == row["series"]]
        title = f"{row['series']}: {row['model']}"
        return plot_monitor(self._chart(row["series"]), alarms, title, ax)

    def _summary(self) -> Summary:
        return monitor_summary(self.manifest)


def monitor(
    source: Any,
    *,
    since: Any,
    horizon: int = 60,
    alpha: float = 0.05,
    z: "Names | pd.DataFrame | pd.Series | NDArray[Any]" = None,
    trend: bool = False,
    lags: int = 0,
    season: bool | int = False,
    holidays: str | Literal[False] = "auto",
    known: Any = None,
    seed: int = 0,
    out: Location | None = None,
    id: Names = None,
    time: Names = None,
    y: Names = None,
    transform: str = "none",
    client: "Client | None" = None,
    overwrite: bool = False,
    **reading: Any,
) -> MonitorResult:
    """Watch each series' new rows for shocks, and changes in level, trend, volatility or season.

    An alarm depends only on the rows up to it, so later data never moves or removes it. After an
    alarm a series adapts, and is watched again.

    Parameters
    ----------
    source : path, URL, frame, pandas.Series or array
        One series, or a long or wide table of them: a frame, a file or a folder of files.
    since : str, date or number
        The first date to watch; earlier rows are the history. For an array, the first row to
        watch, counted from 1.
    horizon, alpha : int, float
        A stable series raises a false alarm with chance ``alpha`` in each ``horizon`` rows.
    z : names, frame or array, optional
        Regressors, as in `scan`. Alarms are net of them, and their coefficients are watched too.
    trend, lags, season
        The terms of a regression, as in `detect`. With none of them, each series' model is chosen
        from its history as `scan` would choose it.
    holidays, known
        As in `scan`. A known event raises no alarm, and the level may differ after it.
    seed : int
        The seed of any random draws.
    out : path or URL, optional
        A folder for the results. The same call resumes an interrupted run there, and returns a
        finished one at once. Without it, nothing is written.
    id, time, y, transform, client, overwrite
        As in `detect`.
    **reading
        The options for reading a file, such as ``sheet``, ``decimal`` or ``dayfirst``.

    Returns
    -------
    MonitorResult
        With the tables ``series`` and ``alarms``, and ``summary`` and ``plot``.

    Raises
    ------
    InputError
        If the source or the options are refused, or ``out`` holds another run.
    RuntimeError
        If the cluster or the storage fails.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> months = pd.period_range("2010-01", periods=144, freq="M")
    >>> sales = pd.Series(np.random.default_rng(0).normal(size=144), months)
    >>> sales["2021-03":] -= 9
    >>> monitor(sales, since="2020-01").alarms[["kind", "onset_date"]]
        kind onset_date
    0  shock    2021-03
    1  level    2021-03
    """
    options = {"since": since, "horizon": horizon, "alpha": alpha, "seed": seed}
    options |= {"trend": trend, "lags": lags, "season": season}
    options |= asked_for(MonitorOptions, holidays=holidays, known=known)
    reading |= {"id": id, "time": time, "y": y, "z": z, "transform": transform}
    done = call(MonitorJob, MonitorOptions, source, out, client, overwrite, **options, **reading)
    return MonitorResult(done.run, done.redraw).loaded()
