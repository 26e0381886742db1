"""Workbooks: the choice of a sheet, and its cells as text.

openpyxl reads xlsx, since it gives number formats and failed formulas. calamine, which gives
neither, reads the rest.
"""

import datetime
import io
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.raw import RawTable
from rbreak_dist.io.formats.delimited import block_table
from rbreak_dist.io.formats.files import File, check_size, chosen, parsing
from rbreak_dist.io.formats.find_table import find_block
from rbreak_dist.io.formats.grid import grid_of
from rbreak_dist.io.options import FileOptions

WORKBOOKS = ("xlsx", "xlsb", "xls", "ods")
_ROWS_TO_JUDGE_A_SHEET = 300
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>'
)
_Rows = list[tuple[int, list[str]]]
_Sheet = tuple[str, _Rows, tuple[str, ...]]


def open_workbook(file: File, options: FileOptions, *, plain: bool, kind: str) -> RawTable:
    """Read the sheet that was asked for, or else the first one that holds a table of numbers."""
    check_size(file, file.size, limits.MAX_HELD_BYTES)
    content = io.BytesIO(file.read())
    read = _with_openpyxl if kind == "xlsx" else _with_calamine
    with parsing(file, f"an {kind} workbook"), warnings.catch_warnings(action="ignore"):
        title, rows, notes = read(content, file.name, options.sheet)
    block = find_block(grid_of(rows, file.name, options.missing), file.name, options, plain=plain)
    raw = block_table(file, block, f"{kind}, sheet {title!r}", "row")
    return replace(raw, notes=notes + raw.notes)


def _with_openpyxl(content: io.BytesIO, name: str, choice: str | None) -> _Sheet:
    import openpyxl

    book = openpyxl.load_workbook(content, read_only=True, data_only=True)
    for sheet in book.worksheets:
        # The size that a sheet declares is often wrong.
        sheet.reset_dimensions()
    title, notes = _choose(
        {sheet.title: sheet.sheet_state == "visible" for sheet in book.worksheets},
        lambda title: book[title].iter_rows(max_row=_ROWS_TO_JUDGE_A_SHEET, values_only=True),
        choice,
    )
    rows = _rows((list(map(_shown, row)) for row in book[title].iter_rows()), name)
    _check_formulas(book[title], name)
    return title, rows, notes


def _with_calamine(content: io.BytesIO, name: str, choice: str | None) -> _Sheet:
    import python_calamine as calamine

    def cells(title: str, rows: int | None = None) -> list[list[Any]]:
        sheet = book.get_sheet_by_name(title)
        last_row, last_column = sheet.end or (0, 0)
        _check_cells((last_row + 1) * (last_column + 1), name)
        return sheet.to_python(skip_empty_area=False, nrows=rows)

    try:
        book = calamine.CalamineWorkbook.from_filelike(content)
    except calamine.PasswordError:
        raise InputError(f"{name} has a password; save it without one") from None
    visible = {
        sheet.name: sheet.visible == calamine.SheetVisibleEnum.Visible
        for sheet in book.sheets_metadata
        if sheet.typ == calamine.SheetTypeEnum.WorkSheet
    }
    title, notes = _choose(visible, lambda title: cells(title, _ROWS_TO_JUDGE_A_SHEET), choice)
    return title, _rows((list(map(_spelled, row)) for row in cells(title)), name), notes


def _choose(
    visible: dict[str, bool], peek: Callable[[str], Iterable[Iterable[Any]]], choice: str | None
) -> tuple[str, tuple[str, ...]]:
    if choice is not None:
        return chosen(list(visible), choice), ()
    titles = [title for title in visible if visible[title]]
    if len(titles) <= 1:
        return (titles or list(visible))[0], ()
    counts = {
        title: sum(_spelled(cell).lstrip("-")[:1].isdigit() for row in peek(title) for cell in row)
        for title in titles
    }
    title = next(title for title, count in counts.items() if 4 * count >= max(counts.values()))
    others = [repr(other) for other, count in counts.items() if other != title and count >= 10]
    note = f"read the sheet {title!r} and left out {', '.join(others[:10])}; choose with --sheet"
    return title, (note,) * bool(others)


def _check_cells(count: int, name: str) -> None:
    if count > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"{name} has more than the limit of {limits.MAX_SHEET_CELLS:,} cells on a sheet; "
            "save it as CSV or Parquet"
        )


def _rows(sheet: Iterable[list[str]], name: str) -> _Rows:
    rows: _Rows = []
    count = 0
    for number, cells in enumerate(sheet, 1):
        count += len(cells) + 1
        _check_cells(count, name)
        rows.append((number, cells))
    while rows and not any(rows[-1][1]):
        rows.pop()
    width = max((n + 1 for _, cells in rows for n, cell in enumerate(cells) if cell), default=0)
    if width * len(rows) > limits.MAX_SHEET_CELLS:
        return rows
    return [(number, (cells + [""] * width)[:width]) for number, cells in rows]


def _shown(cell: Any) -> str:
    """Spell a cell. A percentage counts as it is shown, as it would in the sheet's CSV."""
    value = cell.value
    if isinstance(value, int | float) and cell.has_style:
        pattern = cell.number_format
        if pattern.endswith("%") and not pattern.endswith("\\%"):
            return f"{100 * value:.15g}%"
        if isinstance(value, int) and len(pattern) > 1 and not pattern.strip("0"):
            return str(value).zfill(len(pattern))
    return _spelled(value)


def _spelled(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        # Excel's fractions of a day are not exact.
        rounded = (value + datetime.timedelta(microseconds=500)).isoformat(timespec="milliseconds")
        return rounded.removesuffix(".000").removesuffix("T00:00:00")
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return repr(value).removesuffix(".0")
    return "" if value is None else str(value)


def _check_formulas(sheet: Any, name: str) -> None:
    """Refuse formulas that were never calculated, which would pass for missing values."""
    with sheet._get_source() as source:
        content = source.read()
    if found := _UNCALCULATED.search(content):
        raise InputError(
            f"cell {found[1].decode()} of {name} holds a formula with no saved result; "
            "open the workbook in a spreadsheet program and save it again"
        )
