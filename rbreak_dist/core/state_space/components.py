"""A series taken apart: its scale, seasons, holidays and regressors, and what they leave.

What they leave goes to the filter. The two sides are estimated in turn, so that neither takes what
belongs to the other.
"""

from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space.calendar_terms import UNSURE_SHARE, Regression
from rbreak_dist.core.state_space.counts import tail_chances
from rbreak_dist.core.state_space.modes import modes_of
from rbreak_dist.core.state_space.scale import (
    LOG_PRICE,
    Scale,
    choose_scale,
    log_scale,
    may_be_logged,
)
from rbreak_dist.core.state_space.seasons import Seasons
from rbreak_dist.core.state_space.series import Series, is_exact, middle, tick_of
from rbreak_dist.core.state_space.smoothing import PILOT_NOISES, Smoothed, weigh_down_outliers
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.state_space.box_cox import robust_deviance
from rbreak_dist.kernels.state_space.kalman import (
    KINK,
    RAMP,
    Drift,
    Observed,
    Scores,
    scores_for,
    smooth,
    whitened,
)

_GOLDEN = (5**0.5 - 1) / 2
# The prior variance of the step after a known event, and the squared t ratio that keeps it.
# That rises with their number, or many of them would share any break among them.
_RELEASED, _CLEAR_RELEASE = 1e5, 6.0


@dataclass(frozen=True)
class Request:
    """What the user has settled about a model."""

    season: str | int = "auto"
    """"auto", a period, or 0 for none."""
    log: str | bool = "auto"
    holidays: str | bool = "auto"


