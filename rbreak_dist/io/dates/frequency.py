"""The frequency of each series, from its own dates alone, and the numbering of its periods."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.core.base.calendar import MONTHS_IN, Frequency
from rbreak_dist.io.dates.stamps import DAY, MINUTE, Stamps, Unit, month_of, start_of
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

# The first or last working day of a month, or of a week, wanders by up to this many days.
_WANDER = 4
# Fewer rows than this do not show that a day of the week is always closed.
_ROWS_TO_SHOW_A_WEEK = 15
_MONDAY_TO_FRIDAY, _ALL_WEEK = 0b0011111, 0b1111111
# For each set of open days: how many of them a week has had by Monday, Tuesday, and so on.
_OPEN_SO_FAR = np.cumsum((np.arange(128)[:, None] >> np.arange(7)) & 1, axis=1)


@dataclass(frozen=True)
class Spacing:
    """The periods of some series. The first two fields go by series, the others by row."""

    frequency: NDArray[np.int8]
    uneven: Flags
    """No period fits the dates, so each row is taken to follow the one before."""
    step: Ints
    clock: Floats
    year_back: Ints
    """Steps back to the same time a year before; 0 if there is none, or if it was not asked."""


@dataclass(frozen=True)
class _Rows:
    """The sorted rows of series that are not empty, each row as the place of its date."""

    dates: Stamps
    code: Ints
    lengths: Ints

    @cached_property
    def starts(self) -> Ints:
        return np.cumsum(self.lengths) - self.lengths

    @cached_property
    def moved(self) -> Flags:
        """Mark the rows that come later than another row of their series."""
        moved = np.ones(len(self.code), bool)
        moved[1:] = self.code[1:] != self.code[:-1]
        moved[self.starts] = False
        return moved

    def spread(self, by_series: NDArray[Any]) -> NDArray[Any]:
        return np.repeat(by_series, self.lengths)

    def reduce(self, operation: np.ufunc, by_row: NDArray[Any]) -> NDArray[Any]:
        return operation.reduceat(by_row, self.starts)

    def count(self, marked: Flags) -> Ints:
        return np.add.reduceat(marked, self.starts, dtype=np.int64)

    def range_of(self, by_date: NDArray[Any]) -> NDArray[Any]:
        if by_date.min() == by_date.max():
            return np.zeros(len(self.lengths), np.int64)
        by_row = by_date.astype(np.int16).take(self.code)
        return self.reduce(np.maximum, by_row) - self.reduce(np.minimum, by_row)  # type: ignore[no-any-return]

    def gaps(self, by_row: Ints) -> Ints:
        gaps = np.empty_like(by_row)
        np.subtract(by_row[1:], by_row[:-1], out=gaps[1:])
        gaps[self.starts] = 0
        return gaps

    def repeats(self, by_date: Ints) -> Flags:
        """Mark the series in which two different dates share a value."""
        if len(np.unique(by_date)) == len(by_date):
            return np.zeros(len(self.lengths), bool)
        return self.count(self.moved & (self.gaps(by_date.take(self.code)) == 0)) > 0

    def stride(self, by_row: Ints) -> Ints:
        """Find the longest step of which all gaps in a series are multiples; 0 if it has none."""
        gaps = self.gaps(by_row)
        if self.reduce(np.logical_or, gaps == 1).all():
            return np.ones(len(self.lengths), np.int64)
        return self.reduce(np.gcd, gaps)

    def in_strides(self, by_row: Ints, stride: Ints) -> Ints:
        return by_row if (stride <= 1).all() else by_row // self.spread(np.maximum(stride, 1))


def spacing_of(
    dates: Stamps, code: Ints, offsets: Ints, stated: str | None, *, yearly: bool
) -> Spacing:
    """Find the periods of each series, whose rows are places in ``dates`` and are sorted.

    ``stated`` is a frequency that the user gave, and ``yearly`` asks for ``year_back``.
    """
    lengths = np.diff(offsets)
    filled = np.flatnonzero(lengths)
    whole = Spacing(
        np.zeros(len(lengths), np.int8),
        np.zeros(len(lengths), bool),
        np.empty(len(code), np.int64),
        np.empty(len(code)),
        np.zeros(len(code), np.int64),
    )
    if not len(code):
        return whole
    rows = _Rows(dates, code, lengths[filled])
    forced = (
        None if stated in (None, "irregular") else Frequency[str(stated).upper().replace("-", "_")]
    )
    family = _families(rows, forced)
    for number in np.unique(family):
        chosen = family == number
        inside: Any = slice(None) if chosen.all() else rows.spread(chosen)
        some = _Rows(dates, code[inside], rows.lengths[chosen])
        part = (_counted, _by_month, _by_week, _by_day, _by_clock)[number](some, forced, yearly)
        whole.frequency[filled[chosen]] = part.frequency
        whole.uneven[filled[chosen]] = part.uneven
        whole.step[inside], whole.clock[inside] = part.step, part.clock
        if yearly:
            whole.year_back[inside] = part.year_back
    in_order = whole.uneven[filled] | (stated == "irregular")
    if in_order.any():
        inside = rows.spread(in_order)
        later = rows.moved & (rows.gaps(whole.step) != 0)
        whole.step[inside] = np.cumsum(later)[inside]
        whole.year_back[inside] = 0
    return whole


def _families(rows: _Rows, forced: Frequency | None) -> Ints:
    """Choose for each series: 0 counts, 1 months, 2 weeks, 3 days, 4 the clock."""
    count = len(rows.lengths)
    if rows.dates.unit[0] == Unit.COUNTER:
        return np.zeros(count, np.int64)
    if forced is not None:
        return np.full(count, 1 if forced in MONTHS_IN else 2 if forced == Frequency.WEEKLY else 3)
    local = rows.dates.local
    day, month = local // DAY, month_of(local)
    within_days = rows.repeats(day) | (rows.range_of(local % DAY // MINUTE) > 120)
    same_place = rows.range_of(day - start_of(month) // DAY) <= _WANDER
    if not same_place.all():
        same_place |= rows.range_of(start_of(month + 1) // DAY - day) <= _WANDER
    named = rows.dates.unit[rows.code[rows.starts]] <= Unit.MONTH
    monthly = same_place & (named | (rows.lengths > 1))
    if monthly.any() and len(np.unique(month)) < len(month):
        # Two spellings of one date are a repeat to report, not a sign of a finer frequency.
        same_month = rows.gaps(month.take(rows.code)) == 0
        monthly &= rows.count(same_month & (rows.gaps(day.take(rows.code)) != 0)) == 0
    family = np.where(within_days, 4, np.where(monthly, 1, 3))
    if (family == 3).any():
        gaps = rows.gaps(day.take(rows.code))
        apart = rows.count(rows.moved & (gaps < _WANDER)) == 0
        if apart.any():
            whole_weeks = rows.count(rows.moved & (gaps % 7 == 0))
            weekly = apart & (whole_weeks >= np.maximum(0.7 * rows.count(rows.moved), 1))
            family[weekly & (family == 3)] = 2
    return family


def _spacing(
    rows: _Rows,
    frequency: Any,
    step: Ints,
    *,
    clock: NDArray[Any] | None = None,
    year_back: Any = 0,
    may_be_uneven: bool = False,
) -> Spacing:
    count = len(rows.lengths)
    uneven = np.zeros(count, bool)
    if may_be_uneven:
        uneven = 3 * rows.count(rows.gaps(step) == 1) < rows.count(rows.moved)
    return Spacing(
        np.broadcast_to(frequency, count),
        uneven,
        step,
        step if clock is None else clock,  # type: ignore[arg-type]
        year_back,
    )


def _per_year(rows: _Rows, periods: int, stride: Ints, wanted: bool) -> Any:
    stride = np.maximum(stride, 1)
    return rows.spread(np.where(periods % stride == 0, periods // stride, 0)) if wanted else 0


def _counted(rows: _Rows, forced: Frequency | None, yearly: bool) -> Spacing:
    count = rows.dates.time.take(rows.code)
    stride = rows.stride(count)
    back = 12 // MONTHS_IN[forced] if forced in MONTHS_IN else 0
    step = rows.in_strides(count, stride)
    # Counts beyond 2**53, such as nanoseconds since 1970, would run together as floats.
    clock = step - rows.spread(step[rows.starts]) if np.abs(step).max() > 2**53 else step
    return _spacing(rows, Frequency.COUNTED, step, clock=clock, year_back=back, may_be_uneven=True)


def _by_month(rows: _Rows, forced: Frequency | None, yearly: bool) -> Spacing:
    month = month_of(rows.dates.local).take(rows.code)
    if forced is None:
        stride = rows.stride(month)
        unit = rows.dates.unit[rows.code[rows.starts]]
        spelled = np.array([1, 12, 6, 3, 1, 1, 1])[unit]
        # Two rows are too few to show a coarser frequency than their spelling does.
        stride = np.where((stride == 0) | (rows.lengths < 3), spelled, stride)
    else:
        stride = np.full(len(rows.lengths), MONTHS_IN[forced])
    frequency = np.select([stride % months == 0 for months in MONTHS_IN.values()], list(MONTHS_IN))
    back = _per_year(rows, 12, stride, yearly)
    return _spacing(rows, frequency, rows.in_strides(month, stride), year_back=back)


def _by_week(rows: _Rows, forced: Frequency | None, yearly: bool) -> Spacing:
    day = (rows.dates.local // DAY).take(rows.code)
    weeks = np.cumsum((rows.gaps(day) + 3) // 7)
    weeks -= rows.spread(weeks[rows.starts])
    stride = rows.stride(weeks) if forced is None else np.ones(len(rows.lengths), np.int64)
    return _spacing(
        rows,
        Frequency.WEEKLY,
        rows.in_strides(weeks, stride),
        clock=day / rows.spread(7 * np.maximum(stride, 1)),
        year_back=_per_year(rows, 52, stride, yearly),
    )


def _by_day(rows: _Rows, forced: Frequency | None, yearly: bool) -> Spacing:
    days = rows.dates.local // DAY
    seen = rows.reduce(np.bitwise_or, (1 << (days + 3) % 7).astype(np.uint8).take(rows.code))
    on_weekdays = np.where(
        seen | _MONDAY_TO_FRIDAY == _MONDAY_TO_FRIDAY, _MONDAY_TO_FRIDAY, _ALL_WEEK
    )
    if forced is None:
        open_days = np.where(rows.lengths >= _ROWS_TO_SHOW_A_WEEK, seen, on_weekdays)
    else:
        open_days = (
            np.full(len(seen), _ALL_WEEK) if forced == Frequency.DAILY else seen | _MONDAY_TO_FRIDAY
        )
    kinds, kind = np.unique(open_days, return_inverse=True)
    place = rows.code if len(kinds) == 1 else rows.spread(kind * len(days)) + rows.code

    def numbered(day: Ints) -> Ints:
        week, weekday = np.divmod(day + 3, 7)
        table = week * _OPEN_SO_FAR[kinds, 6:] + _OPEN_SO_FAR[kinds][:, weekday]
        return table.take(place)  # type: ignore[no-any-return]

    step = numbered(days)
    back = step - numbered(_a_year_before(days)) if yearly else 0
    stride = rows.stride(step) if forced is None else np.ones(len(seen), np.int64)
    if (stride > 1).any():
        step, back = rows.in_strides(step, stride), back * rows.spread(stride <= 1)
    return _spacing(
        rows,
        np.where(open_days == _ALL_WEEK, Frequency.DAILY, Frequency.BUSINESS),
        step,
        clock=days.take(rows.code),
        year_back=back,
        may_be_uneven=forced is None,
    )


def _a_year_before(day: Ints) -> Ints:
    month = month_of(day * DAY)
    same_day = (start_of(month - 12) - start_of(month)) // DAY + day
    return np.minimum(same_day, start_of(month - 11) // DAY - 1)


def _by_clock(rows: _Rows, forced: Frequency | None, yearly: bool) -> Spacing:
    time = rows.dates.time.take(rows.code)
    elapsed = time - rows.spread(time[rows.starts])
    step = rows.in_strides(elapsed, rows.stride(elapsed))
    spacing = _spacing(rows, Frequency.INTRADAY, step, may_be_uneven=True)
    clock = np.where(rows.spread(spacing.uneven), elapsed / DAY, step)
    return Spacing(spacing.frequency, spacing.uneven, step, clock, spacing.year_back)
