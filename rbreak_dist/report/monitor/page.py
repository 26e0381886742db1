"""What the page of a monitor says and shows."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.jobs.monitor.job import SCHEMAS
from rbreak_dist.report.changes import changes_of
from rbreak_dist.report.monitor.drawing import drawing
from rbreak_dist.report.monitor.words import alarm_words, count_words
from rbreak_dist.report.panel.packing import rows_of
from rbreak_dist.store.run import Folder, Manifest, read_stored_table
from rbreak_dist.store.schemas import only

MOST_PICTURES, MOST_ALARMS = 24, 500
_MOST_IN_A_CAPTION = 4


def content(folder: Folder, manifest: Manifest) -> dict[str, Any]:
    """Draw the series with the latest news, and list the latest alarms."""
    series = read_stored_table(folder, manifest, "series")
    watched = series.filter(pc.equal(series["status"], "ok"))
    leaders = SCHEMAS.strongest(watched, MOST_PICTURES)
    charts = rows_of(folder, manifest, "charts", leaders["series"].combine_chunks())
    alarms = read_stored_table(folder, manifest, "alarms")
    pictures = []
    for row in leaders.to_pylist():
        if len(chart := only(charts, [row["series"]])):
            own = only(alarms, [row["series"]]).drop_columns("timestamp").to_pylist()
            picture = drawing(chart.drop_columns("timestamp").to_pandas(), own)
            pictures.append(row | picture | {"latest": picture["marks"][-_MOST_IN_A_CAPTION:]})
    order = [("timestamp", "descending"), ("position", "descending"), ("series", "ascending")]
    latest = _worded(alarms.sort_by(order)[:MOST_ALARMS])
    return {
        "found": count_words(manifest),
        "pictures": pictures,
        "alarms": latest,
        "changes": changes_of(folder, manifest)[0],
    }


def _worded(alarms: pa.Table) -> list[dict[str, Any]]:
    rows = alarms.drop_columns("timestamp").to_pylist()
    return [row | {"words": alarm_words(row)} for row in rows]
