"""``rb.load``: the results of any panel verb, from their folder."""

from typing import Any

from rbreak_dist.api.panel.detect import PanelResult
from rbreak_dist.api.panel.result import Result
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.jobs.panel.run import stored_run
from rbreak_dist.store.run import Location

RESULTS: dict[str, type[Result]] = {"detect": PanelResult}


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
    run = stored_run(out)
    if (kind := run.manifest["kind"]) not in RESULTS:
        raise InputError(
            f"{run.out} holds a {kind} run, where a run on a panel is needed: {', '.join(RESULTS)}"
        )
    return RESULTS[kind](run).loaded()
