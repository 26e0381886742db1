"""Sums up a panel's results part by part, so that no one process needs the whole tables."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.jobs.panel.tables import CHARTED_SERIES
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.store.schemas import BETWEEN_WARNINGS, Tables, in_order, only, strongest

HIGHLIGHTS = 10
# Messages of one kind differ only in their names, numbers and plurals.
_PARTICULARS = r"'[^']*'|\"[^\"]*\"|(-?\d[\w.,:+-]* ?)+|s\b"


@dataclass(frozen=True)
class Tally:
    """What a part contributes to the q-values, the counts and the summary."""

    p_values: Floats
    counts: Counter[str]
    dates: Counter[str]
    reasons: pa.Table
    """Each kind of reason to skip or fail, with its count and its first series as an example."""
    warnings: pa.Table
    leaders: pa.Table
    """The strongest series, each with its row in the part and whether it lacks a chart."""
    leading_breaks: pa.Table


def tally_of(tables: Tables) -> Tally:
    """Sum up one part."""
    series, breaks = tables["series"], tables["breaks"]
    counts = _counted(series["status"])
    counts["series"], counts["breaks"] = len(series), len(breaks)
    counts["with_breaks"] = _true(pc.greater(series["n_breaks"], 0))
    counts["with_warnings"] = _true(pc.not_equal(series["warnings"], ""))
    counts["reused"] = _true(tables["digests"]["reused"])
    reasons = _kinds(series["series"], series["message"])
    split = pc.split_pattern(series["warnings"], BETWEEN_WARNINGS).combine_chunks()
    warnings = _kinds(series["series"].take(pc.list_parent_indices(split)), split.flatten())
    ranked = series.select(["series", "n_breaks", "sup_f", "p_value"])
    leaders = strongest(ranked.append_column("row", [np.arange(len(series))]), CHARTED_SERIES)
    drawn = pc.is_in(leaders["series"], pc.unique(tables["charts"]["series"]))
    leaders = leaders.append_column("undrawn", pc.and_not(pc.is_valid(leaders["n_breaks"]), drawn))
    leading_breaks = only(breaks, leaders["series"][:HIGHLIGHTS]).select(["series", "date", "size"])
    p_values = series["p_value"].to_numpy()
    return Tally(
        p_values, counts, _counted(breaks["date"]), reasons, warnings, leaders, leading_breaks
    )


def overall_leaders(tallies: Sequence[Tally]) -> pa.Table:
    """Rank the strongest series of the panel, each with its part and its row there."""
    numbered = [
        tally.leaders.append_column("part", [np.full(len(tally.leaders), number)])
        for number, tally in enumerate(tallies)
    ]
    return strongest(pa.concat_tables(numbered), CHARTED_SERIES)


def totals(tallies: Sequence[Tally], q_values: Sequence[Floats]) -> dict[str, Any]:
    """Make the ``counts`` and ``highlights`` of ``run.json``."""
    summed = _sum([tally.counts for tally in tallies])
    names = ("series", "ok", "skipped", "failed", "with_breaks", "with_warnings", "breaks")
    counts = {name: summed[name] for name in names}
    counts |= {"refitted": summed["series"] - summed["reused"], "reused": summed["reused"]}
    every_q = np.concatenate(q_values)
    counts["tested"] = int(np.count_nonzero(~np.isnan(every_q)))
    counts["q_at_most_05"] = int(np.count_nonzero(every_q <= 0.05))
    counts["q_at_most_10"] = int(np.count_nonzero(every_q <= 0.10))
    dates = sorted(_sum([t.dates for t in tallies]).items(), key=lambda item: (-item[1], item[0]))
    highlights = {
        "common_dates": [{"date": date, "count": number} for date, number in dates[:HIGHLIGHTS]],
        "strongest": [
            _highlight(leader, tallies[leader["part"]], q_values[leader["part"]])
            for leader in overall_leaders(tallies).slice(0, HIGHLIGHTS).to_pylist()
            if leader["n_breaks"]
        ],
        "reasons": _commonest_kinds([tally.reasons for tally in tallies]),
        "warnings": _commonest_kinds([tally.warnings for tally in tallies]),
    }
    return {"counts": counts, "highlights": highlights}


def _highlight(leader: dict[str, Any], tally: Tally, q_values: Floats) -> dict[str, Any]:
    breaks = only(tally.leading_breaks, [leader["series"]]).to_pylist()
    largest = max(breaks, key=lambda found: abs(found["size"] or 0))
    numbers = {
        "size": largest["size"],
        "sup_f": leader["sup_f"],
        "p_value": leader["p_value"],
        "q_value": q_values[leader["row"]],
    }
    return {
        "series": leader["series"],
        "n_breaks": leader["n_breaks"],
        "date": largest["date"],
        # JSON has neither NaN nor infinity.
        **{k: None if v is None or not np.isfinite(v) else float(v) for k, v in numbers.items()},
    }


def _true(flags: pa.ChunkedArray) -> int:
    return int(pc.sum(flags, min_count=0).as_py())


def _counted(column: pa.ChunkedArray) -> Counter[str]:
    values, counts = pc.value_counts(column).flatten()
    return Counter(dict(zip(values.to_pylist(), counts.to_pylist(), strict=True)))


def _sum(counters: Sequence[Counter[str]]) -> Counter[str]:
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
