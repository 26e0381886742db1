"""From a table in any layout to rows of series, date and value."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import (
    Codes,
    as_text,
    constant,
    distinct_rows,
    end_to_end,
    is_number,
    tidied,
)
from rbreak_dist.io.columns.hints import flag
from rbreak_dist.io.columns.numbers import NumberStyle, read_numbers
from rbreak_dist.io.columns.raw import Place, label_of
from rbreak_dist.io.dates.parsing import read_dates
from rbreak_dist.io.dates.stamps import Stamps, Unit, long_schema
from rbreak_dist.io.layout.dummies import dummies
from rbreak_dist.io.layout.head_dates import head_dates
from rbreak_dist.io.layout.roles import Layout
from rbreak_dist.kernels.base.arrays import Flags, Floats

_BETWEEN = " / "


def to_long(table: pa.Table, layout: Layout, values: Sequence[str], place: Place) -> pa.Table:
    """Lay some of a table's value columns end to end, each value with its series and date."""
    length, count = len(table), len(values)
    y = numbers_of(table, values, layout.numbers, place)
    z = [np.tile(column, count) for column in _regressors(table, layout, place)]
    names, key, unnamed = series_keys(table, layout)
    stamps = _stamps(table, layout, values, place)

    adrift = stamps.unit == Unit.BLANK
    if unnamed is not None:
        adrift |= np.tile(unnamed, count)
    if layout.heads == "series" and (len(layout.values) > 1 or not layout.keys):
        labels = pa.array([label_of(name) for name in values], pa.string())
        key = (np.arange(count, dtype=np.int32)[:, None] * len(names) + key).ravel()
        own = labels.take(np.repeat(np.arange(count), len(names)))
        keys = names.take(np.tile(np.arange(len(names)), count))
        names = pc.binary_join_element_wise(keys, own, _BETWEEN) if layout.keys else own
    elif count > 1:
        key = np.tile(key, count)
    series = pa.DictionaryArray.from_arrays(pa.array(key, pa.int32()), names, safe=False)
    long = pa.Table.from_arrays(
        [series, stamps.time, stamps.unit, stamps.offset, y, *z], schema=long_schema(len(z))
    )
    if not adrift.any():
        return long
    for cell in np.flatnonzero(adrift & ~np.isnan(y))[:1]:
        what = "date" if stamps.unit[cell] == Unit.BLANK else "name for its series"
        raise InputError(
            f"{place(cell % length)} has a value but no {what}; fill it in or drop the row"
        )
    return long.filter(pa.array(~adrift))


def series_keys(table: pa.Table, layout: Layout) -> tuple[pa.Array, Codes, Flags | None]:
    """Give the names that the key columns make, each row's name, and the rows that have none."""
    if not layout.keys:
        if layout.heads == "dates" and len(table) > 1:
            numbered = pa.array([f"row {row + 1}" for row in range(len(table))])
            return numbered, np.arange(len(table), dtype=np.int32), None
        return pa.array(["y"]), np.zeros(len(table), np.int32), None
    parts, key = distinct_rows([table[name] for name in layout.keys])
    texts = [as_text(part).fill_null("") for part in parts]
    if layout.as_typed:
        texts = [tidied(text) for text in texts]
    names = pc.binary_join_element_wise(*texts, _BETWEEN)
    blank = np.asarray(pc.equal(names, _BETWEEN * (len(texts) - 1)))
    return names, key, blank[key] if blank.any() else None


def numbers_of(table: pa.Table, columns: Sequence[str], style: NumberStyle, place: Place) -> Floats:
    """Read some columns as numbers, end to end; refuse any other text, with its place."""
    arrays = table.select(list(columns)).columns
    numbers, unreadable = read_numbers(end_to_end(arrays), style)
    if unreadable is not None:
        row, column = np.argwhere(unreadable.reshape(len(columns), -1).T)[0].tolist()
        cell = str(arrays[column][row].as_py()).strip()
        # A list of marks is split at its commas.
        may_be_mark = len(cell) <= 60 and cell.isprintable() and "," not in cell
        cure = f", or if it marks a missing value, use {flag('missing', *style.missing, cell)}"
        raise InputError(
            f"{place(row)} has {cell!r:.60} in the column {label_of(columns[column])!r}, which is "
            f"not a number{_with_mark(style, cell)}; mend it{cure * may_be_mark}"
        )
    return numbers


def _regressors(table: pa.Table, layout: Layout, place: Place) -> Iterator[Floats]:
    for name, levels in zip(layout.z, layout.levels, strict=True):
        if levels:
            yield from dummies(table[name], levels, layout.numbers, place, as_typed=layout.as_typed)
        else:
            yield numbers_of(table, [name], layout.numbers, place)


def _with_mark(style: NumberStyle, cell: str) -> str:
    has_marks = cell[-1:].isdigit() and ("," in cell or "." in cell)
    return f" with the decimal mark {style.decimal!r}" if style.decimal and has_marks else ""


def _stamps(table: pa.Table, layout: Layout, values: Sequence[str], place: Place) -> Stamps:
    length, count = len(table), len(values)
    if layout.heads == "dates":
        if layout.dates.form == "order":
            order = {name: number for number, name in enumerate(layout.values, 1)}
            stamps = Stamps.of(np.array([order[name] for name in values]), Unit.COUNTER)
        else:
            stamps = _checked([head_dates(list(values))], layout, lambda _: "the header")
        return stamps.take(np.repeat(np.arange(count), length))
    columns = [table[name] for name in layout.time]
    if layout.heads in ("periods", "years"):
        parts = [
            end_to_end(columns * count),
            end_to_end([constant(label_of(name), length) for name in values]),
        ]
        in_order = parts if layout.heads == "periods" else parts[::-1]
        return _checked(in_order, layout, lambda row: place(row % length))
    if columns:
        stamps = _checked(columns, layout, place)
    else:
        stamps = Stamps.of(_rank_within(series_keys(table, layout)[1]), Unit.COUNTER)
    return stamps if count == 1 else stamps.take(np.tile(np.arange(length), count))


def _checked(columns: list[Any], layout: Layout, place: Place) -> Stamps:
    stamps = read_dates(columns, layout.dates)
    if len(stamps) and stamps.unit.min() == Unit.UNREADABLE:
        row = int(stamps.unit.argmin())
        cell = " ".join(str(column[row].as_py()).strip() for column in columns)
        is_count = layout.dates.form == "counter" or is_number(columns[0].type)
        raise InputError(
            f"{place(row)} has {cell!r:.60}, which is not a date{' like the others' * is_count}; "
            "mend it, give its pattern with --date-format, or name another column (or none) "
            "with --time"
        )
    return stamps


def _rank_within(key: Codes) -> Any:
    order = np.argsort(key, kind="stable")
    counts = np.bincount(key)
    rank = np.empty(len(key), np.int64)
    rank[order] = np.arange(1, len(key) + 1) - np.repeat(np.cumsum(counts) - counts, counts)
    return rank
