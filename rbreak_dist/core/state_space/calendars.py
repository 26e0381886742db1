"""Public holidays: the days of a calendar, and the calendar that a series shows."""

import warnings
from collections import Counter
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from dateutil.easter import easter
from numpy.typing import NDArray

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space.series import Series, middle
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.state_space.robust import running_quantile

YEAR_END = np.arange(-10, 3)
"""The days around New Year's Day on which most series are unusual, wherever they are from."""
EASTER = np.arange(-3, 3)
# The log-likelihood ratio that a calendar needs in all, and on days that not all calendars share.
# A week tells less about a date, so weekly data need more, and get no region.
_CLEAR, _OWN = 12.0, 10.0
# A holiday is unusual with these chances, on a weekday and on a weekend.
_ON_WEEKDAYS, _ON_WEEKENDS = 0.7, 0.25
_FINALISTS, _YEARS = 4, 6


class Holidays(NamedTuple):
    """Days since 1970 in rising order, with their names."""

    days: Ints
    names: list[str]


def years_of(days: Ints) -> range:
    """List the years that rising days touch, with a fortnight to spare."""
    first, last = (days[[0, -1]] + [-14, 14]).astype("M8[D]").astype("M8[Y]").astype(int).tolist()
    return range(max(1970 + first, 1), min(1970 + last, 9998) + 1)


def new_years(years: range) -> Ints:
    """Give the first day of each year."""
    starts: NDArray[np.datetime64] = (np.array(years) - 1970).astype("M8[Y]")
    return starts.astype("M8[D]").astype(np.int64)


@lru_cache(maxsize=64)
def easters(years: range) -> Ints:
    """Give each year's Easter Sunday."""
    return np.array(list(map(easter, years)), "M8[D]").astype(np.int64)


def weekday(days: Ints) -> Ints:
    """Count from 0 for Monday."""
    return (days + 3) % 7


def holidays_of(code: str, years: range) -> Holidays:
    """List the holidays of a country, or of a region such as ``ES-MD``."""
    listed = [each for year in years for each in _in_year(code, year)]
    return Holidays(np.array([day for day, _ in listed], np.int64), [name for _, name in listed])


def _calendar(code: str, years: int | None = None) -> Any:
    from holidays import country_holidays

    # A language is named so that the names do not follow the machine's locale.
    return country_holidays(*code.split("-", 1), years=years, language="en_US")  # type: ignore[misc, arg-type]


@lru_cache(maxsize=8192)
def _in_year(code: str, year: int) -> list[tuple[int, str]]:
    with warnings.catch_warnings():
        # Some calendars warn that their lunar dates are estimates.
        warnings.simplefilter("ignore")
        listed = sorted(_calendar(code, year).items())
    # Some calendars list every Sunday.
    counts = Counter(name for _, name in listed)
    listed = [(day, name) for day, name in listed if counts[name] < 20]
    # A holiday that is moved off a weekend is the same holiday.
    return [(day.toordinal() - 719_163, name.split(";")[0].split(" (")[0]) for day, name in listed]


@cache
def _regions() -> dict[str, tuple[str, ...]]:
    """List the countries, those with many regions first: a territory shares its country's days."""
    from holidays import list_supported_countries

    regions = list_supported_countries(include_aliases=False)
    ordered = sorted(regions, key=lambda code: -len(regions[code]))
    return {code: tuple(f"{code}-{region}" for region in regions[code]) for code in ordered}


@lru_cache(maxsize=256)
def _days_off(codes: tuple[str, ...], years: range) -> tuple[Ints, Ints]:
    """Give the calendars' days, and whose each is. Of a run of days off, two tell enough."""
    each = [holidays_of(code, years).days for code in codes]
    each = [days[~(np.isin(days - 1, days) & np.isin(days - 2, days))] for days in each]
    return np.concatenate(each), np.repeat(np.arange(len(codes)), list(map(len, each)))


