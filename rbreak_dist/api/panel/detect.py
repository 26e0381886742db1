"""``rb.detect``: the breaks of one regression in every series of a panel."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from rbreak_dist.api.panel.call import Names, call
from rbreak_dist.api.panel.result import Result
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.jobs.detect import DetectJob
from rbreak_dist.report.detect.summary import detect_summary
from rbreak_dist.report.summary import Summary
from rbreak_dist.store.run import Location

if TYPE_CHECKING:
    from distributed import Client


class PanelResult(Result):
    """The breaks of a panel, in three tables that are sorted by the series' names.

    Attributes
    ----------
    series : pandas.DataFrame
        One row for each series of the input: its status, its number of breaks and its tests.
    breaks : pandas.DataFrame
        One row for each break: its date, a 95% interval for that date, and its size.
    coefficients : pandas.DataFrame
        One row for each regime and term: the estimate, its standard error and a 95% interval.
    manifest : dict
        What ``run.json`` holds: options, counts and how the input was read.
    out : str or None
        The folder that holds the tables, if they were stored.
    """

    _tables = ("series", "breaks", "coefficients")

    @cached_property
    def breaks(self) -> pd.DataFrame:
        return self._frame("breaks")

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        return self._frame("coefficients")

    def _summary(self) -> Summary:
        return detect_summary(self.manifest)


def detect(
    source: Any,
    *,
    out: Location | None = None,
    id: Names = None,
    time: Names = None,
    y: Names = None,
    z: "Names | pd.DataFrame | pd.Series" = None,
    transform: str = "none",
    client: "Client | None" = None,
    overwrite: bool = False,
    **model: Any,
) -> PanelResult:
    """Date the breaks in every series of a panel.

    Each series gets what `fit` would give it alone. One that cannot be fitted gets a row that
    says why, and never stops the others.

    Parameters
    ----------
    source : path, URL, pandas.DataFrame or dask.dataframe.DataFrame
        A long or wide table: one file, or a folder of them.
    out : path or URL, optional
        A folder for the results. The same call resumes an interrupted run there, and returns a
        finished one at once. Without it, nothing is written.
    id, time, y : str or list of str, optional
        The columns that hold the series' names, the dates and the values; guessed if not given.
    z : str, list of str or pandas.DataFrame, optional
        Regressors: the names of columns or of series that all the others share, or a frame of
        shared ones that is indexed by date.
    transform : {"none", "diff", "log", "log-diff", "pct", "yoy", "fred"}
        What is done to each series before the fit.
    client : distributed.Client, optional
        The cluster to use; it is never closed. Without one, small panels are fitted in this
        process and large ones on a cluster of its threads.
    overwrite : bool
        Replace the run that ``out`` holds. It stays until the new one is whole.
    **model
        The options of `fit`, such as ``breaks``, ``trim`` or ``restrict``, and those for
        reading a file, such as ``sheet``, ``decimal`` or ``dayfirst``.

    Returns
    -------
    PanelResult
        With the tables ``series``, ``breaks`` and ``coefficients``.

    Raises
    ------
    InputError
        If the source or the options are refused, or ``out`` holds another run.
    RuntimeError
        If the cluster or the storage fails.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> noise = np.random.default_rng(0).normal(size=(80, 2))
    >>> quarters = pd.period_range("2000Q1", periods=80, freq="Q")
    >>> panel = pd.DataFrame(noise, index=quarters, columns=["calm", "shifted"])
    >>> panel.loc["2009Q1":, "shifted"] += 5
    >>> detect(panel, breaks="bic", pvalue="none").breaks[["series", "date", "next_date"]]
        series    date next_date
    0  shifted  2008Q4    2009Q1
    """
    model |= {"id": id, "time": time, "y": y, "z": z, "transform": transform}
    done = call(DetectJob, ModelOptions, source, out, client, overwrite, **model)
    return PanelResult(done.run).loaded()
