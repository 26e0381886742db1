"""Which columns hold the dates, and which tell one series from another."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.io import vocabulary as names
from rbreak_dist.io.cells import as_text, distinct, distinct_rows, end_to_end, is_number
from rbreak_dist.io.dates import calendar_share, is_date
from rbreak_dist.io.numbers import NumberStyle, cell_kinds
from rbreak_dist.io.opening import FILE_COLUMN
from rbreak_dist.io.raw import RawTable, label_of

_PROFILED_CELLS = 2_000_000
_CLOCK = r"^\s*\d\d?:\d\d"


@dataclass(frozen=True)
class Profile:
    """The columns of a table by what they mostly hold, each list in the table's order."""

    numeric: list[str]
    text: list[str]
    empty: list[str]


def profile_of(table: pa.Table, style: NumberStyle) -> Profile:
    """Sort the columns into numbers, text and those with no value."""
    kinds = dict(zip(table.column_names, table.schema.types, strict=True))
    plain = {kind for kind in set(kinds.values()) if is_number(kind) or kind == pa.bool_()}
    role = {name: "numeric" for name, kind in kinds.items() if kind in plain}
    others = [name for name in kinds if name not in role]
    if others and len(table):
        stride = len(table) * len(others) // _PROFILED_CELLS + 1
        sample = table.select(others)
        sample = sample.take(np.arange(0, len(table), stride)) if stride > 1 else sample
        values, code = distinct(end_to_end([as_text(column) for column in sample.columns]))
        number, other = cell_kinds(values, style)
        # 007 is a label, whatever it looks like.
        padded = np.asarray(pc.match_substring_regex(values, r"^\s*0\d+\s*$").fill_null(False))
        by_column = code.reshape(len(others), -1)
        counts = (mask[by_column].sum(1) for mask in (number & ~padded, other | padded))
        for name, cells, numbers, texts in zip(others, by_column, *counts, strict=True):
            if 0 < numbers < texts:
                # A mark such as "x" may outnumber the values, but not in variety.
                seen = np.unique(cells)
                numbers, texts = (number & ~padded)[seen].sum(), 3 * (other | padded)[seen].sum()
            role[name] = (
                "empty" if not numbers + texts else "numeric" if numbers >= texts else "text"
            )
    return Profile(
        *([n for n in kinds if role.get(n, "empty") == r] for r in ("numeric", "text", "empty"))
    )


def time_columns(raw: RawTable, profile: Profile, taken: set[str]) -> list[str]:
    """Find the column of dates, the columns that make up a date, or a counter; else none."""
    table = raw.sample
    stored = [name for name in table.column_names if name not in raw.from_paths]
    text, empty = set(profile.text), set(profile.empty)
    free = [name for name in table.column_names if name not in taken and name not in empty]
    named = [name for name in free if names.names_only_time(label_of(name))]
    first = [
        name for name in stored[:1] if name in free and name not in text and _rises(table[name])
    ]
    candidates = dict.fromkeys([*named, *first, *(name for name in free if name in text)])
    dated = [name for name in candidates if calendar_share(table[name], name) >= 0.6]
    best = max(dated, key=lambda name: _merit(table, name, name in named), default=None)
    year = next((name for name in dated if names.part_named(name) == "year"), best)
    if year is not None and (best == year or not names.names_time(str(best))):
        parts = _later_parts(table, year, [name for name in free if name not in dated], text)
        if parts:
            return [year, *parts]
    if best is not None and label_of(best) == "":
        # An unnamed index that passes for years yields to a named counter.
        best = next(
            (name for name in named if name in text or label_of(name) in ("t", "time")), best
        )
    if best is not None:
        clock = [name for name in free if name in text and name != best and _is_clock(table[name])]
        return [best, *clock[:1]]
    counters = [name for name in [*named, *first] if _is_whole(table[name])]
    counters = [name for name in counters if name in named or _counts_rows(table[name])]
    # Dates that cannot be read are to be refused, not replaced by a count.
    unread = [
        name for name in named if name in text and names.words_of(name) - {"index", "unnamed", "0"}
    ]
    ranked = [*unread, *sorted(counters, key=lambda name: not label_of(name))]
    return ranked[:1] if len(free) + len(taken) > 1 else []


def key_columns(
    raw: RawTable, profile: Profile, time: Sequence[str], taken: set[str], first_value: int
) -> list[str]:
    """Choose the fewest columns that tell the series apart.

    ``first_value`` is the place of the first column of values: text to its right is more often
    a remark than a name.
    """
    table = raw.sample
    place = {name: number for number, name in enumerate(table.column_names)}
    text = set(profile.text) | set(raw.from_paths)
    free = [name for name in table.column_names if name not in taken and name not in time]
    labels = [
        name for name in free if name in text or (names.names_code(name) and _is_whole(table[name]))
    ]
    labels = [name for name in labels if name not in profile.empty or names.names_id(name)]
    variety = {name: len(distinct(table[name])[0]) for name in labels}
    rows = _Uniqueness(table, time)
    varied = [name for name in labels if variety[name] > 1]
    doubtful = [name for name in labels if _is_doubtful(table, name)]
    sound = [name for name in labels if name not in doubtful]

    most = rows.count([name for name in varied if name in sound])
    for name in labels:
        if names.names_id(name) and name != FILE_COLUMN and rows.count([name]) >= most:
            if variety[name] > 1 or not raw.complete or not set(varied) & set(sound):
                return _with_needed([name], doubtful, rows)
    leading = place[time[0]] if time and rows.count([]) == len(table) else first_value
    keys = [
        name
        for name in sound
        if name not in raw.from_paths
        and (variety[name] > 1 or not raw.complete)
        and (place[name] < leading or variety[name] == 1 or names.names_entity(name))
    ]
    for name in sound:
        if name not in keys and name in varied and rows.count([*keys, name]) > rows.count(keys):
            keys.append(name)
    keys = _without_implied(
        table, sorted(keys, key=place.__getitem__), keep_constant=not raw.complete
    )
    numbered = [name for name in profile.numeric if name in free][:-1][:8]
    numbered = [name for name in numbered if label_of(name) and _may_label(table[name])]
    spare = [name for name in [*numbered, *doubtful] if name != FILE_COLUMN or not keys]
    return sorted(_with_needed(keys, spare, rows), key=place.__getitem__)


