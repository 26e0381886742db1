"""Which of the rows above a table's body name its columns."""

import re
from collections.abc import Sequence

import numpy as np

from rbreak_dist.io.columns.vocabulary import (
    names_calendar,
    names_id,
    names_metadata,
    names_only_time,
    names_unit,
    part_named,
    words_of,
)
from rbreak_dist.io.dates.date_text import parse_date
from rbreak_dist.io.dates.parsing import is_date
from rbreak_dist.io.dates.stamps import DAY
from rbreak_dist.io.formats.grid import Grid
from rbreak_dist.kernels.base.arrays import Flags, Ints

_MOST_ROWS_ABOVE = 200


def dates_across(grid: Grid) -> tuple[int, list[str]] | None:
    """Find a header of dates, as in a table with a series to a row: its last row, and the names."""
    dated = (grid.date | grid.year)[:_MOST_ROWS_ABOVE]
    figures = (grid.number | grid.date)[:_MOST_ROWS_ABOVE]
    for row in np.flatnonzero(dated.sum(1) >= 2).tolist():
        columns = np.flatnonzero(dated[row])
        if (figures[:row].sum(1) >= max(len(columns), 3)).any() or row + 1 == len(grid.lines):
            break
        if (figures[row] & ~dated[row]).any() or _has_names_above(grid, row, columns):
            continue
        if joined := _years_over_periods(grid, row, int(columns[0])):
            return row + 1, joined
        names = grid.row(row)
        if len(columns) >= 3 and _in_order([names[column] for column in columns]):
            return row, names
    return None


def header_above(
    grid: Grid, start: int, values: Flags, anchor: int
) -> tuple[int, list[str], int | None] | None:
    """Choose among the rows above ``start`` that label the columns of values.

    Give the row, its names, and a neighbour that would do just as well, if there is one.
    """
    above = np.arange(max(start - _MOST_ROWS_ABOVE, 0), start)
    full = above[2 * grid.filled[above][:, values].sum(1) >= values.sum()]
    full = full[grid.text[full].any(1) | ~grid.filled[full, anchor]]
    if not len(full):
        return None
    blank = np.cumsum(~grid.filled[:start].any(1))
    width = int(grid.widths[start:].max())

    def merit(row: int) -> tuple[int, ...]:
        cells = np.array(grid.row(row), object)
        label = str(cells[anchor])
        return (
            len(set(cells[values])) == values.sum() and bool(grid.filled[row, values].all()),
            bool(label) and names_only_time(label),
            names_id(label),
            not names_metadata(label) and not names_metadata(str(cells[0])),
            not grid.number[row, values].any(),
            not grid.filled[row, width:].any(),
            int(blank[row]),
            # A title may have as many commas as the header.
            int(grid.lines[row]) not in grid.prose,
            # Above rows that each say what they hold, the header's own corner may be empty.
            int(grid.filled[row, grid.filled[start]].sum())
            + (not label and grid.filled[row + 1 : start, anchor].sum() > 1),
            max(len(str(cell).split()) for cell in cells) <= (4 if len(cells) > 1 else 1),
            -row,
        )

    # A row of data with a mistyped date must not win only because its values differ.
    worded = [row for row in full.tolist() if grid.text[row, values].any()]
    named = [row for row in full.tolist() if names_only_time(grid.cell(row, anchor))]
    row = max({*worded, *named} or {int(full[0])}, key=merit)
    rival = None
    if (
        row + 1 in worded
        and len(grid.row(row)) > 1
        and merit(row)[0]
        and _may_be_title(grid, row, merit(row), merit(row + 1))
    ):
        row, rival = (row, row + 1) if _gives_units(grid, row + 1, values) else (row + 1, row)
    names = grid.row(row)
    if not merit(row)[0]:
        block = [other for other in above.tolist() if blank[other] == blank[row]]
        names = _stacked_names(grid, block, values) or names
        # A name that spans the rows of the header is written in the top one.
        for upper in reversed([other for other in block if other < row]):
            for column in np.flatnonzero(values & grid.text[upper])[::-1]:
                if column and not names[column]:
                    names[column] = grid.cell(upper, column)
    # pandas puts the name of the index on a row of its own.
    for lower in range(row + 1, start):
        if not grid.filled[lower, values].any() and names_only_time(
            grid.cell(lower, anchor) or "-x"
        ):
            names[anchor] = grid.cell(lower, anchor)
    return row, names, rival


