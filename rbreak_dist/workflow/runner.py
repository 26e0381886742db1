"""Runs a workflow once: resumes what was cut short, retries, and moves ``latest``."""

import re
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from datetime import datetime, timedelta
from functools import partial
from itertools import islice

from rbreak_dist.core.base.errors import InputError, RunError, counted
from rbreak_dist.jobs.cluster import Progress
from rbreak_dist.store.lock import locked
from rbreak_dist.store.manifest import MANIFEST
from rbreak_dist.workflow import disk, history
from rbreak_dist.workflow.definition import Workflow, located
from rbreak_dist.workflow.events import Log, no_log
from rbreak_dist.workflow.history import Holder, RunRecord, StepRecord
from rbreak_dist.workflow.outbox import Outbox
from rbreak_dist.workflow.steps import KINDS, Counts, Step, Task
from rbreak_dist.workflow.stopping import TimeUp, if_stuck, time_limit

Meter = Callable[[str], AbstractContextManager[Progress]]
"""Takes a step's name, and shows its progress while the block lasts."""

LONGEST_DELAY_SECONDS = 3600.0
# How far back to look for a scan to compare with, if the last whole run has none.
_EARLIER_RUNS = 10


class OutputUnavailableError(RunError):
    """The run did not start, because its output is locked or out of reach."""

    @property
    def is_taken(self) -> bool:
        """Whether another run holds it, which is no fault."""
        return str(self).startswith("another run")


@contextmanager
def _no_meter(_: str) -> Iterator[Progress]:
    yield lambda done, total: None


def run_workflow(
    workflow: Workflow,
    log: Log = no_log,
    meter: Meter = _no_meter,
    *,
    unless_since: datetime | None = None,
) -> RunRecord:
    """Run the steps in order, and give the run's record. A step's error is recorded and raised.

    If a run that began at or after ``unless_since`` has ended, that is given and nothing is run:
    two schedules that watch one folder then make one run between them.
    """
    with ExitStack() as stack:
        try:
            check_lock = stack.enter_context(locked(workflow.output))
            newest = history.newest_run(workflow)
        except RunError as error:
            raise OutputUnavailableError(str(error)) from None
        if newest and newest.has_ended and unless_since and newest.resumed >= unless_since:
            return newest
        return _Runner(workflow, newest, log, meter, check_lock).run()


def record_crash(workflow: Workflow, message: str, log: Log, *, final: bool) -> None:
    """Note in its record that a run's process died; a ``final`` crash makes it a failed run."""
    with locked(workflow.output):
        record = history.newest_run(workflow)
        if record and not record.has_ended:
            record = record.with_failure(history.now(), message)
            status = "failed" if final else "interrupted"
            history.save(workflow.output, record.but(status=status, finished=history.now()))
            if final:
                Outbox(workflow, log).note_failure(record)


def retry_delay(workflow: Workflow, failures: int) -> float:
    """Give the wait after so many failures in a row: it doubles each time, up to an hour."""
    longest = max(LONGEST_DELAY_SECONDS, workflow.retry_delay)
    return min(workflow.retry_delay * 2.0 ** (failures - 1), longest)


