"""The usable rows of one series, and the ways in which they can hold less news than it seems."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

FEWEST_ROWS = 12
# The spacing of times is read from so many first gaps, which every series has.
_FIRST = FEWEST_ROWS - 1
# Differences below this share of the values are errors of floating point.
_TINY = 1e-12


@dataclass(frozen=True)
class Series:
    """Rows without gaps; the fields are those of a batch."""

    y: Floats
    step: Ints
    """Counted from the series' first row, usable or not."""
    slot: Ints
    """The step by the local clock and the calendar, which seasons follow."""
    clock: Floats
    frequency: Frequency
    period: int
    """The cycle that the dates suggest, or 0."""
    times: NDArray[np.datetime64] | None
    """Local; None without dates."""
    z: Floats
    z_names: tuple[str, ...]

    @classmethod
    def of(cls, batch: Batch, number: int, rows: Ints, period: int) -> "Series":
        """Take some rows of one series of a batch. Later rows do not change the earlier ones."""
        start, calendar = batch.offsets[number], batch.calendar
        frequency = Frequency.COUNTED if calendar is None else Frequency(calendar.frequency[number])
        slot = step = batch.step[rows] - batch.step[start]
        times = calendar.times(rows) if calendar and frequency != Frequency.COUNTED else None
        if calendar and frequency == Frequency.INTRADAY and period:
            every = np.arange(start, rows[-1] + 1)
            slot = step + _clock_changes(calendar.times(every), batch.step[every])[rows - start]
        elif calendar and times is not None and frequency == Frequency.WEEKLY and period == 52:
            # A year is a day or two longer than 52 weeks, so now and then two weeks share a phase.
            days = (times - calendar.times(np.array([start]))) / np.timedelta64(1, "D")
            slot = np.rint(days * 52 / 365.2425).astype(np.int64)
        y, clock, z = batch.y[rows], batch.clock[rows], batch.z[rows]
        return cls(y, step, slot, clock, frequency, period, times, z, batch.z_names)

    def take(self, rows: Ints | Flags) -> "Series":
        """Keep some of the rows."""
        kept = {name: getattr(self, name)[rows] for name in ("y", "step", "slot", "clock", "z")}
        return replace(self, **kept, times=None if self.times is None else self.times[rows])

    @property
    def is_daily(self) -> bool:
        return self.frequency in (Frequency.BUSINESS, Frequency.DAILY)

    @property
    def rows_a_day(self) -> int:
        """0 unless the data are finer than daily."""
        return self.period * (self.frequency == Frequency.INTRADAY)

    @property
    def brief(self) -> int:
        """The rows within which a move that is undone has passed, and was no break."""
        return max(4, min(len(self.y) // 50, 3 * self.period or 8))

    @property
    def rows_a_year(self) -> float:
        """1 without dates."""
        if self.times is None:
            return 1.0
        days = (self.times[-1] - self.times[0]) / np.timedelta64(1, "D")
        return float(365.25 * (self.step[-1] - self.step[0]) / max(days, 1e-9))

    @cached_property
    def days(self) -> Ints:
        """Each dated row's day since 1970."""
        assert self.times is not None
        return np.maximum.accumulate(self.times.astype("M8[D]").astype(np.int64))

    def on_grid(self, values: Floats) -> Floats:
        """Put a value of each row in its place, with NaN in the gaps."""
        grid = np.full(self.places[-1] + 1, np.nan)
        grid[self.places] = values
        return grid

    @cached_property
    def cells(self) -> Ints:
        """Each row's place on a grid of local time, on which an hour may be missing or repeat."""
        if self.slot is self.step:
            return np.asarray(self.places)
        cells = self.places + self.slot - self.step
        return np.asarray(cells - cells.min())

    def on_local_grid(self, values: Floats) -> Floats:
        """Put a value of each row in its cell, with NaN in the gaps."""
        grid = np.full(self.cells.max() + 1, np.nan)
        grid[self.cells] = values
        return grid

    @cached_property
    def places(self) -> Ints:
        """Lay the rows on a grid. Vast gaps are shortened, by whole cycles, to keep it small."""
        step = self.step
        if step[-1] - step[0] <= 4 * len(step) + 1000:
            return np.asarray(step - step[0])
        gaps, cycle = step[1:] - step[:-1], self.period if 0 < self.period <= 24 else 1
        return np.concatenate([[0], np.cumsum(np.where(gaps > 4, 4 + (gaps - 4) % cycle, gaps))])

    def knots(self) -> Ints | None:
        """Find the rows with news, if the others repeat them or lie on lines between them."""
        changes, tiny = self.y[1:] - self.y[:-1], _TINY * np.abs(self.y).max()
        for moves in (changes, changes[1:] - changes[:-1]):
            knots = (np.abs(moves) > tiny).nonzero()[0] + 1
            if not FEWEST_ROWS <= len(knots) <= 0.51 * len(self.y):
                continue
            gaps = self.step[knots[1:]] - self.step[knots[:-1]]
            usual = middle(gaps)
            # Months differ in length, and a value may be the same as the one before.
            regular = gaps.min() >= 0.8 * usual > 1 and (gaps <= 1.2 * usual).mean() > 0.7
            # Steps of one size, up and down, are breaks however regular they are.
            sizes = np.abs(moves[knots - 1])
            if regular and sizes.max() > 1.5 * sizes.min():
                return np.concatenate([[0], knots])
        return None


def _clock_changes(times: NDArray[np.datetime64], step: Ints) -> Ints:
    """Count the rows by which the local clock has been put forward, as for daylight saving."""
    elapsed, steps = np.diff(times) / np.timedelta64(1, "h"), np.diff(step)
    hours = middle(elapsed[:_FIRST] / np.maximum(steps[:_FIRST], 1)) if len(steps) else 0.0
    moved = elapsed - hours * steps
    is_change = np.abs(np.abs(moved) - 1) < 1e-6
    # Uneven times have gaps of any length.
    if hours <= 0 or np.count_nonzero(np.abs(moved[:_FIRST]) > 1e-6) > 1:
        return np.zeros(len(step), np.int64)
    shifts: Floats = np.concatenate([[0], (moved * is_change).cumsum()]) / hours
    return np.rint(shifts).astype(np.int64)


def middle(values: Floats | Ints) -> float:
    """Give the upper median."""
    values = values.copy()
    values.partition(len(values) // 2)
    return float(values[len(values) // 2])


def is_constant(y: Floats) -> bool:
    """Tell whether values differ by no more than errors of floating point, in 64 bits or 32."""
    low, high = float(y.min()), float(y.max())
    spread, size = high - low, max(abs(low), abs(high))
    if spread > 5e-7 * size:
        return False
    return spread <= 1e-14 * size or (size < 2**23 and bool((y.astype(np.float32) == y).all()))


def is_exact(y: Floats) -> bool:
    """Tell whether values are straight lines with a few isolated corners, and no noise."""
    changes = y[1:] - y[:-1]
    corners = np.abs(changes[1:] - changes[:-1]) > _TINY * np.abs(y)[1:-1].clip(middle(np.abs(y)))
    if np.count_nonzero(corners) > max(0.1 * len(y), 4):
        return False
    if np.convolve(corners, np.ones(5)).max() == 5:
        return False
    # Many moves of one tick, up and down, are a slow series that was rounded.
    moves = np.abs(changes[changes != 0])
    ticks = np.count_nonzero(moves < 1.5 * moves.min(initial=np.inf))
    return bool(middle(changes) != 0 or min(ticks, np.count_nonzero(corners) / 2) < 8)


def tick_of(ordered: Floats) -> float:
    """Find the step to which sorted values were rounded; 0 if too few repeat to show one."""
    gaps = ordered[1:] - ordered[:-1]
    distinct = gaps[gaps > _TINY * np.abs(ordered[1:])]
    return float(distinct.min()) if 0 < len(distinct) < 0.9 * len(gaps) else 0.0
