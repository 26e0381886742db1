"""The result of fitting one series."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbreak_dist.api.fit_record import FitRecord, coefficient_table, interval_table
from rbreak_dist.api.fit_summary import as_html, as_text
from rbreak_dist.api.prediction import predicted
from rbreak_dist.api.regressors import callers_names
from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.inference.estimates import Estimates, estimate, with_date_intervals
from rbreak_dist.core.inference.record import break_columns, coefficient_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DATES_SHOWN = 20


class Fit(FitRecord):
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
        Seasonal effects come last, and are the same in every regime.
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

    def break_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Give an interval for each break's date, of the kind that ``intervals`` chose.

        Returns
        -------
        pandas.DataFrame
            ``lower`` and ``upper`` as rows, ``lower_date`` and ``upper_date`` as labels, and
            ``clipped``, true where the interval was cut off at an end of the sample.
        """
        found = break_columns(self._analysis.design, self._estimates(level))
        return interval_table(found, self._observed.index)

    def coef_intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Give an interval for each coefficient, taking the dates as known.

        Returns
        -------
        pandas.DataFrame
            Indexed by regime and term, with ``estimate``, ``std_error``, ``lower`` and ``upper``.
        """
        return coefficient_table(coefficient_columns(self._analysis.design, self._estimates(level)))

    def predict(self, z: Any = None, steps: int | None = None) -> Any:
        """Forecast the periods after the series, by the coefficients of its last regime.

        The trend and the season run on, and lags are fed their own forecasts.

        Parameters
        ----------
        z : array or frame, optional
            The regressors, a row for each period; for a formula, a frame with its columns. If it
            has dates, those are the periods.
        steps : int, optional
            How many periods, in a model without regressors; one by default.

        Returns
        -------
        array or pandas.Series
            A Series if y had labels. NaN where a regressor is missing, or where a term that was
            zero throughout the last regime is not.

        Examples
        --------
        >>> import rbreak_dist as rb
        >>> y = pd.Series([1.0, 2.0] * 20 + [7.0, 8.0] * 20, index=range(1941, 2021))
        >>> rb.fit(y, breaks=1, pvalue="none").predict(steps=2).round(2).to_dict()
        {2021: 7.5, 2022: 7.5}
        """
        return predicted(self, z, steps, callers_names())

    def summary(self) -> str:
        """Write the dates, the coefficients and the tests out like a table in a paper."""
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
        dates = ", ".join(self._observed.spelled(self.breaks[:_DATES_SHOWN]))
        dates += ", ..." * (len(self.breaks) > _DATES_SHOWN)
        found = counted(len(self.breaks), "break") + f" at {dates}" * bool(dates)
        return f"<Fit of {self._observed.name!r}: {found}; p-value {self.p_value:.3g}>"

    def _repr_html_(self) -> str:
        return as_html(self)

    def _estimates(self, level: float) -> Estimates:
        candidates = self._analysis.candidates
        found = estimate(candidates, np.array([0]), len(self.breaks), level=level)
        return with_date_intervals(candidates, found, level)
