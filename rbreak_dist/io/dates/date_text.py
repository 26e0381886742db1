"""One spelled date: the text of a cell to a time and the span that it stands for."""

import re
import unicodedata
from collections.abc import Callable
from datetime import date, datetime, timedelta
from typing import NamedTuple

from rbreak_dist.io.dates.stamps import DAY, MINUTE, SECOND, Unit


class Stamp(NamedTuple):
    """One entry of ``Stamps``."""

    time: int
    unit: Unit
    offset: int = 0


UNREADABLE = Stamp(0, Unit.UNREADABLE)
_EPOCH = datetime(1970, 1, 1)

# English, German, French, Spanish, Italian, Portuguese and Dutch, without their accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio janeiro januari",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, len(name))
    if name[:length] != "jui"
}
_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_SPANS = {
    **dict.fromkeys(("q", "qtr", "quarter", "quartal", "t", "trim", "trimestre", "k", "kw"), "q"),
    **dict.fromkeys(("h", "s", "half", "hj", "sem", "semester"), "h"),
    **dict.fromkeys(("m", "mm", "month"), "m"),
    **dict.fromkeys(("w", "wk", "week"), "w"),
    **dict.fromkeys(("a", "jj"), "a"),
    "d": "d",
}
_FILLERS = {"st", "nd", "rd", "th", "of", "de", "er", "fy", "cy", "yr", "y", "year"}
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "cet": 1, "cest": 2, "bst": 1, "jst": 9}
_ZONES |= {"est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7}

_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +")
_ANNOTATION = re.compile(r"\s*(\[[^\]]*\]|\([^)]*\)|\*+)$|(?<=\d) ?[pre]$")
_CLOCK = re.compile(
    r"(?:t|,? +|(?<=\d{4}):)(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d{1,9}))?)? ?(am|pm)?"
    r" ?(z|[a-z]{3,4})? ?(?:([+-])(\d\d):?(\d\d)?)?$"
)
_TOKEN = re.compile(r"\d+|[a-z]+")
_PLAIN = re.compile(r"[0-9a-z ,./:_'-]+")
_FISCAL = re.compile(r"(?:fy ?)?(\d{4}) ?[-/] ?(\d\d|\d{4})")
DAY_AND_MONTH = re.compile(r"\s*(\d\d?)([-/. ]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d])", re.ASCII)


def parse_date(text: str, dayfirst: bool = False, latest_year: int = 2049) -> Stamp:
    """Read any usual spelling of a date; give ``UNREADABLE`` for other text.

    Examples
    --------
    >>> parse_date("Q3 1974") == parse_date("1974:Q3") == parse_date("1974-III")
    True
    """
    if len(text) > 60:
        return UNREADABLE
    text = _ANNOTATION.sub("", _WEEKDAY.sub("", _simplified(text)))
    if len(text) > 18 and (span := re.fullmatch(r"(.{8,}) (?:-|to) (.{8,})", text)):
        # A week or an hour that is given by its two ends counts at the first.
        first, last = (parse_date(end, dayfirst, latest_year) for end in span.groups())
        if first.unit == last.unit >= Unit.INSTANT:
            return first
    clock = _CLOCK.search(text)
    try:
        stamp = _calendar(text[: clock.start()] if clock else text, dayfirst, latest_year)
        return _with_clock(stamp, clock) if clock and stamp != UNREADABLE else stamp
    except (ValueError, KeyError, OverflowError):
        return UNREADABLE


def parse_formatted(text: str, pattern: str) -> Stamp:
    """Read a date by a ``strptime`` pattern."""
    try:
        moment = datetime.strptime(text.strip(), pattern)
    except (ValueError, re.error):
        return UNREADABLE
    local = (moment.replace(tzinfo=None) - _EPOCH) // timedelta(microseconds=1)
    if (zone := moment.utcoffset()) is not None:
        offset = zone // timedelta(minutes=1)
        return Stamp(local - offset * MINUTE, Unit.ZONED, offset)
    if re.search("%[djcxwuaA]", pattern):
        return Stamp(local, Unit.INSTANT)
    return Stamp(local, Unit.MONTH if re.search("%[mbB]", pattern) else Unit.YEAR)


def _simplified(text: str) -> str:
    if not text.isascii():
        text = text.translate(str.maketrans("年月日–‐‑−’", "-- ----'"))
        text = "".join(
            c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c)
        )
    return " ".join(text.lower().split())


