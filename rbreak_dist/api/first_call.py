"""A first call from Python, which has to compile kernels."""

import logging
from functools import cache
from typing import Any

from numba.core import event

_LOG = logging.getLogger("rbreak_dist")


class _Notice(event.Listener):  # type: ignore[misc]
    told = False

    def on_start(self, compilation: Any) -> None:
        # The user's own functions may be compiled in this process too.
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.told and module.startswith("rbreak_dist."):
            self.told = True
            _LOG.warning(
                "rbreak_dist is compiling kernels, which can take a minute; later runs will reuse "
                "them. The command `rbreak compile` builds them all at once."
            )

    def on_end(self, compilation: Any) -> None:
        pass


@cache
def announce_compilation() -> None:
    """Say so, once, when this process first compiles a kernel.

    Unless logging is set up, the line goes to standard error. The commands have their own, so only
    the package's public names ask for this one.
    """
    event.register("numba:compile", _Notice())
