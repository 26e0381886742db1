"""The usable rows of one series, and the ways in which they can hold less news than it seems."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.kernels.base.arrays import Floats, Ints

FEWEST_ROWS = 12
# Differences below this share of the values are errors of floating point.
_TINY = 1e-12


@dataclass(frozen=True)
class Series:
    """Rows without gaps; the fields are those of a batch."""

    y: Floats
    step: Ints
    clock: Floats
    frequency: Frequency
    period: int
    """The cycle that the dates suggest, or 0."""
    days: NDArray[np.datetime64] | None
    """Given for daily data."""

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


def middle(values: Floats | Ints) -> float:
    """Give the upper median."""
    values = values.copy()
    values.partition(len(values) // 2)
    return float(values[len(values) // 2])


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
