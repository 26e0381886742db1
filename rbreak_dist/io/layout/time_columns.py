"""Which columns hold the dates."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from rbreak_dist.io.columns import vocabulary as names
from rbreak_dist.io.columns.cells import count_distinct_rows, distinct
from rbreak_dist.io.columns.hints import columns_flag
from rbreak_dist.io.columns.profile import Profile, examples, variety, whole_numbers
from rbreak_dist.io.columns.raw import RawTable, label_of
from rbreak_dist.io.dates.date_text import parse_date
from rbreak_dist.io.dates.numbered_dates import as_numbers
from rbreak_dist.io.dates.packed_dates import clock_digits
from rbreak_dist.io.dates.parsing import calendar_share, is_date, is_temporal


def time_columns(raw: RawTable, profile: Profile, taken: set[str]) -> list[str]:
    """Find the column of dates, the columns that make up a date, or a counter; else none."""
    table, text, unusable = raw.sample, set(profile.text), taken | set(profile.empty)
    free = [name for name in raw.columns if name not in unusable]
    named = [name for name in free if names.names_only_time(label_of(name))]
    worded = [name for name in free if name in text]
    # Numbers with no telling name can be dates only at the left, among the labels.
    numeric = [name for name in profile.numeric if not names.names_index(name)]
    leading = [
        name for name in numeric[:-1][:2] if name not in taken and name not in raw.from_paths
    ]
    labels = [table[name] for name in profile.text[:8]]
    leading = [
        name
        for name in leading
        if _rises(table[name])
        or (name not in named and _indexes(table[name], labels))
        or (names.names_calendar(name) and len(examples(table[name])[0]) >= 10)
    ]
    candidates = list(dict.fromkeys(named + leading + worded))
    if not all(map(names.names_index, named)):
        # Names such as Y1990 are no dates beside a counter; alone, "Series ID" may head the dates.
        candidates = [name for name in candidates if not names.names_id(name)]
        # Nor are firms 2001, 2002, ...
        coded = [name for name in leading if names.names_entity(name)]
        candidates = [name for name in candidates if name not in coded or names.names_time(name)]
    dated = [name for name in candidates if calendar_share(table[name], name) >= 0.6]
    if len(dated) > 1:
        dated.sort(key=lambda name: _merit(table[name], name), reverse=True)
        if _cross(raw, dated[0], dated[1]):
            dated[:2] = sorted(dated[:2], key=lambda name: _merit_of_crossed(raw, name))[::-1]
    best = dated[0] if dated else None
    year = next((name for name in dated if names.part_named(name) == "year"), best)
    if year is not None and (best == year or not names.names_time(str(best))):
        parts = _later_parts(table, year, [name for name in free if name not in dated], text)
        if parts:
            return [year, *parts]
    if best is not None:
        clock = [name for name in free if name in text and name != best and _is_clock(table[name])]
        clock = clock or _numbered_clock(table, best, free, text)
        return [best, *clock[:1]]
    # Dates that cannot be read are to be refused, not replaced by a count.
    unread = [name for name in named if name in text and not names.names_index(name)]
    counters = [name for name in named if whole_numbers(table[name]) is not None]
    counters += [
        name
        for name in leading
        if name not in named
        and (counts_rows(table[name]) or _indexes(table[name], labels, again=True))
    ]
    unread += [name for name in named if name in leading and name not in counters]
    ranked = [*unread, *sorted(counters, key=names.names_index)]
    return ranked[:1] if table.num_columns > 1 else []


def _merit(column: Any, name: str) -> tuple[bool, bool, bool, int]:
    count = variety(column)
    is_named = names.names_time(name) and not names.names_index(name)
    return count > 1, not names.names_remark(name), is_named, count + names.names_only_time(name)


def _cross(raw: RawTable, first: str, second: str) -> bool:
    """Tell whether two columns of numbers vary apart, so that only one can be the date."""
    columns = [raw.sample[first], raw.sample[second]]
    if any(is_temporal(column) or whole_numbers(column) is None for column in columns):
        return False
    return count_distinct_rows(columns) > 1.5 * max(map(variety, columns))


def _merit_of_crossed(raw: RawTable, name: str) -> tuple[bool, bool, bool, bool, int]:
    """Go by the name; then take dates to be evenly spaced, and to change within a series."""
    column = raw.sample[name]
    steps = np.diff(np.sort(as_numbers(distinct(column)[0].drop_null())))
    return (
        names.names_only_time(name),
        names.names_calendar(name),
        not names.names_entity(name),
        bool((steps == np.median(steps)).mean() >= 0.8),
        int(np.count_nonzero(np.diff(distinct(column)[1]))),
    )


def rival_dates(raw: RawTable, time: Sequence[str], keys: Sequence[str]) -> tuple[str, ...]:
    """Warn if the dates and a key both look like dates, and their names do not tell which is."""
    if len(time) != 1 or names.names_only_time(time[0]):
        return ()
    return tuple(
        f"{label_of(time[0])!r} was taken for the dates, and {label_of(key)!r} to name series; "
        f"if it is the other way round, use {columns_flag('time', [key], raw.columns)} "
        + columns_flag("id", [time[0] if other == key else other for other in keys], raw.columns)
        for key in keys
        if not names.names_entity(key)
        and calendar_share(raw.sample[key])
        and _cross(raw, time[0], key)
    )


def _numbered_clock(table: pa.Table, day: str, free: list[str], text: set[str]) -> list[str]:
    """Find the hour, or a time such as 093000, that belongs to a column of repeated days."""
    cells = [cell for cell in examples(table[day]) if not re.search(r"[1-9]\d*:|:\d*[1-9]", cell)]
    is_daily = len(cells) == len(examples(table[day])) and len(cells[0]) >= 8
    if not is_daily or variety(table[day]) == len(table):
        return []
    found = []
    for name in free:
        is_hour, is_time = names.part_named(name) == "hour", names.plain(name) == "time"
        numbers = whole_numbers(table[name]) if name != day and (is_hour or is_time) else None
        if numbers is not None and len(numbers) > 1 and clock_digits(numbers, name):
            found.append(name)
    labels = [
        n for n in free if n == day or (n not in found and (n in text or names.names_entity(n)))
    ]

    def count(columns: list[str]) -> int:
        return count_distinct_rows([table[name] for name in columns])

    # Hours worked tell no rows apart that the labels and the day do not.
    return [name for name in found if count([*labels, name]) > 1.5 * count(labels)]


def _later_parts(table: pa.Table, year: str, free: list[str], text: set[str]) -> list[str]:
    """Find the month, quarter or day that belongs to a column of years."""
    if not re.fullmatch(r"\d{4}(\.0)?", examples(table[year])[0]):
        return []
    parts = [name for name in free if names.part_named(name)]
    parts = [name for name in parts if name in text or _counts_part(table[name], name)]
    by_part = {names.part_named(name): name for name in reversed(parts)}
    periods = [name for name in parts if names.part_named(name) == "period"]
    periods.sort(key=lambda name: names.span_named(name) != "m")
    others = [name for name in free if not names.names_entity(name)]
    spelled = [name for name in others if name in text and spells_periods(table[name])]
    if variety(table[year]) > 2:
        spelled = [name for name in spelled if not _stops_short(examples(table[name]))]
    periods += spelled
    if variety(table[year]) < table.num_rows / 3:
        periods += [
            name for name in others if name.lower() in ("q", "m") and _is_small_count(table[name])
        ]
    if variety(table[year]) < table.num_rows:
        # Grouping by the year and the month of a date leaves two columns with one name, or none.
        twins = [name for name in free if label_of(name) == label_of(year)]
        periods += [name for name in twins if period_counted(table[name])]
    found = periods[:1]
    for part in ("day", "hour", "minute"):
        if not found or part not in by_part:
            break
        found.append(by_part[part])
    return found


def period_counted(column: Any) -> str:
    """Say "months" or "quarters" if a column holds just 1 to 12 or 1 to 4, and else nothing."""
    numbers = whole_numbers(column)
    if numbers is None or (numbers.min(), numbers.max()) != (1, len(numbers)):
        return ""
    return {12: "months", 4: "quarters"}.get(len(numbers), "")


def is_about_time(column: Any, name: str) -> bool:
    """Tell a year, month or row number beside the date from a series such as the share MO."""
    if names.part_named(name) and _counts_part(column, name):
        return True
    return counts_rows(column) or calendar_share(column, name) > 0


def _counts_part(column: Any, name: str) -> bool:
    return _is_small_count(column, 367 if names.span_named(name) == "d" else 60)


def _is_small_count(column: Any, limit: int = 60) -> bool:
    """Tell whether a column could count months, weeks, days, hours or minutes."""
    numbers = whole_numbers(column)
    return numbers is not None and bool(numbers.min() >= 0 and numbers.max() < limit)


def spells_periods(column: Any) -> bool:
    """Tell whether a column holds parts of a year, such as Jan or Q1."""
    cells = examples(column)
    return len(cells) > 1 and all(is_date(f"2000 {cell}") and not cell.isdigit() for cell in cells)


def _stops_short(cells: list[str]) -> bool:
    """Tell codes such as M1 to M3 or I to III from periods, which go on to the end of the year."""
    if all(re.fullmatch(r"\d+[MmWw]", cell) for cell in cells):
        # Maturities, such as 1M, 3M and 12M.
        return len(cells) < 12
    if not all(re.fullmatch(r"[A-Za-z]\d|I+", cell) for cell in cells):
        return False
    last = max(parse_date(f"2000 {cell}") for cell in cells)
    return last not in (parse_date("2000Q4"), parse_date("2000H2"))


def _is_clock(column: Any) -> bool:
    return all(re.match(r"\d\d?:\d\d", cell) for cell in examples(column))


def _rises(column: Any) -> bool:
    """Tell whether the values of a column, as they first appear, go steadily up or down."""
    try:
        numbers = np.array([float(cell.replace(",", ".")) for cell in examples(column)])
    except ValueError:
        return False
    if len(numbers) < 3 or not np.isfinite(numbers).all():
        return False
    steps = np.diff(numbers)
    typical = np.median(steps)
    return bool((steps * typical > 0).all() and np.isclose(steps, typical, 0.05).mean() > 0.6)


def _indexes(column: Any, labels: list[Any], *, again: bool = False) -> bool:
    """Tell whether evenly spaced numbers, in any order, single out each row of a series.

    ``again`` asks that several series go through the same numbers.
    """
    numbers = whole_numbers(column)
    if numbers is None or len(numbers) < 10 or (again and 2 * len(numbers) > len(column)):
        return False
    steps = np.diff(np.sort(numbers))
    if (steps == np.median(steps)).mean() < 0.8:
        return False
    # Dates among the labels would single out the rows by themselves.
    labels = [
        label for label in labels if 2 * variety(label) <= len(label) and not calendar_share(label)
    ]
    return count_distinct_rows([column, *labels]) >= 0.98 * len(column)


def counts_rows(column: Any) -> bool:
    """Tell whether a column starts 0, 1, 2 or 1, 2, 3 and goes on so."""
    numbers = whole_numbers(column)
    if numbers is None or len(numbers) < 10:
        return False
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
