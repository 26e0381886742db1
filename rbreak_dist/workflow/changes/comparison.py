"""Compares two runs on a panel: which findings changed, and which series came or went."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import pandas as pd

from rbreak_dist.workflow.changes.findings import SHOCKS, Snapshot
from rbreak_dist.workflow.changes.matching import Break, among, moments, paired

CHANGES = ("new", "moved", "gone")

_KEY = ["series", "family", "date"]
_SOME_EVIDENCE = 0.25
_PLAIN_SIZE = 4


@dataclass(frozen=True)
class Comparison:
    """What differs, with what matters most first."""

    findings: pd.DataFrame
    """Each finding of either run, with ``change`` (one of `CHANGES`, or ``same``), ``family``,
    ``previous_date`` and ``was_firm``. One that is gone keeps its ``date`` here."""
    series: pd.DataFrame
    """series, change and message."""
    carried: pd.DataFrame
    """The findings of series that have no fit this time, to compare with when they next have."""


def compare(before: Snapshot, after: Snapshot) -> Comparison:
    """Compare two runs. Only a new fit is evidence that a finding has gone."""
    is_judged = among(before.findings, after.spans)
    old, new = with_family(before.findings[is_judged]), with_family(after.findings)
    earlier = old[_KEY].assign(previous_date=old["date"], was_firm=old["firm"])
    moves = _moves(old, new, after.spans).merge(earlier.drop(columns="date"))
    links = pd.concat([earlier.merge(new[_KEY]), moves]).drop_duplicates(_KEY)
    present = new.merge(links, how="left", on=_KEY)
    present["was_firm"] = present["was_firm"].eq(True)
    present["change"] = "moved"
    present.loc[present["previous_date"].isna(), "change"] = "new"
    present.loc[present["previous_date"] == present["date"], "change"] = "same"
    gone = _gone(_without(old, links.assign(date=links["previous_date"])), before, after)
    findings = pd.concat([present, gone], ignore_index=True)
    # Shocks in old rows shift and vanish as a model is fitted again, which tells nothing.
    is_settling = (findings["family"] == "shock") & findings["change"].isin(["moved", "gone"])
    return Comparison(
        findings=_in_reading_order(findings.assign(firm=findings["firm"] & ~is_settling), before),
        series=_series_changes(before.series, after.series),
        carried=before.findings[~is_judged],
    )


def with_family(findings: pd.DataFrame) -> pd.DataFrame:
    """Add the kind within which findings are matched. A spike in the last row may last."""
    return findings.assign(family=findings["kind"].mask(findings["kind"].isin(SHOCKS), "shock"))


def rows_of(frame: pd.DataFrame, *columns: str) -> Iterator[tuple[Any, ...]]:
    """Go through some columns of a frame, row by row."""
    return zip(*(frame[column].tolist() for column in columns), strict=True)


def _gone(lost: pd.DataFrame, before: Snapshot, after: Snapshot) -> pd.DataFrame:
    """A break that slips under the threshold, or out of a rolling window, is no firm change."""
    then, now = (
        lost[["series"]].merge(run.spans, how="left", on="series").set_axis(lost.index)
        for run in (before, after)
    )
    is_near_start = moments(lost["date"]) < now["start"] + 2 * now["reach"]
    is_left_behind = is_near_start & (now["start"] > then["start"])
    is_marginal = (now["q_value"] <= _SOME_EVIDENCE) & (lost["size"].abs() < _PLAIN_SIZE)
    return lost.assign(
        change="gone",
        previous_date=lost["date"],
        was_firm=lost["firm"],
        firm=lost["firm"] & ~(is_left_behind | is_marginal),
        q_value=now["q_value"],
    )


def _in_reading_order(findings: pd.DataFrame, before: Snapshot) -> pd.DataFrame:
    """The old breaks of an added series must not bury the news about a known one."""
    keys = {
        "change": pd.Categorical(findings["change"], [*CHANGES, "same"]).codes,
        "is_weak": ~findings["firm"],
        "is_added": ~among(findings, before.series),
        "triviality": -findings["importance"].fillna(0),
        "smallness": -findings["size"].abs(),
        "series": findings["series"],
        "date": findings["date"],
    }
    return findings.loc[pd.DataFrame(keys).sort_values(list(keys)).index]


def _without(rows: pd.DataFrame, others: pd.DataFrame) -> pd.DataFrame:
    marked = rows.merge(others[_KEY].drop_duplicates().assign(is_there=1), how="left", on=_KEY)
    return marked[marked.pop("is_there").isna()]


def _moves(old: pd.DataFrame, new: pd.DataFrame, spans: pd.DataFrame) -> pd.DataFrame:
    in_doubt = spans[among(spans, _without(old, new)) & among(spans, _without(new, old))]
    reaches = {name: rest for name, *rest in rows_of(in_doubt, "series", "reach", "shock_reach")}
    then, now = _grouped(old, in_doubt), _grouped(new, in_doubt)
    moves = [
        (name, family, previous_date, date)
        for (name, family), dates in then.items()
        for previous_date, date in paired(
            dates, now[name, family], reaches[name][family == "shock"]
        )
        if previous_date != date
    ]
    columns = ["series", "family", "previous_date", "date"]
    return pd.DataFrame(moves, columns=columns, dtype=new["date"].dtype)


def _grouped(findings: pd.DataFrame, series: pd.DataFrame) -> dict[tuple[str, str], list[Break]]:
    columns = [*_KEY, "lower_date", "upper_date"]
    chosen = findings.loc[among(findings, series), columns].fillna("")
    groups = defaultdict(list)
    for name, family, *dates in rows_of(chosen, *columns):
        groups[name, family].append(Break(*dates))
    return groups


def _series_changes(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    both = before[["series", "status"]].merge(
        after[["series", "status", "message"]], how="outer", on="series", suffixes=("_before", "")
    )
    was, now = both["status_before"], both["status"]
    tests = {
        "unfitted": (was == "ok") & now.notna() & (now != "ok"),
        "removed": now.isna(),
        "recovered": was.notna() & (was != "ok") & (now == "ok"),
        "added": was.isna(),
    }
    changes = pd.concat(both[test].assign(change=change) for change, test in tests.items())
    return changes[["series", "change", "message"]].fillna("").reset_index(drop=True)
