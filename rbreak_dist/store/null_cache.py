"""Null draws for a fit's design: shipped with the package, cached on disk, or simulated now."""

import os
from contextlib import ExitStack, suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rbreak_dist.core.base.errors import RunError
from rbreak_dist.core.inference.asymptotic import REPS, simulate
from rbreak_dist.core.nulls.simulation import Simulation
from rbreak_dist.core.search.restarts import Spread, in_turn
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.store.run import digest, folder_at

FORMAT = 1
SHIPPED = Path(__file__).parents[1] / "data" / "null_quantiles.parquet"
SHIPPED_REPS = 10_000
SHIPPED_RANKS = np.unique(np.rint(SHIPPED_REPS + 1 - np.geomspace(1, SHIPPED_REPS, 100)))
SHIPPED_RANKS = np.union1d(SHIPPED_RANKS, [*range(100, SHIPPED_REPS, 100), 9750])
"""The order statistics that are shipped: each percentile, and more and more towards the tail."""


def cached_draws(simulation: Simulation, spread: Spread = in_turn) -> Floats:
    """Give draws whose largest in each row is a draw of sup-F or, over several cells, of UDmax."""
    last = simulation.cells[-1]
    if all(cell.restrict is None for cell in simulation.cells):
        kind = "udmax" if len(simulation.cells) > 1 else "sup_f"
        if (values := _shipped().get((kind, last.q, last.trim, last.breaks))) is not None:
            return np.interp(np.arange(1, SHIPPED_REPS + 1), SHIPPED_RANKS, values)[:, None]
    return _from_disk(simulation, spread)


@cache
def _shipped() -> dict[tuple[str, int, float, int], Floats]:
    table = pq.ParquetFile(SHIPPED).read()
    keys = zip(
        *(table[name].to_pylist() for name in ("statistic", "q", "trim", "breaks")), strict=True
    )
    values = table["values"].combine_chunks().flatten().to_numpy().reshape(len(table), -1)
    return dict(zip(keys, values, strict=True))


def cache_file(simulation: Simulation) -> Path:
    """Name the file for a simulation by its content."""
    from platformdirs import user_cache_dir

    content = asdict(simulation) | {"search": simulation.search.model_dump(exclude_defaults=True)}
    root = os.environ.get("RBREAK_CACHE_DIR") or user_cache_dir("rbreak_dist")
    return Path(root, f"null-draws-{FORMAT}", f"{digest([content, REPS])}.parquet")


def _from_disk(simulation: Simulation, spread: Spread) -> Floats:
    from filelock import FileLock

    path = cache_file(simulation)
    with ExitStack() as stack:
        # The lock makes the other threads and workers wait for one simulation. A cache that
        # cannot be written or read costs time only.
        with suppress(OSError):
            path.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(path.with_suffix(".lock")))
        with suppress(OSError, pa.ArrowException):
            return np.column_stack(pq.ParquetFile(path).read().columns)
        draws = simulate(simulation, spread)
        table = pa.table({str(k): column for k, column in enumerate(draws.T.copy())})
        with suppress(OSError, RunError):
            stamped = table.replace_schema_metadata({"format": str(FORMAT)})
            folder_at(path.parent).write_table(path.name, stamped)
        return draws
