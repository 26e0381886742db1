"""Structural breaks in regressions: when a relationship changed, by how much, and how surely.

The names in ``__all__`` and the module ``rbreak_dist.compat`` are public; the rest is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rbreak_dist.version import __version__

if TYPE_CHECKING:
    from rbreak_dist.api.critical_values import critical_values
    from rbreak_dist.api.fit import fit
    from rbreak_dist.api.panel.common_breaks import common_breaks
    from rbreak_dist.api.panel.detect import detect
    from rbreak_dist.api.panel.load import load
    from rbreak_dist.api.panel.monitor import monitor
    from rbreak_dist.api.panel.scan import scan
    from rbreak_dist.api.partitions import partitions
    from rbreak_dist.api.trees import BaggedModelTree, LinearModelTree
    from rbreak_dist.core.base.errors import InputError
    from rbreak_dist.core.model.restrictions import Restriction

__all__ = [
    "BaggedModelTree",
    "InputError",
    "LinearModelTree",
    "Restriction",
    "__version__",
    "common_breaks",
    "critical_values",
    "detect",
    "fit",
    "load",
    "monitor",
    "partitions",
    "scan",
]

# Loaded on first use: numba, Dask and scikit-learn each take a noticeable time to import.
_HOMES = {
    "BaggedModelTree": "api.trees",
    "InputError": "core.base.errors",
    "LinearModelTree": "api.trees",
    "Restriction": "core.model.restrictions",
    "common_breaks": "api.panel.common_breaks",
    "critical_values": "api.critical_values",
    "detect": "api.panel.detect",
    "fit": "api.fit",
    "load": "api.panel.load",
    "monitor": "api.panel.monitor",
    "partitions": "api.partitions",
    "scan": "api.panel.scan",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if _HOMES[name].startswith("api."):
        import_module(f"{__name__}.api.first_call").announce_compilation()
    value = globals()[name] = getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return list(__all__)
