"""Stores what a scan changed beside its results."""

import io
from collections.abc import Iterable, Mapping
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.jobs.detect import SCHEMAS
from rbreak_dist.store.run import Folder, Manifest, attach, read_manifest, read_stored_table
from rbreak_dist.workflow.changes_summary import SUMMARY, ChangesSummary
from rbreak_dist.workflow.comparison import (
    BREAK_CHANGES,
    BREAK_COLUMNS,
    SERIES_CHANGES,
    SERIES_COLUMNS,
    Scan,
    compare,
)

_CHANGES = "changes/part-0.parquet"
_SERIES_CHANGES = "series_changes/part-0.parquet"
_CARRIED = "carried_breaks/part-0.parquet"
_HIGHLIGHTS = 10


def first_readable(scans: Iterable[Folder]) -> Folder | None:
    """Pick the first scan that is still whole: someone may have cleared the newest by hand."""
    for folder in scans:
        try:
            read_manifest(folder, "detect")
        except InputError:
            continue
        return folder
    return None


def write_changes(
    folder: Folder, previous: Folder | None, implied: Mapping[str, Any]
) -> ChangesSummary:
    """Compare the scan in a step's folder with the same step of an earlier run.

    ``implied`` has the value of each option in a run that does not list it.
    """
    manifest = read_manifest(folder, "detect")
    after = _scan(folder, manifest)
    before, options_changed = Scan(after.series[:0], after.breaks[:0]), []
    if previous is not None:
        earlier = read_manifest(previous, "detect")
        before = _scan(previous, earlier)
        options = {**implied, **earlier["options"]}
        options_changed = [
            name for name, value in manifest["options"].items() if options.get(name) != value
        ]
    found = compare(before, after, manifest["options"]["trim"])
    summary = ChangesSummary(
        previous_run=previous.address.split("/")[-2] if previous else None,
        options_changed=tuple(options_changed),
        counts=_counts(found.breaks, BREAK_CHANGES) | _counts(found.series, SERIES_CHANGES),
        breaks=_highlights(found.breaks),
        series=_highlights(found.series),
    )
    break_schema = pa.schema(map(SCHEMAS.arrow["breaks"].field, BREAK_COLUMNS))
    files = {
        _CHANGES: _parquet(found.breaks, _texts("series", "change", "date", "previous_date")),
        _SERIES_CHANGES: _parquet(found.series, _texts("series", "change", "message")),
        _CARRIED: _parquet(found.carried, break_schema),
        SUMMARY: summary.model_dump_json(indent=2).encode(),
    }
    attach(folder, files)
    return summary


def _scan(folder: Folder, manifest: Manifest) -> Scan:
    series = read_stored_table(folder, manifest, "series", SERIES_COLUMNS)
    breaks = [read_stored_table(folder, manifest, "breaks", BREAK_COLUMNS)]
    if folder.exists(_CARRIED):
        breaks.append(folder.read_table(_CARRIED, BREAK_COLUMNS))
    return Scan(series.to_pandas(), pa.concat_tables(breaks).to_pandas())


def _counts(changes: pd.DataFrame, kinds: Iterable[str]) -> dict[str, int]:
    return {kind: int((changes["change"] == kind).sum()) for kind in kinds}


def _highlights(changes: pd.DataFrame) -> tuple[Any, ...]:
    first = changes.groupby("change", sort=False).head(_HIGHLIGHTS)
    return tuple(pa.Table.from_pandas(first, preserve_index=False).to_pylist())


def _texts(*names: str) -> pa.Schema:
    return pa.schema([(name, pa.string()) for name in names])


def _parquet(frame: pd.DataFrame, schema: pa.Schema) -> bytes:
    sink = io.BytesIO()
    table = pa.Table.from_pandas(frame, schema, preserve_index=False)
    pq.write_table(table.replace_schema_metadata(), sink)
    return sink.getvalue()
