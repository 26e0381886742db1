"""Where each series' history ends."""

import numpy as np

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.assembly import SeriesRows
from rbreak_dist.io.dates.date_text import UNREADABLE, Stamp
from rbreak_dist.io.dates.given_dates import readings_of
from rbreak_dist.io.dates.stamps import Unit
from rbreak_dist.kernels.base.arrays import Ints


def date_in(since: float | str) -> Stamp:
    """Read ``since`` as the start of a period, or as ``UNREADABLE``."""
    readings = readings_of(since)
    if len(readings) > 1:
        raise InputError(
            f"since={since!r} may have the day or the month first; write it as year-month-day, "
            "such as 2020-03-01"
        )
    return min(readings, default=UNREADABLE)


def check_since(since: float | str) -> None:
    """Refuse text that is no date."""
    if isinstance(since, str) and date_in(since) == UNREADABLE:
        raise InputError(
            f"since={since!r} is not a date; write it as 2020, 2020Q1, 2020-03 or 2020-03-15, or "
            "for rows without dates give the number of the first one to watch"
        )


def history_lengths(rows: SeriesRows, since: float | str) -> Ints:
    """Count each series' rows before ``since``."""
    dates = rows.periods.dates
    if dates.unit[0] == Unit.COUNTER:
        if isinstance(since, str):
            raise InputError(
                f"since={since!r} is a date, but the rows are numbered from {dates.time[0]} to "
                f"{dates.time[-1]}; give the number of the first one to watch, or name the "
                "column of dates with --time"
            )
        is_earlier = dates.time < since
    else:
        if (stamp := date_in(since)) == UNREADABLE:
            example = rows.labels(rows.batch.offsets[-1:] - 1)[0]
            raise InputError(
                f"since={since!r} is not a date, but the rows have dates; give the first one to "
                f"watch, such as {example}"
            )
        # A time without a zone is on the same wall clock as the other one.
        on_wall = dates.local < stamp.time + 60_000_000 * stamp.offset
        both_zoned = (dates.unit == Unit.ZONED) & (stamp.unit == Unit.ZONED)
        is_earlier = np.where(both_zoned, dates.time < stamp.time, on_wall)
    counts = np.concatenate([[0], np.cumsum(is_earlier[rows.periods.code])])
    return np.diff(counts[rows.batch.offsets])
