"""Habits of spreadsheets and publishers that would be misread in silence if nothing looked."""

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import PEEKED_ROWS, as_text, distinct
from rbreak_dist.io.columns.hints import flag
from rbreak_dist.io.columns.profile import examples, repeats, variety
from rbreak_dist.io.columns.raw import RawTable, label_of
from rbreak_dist.io.columns.vocabulary import names_calendar, names_only_time
from rbreak_dist.io.dates.numbered_dates import YEARS, as_numbers
from rbreak_dist.io.dates.parsing import DateStyle, calendar_share, read_dates
from rbreak_dist.io.dates.stamps import Unit, month_of

_SENTINELS = [-0.99, -9.99, -9.9, -99, -99.9, -99.99, -999, -999.9, -999.99, -9999, -9999.9, -99999]
_SENTINELS += [-999999, -8888, -32768, 99.99, 999, 999.9, 999.99, 9999, 9999.9, 99999]
_MOST_SUSPECTS = 20


def with_merged_cells(raw: RawTable) -> RawTable:
    """Repeat a name or a year that the first columns give only where it changes."""
    if not raw.as_typed or raw.loader is not None:
        return raw
    table, notes = raw.sample, raw.notes
    stored = [name for name in table.column_names if name not in raw.from_paths]
    for name, following in itertools.pairwise(stored):
        column = as_text(table[name])
        blank = pc.equal(column, "")
        written = column.filter(pc.invert(blank))
        is_sparse = 0 < len(written) <= 0.6 * len(table) and not blank[0].as_py()
        if not is_sparse or pc.any(pc.equal(written[1:], written[:-1])).as_py():
            break
        is_label = any(map(str.isalpha, examples(written)[0])) or calendar_share(written) > 0
        if not is_label or (len(written) > 1 and variety(table[following]) > 0.75 * len(table)):
            break
        filled = pc.fill_null_forward(pc.if_else(blank, None, column))
        table = table.set_column(table.column_names.index(name), name, filled)
        notes += (f"an empty cell of column {stored.index(name) + 1} was read as the one above it",)
    return replace(raw, sample=table, notes=notes)


def check_one_calendar(
    raw: RawTable, time: Sequence[str], values: Sequence[str], unused: Sequence[str]
) -> None:
    """Refuse tables side by side, each with dates of its own."""
    table = raw.sample
    place = {name: number for number, name in enumerate(table.column_names)}
    for name in unused:
        between = place[values[0]] < place[name] < place[values[-1]]
        if len(time) == 1 and between and calendar_share(table[name]) >= 0.9:
            own, first = as_text(table[name]), as_text(table[time[0]])
            written = own.filter(pc.not_equal(own, ""))
            # A year or a quarter beside each date groups the rows; a calendar has each date once.
            differs = pc.any(pc.and_(pc.not_equal(own, first), pc.not_equal(own, ""))).as_py()
            if differs and not repeats(written):
                raise InputError(
                    f"{raw.name} has other dates in column {place[name] + 1} "
                    f"({label_of(name)!r}) than in {label_of(time[0])!r}; say which go with "
                    "which values, using --time and --y, or stack the series in a long table"
                )


def dates_again(
    raw: RawTable, numeric: Sequence[str], time: Sequence[str], style: DateStyle
) -> list[str]:
    """Find columns of numbers that only repeat the dates, as 2015, 2015.04 or 201501."""
    suspects = [
        name
        for number, name in enumerate(numeric[:100])
        if name not in time and (number < 8 or names_calendar(name))
    ][:_MOST_SUSPECTS]
    head = raw.sample.select([*time, *suspects]).slice(0, PEEKED_ROWS)
    suspects = [name for name in suspects if (as_numbers(head[name][:20]) >= YEARS[0]).any()]
    if not suspects:
        return []
    stamps = read_dates(head.columns[: len(time)], style)
    dated = stamps.unit > Unit.COUNTER
    year = 1970 + month_of(stamps.local[dated]) // 12
    found = []
    for name in suspects:
        numbers = np.nan_to_num(as_numbers(head[name])[dated], nan=np.nan, posinf=0, neginf=0)
        # A price of about 2,024 may stay within one year's numbers, but not follow several.
        is_telling = len(year) if names_calendar(name) else 2 < len(set(year)) < len(set(numbers))
        if is_telling and any((numbers // scale == year).all() for scale in (1, 10, 100, 10**4)):
            found.append(name)
    return found


def sentinel_notes(long: pa.Table, missing: Sequence[str]) -> tuple[str, ...]:
    """Warn of values such as -999 that stand far from all others of their series."""
    y = long["y"].to_numpy()
    rows = np.flatnonzero((y <= -0.99) | (y == 99.99) | (y >= 999))
    rows = rows[np.asarray(pc.is_in(pa.array(y[rows]), pa.array(_SENTINELS, pa.float64())))]
    if not len(rows):
        return ()
    series = long["series"].combine_chunks().indices.to_numpy()
    # A mark is used again and again, so the commonest are looked at first.
    suspects = Counter(zip(series[rows].tolist(), y[rows].tolist(), strict=True))
    marks = set()
    for (number, value), count in suspects.most_common(_MOST_SUSPECTS):
        # One fall of 9.99%, or an index at 99.99, is no mark.
        if count == 1 and -10 < value < 100:
            continue
        own = y[series == number]
        others = own[np.isfinite(own) & (own != value)]
        is_extreme = len(others) and not others.min() < value < others.max()
        if is_extreme and np.abs(others - value).min() > 0.3 * abs(value):
            marks.add(f"{value:g}")
    if not marks:
        return ()
    were, they_mark = ("were", "they mark") if len(marks) > 1 else ("was", "it marks")
    return (
        f"{' and '.join(sorted(marks))} {were} read as a number; if {they_mark} a missing value, "
        f"use {flag('missing', *missing, *sorted(marks))}",
    )


def undated(raw: RawTable, values: Sequence[str]) -> tuple[str, ...]:
    """Warn if a table with no dates has a series called "Date", or more series than rows."""
    for name in values[:_MOST_SUSPECTS]:
        if names_only_time(name) and names_calendar(name):
            return (
                f"{label_of(name)!r} holds no dates that can be read, and was taken for a series; "
                "if it should, mend them, or name it with --time and give its --date-format",
            )
    if len(values) > raw.n_rows:
        return ("each column was read as a series; if each row is one, use --layout rows",)
    return ()


def lookalike_names(long: pa.Table) -> tuple[str, ...]:
    """Warn of names that differ only as slips of typing do, and may cut a series in two."""
    if not len(long):
        return ()
    names = pc.unique(long["series"].chunk(0).dictionary)
    loose = pc.utf8_rtrim(pc.utf8_lower(pc.utf8_normalize(names, "NFKC")), ".")
    values, code = distinct(loose)
    if len(values) == len(names):
        return ()
    first, second = names.filter(pa.array(code == np.bincount(code).argmax()))[:2].to_pylist()
    return (
        f"{first!r:.60} and {second!r:.60} were read as two series; "
        "if they are one, spell them alike",
    )


def repeated_names(values: Sequence[str]) -> tuple[str, ...]:
    """Warn of series that share a name, and so would only be reported to have each date twice."""
    twins = [label_of(name) for name in values if label_of(name) != name]
    return tuple(
        f"several columns are named {name!r}; give each a name of its own, or choose another "
        "row of names with --header"
        for name in twins[:1]
    )
