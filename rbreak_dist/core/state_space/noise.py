"""The model's noise: an ARMA(2, 1) whose root may be 1."""

from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from rbreak_dist.kernels.base.arrays import Floats


class Arma(NamedTuple):
    """Two partial autocorrelations and the moving average's coefficient."""

    first: float = 0.0
    second: float = 0.0
    ma: float = 0.0

    @property
    def ar(self) -> tuple[float, float]:
        """The autoregressive coefficients."""
        return self.first * (1 - self.second), self.second

    @property
    def wanders(self) -> bool:
        """Whether it has a unit root."""
        return self.first == 1

    @property
    def spread(self) -> float:
        """Its standard deviation, in those of its innovations."""
        if self.wanders:
            return inf
        variance = 1 + self.ma * (self.ma + 2 * self.first)
        return sqrt(variance / (1 - self.first**2) / (1 - self.second**2))

    @property
    def long_run_variance(self) -> float:
        """2π times its spectrum at zero, in units of its innovations' variance."""
        return inf if self.wanders else ((1 + self.ma) / (1 - self.first) / (1 - self.second)) ** 2

    def response(self, impulses: Floats) -> Floats:
        """Follow impulses through the noise."""
        if not np.count_nonzero(impulses):
            return np.zeros(len(impulses))
        return np.asarray(lfilter([1, self.ma], [1, -self.ar[0], -self.ar[1]], impulses))
