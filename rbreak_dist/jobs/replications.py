"""Simulations in chunks, each stored as it ends, so that a run can be resumed and extended."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.jobs.cluster import Cluster, Progress, connect, map_chunks
from rbreak_dist.store.manifest import MANIFEST, find_record
from rbreak_dist.store.run import Folder, Run

_Chunk = TypeVar("_Chunk")


def refuse_fewer(run: Run, reps: int) -> None:
    """Refuse to throw away replications that the folder holds."""
    earlier = find_record(run.folder, MANIFEST)
    if earlier and earlier["options"]["reps"] > reps:
        raise InputError(
            f"{run.folder} holds {earlier['options']['reps']:,} replications, more than "
            f"reps={reps}; ask for at least as many, or drop them with --overwrite"
        )


def simulate_missing(
    run: Run,
    chunks: Mapping[str, _Chunk],
    draw: Callable[[_Chunk], pa.Table],
    *,
    warm_up: Callable[[], object],
    seconds: Callable[[_Chunk], float],
    cluster: Cluster,
    progress: Progress | None,
) -> int:
    """Store ``draw(chunk)`` under each file name that the run lacks, and count those chunks."""
    missing = [(name, chunk) for name, chunk in chunks.items() if not run.has(name)]
    if missing:
        # Compiling here lets the workers load the kernels instead of each compiling them.
        warm_up()
        with connect(cluster, sum(seconds(chunk) for _, chunk in missing), run) as client:
            map_chunks(_simulate, missing, client, shared=(draw, run.staging), progress=progress)
    return len(missing)


def _simulate(part: tuple[str, Any], job: tuple[Callable[[Any], pa.Table], Folder]) -> None:
    (name, chunk), (draw, staging) = part, job
    staging.write_table(name, draw(chunk))
