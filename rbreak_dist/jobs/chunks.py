"""Runs a function on each chunk of a job, and turns a cluster's troubles into one message."""

import pkgutil
import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.io.persisted import computed, home_client
from rbreak_dist.version import __version__

if TYPE_CHECKING:
    from distributed import Client

Progress = Callable[[int, int], None]
"""Called with the amount done and the total."""

_Result = TypeVar("_Result")
_NOTHING: Any = object()
_KILLED = object()
_ANSWER_SECONDS = 120
_PATIENCE = "distributed.scheduler.no-workers-timeout"
# This probe is in the standard library, so it also runs where our package is missing.
_PROBE = (pkgutil.resolve_name, "rbreak_dist.version:__version__")
_RESUME = "the same command resumes a run that has an output folder"


def map_chunks(
    function: Callable[..., _Result],
    chunks: Sequence[Any],
    client: "Client | None",
    *,
    shared: Any = _NOTHING,
    progress: Progress | None = None,
    on_killed: Callable[[Any], _Result] | None = None,
) -> list[_Result]:
    """List ``function(chunk, shared)``, or ``function(chunk)`` with nothing shared, in order.

    ``shared`` travels to each worker once. A chunk may be a Dask delayed value. A lost worker's
    chunks are redone; for one that keeps killing workers, ``on_killed(chunk)`` is called here in
    its place, and without that the job ends with a ``RunError``.
    """
    results: dict[int, _Result] = {}
    if progress:
        progress(0, len(chunks))
    for index, result in each_result(function, chunks, client, shared=shared, on_killed=on_killed):
        results[index] = result
        if progress:
            progress(len(results), len(chunks))
    return [results[index] for index in range(len(chunks))]


def each_result(
    function: Callable[..., _Result],
    chunks: Sequence[Any],
    client: "Client | None",
    *,
    shared: Any = _NOTHING,
    on_killed: Callable[[Any], _Result] | None = None,
) -> Iterator[tuple[int, _Result]]:
    """Work like ``map_chunks``, but yield each chunk's number and result as soon as it is done."""
    extra = () if shared is _NOTHING else (shared,)
    if client is None:
        for index, chunk in enumerate(chunks):
            yield index, function(computed(chunk) if is_delayed(chunk) else chunk, *extra)
        return
    suspects = []
    for index, result in _on_cluster(function, chunks, extra, client):
        if result is _KILLED:
            suspects.append(index)
        else:
            yield index, result
    # Dask blames every task that a dying worker held, so each suspect gets a trial of its own.
    for index in suspects:
        [(_, result)] = _on_cluster(function, [chunks[index]], extra, client)
        if result is not _KILLED:
            yield index, result
        elif on_killed is not None:
            yield index, on_killed(chunks[index])
        else:
            raise RunError(
                f"part {index + 1} of {len(chunks)} killed every worker that ran it, most likely "
                f"for lack of memory; give the workers more, and {_RESUME}"
            )


def hold_results(
    function: Callable[..., Any], chunks: Sequence[Any], client: "Client", *, shared: Any
) -> list[Any]:
    """Start ``function(chunk, shared)``, and give delayed values whose results stay on workers."""
    return _submitted(client.persist, _tasks(function, chunks, (shared,)), client)


def bundle(*values: Any) -> Any:
    """Make one chunk, a tuple, of several values of which some may be delayed."""
    if not any(map(is_delayed, values)):
        return values
    from dask.delayed import delayed

    return delayed(_pack)(*map(_sealed, values))


def is_delayed(value: Any) -> bool:
    """Say whether a value is one that Dask has yet to compute, without importing Dask."""
    return hasattr(type(value), "__dask_graph__")


def check_versions(client: "Client") -> None:
    """Refuse a cluster on which the scheduler or a worker lacks the client's version."""
    try:
        versions = client.run(*_PROBE, on_error="return")
        try:
            versions["the scheduler"] = client.run_on_scheduler(*_PROBE)
        except ImportError as error:
            versions["the scheduler"] = error
    except OSError:
        raise _lost_scheduler() from None
    for place, version in versions.items():
        # A worker that has just died answers with an OSError, and is no longer our concern.
        if version != __version__ and not isinstance(version, OSError):
            raise _other_version(place, version if isinstance(version, str) else None, __version__)


def await_worker(client: "Client") -> None:
    """Wait until a worker has run a task that needs nothing installed."""
    list(_arrivals([client.submit(abs, 0, pure=False)], client))


def _other_version(place: str, found: str | None, wanted: str) -> RunError:
    """Word the refusal of a scheduler or worker whose package is not the client's."""
    place = f"the worker {place}" if "://" in place else place
    has = f"has rbreak_dist {found}" if found else "cannot import rbreak_dist"
    return RunError(
        f"{place} {has}, and this client has {wanted}; "
        "install the same version on the scheduler and on every worker"
    )


