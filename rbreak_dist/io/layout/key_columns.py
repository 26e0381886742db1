"""Which columns tell one series from another."""

from collections.abc import Sequence
from functools import cached_property
from itertools import takewhile

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.io.columns import vocabulary as names
from rbreak_dist.io.columns.cells import as_text, count_distinct_rows, distinct, distinct_rows
from rbreak_dist.io.columns.profile import Profile, examples, variety, whole_numbers
from rbreak_dist.io.columns.raw import FILE_COLUMN, RawTable
from rbreak_dist.io.dates.parsing import calendar_share, is_date

# Two columns that go together in so many ways in a sample do so everywhere.
_VARIETY_OF_TWINS = 20
_PEEKED_ROWS = 200_000


def key_columns(
    raw: RawTable, profile: Profile, time: Sequence[str], values: Sequence[str], z: Sequence[str]
) -> list[str]:
    """Choose the fewest columns that tell the series apart.

    Merging two series is worse than giving one a long name, so a sample drops fewer columns
    than a whole table does.
    """
    table, taken = raw.sample, {*time, *values, *z}
    rows = _Uniqueness(table, time)
    numeric = [name for name in profile.numeric if name not in taken]
    last_value = (values or numeric or raw.columns)[-1]
    worded = {*profile.text, *raw.from_paths} - taken
    numbered = [name for name in numeric if name != last_value and name not in worded][:8]
    numbered = [
        name for name in numbered if not names.names_index(name) and rows.may_be_told_by(name)
    ]
    coded = [name for name in numbered if names.names_entity(name)]
    labels = [name for name in raw.columns if name in worded or name in coded]
    doubtful = [name for name in labels if _is_doubtful(raw, name) or rows.follows_dates(name)]
    sound = [name for name in labels if name not in doubtful]
    if raw.complete:
        # Neither a constant nor, beside dates, a label for each row names a series.
        most = max(0.9 * len(table), 20) if time else len(table)
        sound = [name for name in sound if 1 < variety(table[name]) <= most]

    keys = _identifier(raw, sound, rows) or _without_implied(
        raw, _naming(raw, sound, time, last_value, rows), numeric=coded
    )
    for name in [*numbered, *doubtful]:
        if (
            name not in keys
            and (name != FILE_COLUMN or not keys)
            and rows.is_settled_by(keys, name)
        ):
            keys.append(name)
    # Numbers in the last column or in an unnamed one name series only if nothing else does.
    spare = [name for name in numeric if names.names_index(name)]
    if not values and len(set(numeric) - {*keys, *spare}) > 1:
        spare.append(last_value)
    for name in spare if time else ():
        if rows.may_be_told_by(name) and rows.is_completed_by(keys, name):
            keys.append(name)
    return sorted(keys, key=raw.columns.index)


def with_rows_apart(raw: RawTable, keys: list[str], taken: set[str]) -> list[str]:
    """Add a column that tells apart rows of one name, where each row must be a series."""
    rows = _Uniqueness(raw.sample, ())
    if rows.count(keys) == len(raw.sample):
        return keys
    for name in takewhile(lambda name: name not in taken, raw.columns):
        if not names.names_index(name) and rows.count([*keys, name]) == len(raw.sample):
            return sorted([*keys, name], key=raw.columns.index)
    return keys


class _Uniqueness:
    """Counts the distinct pairs of series and date that a choice of keys gives."""

    def __init__(self, table: pa.Table, time: Sequence[str]) -> None:
        self._table, self._time = table, time
        self._known: dict[frozenset[str], int] = {}

    @cached_property
    def _dates(self) -> pa.Array:
        if not self._time:
            return pa.array(np.zeros(len(self._table), np.int32))
        return pa.array(distinct_rows([self._table[name] for name in self._time])[1])

    def count(self, keys: Sequence[str]) -> int:
        if frozenset(keys) not in self._known:
            series = distinct_rows([self._table[name] for name in keys])[1] if keys else 0
            pairs = np.sort((np.int64(series) << 32) + self._dates.to_numpy().astype(np.int64))
            self._known[frozenset(keys)] = int(np.count_nonzero(np.diff(pairs))) + 1
        return self._known[frozenset(keys)]

    def dates_repeat(self) -> bool:
        return self.count([]) < 0.75 * len(self._table)

    def follows_dates(self, name: str) -> bool:
        """Tell whether a column such as "Time Code" only says the dates in another way."""
        column = self._table[name]
        if not self._time or not (names.names_calendar(name) or is_date(examples(column)[0])):
            return False
        return variety(column) > 1 and self.count([name]) == self.count([])

    def may_be_told_by(self, name: str) -> bool:
        """Tell whether a column of numbers could label series, and not be one."""
        column = self._table[name]
        if whole_numbers(column) is None:
            # Codes such as 10.2, or 7 beside 7b.
            is_named = bool(self._time) and names.names_entity(name)
            return is_named and self.dates_repeat() and 3 * variety(column) <= len(column)
        if not self._time:
            return names.names_entity(name)
        repeats = variety(column) <= max(len(column) / 3, 1)
        place = self._table.column_names.index
        leads = names.names_entity(name) and place(name) < place(self._time[0])
        return (repeats and (leads or names.names_id(name))) or (
            self.dates_repeat() and (repeats or names.names_entity(name))
        )

    def is_settled_by(self, keys: list[str], name: str) -> bool:
        """Tell whether one more column settles many repeats: a few are faults to report."""
        before = self.count(keys)
        return before < 0.75 * len(self._table) and self.count([*keys, name]) > 1.25 * before

    def is_completed_by(self, keys: list[str], name: str) -> bool:
        """Tell whether one more column settles many repeats, and leaves none."""
        return self.is_settled_by(keys, name) and self.count([*keys, name]) == len(self._table)


