"""How a table holds its series: long, a series to a column, or a series to a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns import vocabulary as names
from rbreak_dist.io.columns.numbers import NumberStyle, settled
from rbreak_dist.io.columns.profile import (
    Profile,
    examples,
    profile_of,
    repeats,
    variety,
    whole_numbers,
)
from rbreak_dist.io.columns.raw import RawTable, label_of
from rbreak_dist.io.columns.vocabulary import columns_named, find_names
from rbreak_dist.io.dates.parsing import DateStyle, date_style, is_date
from rbreak_dist.io.layout.changing_labels import without_changing_labels
from rbreak_dist.io.layout.dummies import Levels, dummy_names, levels_of
from rbreak_dist.io.layout.head_dates import (
    dated_columns,
    head_dates,
)
from rbreak_dist.io.layout.heads import Heads, heads_of
from rbreak_dist.io.layout.key_columns import key_columns, with_rows_apart
from rbreak_dist.io.layout.numeric_id_columns import steady_numbers
from rbreak_dist.io.layout.pitfalls import (
    check_one_calendar,
    dates_again,
    repeated_names,
    undated,
)
from rbreak_dist.io.layout.split_dates import (
    columns_like_months,
    fiscal_columns,
    fiscal_rows,
    keys_like_dates,
    months_down,
)
from rbreak_dist.io.layout.time_columns import is_about_time, rival_dates, time_columns
from rbreak_dist.io.options import InputOptions


@dataclass(frozen=True)
class Layout:
    """The part that each column plays."""

    heads: Heads
    """What the names of the value columns are: with "periods", Jan to Dec beside the years.

    With "years", it is the other way round.
    """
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
    levels: tuple[Levels, ...]
    """For each of ``z``, its levels; none if it holds numbers."""
    notes: tuple[str, ...] = ()

    @property
    def z_names(self) -> tuple[str, ...]:
        """The regressors that the columns ``z`` give."""
        return tuple(chain.from_iterable(map(dummy_names, self.z, self.levels)))

    @property
    def counts_rows(self) -> bool:
        """Whether the order of the rows gives the dates, or the names of the series."""
        return not (self.keys if self.heads == "dates" else self.time)


def find_layout(raw: RawTable, options: InputOptions) -> Layout:
    """Work out the layout from a sample, as far as the options leave it open."""
    table, columns = raw.sample, raw.columns
    if not len(table):
        raise InputError(f"{raw.name} has names of columns but 0 rows of data")
    if raw.lost_dates and options.time is None:
        raise InputError(raw.lost_dates)
    style = NumberStyle(options.decimal, options.missing, raw.delimiter)
    profile = profile_of(table, style)
    keys = columns_named(options.id or (), columns, "id")
    values = columns_named(options.y or (), columns, "y")
    found = find_names(options.z or (), columns)
    z = list(dict.fromkeys(name for name in found if name is not None))
    shared = [name for name, match in zip(options.z or (), found, strict=True) if match is None]
    time = _time(raw, profile, {*keys, *values, *z}, options)
    _check_apart({"id": keys, "time": time, "y": values, "z": z})

    heads, headed = heads_of(raw, profile, time, {*keys, *z}, options)
    time = [] if heads == "dates" else time
    if heads == "dates" and not options.layout:
        texts = [name for name in profile.text if name not in keys]
        if periods := months_down(raw, texts, headed):
            heads, time = "years", [periods]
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
            keys = [name for name in keys if names.names_entity(name) and repeats(table[name])]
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
    if heads == "series" and time and not values:
        labels = [*labels, *dates_again(raw, profile.numeric, time, dates)]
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
    levels = {name: levels_of(raw, name, style) for name in z}
    numeric = [*values, *(name for name in z if not levels[name])]
    style, marks = settled(table.select(numeric).columns, style)
    layout = Layout(
        heads,
        time=tuple(time),
        keys=tuple(keys),
        values=tuple(values),
        z=tuple(z),
        shared=tuple(shared),
        dates=dates,
        numbers=style,
        as_typed=raw.as_typed,
        left_out=tuple(name for name in columns if name not in used),
        levels=tuple(levels.values()),
    )
    if heads == "series" and not keys and options.y is None:
        check_one_calendar(raw, time, values, layout.left_out)
    doubts += _split_dates(raw, layout, options) + repeated_names(
        values if heads == "series" else ()
    )
    if heads == "series" and not (time or keys or options.layout or options.y or options.time):
        doubts += undated(raw, values)
    return replace(layout, notes=_notes(layout, profile, options) + marks + doubts)


def describe(layout: Layout) -> str:
    """Say what part the columns play."""
    dates = f"dates in {listed(layout.time, ' + ')}" if layout.time else "rows counted from 1"
    keys = f"named by {listed(layout.keys, ' + ')}"
    if layout.heads == "dates":
        parts = ["a series to a row", keys if layout.keys else "", "dates in the header"]
    elif layout.heads != "series":
        line = "row" if layout.heads == "periods" else "column"
        parts = [f"a year to a {line}", keys if layout.keys else "", f"{dates} and the header"]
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
    has_codes = any(repeats(column) or whole_numbers(column) is not None for column in codes)
    has_labels = options.id or set(profile.text) - taken or has_codes
    return [named] if has_labels or not numbers else []


def _value_columns(raw: RawTable, profile: Profile, taken: set[str], *, long: bool) -> list[str]:
    parts = [name for name in profile.numeric[:100] if names.part_named(name) == "period"]

    def is_free(name: str) -> bool:
        if name in taken or name in raw.from_paths or names.names_index(name):
            return False
        is_suspect = names.names_only_time(name) or names.names_id(name)
        is_suspect |= name in parts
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
    if heads != "series" or not time:
        return replace(given, form="text")
    return date_style([raw.sample[name] for name in time], time[len(time) > 1], given)


def _split_dates(raw: RawTable, layout: Layout, options: InputOptions) -> tuple[str, ...]:
    if layout.heads == "periods":
        return fiscal_columns(layout.values)
    if layout.heads == "years":
        return fiscal_columns(examples(raw.sample[layout.time[0]]))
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
