"""Break dates that are known beforehand, and the rows that they name in each series."""

import re
from datetime import date, datetime
from numbers import Integral
from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.calendar import MONTHS_IN, Frequency
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.kernels.base.arrays import Ints

_PART_OF_YEAR = re.compile(r"(\d{4})[-: ]?([QHM])(\d\d?)", re.IGNORECASE)
_ISO = re.compile(r"(\d{4}-\d\d(?:-\d\d(?:[T ]\d\d:\d\d[:.\d]*)?)?)(?:(?<=.{16})[-+]\d\d:\d\d)?")


def _end_of(text: str) -> int | None:
    """Give the local time, in microseconds, just after the period that a text names."""
    if found := _PART_OF_YEAR.fullmatch(text):
        months = {"Q": 3, "H": 6, "M": 1}[found[2].upper()] * int(found[3])
        text = f"{found[1]}-{months:02}"
    if not (found := _ISO.fullmatch(text)):
        return None
    try:
        return int((np.datetime64(found[1]) + 1).astype("datetime64[us]").astype(np.int64))
    except ValueError:
        return None


def _known_date(value: Any) -> int | str:
    if isinstance(value, Integral) and not isinstance(value, bool):
        value = int(value)
    elif isinstance(value, datetime) and value.time() == datetime.min.time() and not value.tzinfo:
        value = value.date()
    text = value.isoformat() if isinstance(value, date) else str(value).strip()
    if re.fullmatch(r"-?\d{1,18}", text):
        return int(text)
    if _end_of(text) is None:
        raise InputError(
            f"at={value!r:.60} is not valid: give rows, or dates such as 1973, 1973Q4, 2020-03 or "
            "2020-03-13, each the last of its old regime"
        )
    return text


def listed(value: Any) -> list[Any]:
    """List the dates of ``at``: a sequence, one value, or text with commas."""
    if isinstance(value, str):
        return value.split(",")
    return list(value) if np.iterable(value) else [value]


def _known_dates(value: Any) -> tuple[int | str, ...] | None:
    dates = None if value is None else tuple(map(_known_date, listed(value)))
    if dates is not None and not 1 <= len(dates) <= limits.MAX_BREAKS:
        raise InputError(f"at gives {len(dates):,} dates; give from 1 to {limits.MAX_BREAKS}")
    return dates


KnownDates = Annotated[tuple[int | str, ...] | None, BeforeValidator(_known_dates)]


def positions_of(at: tuple[int | str, ...], batch: Batch, series: int) -> list[int]:
    """Count a series' rows up to each date, in time order; refuse a date that it lacks.

    A whole number is a date in a series whose dates are counts. Elsewhere it is a year if the
    series covers that year, and otherwise a row.
    """
    first, stop = batch.offsets[series : series + 2].tolist()
    calendar, length = batch.calendar, stop - first
    frequency = Frequency(calendar.frequency[series]) if calendar else Frequency.COUNTED
    times = calendar.dates[calendar.code[first:stop]] if calendar else np.arange(1, length + 1)
    if frequency in MONTHS_IN:
        months = times.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)
        starts = (months - months % MONTHS_IN[frequency]).astype("datetime64[M]")
        times = starts.astype("datetime64[us]").astype(np.int64)
    positions = [_position(known, times, frequency) for known in at]
    for known, position in zip(at, positions, strict=True):
        if not 0 < position < length:
            span = counted(length, "row")
            if calendar:
                span += (
                    f", from {calendar.spell(series, first)} to {calendar.spell(series, stop - 1)}"
                )
            raise InputError(f"at={known!r} leaves no row on one side: the series has {span}")
    return sorted(positions)


def _position(known: int | str, times: Ints, frequency: Frequency) -> int:
    if frequency == Frequency.COUNTED:
        if isinstance(known, str):
            raise InputError(
                f"at={known!r} is a date, but the rows are only counted; give a row's number"
            )
        return int(np.searchsorted(times, known, side="right"))
    if isinstance(known, str):
        return int(np.searchsorted(times, _end_of(known) or 0))
    year_end = _end_of(f"{known}-12")
    position = 0 if year_end is None else int(np.searchsorted(times, year_end))
    if not 0 < position < len(times):
        return known
    if known < len(times) and frequency != Frequency.YEARLY:
        raise InputError(
            f"at={known} may be a row or a year; give the date in full, such as {known}-12-31"
        )
    return position
