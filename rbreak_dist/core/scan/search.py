"""Choose events and noise together by penalised likelihood, with and without breaks."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache
from math import inf, log, sqrt

import numpy as np

from rbreak_dist.kernels.base.arrays import Flags, Floats
from rbreak_dist.kernels.scan.events import TREND, Rules, add_best, grow, relocate
from rbreak_dist.kernels.scan.kalman import IMPULSE, KINK, SPIKE, STEP, Observed, scores_for
from rbreak_dist.kernels.scan.noise import JUMPY_THETA, NoisePrices, best_noise

K: dict[str, float] = {
    "step": 0.0,
    "kink": -4.0,
    "spike": -1.0,
    "jump": -0.5,
    "trend": 0.0,
    "qstep": 4.0,
    "qkink": 0.01,
    "qshock": 16.0,
    "qtrend": 0.01,
    "first": 3.0,
    "second": 3.0,
    "ma": 3.0,
    "unit": 0.0,
    "slack": 5.0,
    "bound": 1.4,
}

_GRID = np.array(
    [(r1, 0, 0) for r1 in (-0.6, -0.3, 0, 0.2, 0.35, 0.5, 0.62, 0.73, 0.82, 0.9, 0.96)]
    + [(0, 0, theta) for theta in (-0.7, -0.35, 0.3, 0.6)]
    + [(0.5, 0, 0.5), (0.85, 0, 0.4), (0.7, 0, -0.35), (0.85, 0, -0.35), (0.85, 0, -0.65)]
    + [(0.94, 0, -0.5), (0.95, 0, -0.78)]
    + [(0.3, 0.25, 0), (0.65, 0.25, 0), (0.9, 0.3, 0), (0, -0.4, 0), (0.5, -0.35, 0)]
    + [(0.8, -0.35, 0), (0.95, -0.35, 0), (0.8, -0.75, 0), (0.96, -0.75, 0), (0.95, -0.8, -0.5)]
    + [(1, 0, theta) for theta in (-0.88, -0.78, -0.65, -0.5, -0.25, 0, 0.3, 0.7)]
    + [(1, r2, 0) for r2 in (0.4, -0.25, -0.5, -0.7, -0.85, -0.96)]
    + [(1, -0.25, -0.88), (1, -0.5, -0.88), (1, -0.3, -0.7), (1, -0.75, -0.9), (1, 0.3, -0.6)]
    + [(1, -0.8, -0.5), (1, -0.95, -0.5), (1, -0.95, -0.8), (1, -0.6, 0.5), (1, -0.92, 0.5)],
    dtype=float,
)
_MILD, _WALK, _LOCAL = np.array([[0.4, 0, 0], [1, 0, 0], [1, 0, -0.55]])
_KIND_OF = {"level": STEP, "trend": KINK}


@dataclass(frozen=True)
class Fit:
    """Events and noise as the kernels hold them, and the deviance plus all their prices."""

    events: Floats
    noise: Floats
    cost: float

    @property
    def jumpy(self) -> bool:
        """Whether steps are jumps, which are shocks, rather than breaks in level."""
        return _is_jumpy(self.noise)

    def count(self, kinds: Collection[str]) -> int:
        """Count the breaks of some kinds."""
        steps = np.count_nonzero(self.events[STEP]) if "level" in kinds and not self.jumpy else 0
        return int(steps + (np.count_nonzero(self.events[KINK, 1:]) if "trend" in kinds else 0))


def _is_jumpy(noise: Floats) -> bool:
    return bool(noise[0] == 1 and noise[2] >= JUMPY_THETA)


@lru_cache(maxsize=256)
def rules_for(rows: int) -> Rules:
    """Price the events of a series with so many rows: 2 log T for the date, and a constant."""
    date = 2 * log(rows)
    price = [
        date + K["step"],
        date + K["kink"],
        date + K["spike"],
        date + K["spike"] + 0.1,
        K["trend"],
    ]
    prior = [
        K["qstep"],
        K["qkink"] * 200 / rows,
        K["qshock"],
        K["qshock"],
        K["qtrend"] * 200 / rows,
    ]
    bend = max(5, min(rows // 20, 24))
    apart, edge = [3 if rows < 40 else 5, bend, 1, 1], [3, bend, 0, 1]
    return Rules(np.array(price), np.array(prior), np.array(apart), np.array(edge), rows // 5 + 1)


class Search:
    """Local searches from several starts, for one series with known local variances."""

    def __init__(self, data: Observed, tested: Collection[str]) -> None:
        rows = len(data.y)
        self.data, self.tested, self.rules = data, tested, rules_for(rows)
        self.scores = scores_for(rows)
        self._listed, self._room = np.empty(2 * rows, np.int64), np.empty((3, 8, 8))
        self._bound = max(0.8, 1 - K["bound"] / sqrt(rows))
        self._jump = 2 * log(rows) + K["jump"]
        self._known: dict[tuple[bytes, bool], Fit] = {}

    def without_breaks(self, start: Fit | None = None) -> Fit:
        """Fit the null model: a trend or none, shocks, and breaks of kinds that are not tested."""
        events = np.zeros((4, len(self.data.y)))
        fits = []
        if start is not None:
            fits.append(self._descend(self._fit(start.events.copy(), True), True))
        else:
            shocked = events.copy()
            shocked[KINK, 0] = max(self.rules.prior[TREND], self._drift())
            self._seed(shocked, _WALK, (SPIKE, IMPULSE), 0.0, 8)
            fits.append(self._descend(self._fit(shocked, True), True))
        other = fits[0].events.copy()
        other[KINK, 0] = 0 if other[KINK, 0] else self.rules.prior[TREND]
        fits.append(self._descend(self._fit(other, True), True))
        if len({"level", "trend"} & set(self.tested)) < 2:
            fits += self._explore(fits[0], True)
        return min(fits, key=lambda fit: fit.cost)

    def with_breaks(self, null: Fit) -> tuple[Fit, Fit | None]:
        """Return the null model, perhaps bettered, and the best model with a tested break."""
        fits = self._explore(null, False)
        for fit in fits:
            if fit.cost < null.cost - 1e-6 and not fit.count(self.tested):
                null = fit
        best = min(fits, key=lambda fit: fit.cost)
        if not best.count(self.tested) or best.cost > null.cost:
            for kind in (_KIND_OF[name] for name in self.tested if name in _KIND_OF):
                events = null.events.copy()
                if add_best(self.data, events, null.noise, self._only((kind,), 0.0), self.scores):
                    fits.append(self._fit(events, False))
        fits = [fit for fit in fits if fit.count(self.tested)]
        if not fits:
            return null, None
        best = min(fits, key=lambda fit: fit.cost)
        if best.cost < null.cost:
            null = min(null, self._as_shocks(best), key=lambda fit: fit.cost)
        return null, best

    def _drift(self) -> float:
        y = self.data.y
        return float(((y[-1] - y[0]) / len(y)) ** 2)

    def _explore(self, null: Fit, restricted: bool) -> list[Fit]:
        """Start from too many breaks, as seen under the null's noise and under two others."""
        fits = []
        for noise, kinds, passes in (
            (null.noise, (STEP, KINK), 3),
            (_MILD, (STEP, TREND), 3),
            (_MILD, (KINK, TREND), 3),
            (_LOCAL, (STEP, SPIKE), 6),
        ):
            if restricted:
                kinds = tuple(set(kinds) - {_KIND_OF.get(name) for name in self.tested})  # type: ignore[assignment]
            events = null.events.copy()
            if STEP in kinds:
                events[IMPULSE] = events[STEP] = 0
                events[SPIKE] *= SPIKE not in kinds
            if TREND in kinds:
                events[KINK, 0] = 0
            self._seed(
                events, noise, (*kinds, IMPULSE) if noise is _MILD else kinds, K["slack"], passes
            )
            fits.append(self._descend(self._fit(events, restricted), restricted))
        return fits

    def _as_shocks(self, fit: Fit) -> Fit:
        """Explain a model's steps as shocks, so that the null gets the benefit of its search."""
        events = fit.events.copy()
        if "trend" in self.tested:
            events[KINK, 1:] = 0
        if "level" in self.tested:
            events[IMPULSE] += events[STEP]
            events[STEP] = 0
        return self._descend(self._fit(events, True), True)

    def _only(self, kinds: tuple[int, ...], slack: float) -> Rules:
        price = np.full(5, inf)
        for kind in kinds:
            price[kind] = self.rules.price[kind] - slack * (kind in (STEP, KINK))
        return Rules(price, *self.rules[1:])

    def _seed(
        self, events: Floats, noise: Floats, kinds: tuple[int, ...], slack: float, passes: int
    ) -> None:
        # The series is scaled so that its usual change is about 1.
        cap = 1.2 * self.data.freedom if noise is _WALK or noise is _LOCAL else inf
        grow(self.data, events, noise, self._only(kinds, slack), self.scores, passes, cap)

    def _fit(self, events: Floats, restricted: bool) -> Fit:
        """Choose the noise for some events; if ``restricted``, tested steps have to be jumps."""
        present: Flags = events > 0
        steps, kinks, spikes, impulses = present.sum(axis=1).tolist()
        only_jumps = restricted and steps > 0 and "level" in self.tested
        key = (present.tobytes(), only_jumps)
        known = self._known.get(key)
        if known is not None and not (events > 3 * known.events).any():
            return known
        price, trend = self.rules.price, int(present[KINK, 0])
        extra = inf if only_jumps else steps * (price[STEP] - self._jump)
        prices = NoisePrices(K["first"], K["second"], K["ma"], K["unit"], self._bound, extra)
        noise = np.empty(3)
        cost = best_noise(self.data, events, prices, _GRID, self._room, noise)
        cost += steps * self._jump + (kinks - trend) * price[KINK] + trend * price[TREND]
        fit = Fit(events, noise, cost + spikes * price[SPIKE] + impulses * price[IMPULSE])
        self._known[key] = fit
        return fit

    def _descend(self, fit: Fit, restricted: bool) -> Fit:
        """Improve the events and the noise in turn."""
        for _ in range(5):
            events, price = fit.events.copy(), self.rules.price.copy()
            if restricted:
                price[[_KIND_OF[name] for name in self.tested if name in _KIND_OF]] = inf
            if fit.jumpy:
                price[STEP] = self._jump
            rules = Rules(price, *self.rules[1:])
            arguments = (self.data, events, fit.noise, rules, self.scores)
            for _ in range(3):
                if not relocate(*arguments, self._listed) + grow(*arguments, 12, inf):
                    break
            better = self._fit(events, restricted)
            if not better.cost < fit.cost - 1e-6:
                break
            fit = better
        return fit
