"""Signs that a series drifts rather than steps."""

from rbreak_dist.kernels.arrays import Floats, Ints
from rbreak_dist.kernels.basis import series_of
from rbreak_dist.kernels.compiler import kernel


@kernel
def persistence_batch(
    packed: Floats, offsets: Ints, q: int, residuals: Floats, correlation: Floats, line: Floats
) -> None:
    """Fill, for each series, the lag-one correlation of its residuals, as 1 − DW/2, and the
    share of its no-break SSR that a straight line would explain."""
    for i in range(len(offsets) - 1):
        data, own = series_of(packed, offsets, i, q), residuals[offsets[i] : offsets[i + 1]]
        length = len(own)
        moves = squares = tilt = 0.0
        for t in range(length - 1):
            moves += (own[t + 1] - own[t]) ** 2
        for t in range(length):
            squares += own[t] ** 2
            tilt += (t - (length - 1) / 2) * data[q, t]
        correlation[i] = 1.0 - moves / (2 * squares)
        line[i] = 12 * (tilt / length) ** 2 / (length * length - 1.0)
