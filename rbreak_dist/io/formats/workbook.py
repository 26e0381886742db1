"""Excel workbooks: the choice of a sheet, and its cells as text."""

import datetime
import io
import re
import warnings
from dataclasses import replace
from typing import Any

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.raw import RawTable
from rbreak_dist.io.formats.delimited import block_table
from rbreak_dist.io.formats.files import File, chosen
from rbreak_dist.io.formats.find_table import find_block
from rbreak_dist.io.formats.grid import grid_of
from rbreak_dist.io.options import FileOptions

_ROWS_TO_JUDGE_A_SHEET = 300
_UNCALCULATED = re.compile(
    rb'<c r="(\w+)"(?![^>]*t="str")[^>]*><f[^>]*>[^<]*</f>(<v ?/>|<v></v>)?</c>'
)
_Rows = list[tuple[int, list[str]]]


def open_workbook(file: File, options: FileOptions, *, plain: bool) -> RawTable:
    """Read the sheet that was asked for, or else the first one that holds a table of numbers."""
    import openpyxl

    content = file.read()
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            title, notes = _choose(book, options.sheet)
            rows = _rows(book[title], file.name)
            _check_formulas(book[title], file.name)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        # The parser lets through whatever its parts raise on a damaged file.
        raise InputError(
            f"{file.name} cannot be read as an xlsx workbook ({error!s:.100}); "
            "save it as xlsx or CSV"
        ) from None
    block = find_block(
        grid_of(rows, file.name, options.missing), file.name, options.header, plain=plain
    )
    raw = block_table(file, block, f"xlsx, sheet {title!r}", "row")
    return replace(raw, notes=notes + raw.notes)


def _choose(book: Any, choice: str | None) -> tuple[str, tuple[str, ...]]:
    titles = [sheet.title for sheet in book.worksheets]
    if choice is not None:
        return chosen(titles, choice), ()
    sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
    if len(sheets) <= 1:
        return (sheets or book.worksheets)[0].title, ()
    counts = {sheet.title: _numbers_in(sheet) for sheet in sheets}
    title = next(title for title, count in counts.items() if 4 * count >= max(counts.values()))
    others = [repr(other) for other, count in counts.items() if other != title and count >= 10]
    note = f"read the sheet {title!r} and left out {', '.join(others[:10])}; choose with --sheet"
    return title, (note,) * bool(others)


def _numbers_in(sheet: Any) -> int:
    sheet.reset_dimensions()
    rows = sheet.iter_rows(max_row=_ROWS_TO_JUDGE_A_SHEET, values_only=True)
    return sum(_spelled(cell).lstrip("-")[:1].isdigit() for row in rows for cell in row)


def _rows(sheet: Any, name: str) -> _Rows:
    # The size that a sheet declares is often wrong.
    sheet.reset_dimensions()
    rows: _Rows = []
    count = 0
    for number, row in enumerate(sheet.iter_rows(), 1):
        count += len(row) + 1
        if count > limits.MAX_SHEET_CELLS:
            raise InputError(
                f"{name} has more than the limit of {limits.MAX_SHEET_CELLS:,} cells on a sheet; "
                "save it as CSV or Parquet"
            )
        rows.append((number, [_shown(cell) for cell in row]))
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
