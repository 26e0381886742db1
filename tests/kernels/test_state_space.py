"""The state-space kernels beside their naive twin: dense generalised least squares."""

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from rbreak_dist.core.state_space.smoothing import smoothed
from rbreak_dist.kernels.scan.moves import room_for_moves, score_moves
from rbreak_dist.kernels.state_space import season
from rbreak_dist.kernels.state_space.kalman import (
    DECAY,
    DIFFUSE,
    FADED,
    IMPULSE,
    KINK,
    LOG_DETERMINANT,
    OUTAGE,
    RAMP,
    SPAN,
    SPIKE,
    STEP,
    Drift,
    Observed,
    scores_for,
    smooth,
    whitened,
)
from rbreak_dist.kernels.state_space.modes import likeliest_modes
from rbreak_dist.kernels.state_space.regression import FREEDOM, MEAN, PRIOR, posterior

ROWS = 70
NOISES = [(0, 0, 0), (0.6, 0, 0), (0.8, -0.5, 0.4), (1, 0, -0.7), (1, -0.6, 0.3)]
POINTS = [(KINK, 0, 0.1), (KINK, 30, 0.5), (STEP, 12, 9), (SPIKE, 5, 30), (IMPULSE, 36, 20)]
MOVES = [(RAMP, 9, 6, 12), (OUTAGE, 19, 4, 25), (DECAY, 24, 11, 40)]


def shape(kind, start, span):
    """Write a move of size 1 out, row by row."""
    since = np.arange(ROWS) - start
    if kind == RAMP:
        return ((since + 1) / span).clip(0, 1)
    inside = (since >= 0) & (since < span)
    return inside * (1.0 if kind == OUTAGE else (FADED ** (since / span) - FADED) / (1 - FADED))


class Twin:
    """A series with gaps, uneven times and variances, events and drifts, as one covariance."""

    def __init__(self, noise, moves):
        random = np.random.default_rng(1)
        y, dt, variance = random.normal(size=ROWS).cumsum(), *random.uniform(0.5, 2, (2, ROWS))
        y[[7, 20, 21]] = np.nan
        irregular, release = 3.0 * (np.arange(ROWS) % 9 == 4), 50.0 * (np.arange(ROWS) == 22)
        self.data = Observed(y, dt, variance, irregular, release, Drift(0.02, 1e-4), 60.0, 0.0)
        self.noise, self.seen = np.array(noise, float), ~np.isnan(y)
        self.events = np.zeros((SPAN + 1 if moves else RAMP, ROWS))
        for kind, row, prior in POINTS:
            self.events[kind, row] = prior

        r1, r2, theta = noise
        past, unit = 3000, np.eye(1, 3000 + ROWS)[0]
        response = lfilter([1, theta], [1, -r1 * (1 - r2), -r2], unit)
        moving = lfilter([1, theta], [1, r2], unit) if r1 == 1 else response
        loadings = toeplitz(moving[past:], moving[past::-1].tolist() + [0] * (ROWS - 1))
        loadings = loadings.cumsum(0) if r1 == 1 else loadings
        time = np.r_[0, dt[:-1].cumsum()]
        self.effects = {
            STEP: np.tri(ROWS),
            KINK: np.maximum(time[:, None] - time, 0),
            SPIKE: np.eye(ROWS),
            IMPULSE: toeplitz(response[:ROWS], np.zeros(ROWS)),
        }
        priors = self.events[:RAMP] + np.array(
            [release + 0.02, np.full(ROWS, 1e-4), irregular, 0 * dt]
        )
        parts = {kind: each * priors[kind] @ each.T for kind, each in self.effects.items()}
        for kind, row, span, prior in moves:
            self.events[[kind, SPAN], row] = prior, span
            parts[kind] = prior * np.outer(shape(kind, row, span), shape(kind, row, span))
        self.level = DIFFUSE + parts[STEP] + parts[KINK] + parts.get(RAMP, 0)
        covariance = loadings * np.r_[np.full(past, variance[0]), variance] @ loadings.T
        covariance += DIFFUSE + sum(parts.values())
        self.precision = np.zeros((ROWS, ROWS))
        self.precision[np.ix_(self.seen, self.seen)] = np.linalg.inv(
            covariance[self.seen][:, self.seen]
        )
        self.weighted = self.precision @ np.nan_to_num(y)

    def smooth(self):
        out = scores_for(ROWS)
        return smooth(self.data, self.events, self.noise, out), out

    def score(self, column):
        return column @ self.weighted, column @ self.precision @ column