class _Uniqueness:
    """Counts the distinct pairs of series and date that a choice of keys gives."""

    def __init__(self, table: pa.Table, time: Sequence[str]) -> None:
        self.table = table
        dates = (
            distinct_rows([table[name] for name in time])[1] if time else np.zeros(len(table), int)
        )
        self.dates = pa.array(dates)
        self.known: dict[frozenset[str], int] = {}

    def count(self, keys: Sequence[str]) -> int:
        if frozenset(keys) not in self.known:
            parts, _ = distinct_rows([self.dates, *(self.table[name] for name in keys)])
            self.known[frozenset(keys)] = len(parts[0])
        return self.known[frozenset(keys)]


def _with_needed(keys: list[str], spare: Sequence[str], rows: _Uniqueness) -> list[str]:
    """Add a doubtful column only if it settles many repeats: a few are faults to report."""
    for name in spare:
        if name not in keys and rows.count(keys) < 0.75 * len(rows.table):
            if rows.count([*keys, name]) > 1.25 * rows.count(keys):
                keys = [*keys, name]
    return keys


def _without_implied(table: pa.Table, keys: list[str], *, keep_constant: bool) -> list[str]:
    """Drop a column that the others imply, such as a country's code beside its name."""
    if len(keys) < 2:
        return keys
    combinations = dict(zip(keys, distinct_rows([table[name] for name in keys])[0], strict=True))
    count = len(combinations[keys[0]])
    for name in reversed(list(keys)):
        others = [other for other in keys if other != name]
        if others and not (keep_constant and len(combinations[name].unique()) == 1):
            if len(distinct_rows([combinations[other] for other in others])[0][0]) == count:
                keys = others
    return keys


def _is_doubtful(table: pa.Table, name: str) -> bool:
    if names.names_id(name):
        return False
    is_part = names.part_named(name) or name == FILE_COLUMN
    return (
        bool(is_part)
        or names.names_remark(name)
        or (not names.names_code(name) and calendar_share(table[name]) >= 0.9)
    )


def _merit(table: pa.Table, name: str, is_named: bool) -> tuple[bool, bool, bool, int]:
    varies = len(distinct(table[name])[0])
    is_number_index = not label_of(name) and is_number(table[name].type)
    return (
        varies > 1,
        not is_number_index and not names.names_remark(name),
        is_named or names.names_time(name),
        varies + is_named,
    )


def _later_parts(table: pa.Table, year: str, free: list[str], text: set[str]) -> list[str]:
    """Find the month, quarter or day that belongs to a column of years."""
    if not re.fullmatch(r"\d{4}(\.0)?", _examples(table[year])[0]):
        return []
    by_part = {names.part_named(name): name for name in reversed(free)}
    periods = [name for name in free if names.part_named(name) == "period"]
    periods.sort(key=lambda name: names.span_named(name) != "m")
    for name in free:
        if name in text and all(
            is_date(f"2000 {cell}") and not cell.isdigit() for cell in _examples(table[name])
        ):
            periods.append(name)
    parts = periods[:1]
    for part in ("day", "hour", "minute"):
        if not parts or part not in by_part:
            break
        parts.append(by_part[part])
    return parts


def _examples(column: Any) -> list[str]:
    cells = as_text(distinct(column.slice(0, 5000))[0].drop_null()).to_pylist()
    return [cell.strip() for cell in cells if cell.strip()][:12] or [""]


def _is_clock(column: Any) -> bool:
    return all(re.match(_CLOCK, cell) for cell in _examples(column))


def _whole_numbers(column: Any) -> Any:
    values = as_text(distinct(column.slice(0, 100_000))[0].drop_null())
    values = pc.utf8_trim_whitespace(values)
    values = values.filter(pc.not_equal(values, ""))
    whole = pc.match_substring_regex(values, r"^-?\d{1,18}(\.0+)?$")
    if not len(values) or pc.sum(whole).as_py() < 0.9 * len(values):
        return None
    return values.filter(whole).cast(pa.float64()).to_numpy()


def _is_whole(column: Any) -> bool:
    return pa.types.is_integer(column.type) or _whole_numbers(column) is not None


def _may_label(column: Any) -> bool:
    return _is_whole(column) and 3 * len(distinct(column)[0]) <= len(column)


def _rises(column: Any) -> bool:
    """Tell whether the values of a column, as they first appear, go steadily up or down."""
    cells = _examples(column)
    try:
        steps = np.diff([float(cell.replace(",", ".")) for cell in cells])
    except ValueError:
        return False
    typical = np.median(steps) if len(steps) else 0
    return bool(typical) and bool(
        (steps * typical > 0).all() and np.isclose(steps, typical, 0.05).mean() > 0.6
    )


def _counts_rows(column: Any) -> bool:
    numbers = _whole_numbers(column)
    return (
        numbers is not None
        and len(numbers) > 9
        and numbers[0] in (0, 1)
        and bool((np.diff(numbers) == 1).all())
    )
