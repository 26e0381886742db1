"""The search, the other terms and the volatility in turn, until they settle."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from math import inf

import numpy as np
from scipy.ndimage import uniform_filter1d

from rbreak_dist.core.scan.descents import Fit
from rbreak_dist.core.scan.search import Search
from rbreak_dist.core.scan.volatility import Volatility, level_profile, phase_profile, volatility_of
from rbreak_dist.core.state_space.components import Components
from rbreak_dist.core.state_space.series import middle
from rbreak_dist.core.state_space.smoothing import Smoothed
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.state_space.kalman import DECAY, IMPULSE, KINK, RAMP, SPIKE, STEP

_ROUNDS = 3
# Weights whose logarithms move by less than this standard deviation have settled, and terms
# whose new estimates would change the deviance by less than this.
_SETTLED, _SETTLED_TERMS = 0.25, 2.0
# A shock of so many local standard deviations may have aftershocks.
_GREAT = 6.0
# In counts, a shock may start only in a row that is less likely than this.
_RARE = 0.002
# A move is judged by the volatility of so many rows beside it.
_BESIDE = 24


@dataclass(frozen=True)
class Errors:
    """What a fit leaves, and how large that is in each usable row."""

    fit: Fit
    smoothed: Smoothed
    volatility: Volatility
    """Of the rows after the first, once their level and phase are allowed for."""
    by_level: Floats
    """What its mean does to the volatility of each row of counts. Rows are not weighed by it, since
    the root has nearly evened it out, and such weights would let a walk pass for any step."""
    by_phase: Floats
    """What its phase does to each row's volatility."""
    phase_sizes: Floats

    @classmethod
    def of(cls, parts: Components, search: Search, fit: Fit) -> "Errors":
        smoothed, period = search.smoothed(fit), parts.seasons.period
        errors, phases = _errors(smoothed, fit)[parts.places], parts.series.slot % (period or 1)
        by_level = _by_level(parts, smoothed, errors)
        sizes = phase_profile(errors / by_level, phases, period)
        by_phase = sizes[phases] if len(sizes) else np.ones(len(errors))
        volatility = volatility_of((errors / (by_level * by_phase))[1:], parts.floor)
        return cls(fit, smoothed, volatility, by_level, by_phase, sizes)

    def local_scale(self, places: Ints) -> Floats | None:
        """Give each row's expected absolute innovation, or None if it is the same for all."""
        local = self.volatility.local_scale()
        if local is None:
            return self.by_phase if len(self.phase_sizes) else None
        for event in self.smoothed.events if self.fit.jumpy else ():
            # A jump is judged by the rows before it, and not by the turbulence that it sets off.
            row = int(places.searchsorted(event.start)) - 1
            if event.kind in (STEP, IMPULSE) and _BESIDE // 3 <= row < len(local):
                earlier = self.volatility.sizes[max(row - _BESIDE // 2, 0) : row]
                local[row] = min(local[row], earlier.sum() / len(earlier))
        return np.asarray(self.by_phase * np.concatenate([local[:1], local]))

    def without_aftershocks(self, places: Ints) -> "Errors":
        """Count the turbulence around a great shock as part of it."""
        events, local = self.smoothed.events, self.smoothed.local
        great = [
            event.start
            for event in events
            if _is_shock(event.kind, self.fit) and abs(event.size) > _GREAT * local[event.start]
        ]
        if not great:
            return self
        rows = np.maximum(places.searchsorted(great) - 1, 0)
        return replace(self, volatility=self.volatility.without_aftershocks(rows))


@dataclass(frozen=True)
class Analysis:
    """The best models of a series without and with breaks."""

    parts: Components
    search: Search
    null: Fit
    broken: Fit | None
    errors: Errors
    """Of the one that costs less."""

    @property
    def evidence(self) -> float:
        """The fall in the penalised deviance that breaks in level or trend bring."""
        return -inf if self.broken is None else self.null.cost - self.broken.cost


def analyse(parts: Components, kinds: Collection[str]) -> Analysis:
    """Search with equal weights; then again while the weights or the other terms change."""
    rows, places = len(parts.dt), parts.places
    scale, shockable = np.ones(rows), np.ones(rows, bool)
    if parts.tails is not None:
        shockable[places] = parts.tails < _RARE
    search = Search(parts.observed(scale), kinds, shockable, parts.series.brief)
    null, best, is_new = search.without_breaks(), None, True
    errors = Errors.of(parts, search, null)
    if not parts.exact and errors.volatility.unevenness > 30 + rows / 20:
        # Breaks are not worth a search under weights that are plainly wrong.
        best = search.with_moves(null)
        errors = Errors.of(parts, search, best) if best is not null else errors
    for done in range(_ROUNDS):
        if done or best is None:
            null, broken = search.with_breaks(null, best, is_new)
            best = broken if broken is not None and broken.cost < null.cost else null
            errors = errors if errors.fit is best else Errors.of(parts, search, best)
            if parts.exact or done == _ROUNDS - 1:
                break
        before, is_new = scale, False
        if (local := errors.local_scale(places)) is not None or done:
            local = np.ones(len(places)) if local is None else local
            scale = np.interp(np.arange(rows), places, (local / middle(local)).clip(1e-3, 1e4))
            is_new = np.log(scale / before).std() > (_SETTLED if done else 0)
        refitted, moved = parts.refitted(errors.smoothed, best.events, search.scores)
        # The terms cannot change the evidence by much more than they have moved.
        margin = abs(null.cost - best.cost) / 3
        if not is_new and moved < min(max(_SETTLED_TERMS, margin), 12) and search.has_explored:
            break
        parts, scale = refitted, scale if is_new else before
        is_new = is_new or moved > rows / 4 or not search.has_explored
        search = Search(parts.observed(scale * scale), kinds, shockable, parts.series.brief)
        null = search.without_breaks() if is_new and not null.has_moves else search.as_null(null)
    return Analysis(parts, search, null, broken, errors.without_aftershocks(places))


def _is_shock(kind: int, fit: Fit) -> bool:
    return kind != KINK and (fit.jumpy or SPIKE <= kind != RAMP)


def _errors(smoothed: Smoothed, fit: Fit) -> Floats:
    """Give the innovations, with the shocks of one row at their own size.

    A move must not raise the scale that it is judged by, so its rows count as no rougher than
    those before it or after it.
    """
    errors = smoothed.innovations.copy()
    for event in smoothed.events:
        if event.kind <= IMPULSE and _is_shock(event.kind, fit):
            errors[event.start] += event.size
    for event in (event for event in smoothed.events if event.kind >= RAMP):
        start = max(event.start - 1, 0)
        stop = event.start + (event.span // 3 if event.kind == DECAY else event.span) + 1
        sides = errors[max(start - _BESIDE, 0) : start], errors[stop : stop + _BESIDE]
        usual, own = max(map(_typical, sides)), _typical(errors[start:stop])
        if own > usual > 0:
            errors[start:stop] *= usual / own
    return errors


def _typical(errors: Floats) -> float:
    return float(np.abs(errors).sum() / max(np.count_nonzero(errors), 1))


def _by_level(parts: Components, smoothed: Smoothed, errors: Floats) -> Floats:
    """Give each row's volatility as a share of the usual, as the mean of counts explains it."""
    if not parts.scale.is_root:
        return np.ones(len(errors))
    level = smoothed.level[parts.places]
    if smoothed.wanders:
        level = level + uniform_filter1d(parts.adjusted - level, _BESIDE + 1)
    return level_profile(errors, level + parts.explained)
