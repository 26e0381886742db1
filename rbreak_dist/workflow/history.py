"""What a workflow's output folder remembers: a record for each run, and the schedule's place.

::

    latest                      the id of the last whole run
    schedule.json               since when ``rbreak schedule`` has watched the folder
    outbox.json                 messages that wait to be sent
    <run id>/workflow.json      the run's state, rewritten as it goes
    <run id>/<step>/            the step's results
"""

import re
import socket
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Literal, Self

import psutil
from pydantic import AwareDatetime, Field

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.store.run import Folder
from rbreak_dist.workflow.cron import Schedule
from rbreak_dist.workflow.definition import STEP_NAME, Workflow
from rbreak_dist.workflow.records import Stored, Value, read_stored

LATEST = "latest"
RECORD = "workflow.json"
BOOKMARK = "schedule.json"

_ID_FORMAT = "%Y%m%dT%H%M%SZ"
_ID = r"\d{8}T\d{6}Z"


class _Named(Stored):
    workflow: str
    schedule: Schedule | None


class Bookmark(_Named):
    """Times of the schedule are owed a run only after ``since``."""

    since: AwareDatetime


class Holder(Value):
    """The process that last worked on a run."""

    host: str
    pid: int
    created: float
    """Tells it from a later process with the same number."""

    @classmethod
    def this_process(cls) -> Self:
        """Describe the caller."""
        process = psutil.Process()
        return cls(host=socket.gethostname(), pid=process.pid, created=process.create_time())


class Failure(Value):
    """One attempt that ended in an error."""

    time: AwareDatetime
    step: str
    message: str


class StepRecord(Value):
    """How far a step has come."""

    # These folders are later removed, so none may lead out of the run.
    name: str = Field(pattern=f"^{STEP_NAME}$")
    kind: str
    done: bool = False
    seconds: float = 0.0
    counts: dict[str, int] = Field(default_factory=dict)


class RunRecord(_Named):
    """One run. ``started`` is its first start, and ``resumed`` its most recent."""

    id: str = Field(pattern=f"^{_ID}$")
    status: Literal["running", "interrupted", "failed", "whole"]
    started: AwareDatetime
    resumed: AwareDatetime
    finished: AwareDatetime | None = None
    holder: Holder
    steps: tuple[StepRecord, ...]
    failures: tuple[Failure, ...] = ()

    @property
    def has_ended(self) -> bool:
        return self.status in ("failed", "whole")

    @property
    def is_abandoned(self) -> bool:
        """Say whether the run was killed. Only its own machine can tell."""
        if self.status != "running" or self.holder.host != socket.gethostname():
            return False
        try:
            created: float = psutil.Process(self.holder.pid).create_time()
        except psutil.NoSuchProcess:
            return True
        # The boot time, from which this is reckoned, wavers as the clock is adjusted.
        return abs(created - self.holder.created) > 5

    @property
    def failed_series(self) -> int:
        return sum(step.counts.get("failed", 0) for step in self.steps)

    def with_step(self, step: StepRecord) -> Self:
        """Replace the record of one step."""
        return self.but(steps=tuple(step if old.name == step.name else old for old in self.steps))

    def with_failure(self, time: datetime, message: str) -> Self:
        """Note an error in the first step that is not done."""
        step = next((step.name for step in self.steps if not step.done), "")
        return self.but(failures=(*self.failures, Failure(time=time, step=step, message=message)))


def now() -> datetime:
    """Tell the time in UTC."""
    return datetime.now(UTC)


def runs_in(output: Folder) -> Iterator[RunRecord]:
    """Read the runs as they are asked for, newest first."""
    for name in _run_folders(output):
        if record := read_stored(output / name, RECORD, RunRecord):
            yield record.but(id=name)


def newest_run(workflow: Workflow) -> RunRecord | None:
    """Read the workflow's most recent run, refusing a folder that another workflow uses."""
    record = next(runs_in(workflow.output), None)
    if record and record.workflow != workflow.name:
        raise InputError(
            f"{workflow.output} holds the runs of the workflow {record.workflow!r}, not of "
            f"{workflow.name!r}; give each workflow its own output"
        )
    return record


def new_id(output: Folder, moment: datetime) -> str:
    """Name a run for its start. Ids keep their order even if the clock is set back."""
    for newest in _run_folders(output)[:1]:
        last = datetime.strptime(newest, _ID_FORMAT).replace(tzinfo=UTC)
        moment = max(moment, last + timedelta(seconds=1))
    return moment.astimezone(UTC).strftime(_ID_FORMAT)


def save(output: Folder, record: RunRecord) -> RunRecord:
    """Store a run's record, and give it back."""
    (output / record.id).write_json(RECORD, record.model_dump(mode="json"))
    return record


def read_bookmark(output: Folder) -> Bookmark | None:
    """Read the schedule's place, if ``rbreak schedule`` has ever watched this folder."""
    return read_stored(output, BOOKMARK, Bookmark)


def save_bookmark(workflow: Workflow, since: datetime) -> Bookmark:
    """Store the schedule's place."""
    mark = Bookmark(workflow=workflow.name, schedule=workflow.schedule, since=since)
    workflow.output.write_json(BOOKMARK, mark.model_dump(mode="json"))
    return mark


def handled_until(bookmark: Bookmark | None, newest: RunRecord | None) -> datetime | None:
    """Give the time up to which nothing is owed. A run by hand counts like one on schedule."""
    times = [bookmark.since if bookmark else None, newest.resumed if newest else None]
    return max(filter(None, times), default=None)


def prune(output: Folder, keep: int) -> list[str]:
    """Remove the runs from before the last ``keep`` whole ones, and name them."""
    removed = []
    for record in runs_in(output):
        if keep:
            keep -= record.status == "whole"
            continue
        for step in record.steps:
            (output / record.id / step.name).remove_all()
        # The record goes last, so that a removal cut short is taken up again.
        output.remove([f"{record.id}/{RECORD}"])
        removed.append(record.id)
    return removed


def _run_folders(output: Folder) -> list[str]:
    return sorted((name for name in output.subfolders() if re.fullmatch(_ID, name)), reverse=True)
