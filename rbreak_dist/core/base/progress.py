"""Telling whoever waits on a long search how long it will take, through ``logging``."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_LOG = logging.getLogger("rbreak_dist")

_TRIAL, _WORTH_TELLING, _INTERVAL = 0.3, 5.0, 10.0
"""Seconds: of work that the first estimate rests on, of waiting that needs one, between lines."""


def _announce(task: str, seconds: float, advice: str) -> bool:
    """Say how long a task will take, if that is worth saying; tell if it was."""
    if seconds >= _WORTH_TELLING:
        _LOG.warning("%s will take about %s; %s.", task, _spelled(seconds), advice)
    return seconds >= _WORTH_TELLING


@contextmanager
def followed(task: str, seconds: float, advice: str, state: Callable[[], str]) -> Iterator[None]:
    """Announce one long call of a kernel, and tell its ``state`` from a thread until it is over."""
    if not _announce(task, seconds, advice):
        yield
        return
    over = threading.Event()

    def tell() -> None:
        while not over.wait(max(_INTERVAL, seconds / 20)):
            _LOG.warning("%s: %s.", task, state())

    thread = threading.Thread(target=tell, daemon=True)
    thread.start()
    try:
        yield
    finally:
        over.set()
        thread.join()


class Progress:
    """Times a task from its making. Unless logging is set up, the lines go to standard error."""

    def __init__(self, task: str, advice: str) -> None:
        self._task, self._advice = task, advice
        self._began = time.monotonic()
        self._told: float | None = None

    def update(self, done: float, left: float) -> None:
        """Note how much work is done and left, in any unit."""
        elapsed = time.monotonic() - self._began
        if elapsed < _TRIAL or not done or not left:
            return
        wait = elapsed * left / done
        if self._told is None:
            self._told = elapsed if _announce(self._task, wait, self._advice) else None
        elif elapsed >= self._told + max(_INTERVAL, elapsed / 10):
            share = 100 * done / (done + left)
            _LOG.warning("%s: %d%%, about %s left.", self._task, share, _spelled(wait))
            self._told = elapsed


def _spelled(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} hours"
