"""The bootstrap test of one count of breaks against more, and its p-value."""

import math
from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.estimates import estimate
from rbreak_dist.core.search import Candidates
from rbreak_dist.core.trimming import most_breaks
from rbreak_dist.kernels import segments
from rbreak_dist.kernels.arrays import Floats, Ints
from rbreak_dist.kernels.bootstrap import draw_statistics, residuals_by_count, statistic
from rbreak_dist.kernels.noise import fit_noise
from rbreak_dist.kernels.recursion import partition

EXCEEDANCES = 10
"""Drawing stops when this many draws have reached the statistic (Besag and Clifford 1991)."""

STAGES = (199, 1999)
"""Draws after which a test looks at its p-value, and stops if that is beyond doubt."""

SMALLEST_P = 1e-12
"""An extrapolated tail says nothing finer than this."""

_NODES = 100
_BREAKS_SEEN = 5
_PER_BREAK, _PER_FURTHER_CHANGE = 1.8, 0.75
"""What a break must gain to count when the noise model is chosen, in units of ln T."""


@dataclass(frozen=True)
class Outcome:
    """A test's statistic, the draws that it was compared with, and its p-value."""

    statistic: float
    draws: Floats
    p_value: float


class BootstrapTest:
    """Series i's test of ``null`` breaks, ready to draw from."""

    def __init__(self, candidates: Candidates, steps: Ints, i: int, null: int) -> None:
        """``steps`` holds the period number of each row of the sample."""
        sample, model = candidates.sample, candidates.model
        data, shortest = sample.data(i), int(sample.shortest[i])
        length, edges = data.shape[1], candidates.edges[i]
        null_edges = edges[null, : null + 2]
        known = np.array([count for count in candidates.counts if null <= count <= sample.most[i]])
        models, heights = _models(candidates, i, known)
        free = heights - 1
        if models is None:
            # Breaks past those that the user allows must not pass for persistent noise.
            most = min(_BREAKS_SEEN, most_breaks(shortest, length, len(sample.terms)))
            if most > known[-1]:
                known = heights = np.arange(null, most + 1)
                edges = np.zeros((most + 1, most + 2), np.int64)
                partition(data, shortest, most, edges, np.empty((most + 1, most + 1)))
            free = (known + 1) * len(sample.terms)
        residuals = residuals_by_count(data, edges, known, models, heights)

        added, innovations = known - null, np.empty(length)
        penalties = _PER_BREAK * added + _PER_FURTHER_CHANGE * np.maximum(free - free[0] - added, 0)
        penalties *= math.log(length)
        slopes, theta = fit_noise(data, null, residuals, added, penalties, innovations)

        tested = (known == null) | (known >= (model.count or 0))
        is_sharp = candidates.ssr[i, null] < 1e-9 * length
        self._search = (
            data,
            _nodes(length, shortest, null_edges),
            segments.STABLE if is_sharp else segments.SUMS,
            shortest,
            null_edges,
            known[tested],
            None if models is None else models[tested],
            heights[tested],
        )
        self._noise = (residuals[0], innovations, slopes, theta)
        self._lags = _lags(candidates, steps, i, null)
        # Random signs cannot speak against a pattern in a few rows, such as a spike among zeros.
        squares = residuals[0] ** 2
        self._least_p = max(0.25 ** float(squares.sum() ** 2 / (squares @ squares)), SMALLEST_P)
        self._seed = model.options.seed
        self.statistic = statistic(*self._search)
        # Discrete data give exact ties, which round-off must not break in favour of a break.
        self._bar = min(self.statistic * (1 - 1e-9), self.statistic * (1 + 1e-9))

    def fill(self, draws: Floats, first: int, exceedances: int) -> int:
        """Fill draws from ``first`` on, or until so many reach the statistic; return how far."""
        return draw_statistics(
            *self._search,
            *self._noise,
            *self._lags,
            self._seed,
            first,
            self._bar,
            exceedances,
            draws,
        )

    def run(self, resolution: float) -> Outcome:
        """Draw until the p-value is known well, or is clearly under ``resolution``."""
        draws, done, reached = np.empty(STAGES[-1]), 0, 0
        for stage in STAGES:
            done = self.fill(draws[:stage], done, EXCEEDANCES - reached)
            reached = int((draws[:done] >= self._bar).sum())
            if reached >= EXCEEDANCES:
                p_value = reached / done
                break
            p_value = (reached + 1) / (done + 1)
            if reached < EXCEEDANCES // 2:
                beyond = max(tail_chance(draws[:done], self.statistic), reached / (done + 1))
                p_value = min(p_value, beyond)
            if p_value < resolution:
                break
        return Outcome(self.statistic, draws[:done], max(p_value, self._least_p))


def tail_chance(draws: Floats, value: float) -> float:
    """Extrapolate the chance of exceeding a value from the largest draws.

    Excesses of the square root are taken as exponential, with the uncertainty of their mean
    integrated out. If that tail cannot account for the largest draw itself, the result is 1.
    """
    top = max(20, len(draws) // 20)
    roots = np.sqrt(np.maximum(np.sort(draws)[-top - 1 :], 0))
    if not np.isfinite(roots[-1]) or roots[-1] == roots[0]:
        return 1.0
    excess = np.array([roots[-1], max(math.sqrt(max(value, 0)), roots[0])]) - roots[0]
    chances = (top + 1) * (1 + excess / (roots[1:] - roots[0]).sum()) ** -top
    return float(chances[1] / (len(draws) + 1)) if chances[0] > 0.001 else 1.0


def _nodes(length: int, shortest: int, null_edges: Ints) -> Ints:
    """Thin the dates that a test searches. The null's own stay, and some for every count."""
    stride = max(min(-(-length // _NODES), shortest // 4), length // (10 * _NODES), 1)
    kept = np.zeros(length + 1, dtype=bool)
    kept[::stride] = kept[::shortest] = kept[null_edges] = True
    return np.flatnonzero(kept)


def _models(candidates: Candidates, i: int, counts: Ints) -> tuple[Floats | None, Ints]:
    if not candidates.model.space(int(counts[-1])).is_restricted:
        return None, counts
    each = [candidates.problem(i, count).model for count in counts.tolist()]
    padded = np.zeros((len(each), *np.max([model.shape for model in each], axis=0)))
    for place, model in zip(padded, each, strict=True):
        place[: len(model), : model.shape[1]] = model
    return padded, np.array([len(model) for model in each])


def _lags(candidates: Candidates, steps: Ints, i: int, null: int) -> tuple[Floats, Floats, Ints]:
    """Give what ``kernels.bootstrap.rebuild`` needs to feed a change in y back through its lags."""
    sample, model = candidates.sample, candidates.model
    own = steps[sample.offsets[i] : sample.offsets[i + 1]]
    if not model.options.lags:
        return np.empty((0, 0)), np.empty((0, 0)), own
    lags = slice(model.first_lag, model.first_lag + model.options.lags)
    feedback = np.nan_to_num(estimate(candidates, np.array([i]), null).coefficients[0, :, lags])
    factor = sample.factors[i]
    directions = factor[-1, -1] * np.linalg.inv(factor)[lags]
    rows = np.arange(len(own))
    fresh = np.diff(own, prepend=own[0]) != 1
    memory = rows - np.maximum.accumulate(np.where(fresh, rows, 0))
    return np.ascontiguousarray(feedback), np.ascontiguousarray(directions), memory
