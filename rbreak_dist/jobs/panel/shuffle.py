"""Brings the rows of each series together, moving only the rows that have to move.

A survey of the series' names finds those that straddle pieces of the input. Each piece then splits
its rows into slots: straddlers go to buckets by the hash of their name, and series that it holds
whole stay where they are, or go to slices of their own if they are too much work for one task.
A piece's slots lie end to end in one block, so that a later task reads just its own byte ranges.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rbreak_dist.kernels.base.arrays import Floats, Ints

Hashes = NDArray[np.uint64]
Census = tuple[Hashes, Ints]
"""The series in one piece, and the rows of each."""

BUCKET_ROWS = 1_000_000
# With shorter runs than this, a list of a piece's series would be a large share of the piece.
_SHORTEST_RUN = 20
# Fits that take this long for each row make the cost of moving the rows negligible.
_COSTLY_ROW_SECONDS = 3e-6


@dataclass(frozen=True)
class Routing:
    """Where rows go. It depends on the input and the model, never on the cluster."""

    buckets: int
    straddlers: Hashes | None
    """Sorted hashes of the series that lie in several pieces; None stands for every series."""
    part_seconds: float


class Slot(NamedTuple):
    """A range of bytes in a piece's block. Numbers from ``Routing.buckets`` on are its slices."""

    number: int
    start: int
    end: int
    rows: int


def name_hashes(names: pa.Array) -> Hashes:
    """Hash text in a way that is the same in every process."""
    hashes: Hashes = pd.util.hash_array(names.to_numpy(zero_copy_only=False), categorize=False)
    return hashes


def census(series: pa.Array | pa.ChunkedArray) -> Census | None:
    """Count the rows of each series in a piece; None if the piece is not grouped enough."""
    names, codes = _coded(series)
    rows = np.bincount(codes, minlength=len(names))
    present = np.flatnonzero(rows)
    if len(present) > max(1000, len(codes) // _SHORTEST_RUN):
        return None
    return name_hashes(names.take(present)), rows[present]


def find_straddlers(censuses: Iterable[Census | None]) -> tuple[Hashes | None, float]:
    """Find the series that lie in several pieces, and their share of all rows."""
    counted = []
    for piece in censuses:
        if piece is None:
            return None, 1.0
        counted.append(piece)
    hashes, rows = (np.concatenate(column) for column in zip(*counted, strict=True))
    distinct, inverse, pieces = np.unique(hashes, return_inverse=True, return_counts=True)
    share = float(rows[pieces[inverse] > 1].sum() / max(rows.sum(), 1))
    return (None, 1.0) if share > 0.5 else (distinct[pieces > 1], share)


def bucket_count(rows: float, parts_wanted: float, most_for_speed: int) -> int:
    """Choose enough buckets to bound memory and, up to a limit, to spread the work.

    A power of two keeps the buckets of a later, larger run nested within these.
    """
    needed = max(1, rows / BUCKET_ROWS, min(parts_wanted, most_for_speed))
    return int(2 ** math.ceil(math.log2(needed)))


def split_by_series(
    table: pa.Table, routing: Routing, seconds_of: Callable[[Ints], Floats], least_slices: int = 0
) -> tuple[pa.Table, bytes, list[Slot]]:
    """Split a piece into the rows to fit at once, a block of the other rows, and its slots."""
    table = table.unify_dictionaries()
    names, codes = _coded(table["series"])
    rows = np.bincount(codes, minlength=len(names))
    slot_of = _slots(name_hashes(names), rows, routing, seconds_of, least_slices)
    if (slot_of[rows > 0] < 0).all():
        return table, b"", []
    row_slots = slot_of.astype(np.min_scalar_type(-int(slot_of.max()) - 1))[codes]
    moving = np.flatnonzero(row_slots >= 0)
    moved = table.take(moving[np.argsort(row_slots[moving], kind="stable")]).combine_chunks()
    sink, slots, done = pa.BufferOutputStream(), [], 0
    for number, count in enumerate(np.bincount(row_slots[moving]).tolist()):
        if count:
            start = sink.tell()
            with pa.ipc.new_stream(sink, moved.schema) as writer:
                writer.write_table(_compact(moved.slice(done, count)))
            slots.append(Slot(number, start, sink.tell(), count))
            done += count
    return table.filter(row_slots < 0), sink.getvalue().to_pybytes(), slots


def gather(slots: Sequence[bytes]) -> pa.Table:
    """Join the slots that several pieces hold for one part."""
    return pa.concat_tables([pa.ipc.open_stream(slot).read_all() for slot in slots])


def _coded(series: pa.Array | pa.ChunkedArray) -> tuple[pa.Array, NDArray[np.integer]]:
    if isinstance(series, pa.ChunkedArray):
        series = series.unify_dictionaries().combine_chunks()
    return series.dictionary, series.indices.to_numpy()


def _slots(
    hashes: Hashes,
    rows: Ints,
    routing: Routing,
    seconds_of: Callable[[Ints], Floats],
    least_slices: int,
) -> Ints:
    """Give each series its slot, or -1 if it stays."""
    slots = (hashes % np.uint64(routing.buckets)).astype(np.int64)
    if routing.straddlers is None:
        return slots
    whole = np.flatnonzero(~np.isin(hashes, routing.straddlers) & (rows > 0))
    seconds = seconds_of(rows[whole])
    total = seconds.sum()
    if least_slices or total > max(2 * routing.part_seconds, _COSTLY_ROW_SECONDS * rows.sum()):
        slices = min(max(least_slices, math.ceil(total / routing.part_seconds)), len(whole))
        slots[whole] = routing.buckets + (np.cumsum(seconds) - seconds / 2) * slices // total
    else:
        slots[whole] = -1
    return slots


def _compact(table: pa.Table) -> pa.Table:
    """Drop the dictionary entries that no row uses: each slot would repeat them all."""
    for index, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):
            column = table.column(index).chunk(0)
            used = pc.dictionary_encode(column.indices)
            compact = pa.DictionaryArray.from_arrays(
                used.indices.cast(field.type.index_type), column.dictionary.take(used.dictionary)
            )
            table = table.set_column(index, field, compact)
    return table
