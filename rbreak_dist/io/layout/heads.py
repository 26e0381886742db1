"""What the names of a table's columns are: series, dates, or parts of dates."""

from typing import Literal

from rbreak_dist.io.columns import vocabulary as names
from rbreak_dist.io.columns.profile import Profile, examples, repeats, variety
from rbreak_dist.io.columns.raw import RawTable, label_of
from rbreak_dist.io.dates.date_text import parse_date
from rbreak_dist.io.dates.parsing import calendar_share
from rbreak_dist.io.dates.stamps import Unit
from rbreak_dist.io.layout.head_dates import dated_columns, numbered_columns, yearly_columns
from rbreak_dist.io.options import InputOptions

Heads = Literal["series", "dates", "periods", "years"]


def heads_of(
    raw: RawTable, profile: Profile, time: list[str], taken: set[str], options: InputOptions
) -> tuple[Heads, list[str]]:
    """Tell what the names of the columns are; unless they name series, give the value columns."""
    if options.layout in ("long", "wide") or (options.y and options.layout is None):
        return "series", []
    free = [name for name in raw.columns if name not in taken]
    dates = raw.sample[time[0]] if time else None
    is_calendar = bool(time) and calendar_share(dates, time[0]) > 0
    leads = bool(time) and (options.time or names.names_only_time(time[0]) or time[0] == free[0])
    is_named = leads and not names.names_index(time[0])
    is_named = is_named and bool(options.time or names.names_only_time(time[0]))
    counts = is_named and time[0] in profile.numeric
    if options.layout == "rows" or not ((leads and is_calendar) or counts):
        dated = dated_columns(free)
        numbers = [name for name in profile.numeric if name not in taken]
        if len(dated) >= max(2, 0.4 * len(numbers)):
            return "dates", _with_mistyped(dated, free, set(numbers))
        is_labelled = options.layout == "rows" or bool(
            profile.text and not (is_calendar or is_named)
        )
        if is_labelled and not options.y and (yearly := yearly_columns(numbers, raw.name)):
            return "dates", yearly
        if options.layout == "rows" and len(run := numbered_columns(numbers)) > 1:
            return "dates", run
        if options.layout == "rows":
            numbers = [name for name in numbers if not names.names_index(name)]
            return "dates", [name for name in numbers if not names.names_entity(name)]
    if run := _numbered_across(raw, profile, time, free):
        return "dates", run
    is_year = is_calendar and len(examples(dates)[0].removesuffix(".0")) == 4
    if len(time) == 1 and len(free) < 40 and is_year:
        worded = [name for name in free if not label_of(name).isdigit()]
        for unit, count in ((Unit.MONTH, 12), (Unit.QUARTER, 4)):
            periods = [name for name in worded if parse_date(f"2000 {name}").unit == unit]
            if len(periods) == count:
                return "periods", periods
    return "series", []


def _numbered_across(
    raw: RawTable, profile: Profile, time: list[str], free: list[str]
) -> list[str]:
    """Recognise columns d_1, d_2, ... beside a column that names each row, as no date does."""
    if not profile.text or variety(raw.sample[profile.text[0]]) < len(raw.sample):
        return []
    if time and (profile.text[0] in time or not repeats(raw.sample[time[0]])):
        return []
    usable = set(free) - {*profile.text, *time}
    run = numbered_columns([name for name in free if name in usable])
    return run if len(run) >= 10 else []


def _with_mistyped(dated: list[str], free: list[str], numeric: set[str]) -> list[str]:
    """Take in a column among the dated ones whose name is nearly a date, to have it refused."""
    chosen = set(dated)
    between = free[free.index(dated[0]) : free.index(dated[-1]) + 1]
    odd = [name for name in between if name not in chosen and name in numeric]
    return [name for name in between if name in chosen or (len(odd) <= 2 and name in odd)]
