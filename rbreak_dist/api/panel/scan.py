"""``rb.scan``: what happened in each series, with no model to choose."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import pandas as pd

from rbreak_dist.api.panel.call import Names, asked_for, call
from rbreak_dist.api.panel.charted import ChartedResult
from rbreak_dist.core.scan.options import KINDS, ScanOptions
from rbreak_dist.jobs.scan import SCHEMAS, ScanJob
from rbreak_dist.report.scan.summary import scan_summary
from rbreak_dist.report.summary import Summary
from rbreak_dist.store.run import Location

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.axes import Axes
    from numpy.typing import NDArray


class ScanResult(ChartedResult):
    """What a scan found, in three tables that are sorted by the series' names.

    Attributes
    ----------
    series : pandas.DataFrame
        One row for each series of the input: its status, its counts of breaks and shocks, the
        p-value and q-value of no break, and its model in words.
    breaks : pandas.DataFrame
        One row for each break: its kind, its date with a 95% interval, and what changed.
    shocks : pandas.DataFrame
        One row for each spike, decay or jump.
    manifest : dict
        What ``run.json`` holds: options, counts and how the input was read.
    out : str or None
        The folder that holds the tables, if they were stored.
    """

    _tables = ("series", "breaks", "shocks")
    _schemas = SCHEMAS

    @cached_property
    def breaks(self) -> pd.DataFrame:
        return self._frame("breaks")

    @cached_property
    def shocks(self) -> pd.DataFrame:
        return self._frame("shocks")

    def plot(self, name: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw a series with its fitted path, its usual range, its breaks and its shocks.

        Parameters
        ----------
        name : str, optional
            The series; by default the one with the strongest evidence.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default a new figure.

        Returns
        -------
        matplotlib.axes.Axes
        """
        from rbreak_dist.report.scan.plot import plot_scan

        row = self._row(name)
        breaks, shocks = (t[t["series"] == row["series"]] for t in (self.breaks, self.shocks))
        title = f"{row['series']}: {row['model']}"
        return plot_scan(self._chart(row["series"]), breaks, shocks, title, ax)

    def _summary(self) -> Summary:
        return scan_summary(self.manifest)


def scan(
    source: Any,
    *,
    kinds: str | Sequence[str] = KINDS,
    season: Literal["auto", False] | int = "auto",
    log: Literal["auto"] | bool = "auto",
    holidays: str | Literal[False] = "auto",
    z: "Names | pd.DataFrame | pd.Series | NDArray[Any]" = None,
    known: Any = None,
    alpha: float = 0.05,
    seed: int = 0,
    out: Location | None = None,
    id: Names = None,
    time: Names = None,
    y: Names = None,
    transform: str = "none",
    client: "Client | None" = None,
    overwrite: bool = False,
    **reading: Any,
) -> ScanResult:
    """Find the breaks in level, trend, volatility and season of each series, and its shocks.

    Each series gets a model of its own: logs or not, a season, a trend, and noise that may wander.
    One that cannot be scanned gets a row that says why, and never stops the others.

    Parameters
    ----------
    source : path, URL, frame, pandas.Series or array
        One series, or a long or wide table of them: a frame, a file or a folder of files.
    kinds : str or list of str
        The kinds of break to report, of "level", "trend", "volatility" and "season".
    season : "auto", False or int
        The season's length in rows. "auto" takes it from the dates or from the data.
    log : "auto" or bool
        Whether to model the logarithm. Results are in the series' own units either way.
    holidays : "auto", False or str
        The public holidays of a country or region, such as "US" or "ES-MD". "auto" takes a
        calendar only if the series clearly shows it, and ``model`` then names it.
    z : names, frame or array, optional
        Regressors, such as temperature: columns of the source, series of it that all the others
        share, a frame that is indexed by date, or beside one series an array with as many rows.
        Findings are net of them.
    known : path, URL or frame, optional
        Events not to report, with the columns ``start`` and, optionally, ``end``, ``series`` (a
        name or a glob) and ``name``. Their rows teach the model nothing, and the level may differ
        after them. A date such as "2020-03" covers its whole period.
    alpha : float
        The chance that a series without any break is given one.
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
    ScanResult
        With the tables ``series``, ``breaks`` and ``shocks``, and ``summary`` and ``plot``.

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
    >>> sales = pd.Series(np.random.default_rng(0).normal(size=144) + 0.1 * np.arange(144), months)
    >>> sales["2018-01":] -= 6
    >>> scan(sales).breaks[["kind", "date", "next_date"]]
        kind     date next_date
    0  level  2017-12   2018-01
    """
    options = {"season": season, "log": log, "known": known, "alpha": alpha, "seed": seed}
    options |= asked_for(ScanOptions, kinds=kinds, holidays=holidays)
    reading |= {"id": id, "time": time, "y": y, "z": z, "transform": transform}
    done = call(ScanJob, ScanOptions, source, out, client, overwrite, **options, **reading)
    return ScanResult(done.run, done.redraw).loaded()