def calendar_shown(series: Series, adjusted: Floats) -> str:
    """Give the code of the calendar whose days stand out in a series less its seasons, or ""."""
    days, scores = _standing_out(series, adjusted)
    years = years_of(days)[-_YEARS - 1 :]
    kept = days >= new_years(years)[0]
    days, scores = days[kept], scores[kept]
    judged = ~_near(days, new_years(range(years[0], years[-1] + 2)), YEAR_END)
    is_own = judged & ~_near(days, easters(years), EASTER)
    unusual = scores > 3
    if np.count_nonzero(unusual & is_own) < max(3, 1.5 * (days[-1] - days[0]) / 365):
        return ""
    # The density of an unusual day over that of any day, of which some are unusual too.
    share = max(unusual.mean(), 0.02)
    ratio = 1 / (share + (1 - share) * 5 * np.exp(-0.33 * np.minimum(scores, 30) ** 2))
    is_weekly = series.frequency == Frequency.WEEKLY
    chance = np.where((weekday(days) < 5) | is_weekly, _ON_WEEKDAYS, _ON_WEEKENDS)
    gains = np.log(1 - chance + chance * ratio)

    def total(codes: tuple[str, ...], weights: NDArray[Any]) -> Floats:
        """Add up the gains of the rows that each calendar's holidays fall in."""
        off, owners = _days_off(codes, years)
        totals = []
        # A week may be dated by its first day or by its last.
        for offset in (0, 6) if is_weekly else (0,):
            rows = np.minimum(days.searchsorted(off - offset), len(days) - 1)
            hit = (days[rows] >= off - offset) & (days[rows] <= off - offset + 6 * is_weekly)
            whose, rows = np.divmod(np.unique(owners[hit] * len(days) + rows[hit]), len(days))
            totals.append(np.bincount(whose, (gains * weights)[rows], len(codes)))
        return np.asarray(np.max(totals, axis=0).round(6))

    countries = tuple(_regions())
    best, most = "", _CLEAR
    totals, own = total(countries, 0.3 * judged + 0.7 * is_own), total(countries, 1.0 * is_own)
    # More series come from large countries, which have many regions.
    totals += 1.5 * np.log([(0.1 + len(regions)) / 10 for regions in _regions().values()])
    for number in np.argsort(-totals, kind="stable")[:_FINALISTS].tolist():
        if totals[number] < max(0.3 * most, totals.max() - 2 * _CLEAR):
            break
        country = countries[number]
        codes = (country, *_regions()[country] * (not is_weekly))
        # The days beside a country's holidays have terms of their own, and tell nothing new.
        national = _near(days, holidays_of(country, years).days, np.arange(-1, 2))
        extra = total(codes, 1.0 * (is_own & ~national)) - 1.5 * np.log(len(codes))
        extra[0] = 0
        if (
            own[number] + extra.max() > _OWN * (1 + 1.5 * is_weekly)
            and totals[number] + extra.max() > most + 1e-6
        ):
            best, most = codes[int(extra.argmax())], totals[number] + extra.max()
    return best


def _near(days: Ints, anchors: Ints, offsets: Ints) -> Flags:
    return np.isin(days, anchors[:, None] + offsets)


def _standing_out(series: Series, adjusted: Floats) -> tuple[Ints, Floats]:
    """Give the days with rows, and how far each is from those around it, in standard deviations."""
    days, starts, counts = np.unique(series.days, return_index=True, return_counts=True)
    width = 5 if series.frequency == Frequency.WEEKLY else 11
    means = np.add.reduceat(adjusted, starts) / counts
    level = running_quantile(means, width, 0.5)
    sizes = np.add.reduceat(np.abs(adjusted - np.repeat(level, counts)), starts) / counts
    if series.frequency == Frequency.INTRADAY:
        sizes = np.maximum(sizes - running_quantile(sizes, 61, 0.3), 0)
    usual = running_quantile(sizes, 91, 0.65)
    return days, sizes / np.maximum(usual, 0.1 * middle(usual) + 1e-12)
