"""Plain tables with no dates, such as the rows of a tree or a matrix of restrictions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import as_text, is_number, is_text
from rbreak_dist.io.columns.numbers import NumberStyle, settled
from rbreak_dist.io.columns.profile import profile_of
from rbreak_dist.io.columns.raw import FILE_COLUMN, PIECE_ROWS, Loader, Place, label_of
from rbreak_dist.io.columns.vocabulary import find_names
from rbreak_dist.io.formats.opening import open_raw
from rbreak_dist.io.layout.long_form import numbers_of
from rbreak_dist.io.options import FileOptions


@dataclass(frozen=True)
class TableSource:
    """A table in pieces, in the order of its rows. It and its pieces can travel to workers."""

    description: str
    notes: tuple[str, ...]
    fingerprint: str
    """Empty for a frame in memory."""
    columns: tuple[str, ...]
    n_rows: int
    """Roughly, if the source is large."""
    pieces: tuple[Any, ...]
    numeric: tuple[str, ...]
    """The columns of text that are read as numbers."""
    style: NumberStyle
    as_typed: bool
    loader: Loader | None

    def read(self, piece: Any) -> Any:
        """Read a piece as a pandas frame: floats with NaN, or text with missing values."""
        return self.read_arrow(piece).to_pandas()

    def read_arrow(self, piece: Any) -> pa.Table:
        """Read a piece as an Arrow table."""
        if self.loader is None:
            return piece
        return self._typed(self.loader.load(piece, self.columns), partial(self.loader.place, piece))

    def _typed(self, table: pa.Table, place: Place) -> pa.Table:
        arrays = []
        for name, column in zip(table.column_names, table.columns, strict=True):
            if name in self.numeric:
                column = pa.array(numbers_of(table, [name], self.style, place))
            elif is_text(column.type):
                column = as_text(column)
                if self.as_typed:
                    column = pc.utf8_trim_whitespace(column)
                    blank = pc.is_in(column, pa.array(["", *self.style.missing]))
                    column = pc.if_else(blank, None, column)
            arrays.append(column)
        return pa.Table.from_arrays(arrays, table.column_names)


def open_table(
    source: Any,
    options: FileOptions | None = None,
    *,
    text: Sequence[str] = (),
    numbers: Sequence[str] | None = None,
) -> TableSource:
    """Work out how to read a table in pieces.

    The columns in ``text`` are never read as numbers; if ``numbers`` is given, no others are.
    """
    options = options or FileOptions()
    raw, *others = open_raw(source, options, plain=True)
    if others:
        raise InputError(f"{others[0].name} does not have the columns of {raw.name}")
    columns = [name for name in raw.sample.column_names if name not in ("", FILE_COLUMN)]
    for name in columns:
        if label_of(name) != name:
            raise InputError(f"{raw.name} has two columns named {label_of(name)!r}; rename one")
    sample = raw.sample.select(columns)
    style = NumberStyle(options.decimal, options.missing, raw.delimiter)
    profile = profile_of(sample, style)
    kept = set(find_names(text, columns)) | set(profile.text)
    allowed = set(columns if numbers is None else find_names(numbers, columns)) - kept
    # Typed columns keep their types, unless a mark of missing values must be taken out of them.
    numeric = [
        name
        for name in columns
        if name in allowed and (raw.as_typed or (options.missing and is_number(sample[name].type)))
    ]
    style, notes = settled([sample[name] for name in numeric], style)
    table = TableSource(
        f"{raw.name} ({raw.format}): {'' if raw.complete else 'about '}{raw.n_rows:,} rows, "
        f"{len(columns):,} columns",
        raw.notes + notes,
        raw.fingerprint,
        tuple(columns),
        raw.n_rows,
        tuple(raw.split(max(4 * PIECE_ROWS // max(len(columns), 1), 1))),
        tuple(numeric),
        style,
        raw.as_typed,
        raw.loader,
    )
    return table if raw.loader else replace(table, pieces=(table._typed(sample, raw.place),))


def read_table(source: Any, options: FileOptions | None = None, *, text: Sequence[str] = ()) -> Any:
    """Read a whole table as a pandas frame; ``attrs["notes"]`` holds any warnings.

    A column of a text file becomes floats if most of it is numbers, and then other text in it is
    refused. A file with no header, or ``FileOptions(header=0)``, gives "column 1", "column 2", ...
    """
    import pandas as pd

    table = open_table(source, options, text=text)
    frame = pd.concat([table.read(piece) for piece in table.pieces], ignore_index=True)
    frame.attrs["notes"] = table.notes
    return frame
