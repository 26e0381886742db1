"""Parquet files and Hive folders, read in runs of row groups."""

import itertools
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.arrow_types import (
    UNNAMED_INDEX,
    fiscal_notes,
    lost_index,
    pandas_metadata,
    plain_column,
    range_index,
)
from rbreak_dist.io.columns.cells import constant, is_text, stacked
from rbreak_dist.io.columns.raw import RawTable
from rbreak_dist.io.formats.files import File, fingerprint_of

_WHOLE_CELLS = 3_000_000
_SAMPLE_CELLS = 200_000
_FLOAT = pa.float64().id


@dataclass(frozen=True)
class Rows:
    """Rows ``start:stop`` of a file."""

    file: File
    start: int
    stop: int


@dataclass(frozen=True)
class ParquetLoader:
    """Loads parts, each a tuple of ``Rows``."""

    def load(self, part: Sequence[Rows], columns: Sequence[str]) -> pa.Table:
        """Read some columns of a part; text comes as dictionaries."""
        return stacked([_read(rows, columns) for rows in part])

    def place(self, part: Sequence[Rows], row: int) -> str:
        """Say where a part's row lies."""
        for rows in part:
            if row < rows.stop - rows.start:
                break
            row -= rows.stop - rows.start
        return f"row {rows.start + row + 1} of {rows.file.name}"


@dataclass(frozen=True)
class _Footer:
    names: list[str]
    bounds: list[int]
    """Of the row groups."""
    notes: tuple[str, ...]
    lost_dates: str


