"""Runs of lines of a large text file, which workers read without regard to each other."""

import csv
import io
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import IO

import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import constant, stacked
from rbreak_dist.io.columns.raw import FILE_COLUMN
from rbreak_dist.io.formats.files import File
from rbreak_dist.io.formats.text import Dialect, decode, split_rows

LINE_END = re.compile(r"\r*\n|\r")
_LINES_TO_TRY = 200


@dataclass(frozen=True)
class Lines:
    """The rows of a file's body that start within bytes ``start:stop``."""

    file: File
    dialect: Dialect
    names: tuple[str, ...]
    """One for each cell of a row."""
    body: range
    start: int
    stop: int


@dataclass(frozen=True)
class TextLoader:
    """Loads parts, each a tuple of ``Lines``, as columns of text."""

    def load(self, part: Sequence[Lines], columns: Sequence[str]) -> pa.Table:
        """Read some columns of a part."""
        return stacked([_parse(lines, columns) for lines in part])

    def place(self, part: Sequence[Lines], row: int) -> str:
        """Say where a part's row lies, by counting the lines before it."""
        for lines in part:
            first, content = _content(lines)
            text = decode(content, lines.dialect, lines.file.name)
            for line, cells in split_rows(text, lines.dialect.delimiter, lines.file.name):
                row -= bool(cells)
                if row < 0:
                    return f"line {_lines_before(lines, first) + line} of {lines.file.name}"
        return f"a line of {part[-1].file.name}"


def _content(lines: Lines) -> tuple[int, bytearray]:
    """Read whole rows. Neighbours cut at the same place, since both look from the same byte."""
    unit = len("\n".encode(lines.dialect.encoding))
    start, stop = (place - (place - lines.body.start) % unit for place in (lines.start, lines.stop))
    with lines.file.open() as stream:
        stream.seek(start)
        content = bytearray(stream.read(min(stop + 2**16, lines.body.stop) - start))
        first, last = (
            place - start
            if place in (lines.body.start, lines.body.stop)
            else _row_start(lines, stream, content, place - start, lines.body.stop - start)
            for place in (start, stop)
        )
    del content[last:], content[:first]
    return start + first, content


def _row_start(lines: Lines, stream: IO[bytes], content: bytearray, place: int, limit: int) -> int:
    """Find the first row that starts after ``place``, reading on into ``content`` as needed."""
    encoding, reach = lines.dialect.encoding, 2**16
    while True:
        content += stream.read(max(min(place + reach, limit) - len(content), 0))
        window = bytes(content[place : place + reach])
        # Latin-1 keeps a byte a character, even in the middle of a longer one.
        codec = encoding if len("\n".encode(encoding)) > 1 else "latin-1"
        text = window.decode(codec, "surrogatepass")
        at_end = place + reach >= limit or len(window) < reach
        ends = [end.end() for end in itertools.islice(LINE_END.finditer(text), _LINES_TO_TRY)]
        # A line end inside a quoted cell is followed by something other than whole rows.
        whole = (end for end in ends[:-1] if _starts_rows(text[end : ends[-1]], lines))
        ragged = ends[0] if len(ends) == _LINES_TO_TRY else None
        if found := next(whole, ragged):
            return place + len(text[:found].encode(codec, "surrogatepass"))
        if at_end:
            return min(limit, len(content))
        reach *= 4


def _starts_rows(text: str, lines: Lines) -> bool:
    if '"' not in text:
        return True
    reader = csv.reader(
        io.StringIO(text, newline=None), delimiter=lines.dialect.delimiter, strict=True
    )
    try:
        return all(
            len(cells) == len(lines.names) for cells in itertools.islice(filter(None, reader), 2)
        )
    except csv.Error:
        return False


def _parse(lines: Lines, columns: Sequence[str]) -> pa.Table:
    from pyarrow import csv as arrow_csv

    first, content = _content(lines)
    encoding, name = lines.dialect.encoding, lines.file.name
    utf8 = content if encoding == "utf-8" else decode(content, lines.dialect, name).encode()
    present = set(lines.names)
    stored = [column for column in columns if column in present]
    block_size = max(2**20, 1000 * len(present))
    try:
        table = arrow_csv.read_csv(
            pa.py_buffer(utf8 or b"\n"),
            arrow_csv.ReadOptions(
                column_names=lines.names, use_threads=False, block_size=block_size
            ),
            arrow_csv.ParseOptions(
                delimiter=lines.dialect.delimiter, newlines_in_values=b'"' in utf8
            ),
            arrow_csv.ConvertOptions(
                column_types=dict.fromkeys(stored, pa.string()), include_columns=stored
            ),
        )
    except pa.ArrowInvalid:
        table = _parse_ragged(lines, first, decode(content, lines.dialect, name))
    arrays = dict(zip(table.column_names, table.columns, strict=True))
    known = {**dict(lines.file.partition), FILE_COLUMN: lines.file.stem}
    for column in set(columns) - present:
        arrays[column] = constant(known.get(column), len(table))
    return pa.Table.from_arrays([arrays[column] for column in columns], columns)


def _parse_ragged(lines: Lines, first: int, text: str) -> pa.Table:
    """Read rows that differ only in empty cells at their end, and name any other."""
    width = len(lines.names)
    columns: list[list[str]] = [[] for _ in range(width)]
    for line, cells in split_rows(text, lines.dialect.delimiter, f"a part of {lines.file.name}"):
        if any(cell.strip() for cell in cells[width:]):
            raise InputError(
                f"line {_lines_before(lines, first) + line} of {lines.file.name} has {len(cells)} "
                f"cells where the others have {width}; mend it, or quote cells that hold the "
                "delimiter"
            )
        if cells:
            for column, cell in zip(columns, cells + [""] * width, strict=False):
                column.append(cell)
    return pa.Table.from_arrays([pa.array(column, pa.string()) for column in columns], lines.names)


def _lines_before(lines: Lines, place: int) -> int:
    feeds = returns = 0
    with lines.file.open() as stream:
        while place > 0 and (chunk := stream.read(min(place, 2**24))):
            feeds += chunk.count("\n".encode(lines.dialect.encoding))
            returns += chunk.count("\r".encode(lines.dialect.encoding))
            place -= len(chunk)
    return feeds or returns
