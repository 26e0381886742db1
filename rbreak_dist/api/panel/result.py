"""What the results of all panel verbs have in common, in memory or in their folder."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, Self

import pandas as pd

from rbreak_dist.jobs.panel.run import PanelRun
from rbreak_dist.report.summary import Summary, summary_html, summary_text
from rbreak_dist.store.run import Manifest
from rbreak_dist.store.schemas import as_frame


class Result(ABC):
    """Tables that are sorted by the series' names, and read when they are first asked for."""

    _tables: ClassVar[tuple[str, ...]]

    def __init__(self, run: PanelRun) -> None:
        self._run = run

    @property
    def manifest(self) -> Manifest:
        """What ``run.json`` holds: options, counts and how the input was read."""
        return self._run.manifest

    @property
    def out(self) -> str | None:
        """The folder that holds the tables, if they were stored."""
        return self._run.out

    @cached_property
    def series(self) -> pd.DataFrame:
        """One row for each series of the input."""
        return self._frame("series")

    def loaded(self) -> Self:
        """Read the tables now, so that they outlast the folder or a later run in it."""
        for table in self._tables:
            getattr(self, table)
        return self

    def summary(self) -> str:
        """Describe the run: its counts and its main findings."""
        return summary_text(self._summary(), self._whereabouts())

    def __repr__(self) -> str:
        return self.summary()

    def _repr_html_(self) -> str:
        return summary_html(self._summary(), self._whereabouts())

    @abstractmethod
    def _summary(self) -> Summary: ...

    def _frame(self, table: str) -> pd.DataFrame:
        return as_frame(self._run.read(table))

    def _whereabouts(self) -> str:
        if self.out is None:
            return f"Tables: .{', .'.join(self._tables[:-1])} and .{self._tables[-1]}"
        return f"Results are in {self.out} ({'/, '.join(self._tables)}/)"
