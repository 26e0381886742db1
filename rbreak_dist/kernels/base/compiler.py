"""How kernels are compiled and cached."""

import ast
import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.util import resolve_name
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import event

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ROOT = Path(__file__).parents[3]

IS_LINKED = (0, 62) <= tuple(numba.version_info.short) <= (0, 68) and not numba.config.DISABLE_JIT
"""Whether ``linking`` has been tried on this numba. Others give the same results, but later."""


def kernel(function: _Function) -> _Function:
    """Compile a function on first use, without the GIL, and keep the machine code on disk.

    The cache follows the module's imports, to notice when a kernel that it calls changes.
    """
    return _compile(function)


def inner_kernel(function: _Function) -> _Function:
    """Compile like ``kernel``, for a function that neither makes nor returns an array.

    It counts no references, which would cost more than a short loop.
    """
    return _compile(function, _nrt=False)


@contextmanager
def on_first_compilation(announce: Callable[[], None]) -> Iterator[None]:
    """Call ``announce`` once, if a kernel has to be compiled in this process within the block."""
    with event.install_listener("numba:compile", FirstCompilation(announce)):
        yield


class FirstCompilation(event.Listener):  # type: ignore[misc]
    """Listens to numba, and calls back for the first of this package's kernels that it compiles."""

    def __init__(self, announce: Callable[[], None]) -> None:
        self._waiting = [announce]

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if self._waiting and module.startswith("rbreak_dist."):
            self._waiting.pop()()

    def on_end(self, compilation: Any) -> None:
        pass


def can_keep_kernels() -> bool:
    """Tell whether numba has found a folder that it can write compiled kernels to."""
    probe = kernel(can_keep_kernels)
    return not hasattr(probe, "stats") or cast(Any, probe).stats.cache_path is not None


def _compile(function: _Function, **flags: Any) -> _Function:
    # With fastmath, a process that compiles a kernel rounds otherwise than one that loads it.
    flags |= {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
    if IS_LINKED:
        from rbreak_dist.kernels.base.linking import LinkedKernel

        compiled = LinkedKernel(function, {}, {"nopython": True, "nogil": True, **flags})
    else:
        compiled = numba.njit(function, nogil=True, **flags)
    # With no writable folder at all, numba refuses to cache; each process then compiles anew.
    with suppress(RuntimeError, AttributeError):
        compiled.enable_caching()
    # The names below are numba's private ones. Without them, its plain cache and options serve.
    with suppress(AttributeError):
        if not hasattr(compiled.targetdescr.options, "_nrt"):
            compiled.targetoptions.pop("_nrt", None)
    with suppress(AttributeError):
        plain = compiled._cache
        compiled._cache = _TolerantCache(plain)
        plain._cache_file = _LabelledFiles(plain._cache_file, Path(function.__code__.co_filename))
    return cast(_Function, compiled)


class _TolerantCache:
    """numba's cache, where a damaged file or a full disk costs a compilation and not the run."""

    def __init__(self, plain: Any) -> None:
        self._plain = plain

    def __getattr__(self, name: str) -> Any:
        return getattr(self._plain, name)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return self._plain.load_overload(*arguments)
        except Exception:  # Unpickling damaged bytes can raise anything.
            # Saving reads the index too, so a damaged one would never be replaced.
            with suppress(OSError):
                self._plain.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with suppress(Exception):
            self._plain.save_overload(*arguments)


class _LabelledFiles:
    """numba's cache files, keyed also by the modules that a kernel calls, not only by its own.

    The key is kept with the code, since numba's index can point at another key's file. It writes
    the index first and reuses file names, so that happens when a save is cut short, or when two
    processes save at once.
    """

    def __init__(self, files: Any, source: Path) -> None:
        self._save, self._load, self.flush = files.save, files.load, files.flush
        self._source = source

    def save(self, key: Any, code: Any) -> None:
        label = key, _digest(self._source), numba.__version__
        self._save(label, (label, code))

    def load(self, key: Any) -> Any:
        label = key, _digest(self._source), numba.__version__
        found = self._load(label)
        return found[1] if found and found[0] == label else None


@cache
def _digest(source: Path) -> str:
    """Digest a module with all that it imports from this package, directly or not."""
    reached, waiting = set(), [source]
    while waiting:
        if (path := waiting.pop()) not in reached:
            reached.add(path)
            waiting += _imports(path)
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(reached))).hexdigest()


@cache
def _imports(source: Path) -> list[Path]:
    package = ".".join(source.parent.parts[len(_ROOT.parts) :])
    names = []
    for node in ast.parse(source.read_bytes()).body:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            names += [module, *(f"{module}.{alias.name}" for alias in node.names)]
    own = [_ROOT.joinpath(*name.split(".")) for name in names if name.startswith("rbreak_dist.")]
    files = [file for path in own for file in (path.with_suffix(".py"), path / "__init__.py")]
    return [file for file in files if file.is_file()]
