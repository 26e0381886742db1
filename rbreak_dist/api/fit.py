"""``rb.fit``: the breaks of one series."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

from rbreak_dist.api.fit_input import given_series, known_dates
from rbreak_dist.api.fit_record import Observed
from rbreak_dist.api.fit_result import Fit
from rbreak_dist.api.regressors import callers_names
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.engine import analyse
from rbreak_dist.core.inference.record import record_of
from rbreak_dist.core.model.design import screen
from rbreak_dist.core.model.options import DEFAULT_TRIM, ModelOptions
from rbreak_dist.core.model.restrictions import Restriction
from rbreak_dist.jobs.cluster import Cluster
from rbreak_dist.jobs.second_core import compiling_ahead
from rbreak_dist.jobs.spread import spread_over
from rbreak_dist.store.null_cache import cached_draws

if TYPE_CHECKING:
    from distributed import Client

_DEFAULT = ModelOptions()


def fit(
    y: Any,
    z: Any = None,
    *,
    data: Any = None,
    breaks: int | str = "auto",
    at: Any = None,
    max_breaks: int = 5,
    trim: float = DEFAULT_TRIM,
    const: bool = True,
    trend: bool = False,
    lags: int = 0,
    season: bool | int = False,
    restrict: str | Restriction | None = None,
    search: str = "exact",
    max_nodes: int = _DEFAULT.max_nodes,
    restarts: int = 20,
    chains: int = 1,
    start: Sequence[int] | None = None,
    cov: str = "hac",
    prewhiten: bool = True,
    hetvar: bool = False,
    intervals: str = "likelihood",
    pvalue: str = "bootstrap",
    alpha: float = 0.05,
    seed: int = 0,
    client: "Client | None" = None,
) -> Fit:
    """Date the breaks in a regression, and say how sure they are.

    Parameters
    ----------
    y : array, Series (pandas or polars), xarray.DataArray or str
        An index of dates puts the rows in time order, and tells lags and the trend of gaps.
        Rows with a missing value are left out and counted. Text is a formula for formulaic, such
        as ``"y ~ x + C(crew)"``; it runs as Python code.
    z : array or frame, optional
        Regressors; unnamed ones are ``z1``, ``z2``, ... A constant column is the intercept.
        Categories and text become dummies. Dated rows are matched to y's by period.
    data : frame, optional
        The columns of a formula. Its index holds the dates; a polars frame's one date column does.
    breaks : int or {"auto", "sequential", "bai-perron", "bic", "lwz", "kt"}
        The number of breaks, or the rule that chooses it. Only ``"auto"`` keeps its level when
        the noise is persistent.
    at : date, int or a sequence of them, optional
        Known dates, or rows counted from 1, each the last of its old regime. There is then no
        search, and the test is Chow's.
    max_breaks : int
        The most breaks that a rule may choose; lowered to what the trimming allows.
    trim : float or int
        The shortest regime, as a share of the usable rows or as a count. With
        ``search="pelt"`` it is 5 rows unless given.
    const, trend, lags
        Terms before those of z: a constant, a trend in calendar time, and this many lags of y.
    season : bool or int
        Fit seasonal effects that do not break: ``True`` takes the cycle from the dates, and a
        number gives its rows.
    restrict : str or Restriction, optional
        Linear restrictions on the coefficients, such as ``"common(x); const[1] = const[3]"``.
    search : {"exact", "iterate", "pairs", "residual", "pelt"}
        Under restrictions: the proven global optimum, the Perron-Qu iteration, or that iteration
        with bootstrap restarts. Without them, ``"pelt"`` finds any number of breaks by
        ``"bic"`` or ``"lwz"``, and does not use ``max_breaks``.
    max_nodes : int
        The budget of the exact search. When it runs out, ``optimal`` is false.
    restarts, chains : int
        Restarts in each chain, and independent chains, for ``"pairs"`` and ``"residual"``.
    start : sequence of int, optional
        Break positions that a restricted search starts from.
    cov : {"hac", "iid"}
        The covariance of the estimates. ``prewhiten`` applies to ``"hac"`` only.
    hetvar : bool
        Give each regime its own variance.
    intervals : {"likelihood", "bai"}
        Intervals for the dates: by inverting the likelihood ratio, or from Bai's (1997) limit.
    pvalue : {"bootstrap", "asymptotic", "none"}
        How the p-value of "no break" is found. With ``at``, ``"asymptotic"`` takes it from the F
        distribution.
    alpha : float
        The level of the tests behind ``"auto"`` and ``"sequential"``.
    seed : int
        The seed of the bootstrap and the restarts.
    client : distributed.Client, optional
        A cluster for chains and simulated critical values; it is never closed.

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the data or the options are refused.

    Examples
    --------
    >>> import numpy as np, pandas as pd
    >>> y = pd.Series(np.random.default_rng(0).normal(size=100), index=range(1901, 2001))
    >>> y.loc[1948:] += 5
    >>> result = fit(y)
    >>> result.breaks, result.dates, result.p_value < 0.001
    ((47,), (1947,), True)
    >>> fit("y ~ 1", data=y.to_frame("y"), at=1950, pvalue="asymptotic").breaks
    (50,)
    """
    arguments = locals()
    chosen = {name: arguments[name] for name in ModelOptions.model_fields}
    const = const if isinstance(const, bool) else ModelOptions(const=const).const
    given = given_series(y, z, data, const, callers_names())
    options = ModelOptions(**chosen | {"const": given.const, "at": known_dates(at, given)})
    return fit_series(given.batch, given.observed, options, client)


def fit_series(batch: Batch, observed: Observed, options: ModelOptions, cluster: Cluster) -> Fit:
    """Fit a batch of one series, or raise the reason why it cannot be."""
    with compiling_ahead(options):
        screening = screen(batch, options)
        if not screening.designs:
            raise InputError(f"series {observed.name!r}: {screening.messages[0]}")
        spread = partial(spread_over, cluster)
        analysis = analyse(screening.designs[0], partial(cached_draws, spread=spread), spread)
    return Fit.of(record_of(batch, screening, [analysis]), analysis, observed)
