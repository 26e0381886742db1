"""Alarms in the new rows of every series. A history's model is chosen once, and then reused."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.model.terms import Terms
from rbreak_dist.core.monitor.choice import Choice
from rbreak_dist.core.monitor.engine import cost_of, history_of, warm_up, watch_batch
from rbreak_dist.core.monitor.history import choose, cost_of_choice, warm_up_choice
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.monitor.results import BatchWatch
from rbreak_dist.jobs.monitor.checksums import CHECKSUMS, checksum_columns
from rbreak_dist.jobs.monitor.since import check_since, history_lengths
from rbreak_dist.jobs.panel.job import ZNames
from rbreak_dist.jobs.panel.parts import OpenPart, Parts
from rbreak_dist.jobs.panel.ranked import RankedJob, Row
from rbreak_dist.jobs.panel.reuse import EarlierRun, batch_digests
from rbreak_dist.jobs.panel.rows import CHART_POINTS, Chosen
from rbreak_dist.jobs.panel.tally import for_json
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.store import schemas as common
from rbreak_dist.store.schemas import REAL, TEXT, TIME, WHOLE, Schemas, Tables

SCHEMAS = Schemas(
    {
        "series": common.SERIES
        | dict.fromkeys(["n_watched", "n_alarms", "n_shocks", "n_quiet"], WHOLE)
        | {"last_size": REAL, "pressure": REAL, "model": TEXT},
        "alarms": {"series": TEXT, "kind": TEXT, "position": WHOLE, "date": TEXT}
        | {"onset_date": TEXT, "timestamp": TIME, "change": REAL, "size": REAL},
        "evidence": {"series": TEXT, "kind": TEXT, "date": TEXT, "p_value": REAL},
        "models": {"series": TEXT, "digest": pa.uint64(), "choice": TEXT},
        "checksums": CHECKSUMS,
        "charts": common.CHARTS | {"lower": REAL, "upper": REAL},
        "digests": common.DIGESTS,
    },
    # The latest news matters most.
    ranking=(
        ("n_watched", "descending"),
        ("n_quiet", "ascending"),
        ("last_size", "descending"),
        ("pressure", "descending"),
    ),
)
_MOST_ALARMS = 20
# A long series' chart is thinned, but for so many last rows.
_CHARTED_IN_FULL = 200


@dataclass(frozen=True)
class MonitorJob(RankedJob):
    """Watches each series alone."""

    options: MonitorOptions
    has_models: bool = False
    """Whether an earlier run is likely to have chosen most of the models."""
    kind = "monitor"
    schemas = SCHEMAS
    findings = ("alarms",)

    def check(self, z_names: ZNames) -> None:
        check_since(self.options.since)
        Terms.of(True, self.options.trend, self.options.lags, z_names).checked()

    def after(self, earlier: EarlierRun) -> Self:
        same = self.options.model_dump(mode="json").items() <= earlier.options.items()
        return replace(self, has_models=same)

    def warm_up(self, z_names: ZNames) -> None:
        if not self.has_models:
            warm_up_choice(self.options, z_names)
        warm_up()

    def seconds(self, z_names: ZNames, rows: int) -> float:
        return cost_of(rows) + (
            0 if self.has_models else cost_of_choice(self.options, z_names, rows)
        )

    def analyse(self, chosen: Chosen) -> Tables:
        batch, lengths = chosen.batch, history_lengths(chosen.rows, self.options.since)
        lengths = lengths[chosen.numbers]
        choices, tables = self._choices(chosen, history_of(batch, lengths))
        watch = watch_batch(batch, lengths, choices, self.options, chosen.known)
        each, alarms = watch.series, watch.alarms
        refused = np.array(list(map(bool, each.message)), bool)
        series = SCHEMAS.make(
            "series", chosen.series_columns(each, refused) | _own_columns(watch, refused)
        )
        found = vars(alarms) | chosen.dated(alarms.series, alarms.row)
        found["onset_date"] = chosen.labels(alarms.series, alarms.onset_row)
        lines = {"fitted": watch.fitted, "lower": watch.lower, "upper": watch.upper}
        marked = alarms.row, alarms.onset_row, _telling_rows(batch, lengths)
        tables |= {
            "series": series,
            "alarms": SCHEMAS.make("alarms", found),
            "evidence": SCHEMAS.make("evidence", found).filter(alarms.kind != "shock"),
            "charts": chosen.charts(SCHEMAS, series, lines, marked),
        }
        if chosen.salt is not None:
            sums = {"series": chosen.names} | checksum_columns(batch, lengths)
            tables["checksums"] = SCHEMAS.make("checksums", sums)
        return tables

    def _choices(self, chosen: Chosen, history: Batch) -> tuple[list[Choice], Tables]:
        """Take the earlier run's model for each history that it had too, and choose the others."""
        known = _known_in(history, chosen)
        if chosen.salt is None:
            return choose(history, self.options, known), {}
        digests = batch_digests(history, chosen.salt, known).tolist()
        texts: dict[int, str] = {}
        earlier = chosen.earlier if self.has_models else None
        for stored in earlier.rows_of("models", chosen.names) if earlier else ():
            if "choice" in stored.column_names:
                columns = stored["digest"].to_pylist(), stored["choice"].to_pylist()
                texts.update(zip(*columns, strict=True))
        if len(new := np.flatnonzero([digest not in texts for digest in digests])):
            known = known if known is None else known[history.rows_of(new)]
            fresh = choose(history.take(new), self.options, known)
            texts.update((digests[i], each.to_json()) for i, each in zip(new, fresh, strict=True))
        own = [texts[digest] for digest in digests]
        table = SCHEMAS.make("models", {"series": chosen.names, "digest": digests, "choice": own})
        return list(map(Choice.from_json, own)), {"models": table}

    def highlight(self, series: Row, findings: dict[str, list[Row]]) -> Row | None:
        if series["status"] != "ok":
            return None
        worded = ("kind", "date", "onset_date", "change", "size")
        latest = [for_json({k: row[k] for k in worded}) for row in findings["alarms"]]
        names = ("series", "n_alarms", "n_shocks", "model")
        return {name: series[name] for name in names} | {"alarms": latest[-_MOST_ALARMS:]}

    def combine(self, parts: Parts) -> dict[str, Any]:
        summary = super().combine(parts)
        rows, watched, shocked = np.sum(parts.map(_totals), axis=0).tolist()
        summary["counts"] |= {"watched_rows": rows, "watched": watched, "with_shocks": shocked}
        return summary | {"chance_alarms": rows * self.options.alpha / self.options.horizon}


