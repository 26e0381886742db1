"""The recursion over blocks of dates, which bounds the SSR of every date in a block from below.

A regime's rows are shared out among three regressions, whose SSRs add up to no more than its own:
those between two blocks, and those within each block. The latter two borrow a little weight from
the rows beside them, which keeps them from fitting their own few rows too well. So as an end, a
block has the running sums at its first date less what it borrows, and as a start those at its last
date plus what it borrows. A block of one date that borrows nothing gives the SSR itself.
"""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import kernel
from rbreak_dist.kernels.search.recursion import push
from rbreak_dist.kernels.search.segments import SUMS, segment_costs, workspace


@kernel
def split_blocks(
    data: Floats, sums: Floats, blocks: Ints, starts: Floats, ends: Floats
) -> tuple[Floats, Ints]:
    """Return the least SSR of each block's two own regressions, and the date that gives it.

    blocks (2, n) has the first and last dates, the outermost blocks being row 0 and row T. sums
    has every row as a node, and its outermost columns serve as scratch.
    """
    size, length, origin, path = blocks.shape[1], data.shape[1], as_int(0), as_int(SUMS)
    charges, dates = np.empty(size), np.empty(size, np.int64)
    before, after = np.empty(length + 1), np.empty(length + 1)
    scratch = workspace(len(data) - 1, length, path)
    charges[0], charges[-1], dates[0], dates[-1] = 0.0, 0.0, 0, length
    for i in range(1, size - 1):
        lo, hi = blocks[0, i], blocks[1, i] + 1
        for pair in range(len(sums)):
            sums[pair, 0], sums[pair, length] = ends[pair, i], starts[pair, i]
        segment_costs(data, dates, sums, scratch, path, origin, lo, hi, before)
        segment_costs(data, dates, sums, scratch, path, length, lo, hi, after)
        charges[i] = np.inf
        for date in range(lo, hi):
            if before[date] + after[date] < charges[i]:
                charges[i], dates[i] = before[date] + after[date], date
    for pair in range(len(sums)):
        sums[pair, 0], sums[pair, length] = 0.0, ends[pair, -1]
    return charges, dates


@kernel
def lower_tails(
    data: Floats,
    nodes: Ints,
    starts: Floats,
    ends: Floats,
    path: int,
    charges: Floats,
    reach: Ints,
    anchor: int,
    work: int,
    tails: Floats,
) -> int:
    """Take blocks as ends from ``anchor`` down, for about ``work`` segments; return the next.

    tails[r, i] falls to the least cost after block i in r regimes. The blocks under reach[j] may
    start a regime that block j ends. starts is used up. Only the stable path reads the nodes.
    """
    costs, origin = np.empty(len(reach)), as_int(0)
    scratch = workspace(len(data) - 1, data.shape[1], path)
    while anchor > 0 and work > 0:
        for pair in range(len(starts)):
            starts[pair, anchor] = ends[pair, anchor]
        segment_costs(data, nodes, starts, scratch, path, anchor, origin, reach[anchor], costs)
        for regimes in range(1, len(tails)):
            rest = tails[regimes - 1, anchor] + charges[anchor]
            # The most regimes can only start at row 0.
            hi = reach[anchor] if regimes < len(tails) - 1 else min(reach[anchor], 1)
            if rest < np.inf:
                push(tails, regimes, costs, rest, origin, hi)
        anchor, work = anchor - 1, work - reach[anchor]
    return anchor
