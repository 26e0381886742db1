"""Columns of numbers that stay the same for long: labels of series, or series that seldom move."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbreak_dist.io.columns import vocabulary as names
from rbreak_dist.io.columns.cells import PEEKED_ROWS, Codes, distinct, distinct_rows
from rbreak_dist.io.columns.hints import columns_flag
from rbreak_dist.io.columns.numbers import NumberStyle, read_numbers
from rbreak_dist.io.columns.profile import variety, whole_numbers
from rbreak_dist.io.columns.raw import RawTable, label_of
from rbreak_dist.io.dates.parsing import DateStyle, calendar_share, read_dates
from rbreak_dist.kernels.base.arrays import Ints

_LEAST_ROWS = 4  # for each number, on average
_MOST_COLUMNS = 8


@dataclass(frozen=True)
class Steady:
    """What the steady columns of a table are, where no repeated date shows it."""

    keys: tuple[str, ...] = ()
    traits: tuple[str, ...] = ()
    """The same in all rows of a series, like a lone id or a station's height."""
    notes: tuple[str, ...] = ()


def steady_numbers(
    raw: RawTable,
    numeric: Sequence[str],
    time: Sequence[str],
    dates: DateStyle,
    keys: Sequence[str],
    values: Sequence[str],
    *,
    long: bool,
) -> Steady:
    """Judge the ``numeric`` columns, which have no part yet, by where they stand and their names.

    ``values`` are the columns known to hold values, and ``long`` says that the user expects a key.
    """
    table, place = raw.sample, raw.columns.index
    some = dict.fromkeys([*numeric[:_MOST_COLUMNS], *numeric[-1:]])
    free = [name for name in some if not _is_temporal(name)]
    steady = [name for name in free if _is_few_and_filled(table[name])]
    moving = [*values, *(name for name in free if name not in steady)]
    if not steady or not moving:
        return Steady()
    series = distinct_rows([table[key] for key in keys])[1] if keys else np.zeros(len(table), int)
    order = np.lexsort((read_dates([table[name] for name in time], dates).time, series))
    series = series[order].astype(np.int64)
    found: list[str] = []
    traits, notes = [], []
    for name in steady:
        stretches = _stretches(series, distinct(table[name])[1][order])
        if not 0 < _LEAST_ROWS * stretches <= len(table):
            continue
        is_constant = stretches == series[-1] + 1
        is_named = names.names_entity(name) and not any(map(names.names_entity, moving))
        # Labels stand before the values, and before the dates unless the values are called so.
        leads = place(name) < place(moving[0]) and (
            place(name) < place(time[0]) or (len(moving) == 1 and bool(names.value_named(moving)))
        )
        is_label = long or is_named or leads
        numbers = whole_numbers(table[name])
        if is_constant and is_label and raw.complete:
            traits.append(name)
        if name in traits or numbers is None or (is_constant and keys):
            continue
        is_dummy = set(numbers) <= {0, 1} and not is_constant
        may_describe = is_dummy or calendar_share(table[name]) > 0
        if not (found or keys) and (long or is_named or (leads and not may_describe)):
            found.append(name)
            notes.append(
                f"{label_of(name)!r} was taken to name series, though no date was seen to repeat "
                "without it; if it holds values, use --layout wide"
            )
        elif is_label or not (keys or is_dummy or len(moving) > (1 if is_constant else 4)):
            cure = columns_flag("id", [*keys, *found, name], raw.columns)
            notes.append(
                f"{label_of(name)!r} keeps one number for long stretches of dates, and was not "
                f"taken to name series; if it does, use {cure}"
            )
    return Steady(tuple(found), tuple(traits), tuple(notes))


def _is_few_and_filled(column: Any) -> bool:
    """Tell whether a column has few distinct numbers and no gap, as ids do."""
    head = column.slice(0, PEEKED_ROWS)
    if _LEAST_ROWS * variety(head) > len(head):
        return False
    return not np.isnan(read_numbers(distinct(head)[0], NumberStyle("."))[0]).any()


def _is_temporal(name: str) -> bool:
    return names.names_only_time(name) or bool(names.part_named(name))


def _stretches(series: Ints, code: Codes) -> int:
    """Count the runs of one number in sorted rows; give 0 if a number comes back in a series."""
    pairs = (series << 32) + code
    runs = int(np.count_nonzero(np.diff(pairs))) + 1
    return runs if runs == len(np.unique(pairs)) else 0
