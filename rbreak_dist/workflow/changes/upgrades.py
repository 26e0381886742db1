"""Keeps what another release finds in the same rows from passing for news.

A series' rows are *old* as far as another version had them at its last fit. The first fit by this
version is compared with that one, and any difference in the old rows is put down to the version.
"""

from typing import NamedTuple

import pandas as pd
import pyarrow as pa

from rbreak_dist.workflow.changes.findings import Snapshot
from rbreak_dist.workflow.changes.matching import among, moments

OLD_ROWS = pa.schema({"series": pa.string(), "old_end": pa.float64()})
"""The last old row of a series, on the axis of ``moment``."""


class Excused(NamedTuple):
    """A comparison's findings, of which those that the version explains are no longer firm."""

    findings: pd.DataFrame
    untold: pd.DataFrame
    """Those whose coming and going no later run is to report either."""


def old_rows_of(before: Snapshot, after: Snapshot) -> pd.DataFrame:
    """Give `OLD_ROWS` for a run of another version; where it had no fit, go by its whole panel."""
    now_fitted = before.series[among(before.series, after.spans)]
    names = pd.concat(each["series"] for each in (before.spans, before.findings, now_fitted))
    rows = names.drop_duplicates().to_frame().merge(before.spans, how="left", on="series")
    return rows.assign(old_end=rows["end"].fillna(before.spans["end"].max()))[OLD_ROWS.names]


def excused(
    findings: pd.DataFrame, old_rows: pd.DataFrame, spans: pd.DataFrame, *, only_new: bool
) -> Excused:
    """Find the changes in old rows. One near their end counts if it rests as much on new rows.

    ``only_new`` says that a finding depends on no row after its date, as an alarm does.
    """
    own = findings[["series"]].merge(spans.merge(old_rows), how="left").set_axis(findings.index)
    change, firm, was_firm = findings["change"], findings["firm"], findings["was_firm"]
    is_shock, is_new = findings["family"] == "shock", change == "new"
    # A shock is judged by its own rows, and a break by all that follow it.
    last = moments(findings["end_date"]).where(is_shock | (is_new & only_new), own["end"])
    n_old, n_new = own["old_end"] - moments(findings["date"]), last - own["old_end"]
    is_recent = (n_old <= own["reach"]) & (change != "gone")
    is_fresh = is_recent & (n_new > 0) & (n_new >= n_old)
    is_excused = own["old_end"].notna() & ~is_fresh & ((change != "same") | (firm != was_firm))
    is_familiar = was_firm & (change != "gone")
    may_be_confirmed = ~firm & (is_recent | ~is_new) & (change != "gone")
    untold = findings[is_excused & ~is_familiar & ~may_be_confirmed & (firm | was_firm | is_new)]
    return Excused(findings.assign(firm=firm & ~is_excused), untold)
