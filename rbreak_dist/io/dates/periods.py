"""The dates of sorted series: their periods, and their one spelling for each frequency."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base.calendar import MONTHS_IN, Calendar, Frequency
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.frames import column_of, index_notes, is_mere_count
from rbreak_dist.io.dates.frequency import Spacing, spacing_of
from rbreak_dist.io.dates.midnights import on_local_days
from rbreak_dist.io.dates.parsing import DateStyle, date_style, read_dates
from rbreak_dist.io.dates.stamps import DAY, SECOND, Stamps, Unit, month_of, start_of
from rbreak_dist.kernels.base.arrays import Floats, Ints

UNEVEN = "the dates are unevenly spaced, so lags and differences use the row before"


@dataclass(frozen=True)
class Periods:
    """The dates of a batch's rows. Wherever rows are asked for, row -1 gives a null."""

    dates: Stamps
    code: Ints
    """Each row's place in ``dates``."""
    offsets: Ints
    spacing: Spacing

    @property
    def calendar(self) -> Calendar:
        """The dates as a batch carries them."""
        return Calendar(self.spacing.frequency, self.dates.local, self.code)

    def labels(self, rows: Ints) -> pa.Array:
        """Spell the dates of some rows: 1947, 1974Q3, 2001-05, 2024-02-29, or with a time."""
        dates, frequency, place = self._distinct(rows)
        spelled = np.empty(len(dates), object)
        for value in np.unique(frequency):
            chosen = frequency == value
            spelled[chosen] = _spell(dates.take(chosen), Frequency(value))
        return pa.array(spelled, pa.string()).take(place)

    def timestamps(self, rows: Ints) -> pa.Array:
        """Give the start of some rows' periods (in UTC below a day), or null for counters."""
        dates, frequency, place = self._distinct(rows)
        start = np.where(frequency == Frequency.INTRADAY, dates.time, dates.local // DAY * DAY)
        for value, months in MONTHS_IN.items():
            chosen = frequency == value
            start[chosen] = start_of(month_of(start[chosen]) // months * months)
        return pa.array(start, pa.timestamp("us"), mask=frequency == Frequency.COUNTED).take(place)

    def repeated_rows(self) -> Ints:
        """List the rows that fall in the same period as the row before them."""
        step = self.spacing.step
        rows = np.flatnonzero(step[1:] == step[:-1]) + 1
        repeated: Ints = rows[self.offsets[self.series_of(rows)] != rows]
        return repeated

    def series_of(self, rows: Ints) -> Ints:
        """Find the series that some rows belong to."""
        series: Ints = np.searchsorted(self.offsets, rows, side="right") - 1
        return series

    def _distinct(self, rows: Ints) -> tuple[Stamps, Ints, pa.Array]:
        rows = np.asarray(rows, np.int64)
        real = rows >= 0
        frequency = self.spacing.frequency[self.series_of(rows[real])]
        key = np.zeros(len(rows), np.int64)
        key[real] = self.code[rows[real]] * 16 + frequency
        encoded = pa.array(key, mask=~real).dictionary_encode()
        distinct = encoded.dictionary.to_numpy()
        return self.dates.take(distinct // 16), distinct % 16, encoded.indices


@dataclass(frozen=True)
class Timeline:
    """The rows of one series in time order. ``step``, ``clock`` and ``labels`` follow ``order``."""

    order: Ints
    step: Ints
    clock: Floats
    periods: Periods
    warnings: tuple[str, ...]

    def labels(self, rows: Ints) -> pa.Array:
        """Spell the dates of some sorted rows."""
        return self.periods.labels(rows)

    def timestamps(self, rows: Ints) -> pa.Array:
        """Give the start of some sorted rows' periods, or null for counters."""
        return self.periods.timestamps(rows)


def timeline_of(index: Any) -> Timeline:
    """Read a pandas index by the same rules as a file's column of dates.

    Labels that are not dates, such as names, leave the rows in their order, counted from 1.

    Examples
    --------
    >>> import pandas as pd
    >>> timeline = timeline_of(pd.Index(["Q1 1975", "Q3 1974", "Q4 1974"]))
    >>> timeline.order.tolist(), timeline.labels(np.arange(3)).to_pylist()
    ([1, 2, 0], ['1974Q3', '1974Q4', '1975Q1'])
    """
    stamps = _index_stamps(index)
    dates, code = stamps.ranked()
    order = np.argsort(code, kind="stable")
    offsets = np.array([0, len(code)])
    dates, code, doubts = on_local_days(dates, code[order], offsets)
    spacing = spacing_of(dates, code, offsets, None, yearly=False)
    periods = Periods(dates, code, offsets, spacing)
    for row in periods.repeated_rows()[:1]:
        first, second = sorted(order[row - 1 : row + 1] + 1)
        raise InputError(
            f"the date {periods.labels(np.array([row]))[0]} is given twice, in rows {first} and "
            f"{second}; keep one row for each date"
        )
    warnings = (*index_notes(index), *doubts.values(), *[UNEVEN] * int(spacing.uneven[0]))
    return Timeline(order, spacing.step, spacing.clock, periods, warnings)


def _index_stamps(index: Any) -> Stamps:
    columns = [column_of(index.get_level_values(level)) for level in range(index.nlevels)]
    if len(columns) > 1:
        columns = [column for column in columns if len(column.unique()) > 1]
    name = str(index.names[-1] or "")
    counted = Stamps.of(np.arange(1, len(index) + 1), Unit.COUNTER)
    if not len(index) or not columns or (is_mere_count(index) and not index.is_unique):
        return counted
    try:
        style = date_style(columns, name, DateStyle())
    except InputError as error:
        raise InputError(
            f"{str(error).partition(';')[0]}; convert the index with pandas.to_datetime"
        ) from None
    stamps = read_dates(columns, style)
    bad = np.flatnonzero(stamps.unit < Unit.COUNTER)
    if 2 * len(bad) > len(index):
        return counted
    if len(bad):
        raise InputError(
            f"row {bad[0] + 1} has the label {index[bad[0]]!r:.60}, which is not a date like the "
            "others; mend or drop that row"
        )
    return stamps


def _spell(dates: Stamps, frequency: Frequency) -> list[str]:
    if frequency == Frequency.COUNTED:
        return [str(count) for count in dates.time.tolist()]
    local = dates.local.astype("datetime64[us]")
    if frequency == Frequency.INTRADAY:
        whole = dates.time % SECOND == 0
        texts = np.where(whole, np.datetime_as_string(local, "s"), np.datetime_as_string(local))
        zones = [
            f"{'-' if offset < 0 else '+'}{abs(offset) // 60:02}:{abs(offset) % 60:02}"
            if unit == Unit.ZONED
            else ""
            for unit, offset in zip(dates.unit.tolist(), dates.offset.tolist(), strict=True)
        ]
        return [text + zone for text, zone in zip(texts.tolist(), zones, strict=True)]
    if frequency not in MONTHS_IN:
        return list(np.datetime_as_string(local, "D").tolist())
    pattern = {12: "{}", 6: "{}H{}", 3: "{}Q{}", 1: "{:04}-{:02}"}[months := MONTHS_IN[frequency]]
    return [
        pattern.format(1970 + month // 12, month % 12 // months + 1)
        for month in month_of(dates.local).tolist()
    ]
