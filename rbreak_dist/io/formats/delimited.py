"""CSV and its kin: a small file whole, a large one in runs of lines that workers read alone."""

import csv
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.raw import FILE_COLUMN, RawTable
from rbreak_dist.io.columns.vocabulary import names_metadata
from rbreak_dist.io.formats.files import File, fingerprint_of, with_partition
from rbreak_dist.io.formats.find_table import Block, find_block
from rbreak_dist.io.formats.grid import grid_of
from rbreak_dist.io.formats.lines import LINE_END, Lines, TextLoader
from rbreak_dist.io.formats.text import Dialect, decode, dialect_of, split_rows
from rbreak_dist.io.options import FileOptions

WHOLE_BYTES = 8 * 2**20
"""Text up to this size is read whole, and may hold notes anywhere."""
_HEAD_BYTES = 2**18
_HEAD_LINES = 40
_SAMPLE_BYTES = 2**19
_MOST_PART_BYTES = 48 * 2**20


def block_table(file: File, block: Block, format_: str, word: str = "line") -> RawTable:
    """Wrap the body that was found in a file that was read whole."""
    table = with_partition(block.table, file)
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


def open_large_text(
    files: Sequence[File], name: str, options: FileOptions, *, plain: bool
) -> RawTable:
    """Find the body of each file from its first and last lines, and sample it throughout."""
    first, block = _body_of(files[0], options, plain=plain)
    bodies = [first, *(_body_like(first, file, options, plain=plain) for file in files[1:])]
    if not any(lines.body for lines in bodies):
        raise InputError(f"{name} has names of columns but 0 rows of data")
    from_paths = tuple(dict.fromkeys(key for file in files for key, _ in file.partition))
    names = block.table.column_names
    columns = [*(key for key in from_paths if key not in names), *names]
    if len(files) > 1:
        columns, from_paths = [*columns, FILE_COLUMN], (*from_paths, FILE_COLUMN)
    windows = _parts(bodies, _SAMPLE_BYTES)
    # A packed file can be read only from its start.
    spots = np.linspace(
        0, len(windows) - 1, 2 if files[0].packing or len(names) > 500 else 8
    ).astype(int)
    sampled = tuple(lines for spot in np.unique(spots) for lines in windows[spot])
    loader = TextLoader()
    sample = loader.load(sampled, columns)
    row_bytes = sum(lines.stop - lines.start for lines in sampled) / max(len(sample), 1)
    dialect = first.dialect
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
        codes=block.codes,
        notes=dialect.notes + block.notes,
    )


def _first_lines(
    file: File, content: bytes, options: FileOptions, *, plain: bool
) -> tuple[Dialect, Block, list[tuple[int, list[str]]]]:
    dialect = dialect_of(content, file.name, options)
    text = decode(content, dialect, file.name)
    rows = list(split_rows(text, dialect.delimiter, file.name))
    if rows and rows[0][1][:1] and rows[0][1][0].lower().startswith("sep="):
        rows = rows[1:]
    grid = replace(grid_of(rows, file.name, options.missing), prose=_prose(text, dialect.delimiter))
    return dialect, find_block(grid, file.name, options, plain=plain), rows


def _prose(text: str, delimiter: str) -> frozenset[int]:
    lines = enumerate(LINE_END.split(text[:_HEAD_BYTES]), 1)
    trimmed = ((number, line.rstrip(delimiter)) for number, line in lines)
    return frozenset(
        number
        for number, line in trimmed
        if 0 < line.count(delimiter) == line.count(f"{delimiter} ")
    )


def _body_of(file: File, options: FileOptions, *, plain: bool) -> tuple[Lines, Block]:
    head = _head(file, options)
    dialect, block, rows = _first_lines(file, head, options, plain=plain)
    if dialect.delimiter == " ":
        raise InputError(f"{file.name} is too large to be split at spaces; use commas or tabs")
    in_body = set(block.lines.tolist())
    width = max((len(cells) for line, cells in rows if line in in_body), default=0)
    names = dict(zip(block.columns, block.table.column_names, strict=True))
    by_cell = tuple(names.get(column, f"\0{column}") for column in range(width))
    if not in_body:
        return Lines(file, dialect, tuple(names.values()), range(0), 0, 0), block
    text = head.decode(dialect.encoding)
    starts = [0, *(end.end() for end in LINE_END.finditer(text)), len(text)]
    start = len(text[: starts[block.lines[0] - 1]].encode(dialect.encoding))
    if block.ends_early:
        stop = len(text[: starts[block.lines[-1]]].encode(dialect.encoding))
    else:
        stop = _end_of_body(file, dialect, width)
    return Lines(file, dialect, by_cell, range(start, stop), start, stop), block


def _body_like(first: Lines, file: File, options: FileOptions, *, plain: bool) -> Lines:
    """Find the body of a further file, quickly if it starts just like the first."""
    start = first.body.start
    if start and file.read(0, start) == first.file.read(0, start):
        stop = _end_of_body(file, first.dialect, len(first.names))
        return replace(first, file=file, body=range(start, stop), stop=stop)
    lines, _ = _body_of(file, options, plain=plain)
    if {name for name in set(lines.names) ^ set(first.names) if not name.startswith("\0")}:
        raise InputError(
            f"{file.name} does not have the columns of {first.file.name}; read them one at a time"
        )
    return lines


def _head(file: File, options: FileOptions) -> bytes:
    """Read enough whole rows to show the header and the body."""
    size = _HEAD_BYTES
    head = file.read(0, size)
    while size < file.size and max(head.count(b"\n"), head.count(b"\r")) < _HEAD_LINES:
        size *= 4
        head = file.read(0, size)
    if size >= file.size:
        return head
    encoding = dialect_of(head, file.name, options).encoding
    text = head.decode(encoding, "ignore")
    ends = [end.end() for end in LINE_END.finditer(text)][:-200:-1]
    outside_quotes = next((end for end in ends if text.count('"', 0, end) % 2 == 0), None)
    return head[: len(text[: outside_quotes or max(ends, default=None)].encode(encoding))]


def _end_of_body(file: File, dialect: Dialect, width: int) -> int:
    """Step back over a footer: last lines in which no cell starts like a number."""
    start = max(file.size - 2**16, 0) // 4 * 4
    stop = file.size
    lines = file.read(start).decode(dialect.encoding, "replace").splitlines(keepends=True)
    for line in reversed(lines[1:]):
        cells = next(csv.reader([line.strip("\r\n\0")], delimiter=dialect.delimiter), [])
        is_row = len(cells) == width and sum(map(bool, cells)) > 1 and not names_metadata(cells[0])
        is_row = is_row and bool(cells[0])
        if is_row or line.count('"') % 2 or any(re.match(r"\s*[-+(.]?\d", cell) for cell in cells):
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
