"""The recursion for a long series: coarse grids rule out most dates before it runs on the rest.

Dates are taken in blocks, which are halved round by round. A block goes once the bound on every
partition with a break in it exceeds an SSR that is known for the same count.
"""

import math

import numpy as np

from rbreak_dist.core.base.progress import Progress
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.linear import factor_segment
from rbreak_dist.kernels.search import segments
from rbreak_dist.kernels.search.block_bounds import lower_tails, split_blocks
from rbreak_dist.kernels.search.recursion import best_next

_FIRST_BLOCKS = 256
_NARROWEST = 8
"""A round takes three passes, so blocks of fewer dates would cost more than they can save."""

_WIDEST = 1 / 8
"""As a share of the shortest regime, which must hold the rows that two blocks borrow from."""

_STEP = 2e7
"""Segments of one term between two looks at the clock, and at Ctrl-C."""


def can_prune(length: int, shortest: int) -> bool:
    """Tell whether regimes are long enough for a grid of a few thousand blocks."""
    return shortest * _WIDEST >= max(_NARROWEST, length / 4096)


def partition_long(data: Floats, shortest: int, most: int, edges: Ints, regime_ssr: Floats) -> None:
    """Do as ``recursion.partition``, and say how long it will take if that is long."""
    search = _Search(data, shortest, most)
    nodes, total = search.surviving_nodes(), search.sums[-1, -1]
    least = total
    if segments.keeps_digits(total, total, search.pivot, search.length):
        least = search.trace(nodes, segments.SUMS, edges)
    if not segments.keeps_digits(least, total, search.pivot, search.length):
        search.trace(nodes, segments.STABLE, edges)
    scratch, factor = np.empty(data.shape), np.empty((len(data),) * 2)
    for count in range(most + 1):
        for regime in range(count + 1):
            start, stop = edges[count, regime : regime + 2]
            regime_ssr[count, regime] = factor_segment(data, start, stop, scratch, factor)


