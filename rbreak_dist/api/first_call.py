"""A first call from Python, which has to compile kernels."""

import logging
from functools import cache

from numba.core import event

from rbreak_dist.kernels.base.compiler import FirstCompilation

_NOTICE = (
    "rbreak_dist is compiling kernels, which can take half a minute; later runs will reuse them. "
    "The command `rbreak compile` builds them all at once."
)


@cache
def announce_compilation() -> None:
    """Say so, once, when this process first compiles a kernel.

    Unless logging is set up, the line goes to standard error. The commands have their own, so only
    the package's public names ask for this one.
    """
    log = logging.getLogger("rbreak_dist")
    event.register("numba:compile", FirstCompilation(lambda: log.warning(_NOTICE)))
