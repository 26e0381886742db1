"""What the page of a panel run says and carries."""

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.jobs.detect import SCHEMAS
from rbreak_dist.kernels.base.arrays import Ints
from rbreak_dist.report import panel_data
from rbreak_dist.report.break_calendar import Calendar, calendars
from rbreak_dist.report.time_scale import TimeScale, for_browser
from rbreak_dist.store.run import Folder, Manifest, read_stored_table
from rbreak_dist.store.schemas import BETWEEN_WARNINGS

MOST_SERIES = 25_000
MOST_UNFITTED = 10_000
MOST_CHANGES = 1_000
"""Of each kind."""
MOST_DETAILS = 100_000
"""Breaks, and coefficients."""

GRADES = ("firm", "borderline", "weak", "untested", "none")
_RANKING = ["series", "status", "n_obs", "start", "end", "n_breaks", "sup_f", "p_value", "q_value"]
_LISTED = [*_RANKING[:1], *_RANKING[2:], "n_missing", "warnings"]
_BREAKS = ["series", "date", "lower_date", "upper_date", "size"]


def panel_page(folder: Folder, manifest: Manifest) -> dict[str, Any]:
    """Count over the whole panel, and list as much of it as a browser opens at once."""
    every = read_stored_table(folder, manifest, "series", _RANKING)
    breaks = read_stored_table(folder, manifest, "breaks", ["series", "date", "timestamp"])
    is_fitted = pc.equal(every["status"], "ok")
    fitted = every.filter(is_fitted)
    grades = _grades_of(fitted)
    changes, changed = _changes(folder, manifest)
    names = _listed(fitted, changed)

    series = panel_data.rows_of(folder, manifest, "series", names).select(_LISTED)
    listed_breaks = panel_data.rows_of(folder, manifest, "breaks", names).select(_BREAKS)
    charts = panel_data.rows_of(folder, manifest, "charts", names)
    n_terms = _terms_at_most(manifest)
    detailed = names[: _within(n_terms * (series["n_breaks"].to_numpy() + 1), MOST_DETAILS)]
    coefficients = panel_data.rows_of(folder, manifest, "coefficients", detailed)
    unfitted = _unfitted(folder, manifest, every.filter(pc.invert(is_fitted)))

    scale = TimeScale.of(breaks, charts)
    found = calendars(fitted, grades == 0, breaks, manifest["options"]["trim"], scale)
    graded = series.append_column("grade", [np.array(GRADES)[_grades_of(series)]])
    data = {
        "series": panel_data.packed(graded),
        "breaks": panel_data.packed(listed_breaks),
        "coefficients": panel_data.packed_coefficients(coefficients),
        "charts": panel_data.packed_charts(charts, scale),
        "dates": panel_data.packed_dates(charts, [series, listed_breaks], scale),
        "calendars": [_packed_calendar(calendar) for calendar in found],
        "unfitted": panel_data.packed(unfitted),
        "changes": {name: panel_data.packed(table) for name, table in changed.items()},
        "betweenWarnings": BETWEEN_WARNINGS,
    }
    return {
        "grades": dict(zip(GRADES, np.bincount(grades, minlength=5).tolist(), strict=True)),
        "calendars": found,
        "has_zones": pc.any(pc.match_substring_regex(series["start"], "T.*[+-]")).as_py(),
        "changes": changes,
        "shown": {
            "series": len(series),
            "charts": len(data["charts"]),
            "unfitted": len(unfitted),
            "changes": sum(map(len, changed.values())),
        },
        "data": data,
    }


def _grades_of(series: pa.Table) -> Ints:
    """Give each fitted series its place in `GRADES`."""
    q_value = series["q_value"].to_numpy()
    cases = [series["n_breaks"].to_numpy() == 0, np.isnan(q_value), q_value > 0.1, q_value > 0.05]
    return np.select(cases, [4, 3, 2, 1], 0)


def _listed(fitted: pa.Table, changed: dict[str, pa.Table]) -> pa.Array:
    """Name the strongest series, and after them any others that the list of changes names."""
    best = SCHEMAS.strongest(fitted, MOST_SERIES)
    names = best["series"][: _within(best["n_breaks"].to_numpy(), MOST_DETAILS)].chunks
    for table in changed.values():
        names += fitted["series"].filter(pc.is_in(fitted["series"], table["series"])).chunks
    return pc.unique(pa.chunked_array(names, pa.string()))


def _within(costs: Ints, budget: int) -> int:
    return int(np.searchsorted(np.cumsum(costs), budget, side="right"))


def _terms_at_most(manifest: Manifest) -> int:
    options = manifest["options"]
    own = options["const"] + options["trend"] + options["lags"]
    return int(own + len(manifest["input"]["z_names"]))


def _unfitted(folder: Folder, manifest: Manifest, rows: pa.Table) -> pa.Table:
    """List the failed series, then the skipped ones."""
    first = rows.sort_by([("status", "ascending"), ("series", "ascending")])[:MOST_UNFITTED]
    if len(first):
        first = panel_data.rows_of(folder, manifest, "series", first["series"].combine_chunks())
        return first.select(["series", "status", "n_obs", "message"])
    return first.select(["series"])


def _changes(folder: Folder, manifest: Manifest) -> tuple[Any, dict[str, pa.Table]]:
    """Read what a workflow found on comparing this run with its last, if it did."""
    if "changes.json" not in manifest.get("attachments", []) or not folder.exists("changes.json"):
        return None, {}
    summary = folder.read_json("changes.json")
    tables = {}
    for name in ("changes", "series_changes") if summary["previous_run"] else ():
        table = folder.read_table(f"{name}/part-0.parquet")
        kinds = pc.unique(table["change"]).to_pylist()
        heads = [table.filter(pc.field("change") == kind)[:MOST_CHANGES] for kind in kinds]
        if heads:
            tables[name] = pa.concat_tables(heads)
    return summary, tables


def _packed_calendar(calendar: Calendar) -> dict[str, Any]:
    counts = {name: getattr(calendar, name).tolist() for name in ("could", "broke", "firm", "thin")}
    edges = for_browser(calendar.edges, calendar.is_counted)
    return counts | {"names": calendar.names, "edges": edges, "counted": calendar.is_counted}
