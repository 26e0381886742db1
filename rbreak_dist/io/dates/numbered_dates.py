"""Dates that are plain numbers: years, 192607, 1974.25, day numbers, seconds and counts."""

from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.io.columns.cells import as_text, is_number, is_text
from rbreak_dist.io.columns.vocabulary import names_calendar, words_of
from rbreak_dist.io.dates import date_text
from rbreak_dist.io.dates.stamps import DAY, SECOND, Stamps, Unit, start_of
from rbreak_dist.kernels.base.arrays import Floats

_NUMBER = r"^[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?$"
YEARS = (1500, 2200)
_EXCEL_DAYS_TO_1970 = 25569
PER_SECOND = {"seconds": 1, "milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_CLOCK_SCALES = {"yyyymmddhh": 10**2, "yyyymmddhhmm": 10**4, "yyyymmddhhmmss": 10**6}
_MICROSECONDS_TO_9999 = 253_402_300_800 * SECOND


def as_numbers(values: pa.Array) -> Floats:
    """Give the values as floats, NaN where they are not plain numbers."""
    if not is_number(values.type):
        text = as_text(values)
        text = pc.if_else(pc.match_substring_regex(text, _NUMBER), text, None)
        values = pc.replace_substring(text, ",", ".")
    numbers: Floats = values.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
    return numbers


def number_form(numbers: Floats, name: str) -> str | None:
    """Tell what plain numbers stand for, if anything."""
    if not np.isfinite(numbers).all():
        return None
    low, high = numbers.min(), numbers.max()
    whole = bool((numbers == np.floor(numbers)).all())
    words = words_of(name)
    forms = {"year": 1, "yyyyq": 10, "yyyymm": 100, "yyyymmdd": 10**4}
    # A few long ids may fit by chance.
    if len(numbers) > 24 or names_calendar(name):
        forms |= {form: 10**4 * by for form, by in _CLOCK_SCALES.items() if low >= 19e6 * by}
    # A thirteenth month in year after year is the year's total, and no slip.
    if (numbers % 100 == 13).sum() >= max(2, len(numbers) / 20):
        forms = {"year": 1, "yyyy13": 100} | forms
    if not whole:
        forms = {"year.fraction": 1, "year.quarter": 1, "year.month": 1}
    for form, scale in forms.items():
        in_range = YEARS[0] <= low // scale <= high // scale <= YEARS[1]
        if in_range and (form != "yyyyq" or len(numbers) > 4):
            readable = _from_numbers(numbers, form).unit != Unit.UNREADABLE
            # One mistyped date is to be named, not to turn the others into counts.
            if readable.all() or (whole and len(numbers) >= 20 and readable.mean() >= 0.9):
                return form
    if whole and "year" in words and 1 <= low <= high <= 9999 and high > 999:
        return "year"
    # Counts go up by one; days of months, of weeks or of work leave holes.
    has_holes = high - low > 1.2 * len(numbers)
    is_dated = words & {"date", "datum", "fecha", "datetime"} or (
        has_holes and names_calendar(name)
    )
    if is_dated and 10_000 <= low <= high <= 80_000:
        return "excel"
    if whole and words & {"date", "time", "timestamp", "datetime", "epoch", "unix", "ts", "ds"}:
        for form, scale in PER_SECOND.items():
            if 2e8 <= high / scale <= 5e9:
                return form
    return "counter" if whole else None


def read_numbered(values: pa.Array, form: str) -> Stamps:
    """Read values in the form that ``number_form`` found."""
    stamps = _from_numbers(as_numbers(values), form)
    if form == "counter" and pa.types.is_integer(values.type):
        # Counts beyond 2**53 lose digits as floats.
        return replace(stamps, time=values.fill_null(0).cast(pa.int64(), safe=False).to_numpy())
    if form == "year" and is_text(values.type):
        for row in np.flatnonzero(stamps.unit == Unit.UNREADABLE):
            stamps.time[row], stamps.unit[row], _ = date_text.parse_date(values[row].as_py() or "")
    return stamps


def _from_numbers(numbers: Floats, form: str) -> Stamps:
    good = np.abs(numbers) < 2.0**62
    numbers = np.where(good, numbers, 0)
    whole = np.floor(numbers).astype(np.int64)
    if form == "counter":
        stamps, good = Stamps.of(whole, Unit.COUNTER), good & (whole == numbers)
    elif form == "excel" or form in PER_SECOND:
        if form == "excel":
            time = np.round((numbers - _EXCEL_DAYS_TO_1970) * 86400) * SECOND
        else:
            time = np.round(numbers * (SECOND / PER_SECOND[form]))
        good &= np.abs(time) < _MICROSECONDS_TO_9999
        stamps = Stamps.of(np.where(good, time, 0), Unit.INSTANT)
    elif form == "yyyy13":
        is_total = whole % 100 == 13
        stamps, readable = _from_digits(numbers - 12 * is_total, whole - 12 * is_total, "yyyymm")
        stamps.unit[is_total] = Unit.YEAR
        good &= readable
    elif form in _CLOCK_SCALES:
        day, clock = np.divmod(whole, _CLOCK_SCALES[form])
        clock *= 10**6 // _CLOCK_SCALES[form]
        hour, minute, second = clock // 10**4, clock // 100 % 100, clock % 100
        stamps, readable = _from_digits(day.astype(np.float64), day, "yyyymmdd")
        stamps.time[:] += (hour * 3600 + minute * 60 + second) * SECOND
        good &= readable & (whole == numbers) & (clock <= 240_000) & (minute < 60) & (second < 60)
    else:
        stamps, readable = _from_digits(numbers, whole, form)
        good &= readable
    stamps.unit[~good] = Unit.UNREADABLE
    return stamps


def _from_digits(numbers: Floats, whole: Any, form: str) -> tuple[Stamps, Any]:
    fraction = numbers - whole
    day = np.ones_like(whole)
    if form.startswith("year."):
        # R writes April 1974 as 1974.25; others write it as 1974.2 or 1974.04.
        scale, first = {"year.fraction": (12, 1), "year.quarter": (10, 0), "year.month": (100, 0)}[
            form
        ]
        year, part = whole, np.round(fraction * scale).astype(np.int64)
        good = np.abs(fraction * scale - part) < (0.05 if first else 1e-6)
        part += first
    else:
        good = fraction == 0
        if form == "yyyymmdd":
            whole, day = np.divmod(whole, 100)
        year, part = (
            (whole, day) if form == "year" else np.divmod(whole, 10 if form == "yyyyq" else 100)
        )
    quarters = form in ("yyyyq", "year.quarter")
    good &= (year >= 1) & (year <= 9999) & (part >= 1) & (part <= (4 if quarters else 12))
    month = np.where(good, (year - 1970) * 12 + (part - 1) * (3 if quarters else 1), 0)
    time = start_of(month) + (day - 1) * DAY
    good &= (day >= 1) & (time < start_of(month + 1))
    unit = {"year": Unit.YEAR, "yyyymmdd": Unit.INSTANT}.get(form, Unit.MONTH)
    return Stamps.of(time, Unit.QUARTER if quarters else unit), good
