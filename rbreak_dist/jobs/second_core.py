"""numba compiles on one core. So while a first fit does, another process builds its last steps."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress

from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.jobs import cluster
from rbreak_dist.kernels.base.compiler import can_keep_kernels, on_first_compilation
from rbreak_dist.kernels.inference.estimates import infer_batch

_SCRIPT = "from rbreak_dist.core.inference.estimates import warm_up; warm_up({})"


def compiling_ahead(options: ModelOptions) -> AbstractContextManager[None]:
    """If the block has to compile, put the estimates' kernels in the cache in the meantime."""
    if getattr(infer_batch, "overloads", True):
        return nullcontext()
    return _watching(_SCRIPT.format(options.restrict is not None))


@contextmanager
def _watching(script: str) -> Iterator[None]:
    def begin() -> None:
        # In a frozen program, the executable is that program and not Python.
        if cluster.core_count() == 1 or hasattr(sys, "frozen") or not can_keep_kernels():
            return
        path = os.pathsep.join(os.path.abspath(folder) for folder in sys.path)
        # Without that process, this one compiles everything itself.
        with suppress(OSError):
            process = subprocess.Popen(
                [sys.executable or "", "-P", "-c", script],
                env=os.environ | {"PYTHONPATH": path},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
            stack.callback(process.wait)
            stack.callback(process.kill)

    with ExitStack() as stack, on_first_compilation(begin):
        yield