class _Runner:
    """One run, whose record is stored again at every change."""

    def __init__(
        self,
        workflow: Workflow,
        newest: RunRecord | None,
        log: Log,
        meter: Meter,
        check_lock: Callable[[], None],
    ) -> None:
        output, moment = workflow.output, history.now()
        resumed = newest if newest and _is_resumable(newest, workflow, moment) else None
        self.record = _opening_record(workflow, resumed, moment)
        self.workflow, self.meter, self.check_lock = workflow, meter, check_lock
        self.folder = output / self.record.id
        self.log = partial(log, run=self.record.id)
        self.outbox = Outbox(workflow, self.log)
        whole = (output / run.id for run in history.runs_in(output) if run.status == "whole")
        self.earlier_runs = list(islice(whole, _EARLIER_RUNS))
        if resumed:
            kinds = {step.name: step.kind for step in workflow.steps}
            for step in resumed.steps:
                if kinds.get(step.name) != step.kind:
                    (self.folder / step.name).remove_all()
            self.log("run_resumed", f"Resuming run {resumed.id} of {workflow.name}")
        else:
            self.log("run_started", f"Starting run {self.record.id} of {workflow.name}")

    def run(self) -> RunRecord:
        try:
            self._run_steps()
        except BaseException as error:
            if self._abandon(error):
                self._deliver()
            if isinstance(error, TimeUp):
                raise RunError(f"step {self.record.failures[-1].step!r}: {error}") from None
            raise
        try:
            self.outbox.collect()
        except RunError as error:
            # The next run takes the news from these folders, so none is removed.
            self.log("warning", f"this run's message is put off until the next run: {error}")
            return self.record
        if self.workflow.keep:
            self._prune(self.workflow.keep)
        self._deliver()
        return self.record

    def _run_steps(self) -> None:
        timeout = self.workflow.timeout
        too_long = f"the run took longer than its timeout of {timedelta(seconds=timeout or 0)}"
        with if_stuck(self._last_words), time_limit(timeout, too_long):
            self._store(self.record)
            disk.hold_reserve(self.workflow.output)
            self.outbox.collect()
            for step in self.workflow.steps:
                self._complete(step)
        # After a crash between these two, the run is resumed and finds nothing left to do.
        self.workflow.output.write_bytes(history.LATEST, f"{self.record.id}\n".encode())
        self._end("whole")

    def _abandon(self, error: BaseException) -> bool:
        """Record how the run ended, and say whether it failed."""
        has_failed = isinstance(error, Exception | TimeUp)
        if has_failed:
            self._note(error)
        disk.release_reserve(self.workflow.output)
        # A full disk or a lost lock must not hide the error that ended the run.
        with suppress(RunError):
            self._end("failed" if has_failed else "interrupted")
        if has_failed:
            self.outbox.note_failure(self.record)
        return has_failed

    def _last_words(self, error: BaseException) -> None:
        if self._abandon(error):
            self.outbox.deliver()

    def _note(self, error: BaseException) -> str:
        message = re.sub(r"^step '[\w-]+': ", "", _message_of(error))
        self.record = self.record.with_failure(history.now(), message)
        return message

    def _deliver(self) -> None:
        failures = 0
        while self.outbox.deliver() and failures < self.workflow.retries:
            failures += 1
            time.sleep(retry_delay(self.workflow, failures))

    def _complete(self, step: Step) -> None:
        log = partial(self.log, step=step.name)
        log("step_started", f"starting {step.kind}", kind=step.kind)
        began = time.perf_counter()
        counts = self._with_retries(step, log)
        seconds = round(time.perf_counter() - began, 3)
        done = StepRecord(name=step.name, kind=step.kind, done=True, seconds=seconds, counts=counts)
        self._store(self.record.with_step(done))
        log("step_finished", f"done in {seconds:.1f} s", seconds=seconds, counts=counts)

    def _with_retries(self, step: Step, log: Log) -> Counts:
        failures = 0
        while True:
            try:
                with located(f"step {step.name!r}"), self.meter(step.name) as progress:
                    return self._attempt(step, progress, log)
            except Exception as error:
                failures += 1
                # Refused input would only be refused again.
                if isinstance(error, InputError) or failures > self.workflow.retries:
                    if isinstance(error, RunError | OSError):
                        raise RunError(f"step {step.name!r}: {_message_of(error)}") from None
                    raise
                message = self._note(error)
            with suppress(RunError):
                self._store(self.record)
            delay = retry_delay(self.workflow, failures)
            retry = f"retry {failures} of {self.workflow.retries} in {delay:g} s"
            log("retry", f"{message} ({retry})", retry=failures, delay=delay)
            time.sleep(delay)

    def _attempt(self, step: Step, progress: Progress, log: Log) -> Counts:
        """Keep what an earlier attempt left, unless the input or options have changed since."""
        self.check_lock()
        places = (step, self.folder, self.earlier_runs, self.workflow.allow_shrink)
        task = partial(Task, *places, progress=progress, log=log)
        job = KINDS[step.kind].run
        if (self.folder / step.name).exists(MANIFEST):
            # The job returns at once if its results still stand, and refuses the folder if not.
            with suppress(InputError):
                return job(task(overwrite=False))
        return job(task(overwrite=True))

    def _end(self, status: str) -> None:
        self._store(self.record.but(status=status, finished=history.now()))

    def _store(self, record: RunRecord) -> None:
        self.check_lock()
        self.record = history.save(self.workflow.output, record)

    def _prune(self, keep: int) -> None:
        try:
            if removed := history.prune(self.workflow.output, keep):
                self.log("runs_removed", f"Removed {counted(len(removed), 'old run')}", ids=removed)
        except (InputError, RunError) as error:
            self.log("warning", f"old runs were not all removed: {error}")


def _is_resumable(run: RunRecord, workflow: Workflow, moment: datetime) -> bool:
    """A failed run is taken up again until the schedule comes round; then it stays as history."""
    if run.status == "failed" and workflow.schedule:
        return moment < workflow.schedule.after(run.resumed)
    return run.status != "whole"


def _opening_record(workflow: Workflow, resumed: RunRecord | None, moment: datetime) -> RunRecord:
    return RunRecord(
        workflow=workflow.name,
        schedule=workflow.schedule,
        id=resumed.id if resumed else history.new_id(workflow.output, moment),
        status="running",
        started=resumed.started if resumed else moment,
        resumed=moment,
        holder=Holder.this_process(),
        steps=tuple(StepRecord(name=step.name, kind=step.kind) for step in workflow.steps),
        failures=resumed.failures if resumed else (),
    )


def _message_of(error: BaseException) -> str:
    is_ours = isinstance(error, InputError | RunError | TimeUp)
    return str(error) if is_ours else f"{type(error).__name__}: {error}"
