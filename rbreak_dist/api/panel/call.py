"""From the keywords of a panel verb to its run."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from rbreak_dist.core.base.errors import InputError, suggestion
from rbreak_dist.core.base.validation import Options
from rbreak_dist.io.columns.frames import is_frame
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.single import as_source
from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.panel.job import PanelJob
from rbreak_dist.jobs.panel.redraw import redrawn
from rbreak_dist.jobs.panel.run import PanelRun, open_input, run_panel
from rbreak_dist.store.run import Location

if TYPE_CHECKING:
    from distributed import Client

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
    known = [*options.model_fields, *InputOptions.model_fields]
    for name in keywords.keys() - known:
        raise InputError(f"unknown option {name!r}; {suggestion(name, known)}")
    if (given := as_source(source)) is not source:
        source, keywords["time"] = given, "none"
    shared = keywords.pop("z") if is_frame(keywords.get("z")) else None
    reading = InputOptions(
        **{k: keywords.pop(k) for k in InputOptions.model_fields if k in keywords}
    )
    job = make_job(options(**keywords))
    panel = open_input(source, out, reading, shared)
    for note in panel.notes:
        warnings.warn(note, stacklevel=3)
    run = run_panel(panel, out, reading, job, cluster=client, overwrite=overwrite)
    if failed := run.manifest["counts"]["failed"]:
        warnings.warn(f"{failed:,} series failed; .series has the messages", stacklevel=3)
    return Call(run, panel, job)
