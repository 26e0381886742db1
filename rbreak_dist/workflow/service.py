"""Starts workflows when they fall due, until it is told to stop."""

import signal
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any

from rbreak_dist.core.base.errors import InputError, RunError, counted
from rbreak_dist.jobs.cluster import ClusterOptions
from rbreak_dist.workflow import history
from rbreak_dist.workflow.cron import Schedule
from rbreak_dist.workflow.definition import Workflow, load_workflow
from rbreak_dist.workflow.events import Log
from rbreak_dist.workflow.outbox import alert, check_notify, read_outbox, redeliver
from rbreak_dist.workflow.run_process import Exit, launch
from rbreak_dist.workflow.runner import record_crash, retry_delay

TICK_SECONDS = 0.25
GRACE_SECONDS = 4.0
LOOK_INTERVAL = timedelta(seconds=30)
"""How often a workflow's file and output are read again."""
LONGEST_SILENCE = timedelta(minutes=10)
"""Between two tries at a message."""

Launch = Callable[[Workflow, datetime], BaseProcess]


class _Courier:
    """Sends on a thread, so that a slow service holds up no signal, and ever less often."""

    def __init__(self) -> None:
        self._thread: threading.Thread | None = None
        self._last: datetime | None = None
        self._wait = LOOK_INTERVAL / 2

    @property
    def is_busy(self) -> bool:
        return self._thread is not None and self._thread.is_alive()

    def send(self, attempt: Callable[[], None], now: datetime) -> None:
        if self._last is None or not self._last <= now < self._last + self._wait:
            self._last, self._wait = now, min(2 * self._wait, LONGEST_SILENCE)
            self._thread = threading.Thread(target=attempt, name="rbreak-notify", daemon=True)
            self._thread.start()
            self._thread.join(1)

    def rest(self) -> None:
        self._last, self._wait = None, LOOK_INTERVAL / 2


class Watch:
    """One workflow under the schedule. It has no clock: ``tick`` is told the time."""

    def __init__(
        self, file: str | Path, cluster: ClusterOptions, log: Log, start: Launch = launch
    ) -> None:
        self._cluster, self._log, self._start = cluster, log, start
        self.workflow, self._schedule = self._load(file)
        self.process: BaseProcess | None = None
        self._pause: tuple[datetime, datetime] | None = None
        self._launched: datetime | None = None
        # A run can fail before it stores anything, and must not then be started over and over.
        self._attempted: datetime | None = None
        self._should_resume = True
        self._crashes = 0
        self._last_said: dict[str, str] = {}
        self._due: datetime | None = None
        self._courier = _Courier()
        self._has_alerted = False

    def tick(self, now: datetime) -> None:
        """Collect a run that has ended, and start one if it is owed."""
        if self._courier.is_busy or (self.process and self.process.exitcode is None):
            return
        try:
            if self.process:
                code, self.process = self.process.exitcode, None
                self._collect(code or 0, now)
            # A clock that is set back ends a pause too.
            if not (self._pause and self._pause[0] <= now < self._pause[1]):
                self._pause = (now, now + LOOK_INTERVAL)
                self._reload()
                self._look(now)
        except (InputError, RunError, OSError) as error:
            self._say_once("output", "workflow_error", str(error))
            # Storage that is away for a moment between runs is not worth a message.
            if self._due is None or self._due <= now:
                self._alert(str(error), now)

    def _load(self, file: str | Path) -> tuple[Workflow, Schedule]:
        workflow = load_workflow(file, self._cluster)
        if workflow.schedule is None:
            raise InputError(
                f'{file} has no schedule; add one such as schedule: "0 6 * * 1", '
                "or run it once with rbreak run"
            )
        return workflow, workflow.schedule

    def _reload(self) -> None:
        try:
            self.workflow, self._schedule = self._load(self.workflow.file)
            self._last_said.pop("file", None)
        except InputError as error:
            self._say_once("file", "workflow_error", f"{error} (the last valid version stays)")

    def _look(self, now: datetime) -> None:
        newest = history.newest_run(self.workflow)
        bookmark = history.read_bookmark(self.workflow.output)
        if bookmark is None or bookmark.schedule != self._schedule:
            # A new cron line owes nothing for the past.
            known = (
                newest if newest and not bookmark and newest.schedule == self._schedule else None
            )
            bookmark = history.save_bookmark(self.workflow, known.resumed if known else now)
        handled = history.handled_until(bookmark, newest) or now
        due = self._schedule.after(max(handled, self._attempted or handled))
        if due <= now:
            is_late = now - due > 2 * LOOK_INTERVAL
            event, verb = ("catch_up", "Catching up on") if is_late else ("due", "Starting")
            self._launch(event, f"{verb} the run of {self._schedule.spelled(due)}", due, now)
        elif self._should_resume and newest and not newest.has_ended:
            self._launch("unfinished", f"Run {newest.id} is unfinished", newest.resumed, now)
        else:
            self._should_resume = False
            self._pause = (now, min(due, now + LOOK_INTERVAL))
            message = f"Next run {self._schedule.spelled(due)}"
            self._say_once("output", "next_run", message, due=due.isoformat())
            self._due = due
            self._redeliver(now)
            self._has_alerted = False

    def _redeliver(self, now: datetime) -> None:
        notify = self.workflow.notify
        outbox = read_outbox(self.workflow.output) if notify and notify.is_set else None
        if outbox and outbox.pending:
            self._courier.send(partial(redeliver, self.workflow, self._say), now)
        else:
            self._courier.rest()

    def _alert(self, trouble: str, now: datetime) -> None:
        def send() -> None:
            self._has_alerted = alert(self.workflow, self._say, trouble)

        if not self._has_alerted:
            self._courier.send(send, now)

    def _launch(self, event: str, message: str, due: datetime, now: datetime) -> None:
        self._say(event, message, due=due.isoformat())
        self.process, self._launched = self._start(self.workflow, due), now

    def _collect(self, code: int, now: datetime) -> None:
        self._last_said.pop("output", None)
        if code in (Exit.POSTPONED, Exit.UNREACHABLE):
            self._pause = (now, now + LOOK_INTERVAL)
            if code == Exit.UNREACHABLE:
                self._alert(f"cannot write {self.workflow.output}; the log says why", now)
            return
        has_crashed = code not in tuple(Exit)
        will_retry = has_crashed and self._crashes < self.workflow.retries
        self._should_resume = will_retry
        if will_retry:
            self._crashes += 1
            self._pause = (now, now + timedelta(seconds=retry_delay(self.workflow, self._crashes)))
        else:
            self._attempted, self._pause, self._crashes = self._launched, None, 0
        if has_crashed:
            self._say("run_crashed", _crash_message(code), will_retry=will_retry)
            record_crash(self.workflow, _crash_message(code), self._say, final=not will_retry)

    def _say(self, event: str, message: str, /, **fields: Any) -> None:
        self._log(event, message, workflow=self.workflow.name, **fields)

    def _say_once(self, topic: str, event: str, message: str, **fields: Any) -> None:
        if self._last_said.get(topic) != message:
            self._last_said[topic] = message
            self._say(event, message, **fields)


