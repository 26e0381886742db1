"""``scan`` as a panel job: the breaks and shocks of every series, under a model of its own."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from rbreak_dist.core.model.terms import Terms
from rbreak_dist.core.scan.engine import cost_of, scan_batch, warm_up
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.scan.results import ScannedBreaks, ScannedShocks
from rbreak_dist.jobs.panel.job import ZNames
from rbreak_dist.jobs.panel.ranked import RankedJob, Row
from rbreak_dist.jobs.panel.rows import Chosen
from rbreak_dist.jobs.panel.tally import for_json
from rbreak_dist.store import schemas as common
from rbreak_dist.store.schemas import REAL, TEXT, TIME, WHOLE, Schemas, Tables

_MOVE = {"end_date": TEXT} | dict.fromkeys(["percent", "stderr", "importance"], REAL)
SCHEMAS = Schemas(
    {
        "series": common.SERIES
        | {"n_breaks": WHOLE, "n_shocks": WHOLE, "p_value": REAL, "q_value": REAL, "model": TEXT},
        "breaks": {"series": TEXT, "number": WHOLE, "kind": TEXT, **common.BREAK_DATES}
        | dict.fromkeys(["before", "after", "size"], REAL)
        | _MOVE
        | {"part": TEXT},
        "shocks": {"series": TEXT, "kind": TEXT, "position": WHOLE, "date": TEXT}
        | {"timestamp": TIME, "change": REAL, "size": REAL}
        | _MOVE,
        "charts": common.CHARTS | {"lower": REAL, "upper": REAL},
        "digests": common.DIGESTS,
    },
    ranking=(("n_breaks", "descending"), ("p_value", "ascending"), ("n_shocks", "descending")),
)
# Of each kind, for the summary.
_MOST_FINDINGS = 12
_UNWORDED = ("series", "number", "timestamp", "stderr")


def weight(found: Mapping[str, Any]) -> tuple[float, float]:
    """Order findings by importance, and then by size: runs of older releases have only that."""
    return found.get("importance") or 0, abs(found["size"] or 0)


@dataclass(frozen=True)
class ScanJob(RankedJob):
    """Scans each series alone."""

    options: ScanOptions
    kind = "scan"
    schemas = SCHEMAS
    findings = ("breaks", "shocks")

    def check(self, z_names: ZNames) -> None:
        Terms.of(True, False, 0, z_names).checked()

    def warm_up(self, z_names: ZNames) -> None:
        warm_up()

    def seconds(self, z_names: ZNames, rows: int) -> float:
        return cost_of(rows)

    def analyse(self, chosen: Chosen) -> Tables:
        scan = scan_batch(chosen.batch, self.options, chosen.known)
        each, breaks, shocks = scan.series, scan.breaks, scan.shocks
        refused = each.n_breaks < 0
        own = {
            "n_breaks": pa.array(each.n_breaks, mask=refused),
            "n_shocks": pa.array(each.n_shocks, mask=refused),
            "p_value": each.p_value,
            "model": each.model,
        }
        series = SCHEMAS.make("series", chosen.series_columns(each, refused) | own)
        lines = {"fitted": scan.fitted, "lower": scan.lower, "upper": scan.upper}
        marked = [breaks.row, breaks.next_row, breaks.lower_row, breaks.upper_row, shocks.row]
        marked += [breaks.end_row, shocks.end_row]

        def columns(found: ScannedBreaks | ScannedShocks) -> dict[str, Any]:
            return vars(found) | {"end_date": chosen.labels(found.series, found.end_row)}

        return {
            "series": series,
            "breaks": SCHEMAS.make("breaks", columns(breaks) | chosen.break_columns(breaks)),
            "shocks": SCHEMAS.make(
                "shocks", columns(shocks) | chosen.dated(shocks.series, shocks.row)
            ),
            "charts": chosen.charts(SCHEMAS, series, lines, marked),
        }

    def highlight(self, series: Row, findings: dict[str, list[Row]]) -> Row | None:
        if series["status"] != "ok":
            return None
        kept, counts = [], Counter[str]()
        for row in sorted(findings["breaks"] + findings["shocks"], key=weight, reverse=True):
            counts[row["kind"]] += 1
            if counts[row["kind"]] <= _MOST_FINDINGS:
                kept.append(for_json({k: value for k, value in row.items() if k not in _UNWORDED}))
        names = ("series", "n_breaks", "n_shocks", "p_value", "q_value", "model")
        return {name: series[name] for name in names} | {"findings": kept}
