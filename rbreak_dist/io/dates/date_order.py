"""Which part of 01/02/03 is the day, the month and the year, and in which century it lies."""

import re
from datetime import date

import numpy as np

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.dates import date_text
from rbreak_dist.io.dates.stamps import Unit


def year_first(texts: list[str]) -> str | None:
    """Recognise 24-02-29 by a last part that runs through the days of a month."""
    found = [re.fullmatch(r"(\d\d)([-/.])(\d\d)\2(\d\d)", text) for text in texts]
    parts = np.array([[int(match[n]) for n in (1, 3, 4)] for match in found if match])
    if not found or len(parts) < len(found):
        return None
    first, middle, last = (np.unique(part) for part in parts.T)
    if middle[-1] <= 12 and last[0] >= 1 and 28 <= last[-1] <= 31 and len(last) > len(first):
        return texts[0][2].join(["%y", "%m", "%d"])
    return None


def day_comes_first(texts: list[str]) -> bool | None:
    """Decide from all the dates; give None if it makes no difference, and refuse if in doubt."""
    found = [match for text in texts if (match := date_text.DAY_AND_MONTH.match(text))]
    if not found:
        return None
    first, second, year = (np.array([int(match[part]) for match in found]) for part in (1, 3, 4))
    if (first == second).all():
        return None
    if (first > 12).any() or (second > 12).any():
        return bool((first > 12).sum() > (second > 12).sum())
    if all(match[2] == "." for match in found):
        return True
    # The first of every month, year after year, is not the first twelve days of every January.
    if len(set(year)) > 1 and (len(set(first)) == 1 or len(set(second)) == 1):
        return len(set(second)) > 1
    raise ambiguous_order(found[np.flatnonzero(first != second)[0]].string)


def ambiguous_order(text: str) -> InputError:
    """Make the refusal of a date that can be read both ways."""
    return InputError(
        f"the date {text!r} may have its day or its month first, and no other date settles it; "
        "use --dayfirst or --no-dayfirst"
    )


def century_of(texts: list[str], *, dayfirst: bool) -> tuple[int | None, str]:
    """Place two-digit years so that they form one run, which ends before long.

    Give the latest year that two digits stand for, and a warning that says so.
    """
    stamps = [date_text.parse_date(text, dayfirst, 2099) for text in texts]
    times = np.array(
        [stamp.time for stamp in stamps if stamp.unit > Unit.COUNTER], "datetime64[us]"
    )
    years = np.unique(times.astype("datetime64[Y]").astype(np.int64) + 1970)
    if not len(years):
        return None, ""
    gaps = np.diff(years, append=years[0] + 100)
    horizon = date.today().year + 10
    last = int(horizon - (horizon - years[gaps.argmax()]) % 100)
    note = f"two-digit years were read as ending in {last}; use --latest-year if they do not"
    return min(last + int(gaps.max()) // 2, horizon), note
