"""Known events, and the series and rows that they fall on."""

import hashlib
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from fnmatch import translate
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base.calendar import MONTHS_IN, Frequency
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.io.assembly import SeriesRows
from rbreak_dist.io.dates.date_text import Stamp
from rbreak_dist.io.dates.given_dates import period_end, readings_of
from rbreak_dist.io.dates.stamps import DAY, MINUTE, Stamps, Unit, month_of, start_of
from rbreak_dist.kernels.base.arrays import Flags, Ints

EVERY_SERIES = "*"
_MOST_WARNINGS = 5

Span = tuple[Stamp, Stamp]
"""The first moment, and the first one after the end."""


class Event(NamedTuple):
    """One row of ``known``. A year such as 2020 may be a date or a row's number, so it has both."""

    series: str
    """A name or a glob."""
    dates: Span | None
    numbers: Span | None
    words: str
    """Names it in a message."""


def span_between(
    first: float | str, last: float | str, dayfirst: bool | None = None
) -> tuple[Span | None, Span | None]:
    """Read two ends, which are both included, as dates and as the numbers of rows."""
    starts, ends = readings_of(first, dayfirst), readings_of(last, dayfirst)
    dates = (starts[0], period_end(ends[0], str(last))) if starts and ends else None
    if isinstance(first, int) and isinstance(last, int):
        return dates, (Stamp(first, Unit.COUNTER), Stamp(last + 1, Unit.COUNTER))
    return dates, None


def number_or_text(text: str) -> int | str:
    """Take a whole number for one."""
    return int(text.partition(".")[0]) if re.fullmatch(r"-?[0-9]{1,18}(\.0+)?", text) else text


@dataclass(frozen=True)
class KnownEvents:
    """The events of one table. They travel to the workers."""

    events: tuple[Event, ...]

    @property
    def identity(self) -> str | None:
        """Stands for them among a run's options. Their order and their names do not count."""
        content = sorted({repr(event[:3]) for event in self.events})
        digest = hashlib.sha256(repr(content).encode()).hexdigest()[:16]
        return f"{counted(len(content), 'event')} ({digest})" if content else None

    def rows_in(self, rows: SeriesRows) -> Flags | None:
        """Mark the rows whose periods an event touches, or the next row if it begins in a gap."""
        if not (self.events and len(rows.batch.y)):
            return None
        known = np.zeros(len(rows.batch.y), bool)
        begins, ends = _periods_of(rows)
        is_first = np.isin(np.arange(len(known)), rows.batch.offsets)
        for numbers, series in self._by_series(rows.names):
            starts, stops = zip(*(_span_for(self.events[n], rows) for n in numbers), strict=True)
            own = rows.batch.rows_of(series)
            begin, end = begins.take(own), ends.take(own)
            begun = _count_before(starts, end, "left")
            is_touched = begun > _count_before(stops, begin, "right")
            has_begun = np.diff(begun, prepend=0) > 0
            known[own] |= is_touched | has_begun & ~is_first[own]
        return known

    def matches(self, series: pa.Table) -> Flags:
        """Say of each event whether it names one of these series, and whether it falls in one.

        ``series`` has the columns ``series``, ``start`` and ``end``. The shape is (events, 2).
        """
        found = np.zeros((len(self.events), 2), bool)
        ends = list(zip(series["start"].to_pylist(), series["end"].to_pylist(), strict=True))
        spans = {
            (a, b): span_between(number_or_text(a), number_or_text(b)) for a, b in set(ends) if a
        }
        for numbers, named in self._by_series(series["series"].to_pylist()):
            theirs = {spans.get(ends[each]) for each in named}
            for number in numbers:
                own = self.events[number].dates, self.events[number].numbers
                # A series that was skipped has no dates to tell by.
                falls = (span is None or any(map(_overlap, own, span)) for span in theirs)
                found[number] = True, any(falls)
        return found

    def warnings(self, matches: Flags) -> list[str]:
        """Tell of the events that had no effect, from the ``matches`` of the whole panel."""
        lines = [
            f"the known event {event.words} "
            + (
                "lies outside the dates of its series"
                if is_named
                else f"is for {event.series!r:.80}, which matches no series"
            )
            for event, (is_named, falls) in zip(self.events, matches, strict=True)
            if not falls
        ]
        if (more := len(lines) - _MOST_WARNINGS) > 1:
            return [*lines[:_MOST_WARNINGS], f"{more:,} more known events match nothing"]
        return lines

    def _by_series(self, names: Sequence[str]) -> Iterator[tuple[list[int], Ints]]:
        """Yield the numbers of the events that share a name or glob, with those of its series."""
        groups = defaultdict(list)
        for number, event in enumerate(self.events):
            groups[event.series].append(number)
        places = {name: place for place, name in enumerate(names)}
        for pattern, numbers in groups.items():
            series = [places[pattern]] if pattern in places else []
            if re.search(r"[*?[]", pattern):
                fits = re.compile(translate(pattern)).match
                series = [n for n, name in enumerate(names) if name == pattern or fits(name)]
            if series:
                yield numbers, np.array(series)


