"""What a page shows of a workflow's comparison of a run with its last."""

from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.store.run import Folder, Manifest

MOST_CHANGES = 1_000
"""Of each kind."""


def changes_of(folder: Folder, manifest: Manifest) -> tuple[Any, dict[str, pa.Table]]:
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