@pytest.mark.parametrize("moves", [[], MOVES], ids=["four states", "with moves"])
@pytest.mark.parametrize("noise", NOISES)
def test_the_smoother_gives_the_likelihood_and_scores_of_generalised_least_squares(noise, moves):
    twin = Twin(noise, moves)
    squares, out = twin.smooth()
    assert squares == pytest.approx(np.nan_to_num(twin.data.y) @ twin.weighted, rel=1e-6)
    determinant = np.linalg.slogdet(twin.precision[twin.seen][:, twin.seen])[1]
    assert out.block[LOG_DETERMINANT, 0] == pytest.approx(-determinant)
    for kind, effect in twin.effects.items():
        expected = np.transpose([twin.score(column) for column in effect.T])
        np.testing.assert_allclose([out.score[kind], out.information[kind]], expected, 1e-5, 1e-5)
    for kind, row, span, _ in moves:
        found = out.score[kind, row], out.information[kind, row]
        assert found == pytest.approx(twin.score(shape(kind, row, span)), rel=1e-5)


@pytest.mark.parametrize("noise", NOISES)
def test_the_level_and_the_events_are_their_posterior_means(noise):
    twin = Twin(noise, MOVES)
    fit = smoothed(twin.data, twin.events, twin.noise, scores_for(ROWS))
    np.testing.assert_allclose(fit.level, twin.level @ twin.weighted, atol=1e-3)
    for kind, row, span, prior in MOVES:
        [event] = [each for each in fit.events if each.kind == kind]
        score, information = twin.score(shape(kind, row, span))
        error = fit.sigma * np.sqrt(prior - prior**2 * information)
        assert event == pytest.approx((row, kind, span, prior * score, error), rel=1e-5)
        own = fit.effect([event], row, ROWS)
        np.testing.assert_allclose(own, event.size * shape(kind, row, span)[row:], atol=1e-12)


@pytest.mark.parametrize("noise", NOISES)
def test_whitened_columns_have_the_products_of_generalised_least_squares(noise):
    twin, columns = Twin(noise, MOVES), np.random.default_rng(2).normal(size=(ROWS, 3))
    white = whitened(twin.data, twin.events, twin.smooth()[1], columns)
    np.testing.assert_allclose(white.T @ white, columns.T @ twin.precision @ columns, 1e-5, 1e-5)


