"""Counts over a whole panel, and lists as much of it as a browser opens at once."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.kernels.base.arrays import Ints
from rbreak_dist.report.changes import changes_of
from rbreak_dist.report.panel import packing
from rbreak_dist.report.panel.break_calendar import Calendar, calendars
from rbreak_dist.report.panel.time_scale import TimeScale, for_browser
from rbreak_dist.store.run import Folder, Manifest, read_stored_table
from rbreak_dist.store.schemas import BETWEEN_WARNINGS, Schemas, Tables

MOST_SERIES = 25_000
MOST_UNFITTED = 10_000
MOST_DETAILS = 100_000
"""Findings, and coefficients."""

GRADES = ("firm", "borderline", "weak", "untested", "none")


class Listing:
    """A stored run, and the series of it that its page lists. ``findings`` names tables."""

    def __init__(
        self, folder: Folder, manifest: Manifest, schemas: Schemas, findings: Sequence[str]
    ) -> None:
        self._run = folder, manifest
        wanted = [name for name in schemas.columns["series"] if name not in ("message", "warnings")]
        self._every = self.whole("series", wanted)
        self._is_fitted = pc.equal(self._every["status"], "ok")
        self.fitted = self._every.filter(self._is_fitted)
        self.grades = grades_of(self.fitted)
        self._changes, self._changed = changes_of(folder, manifest)
        # The strongest series come first, and after them any others that the changes name.
        best = schemas.strongest(self.fitted, MOST_SERIES)
        details = np.sum([best[f"n_{table}"].to_numpy() for table in findings], axis=0)
        names, known = best["series"][: affordable(details)].chunks, self.fitted["series"]
        names += [
            chunk
            for table in self._changed.values()
            for chunk in known.filter(pc.is_in(known, table["series"])).chunks
        ]
        self.names = pc.unique(pa.chunked_array(names, pa.string()))
        self.series = self.rows("series").drop_columns(["status", "message"])
        self._charts = self.rows("charts")
        self._findings = findings

    @cached_property
    def scale(self) -> TimeScale:
        dated = [self.whole(table, ["date", "timestamp"]) for table in self._findings]
        return TimeScale.of(*dated, self._charts)

    def whole(self, table: str, columns: Sequence[str]) -> pa.Table:
        """Read some columns of a table, for every series."""
        return read_stored_table(*self._run, table, columns)

    def rows(self, table: str, names: Any = None) -> pa.Table:
        """Read a table's rows for the listed series, or for the named ones."""
        return packing.rows_of(*self._run, table, self.names if names is None else names)

    def calendars(self, findings: pa.Table, trim: int | float) -> list[Calendar]:
        """Count the series with one of these findings in each stretch of time."""
        return calendars(self.fitted, self.grades == 0, findings, trim, self.scale)

    def content(self, findings: Tables, found: Sequence[Calendar], **more: Any) -> dict[str, Any]:
        """Give the page's template what it needs; ``more`` is added to its script's data."""
        series, unfitted = self.series, self._unfitted()
        graded = series.append_column("grade", [np.array(GRADES)[grades_of(series)]])
        data = more | {
            "series": packing.packed(graded),
            **{name: packing.packed(table) for name, table in findings.items()},
            "charts": packing.packed_charts(self._charts, self.scale),
            "dates": packing.packed_dates(self._charts, [series, *findings.values()], self.scale),
            "calendars": [_packed_calendar(calendar) for calendar in found],
            "unfitted": packing.packed(unfitted),
            "changes": {name: packing.packed(table) for name, table in self._changed.items()},
            "betweenWarnings": BETWEEN_WARNINGS,
        }
        return {
            "grades": dict(
                zip(GRADES, np.bincount(self.grades, minlength=5).tolist(), strict=True)
            ),
            "calendars": found,
            "has_zones": pc.any(pc.match_substring_regex(series["start"], "T.*[+-]")).as_py(),
            "changes": self._changes,
            "shown": {
                "series": len(series),
                "charts": len(data["charts"]),
                "unfitted": len(unfitted),
                "changes": sum(map(len, self._changed.values())),
            },
            "data": data,
        }

    def _unfitted(self) -> pa.Table:
        """List the failed series, then the skipped ones."""
        rows = self._every.filter(pc.invert(self._is_fitted))
        first = rows.sort_by([("status", "ascending"), ("series", "ascending")])[:MOST_UNFITTED]
        if len(first):
            first = self.rows("series", first["series"].combine_chunks())
            return first.select(["series", "status", "n_obs", "message"])
        return first.select(["series"])


def grades_of(series: pa.Table) -> Ints:
    """Give each fitted series its place in `GRADES`."""
    q_value = series["q_value"].to_numpy()
    cases = [series["n_breaks"].to_numpy() == 0, np.isnan(q_value), q_value > 0.1, q_value > 0.05]
    return np.select(cases, [4, 3, 2, 1], 0)


def affordable(details: Ints) -> int:
    """Count the first series whose details, so many for each, the page has room for."""
    return int(np.searchsorted(np.cumsum(details), MOST_DETAILS, side="right"))


def _packed_calendar(calendar: Calendar) -> dict[str, Any]:
    counts = {name: getattr(calendar, name).tolist() for name in ("could", "broke", "firm", "thin")}
    edges = for_browser(calendar.edges, calendar.is_counted)
    packed = counts | {"names": calendar.names, "edges": edges, "counted": calendar.is_counted}
    return packed | {"kind": calendar.kind} if calendar.kind else packed