class _Search:
    """One series and its running sums. Blocks are as in ``block_bounds``."""

    def __init__(self, data: Floats, shortest: int, most: int) -> None:
        self.data, self.shortest, self.most = data, shortest, most
        self.q, self.length = len(data) - 1, data.shape[1]
        self.sums = np.empty((len(data) * (len(data) + 1) // 2, self.length + 1))
        segments.running_sums(data, np.arange(self.length + 1), self.sums)
        self.pivot = segments.weakest_pivot(self.sums, self.q, shortest)
        self._known = np.full(most + 1, np.inf)
        """The least SSR met so far with each count."""

    def surviving_nodes(self) -> Ints:
        """Return 0, every date that may be in a best partition or tie with one, and T."""
        length, shortest = self.length, self.shortest
        alive = np.zeros(length + 1, dtype=bool)
        alive[shortest : length - shortest + 1] = True
        window = shortest - 2 * int(_WIDEST * shortest)
        pivot = segments.weakest_pivot(self.sums, self.q, window)
        # A block borrows as little as one row's worth, whose pivots must outweigh round-off.
        is_firm = pivot / shortest > 100 * segments.LOST_PIVOT * length
        if is_firm and can_prune(length, shortest):
            width = 2 ** int(math.log2(min(length / _FIRST_BLOCKS, _WIDEST * shortest)))
            slack = (self.most + 1) * 1e-13 * length**2 / pivot
            powers = [0.5, 0.75, 1.0]
            while width >= _NARROWEST:
                firsts = shortest + width * np.flatnonzero(alive[shortest::width])
                lasts = np.minimum(firsts + width - 1, length - shortest)
                blocks = np.column_stack([(0, 0), np.vstack([firsts, lasts]), (length, length)])
                shares = [(width / shortest) ** power / 2 for power in powers]
                excess = [self._excess(blocks, window, share) for share in shares]
                # Noise is bounded best by borrowing much, and a smooth misfit by borrowing little.
                if len(firsts) > 2 * _FIRST_BLOCKS:
                    powers = [powers[np.argmax([np.median(each) for each in excess])]]
                for i in np.flatnonzero(np.max(excess, axis=0) > slack).tolist():
                    alive[firsts[i] : lasts[i] + 1] = False
                width //= 2
        alive[[0, -1]] = True
        return np.flatnonzero(alive)

    def trace(self, nodes: Ints, path: int, edges: Ints) -> float:
        """Fill edges with the best dates among the nodes; return the least SSR of any count."""
        tails, sums = self._exact_tails(nodes, path), self.sums.take(nodes, axis=1)
        costs, scratch = np.empty(len(nodes)), segments.workspace(self.q, self.length, path)
        for count in range(self.most + 1):
            node, edges[count, count + 1] = 0, self.length
            for left in range(count, 0, -1):
                rows = nodes[node] + self.shortest, self.length - left * self.shortest + 1
                lo, hi = np.searchsorted(nodes, rows).tolist()
                segments.segment_costs(self.data, nodes, sums, scratch, path, node, lo, hi, costs)
                node = best_next(tails, left, costs, lo, hi)[0]
                edges[count, count + 1 - left] = nodes[node]
        return float(tails[1:, 0].min())

    def _excess(self, blocks: Ints, window: int, share: float) -> Floats:
        """Bound how far a break in each inner block leaves the SSR above the best for its count."""
        sums, (firsts, lasts) = self.sums, blocks
        ends, starts = sums.take(firsts, axis=1), sums.take(lasts, axis=1)
        ends[:, 1:-1] -= share * (ends[:, 1:-1] - sums[:, firsts[1:-1] - window])
        starts[:, 1:-1] += share * (sums[:, lasts[1:-1] + window] - starts[:, 1:-1])
        charges, dates = split_blocks(self.data, sums, blocks, starts, ends)
        self._known = np.minimum(self._known, self._exact_tails(dates, segments.SUMS)[1:, 0])

        mirrored = self.length - blocks[::-1, ::-1], -ends[:, ::-1], -starts[:, ::-1]
        heads = self._tails(*mirrored, charges[::-1].copy(), segments.SUMS)[:, ::-1]
        tails = self._tails(blocks, starts, ends, charges, segments.SUMS)
        # A count that no choice of these dates can hold rules out only what cannot hold it either.
        known, excess = np.minimum(self._known, 2.0 * self.length), np.full(len(charges), np.inf)
        for count in range(1, self.most + 1):
            bounds = (heads[1 : count + 1] + tails[count:0:-1]).min(axis=0)
            excess = np.minimum(excess, bounds + charges - known[count])
        return excess[1:-1]

    def _exact_tails(self, nodes: Ints, path: int) -> Floats:
        sums = self.sums.take(nodes, axis=1)
        return self._tails(np.vstack([nodes, nodes]), sums, sums, np.zeros(len(nodes)), path)

    def _tails(
        self, blocks: Ints, starts: Floats, ends: Floats, charges: Floats, path: int
    ) -> Floats:
        firsts, size = np.ascontiguousarray(blocks[0]), len(charges)
        reach = np.searchsorted(firsts, blocks[1] - self.shortest, side="right")
        tails = np.full((self.most + 2, size), np.inf)
        tails[0, -1] = 0.0
        step = _STEP / self.q**1.5 * (size / self.length / 10 if path == segments.STABLE else 1)
        progress = Progress(
            f"Searching {size - 2:,} dates in {self.length:,} rows",
            "a larger trim is quicker, and so is search='pelt' if breaks are many",
        )
        anchor, left = size - 1, np.cumsum(reach)
        while anchor:
            arrays = self.data, firsts, starts, ends
            anchor = lower_tails(*arrays, path, charges, reach, anchor, math.ceil(step), tails)
            progress.update(left[-1] - left[anchor], left[anchor])
        return tails
