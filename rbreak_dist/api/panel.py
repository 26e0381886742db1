"""``rb.detect`` and ``rb.load``: the breaks of every series in a panel."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from rbreak_dist.core.base.errors import InputError, suggestion
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io.columns.frames import is_frame
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs.panel.result import PanelResult, stored_result
from rbreak_dist.jobs.panel.run import open_input, run_panel
from rbreak_dist.store.run import Location

if TYPE_CHECKING:
    import pandas as pd
    from distributed import Client

Names = str | Sequence[str] | None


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
    known = [*ModelOptions.model_fields, *InputOptions.model_fields]
    for name in model.keys() - known:
        raise InputError(f"unknown option {name!r}; {suggestion(name, known)}")
    overrides = {name: model.pop(name) for name in InputOptions.model_fields if name in model}
    names, shared = (None, z) if is_frame(z) else (z, None)
    reading = InputOptions(id=id, time=time, y=y, z=names, transform=transform, **overrides)
    options = ModelOptions(**model)
    panel = open_input(source, out, reading, shared)
    for note in panel.notes:
        warnings.warn(note, stacklevel=2)
    result = run_panel(panel, out, reading, options, cluster=client, overwrite=overwrite)
    if failed := result.manifest["counts"]["failed"]:
        warnings.warn(f"{failed:,} series failed; .series has the messages", stacklevel=2)
    return result.loaded()


def load(out: Location) -> PanelResult:
    """Read the results of `detect` or ``rbreak detect`` from their folder.

    Parameters
    ----------
    out : path or URL
        The folder that holds ``run.json``.

    Returns
    -------
    PanelResult

    Raises
    ------
    InputError
        If the run is missing, half-written, of another kind, or in a newer format.

    Examples
    --------
    >>> import tempfile, pandas as pd
    >>> panel = pd.DataFrame({"year": range(1961, 2021), "rate": [1.0, 2.0] * 15 + [7.0, 8.0] * 15})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = detect(panel, out=folder, breaks=1, pvalue="none")
    ...     result = load(folder)
    >>> result.breaks["date"].tolist()
    ['1990']
    """
    return stored_result(out).loaded()
