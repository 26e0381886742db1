"""Dates whose digits run together in a way that would pass for counts or for years."""

from datetime import datetime

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.hints import flag
from rbreak_dist.io.columns.vocabulary import part_named, words_of
from rbreak_dist.kernels.base.arrays import Floats

_WIDTHS = {"%y%m": 4, "%y%m%d": 6, "%d%m%y": 6, "%m%d%y": 6, "%m%Y": 6, "%d%m%Y": 8, "%m%d%Y": 8}
_WORDS = {"date", "datum", "fecha", "month", "period", "yymm", "yymmdd"}
# Fewer dates than this fit a pattern by chance.
_DATES_TO_SHOW_A_PATTERN = 13


def packed_pattern(numbers: Floats, name: str) -> str | None:
    """Find the pattern of distinct numbers such as 31012024 or 2401; refuse if several fit."""
    if len(numbers) < _DATES_TO_SHOW_A_PATTERN or not words_of(name) & _WORDS:
        return None
    if numbers.max() - numbers.min() < 2 * len(numbers):
        return None
    texts = [f"{number:.0f}" for number in numbers]
    fitting = [pattern for pattern in _WIDTHS if all(_fits(text, pattern) for text in texts)]
    if len(fitting) > 1:
        raise InputError(
            f"the dates in {name!r}, such as {texts[0]}, can be read in several ways; "
            f"use {' or '.join(flag('date-format', form) for form in [*fitting, 'counter'])}"
        )
    return fitting[0] if fitting else None


def clock_digits(numbers: Floats, name: str) -> int:
    """Give the width of times of day written as 9, 930 or 93000: 2, 4 or 6; 0 if they are not."""
    if not len(numbers) or numbers.min() < 0:
        return 0
    if numbers.max() <= 24:
        return 2 * (part_named(name) == "hour")
    width = 4 if numbers.max() <= 2400 else 6
    in_range = (numbers % 100 < 60) & (numbers // 100 % 100 < 60) & (numbers <= 240_000)
    # 1 to 48 count half hours.
    return width * bool(in_range.all() and numbers.max() >= 100)


def zero_filled(text: str, pattern: str) -> str:
    """Put back the leading zeros that a date lost when it was stored as a number."""
    return text.zfill(_WIDTHS.get(pattern, 0)) if text.isdigit() else text


def _fits(text: str, pattern: str) -> bool:
    if _WIDTHS[pattern] - len(text) not in (0, 1):
        return False
    try:
        return 1900 <= datetime.strptime(zero_filled(text, pattern), pattern).year <= 2100
    except ValueError:
        return False
