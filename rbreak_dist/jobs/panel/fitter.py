"""Fits one part of a panel: a long table that holds every row of its series."""

import math
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.core.engine import fit_batch
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io.assembly import SeriesRows, assemble
from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.panel.reuse import EarlierRun, series_digests
from rbreak_dist.jobs.panel.tables import (
    CHARTED_SERIES,
    failed_tables,
    fitted_tables,
    skipped_tables,
)
from rbreak_dist.store.null_cache import cached_draws
from rbreak_dist.store.schemas import Tables, joined, make_table, only


@dataclass(frozen=True)
class Fitter:
    """All that a worker needs to turn rows into results."""

    source: PanelSource
    model: ModelOptions
    salt: str | None = None
    """Stands for the options in each series' digest; None if the run is not to be stored."""
    chart_share: float = 0.0
    """The share of a part's series, the strongest, to draw in case they lead the whole panel."""
    earlier: EarlierRun | None = None

    def fit(self, table: pa.Table) -> Tables:
        """Give every series one row. A fault is narrowed down to the series that cause it."""
        try:
            return joined(self._fit_rows(assemble(table, self.source)))
        except (InputError, RunError):
            raise
        except Exception as error:
            fault = f"{type(error).__name__}: {error}"
        names = pc.unique(table["series"].cast(pa.string()))
        if len(names) == 1:
            return joined([failed_tables(table, f"the fit failed: {fault}")])
        halves = names[: len(names) // 2], names[len(names) // 2 :]
        return joined([self.fit(only(table, half)) for half in halves])

    def _fit_rows(self, rows: SeriesRows) -> list[Tables]:
        groups: list[Tables] = []
        reused = np.zeros(len(rows.names), bool)
        if self.salt is not None:
            digests = series_digests(rows, self.salt)
            if self.earlier is not None:
                reused, groups = self.earlier.lookup(digests, rows.names)
            columns = {"series": rows.names, "digest": digests, "reused": reused}
            groups.append({"digests": make_table("digests", columns)})
        refused = np.array(list(map(bool, rows.problems)), bool)
        if len(skipped := np.flatnonzero(refused & ~reused)):
            groups.append(skipped_tables(rows, skipped))
        if len(chosen := np.flatnonzero(~refused & ~reused)):
            batch = rows.batch if len(chosen) == len(rows.names) else rows.batch.take(chosen)
            fit = fit_batch(batch, self.model, cached_draws)
            n_charts = min(CHARTED_SERIES, math.ceil(self.chart_share * (len(chosen) + 1000)))
            groups.append(fitted_tables(rows, chosen, batch, fit, n_charts))
        return groups
