"""The dates of a batch, as far as the statistics need them: frequencies and seasonal periods."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.kernels.base.arrays import Ints

_DAY = 86_400_000_000


class Frequency(IntEnum):
    """From the coarsest to the finest."""

    COUNTED = 0
    YEARLY = 1
    HALF_YEARLY = 2
    QUARTERLY = 3
    MONTHLY = 4
    WEEKLY = 5
    BUSINESS = 6
    DAILY = 7
    INTRADAY = 8

    @property
    def word(self) -> str:
        """The frequency as users read it."""
        return {"BUSINESS": "business-daily"}.get(self.name, self.name.lower().replace("_", "-"))


MONTHS_IN = {
    Frequency.YEARLY: 12,
    Frequency.HALF_YEARLY: 6,
    Frequency.QUARTERLY: 3,
    Frequency.MONTHLY: 1,
}


@dataclass(frozen=True)
class Calendar:
    """Each series' frequency, and each row's date as a place among the distinct dates."""

    frequency: NDArray[np.int8]
    dates: Ints
    """Local time in microseconds since 1970, or plain counts if the frequency is ``COUNTED``."""
    code: Ints

    def times(self, rows: Ints) -> NDArray[np.datetime64]:
        """Give the local times of some rows of dated series."""
        return self.dates[self.code[rows]].astype("datetime64[us]")

    def spell(self, series: int, row: int) -> str:
        """Write a row's date for a message: 1947, 1974Q3, 2001-05, 2024-02-29, or with a time."""
        frequency, value = Frequency(self.frequency[series]), int(self.dates[self.code[row]])
        if frequency == Frequency.COUNTED:
            return str(value)
        time = str(np.datetime64(value, "us"))
        if frequency in (Frequency.HALF_YEARLY, Frequency.QUARTERLY):
            return (
                f"{time[:4]}{frequency.name[0]}{(int(time[5:7]) - 1) // MONTHS_IN[frequency] + 1}"
            )
        return time[: {"YEARLY": 4, "MONTHLY": 7, "INTRADAY": 19}.get(frequency.name, 10)]

    def seasonal_periods(self, offsets: Ints, step: Ints) -> Ints:
        """Count each series' steps in its usual cycle; 0 if its dates suggest none.

        The cycle is the day for intraday data, the week for daily data, and else the year.
        """
        periods = np.zeros(len(self.frequency), np.int64)
        dated = np.flatnonzero((np.diff(offsets) > 1) & (self.frequency != Frequency.COUNTED))
        first, last = offsets[dated], offsets[dated + 1] - 1
        frequency = self.frequency[dated]
        days = np.select(
            [frequency <= Frequency.WEEKLY, frequency <= Frequency.DAILY], [365.25, 7], 1
        )
        elapsed = np.maximum(self.dates[self.code[last]] - self.dates[self.code[first]], 1)
        periods[dated] = np.rint(days * _DAY * (step[last] - step[first]) / elapsed)
        return np.where(periods > 1, periods, 0)
