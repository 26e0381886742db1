"""Picks the firm changes that no earlier run has reported.

Near a threshold a finding comes and goes, and one event can show first as a shock and then as a
break. So each run hands on the findings that were once firm and then lapsed, and those whose going
was reported.
"""

from collections import defaultdict
from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from rbreak_dist.workflow.changes.comparison import rows_of, with_family
from rbreak_dist.workflow.changes.findings import FINDINGS
from rbreak_dist.workflow.changes.matching import Break, among, moment, moments

REPORTED = FINDINGS.append(pa.field("gone", pa.bool_()))
"""Findings that are not to be reported as new again, nor as gone if that is set."""

_ESCALATION = 3


class News(NamedTuple):
    """What to tell, and what the next run has to know."""

    findings: pd.DataFrame
    """Rows of the comparison. Those that were there before, but not firm, are ``confirmed``."""
    reported: pd.DataFrame


def news_in(findings: pd.DataFrame, reported: pd.DataFrame, spans: pd.DataFrame) -> News:
    """Go through the findings of a comparison."""
    reported = with_family(reported)
    is_gone, is_new = findings["change"] == "gone", findings["change"] == "new"
    firm, was_firm = findings["firm"], findings["was_firm"]
    lapsed = unreported(findings[was_firm & (is_gone | ~firm)], reported, spans)
    # A shock's size wavers with the model, and gains no evidence with time.
    risen = findings[firm & ~was_firm & (is_new | (findings["family"] != "shock"))]
    risen = unreported(risen, pd.concat([reported, lapsed]), spans)
    risen = unreported(risen, findings[firm & was_firm], spans, still_standing=True)
    gone = unreported(findings[is_gone & firm], reported[reported["gone"]], spans)
    gone = unreported(gone, findings[~is_gone], spans, still_standing=True)
    gone = _outside(gone, findings[~is_gone])
    risen = risen.assign(change=risen["change"].where(risen["change"] == "new", "confirmed"))
    ledger = pd.concat([reported, lapsed.assign(gone=False), gone.assign(gone=True)])
    return News(pd.concat([risen, gone]), ledger[REPORTED.names])


def unreported(
    findings: pd.DataFrame,
    known: pd.DataFrame,
    spans: pd.DataFrame,
    *,
    still_standing: bool = False,
) -> pd.DataFrame:
    """Leave out the findings that are the same event as a known one.

    Two breaks of one kind that stand side by side are two events, however near, so they are not
    compared if the known ones are ``still_standing``. A run of shocks is one event, until one is
    several times as large. A move that takes time is the same as those of its kind in its span.
    """
    events = defaultdict(list)
    for name, event in _events(known[among(known, findings)]):
        events[name].append(event)
    doubtful = findings[among(findings, known)]
    near = spans[among(spans, doubtful)]
    reaches = {name: rest for name, *rest in rows_of(near, "series", "reach", "shock_reach")}
    is_known = [
        any(
            event.is_same(other, *reaches[name])
            for other in events[name]
            if not (still_standing and other.family == event.family != "shock")
        )
        for name, event in _events(doubtful)
    ]
    return findings.drop(doubtful.index[is_known])


def _outside(findings: pd.DataFrame, moves: pd.DataFrame) -> pd.DataFrame:
    """Leave out the findings that have become a part of a longer move of their kind."""
    longer = moves[["series", "family", "onset_date", "end_date"]]
    pairs = findings[["series", "family", "date"]].reset_index(names="row").merge(longer)
    first, date, last = (moments(pairs[name]) for name in ("onset_date", "date", "end_date"))
    return findings.drop(pairs.loc[(first <= date) & (date < last), "row"].unique())


class _Event(NamedTuple):
    family: str
    onset: str
    end: str
    size: float
    dates: Break

    def is_same(self, other: "_Event", reach: float, shock_reach: float) -> bool:
        distance = abs(moment(self.onset) - moment(other.onset))
        if self.family == other.family == "shock" and self.size > _ESCALATION * other.size:
            return False
        if self.family == other.family and moment(self.onset) < moment(other.onset) < moment(
            self.end
        ):
            return True
        if self.family != other.family or self.family == "shock":
            return distance <= shock_reach
        own, others = self.dates, other.dates
        return distance <= reach or (own.covers(others.date) and others.covers(own.date))


def _events(findings: pd.DataFrame) -> list[tuple[str, _Event]]:
    columns = ["series", "family", "onset_date", "end_date", "size"]
    columns += ["date", "lower_date", "upper_date"]
    rows = rows_of(findings.fillna({"lower_date": "", "upper_date": ""}), *columns)
    return [(row[0], _Event(row[1], row[2], row[3], row[4], Break(*row[5:]))) for row in rows]
