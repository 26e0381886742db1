"""Which series can take part in a panel's fit."""

from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.common_breaks.options import CommonBreaksOptions
from rbreak_dist.core.model.terms import NO_SEASON, season_lengths, usable_rows
from rbreak_dist.kernels.base.arrays import Flags, Ints

_LARGEST = 1e100


@dataclass(frozen=True)
class Screening:
    """One entry for each series of a batch. A refused one has a message."""

    message: list[str]
    warnings: list[tuple[str, ...]]
    n_obs: Ints
    n_missing: Ints
    first_row: Ints
    last_row: Ints

    @property
    def refused(self) -> Flags:
        return np.array(list(map(bool, self.message)), bool)


def screen(batch: Batch, options: CommonBreaksOptions) -> Screening:
    """Refuse the series that are too short, constant or out of range."""
    rows = usable_rows(batch, options.lags)
    bounds = np.searchsorted(rows, batch.offsets)
    n_obs, padded = np.diff(bounds), np.append(rows, -1)
    periods = season_lengths(batch, options.season)
    n_own = int(options.const) if options.pooled else len(options.terms(batch.z_names))
    least = n_own + 2 + 2 * periods

    lowest, highest, size = np.zeros((3, len(batch)))
    if len(starts := bounds[:-1][n_obs > 0]):
        y = batch.y[rows]
        lowest[n_obs > 0] = np.minimum.reduceat(y, starts)
        highest[n_obs > 0] = np.maximum.reduceat(y, starts)
        size[n_obs > 0] = np.maximum.reduceat(np.abs(batch.z[rows]).max(1, initial=0), starts)
    largest = np.maximum(-lowest, highest)
    # A series that never moves still says, of pooled slopes, that they are small.
    is_constant = (lowest == highest) & (not options.pooled)
    is_extreme = (np.maximum(size, largest) > _LARGEST) | ((largest > 0) & (largest < 1 / _LARGEST))
    lacks_season = (periods == 0) & bool(options.season)

    message = [""] * len(batch)
    for i in np.flatnonzero((n_obs < least) | lacks_season | is_constant | is_extreme):
        if n_obs[i] < least[i]:
            message[i] = f"it has {counted(int(n_obs[i]), 'usable row')}, and needs {least[i]}"
        elif lacks_season[i]:
            message[i] = NO_SEASON
        elif is_constant[i]:
            message[i] = "it has the same value in every usable row"
        else:
            message[i] = (
                f"y or a regressor is larger than {_LARGEST:.0e}, or y is smaller than "
                f"{1 / _LARGEST:.0e}; change its units"
            )
    first, last = (np.where(n_obs > 0, padded[end], -1) for end in (bounds[:-1], bounds[1:] - 1))
    return Screening(message, [()] * len(batch), n_obs, np.diff(batch.offsets) - n_obs, first, last)
