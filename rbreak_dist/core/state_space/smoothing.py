"""Run the filter and the smoother, and read a series' level and events from them."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.state_space.noise import Arma
from rbreak_dist.core.state_space.series import middle
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.state_space.kalman import (
    DECAY,
    DIFFUSE,
    FADED,
    IMPULSE,
    KINK,
    OUTAGE,
    RAMP,
    SPAN,
    SPIKE,
    STEP,
    TRACED,
    Observed,
    Scores,
    pilot_deviances,
    smooth,
)

PILOT_NOISES = np.array(
    [
        (0, 0, 0),
        (0.4, 0, 0),
        (0.75, 0, 0),
        (1, 0, -0.85),
        (1, 0, -0.55),
        (1, 0, 0),
        (1, -0.45, 0),
        (1, -0.85, 0),
    ],
    dtype=float,
)
"""Enough of the noises for a first look at a series; one for each lane."""
# In a first fit, a step and a spike of more than these squared t ratios are outliers.
_PILOT_RATIOS = np.array([[40.0], [10.0]])


class Event(NamedTuple):
    """An estimated event, on the grid and in the prepared series' units."""

    start: int
    kind: int
    span: int
    """The rows that a move lasts; 1 for any other event."""
    size: float
    error: float
    """The standard error of the size."""

    @property
    def end(self) -> int:
        """Its last row."""
        return self.start + self.span - 1

    @property
    def ratio(self) -> float:
        """The squared t ratio."""
        return (self.size / self.error) ** 2


@dataclass(frozen=True)
class Smoothed:
    """A series under given events and noise. Arrays lie on the grid."""

    data: Observed
    noise: Arma
    events: list[Event]
    """In the order of time. A kink in row 0 is the trend."""
    level: Floats
    """The trend, with its steps and ramps."""
    slope: Floats
    innovations: Floats
    """The forecast errors, scaled to the variance of e."""
    releases: Floats
    """The squared t ratio of the step in each row where the level is released."""
    sigma: float

    @property
    def wanders(self) -> bool:
        """Whether the series has no level or trend to come back to."""
        return self.noise.wanders or self.data.drift.level > 0

    @property
    def trends(self) -> bool:
        """Whether the series has a trend, or a drift if it wanders."""
        return self.data.drift.slope > 0 or any(event.kind == KINK for event in self.events)

    @cached_property
    def seen(self) -> Ints:
        """The places that are no gaps."""
        return np.flatnonzero(~np.isnan(self.data.y))

    @cached_property
    def local(self) -> Floats:
        """The standard deviation of e in each row."""
        return np.asarray(self.sigma * np.sqrt(self.data.variance))

    @cached_property
    def passing(self) -> Floats:
        """The effect of all events that are not part of the level."""
        others = [event for event in self.events if event.kind not in (STEP, KINK, RAMP)]
        return self.effect(others, 0, len(self.level))

    def effect(self, events: list[Event], first: int, stop: int) -> Floats:
        """Add up what some events other than kinks do, in rows from the first of them on."""
        total, steps, impulses = np.zeros((3, stop - first))
        for start, kind, span, size, _ in events:
            rows = slice(start - first, start - first + span)
            if kind in (STEP, RAMP):
                steps[rows] += size / span
            elif kind in (SPIKE, OUTAGE):
                total[rows] += size
            elif kind == IMPULSE:
                impulses[rows] += size
            elif kind == DECAY:
                fading = (FADED ** (np.arange(span) / span) - FADED) / (1 - FADED)
                total[rows] += size * fading[: stop - start]
        return np.asarray(total + steps.cumsum() + self.noise.response(impulses))


def smoothed(data: Observed, events: Floats, noise: Floats, scores: Scores) -> Smoothed:
    """Estimate the level and the events, whose prior variances are as the kernels hold them."""
    variance = smooth(data, events, noise, scores) / data.freedom
    score, information, end = scores.score, scores.information, TRACED * len(data.y)
    starts, kinds = events[:SPAN].T.nonzero()
    priors = events[kinds, starts]
    # The share of the prior variance that is left is lost to rounding if the event is vast.
    left = np.maximum(1 - priors * information[kinds, starts], 1e-18)
    left = np.where(left < 1e-6, np.maximum(left, data.variance[starts] / priors), left)
    spans = np.where(kinds >= RAMP, events[-1, starts], 1).astype(np.int64)
    columns = starts, kinds, spans, priors * score[kinds, starts], np.sqrt(variance * priors * left)
    listed = list(map(Event, *(column.tolist() for column in columns)))

    slope = ((events[KINK] + data.drift.slope) * score[KINK]).cumsum()
    steps, rises = (events[STEP] + data.release + data.drift.level) * score[STEP], slope * data.dt
    for event in listed:
        if event.kind == RAMP:
            steps[event.start : event.end + 1] += event.size / event.span
    releases = np.zeros(0)
    if len(freed := data.release.nonzero()[0]):
        left = np.maximum(1 - data.release[freed] * information[STEP, freed], 1e-12)
        releases = data.release[freed] * score[STEP, freed] ** 2 / (left * variance)
    trace = scores.trace
    return Smoothed(
        data=data,
        noise=Arma(*noise.tolist()),
        events=listed,
        level=DIFFUSE * score[STEP, 0] + (steps + rises).cumsum() - rises,
        slope=slope,
        innovations=trace[0:end:TRACED] * np.sqrt(trace[1:end:TRACED] * data.variance),
        releases=releases,
        sigma=sqrt(variance),
    )


def weigh_down_outliers(
    data: Observed, events: Floats, scores: Scores, strictness: float
) -> Floats:
    """Give large steps and spikes variances of their own, as a search would; return a noise."""
    smooth(data, events, _pilot_noise(data, events), scores)
    kinds = [STEP, SPIKE]
    information = np.maximum(scores.information[kinds], 1e-9)
    left = np.maximum(1 - events[kinds] * information, 1e-9)
    sizes = scores.score[kinds] / information
    ratios = sizes**2 * information / left
    # The median of a squared normal is 1 / 2.2.
    ratios /= 2.2 * middle(ratios[1, data.y == data.y]) + 1e-300
    # An outlier also gives its neighbours high scores, so only the peaks count.
    tops = np.pad(ratios.max(axis=0), 1)
    is_peak = ratios >= np.maximum(np.maximum(tops[:-2], tops[2:]), tops[1:-1])
    found = (is_peak | (left < 0.5)) & (ratios > strictness * _PILOT_RATIOS)
    events[kinds] = np.where(found, np.minimum(2 * sizes**2, 1e11), 0)
    return _pilot_noise(data, events)


def _pilot_noise(data: Observed, events: Floats) -> Floats:
    return np.asarray(PILOT_NOISES[pilot_deviances(data, events, PILOT_NOISES).argmin()])
