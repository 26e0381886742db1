"""Runs a function on each chunk of a job, and turns a cluster's troubles into one message."""

import time
import uuid
import warnings
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from typing import TYPE_CHECKING, Any, TypeVar

from rbreak_dist.core.errors import RunError
from rbreak_dist.version import __version__

if TYPE_CHECKING:
    from distributed import Client

Progress = Callable[[int, int], None]
"""Called with the amount done and the total."""

_Result = TypeVar("_Result")
_NOTHING: Any = object()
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
            yield index, function(chunk.compute() if is_delayed(chunk) else chunk, *extra)
        return
    suspects = []
    for index, result in _on_cluster(function, chunks, extra, client):
        if result is _NOTHING:
            suspects.append(index)
        else:
            yield index, result
    # Dask blames every task that a dying worker held, so each suspect gets a trial of its own.
    for index in suspects:
        [(_, result)] = _on_cluster(function, [chunks[index]], extra, client)
        if result is not _NOTHING:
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


def other_version(place: str, found: str | None, wanted: str) -> RunError:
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
        raise other_version("a worker", __version__, version)
    return function(_unsealed(chunk), *extra)


def _pack(*values: Any) -> tuple[Any, ...]:
    return tuple(map(_unsealed, values))


def _tasks(
    function: Callable[..., Any], chunks: Sequence[Any], extra: tuple[Any, ...]
) -> list[Any]:
    from dask.delayed import delayed

    name = f"{getattr(function, '__name__', 'chunk').strip('_')}-{uuid.uuid4().hex}"
    # A task, unlike scattered data, is made again if the workers that hold it are lost.
    job = delayed(_Sealed((__version__, function, extra)), name=f"shared-{name}", traverse=False)
    task = delayed(_run_chunk, name="run-chunk")
    return [task(job, _sealed(chunk), dask_key_name=(name, n)) for n, chunk in enumerate(chunks)]


def _submitted(submit: Callable[..., Any], tasks: list[Any], client: "Client") -> list[Any]:
    if client.status != "running":
        raise _lost_scheduler()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        return list(submit(tasks, optimize_graph=False)) if tasks else []


def _on_cluster(
    function: Callable[..., Any], chunks: Sequence[Any], extra: tuple[Any, ...], client: "Client"
) -> Iterator[tuple[int, Any]]:
    from distributed import KilledWorker

    futures = _submitted(client.compute, _tasks(function, chunks, extra), client)
    waiting = {future: index for index, future in enumerate(futures)}
    del futures
    try:
        for future, result in _watched(list(waiting), client):
            if isinstance(result, CancelledError):
                raise _lost_scheduler()
            if future.status == "error":
                _, error, traceback = result
                if not isinstance(error, KilledWorker):
                    raise error.with_traceback(traceback)
                result = _NOTHING
            yield waiting.pop(future), result
            future.release()
    finally:
        for future in waiting:
            future.release()


def _watched(futures: list[Any], client: "Client") -> Iterator[tuple[Any, Any]]:
    """Yield futures with their results, and raise where Dask would wait for ever."""
    import dask
    from dask.utils import parse_timedelta
    from distributed import as_completed

    patience = parse_timedelta(dask.config.get("distributed.scheduler.no-workers-timeout") or 30)
    arrivals = as_completed(futures, loop=client.loop, with_results=True, raise_errors=False)
    last_look = last_worker = time.monotonic()
    remaining = len(futures)
    while remaining:
        arrived = arrivals.next_batch(block=False)
        remaining -= len(arrived)
        yield from arrived
        if arrived:
            last_look = last_worker = time.monotonic()
        elif time.monotonic() - last_look < 1:
            time.sleep(0.01)
        elif any(map(_can_work, workers := _workers(client))):
            last_look = last_worker = time.monotonic()
        elif (last_look := time.monotonic()) - last_worker > patience:
            if workers:
                raise RunError(
                    f"every worker has been paused for {patience:g} s for lack of memory; "
                    f"restart them with a higher --memory-limit, and {_RESUME}"
                )
            raise RunError(
                f"the cluster has had no workers for {patience:g} s; start some with "
                "`dask worker ADDRESS`, or wait longer by setting Dask's "
                "distributed.scheduler.no-workers-timeout"
            )


def _workers(client: "Client") -> list[dict[str, Any]]:
    if client.status == "running":
        with suppress(OSError, CancelledError):
            # Unlike the call after it, this one fails if the scheduler has stopped answering.
            client.nthreads(callback_timeout=120)
            return list((client.scheduler_info(n_workers=-1) or {}).get("workers", {}).values())
    raise _lost_scheduler()


def _can_work(worker: dict[str, Any]) -> bool:
    busy = worker["metrics"].get("task_counts", {}).get("executing")
    return bool(busy or worker["status"] != "paused")


def _lost_scheduler() -> RunError:
    return RunError(f"the scheduler was lost, or cancelled the work; once it is back, {_RESUME}")
