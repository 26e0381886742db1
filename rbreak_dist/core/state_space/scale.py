"""The scale on which a series is modelled: its values, their root, or their logarithm.

The choice is by the Box-Cox likelihood of the whole series, as a trend, a season and noise.
"""

from math import log
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.state_space.counts import are_counts
from rbreak_dist.core.state_space.series import Series, middle
from rbreak_dist.core.state_space.smoothing import PILOT_NOISES
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.box_cox import robust_deviance
from rbreak_dist.kernels.state_space.robust import median_season

LOG_PRICE = 1.0
# Where there is steady growth or a season, logs have to beat this power, so they win if the
# likeliest one is under about 0.65. Growing series often get steadier, which a likelihood with one
# variance takes for a higher power.
_LENIENT_RIVAL = 1.3
# Other series, such as interest rates, need this much evidence against their values. If their logs
# are spread wider than this, the likeliest power must also be under about 0.15.
_CLEAR, _WIDE = 5.0, 0.3
# Up to this share of zeros are outages, and no reason against logs.
_MOST_ZEROS = 0.06
# So many times the median is a fill value.
_FILL = 1e15
# Logs whose sum of squares is less than this are as good as a line in the values.
_IMMATERIAL = 0.5
# The root of a count plus this has a nearly constant variance (Anscombe 1948).
_ANSCOMBE = 0.375


class Scale(NamedTuple):
    """A power of 1, ½ or 0, where 0 stands for the logarithm."""

    power: float = 1.0
    knee: float = 0.0
    """A logarithm goes on as a line below this value. A root is taken of the value plus it."""

    @property
    def is_log(self) -> bool:
        return self.power == 0

    @property
    def is_root(self) -> bool:
        return self.power == 0.5

    @property
    def one(self) -> float:
        """In counts, the amount that counts as one; and else 0."""
        return self.knee / _ANSCOMBE * self.is_root

    def forward(self, y: Floats) -> Floats:
        """Put values on this scale."""
        if self.is_root:
            return np.asarray(np.sign(y + self.knee) * np.sqrt(np.abs(y + self.knee)))
        if not self.is_log:
            return y
        above = np.maximum(y, self.knee)
        return np.asarray(np.log(above) + np.minimum(y / above - 1, 0))

    def inverse(self, x: Floats, variance: Floats | float = 0.0) -> Floats:
        """Give values in the series' units. Under a root, the mean depends on the variance."""
        if self.is_root:
            return np.asarray(np.maximum(np.maximum(x, 0) ** 2 + variance - self.knee, 0))
        if not self.is_log:
            return x
        excess = x - log(self.knee)
        return np.where(excess < 0, self.knee * (1 + excess), np.exp(np.minimum(x, 709)))

    def derivative(self, x: Floats) -> Floats:
        """Tell how far the series moves for one unit of this scale."""
        if self.is_log:
            return np.asarray(np.maximum(self.inverse(x), self.knee))
        return np.asarray(2 * np.maximum(x, self.knee**0.5) if self.is_root else np.ones_like(x))


def log_scale(y: Floats) -> Scale:
    """Give the logarithm that is exact for all positive values."""
    return Scale(0.0, float(y[y > 0].min()))


def may_be_logged(y: Floats) -> bool:
    """Tell whether values are positive, but for a few zeros or fill values."""
    others = np.count_nonzero(y <= 0)
    if not others or others > max(_MOST_ZEROS * len(y), 1):
        return not others
    # Values that merely cross zero come close to it.
    return bool(y.min() == 0 or y[y > 0].min() > 0.1 * middle(y))


def choose_scale(series: Series, period: int, with_logs: bool) -> Scale:
    """Choose the scale of a series that varies; ``period`` is the season that it may have."""
    y = series.y
    one = are_counts(y, period) if y.min() >= 0 else 0
    plain = Scale(0.5, _ANSCOMBE * one) if one else Scale()
    if not with_logs or not may_be_logged(y):
        return plain
    typical = middle(y)
    if (
        not one
        and (wild := (y <= 0) | (y > _FILL * typical)).any()
        and wild.mean() <= _MOST_ZEROS + 1 / len(y)
    ):
        # Zeros and fill values have no say in the choice.
        return log_scale(y) if choose_scale(series.take(~wild), period, True).is_log else plain
    logged = log_scale(y)
    logs = logged.forward(y)
    logs -= logs.sum() / len(y)
    if logs.max() > 300:
        return logged

    if not plain.is_root and logs @ logs < _IMMATERIAL:
        return plain

    def adjusted(power: float) -> Floats:
        # With a geometric mean of 1, the Jacobians are all the same.
        values = np.expm1(power * logs) / power if power else logs
        if 0 < 3 * period <= len(y):
            return values - median_season(series.on_local_grid(values), period)[series.cells]
        return values

    rest, time = adjusted(0), series.clock - series.clock.sum() / len(y)
    own, variance = robust_deviance(rest, PILOT_NOISES), float(rest @ rest / len(y))

    def beats(power: float, margin: float) -> bool:
        return own + margin < robust_deviance(adjusted(power), PILOT_NOISES)

    if plain.is_root:
        return logged if beats(0.5, LOG_PRICE) else plain
    grows = (time @ rest) ** 2 > 0.7 * (time @ time) * len(y) * variance
    has_season = np.abs(logs - rest).sum() > 0.4 * np.abs(rest[1:] - rest[:-1]).sum()
    if grows or has_season:
        lead = robust_deviance(adjusted(1), PILOT_NOISES) - own
        # Far from a quadratic, the likelihood may be poor at both ends and good at 1.
        is_close = lead > -0.5 * len(y) * min(variance, 0.1)
        is_logged = lead > LOG_PRICE or (is_close and beats(_LENIENT_RIVAL, LOG_PRICE))
        return logged if is_logged else plain
    is_clear = beats(1, _CLEAR) and (
        variance < _WIDE**2 or beats(0.5, 0.2 * len(y) * min(variance, 0.55))
    )
    return logged if is_clear else plain
