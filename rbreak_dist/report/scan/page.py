"""What the page of a scan says and carries."""

from dataclasses import replace
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.scan.options import KINDS
from rbreak_dist.jobs.scan import SCHEMAS, ScanJob
from rbreak_dist.report.panel.break_calendar import Calendar
from rbreak_dist.report.panel.listing import Listing
from rbreak_dist.report.scan.words import count_words, finding_words
from rbreak_dist.store.run import Folder, Manifest

_CARRIED = ("series", "kind", "date", "lower_date", "upper_date", "size", "importance")
_FIRST = {"breaks": "next_date", "shocks": "date"}
_FEWEST_FOR_A_CALENDAR = 3


def content(folder: Folder, manifest: Manifest) -> dict[str, Any]:
    """List the series with their findings in words, under a calendar of each kind."""
    listing = Listing(folder, manifest, SCHEMAS, ScanJob.findings)
    findings = {table: _worded(listing, table) for table in ScanJob.findings}
    found = _calendars(listing) if len(listing.fitted) >= _FEWEST_FOR_A_CALENDAR else []
    return listing.content(findings, found) | {"found": count_words(manifest["counts"])}


def _worded(listing: Listing, table: str) -> pa.Table:
    rows = listing.rows(table)
    models = listing.series["model"].take(pc.index_in(rows["series"], listing.names)).to_pylist()
    words = map(finding_words, rows.drop_columns("timestamp").to_pylist(), models)
    carried = rows.select([name for name in _CARRIED if name in rows.column_names])
    # A page shades only the moves that take time.
    ends = pc.if_else(pc.equal(rows["end_date"], rows[_FIRST[table]]), None, rows["end_date"])
    carried = carried.append_column("end_date", ends)
    return carried.append_column("words", pa.array(words, pa.string()))


def _calendars(listing: Listing) -> list[Calendar]:
    breaks = listing.whole("breaks", ["series", "kind", "date"])
    found = [
        replace(calendar, kind=kind)
        for kind in KINDS
        for calendar in listing.calendars(breaks.filter(pc.equal(breaks["kind"], kind)), 1)
    ]
    # Shocks are not tested, so none is paler than another.
    shocks = listing.calendars(listing.whole("shocks", ["series", "date"]), 1)
    return found + [replace(calendar, kind="shock", firm=calendar.broke) for calendar in shocks]
