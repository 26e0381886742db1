"""The job: each pass over the parts returns sums, from which the client dates the panel."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.common_breaks.block import Block, Regimes
from rbreak_dist.core.common_breaks.engine import Dating, Shape, date_panel, warm_up
from rbreak_dist.core.common_breaks.estimates import pooled_estimates
from rbreak_dist.core.common_breaks.members import changes
from rbreak_dist.core.common_breaks.options import MEMBER_LEVEL, CommonBreaksOptions
from rbreak_dist.core.common_breaks.screening import screen
from rbreak_dist.core.common_breaks.segments import pooled_sizes
from rbreak_dist.core.common_breaks.shocks import common_shocks, jump_counts
from rbreak_dist.core.common_breaks.sums import Sums, add
from rbreak_dist.jobs.common_breaks import calendar, tables
from rbreak_dist.jobs.common_breaks.calendar import Calendar, Frequencies, blocks, fitted_series
from rbreak_dist.jobs.common_breaks.tables import SCHEMAS, Outcome
from rbreak_dist.jobs.panel.job import PanelJob, ZNames
from rbreak_dist.jobs.panel.parts import OpenPart, Parts
from rbreak_dist.jobs.panel.rows import Chosen
from rbreak_dist.jobs.panel.tally import HIGHLIGHTS, Tally, for_json, tally_of, totals
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.store.schemas import Tables

_SHOCKS = 5


@dataclass(frozen=True)
class CommonBreaksJob(PanelJob):
    """Screens each series once, and does the rest when it combines them."""

    options: CommonBreaksOptions
    kind = "common_breaks"
    schemas = SCHEMAS
    drafts = ("dates", "members", "coefficients", "evidence")
    reuses = False

    def check(self, z_names: ZNames) -> None:
        self.options.terms(z_names)

    def warm_up(self, z_names: ZNames) -> None:
        warm_up()

    def seconds(self, z_names: ZNames, rows: int) -> float:
        return len(self.options.terms(z_names)) * rows * (2e-6 + 5e-10 * rows)

    def analyse(self, chosen: Chosen) -> Tables:
        each = screen(chosen.batch, self.options)
        return {"series": SCHEMAS.make("series", chosen.series_columns(each, each.refused))}

    def combine(self, parts: Parts) -> dict[str, Any]:
        summary, dates, sizes = _surveyed(parts, self.options)
        panel = _Workers(parts, self.options, dates.used["key"].to_numpy())
        terms = self.options.terms(parts.storage.source.z_names)
        shape = Shape(terms, summary["counts"]["ok"], len(panel.keys), sizes)
        dating = date_panel(panel, shape, self.options)
        regimes = dating.regimes

        sums = panel.total(_counts, regimes)
        leaders, moved = _written(panel, Outcome(dates, regimes, sums["p_values"]))
        found = tables.dates(
            dates, dating, n_series=sums["p_values"].sum(1), n_members=moved.sum(1)
        )
        parts.write("dates", found)
        parts.write("evidence", tables.evidence(dates, dating, sums["jumps"]))
        if regimes.slopes is not None and regimes.slopes.size:
            slopes, edges = (
                pooled_estimates(panel, regimes, dating.costs),
                np.array([regimes.edges]),
            )
            names, bounds = terms.names[self.options.const :], (edges[:, :-1], edges[:, 1:] - 1)
            nameless = pa.array([""])
            parts.write(
                "coefficients", tables.coefficients(dates, nameless, names, slopes, *bounds)
            )

        summary["counts"]["breaks"] = len(found)
        summary["highlights"] |= _highlights(dates, dating, sums["jumps"], self.options.alpha)
        summary["highlights"]["dates"] = [
            row | {"n_up": up, "n_down": down, "members": list(map(for_json, some.to_pylist()))}
            for row, (up, down), some in zip(
                found.drop_columns("timestamp").to_pylist(), moved.tolist(), leaders, strict=True
            )
        ]
        fit = {"ssr": dating.costs.of(regimes), "p_value": dating.p_value}
        fit |= {"shortest": dating.costs.segments.shortest, "n_dates": shape.n_dates}
        return summary | {"fit": for_json(fit | {"least_squares": dating.is_least_squares})}


@dataclass(frozen=True)
class _Workers:
    """The parts as a ``Panel``. The client holds one total, and one part's sums as they arrive."""

    parts: Parts
    options: CommonBreaksOptions
    keys: Ints

    def total(self, function: Callable[..., Sums], *arguments: Any) -> Sums:
        total: Sums = {}
        shared = self.options, self.keys, function, arguments
        for _, sums in self.parts.visit(_sum_part, shared, with_rows=True):
            add(total, sums)
        return total


def _sum_part(part: OpenPart, shared: tuple[Any, ...], _: None) -> Sums:
    options, keys, function, arguments = shared
    total: Sums = {}
    for _names, block in blocks(fitted_series(part), options, keys):
        add(total, function(block, *arguments))
    return total


