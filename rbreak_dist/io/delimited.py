"""CSV and its kin: a small file whole, a large one in runs of lines that workers read alone."""

import csv
import itertools
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import IO

import numpy as np
import pyarrow as pa

from rbreak_dist.core.errors import InputError
from rbreak_dist.io.block import Block, find_block
from rbreak_dist.io.cells import constant, stacked
from rbreak_dist.io.files import File, fingerprint_of
from rbreak_dist.io.grid import grid_of
from rbreak_dist.io.options import FileOptions
from rbreak_dist.io.raw import RawTable
from rbreak_dist.io.text import Dialect, decode, dialect_of, split_rows

WHOLE_BYTES = 8 * 2**20
"""Text up to this size is read whole, and may hold notes anywhere."""
_HEAD_BYTES = 2**18
_HEAD_LINES = 40
_SAMPLE_BYTES = 2**19
_MOST_PART_BYTES = 48 * 2**20
_LINE_END = re.compile(r"\r*\n|\r")


def block_table(file: File, block: Block, format_: str, word: str = "line") -> RawTable:
    """Wrap the body that was found in a file that was read whole."""
    table = block.table
    for key, value in file.partition:
        if key not in table.column_names:
            table = table.add_column(0, key, constant(value, len(table)))
    return RawTable(
        file.name,
        format_ + (f", names on {word} {block.header_line}" if block.header_line > 1 else ""),
        fingerprint_of([file]),
        table,
        lambda row: f"{word} {block.lines[row]} of {file.name}",
        len(table),
        as_typed=True,
        from_paths=tuple(key for key, _ in file.partition),
        codes=block.codes,
        notes=block.notes,
    )


def open_small_text(file: File, options: FileOptions, *, plain: bool) -> RawTable:
    """Read a file whole."""
    dialect, block, _ = _first_lines(file, file.read(), options, plain=plain)
    raw = block_table(file, block, dialect.words)
    return replace(raw, delimiter=dialect.delimiter, notes=dialect.notes + raw.notes)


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


def open_large_text(
    files: Sequence[File], name: str, options: FileOptions, *, plain: bool
) -> RawTable:
    """Find the body of each file from its first and last lines, and sample it throughout."""
    bodies, blocks = zip(*(_body_of(file, options, plain=plain) for file in files), strict=True)
    from_paths = tuple(dict.fromkeys(key for file in files for key, _ in file.partition))
    names = blocks[0].table.column_names
    for file, block in zip(files, blocks, strict=True):
        if set(block.table.column_names) != set(names):
            raise InputError(
                f"{file.name} does not have the columns of {files[0].name}; read them one at a time"
            )
    columns = [*(key for key in from_paths if key not in names), *names]
    windows = _parts(bodies, _SAMPLE_BYTES)
    # A packed file can be read only from its start.
    spots = np.linspace(
        0, len(windows) - 1, 2 if files[0].packing or len(names) > 500 else 8
    ).astype(int)
    sampled = tuple(lines for spot in np.unique(spots) for lines in windows[spot])
    loader = TextLoader()
    sample = loader.load(sampled, columns)
    row_bytes = sum(lines.stop - lines.start for lines in sampled) / max(len(sample), 1)
    dialect = bodies[0].dialect
    return RawTable(
        name,
        dialect.words + (f", {len(files):,} files" if len(files) > 1 else ""),
        fingerprint_of(files),
        sample,
        lambda row: loader.place(sampled, row),
        int(sum(len(lines.body) for lines in bodies) / row_bytes),
        complete=False,
        loader=loader,
        split=lambda rows: _parts(bodies, min(int(rows * row_bytes) + 1, _MOST_PART_BYTES)),
        as_typed=True,
        delimiter=dialect.delimiter,
        from_paths=from_paths,
        codes=blocks[0].codes,
        notes=dialect.notes + tuple(note for block in blocks for note in block.notes),
    )


