"""Which columns hold the dates."""

import re
from typing import Any

import numpy as np
import pyarrow as pa

from rbreak_dist.io import vocabulary as names
from rbreak_dist.io.cells import distinct_rows
from rbreak_dist.io.dates import calendar_share, is_date
from rbreak_dist.io.profile import Profile, examples, variety, whole_numbers
from rbreak_dist.io.raw import RawTable, label_of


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
        if _rises(table[name]) or (name not in named and _indexes(table[name], labels))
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
    best = dated[0] if dated else None
    year = next((name for name in dated if names.part_named(name) == "year"), best)
    if year is not None and (best == year or not names.names_time(str(best))):
        parts = _later_parts(table, year, [name for name in free if name not in dated], text)
        if parts:
            return [year, *parts]
    if best is not None:
        clock = [name for name in free if name in text and name != best and _is_clock(table[name])]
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


def _later_parts(table: pa.Table, year: str, free: list[str], text: set[str]) -> list[str]:
    """Find the month, quarter or day that belongs to a column of years."""
    if not re.fullmatch(r"\d{4}(\.0)?", examples(table[year])[0]):
        return []
    parts = [name for name in free if names.part_named(name)]
    parts = [name for name in parts if name in text or _is_small_count(table[name])]
    by_part = {names.part_named(name): name for name in reversed(parts)}
    periods = [name for name in parts if names.part_named(name) == "period"]
    periods.sort(key=lambda name: names.span_named(name) != "m")
    others = [name for name in free if not names.names_entity(name)]
    periods += [name for name in others if name in text and _spells_periods(table[name])]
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
    if names.part_named(name) and _is_small_count(column):
        return True
    return counts_rows(column) or calendar_share(column, name) > 0


def _is_small_count(column: Any) -> bool:
    """Tell whether a column could count months, weeks, days, hours or minutes."""
    numbers = whole_numbers(column)
    return numbers is not None and bool(numbers.min() >= 0 and numbers.max() < 60)


def _spells_periods(column: Any) -> bool:
    cells = examples(column)
    return len(cells) > 1 and all(is_date(f"2000 {cell}") and not cell.isdigit() for cell in cells)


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
    return len(distinct_rows([column, *labels])[0][0]) >= 0.98 * len(column)


def counts_rows(column: Any) -> bool:
    """Tell whether a column starts 0, 1, 2 or 1, 2, 3 and goes on so."""
    numbers = whole_numbers(column)
    if numbers is None or len(numbers) < 10:
        return False
    return numbers[0] in (0, 1) and bool((np.diff(numbers) == 1).all())
