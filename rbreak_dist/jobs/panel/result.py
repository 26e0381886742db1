"""The result of a panel run, in memory or in its folder."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Self

import pandas as pd
import pyarrow as pa

from rbreak_dist.jobs.panel.summary import summary_html, summary_text
from rbreak_dist.store.run import (
    Folder,
    Location,
    Manifest,
    folder_at,
    read_manifest,
    read_stored_table,
)
from rbreak_dist.store.schemas import as_frame


@dataclass(frozen=True, repr=False, eq=False)
class PanelResult:
    """The breaks of a panel, in three tables that are sorted by the series' names.

    Attributes
    ----------
    series : pandas.DataFrame
        One row for each series of the input: its status, its number of breaks and its tests.
    breaks : pandas.DataFrame
        One row for each break: its date, a 95% interval for that date, and its size.
    coefficients : pandas.DataFrame
        One row for each regime and term: the estimate, its standard error and a 95% interval.
    manifest : dict
        What ``run.json`` holds: options, counts and how the input was read.
    out : str or None
        The folder that holds the tables, if they were stored.
    """

    manifest: Manifest
    out: str | None
    _read: Callable[[str], pa.Table] = field(repr=False)

    @cached_property
    def series(self) -> pd.DataFrame:
        return as_frame(self._read("series"))

    @cached_property
    def breaks(self) -> pd.DataFrame:
        return as_frame(self._read("breaks"))

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        return as_frame(self._read("coefficients"))

    def loaded(self) -> Self:
        """Read the tables now, so that they outlast the folder or a later run in it."""
        _ = self.series, self.breaks, self.coefficients
        return self

    def summary(self) -> str:
        """Describe the run: counts, the most common break dates and the strongest breaks."""
        return summary_text(self.manifest, self.out)

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary_html(self.manifest, self.out)


def stored_result(out: Location | Folder) -> PanelResult:
    """Open a whole run. Each table is read when it is first asked for."""
    folder = folder_at(out)
    manifest = read_manifest(folder, "detect")
    return PanelResult(manifest, str(folder), partial(read_stored_table, folder, manifest))
