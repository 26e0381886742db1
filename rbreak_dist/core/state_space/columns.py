"""The terms that follow from the dates, as columns: holidays, the year, trading days and Easter.

Every column has a label that does not depend on the rows, so coefficients carry on to later ones.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space.calendars import (
    EASTER,
    YEAR_END,
    easters,
    holidays_of,
    new_years,
    weekday,
    years_of,
)
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

REGRESSORS, HOLIDAYS, YEARLY = "regressors", "holidays", "yearly season"
YEAR_ENDS, EASTERS, TRADING_DAYS, DATES = "year's end", "Easter", "trading days", "fixed dates"
SPECIAL_DAYS = (HOLIDAYS, YEAR_ENDS, EASTERS, DATES)
"""The terms whose rows are also less sure than others."""
_HARMONICS = (range(1, 2), range(2, 13))
_BEFORE_EASTER = 8
# Days from New Year's Day that may be far more unusual than the others around them.
_FEASTS = (-8, -7, -6, 0)


class Block(NamedTuple):
    """Columns whose coefficients share a prior variance."""

    term: str
    """The blocks of a term are kept or dropped together."""
    labels: list[str]
    columns: Floats
    """(rows, labels)."""


def _block(term: str, columns: dict[str, Flags | Floats]) -> Iterator[Block]:
    if used := {label: column for label, column in columns.items() if column.any()}:
        yield Block(term, list(used), np.array(list(used.values()), float).T)


def regressor_blocks(series: Series) -> list[Block]:
    """Give each regressor a block."""
    return [
        Block(REGRESSORS, [f"z {name}"], series.z[:, [k]]) for k, name in enumerate(series.z_names)
    ]


def yearly_blocks(series: Series) -> list[Block]:
    """Give the harmonics of the year. The first may be much the largest, so it stands apart."""
    first, blocks = series.days[0], []
    angles = 2 * np.pi / 365.2425 * np.arange(first, series.days[-1] + 1)[:, None]
    for orders in _HARMONICS:
        waves = np.hstack([np.sin(angles * orders), np.cos(angles * orders)]) / np.tile(orders, 2)
        labels = [f"{wave} {order}" for wave in ("sin", "cos") for order in orders]
        blocks.append(Block(YEARLY, labels, waves[series.days - first]))
    return blocks


def day_of_year(days: Ints) -> Ints:
    """Number the days of the year as 32 month + day, both from 0, alike in leap years."""
    dates = days.astype("M8[D]")
    months = dates.astype("M8[M]")
    return np.asarray(months.astype(np.int64) % 12 * 32 + (dates - months).astype(np.int64))


def special_day_blocks(
    series: Series, code: str, dates: list[int], rest: Floats | None
) -> list[Block]:
    """Give the columns of a calendar's holidays, of Easter, of the year's end and of fixed dates.

    ``rest`` is what the seasons would add to each row if its day were the week's day of rest.
    """
    days, years = series.days, years_of(series.days)
    if series.frequency == Frequency.WEEKLY:
        return _weekly_blocks(days, code, years)
    works, blocks = weekday(days) < 5, list[Block]()
    turn, sunday = _offsets(days, new_years(years)), _offsets(days, easters(years))
    for term, offsets, window in ((YEAR_ENDS, turn, YEAR_END), (EASTERS, sunday, EASTER)):
        if term == YEAR_ENDS:
            blocks += _block(term, {term: np.isin(offsets, window) & works})
            blocks += _block(term, {f"{term} feast {k:+}": offsets == k for k in _FEASTS})
        each = {f"{term} {k:+}": offsets == k for k in window.tolist()}
        blocks += _block(term, {label: on & works for label, on in each.items()})
        blocks += _block(term, {f"{label}, weekend": on & ~works for label, on in each.items()})
    if code:
        listed = holidays_of(code, years)
        first = days[0] - 3
        numbers = np.full(days[-1] - first + 4, -1)
        names, named = np.unique(listed.names, return_inverse=True)
        inside = (listed.days >= first) & (listed.days < first + len(numbers))
        numbers[listed.days[inside] - first] = named[inside]
        own = numbers[days - first]
        blocks += _block(HOLIDAYS, {HOLIDAYS: (own >= 0) & works})
        if rest is not None:
            blocks += _block(HOLIDAYS, {"as a day of rest": (own >= 0) * rest})
        # A Saturday or Sunday belongs to a holiday within three days of it.
        weekend = np.max([numbers[days - first + k] for k in range(-3, 4)], axis=0)
        kinds = {
            "on": np.where(works, own, -1),
            "at the weekend on": np.where(works, -1, own),
            "before": np.where(works & (own < 0), numbers[days - first + 1], -1),
            "after": np.where(works & (own < 0), numbers[days - first - 1], -1),
            "the weekend of": np.where(works | (own >= 0), -1, weekend),
        }
        for kind, which in kinds.items():
            columns = {f"{kind} {names[k]}": which == k for k in np.unique(which[which >= 0])}
            blocks += _block(HOLIDAYS, columns)
    cells = day_of_year(days) if dates else days
    return [*blocks, *_block(DATES, {f"date {cell}": cells == cell for cell in dates})]


def _weekly_blocks(days: Ints, code: str, years: range) -> list[Block]:
    """A week may be dated by either end, so each holiday has the weeks on both sides."""
    listed = holidays_of(code, years) if code else None
    named = {(EASTERS, EASTERS): easters(years), (YEAR_ENDS, YEAR_ENDS): new_years(years) - 7}
    for name in sorted(set(listed.names)) if listed else ():
        assert listed is not None
        named[HOLIDAYS, name] = listed.days[np.array(listed.names) == name]
    columns: dict[str, dict[str, Flags | Floats]] = {}
    for (term, name), anchors in named.items():
        weeks = _offsets(days, anchors) // 7
        for week in (-1, 0) if term == HOLIDAYS else (-2, -1, 0, 1):
            columns.setdefault(term, {})[f"{name}, week {week:+}"] = weeks == week
    return [block for term, own in columns.items() for block in _block(term, own)]


def _offsets(days: Ints, anchors: Ints) -> Ints:
    """Count the days since the nearest anchor."""
    later = np.minimum(anchors.searchsorted(days), len(anchors) - 1)
    ahead, behind = days - anchors[later], days - anchors[np.maximum(later - 1, 0)]
    return np.where(np.abs(ahead) < np.abs(behind), ahead, behind)


def monthly_blocks(series: Series) -> list[Block]:
    """Give the trading days and Easter of monthly rows, as X-13 defines them."""
    assert series.times is not None
    months = series.times.astype("M8[M]").astype(np.int64)
    blocks = _monthly_blocks(int(months[0]), int(months[-1]))
    if len(months) == len(blocks[0].columns):
        return blocks
    return [block._replace(columns=block.columns[months - months[0]]) for block in blocks]


@lru_cache(maxsize=256)
def _monthly_blocks(first: int, last: int) -> list[Block]:
    months = np.arange(first, last + 2)
    edges = months.astype("M8[M]").astype("M8[D]").astype(np.int64)
    lengths, months = np.diff(edges), months[:-1] % 12
    extra = (np.arange(7) - weekday(edges[:-1, None])) % 7 < lengths[:, None] - 28
    centred = extra - extra.mean(axis=1, keepdims=True)
    leap = (months == 1) * (lengths - 28.25)
    # Weekdays against weekends are the likeliest difference, so that column is the longest.
    days = np.column_stack([centred[:, :5].sum(axis=1), 0.6 * centred, leap])
    before = (easters(years_of(edges))[:, None] - np.arange(1, _BEFORE_EASTER + 1)).ravel()
    share = np.diff(np.sort(before).searchsorted(edges)) / _BEFORE_EASTER
    # In the long run this share of those days falls in March, which the season allows for.
    share -= 0.382 * (months == 2) + 0.618 * (months == 3)
    labels = ["weekdays", *(f"weekday {k}" for k in range(7)), "leap year"]
    return [Block(TRADING_DAYS, labels, days), Block(EASTERS, [EASTERS], share[:, None])]