def _first_lines(
    file: File, content: bytes, options: FileOptions, *, plain: bool
) -> tuple[Dialect, Block, list[tuple[int, list[str]]]]:
    dialect = dialect_of(content, file.name, options)
    rows = list(split_rows(decode(content, dialect, file.name), dialect.delimiter, file.name))
    if rows and rows[0][1][:1] and rows[0][1][0].lower().startswith("sep="):
        rows = rows[1:]
    grid = grid_of(rows, file.name, options.missing)
    return dialect, find_block(grid, file.name, options.header, plain=plain), rows


def _body_of(file: File, options: FileOptions, *, plain: bool) -> tuple[Lines, Block]:
    size = _HEAD_BYTES
    while (head := file.read(0, size)).count(b"\n") + head.count(
        b"\r"
    ) < _HEAD_LINES and size < file.size:
        size *= 4
    dialect = dialect_of(head, file.name, options)
    if size < file.size:
        text = head.decode(dialect.encoding, "ignore")
        ends = [end.end() for end in _LINE_END.finditer(text)]
        whole = next(
            (end for end in reversed(ends[-200:]) if text.count('"', 0, end) % 2 == 0), None
        )
        head = head[: len(text[: whole or max(ends, default=None)].encode(dialect.encoding))]
    dialect, block, rows = _first_lines(file, head, options, plain=plain)
    if not len(block.lines):
        return Lines(file, dialect, (), range(0), 0, 0), block
    if dialect.delimiter == " ":
        raise InputError(f"{file.name} is too large to be split at spaces; use commas or tabs")
    text = head.decode(dialect.encoding)
    starts = [0, *(end.end() for end in _LINE_END.finditer(text)), len(text)]
    start = len(text[: starts[block.lines[0] - 1]].encode(dialect.encoding))
    width = len(dict(rows)[int(block.lines[0])])
    names = dict(zip(block.columns, block.table.column_names, strict=True))
    by_cell = tuple(names.get(column, f"\0{column}") for column in range(width))
    if size >= file.size or block.ends_early:
        stop = len(text[: starts[block.lines[-1]]].encode(dialect.encoding))
    else:
        stop = _end_of_body(file, dialect, width)
    return Lines(file, dialect, by_cell, range(start, stop), start, stop), block


def _end_of_body(file: File, dialect: Dialect, width: int) -> int:
    """Step back over a footer: last lines in which no cell starts like a number."""
    start = max(file.size - 2**16, 0) // 4 * 4
    stop = file.size
    lines = file.read(start).decode(dialect.encoding, "replace").splitlines(keepends=True)
    for line in reversed(lines[1:]):
        cells = next(csv.reader([line.strip("\r\n\0")], delimiter=dialect.delimiter), [])
        if any(re.match(r"\s*-?\d", cell) for cell in cells) or sum(map(bool, cells)) >= max(
            width, 2
        ):
            break
        stop -= len(line.encode(dialect.encoding, "replace"))
    return stop


def _parts(bodies: Sequence[Lines], size: int) -> list[tuple[Lines, ...]]:
    parts: list[list[Lines]] = [[]]
    filled = 0
    for body in bodies:
        for start in body.body[::size]:
            stop = min(start + size, body.stop)
            if filled + stop - start > size:
                parts.append([])
                filled = 0
            filled += stop - start
            parts[-1].append(replace(body, start=start, stop=stop))
    return [tuple(part) for part in parts]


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
        ends = [end.end() for _, end in zip(range(200), _LINE_END.finditer(text), strict=False)]
        for begin, end in itertools.pairwise(ends):
            # A line end inside a quoted cell is followed by something other than a whole row.
            line = text[begin:end]
            if '"' not in text or (
                line.count('"') % 2 == 0 and _width(line, lines) == len(lines.names)
            ):
                return place + len(text[:begin].encode(codec, "surrogatepass"))
        if at_end:
            return min(limit, len(content))
        reach *= 4


def _width(line: str, lines: Lines) -> int:
    return len(next(csv.reader([line.rstrip("\r\n")], delimiter=lines.dialect.delimiter), []))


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
    known = dict(lines.file.partition)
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
