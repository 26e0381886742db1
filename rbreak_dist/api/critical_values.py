"""``rb.critical_values``: one null distribution, by simulation."""

from typing import TYPE_CHECKING, get_args

import numpy as np

from rbreak_dist.core.base.errors import InputError, suggestion
from rbreak_dist.core.model.restrictions import Restriction
from rbreak_dist.core.nulls.distribution import LEVELS, Null, Statistic
from rbreak_dist.core.nulls.options import CritvalOptions
from rbreak_dist.core.nulls.simulation import plan, run_chunk
from rbreak_dist.core.nulls.table import grid_of
from rbreak_dist.jobs.spread import spread_over

if TYPE_CHECKING:
    from distributed import Client
    from matplotlib.axes import Axes


class NullDistribution(Null):
    """A test's distribution without a break, on the scale of `Fit.sup_f`.

    Bai and Perron's tables are q times these values. It has ``draws``, ``quantile(p)``,
    ``std_error(p)``, ``p_value(f)`` and ``plot()``.
    """

    def plot(self, statistic: float | None = None, ax: "Axes | None" = None) -> "Axes":
        """Draw the distribution with its critical values, and an observed statistic if given."""
        from rbreak_dist.report.plots import plot_null

        critical = dict(zip(LEVELS, self.quantile(LEVELS), strict=True))
        return plot_null(self.draws, critical, statistic, self.title, ax)

    def _repr_html_(self) -> str:
        import pandas as pd

        columns = {"value": self.quantile(LEVELS), "std_error": self.std_error(LEVELS)}
        table = pd.DataFrame(columns, pd.Index(LEVELS, name="level")).round(3).to_html()
        return f"<p><b>{self.title}</b>, {len(self.draws):,} draws</p>{table}"


def critical_values(
    breaks: int,
    q: int = 1,
    *,
    trim: float = 0.15,
    restrict: str | Restriction | None = None,
    search: str = "exact",
    statistic: Statistic = "sup_f",
    reps: int = 2000,
    length: int = 500,
    seed: int = 0,
    client: "Client | None" = None,
) -> NullDistribution:
    """Simulate a test's distribution when there is no break.

    Parameters
    ----------
    breaks : int
        The number of breaks under the alternative. For UDmax and WDmax it is the most, and for
        the sequential test it is l + 1.
    q : int
        The number of terms.
    trim : float
        The shortest regime, as a share of the length.
    restrict : str or Restriction, optional
        In text, the terms are ``z1``, ``z2``, ... or any other q names.
    search : {"exact", "iterate", "pairs", "residual"}
        Use the search that gave the statistic: a better search has larger critical values.
    statistic : {"sup_f", "udmax", "wdmax", "sequential"}
    reps, length, seed : int
        The number of simulated series, their rows, and the seed. The first draws are the same
        for any ``reps``.
    client : distributed.Client, optional
        The cluster to use; it is never closed.

    Returns
    -------
    NullDistribution

    Examples
    --------
    >>> null = critical_values(1, reps=1000)
    >>> bool(8 < null.quantile(0.95) < 9.5), bool(null.p_value(20.0) < 0.01)
    (True, True)
    """
    if statistic not in get_args(Statistic):
        hint = suggestion(str(statistic), get_args(Statistic))
        raise InputError(f"unknown statistic {statistic!r}; {hint}")
    options = CritvalOptions(
        q=q,
        breaks=breaks,
        trim=trim,
        restrict=restrict,
        search=search,
        reps=reps,
        length=length,
        seed=seed,
    )
    if len(options.q) * len(options.breaks) * len(options.trim) > 1:
        raise InputError("give one value each for breaks, q and trim; rbreak critvals runs a grid")
    simulation = grid_of(options, [statistic]).simulation
    draws = np.vstack(spread_over(client, run_chunk, plan(options.reps), simulation))
    return NullDistribution(statistic, options.breaks[0], draws)
