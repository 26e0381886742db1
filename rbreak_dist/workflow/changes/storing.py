"""Compares a step on a panel with the last run's, and stores what changed beside its results."""

import io
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.panel.run import PanelRun
from rbreak_dist.store.run import Folder, attach
from rbreak_dist.workflow.changes.comparison import CHANGES, compare, rows_of, with_family
from rbreak_dist.workflow.changes.findings import FINDINGS, VERBS, Snapshot, Verb, as_findings
from rbreak_dist.workflow.changes.jumps import jumps_in
from rbreak_dist.workflow.changes.matching import among
from rbreak_dist.workflow.changes.news import REPORTED, news_in, unreported
from rbreak_dist.workflow.changes.shrinkage import shortened
from rbreak_dist.workflow.changes.summary import (
    SERIES_CHANGES,
    SUMMARY,
    ChangesSummary,
    FindingChange,
    SeriesChange,
)
from rbreak_dist.workflow.changes.upgrades import OLD_ROWS, excused, old_rows_of
from rbreak_dist.workflow.records import FORMAT

_CHANGES = "changes/part-0.parquet"
_SERIES_CHANGES = "series_changes/part-0.parquet"
_CARRIED = "carried_breaks/part-0.parquet"
_REPORTED = "reported/part-0.parquet"
_OLD_ROWS = "old_rows/part-0.parquet"
_CHANGE_COLUMNS = dict.fromkeys(
    ["series", "change", "date", "previous_date", "kind"], pa.string()
) | {"q_value": pa.float64(), "firm": pa.bool_()}
_SERIES_COLUMNS = dict.fromkeys(["series", "change", "message"], pa.string())
_HIGHLIGHTS = 10
# The others are routine, or good news that can wait.
_WORTH_A_MESSAGE = ("jumped", "shortened", "unfitted", "removed")


def write_changes(
    run: PanelRun, previous: PanelRun | None, panel: PanelSource, options_changed: tuple[str, ...]
) -> ChangesSummary:
    """Compare a stored step, made from ``panel``, with the same step of an earlier run."""
    verb = VERBS[kind := run.manifest["kind"]]
    after = verb.snapshot(run)
    before, reported = _remembered(previous, verb, after)
    comparison = compare(before, after)
    other_version = _other_version(run, previous) if verb.chooses_model else None
    old_rows = _old_rows(previous, old_rows_of(before, after) if other_version else None)
    findings, untold = excused(comparison.findings, old_rows, after.spans, only_new=verb.only_new)
    news, reported = news_in(findings, reported, after.spans)
    reported = pd.concat([reported, untold.assign(gone=True)[REPORTED.names]])

    data_changes = [comparison.series]
    if previous and not options_changed:
        data_changes.append(shortened(before.series, after.series))
        if kind == "detect":
            jumps = with_family(jumps_in(panel, before, after))
            jumps = unreported(jumps, with_family(reported.query("kind == 'jump'")), after.spans)
            data_changes.append(jumps.assign(change="jumped"))
            reported = pd.concat([reported, jumps.assign(gone=False)])
        elif kind == "monitor":
            data_changes.append(_revised(previous, run, comparison.findings))
    series = _by_weight(pd.concat(each[list(_SERIES_COLUMNS)] for each in data_changes))
    changes = _listed(findings[findings["change"] != "same"], verb)
    news = _listed(news, verb)

    firm = pd.concat([changes[changes["firm"]], news[news["change"] == "confirmed"]])
    is_shock = firm["family"] == "shock"
    if previous is None and not verb.only_new:
        news = news[:0]
    troubles = series[series["change"].isin(_WORTH_A_MESSAGE)]
    sentences = [SeriesChange(**row).sentence() for row in _first(troubles)]
    sentences[1:1] = [FindingChange(**row).sentence(verb.noun) for row in _first(news)]
    summary = ChangesSummary(
        previous_run=str(previous.out).split("/")[-2] if previous else None,
        options_changed=options_changed,
        counts=_counts(changes, CHANGES) | _counts(series, SERIES_CHANGES),
        breaks=_first(firm),
        series=_first(series),
        noun=verb.noun,
        firm=_counts(firm[~is_shock], [*CHANGES, "confirmed"]) | {"shocks": int(is_shock.sum())},
        n_news=len(news) + len(troubles),
        news=tuple(sentences[:_HIGHLIGHTS]),
        previous_version=other_version,
    )
    listed = [each for each in _CHANGE_COLUMNS.items() if each[0] not in verb.omitted]
    files = {
        _CHANGES: _parquet(changes, pa.schema(listed)),
        _SERIES_CHANGES: _parquet(series, pa.schema(_SERIES_COLUMNS)),
        _CARRIED: _parquet(comparison.carried, FINDINGS),
        _REPORTED: _parquet(reported, REPORTED),
        SUMMARY: summary.model_dump_json(indent=2).encode(),
    }
    if len(waiting := old_rows[~among(old_rows, after.spans)]):
        files[_OLD_ROWS] = _parquet(waiting, OLD_ROWS)
    attach(str(run.out), files)
    return summary