def numbered_header(grid: Grid) -> tuple[int, list[str]] | None:
    """Recognise 0, 1, 2, ..., which pandas writes above columns that have no names."""
    names = grid.row(0)
    is_count = len(names) > 2 and names == [str(number) for number in range(len(names))]
    return (0, names) if is_count else None


def transform_codes(grid: Grid, rows: Sequence[int], names: Sequence[str]) -> dict[str, int]:
    """Read a row such as ``Transform:,5,5,2`` that gives each series a code."""
    for row in rows:
        cells = grid.row(row)
        if words_of(cells[0]) & {"transform", "transformation", "tcode", "tcodes"}:
            pairs = zip(names, cells, strict=False)
            return {
                name: int(cell[0]) for name, cell in pairs if re.fullmatch(r"[1-7](\.0*)?", cell)
            }
    return {}


def _may_be_title(grid: Grid, row: int, merit: tuple[int, ...], below: tuple[int, ...]) -> bool:
    """Tell whether a first row beats the next only by its place, or by a cell in the corner."""
    is_first = row == 0 or not grid.filled[row - 1, 1:].any()
    is_tied = merit[:-3] == below[:-3] and merit[-3] - below[-3] <= (not grid.filled[row + 1, 0])
    is_named = any(map(names_only_time, filter(None, grid.row(row))))
    return bool(is_first and is_tied and grid.filled[row, 0] and below[-2] and not is_named)


def _gives_units(grid: Grid, row: int, values: Flags) -> bool:
    return any(map(names_unit, np.array(grid.row(row), object)[values]))


def _has_names_above(grid: Grid, row: int, columns: Ints) -> bool:
    """Tell a row of data that happens to hold dates from a header of dates beneath a title."""
    labels = [grid.cell(row, column) for column in columns[:50]]
    steps = np.diff([parse_date(label).time / DAY for label in labels])
    is_even = len(steps) > 1 and np.ptp(steps) <= 3 and steps.all()
    below = slice(row + 1, row + 1 + _MOST_ROWS_ABOVE)
    if is_even and (grid.date[below] | grid.year[below]).any(1).mean() <= 0.2:
        return False
    return any(
        len({grid.cell(upper, column) for column in columns}) == len(columns)
        for upper in np.flatnonzero(grid.text[:row, columns].all(1)).tolist()
    )


def _in_order(labels: list[str]) -> bool:
    if len(set(labels)) < 0.9 * len(labels):
        return False
    if not all(label.isdigit() for label in labels):
        return True
    steps = np.diff([parse_date(label).time for label in labels])
    return bool((steps >= 0).all() or (steps <= 0).all())


def _years_over_periods(grid: Grid, row: int, first: int) -> list[str] | None:
    upper, lower = grid.row(row), grid.row(row + 1)
    years = _filled_rightwards(upper)
    below = [column for column in range(first, len(lower)) if grid.text[row + 1, column]]
    if len(below) < 3 or not all(is_date(f"{years[column]} {lower[column]}") for column in below):
        return None
    names = [high or low for high, low in zip(upper, lower, strict=True)]
    for column in below:
        names[column] = f"{years[column]} {lower[column]}"
    return names


def _stacked_names(grid: Grid, rows: list[int], values: Flags) -> list[str] | None:
    """Join rows of labels, some over several columns, until the names tell the columns apart."""
    width = len(values)
    paths: list[list[str]] = [[] for _ in range(width)]
    lowest = [""] * width
    # A label reaches rightwards to the next one in its row or in a row above.
    starts = np.arange(width) < 2
    depth = 0
    for row in rows:
        cells = grid.row(row)
        if len(set(np.array(cells, object)[values]) - {""}) > 1 and grid.text[row, values].any():
            depth, starts = depth + 1, starts | grid.filled[row]
            owners = np.maximum.accumulate(np.arange(width) * starts)
            for column, owner in enumerate(owners):
                paths[column] += filter(None, [cells[owner]])
                lowest[column] = cells[column] or lowest[column]
            # A year or a month must keep its plain name, by which it is found.
            names = [
                " / ".join(path) if value and not (own and _is_date_part(own, path)) else own
                for path, value, own in zip(paths, values, lowest, strict=True)
            ]
            if depth > 1 and len(set(np.array(names, object)[values])) == values.sum():
                return names
    return None


def _is_date_part(label: str, path: list[str]) -> bool:
    return bool(part_named(label)) and all(map(names_calendar, path))


def _filled_rightwards(cells: list[str]) -> list[str]:
    filled = list(cells)
    for column in range(2, len(filled)):
        filled[column] = filled[column] or filled[column - 1]
    return filled
