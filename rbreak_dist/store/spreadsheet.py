"""A run's tables as a CSV file or an Excel workbook."""

import codecs
import io
import math
import re
from collections.abc import Callable, Iterator, Mapping
from datetime import datetime
from functools import partial
from typing import Any

import pandas as pd
import pyarrow as pa

from rbreak_dist.store.export import csv_text
from rbreak_dist.store.run import Folder, Manifest, read_part
from rbreak_dist.store.schemas import in_order

SHEET_ROWS = 1_048_576

# The first that a run has is its main table.
_ORDER = (
    *("breaks", "dates", "alarms", "critical_values", "leaves", "shocks", "members"),
    *("coefficients", "series", "selection", "predictions", "changes", "series_changes"),
)
_BATCH_ROWS = 50_000
_FIRST_EXCEL_DAY = datetime(1900, 3, 1)
# XML cannot hold these, so a workbook spells them _x001B_; text that looks so is escaped in turn.
_UNWRITABLE = re.compile("[\x00-\x08\x0b-\x1f\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")


def tables_of(folder: Folder, manifest: Manifest) -> dict[str, Callable[[], pa.Table]]:
    """Give a reader for each of a run's public tables, the main one first."""
    files = sorted([*manifest["files"], *filter(folder.exists, manifest.get("attachments", []))])
    readers: dict[str, Callable[[], pa.Table]] = {}
    for table in _ORDER:
        if parts := [name for name in files if name.startswith(f"{table}/")]:
            readers[table] = partial(_read, folder, manifest, table, parts)
    if manifest["kind"] == "fit":
        for table, rows in _fit_tables(folder.read_json("fit.json")).items():
            readers[table] = partial(pa.Table.from_pandas, rows, preserve_index=False)
    return readers


def csv_bytes(table: pa.Table) -> bytes:
    """Write UTF-8, with the mark that Excel needs to read anything but ASCII as such."""
    whole_numbers = {pa.int64(): pd.Int64Dtype()}.get
    batches = (table[start : start + _BATCH_ROWS] for start in _starts(table, _BATCH_ROWS))
    texts = (
        csv_text(batch.to_pandas(types_mapper=whole_numbers), header=not number)
        for number, batch in enumerate(batches)
    )
    data = b"".join(text.encode() for text in texts)
    return data if data.isascii() else codecs.BOM_UTF8 + data


def workbook_bytes(tables: Mapping[str, pa.Table]) -> bytes:
    """Give each table a sheet, or several if it has more rows than one can hold."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    for name, table in tables.items():
        for number, start in enumerate(_starts(table, SHEET_ROWS - 1), 1):
            sheet = book.create_sheet(name if number == 1 else f"{name} {number}")
            sheet.freeze_panes = "A2"
            for place, width in enumerate(_widths(table), 1):
                sheet.column_dimensions[get_column_letter(place)].width = width
            for row in _rows(table[start : start + SHEET_ROWS - 1]):
                sheet.append([_cell(sheet, value) for value in row])
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _read(folder: Folder, manifest: Manifest, table: str, parts: list[str]) -> pa.Table:
    rows = pa.concat_tables(read_part(folder, manifest, name) for name in parts)
    # Predictions follow their input, and changes their weight.
    return rows if table.endswith(("predictions", "changes")) else in_order(rows)


def _fit_tables(fit: dict[str, Any]) -> dict[str, pd.DataFrame]:
    """Lay one fit out as the tables of a panel are."""
    breaks = pd.DataFrame(fit["break_intervals"], columns=["lower_date", "upper_date", "size"])
    dated = {"number": breaks.index + 1, "position": fit["breaks"], "date": fit["dates"]}
    figures = {k: [v] for k, v in fit.items() if isinstance(v, int | float) and k != "format"}
    tables = {
        "breaks": pd.DataFrame(dated).join(breaks),
        "coefficients": pd.DataFrame(fit["coefficients"]),
        "series": pd.DataFrame(figures).assign(warnings=" | ".join(fit["warnings"])),
        "selection": pd.DataFrame(fit["selection"]),
    }
    for rows in tables.values():
        rows.insert(0, "series", str(fit["series"]))
    return tables


def _starts(table: pa.Table, rows: int) -> range:
    return range(0, max(1, len(table)), rows)


def _rows(table: pa.Table) -> Iterator[Any]:
    yield table.column_names
    for batch in table.to_batches(_BATCH_ROWS):
        yield from zip(*(column.to_pylist() for column in batch.columns), strict=True)


def _widths(table: pa.Table) -> list[int]:
    """A date in too narrow a column shows as ####."""
    columns = zip(*_rows(table[:200]), strict=True)
    shown = ([cell for cell in column if not isinstance(cell, float)] for column in columns)
    return [min(60, max(11, *(len(str(cell)) + 2 for cell in column))) for column in shown]


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    if isinstance(value, float) and not math.isfinite(value):
        value = None if math.isnan(value) else str(value)
    elif isinstance(value, datetime) and (value.tzinfo or value < _FIRST_EXCEL_DAY):
        value = value.isoformat(sep=" ")
    if not isinstance(value, str):
        return value
    if not value:
        return None
    cell = WriteOnlyCell(sheet, _UNWRITABLE.sub(lambda found: f"_x{ord(found[0]):04X}_", value))
    # Otherwise =A1 would be a formula and #N/A an error, and 007 a number once it is edited.
    cell.data_type, cell.number_format = "s", "@" if len(value) < 256 else "General"
    return cell
