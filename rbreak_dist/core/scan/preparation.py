"""From a series' rows to what the search needs: a regular grid, logs or not, and no season."""

from dataclasses import dataclass
from math import log

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.scan.paydays import month_pattern_of
from rbreak_dist.core.scan.season import FEWEST_CYCLES, is_square_wave, period_of, season_of
from rbreak_dist.kernels.base.arrays import Floats, Ints

FEWEST_ROWS = 12
_LOG_PRICE = 6.0
_SEASON_LEVEL = 0.002
_NAMES = {
    (Frequency.HALF_YEARLY, 2): "half-yearly season",
    (Frequency.QUARTERLY, 4): "quarterly season",
    (Frequency.MONTHLY, 12): "monthly season",
    (Frequency.WEEKLY, 52): "yearly season",
    (Frequency.BUSINESS, 5): "days of the week",
    (Frequency.BUSINESS, 261): "yearly season",
    (Frequency.DAILY, 7): "days of the week",
    (Frequency.DAILY, 365): "yearly season",
}


@dataclass(frozen=True)
class Series:
    """The usable rows of one series."""

    y: Floats
    step: Ints
    clock: Floats
    frequency: Frequency
    period: int
    """The cycle that the dates suggest, or 0."""
    days: NDArray[np.datetime64] | None
    """Given for daily data."""


@dataclass(frozen=True)
class Prepared:
    """A series on the modelled scale: ``origin + unit * y + seasonal``, logged if ``logs``."""

    y: Floats
    """On a regular grid with NaN in gaps, and scaled so that the usual change is about 1."""
    clock: Floats
    places: Ints
    """The place on the grid of each usable row."""
    origin: float
    unit: float
    logs: bool
    seasonal: Floats
    period: int
    seasons: tuple[str, ...]
    """In words."""
    freedom: float
    floor: float
    """The least standard deviation that the values' rounding lets one see."""
    exact: bool
    """The series has no noise, and was given a trace of it."""
    warnings: tuple[str, ...]


