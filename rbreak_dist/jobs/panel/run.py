"""Runs a job on every series of a source, and stores or returns the tables."""

import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from operator import getitem
from typing import TYPE_CHECKING, Any, NamedTuple, cast

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.validation import former_defaults, implied_by_absence
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.persisted import home_client
from rbreak_dist.io.source import PanelSource, open_panel
from rbreak_dist.jobs.chunks import is_delayed
from rbreak_dist.jobs.cluster import SMALL_SECONDS, Cluster, Progress, connect
from rbreak_dist.jobs.panel import tasks
from rbreak_dist.jobs.panel.analyser import CHARTED_SERIES, Analyser
from rbreak_dist.jobs.panel.job import PanelJob
from rbreak_dist.jobs.panel.parts import OpenPart, Parts
from rbreak_dist.jobs.panel.reuse import earlier_run, warm_up_digests
from rbreak_dist.jobs.panel.stages import Stages
from rbreak_dist.kernels.base.arrays import Flags
from rbreak_dist.store.run import (
    Folder,
    Location,
    Manifest,
    digest,
    folder_at,
    open_run,
    read_manifest,
    read_stored_table,
)
from rbreak_dist.version import __version__

if TYPE_CHECKING:
    from distributed import Client

# Seconds of fitting for each row; drawing a row takes about a tenth of this.
_COSTLY_BESIDE_A_CHART = 5e-6


class PanelRun(NamedTuple):
    """A whole run, in memory or in its folder."""

    manifest: Manifest
    out: str | None
    read: Callable[[str], pa.Table]
    """Gives a table by its name."""


def run_panel(
    source: Any,
    out: Location | None,
    reading: InputOptions,
    job: PanelJob,
    *,
    cluster: Cluster = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    previous: Location | None = None,
) -> PanelRun:
    """Run a job on ``source``, which may be a ``PanelSource`` that is already open.

    With ``out``, the tables are stored there and read only when asked for. ``previous`` names an
    earlier stored run, whose series are reused where neither data nor options have changed.
    """
    folder = None if out is None else folder_at(out)
    panel = (
        source
        if isinstance(source, PanelSource)
        else open_input(source, out, reading, known=job.known)
    )
    job.check(panel.z_names)
    if not panel.pieces:
        raise _no_series()
    job_options = job.options.model_dump(mode="json")
    options = reading.model_dump(mode="json") | job_options
    if "known" in type(job.options).model_fields:
        options["known"] = panel.known.identity
    if earlier := earlier_run(previous, job.kind):
        job = job.after(earlier)
    analyser = Analyser(replace(panel, pieces=()), job)
    seconds = _seconds(panel, job)
    # Computed one by one in this process, a Dask frame's partitions would repeat their shared work.
    is_lazy = any(map(is_delayed, panel.pieces))
    worth = max(seconds, SMALL_SECONDS) if is_lazy and len(panel.pieces) > 1 else seconds
    if is_lazy and cluster is None:
        cluster = home_client(panel.pieces[0]) or _default_client()

    if folder is None:
        job.warm_up(panel.z_names)
        with connect(cluster, worth) as client:
            parts = _analysed(Stages(analyser, panel.pieces, seconds, None, client, progress))
            about = _about(panel, parts)
            manifest = {"kind": job.kind, "options": options, "input": about} | job.combine(parts)
        return PanelRun(manifest, None, partial(getitem, parts.tables()))

    implied, former = implied_by_absence(reading, job.options), former_defaults(job.options)
    with open_run(
        folder,
        job.kind,
        options,
        panel.fingerprint,
        implied=implied,
        former=former,
        overwrite=overwrite,
    ) as run:
        if not run.finished:
            run.claim([f"{table}/" for table in job.schemas.columns])
            job.warm_up(panel.z_names)
            warm_up_digests()
            analyser = replace(
                analyser,
                salt=digest([__version__, job_options, panel.z_names]),
                chart_share=_chart_share(panel, seconds),
                earlier=earlier,
            )
            with connect(cluster, worth, run) as client:
                parts = _analysed(Stages(analyser, panel.pieces, seconds, run, client, progress))
                about, summary = _about(panel, parts), job.combine(parts)
            run.finish(parts.files(), input=about, **summary)
    return stored_run(folder, job.kind)


def stored_run(out: Location | Folder, kind: str | None = None) -> PanelRun:
    """Open a whole run. Each table is read when it is asked for."""
    folder = folder_at(out)
    manifest = read_manifest(folder, kind)
    return PanelRun(manifest, str(folder), partial(read_stored_table, folder, manifest))


def open_input(
    source: Any, out: Location | None, reading: InputOptions, shared: Any = None, known: Any = None
) -> PanelSource:
    """Open a panel, unless its results would become part of it."""
    if out is not None and isinstance(source, str | os.PathLike):
        given, results = os.fspath(source), f"{folder_at(out)}/"
        if "://" not in given:
            given, results = os.path.realpath(given), os.path.realpath(results) + "/"
        if results.startswith(given.rstrip("/") + "/") and not os.path.isfile(given):
            raise InputError(
                f"the results' folder {out} lies inside the input, so the next run would read "
                "the results as data; name a folder outside it"
            )
    return open_panel(source, reading, shared, known)


def later_notes(run: PanelRun, panel: PanelSource) -> list[str]:
    """Give the warnings about the input that only a look at every series could bring."""
    return [note for note in run.manifest["input"]["notes"] if note not in panel.notes]


def _about(panel: PanelSource, parts: Parts) -> dict[str, Any]:
    notes = list(panel.notes)
    if panel.known.events:
        notes += panel.known.warnings(np.logical_or.reduce(parts.map(_known_matches)))
    return {"description": panel.description, "notes": notes, "z_names": list(panel.z_names)}


def _known_matches(part: OpenPart, *_: None) -> Flags:
    return part.storage.source.known.matches(part.read("series", ["series", "start", "end"]))


def _seconds(panel: PanelSource, job: PanelJob) -> float:
    n_series = max(1, panel.n_series)
    length = np.array([max(1, panel.n_rows // n_series)])
    return n_series * float(tasks.series_seconds(partial(job.seconds, panel.z_names), length)[0])


def _chart_share(panel: PanelSource, seconds: float) -> float:
    """Draw every likely leader if fits are costly, since one that is missed is fitted twice."""
    if seconds > _COSTLY_BESIDE_A_CHART * panel.n_rows:
        return 1.0
    return min(1.0, 2 * CHARTED_SERIES / max(1, panel.n_series))


def _default_client() -> "Client | None":
    """Give the client, if any, on whose cluster a Dask frame's partitions may already live."""
    from distributed import default_client

    try:
        return cast("Client", default_client())
    except ValueError:
        return None


def _no_series() -> InputError:
    return InputError("the input holds no series: it has no rows")


def _analysed(stages: Stages) -> Parts:
    if not len(parts := stages.analyse()):
        raise _no_series()
    return parts
