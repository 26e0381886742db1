"""Rows of cells as a person laid them out, with what each cell looks like."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import chain

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import distinct, tidied
from rbreak_dist.io.columns.numbers import NumberStyle, cell_kinds
from rbreak_dist.io.dates.parsing import is_date
from rbreak_dist.kernels.base.arrays import Flags, Ints

_SPREADSHEET_ERROR = r"^(#[\pL¡¿/0]+[!?]|#{3,}|Err:\d+)$"
_YEAR_FIRST = r"^(1[5-9]|2[01])\d\d(\.0|(0[1-9]|1[0-2])([0-3]\d)?)?$"


@dataclass(frozen=True)
class Grid:
    """Cells without their padding. The masks have one entry for each row and column."""

    texts: pa.Array
    code: Ints
    """Each cell's place in ``texts``."""
    lines: Ints
    widths: Ints
    """How many cells each row had, empty ones included."""
    filled: Flags
    number: Flags
    date: Flags
    """Spelled like a date, and not a plain number."""
    year: Flags
    """A plain number that may be a date, such as 1974 or 192607."""
    text: Flags
    """Neither of those, nor a mark of a missing value or of a formula that failed."""
    prose: frozenset[int] = frozenset()
    """The lines with a space after each delimiter, as in a sentence."""

    @property
    def blank(self) -> Flags:
        """Mark the rows that have no cell filled."""
        return np.asarray(~self.filled.any(1))

    def row(self, number: int) -> list[str]:
        """Give the cells of a row."""
        cells: list[str] = self.texts.take(self.code[number]).to_pylist()
        return cells

    def cell(self, row: int, column: int) -> str:
        """Give one cell."""
        return str(self.texts[self.code[row, column]].as_py())


def grid_of(rows: Sequence[tuple[int, list[str]]], name: str, missing: tuple[str, ...]) -> Grid:
    """Classify the cells of some rows, each given with its line number."""
    widths = np.array([len(cells) for _, cells in rows], np.int64)
    width = int(widths.max(initial=0))
    if len(rows) * width > limits.MAX_SHEET_CELLS:
        raise InputError(
            f"{name} spans {len(rows):,} rows and {width:,} columns, above the limit of "
            f"{limits.MAX_SHEET_CELLS:,} cells for a table of this kind; "
            "save it as a plain CSV or Parquet"
        )
    cells = pa.array(["", *chain.from_iterable(cells for _, cells in rows)], pa.string())
    texts, flat = distinct(tidied(cells))
    code = np.zeros((len(rows), width), np.int64)
    code[np.arange(width) < widths[:, None]] = flat[1:]
    if not code.any():
        raise InputError(f"{name} is empty: it has 0 rows")
    number, other = cell_kinds(texts, NumberStyle(missing=missing))
    # A row of failed formulas is data to be refused, not a row of units to be passed over.
    other = other & ~np.asarray(pc.match_substring_regex(texts, _SPREADSHEET_ERROR))
    date = _like_dates(texts, other)
    year = np.asarray(pc.match_substring_regex(texts, _YEAR_FIRST))
    lines = np.array([line for line, _ in rows], np.int64)
    text = (other & ~date)[code]
    return Grid(texts, code, lines, widths, code > 0, number[code], date[code], year[code], text)


def _like_dates(texts: pa.Array, candidates: Flags) -> Flags:
    """Judge by shape, so that few are parsed and a mistyped date still counts as one."""
    places = np.flatnonzero(candidates & np.asarray(pc.match_substring_regex(texts, r"\d\d")))
    shapes, shape = distinct(pc.replace_substring_regex(texts.take(places), r"\d", "0"))
    first, last = np.zeros(len(shapes), np.int64), np.zeros(len(shapes), np.int64)
    first[shape[::-1]], last[shape] = places[::-1], places
    examples = zip(texts.take(first).to_pylist(), texts.take(last).to_pylist(), strict=True)
    like = np.zeros(len(texts), bool)
    like[places] = np.array([any(map(is_date, set(pair))) for pair in examples], bool)[shape]
    return like
