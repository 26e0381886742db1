"""Single dates that the user gives beside the data, and the periods that they cover."""

import re

import numpy as np

from rbreak_dist.io.dates.date_text import DAY_AND_MONTH, UNREADABLE, Stamp, parse_date
from rbreak_dist.io.dates.stamps import DAY, Unit, month_of, start_of

_MONTHS_IN = {Unit.YEAR: 12, Unit.HALF: 6, Unit.QUARTER: 3, Unit.MONTH: 1}
_WEEK = re.compile(r"(?<![a-z])(w|wk|week)\W*\d", re.IGNORECASE)


def readings_of(given: float | str, dayfirst: bool | None = None) -> list[Stamp]:
    """List the periods that a date may mean: none, one, or two if its day and month could swap.

    Examples
    --------
    >>> [len(readings_of(given)) for given in ("soon", 47, 2020.25, "13/02/2020", "01/02/2020")]
    [0, 0, 1, 1, 2]
    """
    if isinstance(given, float) and 1000 <= given < 10000:
        month = np.array(round(12 * (given - 1970) - 0.01))
        return [Stamp(int(start_of(month)), Unit.MONTH)]
    if isinstance(given, int) and given < 1000:
        return []
    text = str(given)
    orders = (False, True) if dayfirst is None else (dayfirst,)
    readings = sorted({parse_date(text, order) for order in orders} - {UNREADABLE})
    return readings if DAY_AND_MONTH.match(text) else readings[:1]


def period_end(start: Stamp, spelling: str) -> Stamp:
    """Give the first moment after the year, quarter, month, week, day or instant that is named."""
    if start.unit in _MONTHS_IN:
        months = month_of(np.array(start.time)) + _MONTHS_IN[start.unit]
        return start._replace(time=int(start_of(months)))
    if re.search(r"\d:\d\d", spelling):
        return start._replace(time=start.time + 1)
    return start._replace(time=start.time + DAY * (7 if _WEEK.search(spelling) else 1))
