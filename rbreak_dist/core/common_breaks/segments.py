"""The exact least-squares dates for each count, from segment costs that add over the series."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.common_breaks.block import Block, Regimes, orthonormalised, residuals
from rbreak_dist.core.common_breaks.sums import Panel, Sums, dot, ratio
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.common_breaks import segments as kernels

MOST_SUMS = 40_000_000
"""The size of the table that each worker and the client hold, at 8 bytes a sum."""


@dataclass(frozen=True)
class Segments:
    """The regimes that a partition can hold; see ``kernels.common_breaks.segments``."""

    n_dates: int
    shortest: int
    most: int
    """The most breaks."""

    @cached_property
    def layout(self) -> tuple[Ints, Ints, Ints]:
        """The starts, the place of each one's first stop, and the stops."""
        cuts = np.arange(self.shortest, self.n_dates - self.shortest + 1 if self.most else 0)
        starts, stops = np.append(0, cuts), np.append(cuts, self.n_dates)
        firsts = np.searchsorted(stops, starts + self.shortest)
        if self.most < 2:
            firsts[1:] = len(cuts)
        return starts, firsts, stops

    @cached_property
    def offsets(self) -> Ints:
        _, firsts, stops = self.layout
        return np.append(0, np.cumsum(len(stops) - firsts))

    def cells(self, start: Ints | int, stop: Ints | int) -> Ints:
        """Find regimes in the table."""
        starts, firsts, stops = self.layout
        run = np.searchsorted(starts, start)
        return np.asarray(self.offsets[run] + np.searchsorted(stops, stop) - firsts[run])


@dataclass(frozen=True)
class Costs:
    """The panel's sum of squares in each segment."""

    segments: Segments
    ssr: Floats
    moments: Ints | None = None
    """For a pooled fit, the cross-products of the slopes' terms and y, as (pairs, cells)."""
    units: Floats | None = None
    """What each of those columns was divided by."""
    scale: float = 1.0
    """What the moments were multiplied by, to make them whole numbers."""

    def of(self, regimes: Regimes) -> float:
        """Give a partition's sum of squares."""
        edges = np.array(regimes.edges)
        return float(self.ssr[self.segments.cells(edges[:-1], edges[1:])].sum())

    def best(self, count: int) -> Regimes:
        """Give the partition with this many breaks that has the least sum of squares."""
        edges = [self.segments.n_dates]
        for k in range(count, 0, -1):
            edges.append(int(self._last_starts[k, edges[-1]]))
        return self.regimes((0, *reversed(edges)))

    def regimes(self, edges: tuple[int, ...]) -> Regimes:
        """Give a partition its pooled slopes; one that cannot be estimated is NaN."""
        if self.moments is None or self.units is None:
            return Regimes(edges)
        inverses, products = self.inverses(edges), self._matrices(edges)[-1, :-1].T
        slopes = (inverses @ products[..., None])[..., 0] * self.units[-1] / self.units[:-1]
        return Regimes(edges, np.where(np.diagonal(inverses, 0, 1, 2) > 0, slopes, np.nan))

    def inverses(self, edges: tuple[int, ...]) -> Floats:
        """Give each regime's pooled (X'X)⁻¹ in ``units``, with zeros for a dependent term."""
        matrices = self._matrices(edges)
        kept = _swept(matrices.copy(), _noise(self._matrices((0, edges[-1]))))[1]
        inverses = np.zeros((len(edges) - 1, len(kept), len(kept)))
        for j, inverse in enumerate(inverses):
            chosen = np.ix_(*[np.flatnonzero(kept[:, j])] * 2)
            inverse[chosen] = np.linalg.inv(matrices[..., j][chosen])
        return inverses

    def _matrices(self, edges: tuple[int, ...]) -> Floats:
        assert self.moments is not None
        assert self.units is not None
        cells = self.segments.cells(np.array(edges[:-1]), np.array(edges[1:]))
        return _unpacked(self.moments[:, cells], len(self.units)) / self.scale

    @cached_property
    def _last_starts(self) -> Ints:
        least = np.full((self.segments.most + 1, self.segments.n_dates + 1), np.inf)
        last = np.zeros(least.shape, np.int64)
        kernels.recurse(self.ssr, *self.segments.layout, least, last)
        return last


def own_costs(panel: Panel, segments: Segments, n_series: int) -> Costs:
    """Sum the series' own costs, each in units of its residual variance without breaks."""
    _check_size(segments, 1)
    scale = _fixed_scale(n_series * segments.n_dates)
    return Costs(segments, np.maximum(panel.total(_own, segments, scale)["table"][0], 0) / scale)


