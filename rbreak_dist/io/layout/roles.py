"""How a table holds its series: long, a series to a column, or a series to a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns import vocabulary as names
from rbreak_dist.io.columns.numbers import NumberStyle, decimal_mark
from rbreak_dist.io.columns.profile import Profile, examples, profile_of, variety, whole_numbers
from rbreak_dist.io.columns.raw import RawTable, label_of
from rbreak_dist.io.columns.vocabulary import columns_named, find_names
from rbreak_dist.io.dates.date_text import parse_date
from rbreak_dist.io.dates.parsing import DateStyle, calendar_share, date_style, is_date
from rbreak_dist.io.dates.stamps import Unit
from rbreak_dist.io.layout.changing_labels import without_changing_labels
from rbreak_dist.io.layout.head_dates import dated_columns, head_dates, yearly_columns
from rbreak_dist.io.layout.key_columns import key_columns, with_rows_apart
from rbreak_dist.io.layout.numeric_id_columns import steady_numbers
from rbreak_dist.io.layout.pitfalls import check_one_calendar, repeated_names
from rbreak_dist.io.layout.split_dates import (
    columns_like_months,
    fiscal_columns,
    fiscal_rows,
    keys_like_dates,
)
from rbreak_dist.io.layout.time_columns import is_about_time, rival_dates, time_columns
from rbreak_dist.io.options import InputOptions

Heads = Literal["series", "dates", "periods"]


@dataclass(frozen=True)
class Layout:
    """The part that each column plays."""

    heads: Heads
    """What the names of the value columns are: with "periods", Jan to Dec beside the years."""
    time: tuple[str, ...]
    keys: tuple[str, ...]
    values: tuple[str, ...]
    z: tuple[str, ...]
    """The regressors that are columns."""
    shared: tuple[str, ...]
    """The regressors that are not columns, and so must be series."""
    dates: DateStyle
    numbers: NumberStyle
    as_typed: bool
    left_out: tuple[str, ...]
    notes: tuple[str, ...] = ()

    @property
    def counts_rows(self) -> bool:
        """Whether the order of the rows gives the dates, or the names of the series."""
        return not (self.keys if self.heads == "dates" else self.time)


def find_layout(raw: RawTable, options: InputOptions) -> Layout:
    """Work out the layout from a sample, as far as the options leave it open."""
    table, columns = raw.sample, raw.columns
    if not len(table):
        raise InputError(f"{raw.name} has names of columns but 0 rows of data")
    style = NumberStyle(options.decimal, options.missing, raw.delimiter)
    profile = profile_of(table, style)
    keys = columns_named(options.id or (), columns, "id")
    values = columns_named(options.y or (), columns, "y")
    found = find_names(options.z or (), columns)
    z = list(dict.fromkeys(name for name in found if name is not None))
    shared = [name for name, match in zip(options.z or (), found, strict=True) if match is None]
    time = _time(raw, profile, {*keys, *values, *z}, options)
    _check_apart({"id": keys, "time": time, "y": values, "z": z})

    heads, headed = _heads(raw, profile, time, {*keys, *z}, options)
    time = [] if heads == "dates" else time
    values = values or headed or _named_values(raw, profile, {*keys, *time, *z}, options)
    given = DateStyle(options.date_format, options.dayfirst, options.latest_year)
    dates = _dates(raw, heads, time, values, given)
    may_find_keys = options.id is None and options.layout != "wide"
    doubts: tuple[str, ...] = ()
    labels: list[str] = []
    if may_find_keys:
        labels = key_columns(raw, profile, time, values, z)
        keys, doubts = without_changing_labels(raw, time, labels)
        if not time and heads == "series" and not options.layout:
            keys = [name for name in keys if names.names_entity(name) and _repeats(table[name])]
            labels = keys
        if heads == "dates" and keys:
            keys = with_rows_apart(raw, keys, {*values, *z})
        if heads == "series" and time:
            taken = {*labels, *time, *values, *z}
            free = [name for name in profile.numeric if name not in taken]
            long = options.layout == "long"
            steady = steady_numbers(raw, free, time, dates, keys, values, long=long)
            keys, doubts = [*keys, *steady.keys], doubts + steady.notes
            labels = [*labels, *steady.traits]
    values = values or _value_columns(raw, profile, {*labels, *keys, *time, *z}, long=bool(keys))
    if not values:
        raise InputError(
            f"{raw.name} has no column of numbers to fit (its columns are {listed(columns)}); "
            "name the values with --y, or check --delimiter and --header"
        )
    if may_find_keys and not keys:
        keys = _constant_name(raw, profile, {*time, *values, *z}, heads, values)
    if options.layout == "long" and not keys and len(values) > 1:
        raise InputError(f"no column of {raw.name} names the series; give it with --id")
    if shared and not keys:
        columns_named(shared, columns, "z")

    used = {*keys, *time, *values, *z, *raw.from_paths}
    layout = Layout(
        heads,
        time=tuple(time),
        keys=tuple(keys),
        values=tuple(values),
        z=tuple(z),
        shared=tuple(shared),
        dates=dates,
        numbers=replace(style, decimal=decimal_mark(table.select([*values, *z]).columns, style)),
        as_typed=raw.as_typed,
        left_out=tuple(name for name in columns if name not in used),
    )
    if heads == "series" and not keys and options.y is None:
        check_one_calendar(raw, time, values, layout.left_out)
    doubts += _split_dates(raw, layout, options) + repeated_names(
        values if heads == "series" else ()
    )
    return replace(layout, notes=_notes(layout, profile, options) + doubts)


def describe(layout: Layout) -> str:
    """Say what part the columns play."""
    dates = f"dates in {listed(layout.time, ' + ')}" if layout.time else "rows counted from 1"
    keys = f"named by {listed(layout.keys, ' + ')}"
    if layout.heads == "dates":
        parts = ["a series to a row", keys if layout.keys else "", "dates in the header"]
    elif layout.heads == "periods":
        parts = ["a year to a row", keys if layout.keys else "", f"{dates} and the header"]
    elif layout.keys:
        parts = ["long", f"series {keys}", dates, f"values in {listed(layout.values)}"]
    elif len(layout.values) == 1:
        parts = [dates, f"values in {listed(layout.values)}"]
    else:
        parts = ["a series to a column", dates]
    if layout.z or layout.shared:
        parts.append(f"regressors {listed([*layout.z, *layout.shared])}")
    if layout.numbers.decimal == ",":
        parts.append("decimal commas")
    if layout.dates.dayfirst is not None:
        parts.append("day first" if layout.dates.dayfirst else "month first")
    return ", ".join(filter(None, parts))


def listed(columns: Sequence[str], between: str = ", ") -> str:
    """Name a few columns, and count the rest."""
    shown = [
        repr(label_of(name)[:40]) if label_of(name) else "the unnamed column"
        for name in columns[:6]
    ]
    return between.join(shown) + (f" and {len(columns) - 6:,} more" if len(columns) > 6 else "")


def _check_apart(roles: dict[str, list[str]]) -> None:
    seen: dict[str, str] = {}
    for option, columns in roles.items():
        for name in columns:
            if seen.setdefault(name, option) != option:
                raise InputError(
                    f"{name!r} is named by both --{seen[name]} and --{option}; choose one"
                )


def _time(raw: RawTable, profile: Profile, taken: set[str], options: InputOptions) -> list[str]:
    if options.time is None:
        return time_columns(raw, profile, taken)
    if [name.lower() for name in options.time] == ["none"]:
        return []
    return columns_named(options.time, raw.columns, "time")


def _heads(
    raw: RawTable, profile: Profile, time: list[str], taken: set[str], options: InputOptions
) -> tuple[Heads, list[str]]:
    """Tell what the names of the columns are; unless they name series, give the value columns."""
    if options.layout in ("long", "wide") or (options.y and options.layout is None):
        return "series", []
    free = [name for name in raw.columns if name not in taken]
    dates = raw.sample[time[0]] if time else None
    is_calendar = bool(time) and calendar_share(dates, time[0]) > 0
    leads = bool(time) and (options.time or names.names_only_time(time[0]) or time[0] == free[0])
    is_named = leads and not names.names_index(time[0])
    is_named = is_named and bool(options.time or names.names_only_time(time[0]))
    counts = is_named and time[0] in profile.numeric
    if options.layout == "rows" or not ((leads and is_calendar) or counts):
        dated = dated_columns(free)
        numbers = [name for name in profile.numeric if name not in taken]
        if len(dated) >= max(2, 0.4 * len(numbers)):
            return "dates", _with_mistyped(dated, free, set(numbers))
        is_labelled = options.layout == "rows" or bool(
            profile.text and not (is_calendar or is_named)
        )
        if is_labelled and not options.y and (yearly := yearly_columns(numbers, raw.name)):
            return "dates", yearly
        if options.layout == "rows" or (not time and _is_numbered_across(raw, profile, numbers)):
            numbers = [name for name in numbers if not names.names_index(name)]
            return "dates", [name for name in numbers if not names.names_entity(name)]
    if is_calendar and len(time) == 1 and len(free) < 40 and len(examples(dates)[0]) == 4:
        worded = [name for name in free if not label_of(name).isdigit()]
        for unit, count in ((Unit.MONTH, 12), (Unit.QUARTER, 4)):
            periods = [name for name in worded if parse_date(f"2000 {name}").unit == unit]
            if len(periods) == count:
                return "periods", periods
    return "series", []


def _is_numbered_across(raw: RawTable, profile: Profile, numeric: list[str]) -> bool:
    """Recognise columns d_1, d_2, ... beside a column that names each row."""
    found = [re.fullmatch(r"(\D*)(\d{1,9})", name) for name in numeric]
    if len(found) < 10 or not profile.text or len({match and match[1] for match in found}) > 1:
        return False
    numbers = [int(match[2]) for match in found if match]
    in_order = bool(numbers) and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    names_rows = variety(raw.sample[profile.text[0]]) == len(raw.sample)
    return in_order and names_rows


def _with_mistyped(dated: list[str], free: list[str], numeric: set[str]) -> list[str]:
    """Take in a column among the dated ones whose name is nearly a date, to have it refused."""
    chosen = set(dated)
    between = free[free.index(dated[0]) : free.index(dated[-1]) + 1]
    odd = [name for name in between if name not in chosen and name in numeric]
    return [name for name in between if name in chosen or (len(odd) <= 2 and name in odd)]


def _named_values(
    raw: RawTable, profile: Profile, taken: set[str], options: InputOptions
) -> list[str]:
    """Find a long table's column of values, as against a wide table's series called "value"."""
    free = [name for name in raw.columns if name not in taken]
    named = names.value_named([name for name in free if name not in profile.empty[:100]])
    if named is None or options.layout == "wide":
        return []
    numbers = [name for name in profile.numeric if name not in taken and name != named]
    # KEY and VAL are also shares, and their prices are not labels.
    codes = [raw.sample[name] for name in numbers if names.names_entity(name)]
    has_codes = any(_repeats(column) or whole_numbers(column) is not None for column in codes)
    has_labels = options.id or set(profile.text) - taken or has_codes
    return [named] if has_labels or not numbers else []


def _repeats(column: pa.ChunkedArray) -> bool:
    return 2 * variety(column) <= len(column)


def _value_columns(raw: RawTable, profile: Profile, taken: set[str], *, long: bool) -> list[str]:
    def is_free(name: str) -> bool:
        if name in taken or name in raw.from_paths or names.names_index(name):
            return False
        is_suspect = names.names_only_time(name) or names.names_id(name)
        return not (is_suspect and is_about_time(raw.sample[name], name))

    numeric = list(filter(is_free, profile.numeric))
    empty = [name for name in filter(is_free, profile.empty) if not names.names_remark(name)]
    if not long:
        chosen = {*numeric, *empty}
        return [name for name in raw.columns if name in chosen]
    measures = [
        name for name in numeric if not (names.names_remark(name) or names.names_code(name))
    ]
    return [name for name in numeric if name.lower() == "y"] or measures or numeric or empty[:1]


def _constant_name(
    raw: RawTable, profile: Profile, taken: set[str], heads: Heads, values: list[str]
) -> list[str]:
    """Name a lone series by a column that never changes."""
    if heads == "series" and len(values) > 1:
        return []
    constant = [
        name
        for name in raw.columns
        if name not in taken
        and (name in profile.text or names.names_id(name))
        and not (names.names_remark(name) or re.match(r"\d{4}-\d", examples(raw.sample[name])[0]))
        and examples(raw.sample[name])[0]
        and variety(raw.sample[name]) == 1
    ]
    constant.sort(key=lambda name: (not names.names_id(name), not names.names_entity(name)))
    is_unnamed = heads != "series" or names.value_named(values) or values[0].lower() == "y"
    return [name for name in constant[:1] if is_unnamed or names.names_id(name)]


def _dates(
    raw: RawTable, heads: str, time: list[str], values: list[str], given: DateStyle
) -> DateStyle:
    if heads == "dates":
        labels = head_dates(values)
        # Of d_1 to d_2000, only some would pass for years.
        if given.form is None and not (
            dated_columns(values) or all(map(is_date, labels.to_pylist()))
        ):
            return replace(given, form="order")
        return date_style([labels], "", given)
    if heads == "periods" or not time:
        return replace(given, form="text")
    return date_style([raw.sample[name] for name in time], time[len(time) > 1], given)


def _split_dates(raw: RawTable, layout: Layout, options: InputOptions) -> tuple[str, ...]:
    if layout.heads == "periods":
        return fiscal_columns(layout.values)
    yearly = len(layout.time) == 1 and layout.dates.form == "year"
    notes = fiscal_rows(raw, layout.time, layout.dates) if len(layout.time) == 2 else ()
    if yearly and not options.layout:
        notes += columns_like_months(layout.values)
    if not options.id:
        notes += keys_like_dates(raw, layout.time, layout.keys, yearly=yearly)
    if not (options.id or options.time):
        notes += rival_dates(raw, layout.time, layout.keys)
    return notes


def _notes(layout: Layout, profile: Profile, options: InputOptions) -> tuple[str, ...]:
    notes = [layout.dates.note] if layout.dates.note else []
    if options.y is None:
        lost = (
            profile.numeric
            if layout.keys or layout.heads != "series"
            else profile.text + profile.numeric
        )
        left_out = set(layout.left_out)
        lost = [
            name
            for name in lost
            if name in left_out
            and not (names.names_remark(name) or names.names_code(name) or names.names_time(name))
        ]
        if lost:
            notes.append(f"left out {listed(lost)}; --y names the values, and --id the series")
    return tuple(notes)
