"""The kinds of step: the options that each takes, and the job that it runs."""

import glob
import os
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pkgutil import resolve_name
from typing import TYPE_CHECKING, Any, NamedTuple

from pydantic import Field

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.core.base.validation import Options, former_defaults, implied_by_absence
from rbreak_dist.core.common_breaks.options import CommonBreaksOptions
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.nulls.options import CritvalOptions
from rbreak_dist.core.scan.calibration.options import ScanNullOptions
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.tree.options import TreeOptions
from rbreak_dist.io.matrices import MatrixOptions
from rbreak_dist.io.options import FileOptions, InputOptions
from rbreak_dist.jobs.cluster import ClusterOptions, Progress
from rbreak_dist.store.run import (
    Folder,
    Manifest,
    changed_options,
    read_manifest,
    read_stored_table,
)
from rbreak_dist.workflow.events import Log

if TYPE_CHECKING:
    from rbreak_dist.io.source import PanelSource
    from rbreak_dist.jobs.panel.job import PanelJob

PATH_KEYS = ("source", "predict", "form_a", "form_b", "known")

Counts = dict[str, int]

_PANEL_COUNTS = ("series", "refitted", "reused", "skipped", "failed", "breaks", "shocks", "alarms")


class SourceOptions(Options):
    """What a command takes as its argument."""

    source: str = Field(min_length=1)


class SeriesOptions(SourceOptions):
    """A source, and the one series of it to fit."""

    series: str | None = None


class ReportOptions(Options):
    """The earlier step to describe."""

    step: str | None = None


@dataclass(frozen=True)
class Step:
    """One entry of a workflow. ``options`` holds a value for each of its kind's sets."""

    name: str
    kind: str
    options: tuple[Any, ...]
    cluster: ClusterOptions


@dataclass(frozen=True)
class Task:
    """One attempt at a step."""

    step: Step
    run: Folder
    earlier_runs: Sequence[Folder]
    """The whole runs, newest first."""
    allow_shrink: bool
    overwrite: bool
    progress: Progress
    log: Log

    @property
    def out(self) -> Folder:
        return self.run / self.step.name

    @property
    def settings(self) -> dict[str, Any]:
        """The keywords that every job takes."""
        return {
            "cluster": self.step.cluster,
            "overwrite": self.overwrite,
            "progress": self.progress,
        }


class _Earlier(NamedTuple):
    """The same step of an earlier run."""

    folder: Folder
    manifest: Manifest

    @property
    def run_id(self) -> str:
        return self.folder.address.split("/")[-2]


def _earlier(task: Task) -> _Earlier | None:
    """Pick the newest that is still whole: someone may have cleared the last by hand."""
    for run in task.earlier_runs:
        with suppress(InputError):
            folder = run / task.step.name
            return _Earlier(folder, read_manifest(folder, task.step.kind))
    return None


def _changed_options(task: Task, earlier: _Earlier, manifest: Manifest) -> tuple[str, ...]:
    implied, former = implied_by_absence(*task.step.options), former_defaults(*task.step.options)
    return tuple(changed_options(earlier.manifest["options"], manifest["options"], implied, former))


def _must_not_shrink(task: Task, earlier: _Earlier, manifest: Manifest) -> bool:
    """Other ways of reading, or of choosing rows, explain a smaller input."""
    choosing = {*InputOptions.model_fields, "series", "lags", "split_on", "known"}
    return not task.allow_shrink and choosing.isdisjoint(_changed_options(task, earlier, manifest))


def _panel(task: Task) -> Counts:
    from rbreak_dist.jobs.panel.run import PanelRun, later_notes, run_panel
    from rbreak_dist.workflow.changes.shrinkage import refuse_shrunken_panel
    from rbreak_dist.workflow.changes.storing import write_changes

    given, reading, *_ = task.step.options
    job = _job(task.step)
    panel = _opened(given.source, reading, task.log, job.known)
    earlier = _earlier(task)
    reusable = str(earlier.folder) if earlier else None
    result = run_panel(panel, str(task.out), reading, job, previous=reusable, **task.settings)
    for note in later_notes(result, panel):
        task.log("warning", note)
    result = result._replace(read=cache(result.read))
    counts = result.manifest["counts"]
    if counts["failed"] and not counts["ok"]:
        series = result.read("series").to_pandas()
        reason = series.loc[series["status"] == "failed", "message"].iloc[0]
        # Left in place, these rows would pass for a finished step, and no retry would fit again.
        task.out.remove_all()
        raise RunError(f"no series was fitted, and {counts['failed']:,} failed ({reason})")
    previous, changed = None, _changed_options(task, earlier, result.manifest) if earlier else ()
    if earlier:
        previous = PanelRun(earlier.manifest, reusable, cache(partial(read_stored_table, *earlier)))
        if _must_not_shrink(task, earlier, result.manifest):
            then, now = (run.read("series").to_pandas() for run in (previous, result))
            refuse_shrunken_panel(then, now, earlier.run_id)
    changes = write_changes(result, previous, panel, changed)
    found = changes.counts | {f"firm_{name}": count for name, count in changes.firm_counts.items()}
    task.log("changes", changes.headline, previous_run=changes.previous_run, **found)
    return {name: counts[name] for name in _PANEL_COUNTS if name in counts} | found


