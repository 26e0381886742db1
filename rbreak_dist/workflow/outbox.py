"""A workflow's messages: stored before they are sent, and crossed off when they have arrived."""

import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import takewhile

from rbreak_dist.core.base.errors import InputError, RunError, counted
from rbreak_dist.store.lock import locked
from rbreak_dist.store.run import Folder
from rbreak_dist.workflow import history
from rbreak_dist.workflow.changes.summary import read_summary
from rbreak_dist.workflow.definition import Workflow
from rbreak_dist.workflow.delivery import Delivery, check_destinations, send
from rbreak_dist.workflow.events import Log
from rbreak_dist.workflow.history import RunRecord
from rbreak_dist.workflow.records import Stored, Value, read_stored

OUTBOX = "outbox.json"

_MOST_LINES = 5
_LONGEST_LINE = 400


class Message(Value):
    """One that some URL has yet to accept."""

    title: str
    body: str
    is_failure: bool
    reached: tuple[int, ...] = ()


class OutboxRecord(Stored):
    """What ``outbox.json`` holds."""

    through: str = ""
    """The last whole run that has been looked at for news."""
    failures: tuple[str, ...] = ()
    """Those that have had a message since the last run without any."""
    pending: tuple[Message, ...] = ()
    error: str | None = None
    """Why the last delivery failed."""


def read_outbox(output: Folder) -> OutboxRecord | None:
    """Read the outbox, if the workflow has ever had one."""
    return read_stored(output, OUTBOX, OutboxRecord)


class Outbox:
    """The messages of a workflow whose output the caller has locked. Without ``notify``, none."""

    def __init__(self, workflow: Workflow, log: Log) -> None:
        self._workflow, self._log = workflow, log
        notify = workflow.notify
        self._when = notify.when if notify and not notify.is_off else ()
        self._stored = read_outbox(workflow.output)
        # Runs from before there was anyone to tell are no news.
        self._record = self._stored or OutboxRecord(
            through=next((run.id for run in self._whole_runs()), "")
        )

    def collect(self) -> None:
        """Store a message for each whole run with news, also for one that died before it could."""
        if not (self._when or self._stored):
            return
        output, through = self._workflow.output, self._record.through
        for run in list(takewhile(lambda run: run.id > through, self._whole_runs()))[::-1]:
            if "changes" in self._when and (message := _news(output, run)):
                self._record = self._record.but(pending=(*self._record.pending, message))
            if run.failed_series:
                failed = f"{run.failed_series:,} series failed; the series table has the messages"
                self._add_failure(f"Run {run.id}", failed)
            else:
                self._record = self._record.but(failures=())
            self._record = self._record.but(through=run.id)
        self._save()

    def note_failure(self, run: RunRecord) -> None:
        """Store a message for a failed run, unless the same fault has had one."""
        last = run.failures[-1]
        self._add_failure(f"Run {run.id}" + f", step {last.step}" * bool(last.step), last.message)
        # A full disk is the very thing to tell.
        with suppress(RunError):
            self._save()

    def deliver(self) -> bool:
        """Try each waiting message once; say whether it would be any use to try again."""
        notify = self._workflow.notify
        if not (notify and self._when):
            return False
        waiting, error, may_pass = list(self._record.pending), None, True
        for message in self._record.pending:
            try:
                delivery = send(notify, **message.model_dump())
            except InputError as refusal:
                delivery, may_pass = Delivery(message.reached, str(refusal)), False
            place, error = waiting.index(message), delivery.error or error
            waiting[place : place + 1] = [message.but(reached=delivery.reached)] * bool(
                delivery.error
            )
            self._record = self._record.but(pending=tuple(waiting), error=error)
            with suppress(RunError):
                self._save()
            if not delivery.error:
                self._log("notified", f"Sent a message: {message.title}")
            elif delivery.reached == message.reached:
                # The others would each wait as long for the same answer.
                break
        if error:
            kept = counted(len(waiting), "message")
            self._log("notify_failed", f"{kept} kept to send later: {error}", pending=len(waiting))
        return bool(error) and may_pass

    def _whole_runs(self) -> Iterator[RunRecord]:
        return (run for run in history.runs_in(self._workflow.output) if run.status == "whole")

    def _add_failure(self, place: str, text: str) -> None:
        # Paths, counts and dates differ from one occurrence of a fault to the next.
        fault = re.sub(r"\S*[\d/]\S*", "", text)
        if "failure" in self._when and fault not in self._record.failures:
            message = _failure(self._workflow, f"{place}: {text}")
            self._record = self._record.but(
                failures=(*self._record.failures, fault), pending=(*self._record.pending, message)
            )

    def _save(self) -> None:
        if self._record != self._stored and (self._when or self._stored):
            self._workflow.output.write_json(OUTBOX, self._record.model_dump(mode="json"))
            self._stored = self._record


def check_notify(workflow: Workflow, log: Log) -> None:
    """Say now, and not when there is news, that no message could be sent."""
    notify = workflow.notify
    try:
        if notify and not notify.is_off:
            check_destinations(notify)
    except InputError as error:
        # A file is often tried out, or checked, away from its secrets.
        log("warning" if notify and notify.is_set else "note", f"Messages will wait, since {error}")


def redeliver(workflow: Workflow, log: Log) -> None:
    """Try the waiting messages between runs, unless a run holds the output and will do so."""
    with suppress(InputError, RunError), locked(workflow.output):
        Outbox(workflow, log).deliver()


def alert(workflow: Workflow, log: Log, trouble: str) -> bool:
    """Tell of an output that can store nothing, not even this; say whether that is done with."""
    notify = workflow.notify
    if not notify or notify.is_off or "failure" not in notify.when:
        return True
    message = _failure(workflow, f"No run can start: {trouble}")
    try:
        error = send(notify, **message.model_dump()).error
    except InputError as refusal:
        error = str(refusal)
    if error:
        log("notify_failed", error)
    else:
        log("notified", f"Sent a message: {message.title}")
    return not error


def _failure(workflow: Workflow, text: str) -> Message:
    body = f"{_clipped(text)}\nSee: rbreak status {workflow.output}"
    return Message(title=f"{workflow.name} failed", body=body, is_failure=True)


def _news(output: Folder, run: RunRecord) -> Message | None:
    found = {step.name: read_summary(output / run.id / step.name) for step in run.steps}
    summaries = {name: summary for name, summary in found.items() if summary and summary.n_news}
    if not summaries:
        return None
    lines = []
    for name, summary in summaries.items():
        shown = summary.news[: max(2, _MOST_LINES // len(summaries))]
        more = [f"and {summary.n_news - len(shown):,} more"] * (summary.n_news > len(shown))
        caveats = ["The options have changed, which may be the cause."] * bool(
            summary.options_changed
        )
        if revised := summary.counts.get("revised"):
            caveats.append(f"Earlier data of {revised:,} series was revised.")
        lines += [f"{name}:"] * (len(summaries) > 1)
        lines += [*(f"- {_clipped(line)}" for line in (*shown, *more)), *caveats]
    count = counted(sum(summary.n_news for summary in summaries.values()), "change")
    body = "\n".join([*lines, f"Results: {output / run.id}"])
    return Message(title=f"{run.workflow}: {count}", body=body, is_failure=False)


def _clipped(line: str) -> str:
    return line if len(line) <= _LONGEST_LINE else line[: _LONGEST_LINE - 3] + "..."
