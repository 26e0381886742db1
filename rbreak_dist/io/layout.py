"""How a table holds its series: long, a series to a column, or a series to a row."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import pyarrow as pa

from rbreak_dist.core.errors import InputError
from rbreak_dist.io import vocabulary as names
from rbreak_dist.io.cells import as_text, distinct
from rbreak_dist.io.date_text import parse_date
from rbreak_dist.io.dates import DateStyle, calendar_share, date_style, is_date
from rbreak_dist.io.numbers import NumberStyle, decimal_mark
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.raw import RawTable, label_of
from rbreak_dist.io.roles import Profile, key_columns, profile_of, time_columns
from rbreak_dist.io.stamps import Unit
from rbreak_dist.io.vocabulary import columns_named, find_names


@dataclass(frozen=True)
class Layout:
    """The part that each column plays."""

    heads: Literal["series", "dates", "periods"]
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


def find_layout(raw: RawTable, options: InputOptions) -> Layout:
    """Work out the layout from a sample, as far as the options leave it open."""
    table, columns = raw.sample, raw.sample.column_names
    if not len(table):
        raise InputError(f"{raw.name} has names of columns but 0 rows of data")
    style = NumberStyle(options.decimal, options.missing, raw.delimiter)
    profile = profile_of(table, style)
    keys = columns_named(options.id or (), columns, "id")
    found = find_names(options.z or (), columns)
    z = list(dict.fromkeys(name for name in found if name is not None))
    shared = [name for name, match in zip(options.z or (), found, strict=True) if match is None]
    values = columns_named(options.y or (), columns, "y")
    if options.time is None:
        time = time_columns(raw, profile, {*keys, *values, *z})
    elif [name.lower() for name in options.time] == ["none"] and "none" not in columns:
        time = []
    else:
        time = columns_named(options.time, columns, "time")
    _check_apart({"id": keys, "time": time, "y": values, "z": z})

    heads, headed = _heads(raw, profile, time, {*keys, *z}, options)
    time = [] if heads == "dates" else time
    values = values or headed
    taken = {*keys, *time, *values, *z}
    if not values and (named := names.value_named([n for n in columns if n not in taken])):
        values = (
            [named] if options.layout != "wide" and _holds_the_values(raw, named, profile) else []
        )
    if options.id is None and options.layout != "wide":
        first_value = columns.index(
            (values or [n for n in profile.numeric if n not in taken] or columns)[-1]
        )
        keys = key_columns(raw, profile, time, {*values, *z}, first_value)
        if not time and heads == "series" and not options.layout:
            keys = [name for name in keys if names.names_entity(name) and _repeats(table[name])]
    values = values or _value_columns(raw, profile, {*taken, *keys}, long=bool(keys))
    if not values:
        raise InputError(
            f"{raw.name} has no column of numbers beside {listed([*keys, *time, *z]) or 'its text'}"
            f" (its columns are {listed(columns)}); name the values with --y, or check "
            "--delimiter and --header"
        )
    if not keys and options.id is None and options.layout != "wide":
        keys = _constant_name(raw, profile, {*taken, *values}, heads, values)
    if options.layout == "long" and not keys and len(values) > 1:
        raise InputError(f"no column of {raw.name} names the series; give it with --id")
    if shared and not keys:
        columns_named(shared, columns, "z")

    used = {*keys, *time, *values, *z, *raw.from_paths}
    given = DateStyle(options.date_format, options.dayfirst, options.latest_year)
    layout = Layout(
        heads,
        *(tuple(part) for part in (time, keys, values, z, shared)),  # type: ignore[arg-type]
        dates=_dates(raw, heads, time, values, given),
        numbers=replace(style, decimal=decimal_mark(table.select([*values, *z]).columns, style)),
        as_typed=raw.as_typed,
        left_out=tuple(name for name in columns if name not in used),
    )
    return replace(layout, notes=_notes(layout, profile, options))


def head_dates(values: Sequence[str]) -> pa.Array:
    """Give the names of columns as dates: R puts an X before a name that starts with a digit."""
    return pa.array([re.sub(r"^X(?=\d)", "", label_of(name)) for name in values], pa.string())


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


def _heads(
    raw: RawTable, profile: Profile, time: list[str], taken: set[str], options: InputOptions
) -> tuple[Literal["series", "dates", "periods"], list[str]]:
    """Tell what the names of the columns are; unless they name series, give the value columns."""
    if options.layout in ("long", "wide") or (options.y and options.layout is None):
        return "series", []
    free = [name for name in raw.sample.column_names if name not in taken]
    down = bool(time) and calendar_share(raw.sample[time[0]], time[0]) > 0
    dates_down = down and (options.time or names.names_only_time(time[0]) or time[0] == free[0])
    if options.layout == "rows" or not dates_down:
        dated = [
            n
            for n, head in zip(free, head_dates(free).to_pylist(), strict=True)
            if re.search(r"\d\d", head) and is_date(head)
        ]
        numbers = [name for name in profile.numeric if name not in taken]
        if len(dated) >= max(2, 0.4 * len(numbers)):
            return "dates", dated
        if options.layout == "rows":
            return "dates", [
                name for name in numbers if label_of(name) and not names.names_code(name)
            ]
    if down and len(time) == 1 and len(free) < 40:
        units = {
            name: parse_date(f"2000 {label_of(name)}").unit
            for name in free
            if not label_of(name).isdigit()
        }
        years = as_text(distinct(raw.sample[time[0]])[0].drop_null())[0].as_py().strip()
        for unit, count in ((Unit.MONTH, 12), (Unit.QUARTER, 4)):
            periods = [name for name in units if units[name] == unit]
            if len(periods) == count and len(years) == 4:
                return "periods", periods
    return "series", []


def _holds_the_values(raw: RawTable, name: str, profile: Profile) -> bool:
    """Tell a long table's column of values from a wide table's series called "value"."""
    others = [other for other in profile.numeric if other != name and not names.names_time(other)]
    return (
        not others
        or len(profile.text) > 1
        or any(map(names.names_code, others))
        or bool(raw.from_paths)
    )


def _repeats(column: pa.ChunkedArray) -> bool:
    return 2 * len(distinct(column)[0]) <= len(column)


def _value_columns(raw: RawTable, profile: Profile, taken: set[str], *, long: bool) -> list[str]:
    def is_spare(name: str) -> bool:
        label = label_of(name)
        is_index = names.plain(label) in ("", "unnamed 0") and not label.strip("Unamed: 0")
        return name in taken or name in raw.from_paths or is_index or bool(names.part_named(label))

    numeric = [name for name in profile.numeric if not is_spare(name)]
    if long:
        numeric = [
            n for n in numeric if not names.names_remark(n) and not names.names_code(n)
        ] or numeric
        return (
            [name for name in numeric if name.lower() == "y"]
            or numeric
            or [n for n in profile.empty if not is_spare(n)][:1]
        )
    chosen = {
        *numeric,
        *(n for n in profile.empty if not is_spare(n) and not names.names_remark(n)),
    }
    return [name for name in raw.sample.column_names if name in chosen]


def _constant_name(
    raw: RawTable, profile: Profile, taken: set[str], heads: str, values: list[str]
) -> list[str]:
    """Name a lone series by a column that never changes."""
    if heads == "series" and (len(values) > 1 or not names.value_named(values)):
        return []
    constant = [
        name
        for name in profile.text
        if name not in taken
        and not names.names_remark(name)
        and len(distinct(raw.sample[name])[0]) == 1
    ]
    return ([name for name in constant if names.names_entity(name)] or constant)[:1]


def _dates(
    raw: RawTable, heads: str, time: list[str], values: list[str], given: DateStyle
) -> DateStyle:
    if heads == "dates":
        labels = head_dates(values)
        if given.form is None and not any(map(is_date, labels.to_pylist())):
            return replace(given, form="order")
        return date_style([labels], "", given)
    if heads == "periods" or not time:
        return replace(given, form="text")
    return date_style([raw.sample[name] for name in time], time[len(time) > 1], given)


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
