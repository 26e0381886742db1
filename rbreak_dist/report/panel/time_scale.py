"""Turns the stored tables' dates, which are text, back into places on one scale."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.kernels.base.arrays import Flags, Ints

_WHOLE = r"^-?\d+$"
_ZONE = r"(T[^+-]*)([+-]\d\d:\d\d)$"
_FIRST_MONTHS = {"Q1": "-01", "Q2": "-04", "Q3": "-07", "Q4": "-10", "H1": "-01", "H2": "-07"}


@dataclass(frozen=True)
class TimeScale:
    """A date lies at the microsecond when its period starts, and a counter at its own value."""

    has_years: bool
    """Whether a whole number, such as 1947, is a year."""

    @classmethod
    def of(cls, *tables: pa.Table) -> "TimeScale":
        """Tell years from counters by tables that have both a ``date`` and its ``timestamp``."""
        dated = (pc.unique(table["date"].filter(table["timestamp"].is_valid())) for table in tables)
        return cls(any(pc.any(pc.match_substring_regex(d, _WHOLE)).as_py() for d in dated))

    def is_counter(self, labels: Any) -> Flags:
        """Mark the labels that only count rows."""
        is_whole: Flags = np.asarray(pc.match_substring_regex(labels, _WHOLE), bool)
        return is_whole & (not self.has_years)

    def places(self, labels: Any) -> Ints:
        """Place labels, none of which is null. Times with a zone are placed in UTC."""
        distinct = pc.unique(labels)
        counted = self.is_counter(distinct)
        places = np.empty(len(distinct), np.int64)
        places[counted] = distinct.filter(counted).cast(pa.int64())
        places[~counted] = _microseconds(distinct.filter(~counted))
        return np.asarray(places[np.asarray(pc.index_in(labels, distinct), np.int64)])


def for_browser(places: Ints, counted: Flags | bool) -> list[float]:
    """Give dates in JavaScript's milliseconds, and counters as they are."""
    return list(np.where(counted, places, places / 1000).tolist())


def gaps_in(places: Ints, positions: Ints) -> Ints:
    """Find the points that follow a hole in time, not counting habits such as weekends."""
    pace = np.diff(places) / np.diff(positions)
    for times_usual in (1.6, 4.5) if len(pace) else ():
        is_gap = pace > times_usual * np.median(pace)
        if is_gap.mean() < 0.15:
            return np.flatnonzero(is_gap) + 1
    return np.empty(0, np.int64)


def _microseconds(labels: pa.Array) -> Ints:
    for part, month in _FIRST_MONTHS.items():
        labels = pc.replace_substring(labels, part, month)
    local = pc.replace_substring_regex(labels, _ZONE, r"\1")
    places = np.array(local.to_pylist(), "datetime64[us]").astype(np.int64)
    is_zoned = pc.match_substring_regex(labels, _ZONE)
    zones = pc.utf8_slice_codeunits(labels.filter(is_zoned), -6).to_pylist()
    minutes = [int(zone[:3]) * 60 + int(zone[0] + zone[4:]) for zone in zones]
    places[np.asarray(is_zoned, bool)] -= np.array(minutes, np.int64) * 60_000_000
    return places
