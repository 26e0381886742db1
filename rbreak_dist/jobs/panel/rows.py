"""Turns the results for a batch into rows of tables, with the input's names and dates."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.io.assembly import SeriesRows
from rbreak_dist.jobs.panel.reuse import EarlierRun
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.store.schemas import BETWEEN_WARNINGS, Schemas

CHART_POINTS = 1000


@dataclass(frozen=True)
class Chosen:
    """The series of a part that have to be analysed. The methods take indices into ``batch``."""

    rows: SeriesRows
    numbers: Ints
    """Their places in ``rows``."""
    n_charts: int = 0
    """How many of them to draw, the strongest."""
    salt: str | None = None
    """Stands for the options in digests; None if the run is not stored."""
    earlier: EarlierRun | None = None
    known_rows: Flags | None = None
    """Which of all ``rows`` lie in an event that the user knows of; None if none does."""

    @cached_property
    def batch(self) -> Batch:
        whole = self.rows.batch
        return whole if len(self.numbers) == len(whole) else whole.take(self.numbers)

    @cached_property
    def known(self) -> Flags | None:
        """Which rows of ``batch`` lie in a known event; it may be None if none does."""
        if self.known_rows is None:
            return None
        return self.known_rows[self.rows.batch.rows_of(self.numbers)]

    @cached_property
    def names(self) -> pa.Array:
        return pa.array(self.rows.names, pa.string()).take(self.numbers)

    def labels(self, series: Ints, rows: Ints) -> pa.Array:
        """Spell the dates of rows of these series; row -1 gives a null."""
        return self.rows.labels(self._source_rows(series, rows))

    def dated(self, series: Ints, rows: Ints) -> dict[str, Any]:
        """Give the columns that say whose rows these are, and when."""
        return {
            "series": self.names.take(series),
            "position": rows - self.batch.offsets[series] + 1,
            "date": self.labels(series, rows),
            "timestamp": self.rows.timestamps(self._source_rows(series, rows)),
        }

    def series_columns(self, each: Any, refused: Flags) -> dict[str, Any]:
        """Give the columns that every series table has, from the like-named ones of ``each``."""
        every = np.arange(len(self.numbers))
        warnings = zip(self.numbers.tolist(), each.warnings, strict=True)
        return {
            "series": self.names,
            "status": pc.if_else(refused, "skipped", "ok"),
            "message": each.message,
            "warnings": [BETWEEN_WARNINGS.join(self.rows.warnings[n] + w) for n, w in warnings],
            "n_obs": each.n_obs,
            "n_missing": each.n_missing,
            "start": self.labels(every, each.first_row),
            "end": self.labels(every, each.last_row),
        }

    def break_columns(self, breaks: Any) -> dict[str, Any]:
        """Give the dates, numbers and sizes of breaks."""
        return self.dated(breaks.series, breaks.row) | {
            "number": breaks.number,
            "next_date": self.labels(breaks.series, breaks.next_row),
            "lower_date": self.labels(breaks.series, breaks.lower_row),
            "upper_date": self.labels(breaks.series, breaks.upper_row),
            "size": breaks.size,
        }

    def charts(
        self,
        schemas: Schemas,
        series: pa.Table,
        lines: Mapping[str, Floats],
        marked: Iterable[Ints],
    ) -> pa.Table:
        """Draw the strongest of ``series``. A long one is thinned, but keeps the marked rows."""
        if not self.n_charts:
            return schemas.arrow["charts"].empty_table()
        numbered = series.append_column("number", [np.arange(len(series))])
        best = np.sort(schemas.strongest(numbered, self.n_charts)["number"].to_numpy())
        points = _chart_rows(self.batch, best, np.concatenate(list(marked)))
        owners = np.searchsorted(self.batch.offsets, points, side="right") - 1
        values = {name: line[points] for name, line in {"value": self.batch.y, **lines}.items()}
        return schemas.make("charts", self.dated(owners, points) | values)

    def _source_rows(self, series: Ints, rows: Ints) -> Ints:
        shift = self.rows.batch.offsets[self.numbers[series]] - self.batch.offsets[series]
        return np.where(rows < 0, -1, rows + shift)


def skipped_columns(rows: SeriesRows, chosen: Ints) -> dict[str, Any]:
    """Give a row to each series whose data had a problem before any fit."""
    batch = rows.batch.take(chosen)
    usable = np.isfinite(batch.y) & np.isfinite(batch.z).all(axis=1)
    n_obs = np.diff(np.concatenate([[0], np.cumsum(usable)])[batch.offsets])
    numbers = chosen.tolist()
    return {
        "series": [rows.names[number] for number in numbers],
        "status": ["skipped"] * len(numbers),
        "message": [rows.problems[number] for number in numbers],
        "warnings": [BETWEEN_WARNINGS.join(rows.warnings[number]) for number in numbers],
        "n_obs": n_obs,
        "n_missing": np.diff(batch.offsets) - n_obs,
    }


def failed_columns(table: pa.Table, message: str) -> dict[str, Any]:
    """Give a row to each series of a long table whose fit ended in a fault."""
    usable = pa.table({"series": table["series"].cast(pa.string()), "y": pc.is_finite(table[4])})
    sums = usable.group_by("series", use_threads=False).aggregate(
        [("y", "sum", pc.ScalarAggregateOptions(min_count=0)), ([], "count_all")]
    )
    n_obs = sums["y_sum"].to_numpy().astype(np.int64)
    return {
        "series": sums["series"],
        "status": ["failed"] * len(sums),
        "message": [message] * len(sums),
        "warnings": [""] * len(sums),
        "n_obs": n_obs,
        "n_missing": sums["count_all"].to_numpy() - n_obs,
    }


def _chart_rows(batch: Batch, series: Ints, marked: Ints) -> Ints:
    is_long = np.diff(batch.offsets)[series] > CHART_POINTS
    points = [batch.rows_of(series[~is_long])]
    for number in series[is_long]:
        start, end = batch.offsets[number : number + 2]
        points += [start + _outline(batch.y[start:end]), marked[(marked >= start) & (marked < end)]]
    return np.unique(np.concatenate(points)) if is_long.any() else points[0]


def _outline(values: Floats) -> Ints:
    """Keep both ends, and the lowest and highest value of each stretch, so that spikes show."""
    width = -(-len(values) // (CHART_POINTS // 2))
    stretches = np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    lowest = np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1)
    highest = np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
    return np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest])
