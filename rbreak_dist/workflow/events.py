"""What a run or the schedule has to say: a sentence for people, with fields for programs."""

import json
import sys
from datetime import UTC, datetime
from typing import Any, Protocol

WARNINGS = frozenset({"warning", "retry", "run_interrupted", "run_postponed", "notify_failed"})
ERRORS = frozenset({"run_failed", "run_crashed", "workflow_error"})


class Log(Protocol):
    """Takes the name of an event, a sentence, and fields that JSON can hold."""

    def __call__(self, event: str, message: str, /, **fields: Any) -> None: ...


def no_log(event: str, message: str, /, **fields: Any) -> None:
    """Say nothing."""


def json_log(event: str, message: str, /, **fields: Any) -> None:
    """Write one line of JSON to standard error."""
    level = "error" if event in ERRORS else "warning" if event in WARNINGS else "info"
    time = datetime.now(UTC).isoformat(timespec="milliseconds")
    line = {"time": time, "level": level, "event": event, **fields, "message": message}
    # One write to a line, because several processes share the stream.
    sys.stderr.write(json.dumps(line) + "\n")
    sys.stderr.flush()
