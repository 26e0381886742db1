"""What the columns of a table mostly hold."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.io.columns.cells import (
    PEEKED_ROWS,
    as_text,
    distinct,
    end_to_end,
    is_number,
)
from rbreak_dist.io.columns.numbers import NumberStyle, cell_kinds
from rbreak_dist.io.columns.suffixes import like_labels
from rbreak_dist.io.columns.vocabulary import names_entity
from rbreak_dist.kernels.base.arrays import Floats

_PROFILED_CELLS = 1_000_000
# A curve has fewer maturities than this, and a population fewer age groups.
_MOST_LETTERED_LABELS = 20


@dataclass(frozen=True)
class Profile:
    """The columns by what they mostly hold, each list in the table's order."""

    numeric: list[str]
    text: list[str]
    empty: list[str]


def profile_of(table: pa.Table, style: NumberStyle) -> Profile:
    """Sort the columns into numbers, text and those with no value."""
    kinds = dict(zip(table.column_names, table.schema.types, strict=True))
    plain = {kind for kind in set(kinds.values()) if is_number(kind) or kind == pa.bool_()}
    role = {name: "numeric" for name, kind in kinds.items() if kind in plain}
    role |= {name: "text" for name, kind in kinds.items() if pa.types.is_temporal(kind)}
    if others := [name for name in kinds if name not in role]:
        role |= _roles_of_text(table.select(others), style)
    numeric, text, empty = (
        [name for name in kinds if role[name] == wanted] for wanted in ("numeric", "text", "empty")
    )
    return Profile(numeric, text, empty)


def examples(column: Any) -> list[str]:
    """Give the first few distinct cells of a column that are not empty."""
    cells = as_text(distinct(column.slice(0, PEEKED_ROWS))[0].drop_null())[:20].to_pylist()
    return [cell.strip() for cell in cells if cell.strip()][:12] or [""]


def whole_numbers(column: Any) -> Floats | None:
    """Give the first distinct values of a column, if nearly all of them are whole numbers."""
    values = distinct(column.slice(0, PEEKED_ROWS))[0].drop_null()
    values = as_text(values.cast(pa.int8()) if values.type == pa.bool_() else values)
    values = pc.utf8_trim_whitespace(values)
    values = values.filter(pc.not_equal(values, ""))
    whole = pc.match_substring_regex(values, r"^-?\d{1,19}(\.0+)?$")
    if not len(values) or pc.sum(whole).as_py() < 0.9 * len(values):
        return None
    numbers: Floats = values.filter(whole).cast(pa.float64()).to_numpy()
    return numbers


def variety(column: Any) -> int:
    """Count the distinct values of a column."""
    return len(distinct(column)[0])


def repeats(column: Any) -> bool:
    """Tell whether a column has each value twice or more, on average."""
    return 2 * variety(column) <= len(column)


def _roles_of_text(table: pa.Table, style: NumberStyle) -> dict[str, str]:
    length = max(_PROFILED_CELLS // table.num_columns, 20)
    if len(table) > 2 * length:
        # Evenly spaced rows could all fall on the same month, or on the same series.
        rows = np.random.default_rng(0).integers(len(table), size=min(length, 5 * PEEKED_ROWS))
        table = table.take(np.sort(rows))
    values, code = distinct(end_to_end([as_text(column) for column in table.columns]))
    number, other = cell_kinds(values, style)
    # 007 is a label, whatever it looks like.
    padded = np.asarray(pc.match_substring_regex(values, r"^\s*0\d+\s*$").fill_null(False))
    number, other = number & ~padded, other | padded
    lettered = like_labels(values)
    roles = {}
    for name, cells in zip(table.column_names, code.reshape(table.num_columns, -1), strict=True):
        numbers, texts = number[cells].sum(), other[cells].sum()
        if len(unsure := cells[lettered[cells]]) and not names_entity(name):
            # Beside 1.6M or 57, or in great variety, 2M and <1 are numbers too.
            has_no_words = numbers > 0 and texts == len(unsure)
            if has_no_words or len(np.unique(unsure)) > _MOST_LETTERED_LABELS:
                numbers, texts = numbers + len(unsure), texts - len(unsure)
        if 0 < numbers < texts:
            # A mark such as "x" may outnumber the values, but not in variety.
            seen = np.unique(cells)
            numbers, texts = number[seen].sum(), 3 * other[seen].sum()
        if not numbers + texts and names_entity(name):
            # NA is also Namibia.
            texts = examples(table[name])[0].isalpha()
        roles[name] = "empty" if not numbers + texts else "numeric" if numbers >= texts else "text"
    return roles