@pytest.mark.parametrize("noise", NOISES)
def test_each_row_gets_the_best_ramp_and_outage_that_overlap_no_move(noise):
    twin, room = Twin(noise, MOVES), room_for_moves(ROWS, 6)
    out = twin.smooth()[1]
    score_moves(twin.data, twin.events, out, room, 0.0)
    taken = {*range(9, 15), *range(19, 36)}
    for kind, longest in ((RAMP, room.longest_ramp), (OUTAGE, 6)):
        for row in range(1, ROWS):
            most = min(longest, max(2 * (ROWS - row) // 3, 8))
            stops = {span: row + span + (kind == OUTAGE) for span in range(2, most + 1)}
            spans = [
                s
                for s, stop in stops.items()
                if stop <= ROWS and taken.isdisjoint(range(row, stop))
            ]
            scores = [twin.score(shape(kind, row, span)) for span in spans]
            best = max((r * r / n for r, n in scores if n > 1e-9), default=0)
            found = out.score[kind, row] ** 2 / (out.information[kind, row] or 1)
            assert found == pytest.approx(best, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("noise", NOISES)
def test_a_decay_is_scored_as_a_geometric_one(noise):
    twin, room = Twin(noise, MOVES), room_for_moves(ROWS, 6)
    out = twin.smooth()[1]
    score_moves(twin.data, twin.events, out, room, 0.0)
    for row in range(36, 58):
        since = np.arange(ROWS) - row
        scores = [twin.score((since >= 0) * FADED ** (since / span)) for span in room.decay_spans]
        found = out.score[DECAY, row] ** 2 / out.information[DECAY, row]
        assert found == pytest.approx(max(r * r / n for r, n in scores), rel=1e-4)


def test_a_drifting_season_with_a_break_is_smoothed_as_by_least_squares():
    random = np.random.default_rng(3)
    x, noise = random.normal(size=(12, 3)), random.uniform(0.5, 2, 12)
    x[4, 1] = x[0, 2] = np.nan
    jumps, out = 5.0 * (np.arange(36).reshape(12, 3) // 3 == 7), np.empty((4, 12, 3))
    squares, _, count = season.smooth_phases(x, noise, 0.1, jumps, out)
    expected = 0
    for p in range(3):
        seen = ~np.isnan(x[:, p])
        changes = np.diff(np.eye(12), axis=0)
        penalty = changes.T / (0.1 + jumps[1:, p]) @ changes
        smoother = np.linalg.solve(np.diag(seen / noise) + penalty, np.diag(seen / noise))
        effect = smoother @ np.nan_to_num(x[:, p])
        np.testing.assert_allclose(out[season.EFFECT, :, p], effect, atol=1e-5)
        np.testing.assert_allclose(out[season.LEVERAGE, :, p], smoother.diagonal(), atol=1e-5)
        expected += np.nansum((x[:, p] - effect) ** 2 / noise) + effect @ penalty @ effect
    assert (squares, count) == pytest.approx((expected, 31), rel=1e-5)


def test_the_regression_is_a_ridge_and_a_terms_gain_is_a_ratio_of_marginal_likelihoods():
    random = np.random.default_rng(4)
    x = random.normal(size=(50, 7))
    y = x @ [3, 2, 0, 0, 0, 1, -1] + random.normal(size=50)
    both, gains = np.column_stack([x, y]), np.empty(2)
    kept, block = np.array([0, 1, 2, 3, 5, 6]), np.array([0, 0, 1, 1, 3, 3])
    found = posterior(both.T @ both, kept, block, np.array([0, 0, 1, 1, 0, 0]), 48.0, gains)
    x, prior = x[:, kept], found[PRIOR]
    hat = np.linalg.solve(x.T @ x + np.diag(1 / prior), x.T)
    np.testing.assert_allclose(found[MEAN], hat @ y)
    np.testing.assert_allclose(found[FREEDOM], (hat @ x).diagonal())
    variance = y @ (y - x @ hat @ y) / 48

    def deviance(priors):
        covariance = variance * (np.eye(50) + x * priors @ x.T)
        return -2 * stats.multivariate_normal.logpdf(y, cov=covariance)

    without = [deviance(prior * on) for on in ([0, 0, 1, 1, 0, 0], [1, 1, 0, 0, 1, 1])]
    assert gains == pytest.approx(np.array(without) - deviance(prior), abs=1e-6)


def test_the_likeliest_modes_are_those_of_brute_force():
    changes, modes = np.random.default_rng(5).normal(0, 2, 9), np.empty(10)
    every = (np.arange(1024)[:, None] >> np.arange(10)) & 1
    costs = np.minimum((changes - 3 * np.diff(every)) ** 2, 25).sum(1) + 1.5 * every.sum(1)
    assert likeliest_modes(changes, 3.0, 1.5, modes) == pytest.approx(costs.min())
    assert modes.tolist() == every[costs.argmin()].tolist()
