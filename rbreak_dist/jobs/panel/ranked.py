"""Jobs that judge each series alone. They combine by q-values, and chart the strongest series."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.multiple_testing import q_values
from rbreak_dist.jobs.panel.analyser import CHARTED_SERIES, Analyser
from rbreak_dist.jobs.panel.job import PanelJob
from rbreak_dist.jobs.panel.parts import OpenPart, Parts
from rbreak_dist.jobs.panel.tally import (
    HIGHLIGHTS,
    Tally,
    count_true,
    for_json,
    sum_counts,
    tally_of,
    totals,
    value_counts,
)
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.store.schemas import Tables, only

Row = dict[str, Any]


@dataclass(frozen=True)
class _Ranking:
    """What a part contributes."""

    tally: Tally
    p_values: Floats
    dates: dict[str, Counter[str]]
    leaders: pa.Table
    """The strongest series, each with its row in the part and whether it lacks a chart."""
    leading: Tables
    """The findings of the very first of those."""


class _Verdict(NamedTuple):
    """What the whole panel means for a part."""

    q_values: Floats
    charted: list[str]
    undrawn: list[str]


class RankedJob(PanelJob):
    """A job whose ``series`` table has a count ``n_<table>`` for each table of findings."""

    findings: ClassVar[tuple[str, ...]]
    """Tables with a ``date`` in each row, and perhaps a ``kind``; the main one first."""

    @abstractmethod
    def highlight(self, series: Row, findings: dict[str, list[Row]]) -> Row | None:
        """Describe one of the strongest series for ``run.json``; None leaves it out."""

    def combine(self, parts: Parts) -> dict[str, Any]:
        rankings = parts.map(_rank, self)
        p_values = [ranking.p_values for ranking in rankings]
        every_q = q_values(np.concatenate(p_values))
        adjusted = np.split(every_q, np.cumsum(list(map(len, p_values)))[:-1])
        verdicts = [_Verdict(q, [], []) for q in adjusted]
        leaders = self._leaders(rankings)
        for leader in leaders if parts.storage.staging else ():
            verdicts[leader["part"]].charted.append(leader["series"])
            if leader["undrawn"]:
                verdicts[leader["part"]].undrawn.append(leader["series"])
        parts.map(_complete, self, verdicts, with_rows=[bool(v.undrawn) for v in verdicts])

        summary = totals([ranking.tally for ranking in rankings])
        summary["counts"] |= {
            "tested": int(np.count_nonzero(~np.isnan(every_q))),
            "q_at_most_05": int(np.count_nonzero(every_q <= 0.05)),
            "q_at_most_10": int(np.count_nonzero(every_q <= 0.10)),
        }
        for table in self.findings:
            key = "common_dates" if table == self.findings[0] else f"common_dates_of_{table}"
            summary["highlights"][key] = _commonest([each.dates[table] for each in rankings])
        rows = [self._highlight(leader, rankings, adjusted) for leader in leaders[:HIGHLIGHTS]]
        summary["highlights"]["strongest"] = [for_json(row) for row in rows if row]
        return summary

    def _leaders(self, rankings: Sequence[_Ranking]) -> list[Row]:
        numbered = [
            ranking.leaders.append_column("part", [np.full(len(ranking.leaders), number)])
            for number, ranking in enumerate(rankings)
        ]
        return list(self.schemas.strongest(pa.concat_tables(numbered), CHARTED_SERIES).to_pylist())

    def _highlight(
        self, leader: Row, rankings: Sequence[_Ranking], adjusted: Sequence[Floats]
    ) -> Row | None:
        leading = rankings[leader["part"]].leading
        findings = {t: only(rows, [leader["series"]]).to_pylist() for t, rows in leading.items()}
        q_value = float(adjusted[leader["part"]][leader["row"]])
        return self.highlight(leader | {"q_value": q_value}, findings)


def _rank(part: OpenPart, job: RankedJob, _: None) -> _Ranking:
    series = part.read("series")
    tally = tally_of(part, series)
    ranked = series.drop_columns(["message", "warnings"])
    leaders = job.schemas.strongest(
        ranked.append_column("row", [np.arange(len(series))]), CHARTED_SERIES
    )
    drawn = pc.is_in(leaders["series"], pc.unique(part.read("charts", ["series"])["series"]))
    leaders = leaders.append_column("undrawn", pc.and_not(pc.equal(leaders["status"], "ok"), drawn))
    dates, leading = {}, {}
    for table in job.findings:
        rows = part.read(table)
        tally.counts[table] = len(rows)
        tally.counts[f"with_{table}"] = count_true(pc.greater(series[f"n_{table}"], 0))
        if "kind" in rows.column_names:
            kinds = value_counts(rows["kind"])
            tally.counts.update({f"{kind}_{table}": count for kind, count in kinds.items()})
        dates[table] = value_counts(rows["date"])
        leading[table] = only(rows, leaders["series"][:HIGHLIGHTS])
    is_tested = "p_value" in series.column_names
    p_values = series["p_value"].to_numpy() if is_tested else np.full(len(series), np.nan)
    return _Ranking(tally, p_values, dates, leaders, leading)


def _complete(part: OpenPart, job: RankedJob, verdict: _Verdict) -> None:
    """Write a part's series with their q-values, and the charts that made the cut.

    A series that was reused, or that leads the panel from deep in its part, is drawn only now.
    """
    part.write(
        "series", job.schemas.filled("series", part.read("series"), q_value=verdict.q_values)
    )
    if verdict.charted:
        charts = [only(part.read("charts"), verdict.charted)]
        if verdict.undrawn:
            analyser = Analyser(part.storage.source, job, chart_share=1.0)
            charts.append(analyser.tables(only(part.long_table(), verdict.undrawn))["charts"])
        part.write("charts", pa.concat_tables(charts))


def _commonest(counters: Sequence[Counter[str]]) -> list[Row]:
    dates = sorted(sum_counts(counters).items(), key=lambda item: (-item[1], item[0]))
    return [{"date": date, "count": count} for date, count in dates[:HIGHLIGHTS]]