class Components:
    """A series on its scale is ``origin + unit * (adjusted + explained)``, row by row.

    The unit makes the usual change of ``adjusted`` about 1.
    """

    def __init__(
        self, series: Series, scale: Scale, request: Request, released: Ints, exact: bool
    ) -> None:
        """``released`` lists the rows after known events; ``exact`` is of the values as given."""
        self.series, self.scale, self.places = series, scale, series.places
        rows, ordered = len(series.y), np.sort(series.y)
        values, tick = scale.forward(series.y), tick_of(ordered)
        ordered = scale.forward(ordered)
        tick = max(tick, scale.one)
        tick /= float(scale.derivative(ordered[rows // 10]))
        self.exact = is_exact(values) if scale.is_log else exact
        """The series has no noise, and is given a trace of it."""
        spread = ordered[-1 - rows // 20] - ordered[rows // 20] or ordered[-1] - ordered[0] or 1.0
        self.origin, self._spread = middle(values[:5]), spread
        # The parts are held in units of the spread, which is known before they are.
        self._values = ((values - self.origin) / spread).clip(-1e9, 1e9)
        self._tick = 0 if self.exact else tick / spread
        self.release = np.zeros(self.places[-1] + 1)
        self.release[self.places[released]] = _RELEASED
        self._modes, self._unsure = np.zeros((2, rows))
        self._sigma, self.gap = 0.7, 0.0
        self.regression, self.seasons = Regression(series), Seasons(series, self._values)
        if self.regression.blocks:
            self._pilot()
            self.seasons.refit(self._values - self.regression.effect)
        if request.season == "auto" and not self.exact:
            self.seasons.choose()
        elif request.season and isinstance(request.season, int):
            self.seasons.impose(request.season)
        if self.exact:
            self.regression.blocks = []
            # Without noise every model fits alike. These fractions are as good as white noise.
            self._values = self._values + 1e-4 * (np.arange(rows) ** 2 * _GOLDEN % 1 - 0.5)
        else:
            holidays, yearly = str(request.holidays or ""), request.season == "auto"
            self.regression.offer_dates(self.seasons, self._rest(), holidays, yearly)
        # Trading days are small, and can wait for the first search.
        if self.regression.blocks and (series.z_names or series.frequency != Frequency.MONTHLY):
            self._pilot()
            if self.regression.terms:
                self.seasons.refit(self._values - self.regression.effect)
        if not (self.exact or scale.is_root) and (modes := modes_of(self._rest())):
            self.gap, self._modes = modes.gap * spread, modes.effect
            self.seasons.refit(self._values - self.regression.effect - self._modes)
        self._measure()

    @property
    def unit(self) -> float:
        return float(self._usual * self._spread)

    @property
    def adjusted(self) -> Floats:
        """What the filter is to explain."""
        return self._rest() / self._usual

    @property
    def explained(self) -> Floats:
        """The effect of all other terms."""
        return np.asarray((self._values - self._rest()) / self._usual)

    @property
    def unsure(self) -> Floats:
        """The standard deviation that special days have beside the noise."""
        return np.asarray(np.sqrt(self._unsure) / self._usual)

    @property
    def per_part(self) -> float:
        """What one unit of the seasons' and the regression's own numbers is on the scale."""
        return float(self._spread)

    @property
    def freedom(self) -> float:
        """The degrees of freedom that are left for the noise."""
        spent = sum(part.freedom for part in self.seasons.parts.values()) + self.regression.freedom
        return float(max(len(self.places) - 1 - spent, len(self.places) / 3))

    @cached_property
    def dt(self) -> Floats:
        """The calendar time to the next place on the grid; 1 on average."""
        clock, dt = self.series.clock, np.ones(len(self.release))
        if len(dt) > len(clock):
            clock = np.interp(np.arange(len(dt)), self.places, clock)
        dt[:-1] = (clock[1:] - clock[:-1]) * ((len(dt) - 1) / (clock[-1] - clock[0]))
        return dt

    @cached_property
    def tails(self) -> Floats | None:
        """For counts, each row's chance of one as far out."""
        if not self.scale.is_root:
            return None
        one = self.scale.one
        roots, explained = self.scale.forward(self.series.y), self.unit * self.explained
        return tail_chances(self.series.y / one, roots / one**0.5, explained / one**0.5)

    def observed(self, variance: Floats) -> Observed:
        """Lay the adjusted series on the grid, with each row's variance."""
        irregular = np.zeros(len(variance))
        irregular[self.places] = (self.unsure / self._sigma) ** 2
        grain = self.floor**2 * float((1 / variance[self.places[1:]]).sum())
        # Counts are exact, and not rounded.
        grain *= 0.02 if self.scale.is_root else 1
        y = self.series.on_grid(self.adjusted)
        return Observed(y, self.dt, variance, irregular, self.release, Drift(), self.freedom, grain)

    def refitted(self, fit: Smoothed, events: Floats, scores: Scores) -> tuple["Components", float]:
        """Estimate the terms again, given a fit and its events as the kernels hold them.

        Also tell how far that moves the adjusted series, as a squared distance in its own errors.
        """
        regression = self.regression
        if regression.is_special.any():
            events = _without_special_days(fit, events)
        is_due = bool(regression.terms or len(fit.releases)) or self._has_misled_seasons(fit)
        if is_due or regression.blocks:
            smooth(fit.data, events, np.array(fit.noise), scores)
        if not is_due and not regression.may_show(
            self._rest(), partial(self._whiten, fit.data, events, scores)
        ):
            return self, 0.0
        new = copy(self)
        new.seasons, new.regression = copy(self.seasons), copy(regression)
        new.seasons.parts = dict(self.seasons.parts)
        return new, new._refit(fit, events, scores)

    def _has_misled_seasons(self, fit: Smoothed) -> bool:
        """Tell whether enough of the events may have gone into the seasons to be worth undoing."""
        sizes = (e.span * (e.size / fit.local[e.start]) ** 2 for e in fit.events if e.kind != KINK)
        return (1 - self.freedom / len(self.places)) * sum(sizes) > 1 and self.seasons.period > 0

    def _refit(self, fit: Smoothed, events: Floats, scores: Scores) -> float:
        data, self._sigma = fit.data, fit.sigma
        if self.regression.blocks:
            self._regress(data, events, scores)
        if self.seasons.period:
            effects = (fit.level + fit.passing)[self.places] * self._usual
            self.seasons.refit(self._values - self.regression.effect - self._modes - effects)
        kept = fit.releases > _CLEAR_RELEASE + 4 * np.log(max(len(fit.releases), 1))
        self.release = self.release.copy()
        self.release[self.release.nonzero()[0][~kept]] = 0
        moved = self._whiten(data, events, scores, (self.adjusted - data.y[self.places])[:, None])
        return float((moved * moved).sum() / fit.sigma**2) if kept.all() else np.inf

    def in_units(self, values: Floats, variance: Floats | float = 0.0) -> Floats:
        """Undo the standardisation and the scale."""
        spread = self.unit**2 * variance if self.scale.is_root else 0.0
        return self.scale.inverse(self.origin + self.unit * values, spread)

    def per_unit(self, level: float) -> float:
        """Tell how far the series moves, at some level, for one unit of the adjusted series."""
        return float(self.unit * self.scale.derivative(np.asarray(self.origin + self.unit * level)))

    def words(self) -> list[str]:
        """Name the scale and the terms."""
        scale = ["logs"] * self.scale.is_log + ["counts"] * self.scale.is_root
        return [*scale, *self.seasons.words(), *self.regression.words()]

    def _rest(self) -> Floats:
        return np.asarray(
            self._values - self.seasons.total() - self.regression.effect - self._modes
        )

    def _measure(self) -> None:
        rest = self._rest()
        changes = rest[1:] - rest[:-1]
        least = max(self._tick / 4, _least_noise(changes), 1e-6)
        usual = 1.48 * middle(np.abs(changes - middle(changes)))
        if self.scale.is_root:
            # Most changes of sparse counts are zero, and the others are no shocks.
            usual = max(usual, 1.25 * np.abs(changes).mean())
        self._usual = max(usual, 2 * least)
        self.floor = float(least / self._usual)
        """The least standard deviation that the values' rounding lets one see."""

    def _whiten(self, data: Observed, events: Floats, scores: Scores, columns: Floats) -> Floats:
        if len(data.y) > len(columns):
            columns, rows = np.zeros((len(data.y), columns.shape[1])), columns
            columns[self.places] = rows
        return whitened(data, events, scores, np.ascontiguousarray(columns))

    def _regress(self, data: Observed, events: Floats, scores: Scores, tested: bool = True) -> None:
        regression, whiten = self.regression, partial(self._whiten, data, events, scores)
        regression.fit(self._rest(), whiten, self.seasons, self.freedom, tested)
        special = regression.is_special
        self._unsure = np.zeros(len(special))
        if special.any():
            # What the special days leave in the forecast errors, beyond what other days do.
            errors = whiten(self._rest()[:, None])[self.places, 0]
            errors *= np.sqrt((data.variance + data.irregular)[self.places])
            share = min(regression.freedom / np.count_nonzero(special), 0.7)
            usual = (1.25 * np.abs(errors[~special]).mean()) ** 2 if not special.all() else 0.0
            excess = (1.25 * np.abs(errors[special]).mean()) ** 2 / (1 - share) - usual
            self._unsure = (
                max(excess, 0) * special + (UNSURE_SHARE * regression.special_effect) ** 2
            )

    def _pilot(self) -> None:
        """Estimate the regression before any search, with large spikes and steps weighed down."""
        rows = len(self.release)
        scores, events, noise = scores_for(rows), np.zeros((RAMP, rows)), PILOT_NOISES[1]
        events[KINK, 0] = 1.0
        for done in range(3):
            self._measure()
            data = self.observed(np.ones(rows))
            if done:
                # Skewed counts have large errors that are no outliers.
                noise = weigh_down_outliers(data, events, scores, 4 if self.scale.is_root else 1)
            smooth(data, events, noise, scores)
            self._regress(data, events, scores, tested=done == 2)


def _without_special_days(fit: Smoothed, events: Floats) -> Floats:
    """Take out the events that would keep the regression from learning what special days do."""
    events = events.copy()
    for event in fit.events:
        unsure = fit.sigma * np.sqrt(fit.data.irregular[event.start : event.end + 1])
        if event.kind != KINK and (unsure > 0).mean() > 0.6 and abs(event.size) < 10 * unsure.max():
            events[event.kind, event.start] = 0
    return events


def components_of(series: Series, request: Request, released: Ints) -> Components:
    """Choose the scale and the terms of a series that varies."""
    period = series.period if request.season == "auto" else int(request.season)
    exact = is_exact(series.y)
    if request.log is True:
        scale = log_scale(series.y)
    elif exact:
        scale = Scale()
    else:
        scale = choose_scale(series, period, request.log == "auto")
    parts = Components(series, scale, request, released, exact)
    unforeseen = series.z_names or set(parts.seasons.parts) - {period}
    varies = may_be_logged(series.y) and 1.5 * series.y.min() < series.y.max()
    if request.log == "auto" and unforeseen and varies and not (parts.exact or scale.is_root):
        # The changes that chose the scale were mostly those of a season or of a regressor.
        other = Components(
            series, Scale() if scale.is_log else log_scale(series.y), request, released, exact
        )
        return min(parts, other, key=_deviance)
    return parts


def _deviance(parts: Components) -> float:
    y, scale = parts.series.y, parts.scale
    jacobian = 2 * scale.forward(y).sum() + LOG_PRICE if scale.is_log else 0
    return float(
        robust_deviance(parts.adjusted, PILOT_NOISES) + 2 * len(y) * np.log(parts.unit) + jacobian
    )


def _least_noise(changes: Floats) -> float:
    """Give a scale below which differences mean nothing, as in a peg or a smooth curve."""
    bends = changes[1:] - changes[:-1]
    sizes = np.abs(bends)
    if not np.count_nonzero(sizes > 1e-9):
        return 0.0
    smooth = middle(np.abs(bends[1:] - bends[:-1])) < 0.5 * middle(sizes)
    return middle(sizes[sizes > 1e-9]) * (1 if smooth else 0.01)