class _Sealed:
    """Hides a value from Dask, which would search it for tasks and keys."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _sealed(value: Any) -> Any:
    return value if is_delayed(value) else _Sealed(value)


def _unsealed(value: Any) -> Any:
    return value.value if isinstance(value, _Sealed) else value


def _run_chunk(job: _Sealed, chunk: Any) -> Any:
    version, function, extra = job.value
    # Workers can join after the check at the start.
    if version != __version__:
        raise _other_version("a worker", __version__, version)
    return function(_unsealed(chunk), *extra)


def _after(_: Any, value: Any) -> Any:
    return value


def _pack(*values: Any) -> tuple[Any, ...]:
    return tuple(map(_unsealed, values))


def _tasks(
    function: Callable[..., Any], chunks: Sequence[Any], extra: tuple[Any, ...]
) -> list[Any]:
    from dask.delayed import delayed

    name = f"{getattr(function, '__name__', 'chunk').strip('_')}-{uuid.uuid4().hex}"
    # A worker without the package dies of any task of ours, and Dask keeps no word of why. The
    # probe goes first, and fails there in the ordinary way.
    probe = delayed(_PROBE[0], name="probe")(_PROBE[1], dask_key_name=f"probe-{name}")
    # A task, unlike scattered data, is made again if the workers that hold it are lost.
    job = delayed(_after, name="shared")(
        probe, _Sealed((__version__, function, extra)), dask_key_name=f"shared-{name}"
    )
    task = delayed(_run_chunk, name="run-chunk")
    return [task(job, _sealed(chunk), dask_key_name=(name, n)) for n, chunk in enumerate(chunks)]


def _submitted(submit: Callable[..., Any], tasks: list[Any], client: "Client") -> list[Any]:
    if client.status != "running":
        raise _lost_scheduler()
    home = home_client(tasks[:1])
    if home not in (None, client) and home.scheduler_info()["id"] != client.scheduler_info()["id"]:
        raise InputError(
            "the frame was persisted on another cluster than the one that is to do the work; "
            "pass the client that holds it as client=, or give a frame that is not persisted"
        )
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return list(submit(tasks, optimize_graph=False)) if tasks else []


def _on_cluster(
    function: Callable[..., Any], chunks: Sequence[Any], extra: tuple[Any, ...], client: "Client"
) -> Iterator[tuple[int, Any]]:
    """Yield each chunk's number and result; ``_KILLED`` if Dask gave up on it."""
    futures = _submitted(client.compute, _tasks(function, chunks, extra), client)
    yield from _arrivals(futures, client)


def _arrivals(futures: Sequence[Any], client: "Client") -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker, as_completed
    from distributed.scheduler import NoValidWorkerError, NoWorkerError

    waiting = {future: index for index, future in enumerate(futures)}
    arrivals = as_completed(futures, loop=client.loop)
    watch = _Watch(client)
    try:
        while waiting:
            for future in arrivals.next_batch(block=False):
                try:
                    result = future.result(timeout=_ANSWER_SECONDS)
                except KilledWorker:
                    result = _KILLED
                except (NoWorkerError, NoValidWorkerError) as error:
                    # The scheduler may have the same setting as we do, and tire of waiting first.
                    raise _no_workers(_workers(client), error.timeout) from None
                except ImportError:
                    check_versions(client)
                    raise
                except CancelledError:
                    raise _lost_scheduler() from None
                except OSError:
                    if future.status == "error":
                        raise
                    # The task succeeded, but its result was lost on the way here.
                    arrivals.add(future)
                    continue
                future.release()
                yield waiting.pop(future), result
                watch = _Watch(client)
            watch.wait()
    finally:
        for future in waiting:
            future.release()


class _Watch:
    """Times a silence, and raises where Dask would wait for ever."""

    def __init__(self, client: "Client") -> None:
        self._client = client
        self._began = self._last_look = self._last_worker = time.monotonic()

    def wait(self) -> None:
        import dask
        from dask.utils import parse_timedelta

        # Waking takes time from workers on this machine, so a longer silence gets longer naps.
        time.sleep(min(0.01 + (time.monotonic() - self._began) / 10, 0.1))
        if time.monotonic() - self._last_look < 1:
            return
        workers = _workers(self._client)
        self._last_look = time.monotonic()
        if any(map(_can_work, workers)):
            self._last_worker = self._last_look
        patience = parse_timedelta(dask.config.get(_PATIENCE) or 30)
        if self._last_look - self._last_worker > patience:
            raise _no_workers(workers, patience)


def _no_workers(workers: list[dict[str, Any]], seconds: float) -> RunError:
    if workers and not any(map(_can_work, workers)):
        return RunError(
            f"every worker has been paused for {seconds:g} s for lack of memory; "
            f"restart them with a higher --memory-limit, and {_RESUME}"
        )
    return RunError(
        f"the cluster has had no workers for {seconds:g} s; start some with `dask worker ADDRESS`, "
        f"or wait longer by setting Dask's {_PATIENCE}, here and on the scheduler"
    )


def _workers(client: "Client") -> list[dict[str, Any]]:
    if client.status == "running":
        # A client that is closing has no scheduler, which shows as an AttributeError.
        with suppress(OSError, CancelledError, AttributeError):
            # Unlike the call after it, this one fails if the scheduler has stopped answering.
            client.nthreads(callback_timeout=_ANSWER_SECONDS)
            cluster: dict[str, Any] = client.scheduler_info(n_workers=-1) or {}
            return list(cluster.get("workers", {}).values())
    raise _lost_scheduler()


def _can_work(worker: dict[str, Any]) -> bool:
    busy = worker["metrics"].get("task_counts", {}).get("executing")
    return bool(busy or worker["status"] != "paused")


def _lost_scheduler() -> RunError:
    return RunError(f"the scheduler was lost, or cancelled the work; once it is back, {_RESUME}")