def _remembered(
    previous: PanelRun | None, verb: Verb, after: Snapshot
) -> tuple[Snapshot, pd.DataFrame]:
    """Give what the earlier run knew, and what had been reported by then."""
    reported = REPORTED.empty_table()
    if previous is None:
        return Snapshot(after.series[:0], after.findings[:0], after.spans[:0]), reported.to_pandas()
    before, folder = verb.snapshot(previous), Folder(str(previous.out))
    if folder.exists(_CARRIED):
        carried = as_findings(folder.read_table(_CARRIED).to_pandas())
        before = replace(before, findings=pd.concat([before.findings, carried], ignore_index=True))
    if folder.exists(_REPORTED):
        reported = folder.read_table(_REPORTED)
    rows = reported.to_pandas()
    return before, as_findings(rows).assign(gone=rows["gone"])


def _other_version(run: PanelRun, previous: PanelRun | None) -> str | None:
    version: str | None = previous.manifest["version"] if previous else None
    return None if version == run.manifest["version"] else version


def _old_rows(previous: PanelRun | None, own: pd.DataFrame | None) -> pd.DataFrame:
    """Join the previous run's ``own`` old rows to those of the series that it could not fit."""
    handed_on = OLD_ROWS.empty_table()
    if previous and (folder := Folder(str(previous.out))).exists(_OLD_ROWS):
        handed_on = folder.read_table(_OLD_ROWS)
    return pd.concat([handed_on.to_pandas(), own]).drop_duplicates("series", ignore_index=True)


def _revised(earlier: PanelRun, later: PanelRun, findings: pd.DataFrame) -> pd.DataFrame:
    """List the series whose old rows have changed, first those in which that withdrew an alarm."""
    from rbreak_dist.jobs.monitor.checksums import revised_series

    names = revised_series(earlier.read("checksums"), later.read("checksums"))
    withdrawn = findings[findings["change"].isin(["moved", "gone"])]
    messages = defaultdict(list)
    for name, kind, date in rows_of(withdrawn, "series", "kind", "previous_date"):
        messages[name].append(f"the {kind} alarm of {date} is withdrawn")
    names.sort(key=lambda name: name not in messages)
    rows = [(name, "revised", "; ".join(messages[name])) for name in names]
    return pd.DataFrame(rows, columns=list(_SERIES_COLUMNS))


def _listed(findings: pd.DataFrame, verb: Verb) -> pd.DataFrame:
    """Spell rows of a comparison as they are shown."""
    is_gone = findings["change"] == "gone"
    if verb.only_new:
        return findings[~is_gone].replace({"change": {"moved": "new"}}).assign(previous_date=None)
    is_same = findings["date"].eq(findings["previous_date"]) & ~is_gone
    return findings.assign(
        date=findings["date"].mask(is_gone), previous_date=findings["previous_date"].mask(is_same)
    )


def _by_weight(series: pd.DataFrame) -> pd.DataFrame:
    ranks = {change: rank for rank, change in enumerate(SERIES_CHANGES)}
    return series.sort_values("change", key=lambda changes: changes.map(ranks), kind="stable")


def _counts(changes: pd.DataFrame, kinds: Iterable[str]) -> dict[str, int]:
    return {kind: int((changes["change"] == kind).sum()) for kind in kinds}


def _first(changes: pd.DataFrame) -> tuple[Any, ...]:
    first = changes.groupby("change", sort=False).head(_HIGHLIGHTS)
    return tuple(pa.Table.from_pandas(first, preserve_index=False).to_pylist())


def _parquet(frame: pd.DataFrame, schema: pa.Schema) -> bytes:
    sink = io.BytesIO()
    table = pa.Table.from_pandas(frame, schema, preserve_index=False)
    pq.write_table(table.replace_schema_metadata({"format": str(FORMAT)}), sink)
    return sink.getvalue()
