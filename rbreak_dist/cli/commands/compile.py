"""``rbreak compile``: build every kernel now, so that no later run waits for one."""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import IO, Annotated

import typer

from rbreak_dist.cli.progress import progress_bar
from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.core.base.errors import RunError, counted

_EXERCISE = [sys.executable, "-P", "-m", "rbreak_dist.api.exercises"]


def command(
    workers: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="Processes to compile in; by default one a core."),
    ] = None,
) -> None:
    """Compile the kernels of every command, and keep them for later runs and for Python.

    They serve this version on this model of processor. NUMBA_CACHE_DIR names another folder for
    them. Kernels that are there already are not compiled again.
    """
    from rbreak_dist.api.exercises import EXERCISES
    from rbreak_dist.jobs.cluster import core_count
    from rbreak_dist.kernels.base.compiler import can_keep_kernels

    if not can_keep_kernels():
        raise RunError(
            "neither the package's folder nor the user's cache can be written, so compiled "
            "kernels would be lost; set NUMBA_CACHE_DIR to a folder that can"
        )
    workers, began = min(workers or core_count(), len(EXERCISES)), time.monotonic()
    tell(f"Compiling kernels on {counted(workers, 'core')}; this can take a few minutes.")
    with progress_bar("Compiling") as progress:
        if workers > 1:
            _run_all([[name] for name in EXERCISES], workers, progress)
        # Of two processes that save a kernel at once, one may lose its work; this restores it.
        _run_all([list(EXERCISES)], 1, lambda done, total: None)
    show(f"All kernels are ready; that took {time.monotonic() - began:.0f} s.")


def _run_all(
    groups: Sequence[list[str]], workers: int, progress: Callable[[int, int], None]
) -> None:
    """Run each group of exercises in a process of its own, since numba compiles on one core."""
    waiting, running = list(groups), dict[subprocess.Popen[bytes], IO[bytes]]()
    with ExitStack() as stack:
        while waiting or running:
            while waiting and len(running) < workers:
                output = stack.enter_context(tempfile.TemporaryFile())
                process = subprocess.Popen(
                    [*_EXERCISE, *waiting.pop(0)],
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                )
                stack.callback(process.wait)
                stack.callback(process.kill)
                running[process] = output
            time.sleep(0.1)
            for process in [each for each in running if each.poll() is not None]:
                _check(process.returncode, running.pop(process))
            progress(len(groups) - len(waiting) - len(running), len(groups))


def _check(code: int, output: IO[bytes]) -> None:
    if code < 0:
        raise RunError(
            f"a compiling process was ended by signal {-code}; "
            "if memory is short, use fewer --workers"
        )
    if code:
        output.seek(0)
        lines = output.read().decode(errors="replace").strip().splitlines()
        raise RunError("\n".join(["a kernel could not be compiled:", *lines[-10:]]))
