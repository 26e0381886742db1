"""Dates as read from a source, before any frequency is known, and the schema that carries them."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rbreak_dist.kernels.base.arrays import Ints

SECOND = 1_000_000
MINUTE = 60 * SECOND
DAY = 1440 * MINUTE


class Unit(IntEnum):
    """What a date's spelling says about the span that it stands for."""

    UNREADABLE = -2
    BLANK = -1
    COUNTER = 0
    YEAR = 1
    HALF = 2
    QUARTER = 3
    MONTH = 4
    INSTANT = 5
    ZONED = 6


@dataclass(frozen=True)
class Stamps:
    """Dates: microseconds since 1970 (the start of a period, UTC if zoned), or plain counts."""

    time: Ints
    unit: NDArray[np.int8]
    offset: NDArray[np.int16]
    """Minutes ahead of UTC."""

    @classmethod
    def of(cls, time: NDArray[Any], unit: Unit) -> "Stamps":
        """Make stamps that all have one unit and no zone."""
        count = len(time)
        return cls(
            time.astype(np.int64, copy=False),
            np.full(count, unit, np.int8),
            np.zeros(count, np.int16),
        )

    def __len__(self) -> int:
        return len(self.time)

    def take(self, rows: NDArray[Any]) -> "Stamps":
        """Select stamps by position or by mask."""
        return Stamps(self.time[rows], self.unit[rows], self.offset[rows])

    @property
    def local(self) -> Ints:
        """The time on the wall clock."""
        return self.time + self.offset.astype(np.int64) * MINUTE

    def ranked(self) -> tuple["Stamps", Ints]:
        """Give the distinct stamps, oldest first, and the place of each stamp among them."""
        code, times = _encode(self.time)
        varied = [part for part in (self.unit, self.offset) if (part != part[:1]).any()]
        distinct = replace(self.take(np.zeros(len(times), np.int64)), time=times)
        for part in varied:
            code, pairs = _encode((code << 16) + part)
            example = np.empty(len(pairs), np.int64)
            example[code] = np.arange(len(code))
            distinct = self.take(example)
        order = np.lexsort((distinct.offset, distinct.unit, distinct.time))
        if np.array_equal(order, np.arange(len(order))):
            return distinct, code
        return distinct.take(order), np.argsort(order).take(code)


def long_schema(n_regressors: int) -> pa.Schema:
    """Give the schema of every table that a source's ``read`` returns."""
    return pa.schema(
        [
            ("series", pa.dictionary(pa.int32(), pa.string())),
            ("time", pa.int64()),
            ("unit", pa.int8()),
            ("offset", pa.int16()),
            ("y", pa.float64()),
            *[(f"z{number}", pa.float64()) for number in range(n_regressors)],
        ]
    )


def month_of(time: Ints) -> Ints:
    """Count the months from January 1970 to each time."""
    return time.astype("datetime64[us]").astype("datetime64[M]").astype(np.int64)


def start_of(month: Ints) -> Ints:
    """Give the time at which each month starts."""
    return month.astype("datetime64[M]").astype("datetime64[us]").astype(np.int64)


def _encode(values: NDArray[Any]) -> tuple[Ints, Ints]:
    encoded = pc.dictionary_encode(pa.array(values))
    return encoded.indices.to_numpy().astype(np.int64), encoded.dictionary.to_numpy()
