"""Breaks in a season as findings, which name the days, hours or months that changed."""

from calendar import day_name, month_name

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.base.errors import in_words
from rbreak_dist.core.scan.breaks import Break
from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.core.state_space.cycles import SeasonBreak
from rbreak_dist.kernels.base.arrays import Ints

_MOST_NAMES = 4


def season_breaks(whole: Decomposition) -> list[Break]:
    """Describe each change of pattern by the part that moved, or else by its swing."""
    return [_described(whole, found) for found in whole.parts.seasons.breaks()]


def _described(whole: Decomposition, found: SeasonBreak) -> Break:
    parts, period = whole.parts, len(found.moved)
    cells = np.maximum.accumulate(parts.series.cells)
    firsts = cells.searchsorted([found.start, found.lower, found.upper]).clip(1, len(cells) - 1)
    row, lower, upper = (firsts - 1).tolist()
    # The level a cycle or two away on each side, since it may have moved at the same time.
    reach = np.array([-period, period]) + whole.places[row]
    levels = whole.path[reach.clip(0, len(whole.path) - 1)]
    old, new = (pattern * parts.per_part / parts.unit for pattern in (found.before, found.after))
    change = new - old
    largest = change[np.abs(change).argmax()]
    is_alone = abs(levels[1] - levels[0]) < 0.5 * abs(largest)
    earlier, later = parts.in_units(levels[1] + old), parts.in_units(levels[1] + new)
    moved = found.moved
    if not moved.any() and abs(np.ptp(new) - np.ptp(old)) < 0.5 * abs(largest):
        # The swing is much as it was, so it is the shape that changed.
        moved = change / largest > 0.6
    rows = ((cells >= found.start) & (cells < found.start + period)).nonzero()[0]
    is_one_way = (change[moved] * largest > 0).all()
    named = rows[moved[cells[rows] - found.start]]
    part = _name(whole, named, period) if is_alone and is_one_way else ""
    error = found.error * parts.per_part / parts.unit * parts.per_unit(levels[1])
    if part:
        before, after = float(earlier[moved].mean()), float(later[moved].mean())
    else:
        before, after, error = float(np.ptp(earlier)), float(np.ptp(later)), 1.5 * error
    felt = np.abs(later - earlier).mean()
    return Break(
        *(row, "season", lower, upper, before, after),
        size=float(largest / whole.smoothed.local[whole.places[row]]),
        end_row=row + 1,
        percent=whole.percent(before, after - before) if part else _swing_percent(before, after),
        stderr=error,
        importance=whole.yardstick.importance(float(felt), row + 1),
        part=part,
    )


def _swing_percent(before: float, after: float) -> float:
    return 100 * (after / before - 1) if before > 0.01 * after else np.nan


def _name(whole: Decomposition, rows: Ints, period: int) -> str:
    """Name the phases of some rows of one cycle, or give "" if that would take too many words."""
    series = whole.parts.series
    if not len(rows):
        return ""
    names = [f"row {slot % period + 1}" for slot in series.slot[rows].tolist()]
    if series.times is not None and period in (series.period, 7 * series.period):
        times = series.times[rows].astype("M8[s]").tolist()
        if series.is_daily or period > series.period:
            names = [day_name[time.weekday()] for time in times]
        elif series.frequency == Frequency.INTRADAY:
            names = [f"{time:%H:%M}" for time in times]
        elif series.frequency == Frequency.QUARTERLY:
            names = [f"Q{(time.month + 2) // 3}" for time in times]
        else:
            names = [month_name[time.month] for time in times]
    names = list(dict.fromkeys(names))
    if len(names) > 2 and rows[-1] - rows[0] == len(rows) - 1:
        return f"{names[0]} to {names[-1]}"
    if len(names) > _MOST_NAMES:
        return ""
    return in_words(names)
