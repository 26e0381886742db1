"""The panel job: date the breaks in every series of a source, and store or return the tables."""

import os
from dataclasses import replace
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.base.multiple_testing import q_values
from rbreak_dist.core.engine import check_model, warm_up
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.source import PanelSource, open_panel
from rbreak_dist.jobs.chunks import bundle, is_delayed
from rbreak_dist.jobs.cluster import SMALL_SECONDS, Cluster, Progress, connect, map_chunks
from rbreak_dist.jobs.panel import tasks
from rbreak_dist.jobs.panel.fitter import Fitter
from rbreak_dist.jobs.panel.result import PanelResult, stored_result
from rbreak_dist.jobs.panel.reuse import earlier_run, warm_up_digests
from rbreak_dist.jobs.panel.stages import Part, Waves
from rbreak_dist.jobs.panel.tables import CHARTED_SERIES
from rbreak_dist.jobs.panel.tally import overall_leaders, tally_of, totals
from rbreak_dist.store.run import Location, Run, digest, folder_at, open_run
from rbreak_dist.store.schemas import COLUMNS, joined, with_q_values
from rbreak_dist.version import __version__

if TYPE_CHECKING:
    from distributed import Client

# Seconds of fitting for each row; drawing a row takes about a tenth of this.
_COSTLY_BESIDE_A_CHART = 5e-6


def run_panel(
    source: Any,
    out: Location | None,
    reading: InputOptions,
    model: ModelOptions,
    *,
    cluster: Cluster = None,
    overwrite: bool = False,
    progress: Progress | None = None,
    previous: Location | None = None,
) -> PanelResult:
    """Fit every series of ``source``, which may be a ``PanelSource`` that is already open.

    With ``out``, the tables are stored there and read only when asked for. ``previous`` names an
    earlier stored run, whose series are reused where neither data nor options have changed.
    """
    folder = None if out is None else folder_at(out)
    panel = source if isinstance(source, PanelSource) else open_input(source, out, reading)
    check_model(model, panel.z_names)
    if not panel.pieces:
        raise _no_series()
    model_options = model.model_dump(mode="json")
    options = reading.model_dump(mode="json") | model_options
    about = {
        "description": panel.description,
        "notes": list(panel.notes),
        "z_names": list(panel.z_names),
    }
    fitter = Fitter(replace(panel, pieces=()), model)
    seconds = _seconds(panel, model)
    # Computed one by one in this process, a Dask frame's partitions would repeat their shared work.
    is_lazy = any(map(is_delayed, panel.pieces))
    worth = max(seconds, SMALL_SECONDS) if is_lazy and len(panel.pieces) > 1 else seconds
    cluster = _default_client() if is_lazy and cluster is None else cluster

    if folder is None:
        warm_up(model, panel.z_names)
        with connect(cluster, worth) as client:
            parts = Waves(fitter, panel.pieces, seconds, None, client, progress).fit()
        return _in_memory(parts, {"options": options, "input": about})

    with open_run(folder, "detect", options, panel.fingerprint, overwrite=overwrite) as run:
        if not run.finished:
            run.claim([f"{table}/" for table in COLUMNS])
            warm_up(model, panel.z_names)
            warm_up_digests()
            salt = digest([__version__, model_options, about["z_names"]])
            fitter = replace(
                fitter,
                salt=salt,
                chart_share=_chart_share(panel, seconds),
                earlier=earlier_run(previous),
            )
            with connect(cluster, worth, run) as client:
                parts = Waves(fitter, panel.pieces, seconds, run, client, progress).fit()
                files, summary = _complete(parts, fitter, run, client)
            run.finish(files, input=about, **summary)
    return stored_result(folder)


def open_input(
    source: Any, out: Location | None, reading: InputOptions, shared: Any = None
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
    return open_panel(source, reading, shared)


def _seconds(panel: PanelSource, model: ModelOptions) -> float:
    n_series = max(1, panel.n_series)
    length = np.array([max(1, panel.n_rows // n_series)])
    return n_series * float(tasks.series_seconds(model, panel.z_names, length)[0])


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


def _in_memory(parts: list[Part], manifest: dict[str, Any]) -> PanelResult:
    if not parts:
        raise _no_series()
    tables = joined(part.tables or {} for part in parts)
    tally = tally_of(tables)
    adjusted = q_values(tally.p_values)
    tables["series"] = with_q_values(tables["series"], adjusted)
    return PanelResult(manifest | totals([tally], [adjusted]), None, tables.__getitem__)


def _complete(
    parts: list[Part], fitter: Fitter, run: Run, client: "Client | None"
) -> tuple[list[str], dict[str, Any]]:
    """Add what depends on the whole panel; return the run's files and its summary."""
    if not parts:
        raise _no_series()
    names = [part.name for part in parts]
    tallies = map_chunks(tasks.tally_part, names, client, shared=run.staging)
    p_values = [tally.p_values for tally in tallies]
    adjusted = np.split(
        q_values(np.concatenate(p_values)), np.cumsum(list(map(len, p_values)))[:-1]
    )
    charted: list[list[str]] = [[] for _ in parts]
    undrawn: list[list[str]] = [[] for _ in parts]
    for leader in overall_leaders(tallies).to_pylist():
        charted[leader["part"]].append(leader["series"])
        if leader["undrawn"]:
            undrawn[leader["part"]].append(leader["series"])
    chunks = [
        bundle(part.name, q, chosen, lacking, *(part.origin if lacking else ()))
        for part, q, chosen, lacking in zip(parts, adjusted, charted, undrawn, strict=True)
    ]
    written = map_chunks(tasks.complete_part, chunks, client, shared=(fitter, run.staging))
    files = [f"{table}/{name}" for table in ("breaks", "coefficients", "digests") for name in names]
    return files + [name for more in written for name in more], totals(tallies, adjusted)
