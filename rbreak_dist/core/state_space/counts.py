"""Small counts, and amounts that are often zero, as a negative binomial around a moving mean."""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import betainc

from rbreak_dist.core.state_space.series import middle
from rbreak_dist.kernels.base.arrays import Floats

# Larger whole numbers are as good as continuous; so are middling ones, unless nearly Poisson.
_LARGEST_MEDIAN, _SMALL_MEDIAN, _NEARLY_POISSON = 300, 40, 2.0
# Poisson counts have a variance equal to their mean. Much less is a rounded measurement.
_LEAST_DISPERSION = 0.4
_MANY_ZEROS = 0.15
_WINDOW = 41


def are_counts(y: Floats, period: int) -> float:
    """Give the amount that counts as one, or 0 if values of at least zero are no counts."""
    is_whole = bool(y[0] % 1 == 0 and (y % 1 == 0).all())
    if is_whole and middle(y) <= _LARGEST_MEDIAN:
        lags = [lag for lag in (1, period) if 0 < 2 * lag < len(y)]
        dispersion = min(
            np.mean((y[lag:] - y[:-lag]) ** 2) / np.mean(y[lag:] + y[:-lag]) for lag in lags
        )
        most = np.inf if middle(y) <= _SMALL_MEDIAN else _NEARLY_POISSON
        if dispersion < most:
            return 1.0 * bool(dispersion > _LEAST_DISPERSION)
    if y.min() > 0:
        return 0.0
    is_zero = y == 0
    if (
        is_whole
        and is_zero.mean() > 0.05
        and np.quantile(y[~is_zero], 0.1) < 0.1 * middle(y[~is_zero])
    ):
        # They grew from nothing, as in an epidemic.
        return 1.0
    # Zeros that come in a few long runs are a series that had not begun, or had ended.
    if is_zero.mean() < _MANY_ZEROS or np.count_nonzero(np.diff(is_zero)) < 0.1 * len(y):
        return 0.0
    return middle(y[~is_zero]) / 5


def tail_chances(counts: Floats, roots: Floats, seasonal: Floats) -> Floats:
    """Give each count's chance of one as far out on its own side.

    ``roots`` are the square roots of the counts, and ``seasonal`` is their season.
    """
    width = min(_WINDOW, len(counts))
    pattern = np.maximum(uniform_filter1d(roots - seasonal, width) + seasonal, 0.05 * roots.mean())
    pattern = pattern**2
    # One vast count must not vouch for itself, through its mean or through the dispersion.
    capped = np.minimum(counts, pattern * (2 * np.quantile(counts / pattern, 0.99) + 1))
    others = width * uniform_filter1d(capped, width) - capped + capped.mean()
    mean = np.maximum(pattern * others / (width * uniform_filter1d(pattern, width)), 1e-9)
    excess = ((capped - mean) ** 2 - mean) / (mean + counts.mean()) ** 2
    excess = np.minimum(excess, np.sort(excess)[-2 - len(counts) // 200])
    size = 1 / max(excess.sum() / ((mean / (mean + counts.mean())) ** 2).sum(), 1e-4)
    chance = size / (size + mean)
    upper = np.where(counts > 0, betainc(np.maximum(counts, 1e-9), size, 1 - chance), 1)
    return np.asarray(np.minimum(upper, betainc(size, counts + 1, chance)))
