"""Residual diagnostics: signs that the fitted steps are not the whole story."""

from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.basis import series_of
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel

_PLAIN = 40.0
"""A Wald statistic that noise does not reach, even as the largest of many."""


@inner_kernel
def _rows_apart(own: Floats, regime: int, shortest: int, squares: float, moves: float) -> int:
    """Count the first rows of own, fewer than ``shortest``, whose level is plainly another.

    They lie in a regime of the given length. One row alone is an outlier, and counts as none.
    """
    mean = 0.0
    for t in range(regime):
        mean += own[t] / regime
    total, gain, rows, step = 0.0, 0.0, 0, 0.0
    for k in range(1, regime):
        total += own[k - 1] - mean
        shift = total * regime / (k * (regime - k))
        if total * shift > gain:
            gain, rows, step = total * shift, k, shift
    if not 1 < rows < shortest:
        return 0
    jump, left = own[rows] - own[rows - 1], max(squares - gain, 1e-12 * squares)
    root = max(0.0, 1.0 - (moves - jump**2 + (jump + step) ** 2) / (2 * left))
    return rows if gain * len(own) * (1 - root) > _PLAIN * left * (1 + root) else 0


@kernel
def signs_batch(
    packed: Floats,
    offsets: Ints,
    q: int,
    series: Ints,
    edges: Ints,
    shortest: Ints,
    residuals: Floats,
    signs: Floats,
) -> None:
    """Fill signs (4, series) for series with the given rows of edges.

    The signs are the residuals' lag-one correlation, as 1 − DW/2; the share of the no-break SSR
    that a straight line would explain; and the rows that stand apart within each trimmed end.
    """
    for place in range(len(series)):
        i = series[place]
        data, own = series_of(packed, offsets, i, q), residuals[offsets[i] : offsets[i + 1]]
        length = len(own)
        moves = squares = tilt = 0.0
        for t in range(length - 1):
            moves += (own[t + 1] - own[t]) ** 2
        for t in range(length):
            squares += own[t] ** 2
            tilt += (t - (length - 1) / 2) * data[q, t]
        signs[0, place] = 1.0 - moves / (2 * squares)
        signs[1, place] = 12 * (tilt / length) ** 2 / (length * length - 1.0)
        first, last = edges[place, 1], length - edges[place, -2]
        signs[2, place] = _rows_apart(own[::1], first, shortest[i], squares, moves)
        signs[3, place] = _rows_apart(own[::-1], last, shortest[i], squares, moves)