def _job(step: Step) -> "PanelJob":
    """Make a verb's job from its own options. Only the verb that is used is imported."""
    _, _, options, *matrices = step.options
    for each in matrices:
        options = each.applied_to(options)
    job: PanelJob = resolve_name(f"rbreak_dist.jobs.{KINDS[step.kind].job}")(options)
    return job


def _guard_rows(task: Task, manifest: Manifest, count: Callable[[Folder], int]) -> None:
    from rbreak_dist.workflow.changes.shrinkage import refuse_fewer_rows

    earlier = _earlier(task)
    if earlier and _must_not_shrink(task, earlier, manifest):
        refuse_fewer_rows(count(earlier.folder), count(task.out), earlier.run_id)


def _fit(task: Task) -> Counts:
    from rbreak_dist.api.fit_file import run_fit

    given, reading, model, matrices = task.step.options
    manifest = run_fit(
        given.source,
        str(task.out),
        given.series,
        reading,
        matrices.applied_to(model),
        cluster=task.step.cluster,
        overwrite=task.overwrite,
    )
    task.log("input", manifest["input"])
    _guard_rows(task, manifest, lambda folder: folder.read_json("fit.json")["n_obs"])
    for warning in task.out.read_json("fit.json")["warnings"]:
        task.log("warning", warning)
    return dict(manifest["counts"])


def _critvals(task: Task) -> Counts:
    from rbreak_dist.jobs.critical_values import run_critvals

    grid, matrices = task.step.options
    manifest = run_critvals(str(task.out), matrices.applied_to(grid), **task.settings)
    for note in manifest["notes"]:
        task.log("note", note)
    return {"cells": manifest["counts"]["cells"]}


def _scan_nulls(task: Task) -> Counts:
    from rbreak_dist.jobs.scan_nulls import run_scan_nulls

    manifest = run_scan_nulls(str(task.out), task.step.options[0], **task.settings)
    return {"draws": manifest["counts"]["draws"]}


def _tree(task: Task) -> Counts:
    from rbreak_dist.api.tree_run import run_tree

    given, options, reading = task.step.options
    manifest = run_tree(given.source, str(task.out), options, reading, **task.settings)
    _guard_rows(task, manifest, lambda folder: read_manifest(folder)["counts"]["rows"])
    for warning in manifest["warnings"]:
        task.log("warning", warning)
    return {name: count for name, count in manifest["counts"].items() if count}


def _report(task: Task) -> Counts:
    from rbreak_dist.report.page import REPORT, report_html

    task.out.write_bytes(REPORT, report_html(task.run / task.step.options[0].step))
    return {}


class Kind(NamedTuple):
    """The sets of options that a kind of step takes, and its job."""

    options: tuple[type[Options], ...]
    run: Callable[[Task], Counts]
    job: str = ""
    """For a step on a panel, its class in the package ``jobs``."""


def _on_panel(job: str, *options: type[Options]) -> Kind:
    return Kind((SourceOptions, InputOptions, *options), _panel, job)


KINDS = {
    "scan": _on_panel("scan:ScanJob", ScanOptions),
    "detect": _on_panel("detect:DetectJob", ModelOptions, MatrixOptions),
    "common_breaks": _on_panel("common_breaks:CommonBreaksJob", CommonBreaksOptions),
    "monitor": _on_panel("monitor.job:MonitorJob", MonitorOptions),
    "fit": Kind((SeriesOptions, InputOptions, ModelOptions, MatrixOptions), _fit),
    "critvals": Kind((CritvalOptions, MatrixOptions), _critvals),
    "scan_nulls": Kind((ScanNullOptions,), _scan_nulls),
    "tree": Kind((SourceOptions, TreeOptions, FileOptions), _tree),
    "report": Kind((ReportOptions,), _report),
}


def check_input(step: Step, log: Log) -> None:
    """Try a step's options on its input, if that is in local files that are already there."""
    paths = [path for options in step.options for path in _paths_in(options)]
    local = [path for path in paths if "://" not in path]
    absent = [path for path in local if not (os.path.exists(path) or glob.glob(path))]
    for path in absent:
        log("warning", f"{path} does not exist yet, and the step needs it")
    if absent or local != paths:
        return
    if step.kind == "critvals":
        from rbreak_dist.core.nulls.table import grid_of

        grid, matrices = step.options
        grid_of(matrices.applied_to(grid))
    elif KINDS[step.kind].job:
        given, reading, *_ = step.options
        job = _job(step)
        job.check(_opened(given.source, reading, log, job.known).z_names)
    elif step.kind == "fit":
        from rbreak_dist.core.engine import check_model

        given, reading, model, matrices = step.options
        check_model(matrices.applied_to(model), _opened(given.source, reading, log).z_names)


def _paths_in(options: Options) -> list[str]:
    """List the files and URLs that a set of options names."""
    values = [value for key, value in options if key in PATH_KEYS and value]
    return [path for value in values for path in ([value] if isinstance(value, str) else value)]


def _opened(
    source: str, reading: InputOptions, log: Log, known: str | None = None
) -> "PanelSource":
    from rbreak_dist.io.source import open_panel

    panel = open_panel(source, reading, known=known)
    log("input", panel.description)
    for note in panel.notes:
        log("warning", note)
    return panel
