"""Local midnights that were stored as UTC, and so fall on the evening before their date."""

import numpy as np

from rbreak_dist.io.dates.stamps import DAY, MINUTE, Stamps, Unit, month_of, start_of
from rbreak_dist.kernels.base.arrays import Flags, Ints

_MOST_MINUTES_AHEAD = 13 * 60
_FRIDAY, _SUNDAY = 4, 6
# Fewer rows than this do not show that a day of the week is always closed.
_ROWS_TO_SHOW_A_WEEK = 15

_MOVED = (
    "the times look like local midnights stored as UTC, so each counts on the next day; "
    "if that is wrong, give the dates without times"
)
_DOUBTED = (
    "the times may be local midnights stored as UTC, which would put each date a day early; "
    "if so, give the dates in their own time zone"
)


def on_local_days(dates: Stamps, code: Ints, offsets: Ints) -> tuple[Stamps, Ints, dict[int, str]]:
    """Give a series its zone back where its own dates show it; also a warning by series.

    A closing price is stamped in the evening too, so the hour alone settles nothing.
    """
    ahead, odd = np.divmod(-dates.time % DAY, MINUTE)
    possible = (dates.unit >= Unit.INSTANT) & (dates.offset == 0) & (odd == 0)
    possible &= (ahead % 15 == 0) & (ahead <= _MOST_MINUTES_AHEAD)
    if not len(code) or not (possible & (ahead > 0)).any():
        return dates, code, {}
    starts, lengths = offsets[:-1], np.diff(offsets)

    def always(by_date: Flags) -> Flags:
        return np.logical_and.reduceat(by_date.take(code), starts)

    fits = always(possible) & (lengths > 2)
    if not fits.any():
        return dates, code, {}
    local = Stamps(dates.time, np.full(len(dates), Unit.ZONED, np.int8), ahead.astype(np.int16))
    by_row, day = ahead.take(code), local.local // DAY
    least, most = np.minimum.reduceat(by_row, starts), np.maximum.reduceat(by_row, starts)
    gaps = np.diff(day.take(code), prepend=0)
    gaps[starts] = gaps.max() + 2
    closest = np.minimum.reduceat(gaps, starts)
    fits &= (most > 0) & (most - least <= 60) & (closest > 0)

    weekday = (day + 3) % 7
    on_firsts = always(start_of(month_of(local.local)) == local.local)
    on_sundays = (closest == 1) & ~always((weekday - 1) % 7 != _SUNDAY)
    on_weekdays = on_sundays & always(weekday <= _FRIDAY) & (lengths >= _ROWS_TO_SHOW_A_WEEK)
    # Six in the evening in New York is midnight in Paris, but on Friday it is not Saturday's.
    spoils_weeks = always((dates.time // DAY + 3) % 7 <= _FRIDAY) & ~always(weekday <= _FRIDAY)
    has_european_summers = (most - least == 60) & (most <= 120) & ~spoils_weeks
    is_utc = always(dates.unit == Unit.ZONED)
    moved = fits & (has_european_summers | (is_utc & (on_firsts | on_weekdays)))
    doubted = fits & (on_firsts | (is_utc & on_sundays))
    warnings = dict.fromkeys(np.flatnonzero(doubted).tolist(), _DOUBTED)
    warnings |= dict.fromkeys(np.flatnonzero(moved).tolist(), _MOVED)
    both, place = Stamps(
        np.tile(dates.time, 2),
        np.concatenate([dates.unit, local.unit]),
        np.concatenate([dates.offset, local.offset]),
    ).ranked()
    return both, place.take(code + len(dates) * np.repeat(moved, lengths)), warnings
