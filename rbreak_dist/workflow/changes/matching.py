"""Decides which of a series' breaks are the same break in two runs.

Dates are compared, never row numbers, which shift when history is added or a window rolls.
"""

import re
from collections.abc import Sequence
from datetime import UTC, datetime
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

_PERIOD = re.compile(r"(\d+)([HQ-])(\d+)")
_PERIODS_IN_YEAR = {"H": 2, "Q": 4, "-": 12}
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_SECONDS_IN_YEAR = 365.2425 * 86_400


class Break(NamedTuple):
    """A break's date, and the ends of its interval where it has one."""

    date: str
    lower: str | None = None
    upper: str | None = None

    def covers(self, date: str) -> bool:
        """Say whether a date lies in the interval."""
        return moment(self.lower or self.date) <= moment(date) <= moment(self.upper or self.date)


@lru_cache(maxsize=2**16)
def moment(date: str) -> float:
    """Place a date on one axis: in years, or in its own units for a counter.

    Examples
    --------
    >>> moment("1974Q3"), moment("1974-07"), moment("1974H2"), moment("47")
    (1974.5, 1974.5, 1974.5, 47)
    """
    if date.removeprefix("-").isdecimal():
        return int(date)
    if period := _PERIOD.fullmatch(date):
        return int(period[1]) + (int(period[3]) - 1) / _PERIODS_IN_YEAR[period[2]]
    time = datetime.fromisoformat(date)
    elapsed = time.replace(tzinfo=time.tzinfo or UTC) - _EPOCH
    return 1970 + elapsed.total_seconds() / _SECONDS_IN_YEAR


def moments(dates: pd.Series) -> pd.Series:
    """Place a column of dates; one that is missing gives NaN."""
    codes, distinct = pd.factorize(dates)
    return pd.Series(np.array([*map(moment, distinct), np.nan])[codes], dates.index)


def among(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Mark the rows whose series is in another table; ``isin`` would loop over the names."""
    names, wanted = (pa.array(table["series"], pa.large_string()) for table in (rows, others))
    return pd.Series(pc.is_in(names, wanted).to_numpy(zero_copy_only=False), rows.index)


def paired(before: Sequence[Break], after: Sequence[Break], reach: float) -> list[tuple[str, str]]:
    """Pair earlier dates with later ones. Both lists are in time order, and pairs never cross.

    Two dates can be one break if they are within ``reach``, or if each lies in the other's
    interval. One interval alone would let a vague old break hide a sharp new one. Equal dates are
    paired first; then as many others as can be, and the nearest where there is a choice.

    Examples
    --------
    >>> paired([Break("1980"), Break("2001")], [Break("2003"), Break("2020")], reach=6)
    [('2001', '2003')]
    """
    # Each entry is the best alignment of two beginnings: equal dates, pairs, minus distance.
    nothing: tuple[int, int, float, tuple[tuple[str, str], ...]] = (0, 0, 0.0, ())
    above = [nothing] * (len(after) + 1)
    for old in before:
        row = [nothing]
        for column, new in enumerate(after):
            choices = [row[-1], above[column + 1]]
            distance = abs(moment(new.date) - moment(old.date))
            if distance <= reach or (old.covers(new.date) and new.covers(old.date)):
                equal, count, closeness, pairs = above[column]
                pair = (old.date, new.date)
                equal += old.date == new.date
                choices.append((equal, count + 1, closeness - distance, (*pairs, pair)))
            row.append(max(choices))
        above = row
    return list(above[-1][3])
