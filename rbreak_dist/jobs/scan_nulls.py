"""The scan's statistics on the reference designs, stored so that the run can be resumed."""

from functools import partial

import numpy as np
import pyarrow as pa

from rbreak_dist.core.scan.calibration.designs import REFERENCE
from rbreak_dist.core.scan.calibration.options import ScanNullOptions
from rbreak_dist.core.scan.calibration.simulation import Chunk, plan, run_chunk
from rbreak_dist.core.scan.engine import cost_of, warm_up
from rbreak_dist.core.scan.significance import STATISTICS
from rbreak_dist.core.scan.tuned import PRICES
from rbreak_dist.jobs.cluster import Cluster, Progress
from rbreak_dist.jobs.replications import refuse_fewer, simulate_missing
from rbreak_dist.store.run import Location, Manifest, digest, open_run, read_manifest

KIND = "scan_nulls"


def run_scan_nulls(
    out: Location,
    options: ScanNullOptions,
    *,
    cluster: Cluster = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Manifest:
    """Simulate the chunks that the folder lacks. The table ``draws`` has a row for each series."""
    chunks = {_part(chunk): chunk for chunk in plan(options)}
    # Draws under other prices, or of other designs, must not be taken for these.
    stored, model = options.model_dump(mode="json"), digest([PRICES, list(REFERENCE)])
    with open_run(out, KIND, stored, model, may_change=["reps"], overwrite=overwrite) as run:
        if not run.finished:
            if not overwrite:
                refuse_fewer(run, options.reps)
            simulated = simulate_missing(
                run,
                chunks,
                partial(_draws, options.seed),
                warm_up=warm_up,
                seconds=lambda chunk: chunk.draws * cost_of(chunk.length),
                cluster=cluster,
                progress=progress,
            )
            draws = sum(chunk.draws for chunk in chunks.values())
            counts = {"draws": draws, "chunks": len(chunks), "simulated": simulated}
            run.finish(list(chunks), counts=counts)
    return read_manifest(out, KIND)


def _part(chunk: Chunk) -> str:
    replications = chunk.replications
    return f"draws/part-{chunk.length:07}-{replications.start:08}-{replications.stop:08}.parquet"


def _draws(seed: int, chunk: Chunk) -> pa.Table:
    evidence, exact = run_chunk(chunk, seed)
    labels = {
        "design": np.repeat(list(REFERENCE), len(chunk.replications)),
        "length": np.full(chunk.draws, chunk.length),
        "replication": np.tile(chunk.replications, len(REFERENCE)),
        "exact": exact,
    }
    return pa.table(labels | dict(zip(STATISTICS, evidence.T, strict=True)))
