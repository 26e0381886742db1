"""The one way in: any source as raw tables."""

import hashlib
import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import constant, stacked
from rbreak_dist.io.columns.frames import is_frame, open_frame
from rbreak_dist.io.columns.raw import FILE_COLUMN, Place, RawTable
from rbreak_dist.io.formats.delimited import WHOLE_BYTES, open_large_text, open_small_text
from rbreak_dist.io.formats.files import File, unpacked
from rbreak_dist.io.formats.held_tables import open_arrow, open_stata
from rbreak_dist.io.formats.lakes import open_delta
from rbreak_dist.io.formats.listing import find_files, place_of
from rbreak_dist.io.formats.workbook import WORKBOOKS, open_workbook
from rbreak_dist.io.options import FileOptions

_OPENERS = {"text": open_small_text, "arrow": open_arrow, "stata": open_stata}
_OPENERS |= {kind: partial(open_workbook, kind=kind) for kind in WORKBOOKS}


def open_raw(source: Any, options: FileOptions, *, plain: bool = False) -> list[RawTable]:
    """Open a source as one table, or as one for each file if their columns differ."""
    if is_frame(source):
        return [open_frame(source)]
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"a {type(source).__name__} cannot be read: give a path, a URL, "
            "a pandas or Dask frame, or one that offers an Arrow stream, as those of polars do"
        )
    place = place_of(source)
    if place.is_delta:
        return [open_delta(place.system, place.path, place.shown)]
    files, notes = find_files(place)
    name = files[0].name if len(files) == 1 else os.path.basename(os.fspath(source).rstrip("/"))
    first, *others = _open_files(files, name, options, plain=plain)
    return [replace(first, notes=notes + first.notes), *others]


def _open_files(
    files: list[File], name: str, options: FileOptions, *, plain: bool
) -> list[RawTable]:
    first = unpacked(files[0], options.sheet)
    if first[1] == "parquet":
        from rbreak_dist.io.formats.parquet import open_parquet

        raw = _held_if_streamed(open_parquet([first[0], *files[1:]], name), files)
        return [replace(raw, notes=first[2] + raw.notes)]
    opened = [first, *(unpacked(file, options.sheet) for file in files[1:])]
    for file in [file for file, kind, _ in opened if kind == "parquet"][:1]:
        raise InputError(f"{file.name} is Parquet and {files[0].name} is not; read them apart")
    if options.sheet is not None and not any(
        kind in WORKBOOKS or file.member for file, kind, _ in opened
    ):
        raise InputError(f"--sheet was given, but {name} is not a workbook or a zip archive")
    files = [file for file, _, _ in opened]
    notes = tuple(note for *_, some in opened for note in some)
    is_text = all(kind == "text" for _, kind, _ in opened)
    if is_text and sum(file.size for file in files) > WHOLE_BYTES:
        tables = [_held_if_streamed(open_large_text(files, name, options, plain=plain), files)]
    else:
        tables = [_OPENERS[kind](file, options, plain=plain) for file, kind, _ in opened]
        if len(tables) > 1 and len({frozenset(raw.columns) for raw in tables}) == 1:
            tables = [_joined(tables, files, name)]
    return [replace(tables[0], notes=notes + tables[0].notes), *tables[1:]]


def sampled_whole(raw: RawTable) -> RawTable:
    """Load all of a table as its sample."""
    if raw.loader is None or raw.complete:
        return raw
    loader, parts = raw.loader, raw.split(max(raw.n_rows, 1))
    tables = [loader.load(part, raw.columns) for part in parts]
    place = _in_turn([partial(loader.place, part) for part in parts], list(map(len, tables)))
    return replace(
        raw, sample=stacked(tables), place=place, n_rows=sum(map(len, tables)), complete=True
    )


def _held_if_streamed(raw: RawTable, files: Sequence[File]) -> RawTable:
    """Keep a table in memory if workers could not read its file again."""
    return raw if files[0].content is None else replace(sampled_whole(raw), loader=None)


def _in_turn(places: Sequence[Place], lengths: Sequence[int]) -> Place:
    """Say where a row lies, for tables that were put one below another."""
    bounds = np.cumsum([0, *lengths])

    def place(row: int) -> str:
        number = int(np.searchsorted(bounds, row, side="right")) - 1
        return places[number](row - int(bounds[number]))

    return place


def _joined(tables: Sequence[RawTable], files: Sequence[File], name: str) -> RawTable:
    lengths = [raw.n_rows for raw in tables]

    samples = [
        raw.sample.append_column(FILE_COLUMN, constant(file.stem, raw.n_rows))
        for raw, file in zip(tables, files, strict=True)
    ]
    return replace(
        tables[0],
        name=name,
        format=f"{tables[0].format}, {len(tables):,} files",
        fingerprint=hashlib.sha256(
            "".join(raw.name + raw.fingerprint for raw in tables).encode()
        ).hexdigest(),
        sample=stacked(samples),
        place=_in_turn([raw.place for raw in tables], lengths),
        n_rows=sum(lengths),
        from_paths=(*tables[0].from_paths, FILE_COLUMN),
        notes=tuple(note for raw in tables for note in raw.notes),
    )
