"""Some series on the panel's calendar, and their least-squares fits between given dates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any, Self

import numpy as np

from rbreak_dist.core.base.unit_root import is_near_unit_root
from rbreak_dist.core.common_breaks.sums import Sums, dot, ratio
from rbreak_dist.core.model.terms import Constant, Terms
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

# What is left of a column, as a share of its size, when it is only rounding error.
_DEPENDENT = 1e-12
_BACKFITS = 4
_FENCE = 3.0
_PERSISTENT = 0.9
_NEAR_UNIT_ROOT = 10.0


@dataclass(frozen=True)
class Regimes:
    """A partition of the calendar, with the pooled slopes (regimes, terms) if there are any."""

    edges: tuple[int, ...]
    """0, the first date of each later regime, and the number of dates."""
    slopes: Floats | None = None

    @property
    def spans(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.edges)]

    @property
    def cuts(self) -> tuple[int, ...]:
        return self.edges[1:-1]


@dataclass(frozen=True)
class Block:
    """Arrays of (series, dates), with zeros where a series has no usable row."""

    terms: Terms
    x: Floats
    """(terms, series, dates)."""
    y: Floats
    seen: Flags
    phases: Ints | None = None
    """Each row's place in its seasonal cycle."""

    @classmethod
    def of_series(cls, y: Floats, trend: bool = False) -> Self:
        """Make a block of series that have no gaps, with a constant and perhaps a trend."""
        seen = np.ones(y.shape, bool)
        x = np.arange(1.0, y.shape[1] + 1) ** np.arange(1 + trend)[:, None, None] * seen
        return cls(Terms.of(trend=trend), x, y, seen)

    def total(self, function: Callable[..., Sums], *arguments: Any) -> Sums:
        """Serve as a ``Panel`` of these series alone."""
        return function(self, *arguments)

    @property
    def whole(self) -> Regimes:
        return Regimes((0, self.y.shape[1]))

    @property
    def n_intercepts(self) -> int:
        return int(Constant() in self.terms.parts)

    @cached_property
    def counts(self) -> Ints:
        return np.asarray(self.seen.sum(1))

    @cached_property
    def is_full(self) -> bool:
        return bool(self.seen.all())

    @cached_property
    def previous(self) -> Ints:
        """The date of the usable row before each one; -1 if there is none, and in gaps."""
        if self.is_full:
            return np.broadcast_to(np.arange(-1, self.seen.shape[1] - 1), self.seen.shape)
        dates = np.where(self.seen, np.arange(self.seen.shape[1]), -1)
        previous = np.full(dates.shape, -1)
        np.maximum.accumulate(dates[:, :-1], axis=1, out=previous[:, 1:])
        previous[~self.seen] = -1
        return previous

    @cached_property
    def floor(self) -> Floats:
        """The sum of squares that rounding alone leaves in a series' residuals."""
        return _DEPENDENT**2 * dot(self.y, self.y)

    def linked(self, regimes: Regimes) -> Flags:
        """Mark the rows that follow another of their regime."""
        return np.asarray(self.previous >= np.repeat(regimes.edges[:-1], np.diff(regimes.edges)))

    def lagged(self, values: Floats) -> Floats:
        """Give the value in the usable row before; it means nothing where ``previous`` is -1."""
        if self.is_full:
            return np.roll(values, 1, axis=-1)
        return np.take_along_axis(values, np.broadcast_to(self.previous, values.shape), axis=-1)

    def centred(self, values: Floats, regimes: Regimes) -> Floats:
        """Take out each regime's mean."""
        left = np.empty(self.y.shape)
        for span in regimes.spans:
            some, seen = values[:, span], self.seen[:, span]
            means = ratio(np.ascontiguousarray(some).sum(1), seen.sum(1))
            np.subtract(some, means[:, None], out=left[:, span])
        return left if self.is_full else left * self.seen

    def adjusted(self, regimes: Regimes) -> Self:
        """Take out each series' seasonal pattern, which is backfitted with its own regimes."""
        if self.phases is None:
            return self
        period = int(self.phases.max()) + 1
        cells = self.phases + period * np.arange(len(self.y))[:, None]
        counts = np.bincount(cells.ravel(), self.seen.ravel())
        y = self.y
        for _ in range(_BACKFITS):
            sums = np.bincount(cells.ravel(), residuals(self.x, y, regimes).ravel())
            y = y - ratio(sums, counts)[cells] * self.seen
        return replace(self, y=y, phases=None)

    def residuals(self, regimes: Regimes) -> Floats:
        """Fit each regime, and give zeros for a series that this fits perfectly."""
        x, y = self.own_part(regimes)
        left = (
            self.centred(y, regimes)
            if len(x) == self.n_intercepts == 1
            else residuals(x, y, regimes)
        )
        left[dot(left, left) <= self.floor] = 0
        return left

    def own_part(self, regimes: Regimes) -> tuple[Floats, Floats]:
        """Give the terms that each series fits itself, and what is left of y for them."""
        if regimes.slopes is None:
            return self.x, self.y
        by_date = np.repeat(np.nan_to_num(regimes.slopes), np.diff(regimes.edges), axis=0).T
        shared = self.x[self.n_intercepts :] * by_date[:, None]
        return self.x[: self.n_intercepts], self.y - sum(shared)

    def deviations(self, residuals: Floats) -> Floats:
        """Give each series' root mean square."""
        return np.sqrt(ratio(dot(residuals, residuals), self.counts))

    def winsorised(self, values: Floats) -> Floats:
        """Pull outliers in to Tukey's outer fences.

        That is not done where half of the values are the same, nor to a persistent series, in
        which it would leave a flat stretch.
        """
        ordered = np.sort(np.where(self.seen, values, np.inf), axis=1)
        quarter = self.counts // 4
        places = np.column_stack([quarter, np.maximum(self.counts - 1 - quarter, 0)])
        quartiles = np.take_along_axis(ordered, places, axis=1)
        low, high = np.where(self.counts[:, None] > 0, quartiles, 0).T[..., None]
        is_spread = high - low > 1e-6 * self.deviations(values)[:, None]
        passes = self.roots(values, self.whole)[1, :, None] < _PERSISTENT
        reach = np.where(is_spread & passes, _FENCE * (high - low), np.inf)
        return np.asarray(np.clip(values, low - reach, high + reach) * self.seen)

    def moves(self, values: Floats) -> tuple[Floats, Floats]:
        """Give the absolute changes from row to row, and each series' robust mean of them."""
        linked = self.previous >= 0
        moves = np.abs(values - self.lagged(values)) * linked
        usual = np.full(len(moves), np.inf)
        for _ in range(3):
            usual = ratio(dot(np.minimum(moves, 4 * usual[:, None]), np.ones(1)), linked.sum(1))
        return moves, usual

    def wanders(self, roots: Floats) -> Flags:
        """Mark the series whose root, in so many rows, cannot be told from 1."""
        return (roots >= _PERSISTENT) & is_near_unit_root(roots, self.counts, _NEAR_UNIT_ROOT)

    def roots(self, residuals: Floats, regimes: Regimes, n_terms: int | Ints = 1) -> Floats:
        """Give AR(1) roots as (2, series): by least squares, and with Kendall's bias taken out."""
        lagged = self.lagged(residuals) * self.linked(regimes)
        root = np.clip(ratio(dot(lagged, residuals), dot(lagged, lagged)), -0.99, 1)
        bias = ratio(n_terms * len(regimes.spans) * (1 + root) + 2 * root, self.counts - 3)
        return np.stack([root, np.clip(root + bias, -0.99, 1)])

    def long_run_factors(self, roots: Floats) -> Floats:
        """Give the ratio of long-run variance to variance, which a finite series limits."""
        most = np.maximum(self.counts, 1) / 2
        return np.asarray(np.minimum((1 + roots) / np.maximum(1 - roots, 1e-9), most))


