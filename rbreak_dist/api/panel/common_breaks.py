"""``rb.common_breaks``: when a panel changed as a whole, and which series took part."""

from functools import cached_property
from typing import TYPE_CHECKING, Any

import pandas as pd

from rbreak_dist.api.panel.call import Names, call
from rbreak_dist.api.panel.result import Result
from rbreak_dist.core.common_breaks.options import CommonBreaksOptions
from rbreak_dist.jobs.common_breaks import CommonBreaksJob
from rbreak_dist.report.common_breaks.summary import common_breaks_summary
from rbreak_dist.report.summary import Summary
from rbreak_dist.store.run import Location

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.axes import Axes


class CommonBreaksResult(Result):
    """The breaks that a panel has in common.

    Attributes
    ----------
    dates : pandas.DataFrame
        One row for each break: its date, a 95% interval, a p-value, and how many series took part.
    members : pandas.DataFrame
        One row for each break and each series that spans it: its change, p-value and q-value.
    coefficients : pandas.DataFrame
        One row for each series, regime and term. Pooled slopes have an empty ``series``.
    series : pandas.DataFrame
        One row for each series of the input: whether it was used, and if not, why.
    evidence : pandas.DataFrame
        One row for each date: the evidence of a break there, and the panel's average.
    ssr : float
        The sum of squares at ``dates``: plain if pooled, else in each series' own variances.
    manifest : dict
        What ``run.json`` holds: options, counts and how the input was read.
    out : str or None
        The folder that holds the tables, if they were stored.
    """

    _tables = ("dates", "members", "coefficients", "series", "evidence")

    @cached_property
    def dates(self) -> pd.DataFrame:
        return self._frame("dates")

    @cached_property
    def members(self) -> pd.DataFrame:
        return self._frame("members").sort_values("number", kind="stable", ignore_index=True)

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        return self._frame("coefficients")

    @cached_property
    def evidence(self) -> pd.DataFrame:
        return self._frame("evidence")

    @property
    def ssr(self) -> float:
        return float(self.manifest["fit"]["ssr"])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the evidence over time with the dates; without a test, the panel's average.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            Where to draw; a new figure if it is not given.
        """
        from rbreak_dist.report.common_breaks.plot import plot_average, plot_evidence

        draw = plot_average if self.manifest["fit"]["p_value"] is None else plot_evidence
        return draw(self.evidence, self.manifest, ax)

    def _summary(self) -> Summary:
        return common_breaks_summary(self.manifest)


def common_breaks(
    source: Any,
    *,
    breaks: int | str = "auto",
    max_breaks: int = 5,
    trim: int | float = 0.15,
    pooled: bool = False,
    alpha: float = 0.05,
    out: Location | None = None,
    id: Names = None,
    time: Names = None,
    y: Names = None,
    z: "Names | pd.DataFrame | pd.Series" = None,
    transform: str = "none",
    client: "Client | None" = None,
    overwrite: bool = False,
    **options: Any,
) -> CommonBreaksResult:
    """Date the breaks that the series of a panel have in common.

    The test allows for persistent series that are correlated with each other. It finds a small
    break in all of them, and a large one in a few.

    Parameters
    ----------
    source : path, URL, pandas.DataFrame or dask.dataframe.DataFrame
        A long or wide table of series with one frequency. They may start, end and pause anywhere.
    breaks : int or "auto"
        The number of breaks, which then have their exact least-squares dates, or "auto" to count
        them by tests.
    max_breaks : int
        The most breaks that the tests may choose.
    trim : float or int
        The shortest regime: a share of the dates, or a whole number of them.
    pooled : bool
        Share the slopes among the series, and minimise the plain sum of squares, as xtbreak does.
        Otherwise each series has its own coefficients, and its units do not matter.
    alpha : float
        The level of the tests.
    out, id, time, y, z, transform, client, overwrite
        As in `detect`.
    **options
        ``const``, ``trend``, ``lags``, ``season``, ``pvalue`` and ``seed``, and the options for
        reading a file, such as ``sheet``, ``decimal`` or ``dayfirst``.

    Returns
    -------
    CommonBreaksResult
        With the tables ``dates``, ``members``, ``coefficients``, ``series`` and ``evidence``.

    Raises
    ------
    InputError
        If the source or the options are refused, the series' frequencies differ, or ``out`` holds
        another run.
    RuntimeError
        If the cluster or the storage fails.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> noise = np.random.default_rng(0).normal(size=(80, 100))
    >>> panel = pd.DataFrame(noise, index=pd.period_range("2000Q1", periods=80, freq="Q"))
    >>> panel.loc["2009Q1":] += 0.5
    >>> common_breaks(panel.add_prefix("shop")).dates[["date", "next_date", "n_series"]]
         date next_date  n_series
    0  2008Q4    2009Q1       100
    """
    options |= {"breaks": breaks, "max_breaks": max_breaks, "trim": trim, "pooled": pooled}
    options |= {"alpha": alpha, "id": id, "time": time, "y": y, "z": z, "transform": transform}
    done = call(CommonBreaksJob, CommonBreaksOptions, source, out, client, overwrite, **options)
    return CommonBreaksResult(done.run).loaded()