NO_EVENTS = KnownEvents(())


def _span_for(event: Event, rows: SeriesRows) -> Span:
    dates = rows.periods.dates
    is_counted = dates.unit[0] == Unit.COUNTER
    if span := event.numbers if is_counted else event.dates:
        return span
    if is_counted:
        raise InputError(
            f"the known event {event.words} has a date, but the rows are numbered from "
            f"{dates.time[0]} to {dates.time[-1]}; give the numbers of its rows, or name the "
            "column of dates with --time"
        )
    example = rows.labels(rows.batch.offsets[-1:] - 1)[0]
    raise InputError(
        f"the known event {event.words} has no date, but the rows have; give one such as {example}"
    )


def _periods_of(rows: SeriesRows) -> tuple[Stamps, Stamps]:
    """Give the moment at which each row's period begins, and the first one after it."""
    periods, lengths = rows.periods, np.diff(rows.batch.offsets)
    dates, frequency = periods.dates.take(periods.code), periods.spacing.frequency.repeat(lengths)
    is_exact = np.isin(frequency, [Frequency.INTRADAY, Frequency.COUNTED])
    begin = np.where(is_exact, dates.time, dates.local // DAY * DAY)
    end = begin + np.where(is_exact, 1, DAY)
    for value, months in MONTHS_IN.items():
        first = month_of(begin[frequency == value]) // months * months
        begin[frequency == value], end[frequency == value] = map(start_of, (first, first + months))
    # A week may be dated by its first day or by its last, so a day between two rows marks both.
    begin[frequency == Frequency.WEEKLY] -= 6 * DAY
    end[frequency == Frequency.WEEKLY] += 6 * DAY
    for series in np.flatnonzero((periods.spacing.frequency == Frequency.INTRADAY) & (lengths > 1)):
        own = slice(*rows.batch.offsets[series : series + 2])
        end[own] = begin[own] + max(1, np.diff(begin[own]).min())
    unit, offset = np.where(is_exact, dates.unit, Unit.INSTANT), dates.offset * is_exact
    return Stamps(begin, unit.astype(np.int8), offset), Stamps(end, unit.astype(np.int8), offset)


def _count_before(moments: Iterable[Stamp], times: Stamps, side: Literal["left", "right"]) -> Ints:
    """Count the moments before each time. One without a zone is on the other's wall clock."""
    time, unit, offset = np.array(list(moments), np.int64).T
    wall, is_zoned, local = time + MINUTE * offset, unit == Unit.ZONED, times.local
    in_utc = np.sort(time[is_zoned]).searchsorted(times.time, side)
    on_wall = np.sort(wall[is_zoned]).searchsorted(local, side)
    unzoned: Ints = np.sort(wall[~is_zoned]).searchsorted(local, side)
    return unzoned + np.where(times.unit == Unit.ZONED, in_utc, on_wall)


def precedes(one: Stamp, other: Stamp) -> bool:
    """Tell whether a moment comes before another, on the wall clock unless both have a zone."""
    if one.unit == other.unit == Unit.ZONED:
        return one.time < other.time
    return one.time + MINUTE * one.offset < other.time + MINUTE * other.offset


def _overlap(one: Span | None, other: Span | None) -> bool:
    return bool(one and other and precedes(one[0], other[1]) and precedes(other[0], one[1]))