def serve(
    files: Sequence[str], cluster: ClusterOptions, log: Log, heartbeat: Path | None = None
) -> None:
    """Watch workflow files until SIGTERM or Ctrl-C. Different workflows may run at once."""
    watches = [Watch(file, cluster, log) for file in files]
    _check_outputs([watch.workflow for watch in watches])
    if heartbeat:
        heartbeat.touch()
    signals: list[int] = []
    handlers = {
        number: signal.signal(number, lambda received, _: signals.append(received))
        for number in (signal.SIGTERM, signal.SIGINT)
    }
    try:
        names = [watch.workflow.name for watch in watches]
        log("started", f"Watching {counted(len(names), 'workflow')}", workflows=names)
        for watch in watches:
            check_notify(watch.workflow, partial(log, workflow=watch.workflow.name))
        while not signals:
            for watch in watches:
                watch.tick(history.now())
            if heartbeat:
                _beat(heartbeat)
            time.sleep(TICK_SECONDS)
    finally:
        _stop([watch.process for watch in watches if watch.process])
        for number, handler in handlers.items():
            signal.signal(number, handler)
    log("stopped", f"Stopped by {signal.Signals(signals[0]).name}")


def _crash_message(code: int) -> str:
    if code > 0:
        return f"the run's process ended with code {code}"
    cause = ", as happens when memory runs out" if code == -9 else ""
    return f"the run's process was killed by signal {-code}{cause}"


def _check_outputs(workflows: Sequence[Workflow]) -> None:
    for number, workflow in enumerate(workflows):
        for other in workflows[:number]:
            if other.output == workflow.output:
                raise InputError(
                    f"{other.file} and {workflow.file} both write to {workflow.output}; "
                    "give each workflow its own output"
                )
        # Storage that is out of reach now may be back when a run falls due.
        with suppress(RunError):
            history.newest_run(workflow)


def _beat(heartbeat: Path) -> None:
    # The stale file is the alarm; runs go on.
    with suppress(OSError):
        heartbeat.touch()


def _stop(processes: Sequence[BaseProcess]) -> None:
    for process in processes:
        process.terminate()
    deadline = time.monotonic() + GRACE_SECONDS
    for process in processes:
        process.join(max(0, deadline - time.monotonic()))
        # Parts are written atomically, so even this loses no finished work.
        process.kill()
        process.join()
