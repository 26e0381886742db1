"""A grid of critical values as one Dask graph, stored so that it can be resumed and extended."""

from functools import partial

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base.validation import implied_by_absence
from rbreak_dist.core.nulls.options import CritvalOptions
from rbreak_dist.core.nulls.simulation import Simulation, plan, run_chunk
from rbreak_dist.core.nulls.table import grid_of
from rbreak_dist.jobs.cluster import Cluster, Progress
from rbreak_dist.jobs.replications import refuse_fewer, simulate_missing
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.store.run import Folder, Location, Manifest, digest, open_run, read_manifest

KIND = "critvals"
TABLE = "critical_values"
TABLE_SCHEMA = pa.schema(
    {
        "statistic": pa.string(),
        "q": pa.int64(),
        "breaks": pa.int64(),
        "trim": pa.float64(),
        "restrict": pa.string(),
        "search": pa.string(),
        "level": pa.float64(),
        "value": pa.float64(),
        "std_error": pa.float64(),
        "reps": pa.int64(),
        "length": pa.int64(),
    }
)


def run_critvals(
    out: Location,
    options: CritvalOptions,
    *,
    cluster: Cluster = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Manifest:
    """Simulate the chunks that the folder lacks, and write the table from all of them."""
    grid, chunks = grid_of(options), plan(options.reps)
    stored = options.model_dump(mode="json")
    free, implied = ["reps", "level"], implied_by_absence(options)
    with open_run(out, KIND, stored, may_change=free, implied=implied, overwrite=overwrite) as run:
        if not run.finished:
            if not overwrite:
                refuse_fewer(run, options.reps)
            simulated = simulate_missing(
                run,
                {_part(chunk): chunk for chunk in chunks},
                partial(_draws, grid.simulation),
                warm_up=partial(run_chunk, range(1), grid.simulation),
                seconds=lambda chunk: grid.simulation.seconds(len(chunk)),
                cluster=cluster,
                progress=progress,
            )
            draws = np.vstack([_read(run.holder(_part(chunk)), chunk) for chunk in chunks])
            name = f"{TABLE}/part-{digest(stored)}.parquet"
            run.staging.write_table(name, pa.Table.from_pylist(grid.table(draws), TABLE_SCHEMA))
            counts = {"cells": draws.shape[1], "chunks": len(chunks), "simulated": simulated}
            run.finish([name, *map(_part, chunks)], counts=counts, notes=grid.notes)
    return read_manifest(out, KIND)


def _part(chunk: range) -> str:
    return f"draws/part-{chunk.start:08}-{chunk.stop:08}.parquet"


def _draws(simulation: Simulation, chunk: range) -> pa.Table:
    draws, cells = run_chunk(chunk, simulation), simulation.cells
    columns = {"replication": np.repeat(chunk, len(cells))}
    for name in ("q", "breaks", "trim"):
        columns[name] = np.tile([getattr(cell, name) for cell in cells], len(chunk))
    return pa.table(columns | {"sup_f": draws.ravel()})


def _read(folder: Folder, chunk: range) -> Floats:
    column = folder.read_table(_part(chunk), ["sup_f"])["sup_f"]
    return np.reshape(column.to_numpy(), (len(chunk), -1))
