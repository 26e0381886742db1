"""A workflow's state in words: its runs, what the last one changed, and when the next is due."""

from datetime import UTC, datetime, timedelta
from itertools import chain, islice

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.store.run import Folder
from rbreak_dist.workflow import history
from rbreak_dist.workflow.changes_summary import columns, read_summary
from rbreak_dist.workflow.definition import Workflow
from rbreak_dist.workflow.history import RunRecord, StepRecord


def status_text(output: Folder, workflow: Workflow | None = None, limit: int = 10) -> str:
    """Describe an output folder. Without the workflow, its schedule is the one last stored."""
    every_run = history.runs_in(output)
    runs = list(islice(every_run, limit + 1))
    bookmark = history.read_bookmark(output)
    newest = runs[0] if runs else None
    if workflow:
        name, schedule = workflow.name, workflow.schedule
    else:
        stored = (
            newest if newest and not (bookmark and bookmark.since > newest.resumed) else bookmark
        )
        if stored is None:
            raise InputError(
                f"{output} holds no runs of a workflow; name a workflow file, or its output folder"
            )
        name, schedule = stored.workflow, stored.schedule

    lines = [f"Workflow {name}, in {output}"]
    if schedule is None:
        lines.append("Next run: none, as it has no schedule")
    else:
        now = history.now()
        due = schedule.after(history.handled_until(bookmark, newest) or now)
        lines.append(f"Next run: {schedule.spelled(due)} ({schedule})")
        if due <= now:
            is_busy = newest and newest.status == "running" and not newest.is_abandoned
            lines[-1] += ", after this one" if is_busy else ", overdue: is rbreak schedule running?"
    blocks = ["\n".join(lines), _table(runs[:limit]) if runs else "No runs yet."]
    if len(runs) > limit:
        blocks[-1] += "\n  ... and older runs; --limit shows more"
    if newest and newest.status == "failed" and newest.failures:
        failure = newest.failures[-1]
        blocks.append(f"Run {newest.id} failed in step {failure.step}: {failure.message}")
    if latest := next((run for run in chain(runs, every_run) if run.status == "whole"), None):
        blocks.append(run_text(output, latest))
    return "\n\n".join(blocks)


def run_text(output: Folder, run: RunRecord) -> str:
    """Describe a whole run: its steps, and what each scan changed."""
    folder = output / run.id
    steps = [
        [step.name, step.kind, _duration(step.seconds), _work(folder, step)] for step in run.steps
    ]
    blocks = [f"The last whole run is in {folder}\n{columns(steps)}"]
    for step in run.steps:
        if step.kind == "detect" and (summary := read_summary(folder / step.name)):
            blocks.append(f"{step.name}: {summary.text(folder / step.name)}")
    return "\n\n".join(blocks)


def _table(runs: list[RunRecord]) -> str:
    rows = [["run", "status", "ended (UTC)", "took", "new", "moved", "gone", "note"]]
    for run in runs:
        scans = [step.counts for step in run.steps if "new" in step.counts]
        changes = [
            f"{sum(counts[change] for counts in scans):,}" if scans else "-"
            for change in ("new", "moved", "gone")
        ]
        status = "interrupted" if run.is_abandoned else run.status
        rows.append([run.id, status, *_ending(run.resumed, run.finished), *changes, _note(run)])
    return columns(rows)


def _ending(began: datetime, ended: datetime | None) -> tuple[str, str]:
    if ended is None:
        return "-", "-"
    return f"{ended.astimezone(UTC):%Y-%m-%d %H:%M}", _duration((ended - began).total_seconds())


def _note(run: RunRecord) -> str:
    notes = []
    if step := next((step.name for step in run.steps if not step.done), None):
        notes.append(f"in step {step}")
    if run.status == "running" and not run.is_abandoned:
        notes.append(f"on {run.holder.host}")
    if run.resumed != run.started:
        notes.append("resumed")
    if run.status == "failed" and run.failures:
        message = run.failures[-1].message
        notes.append(message if len(message) <= 40 else message[:37] + "...")
    elif run.failures:
        notes.append(f"after {counted(len(run.failures), 'error')}")
    if run.failed_series:
        notes.append(f"{run.failed_series:,} series failed")
    return ", ".join(notes)


def _work(run: Folder, step: StepRecord) -> str:
    if step.kind == "fit" and (run / step.name).exists("fit.json"):
        dates = (run / step.name).read_json("fit.json")["dates"]
        return f"breaks at {', '.join(dates)}" if dates else "no break"
    names = ("series", "refitted", "reused", "skipped", "failed", "rows", "predicted", "cells")
    return ", ".join(f"{step.counts[name]:,} {name}" for name in names if step.counts.get(name))


def _duration(seconds: float) -> str:
    return f"{seconds:.1f} s" if seconds < 60 else str(timedelta(seconds=round(seconds)))
