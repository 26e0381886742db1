"""Where a job runs: in this process, on a cluster started for it, or on the caller's."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, Self, TypeAlias

from pydantic import Field, model_validator

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.core.base.validation import Options
from rbreak_dist.jobs.chunks import Progress, await_worker, check_versions, map_chunks
from rbreak_dist.store.run import Folder, Run

if TYPE_CHECKING:
    from distributed import Client

__all__ = [
    "SMALL_SECONDS",
    "Cluster",
    "ClusterOptions",
    "Progress",
    "connect",
    "core_count",
    "map_chunks",
    "thread_count",
]

# Importing Dask and starting a cluster take about a second, which shorter work cannot win back.
SMALL_SECONDS = 2.0
# What a thread may need for one part of a panel.
_THREAD_BYTES = 700 * 2**20


class ClusterOptions(Options):
    """Where to run. With neither option, large jobs use a thread for each core of this machine."""

    scheduler: str | None = Field(
        None, description="The address of a Dask scheduler, such as tls://host:8786."
    )
    workers: int | None = Field(
        None, ge=1, le=1024, description="Start this many worker processes on this machine."
    )

    @model_validator(mode="after")
    def _one_cluster(self) -> Self:
        if self.scheduler is not None and self.workers is not None:
            raise InputError("scheduler joins a cluster and workers starts one; give only one")
        if self.scheduler is not None:
            scheme, _, place = self.scheduler.rpartition("://")
            if "@" in place:
                raise InputError("a scheduler's address cannot hold a user name or a password")
            port = place.rstrip("/").rpartition(":")[2]
            if scheme in ("", "tcp", "tls") and not (port.isdecimal() and 0 < int(port) < 2**16):
                raise InputError(
                    f"scheduler={self.scheduler!r} is not valid: give a host and a port, "
                    "such as tcp://127.0.0.1:8786"
                )
        return self


Cluster: TypeAlias = "ClusterOptions | Client | None"


@contextmanager
def connect(cluster: Cluster, seconds: float, run: Run | None = None) -> Iterator["Client | None"]:
    """Yield a client for work of about this many seconds on one core, or None to work here.

    A caller's client is never closed. Pass the open ``run`` if workers will write to it.
    """
    cluster = ClusterOptions() if cluster is None else cluster
    with ExitStack() as stack:
        if not isinstance(cluster, ClusterOptions):
            client = _usable(cluster)
        elif cluster.scheduler is not None:
            client = stack.enter_context(_joined(cluster.scheduler))
        elif cluster.workers is None and (seconds < SMALL_SECONDS or core_count() == 1):
            yield None
            return
        else:
            yield stack.enter_context(_embedded(cluster.workers))
            return
        _check_cluster(client, run)
        yield client


def thread_count(client: "Client | None") -> int:
    """Count the tasks that can run at once."""
    return 1 if client is None else max(1, sum(client.nthreads().values()))


def core_count() -> int:
    """Count the cores that this process may use, within a container's quota too."""
    from dask.system import CPU_COUNT

    return int(CPU_COUNT)


def _usable(client: Any) -> "Client":
    from distributed import Client

    if not isinstance(client, Client) or client.asynchronous:
        raise InputError(
            f"client={client!r:.80} is not valid: give a synchronous distributed.Client, "
            "such as Client('tcp://127.0.0.1:8786') or cluster.get_client()"
        )
    if client.status != "running":
        raise RunError(f"the Dask client is {client.status}; connect a new one")
    return client


@contextmanager
def _quiet() -> Iterator[None]:
    """Hold back Dask's tracebacks: each failure that matters comes back as one message."""
    import distributed  # noqa: F401  (importing it sets the levels)

    names = ("distributed", "distributed.client", "tornado.application", "asyncio")
    levels = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in levels:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in levels.items():
            logger.setLevel(level)


@contextmanager
def _embedded(processes: int | None) -> Iterator["Client"]:
    """Start threads, which need no ``__main__`` guard, unless processes were asked for."""
    import dask
    from distributed import Client, LocalCluster, Security
    from distributed.system import MEMORY_LIMIT

    threads = max(1, min(core_count(), MEMORY_LIMIT // _THREAD_BYTES))
    settings = {
        "distributed.scheduler.http.routes": [],
        "distributed.worker.http.routes": [],
        "distributed.worker.profile.enabled": False,
        # Nobody reads these gauges, and at their usual pace they take a tenth of a core.
        "distributed.admin.tick.interval": "500ms",
        "distributed.admin.system-monitor.interval": "5s",
    }
    with _quiet(), dask.config.set(settings):
        # Other users of this machine can reach loopback too; throwaway certificates keep them out.
        has_tls = find_spec("cryptography") is not None
        security = Security.temporary() if has_tls else Security(require_encryption=False)
        with (
            LocalCluster(
                n_workers=processes or 1,
                threads_per_worker=1 if processes else threads,
                processes=processes is not None,
                # Tasks are of bounded size and leave nothing on workers that could be spilled.
                memory_limit=0,
                host="127.0.0.1",
                protocol="tls://" if has_tls else "tcp://",
                security=security,
                dashboard_address=None,
                scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
                silence_logs=logging.CRITICAL + 1,
            ) as cluster,
            Client(cluster, set_as_default=False) as client,
        ):
            yield client


@contextmanager
def _joined(address: str) -> Iterator["Client"]:
    from distributed import Client
    from distributed.versions import VersionMismatchWarning

    def close() -> None:
        with suppress(OSError, AttributeError):
            client.close(timeout=5)

    # Made in two steps, so that one that fails to connect is closed too. Left to the garbage
    # collector, its closing can deadlock the next client's start.
    client = Client.__new__(Client)
    with _quiet(), ExitStack() as stack:
        stack.callback(close)
        try:
            with warnings.catch_warnings(action="ignore", category=VersionMismatchWarning):
                Client.__init__(client, address, set_as_default=False)
        except (OSError, RuntimeError, TypeError, ValueError) as error:
            raise RunError(_unreachable(address, error)) from None
        yield client


def _unreachable(address: str, error: Exception) -> str:
    reason = str(error.__cause__ or error).rpartition(">: ")[2] or "no answer"
    if address.startswith("tls://"):
        reason = "no certificates are set" if isinstance(error, TypeError) else reason
        advice = "that Dask's configuration (distributed.comm.tls) names a certificate it trusts"
    else:
        advice = "whether it needs tls://"
    return (
        f"cannot reach the scheduler at {address} ({reason}); "
        f"check that `dask scheduler` runs there, and {advice}"
    )


def _check_cluster(client: "Client", run: Run | None) -> None:
    check_versions(client)
    if not client.nthreads():
        # Adaptive workers come only once there is a task, and have to be checked too.
        await_worker(client)
        check_versions(client)
    try:
        if run is not None:
            seen = client.run(Folder.exists, *run.marker, on_error="return")
            for worker, answer in seen.items():
                if answer is False or isinstance(answer, InputError | RunError):
                    raise RunError(
                        f"the worker {worker} cannot see {run.folder}"
                        f"{f' ({answer})' if answer else ''}; results need storage that every "
                        "worker has at the same path, such as a shared volume or s3://"
                    )
    except OSError as error:
        raise RunError(f"lost the scheduler before any work began: {error}") from None
