"""Lets the statistics fan work out without knowing of Dask."""

import time
from collections.abc import Callable, Sequence
from typing import Any

from rbreak_dist.jobs.cluster import Cluster, ClusterOptions, connect, map_chunks


def spread_over(
    cluster: Cluster, function: Callable[[Any, Any], Any], chunks: Sequence[Any], shared: Any
) -> list[Any]:
    """List ``function(chunk, shared)``, on the cluster if there is one or the work is long."""
    done, seconds = [], 0.0
    if cluster is None or cluster == ClusterOptions():
        # The first chunk may compile; the second tells how long the others will take.
        for chunk in chunks[:2]:
            began = time.perf_counter()
            done.append(function(chunk, shared))
            seconds = (time.perf_counter() - began) * (len(chunks) - len(done))
    with connect(cluster, seconds) as client:
        return done + map_chunks(function, chunks[len(done) :], client, shared=shared)
