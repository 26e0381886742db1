"""Finding the table among the titles, notes, footers and further tables of a grid."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.io.columns.raw import unique_names
from rbreak_dist.io.columns.vocabulary import names_metadata, names_time
from rbreak_dist.io.formats.grid import Grid
from rbreak_dist.io.formats.headers import (
    dates_across,
    header_above,
    numbered_header,
    transform_codes,
)
from rbreak_dist.io.options import FileOptions
from rbreak_dist.kernels.base.arrays import Flags, Ints

_SUMMARY = re.compile(r"(grand )?(totals?|sum|summe|mean|average|gesamt):?", re.IGNORECASE)


@dataclass(frozen=True)
class Block:
    """The body of a table, as text, with the line that each row came from."""

    table: pa.Table
    lines: Ints
    header_line: int
    """0 if no row names the columns."""
    codes: dict[str, int]
    notes: tuple[str, ...]
    columns: list[int]
    """The place of each column among the cells of a row."""
    ends_early: bool = False
    """Whether another table follows."""


@dataclass(frozen=True)
class _Shape:
    """What the rows of a grid look like, judged by its columns of numbers and dates."""

    anchor: int
    """The column that every row of data fills: the dates, if there are any."""
    dated: bool
    values: Flags
    data: Flags
    heading: Flags
    has_numbers: Flags


def find_block(grid: Grid, name: str, options: FileOptions, *, plain: bool = False) -> Block:
    """Find the header and the body. ``plain`` says that dates play no part in the table."""
    if options.key_column and (block := _list_under(grid, name, options.key_column)):
        return block
    header = options.header
    across = None if plain or header == 0 else dates_across(grid)
    if header:
        if header > grid.lines[-1]:
            raise InputError(f"--header is {header}, but {name} has {grid.lines[-1]} lines")
        row = int(np.searchsorted(grid.lines, header))
        across = across if across and across[0] - row in (0, 1) else None
        found: tuple[int, list[str]] | None = across or (row, grid.row(row))
    else:
        found = across or (None if plain or header == 0 else numbered_header(grid))
    shape = _shape_of(grid, found[0] + 1 if found else 0, anchored=across is None, plain=plain)
    if not shape.data.any():
        # With no number to go by, the first of the widest rows names the columns.
        row, names = found or (widest := int(grid.filled.sum(1).argmax()), grid.row(widest))
        body = np.flatnonzero(grid.filled.any(1) & (np.arange(len(grid.lines)) > row))
        table, kept = _table(grid, body, names, name)
        return Block(table, grid.lines[body], int(grid.lines[row]), {}, (), kept)
    start = _first_row_of_data(shape)
    rival = None
    if not (found or header == 0) and (
        above := header_above(grid, start, shape.values, shape.anchor)
    ):
        found, rival = above[:2], above[2]
    row, names = found or (-1, [f"column {n + 1}" for n in range(grid.filled.shape[1])])
    if found:
        names = _with_row_names(grid, row, start, names)
        start = _with_odd_first_rows(grid, shape, row, start, by_row=across is not None)
    body, notes, ends_early = _body(grid, shape, start, row, name, by_row=across is not None)
    if found is None and header is None:
        notes.append(
            f"no row of {name} names its columns; if one does, give its line with --header"
        )
    if rival is not None:
        notes.append(
            f"line {grid.lines[row]} of {name} was taken to name the columns; if line "
            f"{grid.lines[rival]} ({_quoted(grid, rival)}) does, use --header {grid.lines[rival]}"
        )
    table, kept = _table(grid, body, names, name)
    codes = transform_codes(grid, range(start), names)
    header_line = int(grid.lines[row]) if found else 0
    return Block(table, grid.lines[body], header_line, codes, tuple(notes), kept, ends_early)


def _list_under(grid: Grid, name: str, key: str) -> Block | None:
    """Take the rows under the one that names a column, however few of their cells are filled."""
    is_key = np.array([(text or "").lower() == key for text in grid.texts.to_pylist()], bool)
    heads = np.asarray(is_key[grid.code].any(1))
    if not heads.any():
        return None
    row, rows = int(heads.argmax()), np.arange(len(heads))
    inside = (rows > row) & grid.filled.any(1) & ~(grid.code == grid.code[row]).all(1)
    remarks = inside & grid.text[:, 0] & (grid.filled.sum(1) == 1) & (grid.filled[row].sum() > 1)
    remarks |= inside & np.array([grid.cell(each, 0).startswith("#") for each in rows.tolist()])
    notes = [f"left out line {grid.lines[n]} of {name} ({_quoted(grid, n)})" for n in rows[remarks]]
    body = rows[inside & ~remarks]
    table, kept = _table(grid, body, grid.row(row), name)
    return Block(table, grid.lines[body], int(grid.lines[row]), {}, tuple(notes), kept)


def _shape_of(grid: Grid, first: int, *, anchored: bool, plain: bool) -> _Shape:
    below = (np.arange(len(grid.lines)) >= first)[:, None]
    figure, text = (grid.number | grid.date) & below, grid.text & below
    inside = np.logical_or.accumulate(figure) & np.logical_or.accumulate(figure[::-1])[::-1]
    counts = figure.sum(0)
    typed = counts > (text & inside).sum(0)
    # A number in a title does not make a column of numbers.
    typed &= (counts > text.sum(0)) | (counts > 2) | (counts == counts.max())
    typed &= (counts > 2) | (np.arange(len(counts)) < grid.widths[figure.sum(1).argmax() :].max())
    rows_with_figures = figure[:, typed].any(1)
    common = typed & (counts >= 0.05 * rows_with_figures.sum()) & anchored
    spelled = common & ((grid.date & below).sum(0) >= 0.3 * counts) & (not plain)
    years = common & ((grid.year & below).sum(0) >= 0.9 * counts) & (not plain)
    steady = common & (counts >= 0.8 * (rows_with_figures.sum() - 1))
    choice = next(
        (c for c in (spelled & steady, years & steady, spelled, steady, years) if c.any()), None
    )
    anchor = 0 if choice is None else int(choice.argmax())
    dated = bool(spelled[anchor] or years[anchor])
    values = typed.copy()
    if typed.sum() > 1 and dated:
        values[anchor] = False
    if choice is None:
        data = figure[:, typed].sum(1) > text[:, typed].sum(1)
    else:
        data = figure[:, anchor] & ((grid.date | grid.year | (not dated))[:, anchor])
    heading = ~data & (2 * text[:, values].sum(1) > values.sum())
    return _Shape(anchor, dated, values, data, heading, np.asarray(figure[:, values].any(1)))


def _first_row_of_data(shape: _Shape) -> int:
    """Pass over a date or a number among the titles, which a heading cuts off from the body."""
    section = np.cumsum(shape.heading)
    sizes = np.bincount(section[shape.data])
    in_bulk = shape.data & (sizes >= min(3, sizes.max()))[np.minimum(section, len(sizes) - 1)]
    under_heading = shape.data & shape.has_numbers & np.roll(shape.heading, 1)
    return int((in_bulk | under_heading).argmax())


def _with_row_names(grid: Grid, header: int, start: int, names: list[str]) -> list[str]:
    """Shift a header that has no cell above the row names, as R and fixed-width files write."""
    width = grid.widths[header]
    if names[0] == "#" and grid.widths[start] == width - 1:
        # The mark of a comment, split off at its space.
        return [*names[1:], ""]
    if grid.widths[start] == width + 1 and grid.filled[start, width] and names[0]:
        first = grid.code[start : start + 20, 0]
        whole = (grid.widths[start : start + 20] == width + 1).all()
        counts = grid.cell(start, 0) == "1" and len(set(first)) == len(first)
        dates = (grid.date | grid.year)[start, 0] and not names_time(names[0])
        if whole and (counts or dates):
            return ["", *names[:-1]]
    return names


def _with_odd_first_rows(
    grid: Grid, shape: _Shape, header: int, start: int, *, by_row: bool
) -> int:
    """Move the start up over rows with a missing or mistyped first cell, so that none is lost."""
    for row in range(start - 1, header, -1):
        if not grid.filled[row].any():
            continue
        label = grid.cell(row, shape.anchor)
        if by_row:
            is_data = not shape.heading[row] and not re.search(r"\(.*\)$|:$", label)
            # A unit may be given once, above the first column of values.
            is_data &= bool(
                label or shape.has_numbers[row] or not grid.text[row, shape.values].any()
            )
        elif shape.dated:
            is_data = shape.has_numbers[row] and _may_be_date(grid, row, shape.anchor)
        else:
            wordless = not grid.text[row, shape.values].any()
            is_data = (shape.has_numbers[row] or wordless) and not label.endswith(":")
            is_data |= grid.filled.shape[1] == 1
        if not is_data:
            break
        start = row
    return start


def _body(
    grid: Grid, shape: _Shape, start: int, header: int, name: str, *, by_row: bool
) -> tuple[Ints, list[str], bool]:
    """Choose the rows of the body, and say what was left out that a user might miss."""
    rows = np.arange(len(grid.lines))
    blank = grid.blank
    repeated = (grid.code == grid.code[header]).all(1) & (header >= 0)
    wordy = ~shape.data & ~shape.has_numbers & grid.text.any(1) & ~repeated
    notes = []
    stop = _next_table(grid, shape, start, blank, wordy, repeated)
    if stop < len(rows):
        notes.append(
            f"left out a further table in {name}, from line {grid.lines[stop]} "
            f"({_quoted(grid, stop)}); to read it, give the line of its column names with --header"
        )
    last = int(np.flatnonzero(shape.data[:stop])[-1])
    while last + 1 < stop and _continues(grid, shape, last + 1, by_row=by_row):
        last += 1
    above = [row for row in range(header + 1, start) if not names_metadata(grid.cell(row, 0))]
    for row in [row for row in above if shape.has_numbers[row] and not by_row][:1]:
        notes.append(f"left out line {grid.lines[row]} of {name} ({_quoted(grid, row)})")
    for row in (last + 1 + np.flatnonzero((shape.has_numbers | _lone(grid))[last + 1 : stop]))[:1]:
        notes.append(
            f"left out line {grid.lines[row]} of {name} ({_quoted(grid, row)}), below the table"
        )
    inside = (rows >= start) & (rows <= last) & ~repeated
    if not by_row and grid.filled.shape[1] > 1:
        # A remark stands alone on its row; a row with more may be data that must be named.
        remarks = inside & wordy & (grid.filled.sum(1) == 1) & grid.filled[:, 0]
        inside &= ~remarks
        if remarks.any():
            notes.append(
                f"left out {counted(int(remarks.sum()), 'line')} of text among the rows of {name}, "
                f"first line {grid.lines[remarks.argmax()]}"
            )
    # With a single column, an empty line is the only way to write a missing value.
    if grid.filled[inside].any(0).sum() > 1 or blank[inside].mean() > 0.45:
        inside &= ~blank
    body = np.flatnonzero(inside)
    short = body[(grid.widths[body] < np.flatnonzero(shape.values)[-1] + 1) & ~blank[body]]
    if 0 < len(short) < 0.1 * len(body) and not by_row:
        notes.append(
            f"line {grid.lines[short[0]]} of {name} has fewer cells than the others; "
            "the last ones were read as missing"
        )
    return body, notes, stop < len(rows)


def _quoted(grid: Grid, row: int) -> str:
    return repr(" ".join(filter(None, grid.row(row)))[:60])


def _lone(grid: Grid) -> Flags:
    return np.asarray(grid.text[:, 0] & (grid.filled.shape[1] == 1))


def _next_table(
    grid: Grid, shape: _Shape, start: int, blank: Flags, wordy: Flags, repeated: Flags
) -> int:
    """Find where another table starts: at a heading that a title or an empty line sets apart."""
    data = np.flatnonzero(shape.data)
    data = data[data >= start]
    for place in np.flatnonzero(np.diff(data) > 1):
        between = slice(data[place] + 1, data[place + 1])
        heading = (shape.heading & ~repeated)[between] if grid.filled.shape[1] > 1 else blank[:0]
        apart = blank[between].any() or wordy[between].sum() > 1
        if (heading.any() and apart) or (repeated[between].any() and wordy[between].any()):
            return int(between.start + (~blank[between]).argmax())
    # With dates across, the heading of the next table looks like data.
    again = np.flatnonzero(repeated & shape.data & np.roll(wordy | blank, 1))
    return int(again[0]) if len(again) else len(blank)


def _continues(grid: Grid, shape: _Shape, row: int, *, by_row: bool) -> bool:
    """Tell whether a row just below the data is more of it, though its first cell is odd."""
    label = grid.cell(row, shape.anchor)
    if by_row:
        is_note = grid.filled[row].sum() == 1 and (
            names_metadata(label) or ":" in label or len(label) > 40
        )
        return bool(grid.filled[row].any()) and not is_note
    if _SUMMARY.fullmatch(next(filter(None, grid.row(row)), "")):
        return False
    if shape.dated:
        return bool(shape.has_numbers[row]) and _may_be_date(grid, row, shape.anchor)
    wordless = grid.filled[row].any() and not grid.text[row].any()
    is_full = grid.filled[row].sum() > 1 and not names_metadata(grid.cell(row, 0))
    # Remarks under the columns of numbers, with nothing under the dates, are a footer.
    is_full &= bool(label) or not grid.text[row, shape.values].any()
    return bool(shape.has_numbers[row] or wordless or is_full)


def _may_be_date(grid: Grid, row: int, column: int) -> bool:
    """Tell whether a cell may be a date that is missing or mistyped, and not a row's title."""
    label = grid.cell(row, column)
    return not grid.text[row, column] or (_has_digit(label) and len(label) < 20)


def _has_digit(text: str) -> bool:
    return any(character.isdigit() for character in text)


def _table(grid: Grid, body: Ints, names: list[str], name: str) -> tuple[pa.Table, list[int]]:
    last_named = max((column for column, label in enumerate(names) if label), default=len(names))
    spilled = np.asarray(grid.number[body, last_named + 1 :].any(1))
    if spilled.any():
        raise InputError(
            f"line {grid.lines[body[spilled.argmax()]]} of {name} has more cells than the header "
            "has names; name the column, quote numbers that hold the delimiter, or give --header"
        )
    used = np.asarray(grid.filled[body].any(0))
    kept = [column for column, label in enumerate(names) if label or used[column]]
    labels = [names[c] or ("" if c == kept[0] else f"column {c + 1}") for c in kept]
    cells = grid.texts.take(grid.code[body].T[kept].ravel())
    columns = [cells.slice(number * len(body), len(body)) for number in range(len(kept))]
    return pa.Table.from_arrays(
        columns, unique_names([" ".join(label.splitlines()) for label in labels])
    ), kept