def knots_of(y: Floats, step: Ints) -> Ints | None:
    """Find the rows that carry news, if the others repeat them or lie on lines between them."""
    if len(y) < 2 * FEWEST_ROWS or step[-1] - step[0] >= len(y):
        return None
    changes, tiny = y[1:] - y[:-1], 1e-12 * np.abs(y).max()
    for moves in (changes, changes[1:] - changes[:-1]):
        knots = np.flatnonzero(np.abs(moves) > tiny) + 1
        if FEWEST_ROWS <= len(knots) <= 0.51 * len(y):
            gaps = knots[1:] - knots[:-1]
            usual = gaps.min()
            # Months differ in length, and a value may be the same as the one before.
            regular = (gaps <= 1.2 * usual).mean() > 0.8
            if (
                usual > 1
                and regular
                and len(np.unique(np.abs(moves[knots - 1]) // (1e3 * tiny))) > 3
            ):
                return np.concatenate([[0], knots])
    return None


def _middle(values: Floats) -> float:
    return float(np.partition(values, len(values) // 2)[len(values) // 2])


def _wants_logs(y: Floats, period: int) -> bool:
    """Compare the Laplace likelihoods of the changes in y and in its logarithm."""
    if y.min() <= 0:
        return False
    logs, spreads = np.log(y), []
    for values in (y / y.max(), logs):
        changes = values[1:] - values[:-1]
        kinds = [changes]
        if 0 < 2 * period < len(y):
            kinds.append(changes[period:] - changes[:-period])
        spreads.append(min(np.abs(each - _middle(each)).mean() for each in kinds) + 1e-13)
    gain = log(spreads[0] / spreads[1]) + log(y.max()) - logs.mean()
    return bool(2 * len(y) * gain > _LOG_PRICE)


def _places(step: Ints, period: int) -> Ints:
    """Lay rows on a grid. Vast gaps are shortened, by whole cycles, to keep it small."""
    if step[-1] - step[0] <= 4 * len(step) + 1000:
        return np.asarray(step - step[0])
    gaps = step[1:] - step[:-1]
    cycle = period if 0 < period <= 24 else 1
    return np.concatenate([[0], np.cumsum(np.where(gaps > 4, 4 + (gaps - 4) % cycle, gaps))])


def _is_exact(y: Floats) -> bool:
    """Tell whether a series is straight lines with a few isolated corners, and no noise."""
    changes = y[1:] - y[:-1]
    corners = np.abs(changes[1:] - changes[:-1]) > 1e-12 * np.abs(y).max()
    if corners.sum() > max(0.1 * len(y), 4) or np.convolve(corners, np.ones(5)).max() == 5:
        return False
    # Many moves of one tick, up and down, are a slow series that was rounded.
    moves = np.abs(changes[changes != 0])
    return bool(_middle(changes) != 0 or (moves < 1.5 * moves.min(initial=np.inf)).sum() < 8)


def _seasons(
    y: Floats, places: Ints, series: Series, asked: str | int
) -> tuple[Floats, float, dict[str, int]]:
    """Take out each season in turn; return their sum, its freedom, and their names and periods."""
    frequency, usual, days = series.frequency, series.period, series.days
    daily = frequency in (Frequency.DAILY, Frequency.BUSINESS)
    # 0 stands for the days of the month, and -1 for a period that the data have to show.
    if isinstance(asked, int):
        periods = [asked]
    elif daily:
        periods = [usual, 0, -1, round(usual * 365.25 / 7)] if usual else [0, -1]
    elif frequency == Frequency.INTRADAY:
        periods = [usual, 7 * usual, -1] if usual else [-1]
    else:
        periods = [-1] if frequency == Frequency.COUNTED else [usual] * (usual > 0)
    parts: dict[int, tuple[Floats, float]] = {}

    def fit(period: int, level: float) -> None:
        rest = y - sum(values for other, (values, _) in parts.items() if other != period)
        if period and (season := season_of(rest, period, level)):
            parts[period] = season.values, season.freedom
        elif not period and days is not None and (season := month_pattern_of(rest[places], days)):
            parts[0] = np.interp(np.arange(len(y)), places, season.values), season.freedom

    for period in periods:
        if period < 0:
            found = period_of(y - sum(values for values, _ in parts.values()))
            if found and found not in parts and not (daily and found > 100):
                fit(found, _SEASON_LEVEL / 20)
                if found in parts and is_square_wave(parts[found][0][:found]):
                    del parts[found]
        elif isinstance(asked, int):
            fit(period, np.inf)
        elif len(places) >= FEWEST_CYCLES * period:
            fit(period, _SEASON_LEVEL)
    if len(parts) > 1:
        for period in list(parts):
            fit(period, np.inf)
    names = {
        _NAMES.get((frequency, period), f"season of {period} rows")
        if period
        else "days of the month": period
        for period in parts
    }
    total = sum((values for values, _ in parts.values()), np.zeros(len(y)))
    return total, sum(freedom for _, freedom in parts.values()), names


def prepare(series: Series, options: ScanOptions) -> Prepared:
    """Choose the scale and the seasons of a series that varies, and standardise what is left."""
    warnings: tuple[str, ...] = ()
    asked, rows = options.season, len(series.y)
    if isinstance(asked, int) and asked and rows < 2 * asked:
        warnings += (f"{rows} rows are fewer than two seasons of {asked}, so none was fitted",)
        asked = False
    period = series.period if asked == "auto" else int(asked)
    exact = _is_exact(series.y)
    logs = options.log is True or (
        options.log == "auto" and not exact and _wants_logs(series.y, period)
    )
    values = np.log(series.y) if logs else series.y
    exact = _is_exact(values) if logs else exact
    ordered = np.sort(values)
    spread = ordered[-1 - rows // 20] - ordered[rows // 20] or ordered[-1] - ordered[0]
    origin = _middle(values[:5])
    places = _places(series.step, period)
    y = np.full(places[-1] + 1, np.nan)
    y[places] = np.clip((values - origin) / spread, -1e9, 1e9)
    seasonal, spent = np.zeros(len(y)), 0.0
    names: dict[str, int] = {}
    if asked and not (exact and asked == "auto"):
        seasonal, spent, names = _seasons(y, places, series, asked)
    adjusted = (y - seasonal)[places]
    if exact:
        # A golden-ratio sequence of squares is as good as random, and the same for every seed.
        adjusted += 1e-4 * (np.arange(rows) ** 2 * 0.6180339887498949 % 1 - 0.5)
    changes = adjusted[1:] - adjusted[:-1]
    bends = np.abs(changes[1:] - changes[:-1])
    ticks = (ordered[1:] - ordered[:-1]) / spread
    tick = ticks[ticks > 1e-9].min(initial=1.0)
    # Values that never repeat show no rounding, however evenly they are spaced.
    rounded = not exact and (ticks <= 1e-9).mean() > 0.1
    bends = bends[bends > 1e-9]
    floor = max(0.25 * tick * rounded, 0.01 * _middle(bends) if len(bends) else 0, 1e-6)
    unit = max(1.48 * _middle(np.abs(changes - _middle(changes))), 2 * floor)
    y[places] = adjusted / unit
    return Prepared(
        y=y,
        clock=series.clock
        if len(y) == rows
        else np.interp(np.arange(len(y)), places, series.clock),
        places=places,
        origin=origin,
        unit=unit * spread,
        logs=logs,
        seasonal=seasonal * spread,
        period=next((period for period in names.values() if period), 0),
        seasons=tuple(names),
        freedom=max(rows - 1 - spent, rows / 3),
        floor=floor / unit,
        exact=exact,
        warnings=warnings,
    )
