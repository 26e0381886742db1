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
            yield index, function(chunk.compute() if _is_delayed(chunk) else chunk, *extra)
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


def other_version(place: str, found: str | None, wanted: str = __version__) -> RunError:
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


def _is_delayed(chunk: Any) -> bool:
    return hasattr(type(chunk), "__dask_graph__")


def _run_chunk(job: _Sealed, chunk: Any) -> Any:
    version, function, extra = job.value
    # Workers can join after the check at the start.
    if version != __version__:
        raise other_version("a worker", __version__, version)
    return function(chunk.value if isinstance(chunk, _Sealed) else chunk, *extra)


def _on_cluster(
    function: Callable[..., Any], chunks: Sequence[Any], extra: tuple[Any, ...], client: "Client"
) -> Iterator[tuple[int, Any]]:
    from dask.delayed import delayed
    from distributed import KilledWorker

    name = f"{getattr(function, '__name__', 'chunk').strip('_')}-{uuid.uuid4().hex}"
    # A task, unlike scattered data, is made again if the workers that hold it are lost.
    job = delayed(_Sealed((__version__, function, extra)), name=f"shared-{name}", traverse=False)
    task = delayed(_run_chunk, name="run-chunk")
    tasks = [
        task(job, chunk if _is_delayed(chunk) else _Sealed(chunk), dask_key_name=(name, index))
        for index, chunk in enumerate(chunks)
    ]
    if client.status != "running":
        raise _lost_scheduler()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Sending large graph")
        futures = client.compute(tasks, optimize_graph=False) if tasks else []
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
        elif time.monotonic() - last_look < 0.5:
            time.sleep(0.01)
        elif _has_workers(client):
            last_look = last_worker = time.monotonic()
        elif (last_look := time.monotonic()) - last_worker > patience:
            raise RunError(
                f"the cluster has had no workers for {patience:g} s; start some with "
                f"`dask worker {client.scheduler.address}`, or wait longer by setting Dask's "
                "distributed.scheduler.no-workers-timeout"
            )


def _has_workers(client: "Client") -> bool:
    if client.status == "running":
        with suppress(OSError, CancelledError):
            return bool(client.nthreads(callback_timeout=120))
    raise _lost_scheduler()


def _lost_scheduler() -> RunError:
    return RunError(f"the scheduler was lost, or cancelled the work; once it is back, {_RESUME}")
