"""Arrow columns of any type, seen as text or as their distinct values."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Codes = NDArray[np.int32]
PEEKED_ROWS = 20_000
"""The first rows of a column, which are enough to judge what it holds."""

_TEXT = pa.string()
_ODD_SPACE = re.compile("[\xa0\u2000-\u200a\u202f\u205f]")
_UNSEEN = re.compile("[\xad\u200b\u200e\u200f\u2060\ufeff]")


def is_text(kind: pa.DataType) -> bool:
    """Tell whether a type holds text, plainly or in a dictionary."""
    if pa.types.is_dictionary(kind):
        return is_text(kind.value_type)
    return kind in (pa.string(), pa.large_string(), pa.string_view())


def is_number(kind: pa.DataType) -> bool:
    """Tell whether a type holds numbers."""
    return bool(
        pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind)
    )


def as_text(column: Any) -> Any:
    """Give a column as plain text; nulls stay null."""
    if column.type == _TEXT:
        return column
    try:
        return column.cast(pa.string())
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        cells = column.to_pylist()
        return pa.array([None if cell is None else str(cell) for cell in cells], pa.string())


def tidied(text: Any) -> Any:
    """Take the padding off cells as people saved them, and make alike what looks alike."""
    text = pc.utf8_trim_whitespace(text)
    if pc.all(pc.string_is_ascii(text)).as_py() is not False:
        return text
    cells = [
        cell and unicodedata.normalize("NFC", _ODD_SPACE.sub(" ", _UNSEEN.sub("", cell)).strip())
        for cell in text.to_pylist()
    ]
    return pa.array(cells, pa.string())


def distinct(column: Any) -> tuple[pa.Array, Codes]:
    """Give a column's values, null included, and each row's place among them.

    A column that is already a dictionary keeps its own, less the entries that no row uses.
    """
    if isinstance(column, pa.ChunkedArray):
        column = column.chunk(0) if column.num_chunks == 1 else column.combine_chunks()
    if not pa.types.is_dictionary(column.type):
        if pa.types.is_null(column.type) or pa.types.is_nested(column.type):
            column = as_text(column)
        column = pc.dictionary_encode(column, null_encoding="encode")
        return column.dictionary, column.indices.to_numpy()
    values, indices = column.dictionary, column.indices.cast(pa.int32())
    if indices.null_count:
        indices = indices.fill_null(len(values))
        values = pa.concat_arrays([values, pa.nulls(1, values.type)])
    code = indices.to_numpy()
    used = np.zeros(len(values), bool)
    used[code] = True
    if used.all():
        return values, code
    return values.filter(pa.array(used)), (np.cumsum(used, dtype=np.int32) - 1).take(code)


def distinct_rows(columns: Sequence[Any]) -> tuple[list[pa.Array], Codes]:
    """Give the combinations that some columns hold, and each row's place among them."""
    values, code = distinct(columns[0])
    parts = [values]
    for column in columns[1:]:
        values, own = distinct(column)
        pairs, code = distinct(pa.array(code.astype(np.int64) * len(values) + own))
        left, right = np.divmod(pairs.to_numpy(), max(len(values), 1))
        parts = [*(part.take(left) for part in parts), values.take(right)]
    return parts, code


def count_distinct_rows(columns: Sequence[Any]) -> int:
    """Count the combinations that some columns hold."""
    return len(distinct_rows(columns)[0][0])


def constant(text: str | None, length: int) -> pa.Array:
    """Make a column that repeats one text."""
    if text is None:
        return pa.nulls(length)
    return pa.DictionaryArray.from_arrays(np.zeros(length, np.int32), pa.array([text]))


def stacked(tables: Sequence[pa.Table]) -> pa.Table:
    """Put tables one below another. Types that do not agree are widened, at worst to text."""
    if len(tables) == 1:
        return tables[0]
    try:
        return pa.concat_tables(tables, promote_options="permissive")
    except (pa.ArrowTypeError, pa.ArrowInvalid):
        names = tables[0].column_names
        parts = [[table[name] for table in tables] for name in names]
        return pa.Table.from_arrays([end_to_end(part) for part in parts], names)


def end_to_end(columns: Sequence[Any]) -> Any:
    """Join columns into one: of their own type, or of floats or text if their types differ."""
    kinds = {column.type for column in columns}
    if len(kinds) > 1:
        numeric = all(is_number(kind) or kind in (pa.null(), pa.bool_()) for kind in kinds)
        columns = [c.cast(pa.float64(), safe=False) if numeric else as_text(c) for c in columns]
    chunks = [chunk for column in columns for chunk in getattr(column, "chunks", [column])]
    joined = pa.chunked_array(chunks, columns[0].type)
    # Arrow prepares its work, such as a regular expression, anew for each chunk.
    is_splintered = joined.type == _TEXT and len(chunks) > 100 and len(joined) < 1000 * len(chunks)
    return pa.chunked_array([joined.combine_chunks()]) if is_splintered else joined
