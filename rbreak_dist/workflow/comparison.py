"""Compares two scans of a panel: which breaks changed, and which series came or went."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.workflow.matching import Break, paired, shortest_regime

BREAK_CHANGES = ("new", "moved", "gone")
SERIES_CHANGES = ("unfitted", "removed", "recovered", "added")
SERIES_COLUMNS = ["series", "status", "message", "start", "end", "n_obs", "q_value"]
BREAK_COLUMNS = ["series", "date", "lower_date", "upper_date", "size"]


@dataclass(frozen=True)
class Scan:
    """A run's series, and the last known breaks of each series, in time order."""

    series: pd.DataFrame
    breaks: pd.DataFrame


@dataclass(frozen=True)
class Comparison:
    """What differs, with what matters most first."""

    breaks: pd.DataFrame
    """series, change, date, previous_date, size and q_value."""
    series: pd.DataFrame
    """series, change and message."""
    carried: pd.DataFrame
    """The breaks of series that have no fit this time, to compare with when they next have one."""


def compare(before: Scan, after: Scan, trim: float) -> Comparison:
    """Compare two scans. Only a new fit is evidence that a break has gone."""
    fitted = after.series[after.series["status"] == "ok"]
    is_judged = _among(before.breaks, fitted)
    changes = _break_changes(before.breaks[is_judged], after.breaks, fitted, trim)
    return Comparison(
        breaks=_in_reading_order(changes, before.series),
        series=_series_changes(before.series, after.series),
        carried=before.breaks[~is_judged],
    )


def _break_changes(
    before: pd.DataFrame, after: pd.DataFrame, fitted: pd.DataFrame, trim: float
) -> pd.DataFrame:
    gone = _without(before, after, "date")
    new = _without(after, before, "date")
    in_doubt = fitted[_among(fitted, gone) & _among(fitted, new)]
    moves = _moves(before, after, in_doubt, trim)
    gone = _without(gone.rename(columns={"date": "previous_date"}), moves, "previous_date")
    new = new.merge(moves, how="left", on=["series", "date"])
    has_moved = new["previous_date"].notna()
    groups = zip(BREAK_CHANGES, (new[~has_moved], new[has_moved], gone), strict=True)
    changes = pd.concat(group.assign(change=change) for change, group in groups)
    changes = changes[["series", "change", "date", "previous_date", "size"]]
    return changes.merge(fitted[["series", "q_value"]], how="left", on="series")


def _in_reading_order(changes: pd.DataFrame, known: pd.DataFrame) -> pd.DataFrame:
    """The old breaks of an added series must not bury the news about a known one."""
    keys = {
        "kind": pd.Categorical(changes["change"], BREAK_CHANGES).codes,
        "is_added": ~_among(changes, known),
        "smallness": -changes["size"],
        "series": changes["series"],
    }
    return changes.loc[pd.DataFrame(keys).sort_values(list(keys)).index]


def _among(rows: pd.DataFrame, others: pd.DataFrame) -> pd.Series:
    """Mark the rows whose series is in another table; ``isin`` would loop over the names."""
    names, wanted = (pa.array(table["series"], pa.large_string()) for table in (rows, others))
    return pd.Series(pc.is_in(names, wanted).to_numpy(zero_copy_only=False), rows.index)


def _without(rows: pd.DataFrame, others: pd.DataFrame, date: str) -> pd.DataFrame:
    marked = rows.merge(others[["series", date]], how="left", indicator=True)
    return marked[marked.pop("_merge") == "left_only"]


def _moves(
    before: pd.DataFrame, after: pd.DataFrame, series: pd.DataFrame, trim: float
) -> pd.DataFrame:
    old, new = _by_series(before, series), _by_series(after, series)
    moves = [
        (name, previous_date, date)
        for name, start, end, n_obs in _rows(series[["series", "start", "end", "n_obs"]])
        for previous_date, date in paired(
            old[name], new[name], shortest_regime(start, end, n_obs, trim)
        )
        if previous_date != date
    ]
    return pd.DataFrame(
        moves, columns=["series", "previous_date", "date"], dtype=after["date"].dtype
    )


def _by_series(breaks: pd.DataFrame, series: pd.DataFrame) -> dict[str, list[Break]]:
    chosen = breaks[_among(breaks, series)]
    groups = defaultdict(list)
    for name, *dates in _rows(chosen[["series", "date", "lower_date", "upper_date"]].fillna("")):
        groups[name].append(Break(*dates))
    return groups


def _rows(frame: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    return zip(*(frame[column].tolist() for column in frame), strict=True)


def _series_changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    both = before[["series", "status"]].merge(
        after[["series", "status", "message"]], how="outer", on="series", suffixes=("_before", "")
    )
    was, now = both["status_before"], both["status"]
    tests = (
        (was == "ok") & now.notna() & (now != "ok"),
        now.isna(),
        was.notna() & (was != "ok") & (now == "ok"),
        was.isna(),
    )
    changes = pd.concat(
        both[test].assign(change=change) for change, test in zip(SERIES_CHANGES, tests, strict=True)
    )
    return changes[["series", "change", "message"]].fillna("").reset_index(drop=True)
