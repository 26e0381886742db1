"""Stretches in which a positive series stands at zero or at a fill value.

They say nothing about its noise, trend or scale, so they are left out of the model and listed.
"""

import numpy as np

from rbreak_dist.core.scan.importance import Yardstick
from rbreak_dist.core.scan.shock_shapes import Shock
from rbreak_dist.core.state_space.series import is_constant, is_exact, middle
from rbreak_dist.kernels.base.arrays import Flags, Floats

# More rows or stretches than this are how the series is, such as a demand that is often zero.
_MOST_SHARE, _ROWS_FOR_A_STRETCH = 0.25, 40
# The least positive value has to be this share of the median, and more than a small count.
_GAP, _SMALL_COUNT = 0.02, 3


def outages_in(y: Floats) -> Flags:
    """Mark the runs of equal values up to zero, between values that are clearly positive."""
    down = y <= 0
    out = np.zeros(len(y), bool)
    if not 2 <= np.count_nonzero(down) <= _MOST_SHARE * len(y) or is_exact(y):
        return out
    up = y[~down]
    if (
        is_constant(up)
        or up.min() < _GAP * middle(up)
        or (up.min() <= _SMALL_COUNT and (up % 1 == 0).all())
    ):
        return out
    runs = _runs(down)
    for start, stop in runs if len(runs) <= max(len(y) // _ROWS_FOR_A_STRETCH, 2) else ():
        out[start:stop] = 0 < start < stop - 1 < len(y) - 1 and np.ptp(y[start:stop]) == 0
    return out


def outage_shocks(
    y: Floats, out: Flags, closed: Flags, band: Floats, yardstick: Yardstick
) -> list[Shock]:
    """Tell each outage as a spike, by the usable rows; ``band`` is (fitted, lower, upper)."""
    found, rows = [], (~closed).nonzero()[0]
    for start, stop in _runs(out[rows]):
        own = rows[start:stop]
        changes = y[own] - band[0, own]
        k = int(np.nanargmin(changes))
        change, expected = float(changes[k]), float(band[0, own[k]])
        error = max(float(band[2, own[k]] - band[1, own[k]]) / 4, 1e-9 * abs(change))
        percent = 100 * change / expected if y[own[k]] == 0 < expected else np.nan
        importance = yardstick.importance_at(
            expected, change, np.nansum(np.abs(changes)) / abs(change)
        )
        found.append(
            Shock(own[0], "spike", change, abs(change) / error, own[-1], percent, error, importance)
        )
    return found


def _runs(marked: Flags) -> list[list[int]]:
    """List the start and the stop of each run of marked rows."""
    return list(np.diff(marked, prepend=False, append=False).nonzero()[0].reshape(-1, 2).tolist())
