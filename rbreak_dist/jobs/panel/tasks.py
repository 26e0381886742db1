"""The tasks of a panel run, as workers run them.

A stored run keeps everything in its staging folder, and each task writes its mark of completion
last. A run without a folder hands its tables back instead.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.panel.analyser import Analyser
from rbreak_dist.jobs.panel.parts import Origin, Storage, piece_file, read_input
from rbreak_dist.jobs.panel.shuffle import Census, Routing, Slot, census, split_by_series
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.store.schemas import Tables

# Reading a row, putting it in order and tabulating the results, whatever the model.
HANDLING_ROW_SECONDS = 1.5e-7
_KILLED = (
    "its batch killed every worker that tried to fit it, most likely for lack of memory; "
    "give the workers more, and run again with --overwrite"
)


@dataclass(frozen=True)
class Shared:
    """What every task of a run is given."""

    analyser: Analyser
    routing: Routing
    storage: Storage
    after_kill: bool = False
    """Set for the second try of tasks that kept killing their workers."""


class Opened(NamedTuple):
    """What became of a piece: the rows that were analysed at once, and the slots of the others."""

    rows_done: int
    slots: list[Slot]
    block: bytes = b""
    tables: Tables | None = None


def part_name(piece: int, number: int) -> str:
    """Name a part by the piece that it came from; the buckets count as one more piece."""
    return f"part-{piece:05d}-{number:05d}.parquet"


def series_seconds(seconds_of: Callable[[int], float], lengths: Ints) -> Floats:
    """Estimate the work on series of these lengths."""
    distinct, inverse = np.unique(lengths, return_inverse=True)
    seconds = np.array(list(map(seconds_of, distinct.tolist())), float)
    return np.take(seconds + HANDLING_ROW_SECONDS * distinct, inverse)


def survey_piece(piece: Any, source: PanelSource) -> Census | None:
    """Count the series of a piece, reading as little of it as its format allows."""
    return census(read_input(source.read_series, piece))


def open_piece(numbered: tuple[int, Any], shared: Shared) -> Opened:
    """Read a piece, analyse the series that can stay, and put the rest in slots."""
    number, piece = numbered
    analyser, storage = shared.analyser, shared.storage
    staying, block, slots = split_by_series(
        read_input(storage.source.read, piece),
        shared.routing,
        partial(series_seconds, partial(analyser.job.seconds, storage.source.z_names)),
        least_slices=32 if shared.after_kill else 0,
    )
    tables = storage.keep(part_name(number, 0), analyser.tables(staying)) if len(staying) else None
    if storage.staging is None:
        return Opened(len(staying), slots, block, tables)
    if slots:
        storage.staging.write_bytes(piece_file(number, "block"), block)
    storage.staging.write_json(piece_file(number, "json"), [len(staying), slots])
    return Opened(len(staying), slots)


def without_block(opened: Opened) -> Opened:
    """Report on a piece whose block is to stay on the cluster."""
    return opened._replace(block=b"")


def cut_slot(opened: Opened, start: int, end: int) -> bytes:
    """Take one slot from a block that is held in memory."""
    return opened.block[start:end]


def analyse_part(part: tuple[Any, ...], shared: Shared) -> Tables:
    """Analyse the series in some slots; ``part`` is a name followed by their addresses."""
    name, *slots = part
    analyser, table = shared.analyser, shared.storage.long_table(Origin(slots=slots))
    tables = analyser.failed(table, _KILLED) if shared.after_kill else analyser.tables(table)
    return shared.storage.keep(name, tables)
