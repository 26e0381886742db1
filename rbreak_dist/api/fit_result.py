"""The result of fitting one series."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.engine import Analysis
from rbreak_dist.core.inference.estimates import Estimates, estimate
from rbreak_dist.core.search import criteria
from rbreak_dist.io.dates.periods import Periods
from rbreak_dist.kernels.base.arrays import Floats, Ints

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class Observed:
    """A series as its owner knows it, in time order."""

    name: str
    y: Floats
    index: pd.Index
    is_pandas: bool
    periods: Periods | None = None
    notes: tuple[str, ...] = ()

    def spelled(self, positions: Any) -> list[str]:
        """Write the dates of positions, counted from 1, as the stored tables do."""
        rows = np.asarray(positions, np.int64) - 1
        if self.periods is None or self.periods.timestamps(rows[:1]).null_count:
            return [str(label) for label in self.index[rows]]
        return list(self.periods.labels(rows).to_pylist())


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The breaks of one series, and the regression between them.

    Attributes
    ----------
    breaks : tuple of int
        The last row of each old regime, counted from 1 in the caller's rows, so that
        ``y[:breaks[0]]`` is the first regime. Rows with dates are counted in time order.
    dates : tuple
        The index labels of those rows; without an index, the same numbers.
    coef, stderr : pandas.DataFrame
        One row for each regime and one column for each term; NaN where not estimable.
    ssr, optimal, lower_bound
        The restricted sum of squared residuals, whether it is proven to be the global minimum,
        and a proven bound on that minimum.
    sup_f, p_value : float
        The F statistic at these dates, and the p-value of "no break", which allows for a count
        that was chosen from the data. NaN where there is none.
    fitted, resid : array or pandas.Series
        One value for each of the caller's rows; NaN in those that were left out.
    selection : pandas.DataFrame
        One row for each candidate count: its SSR, the criteria, and its test against more breaks.
    history : tuple of float
        With restarts, the best chain's SSR at its start and after each restart.
    n_obs, n_missing : int
        The rows that were used, and those that had a missing value.
    warnings : tuple of str
        Reasons to doubt the result.
    """

    breaks: tuple[int, ...]
    dates: tuple[Any, ...]
    coef: pd.DataFrame
    stderr: pd.DataFrame
    ssr: float
    optimal: bool
    lower_bound: float
    sup_f: float
    p_value: float
    fitted: Any
    resid: Any
    selection: pd.DataFrame
    history: tuple[float, ...]
    n_obs: int
    n_missing: int
    warnings: tuple[str, ...]
    _analysis: Analysis
    _observed: Observed

    @classmethod
    def of(cls, analysis: Analysis, observed: Observed, n_missing: int) -> "Fit":
        candidates, [found] = analysis.candidates, analysis.estimates
        count, variance = int(analysis.selection.counts[0]), candidates.sample.variances[0]
        breaks = analysis.design.rows[found.edges[0, 1:-1] - 1] + 1
        residuals = np.full(len(observed.y), np.nan)
        residuals[analysis.design.rows] = analysis.residuals
        ssr, optimal = float(found.ssr[0]), bool(candidates.optimal[0, count])
        left_out = (f"left out {counted(n_missing, 'row')} with a missing value",) * bool(n_missing)

        def by_regime(values: Floats) -> pd.DataFrame:
            regimes = pd.RangeIndex(1, count + 2, name="regime")
            return pd.DataFrame(values, regimes, list(candidates.sample.terms))

        def by_row(values: Floats, name: str) -> Any:
            return pd.Series(values, observed.index, name=name) if observed.is_pandas else values

        return cls(
            breaks=tuple(breaks.tolist()),
            dates=tuple(observed.index[breaks - 1].tolist()),
            coef=by_regime(found.coefficients[0]),
            stderr=by_regime(found.errors[0]),
            ssr=ssr,
            optimal=optimal,
            lower_bound=ssr if optimal else float(candidates.lower_bound[0, count] * variance),
            sup_f=float(found.sup_f[0]),
            p_value=float(analysis.selection.p_value[0]),
            fitted=by_row(observed.y - residuals, "fitted"),
            resid=by_row(residuals, "resid"),
            selection=_selection_table(analysis),
            history=tuple(float(s * variance) for s in candidates.history.get((0, count), ())),
            n_obs=len(analysis.design.rows),
            n_missing=n_missing,
            warnings=observed.notes + left_out + analysis.warnings[0],
            _analysis=analysis,
            _observed=observed,
        )

    def break_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Give an interval for each break's date (Bai 1997).

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper`` as rows, ``lower_date`` and ``upper_date`` as labels, and
            ``clipped``, true where the interval was cut off at an end of the sample.
        """
        found, index = self._estimates(level), self._observed.index
        lower, upper = self._positions(found.lower[0]), self._positions(found.upper[0])
        columns = {"lower": lower, "upper": upper}
        columns |= {"lower_date": index[lower - 1].to_flat_index()}
        columns |= {"upper_date": index[upper - 1].to_flat_index(), "clipped": found.clipped[0]}
        return pd.DataFrame(columns, pd.RangeIndex(1, len(lower) + 1, name="break"))

    def coef_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Give an interval for each coefficient, taking the dates as known.

        Returns
        -------
        pandas.DataFrame
            Indexed by regime and term, with ``estimate``, ``std_error``, ``lower`` and ``upper``.
        """
        found = self._estimates(level)
        values, margins = found.coefficients.ravel(), found.margins.ravel()
        columns = {"estimate": values, "std_error": found.errors.ravel()}
        columns |= {"lower": values - margins, "upper": values + margins}
        places = [self.coef.index, self.coef.columns]
        return pd.DataFrame(columns, pd.MultiIndex.from_product(places, names=["regime", "term"]))

    def summary(self) -> str:
        """Write the dates, the coefficients and the tests out like a table in a paper."""
        from rbreak_dist.api.fit_summary import as_text

        return as_text(self)

    def plot(self, kind: str = "series", ax: "Axes | None" = None) -> "Axes":
        """Draw the fit.

        Parameters
        ----------
        kind : {"series", "selection", "null"}
            The series with its regimes and the breaks' intervals; the SSR and the criteria by
            count; or the null distribution of the test with the observed statistic.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default, on a new figure.
        """
        from rbreak_dist.api.fit_plot import draw

        return draw(self, kind, ax)

    def __repr__(self) -> str:
        dates = ", ".join(self._observed.spelled(self.breaks))
        found = counted(len(self.breaks), "break") + f" at {dates}" * bool(dates)
        return f"<Fit of {self._observed.name!r}: {found}; p-value {self.p_value:.3g}>"

    def _repr_html_(self) -> str:
        from rbreak_dist.api.fit_summary import as_html

        return as_html(self)

    def _estimates(self, level: float) -> Estimates:
        return estimate(self._analysis.candidates, np.array([0]), len(self.breaks), level=level)

    def _positions(self, usable: Ints) -> Ints:
        """Turn rows counted from 1 among the usable ones into the caller's."""
        return self._analysis.design.rows[usable - 1] + 1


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
