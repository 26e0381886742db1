"""``rb.load``: the results of any panel verb, from their folder."""

from importlib import import_module
from typing import Any

from rbreak_dist.api.panel.result import Result
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.jobs.panel.run import PanelRun, stored_run
from rbreak_dist.store.run import Location

# Each class is in the module of its verb, which is imported only if it is needed.
_RESULTS = {
    "scan": "ScanResult",
    "detect": "PanelResult",
    "common_breaks": "CommonBreaksResult",
    "monitor": "MonitorResult",
}


def load(out: Location) -> Any:
    """Read the results of `scan`, `detect`, `common_breaks` or `monitor` from their folder.

    Parameters
    ----------
    out : path or URL
        The folder that holds ``run.json``.

    Returns
    -------
    result
        What the function that made the run returns.

    Raises
    ------
    InputError
        If the run is missing, half-written, of another kind, or in a newer format.

    Examples
    --------
    >>> import tempfile, pandas as pd, rbreak_dist as rb
    >>> panel = pd.DataFrame({"year": range(1961, 2021), "rate": [1.0, 2.0] * 15 + [7.0, 8.0] * 15})
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     _ = rb.detect(panel, out=folder, breaks=1, pvalue="none")
    ...     result = load(folder)
    >>> result.breaks["date"].tolist()
    ['1990']
    """
    return result_of(stored_run(out)).loaded()


def result_of(run: PanelRun) -> Result:
    """Give a run as the result of its verb."""
    if (kind := run.manifest["kind"]) not in _RESULTS:
        raise InputError(
            f"{run.out} holds a {kind} run, where a run on a panel is needed: {', '.join(_RESULTS)}"
        )
    result: Result = getattr(import_module(f"{__package__}.{kind}"), _RESULTS[kind])(run)
    return result