def _calendar(text: str, dayfirst: bool, latest_year: int) -> Stamp:
    if not _PLAIN.fullmatch(text) or text[0] in "-.,":
        return UNREADABLE

    def year(digits: str) -> int:
        if len(digits) == 2:
            return latest_year - (latest_year - int(digits)) % 100
        if len(digits) != 4:
            raise ValueError(digits)
        return int(digits)

    tokens = [token for token in _TOKEN.findall(text) if token not in _FILLERS]
    numbers = [token for token in tokens if token.isdigit()]
    words = [token for token in tokens if not token.isdigit()]
    if not words:
        return _numeric(text, numbers, dayfirst, year)
    if len(words) == 1 and words[0] in MONTHS:
        month = MONTHS[words[0]]
        if len(numbers) == 1:
            return _period(year(numbers[0]), month, 1)
        day, digits = numbers[::-1] if len(numbers[0] if numbers else "") == 4 else numbers
        return _day(year(digits), month, int(day))
    if len(numbers) == 1 and words[0] in MONTHS and words[1:-1] in ([], ["to"]):
        # Three months, as in Nov-Jan 2001, count at the last, to which the year belongs.
        last = MONTHS[words[-1]]
        fits = (last - MONTHS[words[0]]) % 12 == 2 and tokens[-1] == numbers[0]
        return _period(year(numbers[0]), last, 1) if fits else UNREADABLE
    if words[0] in _ROMAN and len(numbers) == 1 and [_SPANS[w] for w in words[1:]] in ([], ["q"]):
        return _period(year(numbers[0].rjust(3)), _ROMAN[words[0]], 3)
    spans = "".join(_SPANS[word] for word in words)
    if spans == "md" and len(numbers) == 3:
        return _day(year(numbers[0]), int(numbers[1]), int(numbers[2]))
    if (
        spans == "a"
        and len(numbers[0] if numbers else "") == 4
        and numbers[1:] in ([], ["1"], ["01"], ["00"])
    ):
        return _period(int(numbers[0]), 1, 12)
    first, second = numbers
    # The year has four digits; failing that, it is the number that the letter does not lead.
    leads = len(second) == 4 or (len(first) != 4 and (tokens[0] in words or len(first) == 1))
    digits, part = (second, int(first)) if leads else (first, int(second))
    if len(digits) == 2 and spans != "q":
        return UNREADABLE
    if spans == "d":
        found = date(year(digits), 1, 1) + timedelta(part - 1)
        # D1 to D9 are more often deciles.
        is_day = found.year == year(digits) and len(second) == 3
        return _day(found.year, found.month, found.day) if is_day else UNREADABLE
    if spans == "w":
        monday = date.fromisocalendar(year(digits), part, 1)
        return _day(monday.year, monday.month, monday.day)
    months = {"q": 3, "h": 6, "m": 1}[spans]
    if part == 12 // months + 1 and re.search(r"[a-z]\d\d", text):
        # M13, Q05 and S03 are the mean of the year.
        return _period(year(digits), 1, 12)
    return _period(year(digits), part, months)


def _numeric(text: str, numbers: list[str], dayfirst: bool, year: Callable[[str], int]) -> Stamp:
    widths = [len(number) for number in numbers]
    if widths == [4]:
        return _period(int(numbers[0]), 1, 12)
    if widths in ([6], [8]):
        digits = numbers[0]
        whole, month = int(digits[:4]), int(digits[4:6])
        return _day(whole, month, int(digits[6:])) if digits[6:] else _period(whole, month, 1)
    if len(numbers) == 2 and "," not in text:
        digits, part = numbers if widths[0] == 4 else numbers[::-1]
        if len(digits) == 4 and len(part) <= 2 and 1 <= int(part) <= 12:
            return _period(int(digits), int(part), 1)
        return fiscal_year(text)
    if len(numbers) != 3 or "," in text:
        return UNREADABLE
    if widths[0] == 4 and max(widths[1:]) <= 2:
        return _day(*map(int, numbers))
    if not DAY_AND_MONTH.fullmatch(text):
        return UNREADABLE
    day, month = map(int, numbers[:2] if dayfirst else numbers[1::-1])
    return _day(year(numbers[2]), month, day)


def epiweek(text: str) -> Stamp:
    """Read 2014-W53 as the CDC counts: from Sunday, with week 1 the one that holds 4 January."""
    found = re.fullmatch(r"(\d{4})\D*(\d\d?)", text) or re.fullmatch(r"\D*(\d\d?)\D+(\d{4})", text)
    if not found:
        return UNREADABLE
    year, week = map(int, sorted(found.groups(), key=len, reverse=True))
    if not 1 < year < 9998:
        return UNREADABLE
    fourth = date(year, 1, 4)
    sunday = fourth + timedelta(7 * (week - 1) - fourth.isoweekday() % 7)
    is_in_year = (sunday + timedelta(3)).year == year
    return _day(sunday.year, sunday.month, sunday.day) if is_in_year else UNREADABLE


def fiscal_year(text: str) -> Stamp:
    """Read 1990/91 or 1990-1991 as the year in which it starts."""
    found = _FISCAL.fullmatch(_simplified(text))
    if found and int(found[1]) and (int(found[1]) + 1) % 10 ** len(found[2]) == int(found[2]):
        return _period(int(found[1]), 1, 12)
    return UNREADABLE


def _period(year: int, part: int, months: int) -> Stamp:
    unit = {12: Unit.YEAR, 6: Unit.HALF, 3: Unit.QUARTER, 1: Unit.MONTH}[months]
    return Stamp(_day(year, (part - 1) * months + 1, 1).time, unit)


def _day(year: int, month: int, day: int) -> Stamp:
    return Stamp((datetime(year, month, day) - _EPOCH).days * DAY, Unit.INSTANT)


def _with_clock(day: Stamp, clock: re.Match[str]) -> Stamp:
    hour, minute, second = (int(part or 0) for part in clock.group(1, 2, 3))
    fraction, half, zone, sign, zone_hours, zone_minutes = clock.group(4, 5, 6, 7, 8, 9)
    if day.unit != Unit.INSTANT or hour > (12 if half else 24) or max(minute, second) > 59:
        return UNREADABLE
    if half:
        hour = hour % 12 + 12 * (half == "pm")
    time = day.time + (hour * 60 + minute) * MINUTE + second * SECOND
    time += int((fraction or "")[:6].ljust(6, "0"))
    if not zone and not sign:
        return Stamp(time, Unit.INSTANT)
    offset = 60 * _ZONES[zone or "z"]
    if sign:
        offset = int(sign + "1") * (60 * int(zone_hours) + int(zone_minutes or 0))
    return Stamp(time - offset * MINUTE, Unit.ZONED, offset)
