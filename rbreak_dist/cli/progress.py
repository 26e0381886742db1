"""Progress on standard error: a bar on a terminal, and an occasional line in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rbreak_dist.cli.terminal import tell
from rbreak_dist.workflow.stopping import INTERRUPTED, if_stuck

LOG_INTERVAL_SECONDS = 10.0


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None]]:
    """Yield a function of the amount done and the total. Ctrl-C ends with one message."""
    try:
        with _bar(label) if sys.stderr.isatty() else _lines(label) as update:
            yield update
    except KeyboardInterrupt:
        tell("Interrupted. Finished parts are kept: the same command resumes the run.")
        raise SystemExit(INTERRUPTED) from None


@contextmanager
def _bar(label: str) -> Iterator[Callable[[int, int], None]]:
    from rich import progress
    from rich.console import Console

    with progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
        progress.TimeRemainingColumn(),
        console=Console(stderr=True),
        transient=True,
        redirect_stdout=False,
        refresh_per_second=4,
    ) as bar:
        task = bar.add_task(label, total=None)
        # The bar hides the terminal's cursor.
        with if_stuck(lambda _: bar.stop()):
            yield lambda done, total: bar.update(task, completed=done, total=total)


@contextmanager
def _lines(label: str) -> Iterator[Callable[[int, int], None]]:
    last = time.monotonic()

    def update(done: int, total: int) -> None:
        nonlocal last
        if done and time.monotonic() - last >= LOG_INTERVAL_SECONDS:
            last = time.monotonic()
            tell(f"{label}: {done / total:.0%}")

    yield update
