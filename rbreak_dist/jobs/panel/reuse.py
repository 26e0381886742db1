"""Finds the series that an earlier run has already fitted, by a digest of data and options."""

from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.assembly import SeriesRows
from rbreak_dist.jobs.panel.shuffle import Hashes, name_hashes
from rbreak_dist.kernels.base.arrays import Flags, Ints
from rbreak_dist.kernels.base.digest import absorb
from rbreak_dist.store.run import Folder, Location, folder_at, read_manifest, table_parts
from rbreak_dist.store.schemas import Tables, only
from rbreak_dist.version import __version__


@dataclass(frozen=True)
class EarlierRun:
    """A whole run's digests, sorted, each with the number of the part that holds its results."""

    folder: Folder
    tables: tuple[str, ...]
    files: frozenset[str]
    parts: list[str]
    digests: Hashes
    part_of: Ints
    names: Hashes
    """Of the series, in the order of their digests."""
    options: dict[str, Any]
    """Those of the run, or none if another version made it."""

    def lookup(self, digests: Hashes, names: list[str]) -> tuple[Flags, list[Tables]]:
        """Mark the series that are unchanged, and read their results."""
        places = np.minimum(np.searchsorted(self.digests, digests), len(self.digests) - 1)
        found = self.digests[places] == digests
        wanted = pa.array(names, pa.string()).filter(found)
        groups = [
            {
                table: only(self.folder.read_table(name), wanted)
                for table in self.tables
                if (name := f"{table}/{self.parts[number]}") in self.files
            }
            for number in np.unique(self.part_of[places[found]])
        ]
        return found, groups

    def rows_of(self, table: str, names: pa.Array) -> list[pa.Table]:
        """Read a table's rows for the named series, changed or not, from each part with any."""
        numbers = np.unique(self.part_of[np.isin(self.names, name_hashes(names))])
        files = (f"{table}/{self.parts[number]}" for number in numbers)
        return [only(self.folder.read_table(name), names) for name in files if name in self.files]


def earlier_run(previous: Location | None, kind: str) -> EarlierRun | None:
    """Index a run for reuse. One that is gone or unreadable only means that all is fitted anew."""
    if previous is None:
        return None
    folder = folder_at(previous)
    try:
        manifest = read_manifest(folder, kind)
    except InputError:
        return None
    files = table_parts(manifest, "digests")
    listed = [folder.read_table(name, ["series", "digest"]) for name in files]
    if not sum(map(len, listed)):
        return None
    every = pa.concat_tables(listed)
    digests, series = every["digest"].to_numpy(), name_hashes(every["series"].combine_chunks())
    part_of = np.repeat(np.arange(len(files)), [len(part) for part in listed])
    order = np.argsort(digests)
    parts = [name.partition("/")[2] for name in files]
    names = frozenset(manifest["files"])
    tables = tuple(sorted({name.partition("/")[0] for name in names} - {"digests"}))
    options = manifest["options"] if manifest["version"] == __version__ else {}
    by_digest = digests[order], part_of[order], series[order]
    return EarlierRun(folder, tables, names, parts, *by_digest, options)


def series_digests(rows: SeriesRows, salt: str, known: Flags | None) -> Hashes:
    """Digest all that a series' results depend on; ``salt`` stands for the options and version."""
    batch = rows.batch
    notes = [
        "".join(warnings) + problem
        for warnings, problem in zip(rows.warnings, rows.problems, strict=True)
    ]
    # The first and last dates, with the steps and the clock between them, fix every other date.
    ends = (rows.labels(batch.offsets[:-1]), rows.labels(batch.offsets[1:] - 1))
    texts = [pa.array(rows.names, pa.string()), pa.array(notes, pa.string()), *ends]
    texts = [text.cast(pa.string()) for text in texts]
    digests = name_hashes(pc.binary_join_element_wise(*texts, salt, "\n", null_handling="replace"))
    digests = _with_known(digests, batch.offsets, known)
    return _absorbed(digests, batch.offsets, batch.y, batch.step, batch.clock, batch.z)


def batch_digests(batch: Batch, salt: str, known: Flags | None) -> Hashes:
    """Digest the numbers and dates of each series, which may have no rows; names do not count."""
    assert batch.calendar is not None
    lengths = np.diff(batch.offsets)
    digests = name_hashes(pa.array([salt])) + batch.calendar.frequency.astype(np.uint64)
    # Uneven dates are numbered on from the series before.
    steps = batch.step - batch.step[np.repeat(batch.offsets[:-1], lengths)]
    dates = batch.calendar.dates[batch.calendar.code]
    digests = _with_known(digests, batch.offsets, known)
    return _absorbed(digests, batch.offsets, batch.y, steps, batch.clock, dates, batch.z)


def _with_known(digests: Hashes, offsets: Ints, known: Flags | None) -> Hashes:
    """Take in the places of the known rows, so that a series without any keeps its digest."""
    if known is None:
        return digests
    rows = np.flatnonzero(known)
    edges = rows.searchsorted(offsets)
    return _absorbed(digests, edges, rows + 1 - np.repeat(offsets[:-1], np.diff(edges)))


def _absorbed(digests: Hashes, offsets: Ints, *arrays: NDArray[Any]) -> Hashes:
    for values in arrays:
        words = np.require(values, requirements=["C", "W"]).reshape(-1).view(np.uint64)
        absorb(digests, offsets * prod(values.shape[1:]), words)
    return digests


def warm_up_digests() -> None:
    """Compile or load the kernel once, before workers would each do so."""
    absorb(np.zeros(0, np.uint64), np.zeros(1, np.int64), np.zeros(0, np.uint64))
