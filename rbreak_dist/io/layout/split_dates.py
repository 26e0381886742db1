"""Warnings for dates that are spread over several columns, and may have been put together amiss."""

from collections.abc import Sequence

import numpy as np

from rbreak_dist.io.columns import vocabulary as names
from rbreak_dist.io.columns.cells import PEEKED_ROWS
from rbreak_dist.io.columns.hints import columns_flag
from rbreak_dist.io.columns.profile import examples, variety
from rbreak_dist.io.columns.raw import RawTable, label_of
from rbreak_dist.io.dates.date_text import MONTHS, parse_date
from rbreak_dist.io.dates.parsing import DateStyle, read_dates
from rbreak_dist.io.dates.stamps import Unit, month_of
from rbreak_dist.io.layout.time_columns import period_counted, spells_periods
from rbreak_dist.kernels.base.arrays import Ints

_FISCAL = (
    "the periods of each year do not start in January, but all were dated in the year beside "
    "them; if that is a fiscal year, put calendar dates in one column and name it with --time"
)


def keys_like_dates(
    raw: RawTable, time: Sequence[str], keys: Sequence[str], *, yearly: bool
) -> tuple[str, ...]:
    """Warn of each column that was taken to name series, and may be a part of the date."""
    notes = []
    for key in keys:
        if names.names_entity(key) or key in raw.from_paths:
            continue
        taken = f"{label_of(key)!r} was taken to name series"
        if yearly and (parts := period_counted(raw.sample[key])):
            cure = columns_flag("time", [time[0], key], raw.columns)
            notes.append(f"{taken}; if it counts {parts}, use {cure}")
        elif names.names_subdivision(key) or (not time and _fills_a_year(raw, key)):
            notes.append(
                f"{taken}; if it is a part of the date, put whole dates in one column and name "
                "it with --time"
            )
    return tuple(notes)


def _fills_a_year(raw: RawTable, key: str) -> bool:
    return variety(raw.sample[key]) in (4, 5, 12, 13) and spells_periods(raw.sample[key])


def columns_like_months(values: Sequence[str]) -> tuple[str, ...]:
    """Warn of series called 1 to 12, or after some of the months, beside a column of years."""
    if len(values) > 2 and all(name.lower() in MONTHS for name in values):
        return ("each month was read as a yearly series; for one monthly series, give all twelve",)
    if [name.lstrip("0") for name in values[:13] if name.isdigit()] != [*map(str, range(1, 13))]:
        return ()
    return ("the columns 1 to 12 were read as series; if they are months, name them Jan to Dec",)


def fiscal_rows(raw: RawTable, time: Sequence[str], style: DateStyle) -> tuple[str, ...]:
    """Warn if a year and a period in two columns go from December back to that year's January."""
    stamps = read_dates([raw.sample[name].slice(0, PEEKED_ROWS) for name in time], style)
    return _fiscal(month_of(stamps.time[np.isin(stamps.unit, (Unit.MONTH, Unit.QUARTER))]))


def months_down(raw: RawTable, labels: Sequence[str], heads: Sequence[str]) -> str | None:
    """Find the column of Jan to Dec, or of Q1 to Q4, in a table with a year to a column."""
    if all(parse_date(label_of(name)).unit == Unit.YEAR for name in heads):
        for name in labels:
            units = [parse_date(f"2000 {cell}").unit for cell in examples(raw.sample[name])]
            is_whole = units.count(Unit.MONTH) == 12 or units[:4] == [Unit.QUARTER] * 4
            if is_whole and spells_periods(raw.sample[name].slice(0, 2)):
                return name
    return None


def fiscal_columns(periods: Sequence[str]) -> tuple[str, ...]:
    """Warn if the months of a table with a year to a row run from April to March, or the like."""
    times = [parse_date(f"{year} {name}").time for year in (2000, 2001) for name in periods]
    return _fiscal(month_of(np.array(times)))


def _fiscal(months: Ints) -> tuple[str, ...]:
    steps = np.diff(months)
    for step in (1, 3):
        on, back, ahead = ((steps == step + shift).sum() for shift in (0, -12, 12))
        if back >= 2 and ahead and on + back + ahead >= 0.9 * len(steps) and on > back:
            return (_FISCAL,)
    return ()