def _blank_share(column: pa.ChunkedArray) -> float:
    values, code = distinct(column.slice(0, _PEEKED_ROWS))
    blank = pc.equal(pc.utf8_trim_whitespace(as_text(values)).fill_null(""), "")
    return float(np.asarray(blank)[code].mean())


def _comes_in_runs(column: pa.ChunkedArray) -> bool:
    """Tell names that each cover a stretch of rows from labels that recur, as weekdays do."""
    values, code = distinct(column)
    return bool(np.count_nonzero(np.diff(code)) + 1 == len(values))


def _is_doubtful(raw: RawTable, name: str) -> bool:
    """Tell whether a column more likely describes a row than names its series."""
    if _blank_share(raw.sample[name]) > 0.3:
        return True
    if names.names_id(name):
        return False
    if name == FILE_COLUMN or names.part_named(name) or names.names_remark(name):
        return True
    if name in raw.from_paths and names.names_share(name):
        return True
    return not names.names_entity(name) and calendar_share(raw.sample[name]) >= 0.9


def _identifier(raw: RawTable, sound: list[str], rows: _Uniqueness) -> list[str]:
    """Find a column such as ``series_id`` that does the work of all the others."""
    for name in sound:
        # The rest of a table may show that its "series" needs a country too; an id does not.
        words = names.words_of(name)
        is_sure = names.names_id(name) and (raw.complete or "series" not in words or "id" in words)
        if is_sure and (len(sound) == 1 or rows.count([name]) == rows.count(sound)):
            return [name]
    return []


def _naming(
    raw: RawTable, sound: list[str], time: Sequence[str], last_value: str, rows: _Uniqueness
) -> list[str]:
    """Keep the columns that stand where names do, and those that the dates show to be needed."""
    place = raw.columns.index

    def stands_as_name(name: str) -> bool:
        leads = bool(time) and place(name) < place(time[0])
        if names.names_entity(name) or (
            leads and (_comes_in_runs(raw.sample[name]) or rows.dates_repeat())
        ):
            return name not in raw.from_paths or names.names_entity(name) or not raw.complete
        if not raw.complete and variety(raw.sample[name]) == 1:
            return True
        return place(name) < place(last_value) and rows.dates_repeat()

    keys = [name for name in sound if stands_as_name(name)]
    for name in sound:
        is_needed = name not in keys and rows.count([*keys, name]) > rows.count(keys)
        # A remark beside the one date that a wide table repeats does not make it long.
        is_steady = is_needed and 10 * variety(raw.sample[name]) < len(raw.sample)
        if is_steady or (is_needed and (keys or rows.dates_repeat())):
            keys.append(name)
    return sorted(keys, key=place)


def _without_implied(raw: RawTable, keys: list[str], numeric: list[str]) -> list[str]:
    """Drop a column that the others imply, such as a country's code beside its name."""
    if len(keys) < 2:
        return keys
    columns = dict(zip(keys, distinct_rows([raw.sample[name] for name in keys])[0], strict=True))

    def combinations(some: Sequence[str]) -> int:
        return count_distinct_rows([columns[name] for name in some])

    def has_twin(name: str, others: list[str]) -> bool:
        count = len(distinct(columns[name])[0])
        return any(
            combinations([other]) == combinations([other, name]) == count
            and (count >= _VARIETY_OF_TWINS or names.are_akin(name, other))
            for other in others
        )

    total = combinations(keys)
    for name in sorted(keys, key=lambda key: (key not in numeric, -keys.index(key))):
        others = [other for other in keys if other != name]
        is_implied = others and combinations(others) == total
        if is_implied and (raw.complete or has_twin(name, others)):
            keys = others
    return keys
