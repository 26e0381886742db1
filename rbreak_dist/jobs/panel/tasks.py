"""The tasks of a panel run, as workers run them.

A stored run keeps everything in its staging folder, and each task writes its mark of completion
last. A run without a folder hands its tables back instead.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.core.engine import cost_of
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.panel.fitter import Fitter
from rbreak_dist.jobs.panel.shuffle import Census, Routing, Slot, census, deal, gather
from rbreak_dist.jobs.panel.tables import failed_tables
from rbreak_dist.jobs.panel.tally import Tally, tally_of
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.store.run import SCRATCH, Folder
from rbreak_dist.store.schemas import Tables, in_order, joined, only, with_q_values

# Reading a row, putting it in order and tabulating the results, whatever the model.
HANDLING_ROW_SECONDS = 1.5e-7
# The series table waits for the q-values, and the charts for the ranking of the whole panel.
_FOLDERS = {
    "breaks": "breaks",
    "coefficients": "coefficients",
    "digests": "digests",
    "charts": f"{SCRATCH}/charts",
    "series": f"{SCRATCH}/series",
}
_KILLED = (
    "its batch killed every worker that tried to fit it, most likely for lack of memory; "
    "give the workers more, and run again with --overwrite"
)

Span = tuple[int, int, int] | bytes
"""A slot: the number of a piece with a range of its stored block, or the bytes themselves."""


@dataclass(frozen=True)
class Job:
    """What every task shares."""

    fitter: Fitter
    routing: Routing
    staging: Folder | None
    after_kill: bool = False
    """Set for the second try of tasks that kept killing their workers."""


class Opened(NamedTuple):
    """What became of a piece: the rows that were fitted at once, and the slots of the others."""

    rows_fitted: int
    slots: list[Slot]
    block: bytes = b""
    tables: Tables | None = None


class Origin(NamedTuple):
    """Where a part's rows are: in a piece of the input, or in slots."""

    piece: Any = None
    spans: Sequence[Span] = ()


def part_name(piece: int, number: int) -> str:
    """Name a part by the piece that it came from; the buckets count as one more piece."""
    return f"part-{piece:05d}-{number:05d}.parquet"


def part_files(name: str) -> list[str]:
    """Name the staged files of a fitted part."""
    return [f"{folder}/{name}" for folder in _FOLDERS.values()]


def piece_file(number: int, suffix: str) -> str:
    """Name the staged record or block of a piece."""
    return f"{SCRATCH}/pieces/{number:05d}.{suffix}"


def series_seconds(model: ModelOptions, z_names: Sequence[str], lengths: Ints) -> Floats:
    """Estimate the work on series of these lengths."""
    n_terms = model.const + model.trend + model.lags + len(z_names)
    distinct, inverse = np.unique(lengths, return_inverse=True)
    seconds = np.array([cost_of(model, n_terms, rows) for rows in distinct.tolist()], float)
    return np.take(seconds + HANDLING_ROW_SECONDS * distinct, inverse)


def survey_piece(piece: Any, source: PanelSource) -> Census | None:
    """Count the series of a piece, reading as little of it as its format allows."""
    return census(_read(source.read_series, piece))


def open_piece(numbered: tuple[int, Any], job: Job) -> Opened:
    """Read a piece, fit the series that can stay, and deal the rest into slots."""
    number, piece = numbered
    source, model = job.fitter.source, job.fitter.model
    staying, block, slots = deal(
        _read(source.read, piece),
        job.routing,
        lambda lengths: series_seconds(model, source.z_names, lengths),
        least_slices=32 if job.after_kill else 0,
    )
    tables = _keep(part_name(number, 0), job.fitter.fit(staying), job) if len(staying) else None
    if job.staging is None:
        return Opened(len(staying), slots, block, tables)
    if slots:
        job.staging.write_bytes(piece_file(number, "block"), block)
    job.staging.write_json(piece_file(number, "json"), [len(staying), slots])
    return Opened(len(staying), slots)


def without_block(opened: Opened) -> Opened:
    """Report on a piece whose block is to stay on the cluster."""
    return opened._replace(block=b"")


def cut_slot(opened: Opened, start: int, end: int) -> bytes:
    """Take one slot from a block that is held in memory."""
    return opened.block[start:end]


def fit_part(part: tuple[Any, ...], job: Job) -> Tables:
    """Fit the series in some slots; ``part`` is a name followed by their spans."""
    name, *spans = part
    table = _rows_at(Origin(spans=spans), job.fitter, job.staging)
    tables = joined([failed_tables(table, _KILLED)]) if job.after_kill else job.fitter.fit(table)
    return _keep(name, tables, job)


def tally_part(name: str, staging: Folder) -> Tally:
    """Sum up a staged part."""
    return tally_of(
        {
            table: staging.read_table(f"{_FOLDERS[table]}/{name}", columns)
            for table, columns in (
                ("series", None),
                ("breaks", ["series", "date", "size"]),
                ("digests", ["reused"]),
                ("charts", ["series"]),
            )
        }
    )


def complete_part(part: tuple[Any, ...], shared: tuple[Fitter, Folder]) -> list[str]:
    """Write a part's series with their q-values, and the charts that made the cut.

    A series that was reused, or that leads the panel from deep in its part, is drawn only now.
    """
    name, q_values, charted, undrawn, *origin = part
    fitter, staging = shared
    series = staging.read_table(f"{_FOLDERS['series']}/{name}")
    staging.write_table(f"series/{name}", with_q_values(series, q_values))
    if not charted:
        return [f"series/{name}"]
    charts = only(staging.read_table(f"{_FOLDERS['charts']}/{name}"), charted)
    if undrawn:
        rows = only(_rows_at(Origin(*origin), fitter, staging), undrawn)
        redrawn = replace(fitter, earlier=None, chart_share=1.0).fit(rows)["charts"]
        charts = in_order(pa.concat_tables([charts, redrawn]))
    staging.write_table(f"charts/{name}", charts)
    return [f"series/{name}", f"charts/{name}"]


def _read(read: Callable[[Any], Any], piece: Any) -> Any:
    try:
        return read(piece)
    except (InputError, FileNotFoundError) as error:
        if not any(isinstance(each, FileNotFoundError) for each in (error, error.__context__)):
            raise
        raise RunError(
            f"a worker cannot see the input that this process opened ({error}); it must stay "
            "where every worker has it at the same path, such as a shared volume or s3://"
        ) from None


def _rows_at(origin: Origin, fitter: Fitter, staging: Folder | None) -> pa.Table:
    if not origin.spans:
        return _read(fitter.source.read, origin.piece)
    held = [span for span in origin.spans if isinstance(span, bytes)]
    stored = [span for span in origin.spans if not isinstance(span, bytes)]
    if staging is not None:
        held += staging.read_ranges([(piece_file(n, "block"), a, b) for n, a, b in stored])
    return gather(held)


def _keep(name: str, tables: Tables, job: Job) -> Tables:
    if job.staging is None:
        return tables
    for table, folder in _FOLDERS.items():
        job.staging.write_table(f"{folder}/{name}", in_order(tables[table]))
    return {}
