"""Columns of dates: what only the whole column can settle, and reading each distinct date once."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import (
    PEEKED_ROWS,
    as_text,
    distinct,
    distinct_rows,
    is_number,
)
from rbreak_dist.io.columns.numbers import MISSING
from rbreak_dist.io.columns.vocabulary import names_epiweek, span_named
from rbreak_dist.io.dates import date_text
from rbreak_dist.io.dates.date_order import ambiguous_order, century_of, day_comes_first, year_first
from rbreak_dist.io.dates.numbered_dates import (
    PER_SECOND,
    YEARS,
    as_numbers,
    number_form,
    read_numbered,
)
from rbreak_dist.io.dates.packed_dates import clock_digits, packed_pattern, zero_filled
from rbreak_dist.io.dates.stamps import DAY, MINUTE, SECOND, Stamps, Unit

_MIDNIGHT = re.compile(r"[ T]00:00[:.0]*$")
_TICKS = "the times are finer than a microsecond, and were read as counts of nanoseconds"
_EPIWEEKS = "weeks were counted as the CDC does, from Sunday, and not as ISO weeks, from Monday"
_YEAR_AND_PART = re.compile(r"^(\d{4}|\d(?=\D))[-:/. ]?0?(\d+)$")


@dataclass(frozen=True)
class DateStyle:
    """The choices that hold for a whole column, so that every piece of it is read alike."""

    form: str | None = None
    """A ``strptime`` pattern, "text", "fiscal", "epiweek", "ticks", or what numbers mean."""
    dayfirst: bool | None = None
    latest_year: int | None = None
    span: str = ""
    """What a bare number after the year counts: "q", "m", "h", "w" or "d".

    After a day, it is the pattern of a time such as 0930: "HH", "HHMM" or "HHMMSS".
    """
    note: str = ""


def date_style(columns: Sequence[Any], name: str, given: DateStyle) -> DateStyle:
    """Settle how a column of dates is spelled, or several that make up one date."""
    if len(columns) == 1 and is_temporal(columns[0]):
        return replace(given, form="ticks", note=_TICKS) if _needs_ticks(columns[0]) else given
    if len(columns) > 1:
        given = replace(given, span=span_named(name) or _span_shown(columns, name))
    values = _distinct_dates(columns, given.span)[0].drop_null()
    if given.form is not None:
        if "%" not in given.form and given.form not in ("counter", "excel", "epiweek"):
            raise InputError(
                f"date_format={given.form!r} is not valid: give counter, excel, epiweek, or a "
                "pattern such as %d/%m/%Y"
            )
        return given
    if _are_epiweeks(values, name, given.span or span_named(name)):
        return replace(given, form="epiweek", note=_EPIWEEKS)
    if len(columns) == 1 and (style := _padded_style(values, name, given)):
        return style
    numbers = as_numbers(values)
    plain = numbers[~np.isnan(numbers)]
    if len(plain) and (form := number_form(plain, name)):
        if form in ("counter", "year") and (pattern := packed_pattern(plain, name)):
            note = f"{name!r} was read as {pattern}; give its --date-format if it is not"
            return replace(given, form=pattern, note=note)
        spelled = values.filter(pa.array(np.isnan(numbers))).to_pylist()
        # Years may be listed among spelled quarters or months.
        finer = [text for text in spelled[:1000] if date_text.parse_date(text).unit > Unit.YEAR]
        if form == "year" and len(plain) > 3 * len(finer):
            _check_no_footnotes(finer)
        if not finer:
            guessed = form == "excel" or form in PER_SECOND
            origin = "Excel's day numbers" if form == "excel" else f"{form} since 1970"
            note = f"{name!r} was read as {origin}; use --date-format counter if it is not"
            return replace(given, form=form, note=note * guessed)
    return _text_style(as_text(values).to_pylist(), given)


def read_dates(columns: Sequence[Any], style: DateStyle) -> Stamps:
    """Read each row's date. Blank and unreadable ones are marked by their unit."""
    if len(columns) == 1 and is_temporal(columns[0]):
        return _typed(columns[0].cast(_value_type(columns[0])), ticks=style.form == "ticks")
    values, code = _distinct_dates(columns, style.span)
    if style.form in (None, "text", "fiscal", "epiweek") or "%" in str(style.form):
        stamps = _spelled(as_text(values), style)
    else:
        stamps = read_numbered(values, str(style.form))
    stamps.unit[values.is_null().to_numpy(zero_copy_only=False)] = Unit.BLANK
    return stamps.take(code)


