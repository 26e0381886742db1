"""A scheduled run in a process of its own, so that no crash or leak reaches the schedule."""

import logging
import multiprocessing
import signal
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from enum import IntEnum
from functools import partial
from multiprocessing.process import BaseProcess
from typing import NoReturn

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.jobs.cluster import Progress
from rbreak_dist.workflow.definition import Workflow
from rbreak_dist.workflow.events import Log, json_log
from rbreak_dist.workflow.runner import OutputUnavailableError, run_workflow
from rbreak_dist.workflow.stopping import TimeUp, if_stuck, stopped_by_signals

PROGRESS_SECONDS = 60.0


class Exit(IntEnum):
    """How a run's process ended. Any other code is a crash."""

    WHOLE = 0
    FAILED = 70
    UNREACHABLE = 74
    POSTPONED = 75
    INTERRUPTED = 130


def launch(workflow: Workflow, due: datetime) -> BaseProcess:
    """Start the run that is owed for a time."""
    process = multiprocessing.get_context("spawn").Process(target=_main, args=(workflow, due))
    # Ctrl-C reaches every process of the terminal, and the schedule passes it on as SIGTERM. A
    # process inherits what is ignored, so this also holds while it is starting.
    handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
    try:
        process.start()
    finally:
        signal.signal(signal.SIGINT, handler)
    return process


def scheduled_run(workflow: Workflow, due: datetime, log: Log) -> Exit:
    """Run the workflow, and log how that ended in place of raising."""
    try:
        record = run_workflow(workflow, log, partial(_meter, log), unless_since=due)
    except OutputUnavailableError as error:
        log("run_postponed", str(error))
        return Exit.POSTPONED if error.is_taken else Exit.UNREACHABLE
    except (InputError, RunError) as error:
        log("run_failed", str(error))
        return Exit.FAILED
    except Exception as error:
        log("run_failed", repr(error), traceback=traceback.format_exc())
        return Exit.FAILED
    if record.failed_series:
        log("warning", f"{record.failed_series:,} series failed", run=record.id)
    log("run_finished", f"Run {record.id} is {record.status}", run=record.id, status=record.status)
    return Exit.WHOLE


def _main(workflow: Workflow, due: datetime) -> NoReturn:
    log = partial(json_log, workflow=workflow.name)
    logging.captureWarnings(True)
    logging.basicConfig(handlers=[_Relay(log)], level=logging.WARNING)

    def acknowledge() -> None:
        log("run_interrupted", "finished parts are kept, and the next start resumes the run")

    def last_words(error: BaseException) -> Exit:
        if not isinstance(error, TimeUp):
            return Exit.INTERRUPTED
        log("run_failed", str(error))
        return Exit.FAILED

    code = Exit.INTERRUPTED
    with suppress(KeyboardInterrupt), if_stuck(last_words), stopped_by_signals(acknowledge):
        code = scheduled_run(workflow, due, log)
    sys.exit(int(code))


class _Relay(logging.Handler):
    """Turns other libraries' warnings into lines of the same log."""

    def __init__(self, log: Log) -> None:
        super().__init__()
        self._log = log

    def emit(self, record: logging.LogRecord) -> None:
        self._log("warning", record.getMessage().strip(), logger=record.name)


@contextmanager
def _meter(log: Log, step: str) -> Iterator[Progress]:
    last = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal last
        if total and time.monotonic() - last >= PROGRESS_SECONDS:
            last = time.monotonic()
            log("progress", f"{done / total:.0%}", step=step, done=done, total=total)

    yield update
