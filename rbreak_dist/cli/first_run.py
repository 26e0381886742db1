"""A command's first run, which has to compile kernels."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from rbreak_dist.cli.terminal import tell

_PLAINEST_FIT = """
import gc; gc.set_threshold(50_000)
from rbreak_dist.core.engine import warm_up
from rbreak_dist.core.model.options import ModelOptions
warm_up(ModelOptions(breaks="bic", pvalue="none"), ())
"""


@contextmanager
def compilation_notice(*, fits_breaks: bool = False) -> Iterator[None]:
    """Say so if the work inside the block has to compile kernels first.

    A fit needs the kernels for its estimates last, and numba compiles on one core. So if the
    block ``fits_breaks``, another process puts those in the cache in the meantime.
    """
    from rbreak_dist.kernels.base.compiler import on_first_compilation

    def begin() -> None:
        from rbreak_dist.jobs.cluster import core_count

        tell("Compiling kernels; later runs will reuse them.")
        if fits_breaks and core_count() > 1:
            # Without that process, this one compiles everything itself.
            with suppress(OSError):
                command, quiet = [sys.executable, "-P", "-c", _PLAINEST_FIT], subprocess.DEVNULL
                process = subprocess.Popen(command, stdin=quiet, stdout=quiet, stderr=quiet)
                stack.callback(process.wait)
                stack.callback(process.kill)

    with ExitStack() as stack, on_first_compilation(begin):
        yield
