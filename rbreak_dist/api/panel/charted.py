"""Results that can draw any one of their series."""

from collections.abc import Callable
from typing import Any, ClassVar

import pandas as pd
import pyarrow as pa

from rbreak_dist.api.panel.result import Result
from rbreak_dist.core.base.errors import InputError, suggestion
from rbreak_dist.jobs.panel.run import PanelRun
from rbreak_dist.store.schemas import Schemas, only


class ChartedResult(Result):
    """Takes a chart from the run's folder, or has it drawn from the input if that is at hand."""

    _schemas: ClassVar[Schemas]

    def __init__(self, run: PanelRun, redraw: Callable[[str], pa.Table] | None = None) -> None:
        super().__init__(run)
        self._redraw = redraw

    def _row(self, name: Any) -> "pd.Series[Any]":
        """Find a series that was analysed by its name, or else the strongest."""
        series = self.series
        if name is None:
            ranked = pa.Table.from_pandas(series)
            name = self._schemas.strongest(ranked, 1)["series"][0].as_py()
        found = series[series["series"] == str(name)]
        if found.empty:
            raise InputError(
                f"there is no series {name!r}; {suggestion(str(name), series['series'])}"
            )
        row = found.iloc[0]
        if row["status"] != "ok":
            raise InputError(f"series {name!r} was {row['status']}: {row['message']}")
        return row

    def _chart(self, name: str) -> pd.DataFrame:
        is_stored = any(file.startswith("charts/") for file in self.manifest.get("files", ()))
        if is_stored and len(chart := only(self._run.read("charts"), [name])):
            return chart.to_pandas()
        if self._redraw is None:
            kind = self.manifest["kind"]
            raise InputError(
                f"a stored run keeps the values of its strongest series only, and {name!r} is not "
                f"among them; call rb.{kind} with the same source and out, and plot its result"
            )
        return self._redraw(name).to_pandas()
