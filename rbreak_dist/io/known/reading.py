"""Reads the table of known events: ``start``, and optionally ``end``, ``series`` and ``name``."""

import math
import os
import re
from contextlib import suppress
from typing import Any

import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import as_text, tidied
from rbreak_dist.io.columns.frames import is_frame
from rbreak_dist.io.columns.numbers import MISSING
from rbreak_dist.io.columns.raw import FILE_COLUMN, RawTable, label_of
from rbreak_dist.io.columns.vocabulary import find_names
from rbreak_dist.io.dates.date_order import ambiguous_order, day_comes_first
from rbreak_dist.io.dates.given_dates import readings_of
from rbreak_dist.io.formats.opening import open_raw, sampled_whole
from rbreak_dist.io.known.events import (
    EVERY_SERIES,
    Event,
    KnownEvents,
    number_or_text,
    precedes,
    span_between,
)
from rbreak_dist.io.options import FileOptions

_COLUMNS = ("start", "end", "series", "name")
_EXPECTED = "give the columns start and, if need be, end, series and name"
# How programs write a day; a person who means the instant writes 00:00.
_MIDNIGHT = re.compile(r"[ T]00:00:00(\.0*)?$")

_Date = float | str | None


class _EventList(FileOptions):
    key_column = "start"


def read_known(source: Any, dayfirst: bool | None = None) -> tuple[KnownEvents, list[str]]:
    """Read a file or a frame of events; also give any warnings about it.

    Examples
    --------
    >>> import pandas as pd
    >>> known, _ = read_known(pd.DataFrame({"start": ["2020Q2"], "name": ["lockdown"]}))
    >>> known.events[0].words
    "'lockdown' (2020Q2, row 1 of the frame)"
    """
    events, notes = [], []
    try:
        if not (is_frame(source) or isinstance(source, str | os.PathLike)):
            raise InputError(f"a {type(source).__name__} is no file or frame; in one, {_EXPECTED}")
        for raw in map(sampled_whole, open_raw(source, _EventList(), plain=True)):
            columns = _columns_of(raw)
            events += _events_in(raw, columns, dayfirst)
            notes += [*raw.notes, *_unused(raw, columns)]
    except InputError as error:
        raise InputError(f"known: {error}") from None
    return KnownEvents(tuple(events)), [f"in known, {note}" for note in notes]


def _columns_of(raw: RawTable) -> dict[str, str]:
    for name in raw.columns:
        if label_of(name) != name and label_of(name).lower() in _COLUMNS:
            raise InputError(f"{raw.name} has two columns named {label_of(name)!r}; keep one")
    found = {role: head for role in _COLUMNS if (head := find_names([role], raw.columns)[0])}
    if "start" not in found:
        heads = ", ".join(repr(label_of(name)) for name in raw.columns[:10]) or "none"
        raise InputError(f"{raw.name} has no column 'start' (it has {heads}); {_EXPECTED}")
    return found


def _unused(raw: RawTable, columns: dict[str, str]) -> list[str]:
    """Warn where a misnamed column could make an event shorter, or put it in every series."""
    others = [n for n in raw.columns if label_of(n) not in ("", FILE_COLUMN, *columns.values())]
    lacking = [role for role in ("end", "series") if role not in columns]
    if not (others and lacking):
        return []
    names = ", ".join(map(repr, others[:10]))
    return [f"no use is made of {names}, and there is no column {' or '.join(map(repr, lacking))}"]


def _events_in(raw: RawTable, columns: dict[str, str], dayfirst: bool | None) -> list[Event]:
    blank = pa.nulls(len(raw.sample), pa.string())
    start, end, series, name = (raw.sample[columns[c]] if c in columns else blank for c in _COLUMNS)
    starts, ends = _dates(start), _dates(end)
    if dayfirst is None:
        dayfirst = _day_comes_first([date for date in starts + ends if isinstance(date, str)])
    events = []
    for row, cells in enumerate(zip(starts, ends, _texts(series), _texts(name), strict=True)):
        if any(cell not in (None, "") for cell in cells):
            try:
                events.append(_event(*cells, raw.place(row), dayfirst))
            except InputError as error:
                raise InputError(f"{raw.place(row)}: {error}") from None
    return events


def _event(
    start: _Date, end: _Date, series: str, name: str, place: str, dayfirst: bool | None
) -> Event:
    if start is None:
        raise InputError("start is empty; give the event's first date")
    ends = [start, start if end is None else end]
    if all(_MIDNIGHT.search(str(date)) or ":" not in str(date) for date in ends):
        ends = [_MIDNIGHT.sub("", date) if isinstance(date, str) else date for date in ends]
    for date in ends:
        if len(readings := readings_of(date, dayfirst)) > 1:
            raise ambiguous_order(str(date))
        if not (readings or isinstance(date, int)):
            raise InputError(
                f"{date!r:.80} is not a date; write it as 2020, 2020Q1, 2020-03 or 2020-03-15, "
                "or for rows without dates give the row's number"
            )
    first, last = ends
    dates, numbers = span_between(first, last, dayfirst)
    when = str(first) if first == last else f"{first} to {last}"
    if not (dates or numbers):
        raise InputError(f"{when} mixes a date with a row's number; give two of one kind")
    if not any(precedes(*span) for span in (dates, numbers) if span):
        raise InputError(f"{when} ends before it starts; swap start and end")
    words = f"{name!r:.80} ({when}, {place})" if name else f"of {when} ({place})"
    return Event(series or EVERY_SERIES, dates, numbers, words)


def _texts(column: Any) -> list[str]:
    return [text or "" for text in tidied(as_text(column)).to_pylist()]


def _dates(column: Any) -> list[_Date]:
    if pa.types.is_floating(column.type):
        numbers = (n if n is not None and math.isfinite(n) else None for n in column.to_pylist())
        return [int(n) if n is not None and n.is_integer() else n for n in numbers]
    return [None if text.lower() in MISSING else number_or_text(text) for text in _texts(column)]


def _day_comes_first(texts: list[str]) -> bool | None:
    """Go by the dates that settle it on their own: events have no even steps to tell by."""
    examples = {}
    for text in texts:
        with suppress(InputError):
            examples[day_comes_first([text])] = text
    examples.pop(None, None)
    if len(examples) > 1:
        raise InputError(
            f"{examples[True]!r} has its day first, and {examples[False]!r} its month; write the "
            "dates as year-month-day"
        )
    return next(iter(examples), None)
