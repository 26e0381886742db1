"""Regressors that hold categories, as a dummy for each level but the first."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import Codes, as_text, distinct, is_text, tidied
from rbreak_dist.io.columns.numbers import NumberStyle, read_numbers
from rbreak_dist.io.columns.raw import PIECE_ROWS, Place, RawTable, label_of
from rbreak_dist.kernels.base.arrays import Floats

Levels = tuple[str, ...]
# Fewer than among numbers, since "None" or "-" may well be a level.
_MISSING = ("", "NA", "N/A", "#N/A", "NaN", "nan", "null", "NULL", ".")


def levels_of(raw: RawTable, name: str, style: NumberStyle) -> Levels:
    """List the levels of a category in its own order, or of text sorted; none for numbers."""
    column = raw.sample[name]
    # Files give any text as a dictionary; only a frame's is a category.
    is_category = pa.types.is_dictionary(column.type) and not (
        raw.columnar or raw.as_typed or name in raw.from_paths
    )
    if not (is_category or _is_worded(column, style)):
        return ()
    levels = dict.fromkeys(_labels(column, style, as_typed=raw.as_typed)[0])
    for part in raw.split(PIECE_ROWS) if raw.loader and not raw.complete else ():
        if raw.loader and len(levels) <= limits.MAX_TERMS + 1:
            more = raw.loader.load(part, [name])[name]
            levels |= dict.fromkeys(_labels(more, style, as_typed=raw.as_typed)[0])
    found = [level for level in levels if level is not None]
    if not 2 <= len(found) <= limits.MAX_TERMS:
        count = "only one level" if len(found) < 2 else f"more than {limits.MAX_TERMS} levels"
        raise InputError(
            f"the regressor {label_of(name)!r} holds labels, such as {''.join(found[:1])!r:.60}, "
            f"and has {count}; give numbers, or from 2 to {limits.MAX_TERMS} levels"
        )
    return tuple(found if is_category else sorted(found))


def dummy_names(name: str, levels: Levels) -> list[str]:
    """Name the columns that a regressor gives, as formulas do; numbers keep their name."""
    return [f"{label_of(name)}[T.{level}]" for level in levels[1:]] or [label_of(name)]


def dummies(
    column: Any, levels: Levels, style: NumberStyle, place: Place, *, as_typed: bool
) -> list[Floats]:
    """Give a column of 0 and 1 for each level but the first, with NaN where the cell is missing."""
    labels, code = _labels(column, style, as_typed=as_typed)
    for number, label in enumerate(labels):
        if label is not None and label not in levels:
            raise InputError(
                f"{place(int((code == number).argmax()))} has the level {label!r:.60}, which was "
                "not there when the source was opened; run the command again"
            )
    return [
        np.array([np.nan if label is None else label == level for label in labels], float)[code]
        for level in levels[1:]
    ]


def with_dummies(raw: RawTable, names: Sequence[str]) -> pa.Table:
    """Replace some columns of a table that is held whole by their dummies."""
    table, style = raw.sample, NumberStyle()
    for name in names:
        levels = levels_of(raw, name, style)
        columns = dummies(table[name], levels, style, raw.place, as_typed=False)
        table = table.drop_columns(name)
        for dummy, column in zip(dummy_names(name, levels), columns, strict=True):
            table = table.append_column(dummy, pa.array(column))
    return table


def _is_worded(column: Any, style: NumberStyle) -> bool:
    """Tell whether at least half of the filled cells are no numbers under either decimal mark."""
    if not is_text(column.type):
        return False
    values, code = distinct(column)
    numbers, words = np.zeros(len(values), bool), np.ones(len(values), bool)
    for mark in ".,":
        floats, unreadable = read_numbers(values, NumberStyle(mark, style.missing, marked=True))
        if unreadable is None:
            return False
        numbers, words = numbers | ~np.isnan(floats), words & unreadable
    # A mark such as "x" may outnumber the values, but not in variety.
    is_varied = numbers.sum() > 3 * words.sum()
    return bool(words[code].sum() >= max(numbers[code].sum(), 1) and not is_varied)


def _labels(column: Any, style: NumberStyle, *, as_typed: bool) -> tuple[list[str | None], Codes]:
    values, code = distinct(column)
    text = tidied(as_text(values)) if as_typed else as_text(values)
    missing = {*(_MISSING if as_typed else [""]), *style.missing}
    return [None if cell in missing else cell for cell in text.to_pylist()], code