def _known_in(history: Batch, chosen: Chosen) -> Flags | None:
    """Mark the known rows of the histories."""
    if chosen.known is None:
        return None
    shifts = np.repeat((chosen.batch.offsets - history.offsets)[:-1], np.diff(history.offsets))
    return chosen.known[np.arange(len(shifts)) + shifts]


def _own_columns(watch: BatchWatch, refused: Flags) -> dict[str, Any]:
    each, alarms, count = watch.series, watch.alarms, len(refused)
    is_shock = alarms.kind == "shock"
    last_row = np.full(count, -1)
    last_size: Floats = np.full(count, np.nan)
    latest = np.flatnonzero(np.diff(alarms.series, append=count))
    last_row[alarms.series[latest]] = alarms.row[latest]
    last_size[alarms.series[latest]] = np.abs(alarms.size[latest])
    counts = {
        "n_watched": each.n_watched,
        "n_alarms": np.bincount(alarms.series[~is_shock], minlength=count),
        "n_shocks": np.bincount(alarms.series[is_shock], minlength=count),
    }
    return {name: pa.array(values, mask=refused) for name, values in counts.items()} | {
        "n_quiet": pa.array(each.last_row - last_row, mask=last_row < 0),
        "last_size": last_size,
        "pressure": each.pressure,
        "model": pa.array(each.model, TEXT, mask=refused),
    }


def _telling_rows(batch: Batch, history: Ints) -> Ints:
    """List the first watched row and the last rows of each series whose chart is thinned."""
    is_long = np.diff(batch.offsets) > CHART_POINTS
    ends = batch.offsets[1:][is_long]
    first = np.minimum((batch.offsets[:-1] + history)[is_long], ends - 1)
    return np.concatenate([first, (ends[:, None] - 1 - np.arange(_CHARTED_IN_FULL)).ravel()])


def _totals(part: OpenPart, *_: None) -> list[int]:
    """Count a part's watched rows, its series that have any, and those with a shock."""
    series = part.read("series", ["n_watched", "n_shocks"])
    watched, shocks = (pc.fill_null(column, 0).to_numpy() for column in series.columns)
    return [watched.sum(), (watched > 0).sum(), (shocks > 0).sum()]
