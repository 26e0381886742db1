"""Analyses one part of a panel: a long table that holds every row of its series."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.io.assembly import SeriesRows, assemble
from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.panel.job import PanelJob
from rbreak_dist.jobs.panel.reuse import EarlierRun, series_digests
from rbreak_dist.jobs.panel.rows import Chosen, failed_columns, skipped_columns
from rbreak_dist.store.schemas import Tables, only

CHARTED_SERIES = 500


@dataclass(frozen=True)
class Analyser:
    """All that a worker needs to turn rows into results."""

    source: PanelSource
    job: PanelJob
    salt: str | None = None
    """Stands for the options in each series' digest; None if the run is not to be stored."""
    chart_share: float = 0.0
    """The share of a part's series, the strongest, to draw in case they lead the whole panel."""
    earlier: EarlierRun | None = None

    def tables(self, table: pa.Table) -> Tables:
        """Give every series one row. A fault is narrowed down to the series that cause it."""
        try:
            return self.job.schemas.joined(self._groups(assemble(table, self.source)))
        except (InputError, RunError):
            raise
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
        names = pc.unique(table["series"].cast(pa.string()))
        if len(names) == 1:
            return self.failed(table, f"the fit failed: {fault}")
        halves = names[: len(names) // 2], names[len(names) // 2 :]
        return self.job.schemas.joined([self.tables(only(table, half)) for half in halves])

    def failed(self, table: pa.Table, message: str) -> Tables:
        """Give the tables of series that could not be analysed for a cause outside their data."""
        schemas = self.job.schemas
        return schemas.joined([{"series": schemas.make("series", failed_columns(table, message))}])

    def _groups(self, rows: SeriesRows) -> list[Tables]:
        schemas = self.job.schemas
        groups: list[Tables] = []
        reused = np.zeros(len(rows.names), bool)
        known = self.source.known.rows_in(rows)
        if self.salt is not None and self.job.reuses:
            digests = series_digests(rows, self.salt, known)
            if self.earlier is not None:
                reused, groups = self.earlier.lookup(digests, rows.names)
            columns = {"series": rows.names, "digest": digests, "reused": reused}
            groups.append({"digests": schemas.make("digests", columns)})
        refused = np.array(list(map(bool, rows.problems)), bool)
        if len(skipped := np.flatnonzero(refused & ~reused)):
            groups.append({"series": schemas.make("series", skipped_columns(rows, skipped))})
        if len(numbers := np.flatnonzero(~refused & ~reused)):
            n_charts = min(CHARTED_SERIES, math.ceil(self.chart_share * (len(numbers) + 1000)))
            groups.append(
                self.job.analyse(Chosen(rows, numbers, n_charts, self.salt, self.earlier, known))
            )
        return groups
