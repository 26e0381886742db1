"""From the keywords of a panel verb to its run."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from rbreak_dist.core.base.errors import InputError, suggestion
from rbreak_dist.core.base.validation import Options
from rbreak_dist.io.columns.frames import is_frame
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.single import as_source
from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.panel.job import PanelJob
from rbreak_dist.jobs.panel.redraw import redrawn
from rbreak_dist.jobs.panel.run import PanelRun, later_notes, open_input, run_panel
from rbreak_dist.store.run import Location

if TYPE_CHECKING:
    from distributed import Client
    from numpy.typing import NDArray

Names = str | Sequence[str] | None
_Options = TypeVar("_Options", bound=Options)


@dataclass(frozen=True)
class Call:
    """A finished run, with the input and the job from which any series can be analysed again."""

    run: PanelRun
    panel: PanelSource
    job: PanelJob

    @property
    def redraw(self) -> Callable[[str], Any]:
        """Gives the chart of any series."""
        return partial(redrawn, self.panel, self.job)


def asked_for(options: type[Options], **values: Any) -> dict[str, Any]:
    """Leave out values that are the defaults, so that a run stored under older ones still suits."""
    return {
        name: value
        for name, value in values.items()
        if not (isinstance(value, str | tuple) and value == options.model_fields[name].default)
    }


def call(
    make_job: Callable[[_Options], PanelJob],
    options: type[_Options],
    source: Any,
    out: Location | None,
    client: "Client | None",
    overwrite: bool,
    **keywords: Any,
) -> Call:
    """Sort keywords into those for reading and the job's ``options``, and run the job."""
    names = [*options.model_fields, *InputOptions.model_fields]
    for name in keywords.keys() - names:
        raise InputError(f"unknown option {name!r}; {suggestion(name, names)}")
    if isinstance(z := keywords.get("z"), np.ndarray) and z.dtype.kind in "biuf":
        keywords["z"] = _beside(source, z)
    known = keywords.pop("known", None)
    if (given := as_source(source)) is not source:
        source, keywords["time"] = given, "none"
    shared = keywords.pop("z") if is_frame(keywords.get("z")) else None
    reading = InputOptions(
        **{k: keywords.pop(k) for k in InputOptions.model_fields if k in keywords}
    )
    job = make_job(options(**keywords))
    panel = open_input(source, out, reading, shared, known)
    for note in panel.notes:
        warnings.warn(note, stacklevel=3)
    run = run_panel(panel, out, reading, job, cluster=client, overwrite=overwrite)
    for note in later_notes(run, panel):
        warnings.warn(note, stacklevel=3)
    if failed := run.manifest["counts"]["failed"]:
        warnings.warn(f"{failed:,} series failed; .series has the messages", stacklevel=3)
    return Call(run, panel, job)


def _beside(source: Any, z: "NDArray[Any]") -> pd.DataFrame:
    """Give bare regressors the dates of the one series that they go with."""
    is_one = isinstance(source, np.ndarray | list | tuple | pd.Series)
    if not is_one or z.ndim not in (1, 2) or len(z) != len(source):
        raise InputError(
            f"z is an array of shape {z.shape}, which only goes with one series of as many rows; "
            "otherwise give a frame that is indexed by date, or the names of columns"
        )
    index = source.index if isinstance(source, pd.Series) else None
    return pd.DataFrame(z.astype(float), index).rename(columns=lambda k: f"z{k + 1}")