def calendar_share(column: Any, name: str = "") -> float:
    """Give the share of a column's distinct values that are dates, and not mere counts."""
    if is_temporal(column):
        return float(not pa.types.is_duration(column.type) and not pa.types.is_time(column.type))
    values = _distinct_dates([column.slice(0, PEEKED_ROWS)], "")[0].drop_null()
    if not len(values):
        return 0.0
    numbers = as_numbers(values)
    if np.isnan(numbers).mean() <= 0.1:
        return float(number_form(numbers[~np.isnan(numbers)], name) not in (None, "counter"))
    texts = as_text(values).to_pylist()
    return float(np.mean([is_date(text) for text in texts[:: len(texts) // 200 + 1]]))


def is_date(text: str) -> bool:
    """Tell whether a cell could be a calendar date, and not a code such as Y7001."""
    stamp = date_text.parse_date(text)
    if stamp.unit == Unit.UNREADABLE:
        stamp = date_text.parse_date(text, dayfirst=True)
    year = 1970 + stamp.time / DAY / 365.2425
    earliest = YEARS[0] if text.isdigit() else 1000
    return stamp.unit != Unit.UNREADABLE and earliest - 1 < year < YEARS[1] + 1


def is_temporal(column: Any) -> bool:
    """Tell whether a column's type is one of dates or times."""
    return bool(pa.types.is_temporal(_value_type(column)))


def _value_type(column: Any) -> pa.DataType:
    return column.type.value_type if pa.types.is_dictionary(column.type) else column.type


def _distinct_dates(columns: Sequence[Any], span: str) -> tuple[pa.Array, Any]:
    """Give the distinct values, with blanks as nulls, and each row's place among them."""
    if len(columns) == 1:
        values, code = distinct(columns[0])
        if is_number(values.type):
            return pc.if_else(pc.is_null(values, nan_is_null=True), None, values), code
    else:
        parts, code = distinct_rows(columns)
        rows = zip(*(as_text(part).to_pylist() for part in parts), strict=True)
        values = pa.array(
            [_joined([cell or "" for cell in row], span) for row in rows], pa.string()
        )
    values = pc.utf8_trim_whitespace(as_text(values))
    return pc.if_else(pc.is_in(pc.utf8_lower(values), pa.array(MISSING)), None, values), code


def _joined(cells: list[str], span: str) -> str:
    cells = [cell.strip().removesuffix(".0") for cell in cells]
    if len(cells) == 2 and cells[1].isdigit() and span.startswith("HH"):
        clock = cells[1].zfill(len(span)).ljust(6, "0")
        return f"{_MIDNIGHT.sub('', cells[0])} {clock[:2]}:{clock[2:4]}:{clock[4:]}"
    if len(cells) == 2 and cells[1].isdigit() and span:
        return f"{cells[0]} {span}{int(cells[1]):0{3 if span == 'd' else 1}}"
    if len(cells) > 3 and cells[3].isdigit():
        hour, minute, second = [*cells[3:], "0", "0"][:3]
        return f"{' '.join(cells[:3])} {hour}:{minute:0>2}:{second:0>2}"
    if len(cells) == 2 and cells[1].lower() in ("annual", "year", "total", "average"):
        return cells[0]
    return " ".join(cells)


def _span_shown(columns: Sequence[Any], name: str) -> str:
    first, second = (_distinct_dates([column], "")[0].drop_null() for column in columns[:2])
    numbers = as_numbers(second)
    if len(first) and len(as_text(first)[0].as_py()) >= 8:
        return "HHMMSS"[: clock_digits(numbers[~np.isnan(numbers)], name)]
    largest = np.nanmax(numbers, initial=0)
    spans = {"": 0, "h": 2, "q": 4, "m": 13, "w": 53}
    return next((span for span, most in spans.items() if largest <= most), "d")


def _check_no_footnotes(finer: list[str]) -> None:
    """Refuse 2000 1 among plain years: as a month, it would push all the years aside."""
    if finer and all(re.fullmatch(r"\d{4} +\d[/.]?", text) for text in finer):
        raise InputError(
            f"the date {finer[0]!r} stands among years, and may be a year with the number of a "
            "footnote; take the number off, or spell the period as in 2000-01 or 2000Q1"
        )


def _are_epiweeks(values: pa.Array, name: str, span: str) -> bool:
    """Go by the name, or by a week 53 that ISO does not have; refuse weeks of neither kind."""
    texts = as_text(values)
    week = r"^\d{4}[-:/. ]*[wW]" + "?" * (span == "w")
    if not pc.all(pc.match_substring_regex(texts[:20], rf"{week}\d\d?$")).as_py():
        return False
    last = texts.filter(pc.match_substring_regex(texts, rf"{week}53$")).to_pylist()
    odd = [text for text in last if not is_date(f"{text[:4]}-W53")]
    if odd and any(date_text.epiweek(text) == date_text.UNREADABLE for text in last):
        raise InputError(
            f"{odd[0][:4]} has a week 53, but the weeks are neither ISO's nor the CDC's; "
            "put the first day of each week in one column, and name it with --time"
        )
    return bool(odd) or names_epiweek(name)


def _padded_style(values: pa.Array, name: str, given: DateStyle) -> DateStyle | None:
    """Recognise quarters and weeks that are spelled like months, as in 1974:03 or 202407."""
    texts, span = as_text(values), span_named(name)
    part = r"[0-5]\d" if span == "w" else "0[1-4]"
    fits = pc.match_substring_regex(texts, rf"^(1[5-9]|2[01])\d\d[-:/. ]?{part}$")
    if span in ("m", "h") or not pc.all(fits).as_py():
        return None
    style = replace(given, form="text", span=span or "q")
    if span:
        return style if (_spelled(texts, style).unit != Unit.UNREADABLE).all() else None
    if len(texts) < 8 or len({text[-1] for text in texts.to_pylist()}) < 4:
        return None
    note = (
        "the dates run from 01 to 04 in each year, and were read as quarters; "
        "if they are months, give a --date-format with %m"
    )
    return replace(style, note=note)


def _text_style(texts: list[str], given: DateStyle) -> DateStyle:
    if len(texts) > 1 and all(
        date_text.fiscal_year(text) != date_text.UNREADABLE for text in texts
    ):
        return replace(given, form="fiscal")
    # 1974:3 is a quarter if no part is above 4 and none is padded like a month.
    parts = [re.fullmatch(r"\d{4}[-:/. ]([1-4])|([1-4])[-:/. ]\d{4}", text) for text in texts]
    if len(texts) > 4 and all(parts):
        return replace(given, form="text", span="q")
    if given.dayfirst is None and (pattern := year_first(texts)):
        return replace(given, form=pattern)
    style = replace(given, form="text")

    if style.dayfirst is None:
        style = replace(style, dayfirst=day_comes_first(texts))
    if style.latest_year is None:
        short = [text for text in texts if not re.search(r"\d{4}", text)]
        latest, note = century_of(short, dayfirst=bool(style.dayfirst))
        style = replace(style, latest_year=latest, note=note)
    return style


def _spelled(values: pa.Array, style: DateStyle) -> Stamps:
    if style.form == "text" and len(values) > 500 and len(values[0].as_py() or "") >= 10:
        with suppress(pa.ArrowInvalid):
            return _typed(values.cast(pa.timestamp("us")))
    texts = [text or "" for text in values.to_pylist()]
    if style.form == "fiscal":
        stamps = [date_text.fiscal_year(text) for text in texts]
    elif style.form == "epiweek":
        stamps = [date_text.epiweek(text) for text in texts]
    elif "%" in (style.form or ""):
        pattern = str(style.form)
        stamps = [date_text.parse_formatted(zero_filled(text, pattern), pattern) for text in texts]
    else:
        if style.span in ("q", "w"):
            texts = [_YEAR_AND_PART.sub(rf"\1{style.span}\2", text) for text in texts]
        if style.dayfirst is None:
            for text in texts:
                if (found := date_text.DAY_AND_MONTH.match(text)) and int(found[1]) != int(
                    found[3]
                ):
                    raise ambiguous_order(text)
        latest = style.latest_year or date.today().year + 10
        stamps = [date_text.parse_date(text, bool(style.dayfirst), latest) for text in texts]
    time, unit, offset = np.array(stamps, np.int64).reshape(-1, 3).T
    return Stamps(time.copy(), unit.astype(np.int8), offset.astype(np.int16))


def _needs_ticks(column: Any) -> bool:
    """Tell whether times cut to microseconds would mostly repeat, or lose their even steps."""
    if getattr(_value_type(column), "unit", "") != "ns":
        return False
    counts = _counts(distinct(column)[0].drop_null())
    steps = np.diff(np.sort(counts))
    if not len(steps):
        return False
    is_even = not (steps % steps.min()).any()
    return bool(np.median(steps) < 1000 or (is_even and steps.min() % 1000))


def _typed(column: Any, *, ticks: bool = False) -> Stamps:
    kind = column.type
    if ticks:
        stamps = Stamps.of(_counts(column), Unit.COUNTER)
    elif pa.types.is_time(kind) or pa.types.is_duration(kind):
        micro = pa.time64("us") if pa.types.is_time(kind) else pa.duration("us")
        time = _counts(column.cast(micro, safe=False))
        stamps = Stamps.of(time if (time % SECOND).any() else time // SECOND, Unit.COUNTER)
    else:
        zone = getattr(kind, "tz", None)
        column = column.cast(pa.timestamp("us", zone), safe=False)
        time = _counts(column)
        stamps = Stamps.of(time, Unit.ZONED if zone else Unit.INSTANT)
        if zone:
            values, code = distinct(column)
            ahead = pc.subtract(
                pc.local_timestamp(values).cast(pa.int64()), values.cast(pa.int64())
            )
            stamps.offset[:] = np.round(ahead.fill_null(0).to_numpy() / MINUTE)[code]
    if column.null_count:
        stamps.unit[np.asarray(column.is_null())] = Unit.BLANK
    return stamps


def _counts(column: Any) -> Any:
    counts = column.cast(pa.int64())
    return (counts.fill_null(0) if counts.null_count else counts).to_numpy()
