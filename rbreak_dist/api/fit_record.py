"""The results of one series in the caller's terms, which the summary and the plots read."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from rbreak_dist.api.regressors import Columns, Formula
from rbreak_dist.core.base.batch import BatchFit, BreakColumns, CoefficientColumns
from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.inference.record import Analysis
from rbreak_dist.core.search import criteria
from rbreak_dist.io.dates.periods import Periods
from rbreak_dist.kernels.base.arrays import Floats


@dataclass(frozen=True)
class Observed:
    """A series as its owner knows it, in time order."""

    name: str
    y: Floats
    index: pd.Index
    is_pandas: bool
    periods: Periods | None = None
    notes: tuple[str, ...] = ()
    regressors: Columns | Formula | None = None
    """How new rows of z become terms; by default, as numbers under the batch's names."""

    def spelled(self, positions: Any) -> list[str]:
        """Write the dates of positions, counted from 1, as the stored tables do."""
        rows = np.asarray(positions, np.int64) - 1
        if self.periods is None or self.periods.timestamps(rows[:1]).null_count:
            return [str(label) for label in self.index[rows]]
        return list(self.periods.labels(rows).to_pylist())


@dataclass(frozen=True, eq=False, repr=False)
class FitRecord:
    """The values of a `Fit`, which documents them."""

    breaks: tuple[int, ...]
    dates: tuple[Any, ...]
    ssr: float
    optimal: bool
    lower_bound: float
    sup_f: float
    p_value: float
    fitted: Any
    resid: Any
    history: tuple[float, ...]
    n_obs: int
    n_missing: int
    warnings: tuple[str, ...]
    _analysis: Analysis
    _observed: Observed
    _columns: BatchFit

    @classmethod
    def of(cls, columns: BatchFit, analysis: Analysis, observed: Observed) -> Self:
        """Read the record of a batch of one series."""
        own, candidates = columns.series, analysis.candidates
        count, variance = int(own.n_breaks[0]), candidates.sample.variances[0]
        residuals = np.full(len(observed.y), np.nan)
        residuals[analysis.design.rows] = analysis.residuals
        ssr, optimal, n_missing = float(own.ssr[0]), bool(own.optimal[0]), int(own.n_missing[0])
        left_out = (f"left out {counted(n_missing, 'row')} with a missing value",) * bool(n_missing)

        def by_row(values: Floats, name: str) -> Any:
            return pd.Series(values, observed.index, name=name) if observed.is_pandas else values

        rows = columns.breaks.row
        return cls(
            breaks=tuple((rows + 1).tolist()),
            dates=tuple(observed.index[rows].tolist() if len(rows) else ()),
            ssr=ssr,
            optimal=optimal,
            lower_bound=ssr if optimal else float(candidates.lower_bound[0, count] * variance),
            sup_f=float(own.sup_f[0]),
            p_value=float(own.p_value[0]),
            fitted=by_row(columns.fitted, "fitted"),
            resid=by_row(residuals, "resid"),
            history=tuple(float(s * variance) for s in candidates.history.get((0, count), ())),
            n_obs=int(own.n_obs[0]),
            n_missing=n_missing,
            warnings=observed.notes + left_out + own.warnings[0],
            _analysis=analysis,
            _observed=observed,
            _columns=columns,
        )

    # Making these frames takes as long as a short fit, and a loop over series seldom reads them.
    @cached_property
    def coef(self) -> pd.DataFrame:
        """The coefficients, by regime and term."""
        return self._by_regime(self._columns.coefficients.estimate)

    @cached_property
    def stderr(self) -> pd.DataFrame:
        """The coefficients' standard errors, by regime and term."""
        return self._by_regime(self._columns.coefficients.std_error)

    @cached_property
    def selection(self) -> pd.DataFrame:
        """The SSR, the criteria and the test of each count of breaks."""
        return _selection_table(self._analysis)

    def _by_regime(self, values: Floats) -> pd.DataFrame:
        regimes = pd.RangeIndex(1, len(self.breaks) + 2, name="regime")
        table = values.reshape(len(regimes), -1)
        terms = list(self._columns.coefficients.term[: table.shape[1]])
        return pd.DataFrame(table, regimes, terms, copy=True)


def interval_table(breaks: BreakColumns, index: pd.Index) -> pd.DataFrame:
    """Tabulate the breaks' intervals, as positions and as labels of ``index``."""
    columns = {
        "lower": breaks.lower_row + 1,
        "upper": breaks.upper_row + 1,
        "lower_date": index[breaks.lower_row].to_flat_index(),
        "upper_date": index[breaks.upper_row].to_flat_index(),
        "clipped": breaks.clipped,
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, len(breaks.row) + 1, name="break"))


def coefficient_table(coefficients: CoefficientColumns) -> pd.DataFrame:
    """Tabulate the coefficients and their intervals by regime and term."""
    names = ("regime", "term", "estimate", "std_error", "lower", "upper")
    table = pd.DataFrame({name: getattr(coefficients, name) for name in names})
    return table.set_index(["regime", "term"])


def _selection_table(analysis: Analysis) -> pd.DataFrame:
    candidates, selection = analysis.candidates, analysis.selection
    columns = {
        "breaks": np.arange(candidates.ssr.shape[1]),
        "ssr": np.where(candidates.perfect, 0.0, candidates.ssr)[0] * candidates.sample.variances,
        "optimal": candidates.optimal[0],
        **{name: criteria.criterion(name, candidates)[0] for name in criteria.NAMES},
        "statistic": selection.statistics[0],
        "p_value": selection.p_values[0],
    }
    table = pd.DataFrame(columns).iloc[candidates.counts]
    return table.assign(chosen=table["breaks"] == selection.counts[0])
