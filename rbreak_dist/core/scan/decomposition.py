"""A fitted model as a path and a band to draw, in the series' own units."""

from math import inf, sqrt

import numpy as np
from scipy.signal import lfilter

from rbreak_dist.core.scan.analysis import Estimate
from rbreak_dist.core.scan.preparation import Prepared
from rbreak_dist.core.scan.volatility import Volatility
from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.state_space.kalman import IMPULSE, KINK, SPIKE, STEP

# Noise whose standard deviation is this many times its innovations' is drawn as if it wandered.
_PERSISTENT = 2.5


class Decomposition:
    """The parts of a series under one fit, and under its volatility's regimes if they count."""

    def __init__(self, series: Prepared, estimate: Estimate, regimes: Volatility | None) -> None:
        self.series, self.estimate, self.regimes = series, estimate, regimes
        r1, r2, self.ma = estimate.fit.noise.tolist()
        self.ar, self.wanders = (r1 * (1 - r2), r2), r1 == 1
        self.trends = bool(np.count_nonzero(estimate.fit.events[KINK]))
        self.slope = estimate.sizes[KINK].cumsum()
        rises = self.slope * series.dt
        trend = estimate.first_level + (estimate.sizes[STEP] + rises).cumsum() - rises
        self._spread = inf
        if not self.wanders:
            self._spread = sqrt((1 + self.ma * (self.ma + 2 * r1)) / (1 - r1**2) / (1 - r2**2))
        self.path: Floats = trend if self._spread < _PERSISTENT else self._following(trend)
        """The level less the season, on the grid."""
        self.deviation = self._deviation()
        """The standard deviation of the innovations in each usable row."""

    def in_units(self, values: Floats) -> Floats:
        """Undo the scaling and the logarithm."""
        modelled = self.series.origin + self.series.unit * values
        return np.exp(np.minimum(modelled, 709)) if self.series.logs else modelled

    def per_unit(self, place: int) -> float:
        """Tell how far the series moves at some place for one unit of the prepared series."""
        return self.series.unit * (self.in_units(self.path[place]) if self.series.logs else 1.0)  # type: ignore[return-value]

    def row_at(self, place: int) -> int:
        """Find the last usable row at or before a place on the grid."""
        return int(self.series.places.searchsorted(place, side="right")) - 1

    def response(self, impulses: Floats) -> Floats:
        """Follow impulses through the noise."""
        if not np.count_nonzero(impulses):
            return np.zeros(len(impulses))
        return np.asarray(lfilter([1, self.ma], [1, -self.ar[0], -self.ar[1]], impulses))

    def band(self) -> tuple[Floats, Floats, Floats]:
        """Give each usable row its fitted value, and two standard deviations each way."""
        series, spread = self.series, self._spread
        if spread >= _PERSISTENT:
            errors = (series.y - self.estimate.sizes[SPIKE] - self.path)[series.places]
            # Weighted, so that the stretch of a peg does not set the width elsewhere.
            spread = max(1.25 * np.abs(errors).sum() / self.deviation.sum(), 0.7)
        centre, half = (self.path + series.seasonal)[series.places], 2 * spread * self.deviation
        return self.in_units(centre), self.in_units(centre - half), self.in_units(centre + half)

    def words(self) -> str:
        """Describe the model."""
        if self.series.exact:
            noise = "trend, no noise" if self.trends else "no noise"
        elif self.wanders:
            noise = "wanders with drift" if self.trends else "wanders"
            if self.ar[1] < -0.85 and not self.trends:
                noise = "wanders with changing drift"
        else:
            plain = max(map(abs, (*self.ar, self.ma))) < 2.5 / sqrt(len(self.series.places))
            noise = "white noise" if plain else "correlated noise"
            noise = f"{'trend' if self.trends else 'steady level'}, {noise}"
        return ", ".join(["logs"] * self.series.logs + [*self.series.seasons, noise])

    def _following(self, trend: Floats) -> Floats:
        """Add to the trend what impulses leave behind, and the rest of the noise smoothed."""
        sizes, seen, rows = self.estimate.sizes, self.series.places, len(trend)
        known = trend + self.response(sizes[IMPULSE])
        noise = np.interp(np.arange(rows), seen, (self.series.y - sizes[SPIKE] - known)[seen])
        half = int(0.75 * sqrt(rows))
        window = np.exp(-4.5 * (np.arange(-half, half + 1) / half) ** 2)
        # Mirrored about its ends, a slope runs on.
        before = noise[0] + noise[1] - noise[2 : half + 2][::-1]
        after = noise[-1] + noise[-2] - noise[-half - 2 : -2][::-1]
        padded = np.concatenate([before, noise, after])
        return np.asarray(known + np.convolve(padded, window / window.sum(), "valid"))

    def _deviation(self) -> Floats:
        if self.regimes is None:
            return self.estimate.local[self.series.places]
        edges, sizes = self.regimes.edges, self.regimes.sizes
        lengths = edges[1:] - edges[:-1]
        variances = np.add.reduceat(sizes * sizes, edges[:-1]) / lengths
        lengths[0] += 1
        return np.repeat(np.sqrt(variances * len(sizes) / self.series.freedom), lengths)
