"""Sums up a panel's results part by part, so that no one process needs the whole tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.jobs.panel.parts import OpenPart
from rbreak_dist.store.schemas import BETWEEN_WARNINGS, in_order

HIGHLIGHTS = 10
# Messages of one kind differ only in their names, numbers and plurals.
_PARTICULARS = r"'[^']*'|\"[^\"]*\"|(-?\d[\w.,:+-]* ?)+|s\b"


@dataclass(frozen=True)
class Tally:
    """What became of the series of a part."""

    counts: Counter[str]
    reasons: pa.Table
    """Each kind of reason to skip or fail, with its count and its first series as an example."""
    warnings: pa.Table


def tally_of(part: OpenPart, series: pa.Table) -> Tally:
    """Sum up the series table of one part."""
    counts = value_counts(series["status"])
    counts["series"] = len(series)
    counts["with_warnings"] = count_true(pc.not_equal(series["warnings"], ""))
    if "digests" in part.storage.schemas.columns:
        counts["reused"] = count_true(part.read("digests", ["reused"])["reused"])
    split = pc.split_pattern(series["warnings"], BETWEEN_WARNINGS).combine_chunks()
    warnings = _kinds(series["series"].take(pc.list_parent_indices(split)), split.flatten())
    return Tally(counts, _kinds(series["series"], series["message"]), warnings)


def totals(tallies: Sequence[Tally]) -> dict[str, Any]:
    """Make the ``counts`` and ``highlights`` that every panel's ``run.json`` has."""
    summed = sum_counts([tally.counts for tally in tallies])
    counts = dict.fromkeys(["series", "ok", "skipped", "failed", "reused"], 0) | dict(summed)
    highlights = {
        "reasons": _commonest_kinds([tally.reasons for tally in tallies]),
        "warnings": _commonest_kinds([tally.warnings for tally in tallies]),
    }
    refitted = summed["series"] - summed["reused"]
    return {"counts": counts | {"refitted": refitted}, "highlights": highlights}


def for_json(row: dict[str, Any]) -> dict[str, Any]:
    """Blank out what JSON cannot hold: NaN and infinity."""
    return {k: None if isinstance(v, float) and not np.isfinite(v) else v for k, v in row.items()}


def count_true(flags: pa.ChunkedArray) -> int:
    """Count the flags that are set; nulls are not."""
    return int(pc.sum(flags, min_count=0).as_py())


def value_counts(column: pa.ChunkedArray) -> Counter[str]:
    """Count each distinct text."""
    values, counts = pc.value_counts(column).flatten()
    return Counter(dict(zip(values.to_pylist(), counts.to_pylist(), strict=True)))


def sum_counts(counters: Sequence[Counter[str]]) -> Counter[str]:
    """Add counters, and keep the names whose count is zero."""
    total: Counter[str] = Counter()
    for counter in counters:
        total.update(counter)
    return total


def _kinds(names: Any, messages: Any) -> pa.Table:
    # A mask, not an expression: Arrow's query engine complains of buffers from the network.
    said = pa.table({"series": names, "message": messages}).filter(pc.not_equal(messages, ""))
    # Many series get the very same words, which need to be searched only once.
    said = _first_of_each(said.append_column("count", [np.ones(len(said), int)]), said["message"])
    return _by_kind(said)


def _by_kind(said: pa.Table) -> pa.Table:
    return _first_of_each(said, pc.replace_substring_regex(said["message"], _PARTICULARS, ""))


def _first_of_each(said: pa.Table, keys: pa.ChunkedArray) -> pa.Table:
    ordered = in_order(said.append_column("key", keys))
    how = {"count": "sum", "series": "first", "message": "first"}
    groups = ordered.group_by("key", use_threads=False).aggregate(list(how.items()))
    return pa.table({name: groups[f"{name}_{function}"] for name, function in how.items()})


def _commonest_kinds(parts: list[pa.Table]) -> list[dict[str, Any]]:
    order = [("count", "descending"), ("series", "ascending"), ("message", "ascending")]
    return list(_by_kind(pa.concat_tables(parts)).sort_by(order)[:HIGHLIGHTS].to_pylist())