def orthonormalised(x: Floats) -> tuple[Floats, Floats]:
    """Factor (terms, series, dates) into Q of that shape and R (series, terms, terms).

    A term that depends on earlier ones gets zeros in Q and on R's diagonal.
    """
    basis, factor = np.empty(x.shape), np.zeros((x.shape[1], len(x), len(x)))
    for j, column in enumerate(x):
        norm = size = np.sqrt(dot(column, column))
        for k in range(j):
            factor[:, k, j] = dot(basis[k], column)
            column = column - factor[:, k, j, None] * basis[k]
        if j:
            norm = np.sqrt(dot(column, column))
        factor[:, j, j] = norm * (norm > _DEPENDENT * size)
        np.multiply(column, ratio(1.0, factor[:, j, j, None]), out=basis[j])
    return basis, factor


def project_out(basis: Floats, y: Floats) -> tuple[Floats, Floats]:
    """Give what an orthonormal basis leaves of y, and y's coordinates (terms, series) in it."""
    coordinates = np.empty(basis.shape[:2])
    for j, column in enumerate(basis):
        coordinates[j] = dot(column, y)
        y = y - coordinates[j, :, None] * column
    return y, coordinates


def solved(factor: Floats, coordinates: Floats) -> Floats:
    """Solve R b = c for each series, where c is (terms, series, ...); a dependent term gets 0."""
    result = np.zeros(coordinates.shape)
    along = (slice(None),) + (None,) * (coordinates.ndim - 2)
    for j in reversed(range(len(result))):
        known = sum(factor[:, j, k][along] * result[k] for k in range(j + 1, len(result)))
        result[j] = ratio(coordinates[j] - known, factor[:, j, j][along])
    return result


def residuals(x: Floats, y: Floats, regimes: Regimes) -> Floats:
    """Regress each series in each regime."""
    left = np.empty(y.shape)
    for span in regimes.spans:
        left[:, span] = project_out(orthonormalised(x[..., span])[0], y[:, span])[0]
    return left
