"""``rb.partitions``: the best dates for every count of breaks, and nothing else."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rbreak_dist.api.arrays import regressors, response
from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.model.design import constant_column, infinities
from rbreak_dist.core.model.options import checked_trim
from rbreak_dist.core.model.sample import refusal
from rbreak_dist.core.model.terms import Terms
from rbreak_dist.core.model.trimming import room_for
from rbreak_dist.core.search.unrestricted import partition_series
from rbreak_dist.kernels.base.basis import USABLE, standardise

_WHOLE = (int, np.integer)


@dataclass(frozen=True)
class Partitions:
    """``breaks[m]`` and ``ssr[m]`` are the best dates with m breaks and their SSR."""

    breaks: tuple[tuple[int, ...], ...]
    ssr: tuple[float, ...]


@lru_cache(maxsize=256)
def _layout(
    const: bool, z_names: tuple[str, ...], trim: float, length: int, max_breaks: int
) -> tuple[tuple[str, ...], int, int]:
    """Give the terms' names, the shortest regime and the most breaks."""
    terms = Terms.of(const, z_names=z_names).checked().names
    return terms, *room_for(trim, length, len(terms), max_breaks, min(max_breaks, 1))


def partitions(
    y: Any, z: Any = None, *, max_breaks: int = 5, trim: float = 0.15, const: bool = True
) -> Partitions:
    """Find the least-squares dates for 0 to ``max_breaks`` breaks, without any inference.

    Parameters
    ----------
    y : array or pandas.Series
        Rows are taken in the order given. Those with a missing value are left out.
    z : array or pandas.DataFrame, optional
        Regressors. A constant column among them is the intercept.
    max_breaks : int
        Lowered to what the trimming allows.
    trim : float or int
        The shortest regime, as a share of the usable rows or as a count.
    const : bool
        Fit a constant.

    Returns
    -------
    Partitions
        Each break is the last row of the old regime, counted from 1 in the caller's rows.

    Examples
    --------
    >>> found = partitions([0, 1] * 10 + [5, 6] * 10)
    >>> found.breaks[1], round(found.ssr[0]), round(found.ssr[1])
    ((20,), 260, 10)
    """
    # This is called in tight loops, so it goes to the kernels without building options or batches.
    if not isinstance(max_breaks, _WHOLE) or not 0 <= max_breaks <= limits.MAX_BREAKS:
        raise InputError(
            f"max_breaks={max_breaks!r} is not valid: give a whole number from 0 to "
            f"{limits.MAX_BREAKS}"
        )
    trim = trim if type(trim) is float and 0 < trim <= 0.5 else checked_trim(trim)
    values = response(y)
    columns, names = regressors(z, y, len(values))
    complete, rows = np.isfinite(values), None
    if names:
        complete &= np.isfinite(columns).all(axis=1)
    if np.count_nonzero(complete) < len(values):
        for message in infinities(values, columns, names, np.array([0, len(values)])).values():
            raise InputError(message)
        rows = np.flatnonzero(complete)
        values, columns = values[rows], columns[rows]
    const = bool(const) and not (
        names and constant_column(columns, np.array([0, len(values)]))[0] >= 0
    )
    terms, shortest, most = _layout(const, names, trim, len(values), int(max_breaks))

    data, factor = np.empty((len(terms) + 1, len(values))), np.zeros((len(terms) + 1,) * 2)
    data[0], data[-1] = 1.0, values
    if names:
        data[const:-1] = columns.T
    verdict, perfect = standardise(data, factor)
    if verdict != USABLE:
        raise refusal(terms, factor, verdict)
    edges, regime_ssr = partition_series(data, not names, shortest, most)
    positions = (edges if rows is None else rows[edges - 1] + 1).tolist()
    variance, breaks, totals = factor.item(-1) ** 2, [], []
    for stop, ssr in enumerate(map(sum, regime_ssr.tolist()), 1):
        breaks.append(tuple(positions[stop - 1][1:stop]))
        totals.append(ssr * variance if ssr > perfect else 0.0)
    return Partitions(tuple(breaks), tuple(totals))