def pooled_costs(panel: Panel, segments: Segments, n_series: int, sizes: Floats) -> Costs:
    """Sum the cross-products within series, and fit the slopes of each segment to the totals.

    ``sizes`` are the largest ``pooled_sizes`` in the panel.
    """
    width = len(sizes)
    _check_size(segments, width * (width + 1) // 2)
    units = np.where(sizes > 0, sizes, 1.0)
    scale = _fixed_scale(n_series)
    moments = panel.total(_pooled, segments, units, scale)["table"]
    noise = _noise(_unpacked(moments[:, segments.cells(0, segments.n_dates), None], width))
    ssr = np.empty(moments.shape[1])
    for start in range(0, len(ssr), step := 1 + 2**20 // width**2):
        some = slice(start, start + step)
        ssr[some] = _swept(_unpacked(moments[:, some], width), noise)[0]
    return Costs(segments, np.maximum(ssr, 0) / scale * units[-1] ** 2, moments, units, scale)


def pooled_sizes(block: Block) -> Floats:
    """Give a power of two above the norm, about any series' mean, of each slope's term and y."""
    columns = _within(block)
    # The margin keeps a norm that is a power of two from depending on its last digit.
    norms = 1.01 * np.sqrt(dot(columns, columns).max(axis=1))
    return np.asarray(np.ldexp(1.0, np.frexp(norms)[1]) * (norms > 0))


def _fixed_scale(bound: int) -> float:
    """Give the power of two by which sums up to ``bound`` just fit in 63 bits."""
    return 2.0 ** (61 - math.ceil(math.log2(bound)))


def _own(block: Block, segments: Segments, scale: float) -> Sums:
    block = block.adjusted(block.whole)
    left = block.residuals(block.whole)
    y = left * ratio(1.0, block.deviations(left))[:, None]
    columns = np.concatenate([orthonormalised(block.x)[0], y[None]])
    return _table(columns, len(block.x), segments, scale)


def _pooled(block: Block, segments: Segments, units: Floats, scale: float) -> Sums:
    columns = np.concatenate([block.x[: block.n_intercepts], _within(block) / units[:, None, None]])
    return _table(columns, block.n_intercepts, segments, scale)


def _within(block: Block) -> Floats:
    own = block.n_intercepts
    columns = [*block.x[own:], block.adjusted(block.whole).y]
    left = np.stack([residuals(block.x[:own], column, block.whole) for column in columns])
    # A term that never moves within a series leaves rounding error, which must not be fitted.
    left[dot(left, left) <= 1e-24 * dot(np.stack(columns), np.stack(columns))] = 0
    return left


def _table(columns: Floats, own: int, segments: Segments, scale: float) -> Sums:
    width = len(columns) - own
    table = np.zeros((width * (width + 1) // 2, segments.offsets[-1]), np.int64)
    kernels.add_moments(np.ascontiguousarray(columns), own, *segments.layout, scale, table)
    return {"table": table}


def _unpacked(moments: Ints, width: int) -> Floats:
    matrices = np.empty((width, width, moments.shape[1]))
    rows, columns = np.tril_indices(width)
    matrices[rows, columns] = matrices[columns, rows] = moments
    return matrices


def _noise(whole: Floats) -> Floats:
    """Give each term the pivot at or under which it is dependent, from the moments of all dates."""
    return np.asarray(kernels.DEPENDENT * np.diagonal(whole[..., 0]))


def _swept(matrices: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Sweep the terms out of (columns, columns, ...) in place: y's SSR, and which were kept."""
    kept = np.empty((len(matrices) - 1, *matrices.shape[2:]))
    for p in range(len(kept)):
        kept[p] = matrices[p, p] > noise[p]
        column = matrices[p + 1 :, p]
        matrices[p + 1 :, p + 1 :] -= column[:, None] * (column * ratio(kept[p], matrices[p, p]))
    return matrices[-1, -1], kept


def running_ssr(columns: Floats) -> Floats:
    """Give the SSR of the last of (columns, series, dates) on the others, up to each date."""
    sums = np.cumsum(columns[:, None] * columns, axis=-1)
    diagonal = np.arange(len(columns))
    return _swept(sums, kernels.DEPENDENT * sums[diagonal, diagonal])[0]


def _check_size(segments: Segments, n_pairs: int) -> None:
    if (size := n_pairs * int(segments.offsets[-1])) > MOST_SUMS:
        raise InputError(
            f"{counted(segments.n_dates, 'date')} in regimes of at least {segments.shortest:,} "
            f"need a table of {size:,} sums, past the limit of {MOST_SUMS:,}; use a larger trim "
            "or max_breaks=1, or take fewer dates, such as one a week"
        )