class _Survey(NamedTuple):
    tally: Tally
    frequencies: Frequencies
    dates: Calendar
    sizes: Floats


def _surveyed(
    parts: Parts, options: CommonBreaksOptions
) -> tuple[dict[str, Any], Calendar, Floats]:
    """Count the series, and find their dates and the sizes of their columns."""
    tallies, dates, sizes = [], None, np.zeros(1)
    frequencies: Frequencies = {}
    for _, survey in parts.visit(_survey, options, with_rows=True):
        tallies.append(survey.tally)
        frequencies = calendar.merged(frequencies, survey.frequencies)
        dates, sizes = survey.dates.joined(dates), np.maximum(sizes, survey.sizes)
    summary = totals(tallies)
    if dates is None or not summary["counts"]["ok"]:
        reason = summary["highlights"]["reasons"][0]
        raise InputError(f"no series can be fitted; for {reason['series']!r}: {reason['message']}")
    calendar.refuse_mixed(frequencies)
    return summary, dates, sizes


def _survey(part: OpenPart, options: CommonBreaksOptions, _: None) -> _Survey:
    chosen = fitted_series(part)
    frequencies = calendar.frequencies_of(chosen)
    dates, sizes = Calendar.of(chosen, options.lags).joined(None), np.zeros(1)
    if options.pooled and len(frequencies) == 1:
        for _names, block in blocks(chosen, options, dates.used["key"].to_numpy()):
            sizes = np.maximum(sizes, pooled_sizes(block))
    return _Survey(tally_of(part, part.read("series")), frequencies, dates, sizes)


def _counts(block: Block, regimes: Regimes) -> Sums:
    return {"p_values": changes(block, regimes).counts(), **jump_counts(block)}


def _written(panel: _Workers, outcome: Outcome) -> tuple[list[pa.Table], Ints]:
    """Write the series' tables; give each break's leading members, and how many rose and fell."""
    count = len(outcome.regimes.cuts)
    leaders, moved = [SCHEMAS.arrow["members"].empty_table()] * count, np.zeros((count, 2), int)
    shared = panel.options, panel.keys, outcome
    for _, (more, some) in panel.parts.visit(_write, shared, with_rows=True):
        leaders = [_leading(pa.concat_tables(pair)) for pair in zip(leaders, more, strict=True)]
        moved += some
    return leaders, moved


def _write(part: OpenPart, shared: tuple[Any, ...], _: None) -> tuple[list[pa.Table], Ints]:
    options, keys, outcome = shared
    each = blocks(fitted_series(part), options, keys)
    written = SCHEMAS.joined(outcome.tables(names, block) for names, block in each)
    for table in "members", "coefficients":
        part.write(table, written[table].combine_chunks())
    members = written["members"].filter(pc.less_equal(written["members"]["q_value"], MEMBER_LEVEL))
    numbers = range(1, len(outcome.regimes.edges) - 1)
    by_break = [members.filter(pc.equal(members["number"], number)) for number in numbers]
    moved = [np.bincount(some["size"].to_numpy() < 0, minlength=2) for some in by_break]
    return list(map(_leading, by_break)), np.array(moved, np.int64).reshape(-1, 2)


def _leading(members: pa.Table) -> pa.Table:
    """Keep the members that rose most and those that fell most, from the highest down."""
    ordered = members.sort_by([("size", "descending"), ("series", "ascending")])
    places, falls = np.arange(len(ordered)), ordered["size"].to_numpy() < 0
    return ordered.filter(np.where(falls, places[::-1], places) < HIGHLIGHTS)


def _highlights(dates: Calendar, dating: Dating, jumps: Ints, alpha: float) -> dict[str, Any]:
    labels, n_series = dates.used["date"].to_pylist(), dates.used["n_series"].to_numpy()
    shocks = [
        {"date": labels[date], "count": int(jumps[date]), "n_series": int(n_series[date])}
        for date in common_shocks(jumps, n_series, _SHOCKS)
    ]
    trimmed_off = None
    if (cut := dating.trimmed_off) is not None:
        rows = min(abs(cut - edge) for edge in dating.regimes.edges)
        trimmed_off = {"date": labels[cut - 1], "rows": rows}
    shortest = dating.costs.segments.shortest
    allowed = np.nan_to_num(dating.curve[shortest : len(labels) - shortest + 1])
    likeliest = labels[shortest - 1 + int(allowed.argmax())] if allowed.any() else None
    pairs = zip(dating.regimes.cuts, dating.p_values, strict=True)
    # The curve is about 1 at the critical value, so such a date owes its p-value to other dates.
    astray = [labels[cut - 1] for cut, p in pairs if p <= alpha and dating.curve[cut] < 0.5]
    return {"shocks": shocks, "trimmed_off": trimmed_off, "likeliest": likeliest, "astray": astray}