def open_parquet(files: Sequence[File], name: str) -> RawTable:
    """Read the files' footers and a sample; a small table is its own sample."""
    with ThreadPoolExecutor(8) as pool:
        footers = list(pool.map(_footer, files))
    from_paths = tuple(dict.fromkeys(key for file in files for key, _ in file.partition))
    stored = dict.fromkeys(column for footer in footers for column in footer.names)
    columns = [*(key for key in from_paths if key not in stored), *stored]
    groups = [
        Rows(file, start, stop)
        for file, footer in zip(files, footers, strict=True)
        for start, stop in itertools.pairwise(footer.bounds)
        if stop > start
    ]
    n_rows = sum(rows.stop - rows.start for rows in groups)
    if not n_rows:
        raise InputError(f"{name} has 0 rows")
    complete = n_rows * len(columns) <= _WHOLE_CELLS and len(files) <= 500
    if complete:
        sampled = _runs(groups, n_rows)[0]
    else:
        length = max(_SAMPLE_CELLS // len(columns), 20)
        picks = sorted({0, 1 % len(groups), len(groups) // 2, len(groups) - 1})
        sampled = tuple(
            Rows(rows.file, rows.start, min(rows.stop, rows.start + length))
            for rows in (groups[number] for number in picks)
        )
    loader = ParquetLoader()
    return RawTable(
        name,
        "Parquet" + (f", {len(files):,} files" if len(files) > 1 else ""),
        fingerprint_of(files),
        loader.load(sampled, columns),
        lambda row: loader.place(sampled, row),
        n_rows,
        complete=complete,
        loader=loader,
        split=lambda rows: _runs(groups, rows),
        columnar=True,
        from_paths=from_paths,
        notes=footers[0].notes,
        lost_dates=next(filter(None, (footer.lost_dates for footer in footers)), ""),
    )


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    try:
        if file.is_local and not file.packing:
            file.check_unchanged()
            with pa.OSFile(file.path) as stream:
                yield stream
            file.check_unchanged()
        else:
            with file.open() as stream:
                yield stream
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError, OSError) as error:
        if getattr(error, "errno", None):
            raise
        raise InputError(f"{file.name} is not a whole Parquet file: {error}") from None


def _footer(file: File) -> _Footer:
    with _opened(file) as stream:
        parquet = pq.ParquetFile(stream)
        sizes = [parquet.metadata.row_group(n).num_rows for n in range(parquet.num_row_groups)]
        schema = parquet.schema_arrow
    names = ["" if name == UNNAMED_INDEX else name for name in schema.names]
    if len(set(names)) < len(names):
        raise InputError(f"{file.name} has two columns with the same name; rename one")
    bounds, lost = [0, *itertools.accumulate(sizes)], ""
    if index := range_index(schema):
        if len(index[1]) == bounds[-1]:
            names = [index[0], *names]
        elif bounds[-1]:
            lost = lost_index(*index, file.name, bounds[-1])
    return _Footer(names, bounds, fiscal_notes(pandas_metadata(schema)), lost)


def _runs(groups: Sequence[Rows], size: int) -> list[tuple[Rows, ...]]:
    """Join row groups into parts of about ``size`` rows, and cut those far above it."""
    parts: list[list[Rows]] = [[]]
    filled = 0
    for group in groups:
        length = group.stop - group.start
        cuts = np.linspace(group.start, group.stop, max(length // size, 1) + 1).astype(int).tolist()
        for start, stop in itertools.pairwise(cuts):
            if filled and filled + stop - start > size:
                parts.append([])
                filled = 0
            filled += stop - start
            if parts[-1] and parts[-1][-1].file is group.file:
                start = parts[-1].pop().start
            parts[-1].append(Rows(group.file, start, stop))
    return [tuple(part) for part in parts]


def _read(rows: Rows, columns: Sequence[str]) -> pa.Table:
    with _opened(rows.file) as stream:
        # INT96, which Spark and Hive write, has dates that nanoseconds cannot hold.
        opened = partial(pq.ParquetFile, stream, coerce_int96_timestamp_unit="us")
        footer = opened()
        schema = footer.schema_arrow
        kinds = dict(zip(schema.names, schema.types, strict=True))
        stored = [name for name in (name or UNNAMED_INDEX for name in columns) if name in kinds]
        # A wide table is nearly all floats, which need no closer look.
        others = [name for name in stored if kinds[name].id != _FLOAT]
        text = [name for name in others if is_text(kinds[name])]
        parquet = opened(metadata=footer.metadata, read_dictionary=text) if text else footer
        table = _rows_of(parquet, rows, stored)
    arrays = dict(zip(table.column_names, table.columns, strict=True))
    for field in map(table.schema.field, others):
        arrays[field.name] = plain_column(arrays[field.name], field)
    length = rows.stop - rows.start
    if (index := range_index(schema)) and len(index[1]) == footer.metadata.num_rows:
        span = index[1][rows.start : rows.stop]
        arrays[index[0] or UNNAMED_INDEX] = pa.array(np.arange(span.start, span.stop, span.step))
    for key, value in rows.file.partition:
        arrays.setdefault(key, constant(value, length))
    absent = pa.nulls(length)
    return pa.Table.from_arrays(
        [arrays.get(name or UNNAMED_INDEX, absent) for name in columns], columns
    )


def _rows_of(parquet: Any, rows: Rows, columns: list[str]) -> pa.Table:
    sizes = [parquet.metadata.row_group(n).num_rows for n in range(parquet.num_row_groups)]
    bounds = np.cumsum([0, *sizes])
    first = int(np.searchsorted(bounds, rows.start, side="right")) - 1
    last = int(np.searchsorted(bounds, rows.stop))
    groups = list(range(first, last))
    if (bounds[first], bounds[last]) == (rows.start, rows.stop) or not columns:
        return parquet.read_row_groups(groups, columns, use_threads=False)
    batches, at = [], int(bounds[first])
    size = min(rows.stop - rows.start, 2**18)
    for batch in parquet.iter_batches(size, groups, columns, use_threads=False):
        if at + len(batch) > rows.start:
            skipped = max(rows.start - at, 0)
            batches.append(batch.slice(skipped, rows.stop - at - skipped))
        at += len(batch)
        if at >= rows.stop:
            break
    return pa.Table.from_batches(batches)
