"""A workflow's state, in words and as JSON: its runs, its last changes, and when it is next due."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from itertools import chain, islice
from typing import Any

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.store.run import Folder
from rbreak_dist.workflow import history
from rbreak_dist.workflow.changes.summary import ChangesSummary, columns, read_summary
from rbreak_dist.workflow.cron import Schedule
from rbreak_dist.workflow.definition import Workflow
from rbreak_dist.workflow.disk import why_full
from rbreak_dist.workflow.history import RunRecord, StepRecord
from rbreak_dist.workflow.outbox import OutboxRecord, read_outbox

JSON_FORMAT = 1


@dataclass(frozen=True)
class Status:
    """What an output folder holds."""

    name: str
    output: Folder
    schedule: Schedule | None
    due: datetime | None
    runs: list[RunRecord]
    """The newest first."""
    has_older_runs: bool
    latest: RunRecord | None
    """The last whole run."""
    outbox: OutboxRecord

    @property
    def is_owed(self) -> bool:
        return self.due is not None and self.due <= history.now()

    @property
    def is_overdue(self) -> bool:
        return self.is_owed and not (self.runs and _state(self.runs[0]) == "running")

    @property
    def error(self) -> str | None:
        """Why the newest run failed, or why none could say so."""
        if self.runs and self.runs[0].status == "failed" and self.runs[0].failures:
            failure = self.runs[0].failures[-1]
            place = f" in step {failure.step}" * bool(failure.step)
            return f"Run {self.runs[0].id} failed{place}: {failure.message}"
        full = why_full(self.output)
        return full and f"No run can store anything: {full}"


def read_status(output: Folder, workflow: Workflow | None = None, limit: int = 10) -> Status:
    """Read an output folder. Without the workflow, its schedule is the one last stored."""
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
            advice = why_full(output) or "name a workflow file, or its output folder"
            raise InputError(f"{output} holds no runs of a workflow; {advice}")
        name, schedule = stored.workflow, stored.schedule
    handled = history.handled_until(bookmark, newest) or history.now()
    return Status(
        name=name,
        output=output,
        schedule=schedule,
        due=schedule.after(handled) if schedule else None,
        runs=runs[:limit],
        has_older_runs=len(runs) > limit,
        latest=next((run for run in chain(runs, every_run) if run.status == "whole"), None),
        outbox=read_outbox(output) or OutboxRecord(),
    )


def status_text(status: Status) -> str:
    """Describe a workflow for a reader."""
    lines = [f"Workflow {status.name}, in {status.output}"]
    if status.schedule is None or status.due is None:
        lines.append("Next run: none, as it has no schedule")
    else:
        lines.append(f"Next run: {status.schedule.spelled(status.due)} ({status.schedule})")
        if status.is_overdue:
            lines[-1] += ", overdue: is rbreak schedule running?"
        elif status.is_owed:
            lines[-1] += ", after this one"
    blocks = ["\n".join(lines), _table(status.runs) if status.runs else "No runs yet."]
    if status.has_older_runs:
        blocks[-1] += "\n  ... and older runs; --limit shows more"
    if error := status.error:
        blocks.append(error)
    if waiting := len(status.outbox.pending):
        reason = f": {status.outbox.error}" * bool(status.outbox.error)
        blocks.append(f"{counted(waiting, 'message')} waiting to be sent{reason}")
    if status.latest:
        blocks.append(run_text(status.output, status.latest))
    return "\n\n".join(blocks)


def status_json(status: Status) -> dict[str, Any]:
    """Describe a workflow for a program. These keys are public."""
    schedule, latest = status.schedule, status.latest
    changes = _summaries(status.output, latest) if latest else {}
    return {
        "format": JSON_FORMAT,
        "workflow": status.name,
        "output": str(status.output),
        "schedule": schedule and schedule.line,
        "timezone": schedule and schedule.timezone,
        "next_run": _moment(status.due),
        "overdue": status.is_overdue,
        "status": _state(status.runs[0]) if status.runs else None,
        "error": status.error,
        "latest": latest and latest.id,
        "changes": {
            name: {"headline": each.headline, "firm": each.firm_counts, "counts": each.counts}
            for name, each in changes.items()
        },
        "unsent_messages": len(status.outbox.pending),
        "runs": [
            {
                "id": run.id,
                "status": _state(run),
                "started": _moment(run.started),
                "finished": _moment(run.finished),
                "steps": [step.model_dump(mode="json") for step in run.steps],
                "failures": [
                    failure.model_dump() | {"time": _moment(failure.time)}
                    for failure in run.failures
                ],
            }
            for run in status.runs
        ],
    }


def run_text(output: Folder, run: RunRecord) -> str:
    """Describe a whole run: its steps, and what changed in each."""
    folder = output / run.id
    steps = [
        [step.name, step.kind, _duration(step.seconds), _work(folder, step)] for step in run.steps
    ]
    blocks = [f"The last whole run is in {folder}\n{columns(steps)}"]
    for name, summary in _summaries(output, run).items():
        blocks.append(f"{name}: {summary.text(folder / name)}")
    return "\n\n".join(blocks)


def _summaries(output: Folder, run: RunRecord) -> dict[str, ChangesSummary]:
    compared = (step.name for step in run.steps if "new" in step.counts)
    return {name: each for name in compared if (each := read_summary(output / run.id / name))}


def _state(run: RunRecord) -> str:
    return "interrupted" if run.is_abandoned else run.status


def _moment(time: datetime | None) -> str | None:
    return time.astimezone(UTC).isoformat(timespec="seconds") if time else None


def _firm(counts: dict[str, int], change: str) -> int:
    """Count as the headline does. A run that did not grade its changes counts them all."""
    also = ("confirmed", "shocks") if change == "new" else ()
    return counts.get(f"firm_{change}", counts[change]) + sum(
        counts.get(f"firm_{n}", 0) for n in also
    )


def _table(runs: list[RunRecord]) -> str:
    rows = [["run", "status", "ended (UTC)", "took", "new", "moved", "gone", "note"]]
    for run in runs:
        scans = [step.counts for step in run.steps if "new" in step.counts]
        changes = [
            f"{sum(_firm(counts, change) for counts in scans):,}" if scans else "-"
            for change in ("new", "moved", "gone")
        ]
        rows.append(
            [run.id, _state(run), *_ending(run.resumed, run.finished), *changes, _note(run)]
        )
    return columns(rows)


def _ending(began: datetime, ended: datetime | None) -> tuple[str, str]:
    if ended is None:
        return "-", "-"
    return f"{ended.astimezone(UTC):%Y-%m-%d %H:%M}", _duration((ended - began).total_seconds())


def _note(run: RunRecord) -> str:
    notes = []
    if step := next((step.name for step in run.steps if not step.done), None):
        notes.append(f"in step {step}")
    if _state(run) == "running":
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
