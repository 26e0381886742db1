import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.inference.bootstrap import BootstrapTest, bootstrap_tests
from rbreak_dist.core.model.design import screen
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.streams import bits, fill_normal
from rbreak_dist.kernels.resampling.bootstrap import rebuild, thinned_nodes
from rbreak_dist.kernels.resampling.noise import draw_noise, fit_noise
from rbreak_dist.kernels.resampling.noise_selection import best_kinds
from rbreak_dist.kernels.resampling.stopping import tail_chance
from tests.brute_force import best_dates, least_squares


def prepared(y, null=0, **options):
    batch = Batch.of_one(y, np.empty((len(y), 0)), ())
    [design] = screen(batch, ModelOptions(**options)).designs
    candidates = Candidates(design.sample, design.model)
    return BootstrapTest(candidates, 0, null), candidates


def test_streams_are_normal_and_unrelated():
    first, second = np.empty((2, 20_001))
    fill_normal(bits(0, 0), first)
    fill_normal(bits(0, 1), second)
    assert stats.kstest(first, "norm").pvalue > 0.001
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.03
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.03


@pytest.mark.parametrize(("ar", "theta"), [([0.6], 0.0), ([0.9], 0.5), ([1.1, -0.6], 0.0)])
def test_the_noise_model_is_recovered_and_reproduces_its_series(ar, theta):
    noise = lfilter([1, -theta], [1, *-np.array(ar)], np.random.default_rng(1).normal(size=5000))
    data, again = np.vstack([np.ones(5000), noise]), np.empty(5000)
    sieve = fit_noise(data, noise[None], np.zeros(1, int), np.ones(1, int))
    impulse = np.eye(1, 12)[0]
    expected = lfilter([1, -theta], [1, *-np.array(ar)], impulse)
    for lane in (0, 7):
        response = lfilter([1, -sieve.theta[lane]], [1, *-sieve.slopes[:, lane]], impulse)
        assert response == pytest.approx(expected, abs=0.07)
        draw_noise(sieve, lane, np.ones(5000), again)
        assert again == pytest.approx(noise)


def test_the_statistic_is_its_formula():
    y, z = np.random.default_rng(2).normal(size=30).cumsum(), np.ones((30, 1))
    expected = []
    for count in (1, 2, 3):
        ssr, dates = best_dates(y, z, count, 6)
        u = least_squares(y, z, dates)[2]
        k = 2 * u[1:] @ u[:-1] / (u[1:] @ u[1:] + u[:-1] @ u[:-1])
        expected.append((30 * y.var() - ssr) / ((count + 0.5) * ssr / 30 * (1 + k) / (1 - k)))
    assert prepared(y, trim=6, max_breaks=3)[0].statistic == pytest.approx(max(expected))


def test_lags_are_rebuilt_recursively_and_restart_after_a_gap():
    random = np.random.default_rng(3)
    y = random.normal(size=60) + 5 * (np.arange(60) > 29)
    y[40] = np.nan
    test, candidates = prepared(y, null=1, lags=2, trim=8)
    factor, edges = candidates.sample.factors[0], candidates.edges[0, 1, :3]
    rows = np.array([t for t in range(2, 60) if not 40 <= t <= 42])
    z = np.column_stack([np.ones(len(rows)), y[rows - 1], y[rows - 2]])
    _, coefficients, residuals = least_squares(y[rows], z, edges[1:2])
    change, drawn = random.normal(size=len(rows)), y.copy()
    for k, t in enumerate(rows):
        own = coefficients[3:] if k >= edges[1] else coefficients[:3]
        drawn[t] = own @ [1, drawn[t - 1], drawn[t - 2]] + residuals[k] + change[k]

    sample = np.empty((4, len(rows)))
    rebuild(candidates.sample.data(0), edges, test._feedback, change / factor[-1, -1], sample)
    expected = [np.ones(len(rows)), drawn[rows - 1], drawn[rows - 2], drawn[rows]]
    assert factor.T @ sample == pytest.approx(np.array(expected))


@pytest.mark.parametrize("root", [0.0, 0.7])
def test_the_fitted_tail_is_near_and_not_under_that_of_many_draws(root):
    y = lfilter([1], [1, -root], np.random.default_rng(4).normal(size=60))
    draws = np.empty(60_000)
    prepared(y)[0].fill(draws, 0, len(draws))
    rare = np.quantile(draws, 1 - 5e-4)
    fitted = np.median([tail_chance(part, rare) for part in np.split(draws, 30)])
    assert 0.7 * 5e-4 < fitted < 4 * 5e-4


def burg_variances(u, orders):
    forward, backward, variance = u, u, u @ u
    for _ in range(orders):
        forward, backward = forward[1:], backward[:-1]
        k = 2 * forward @ backward / (forward @ forward + backward @ backward)
        forward, backward = forward - k * backward, backward - k * forward
        yield (variance := variance * (1 - k * k))


@pytest.mark.parametrize("length", [12, 57, 200])
def test_each_rows_kind_of_noise_is_the_best_of_all_tried_one_by_one(length):
    random = np.random.default_rng(length)
    roots = random.uniform(-0.9, 0.9, size=(11, 3))
    rows = np.array(
        [lfilter([1, a], np.poly([b, c]), random.normal(size=length)) for a, b, c in roots]
    )
    for row, found in zip(rows, best_kinds(rows), strict=True):
        variances = enumerate(burg_variances(row, max(1, min(13, length // 10))), 1)
        tried = [min((length * np.log(variance) + 3 * p, p) for p, variance in variances)]
        for sign in (1, -1):
            scores = []
            for theta in sign * np.arange(18 if length >= 20 else 1) / 20:
                first = row[0] * (1 - 0.9 * theta) / (1 + theta**2 - 1.8 * theta)
                [variance] = burg_variances(lfilter([1], [1, -theta], [first, *row[1:]]), 1)
                scores.append((length * np.log(variance) + 6, theta))
            tried.append(min(scores))
        assert found == pytest.approx(np.array(tried))


@pytest.mark.parametrize(
    ("length", "options"),
    [
        (9, {"trim": 2}),
        (64, {"trim": 1, "max_breaks": 9}),
        (130, {"breaks": 2}),
        (200, {}),
        (333, {"max_breaks": 1, "trim": 0.1, "seed": 5}),
        (700, {"trim": 0.24}),
    ],
)
def test_a_mean_in_lanes_gets_the_draws_of_the_general_test(length, options):
    random = np.random.default_rng(length)
    step = np.arange(length) > length // 3
    for ma, ar, size in [
        (0, [], 0),
        (0, [], 2),
        (-0.5, [-0.9], 0),
        (0, [-1.1, 0.6], 9),
        (0, [], 1e6),
    ]:
        y = lfilter([1, ma], [1, *ar], random.normal(size=length)) + size * step
        for null in range(1 if options.get("max_breaks") == 1 else 2):
            general, candidates = prepared(y, null, **options)
            expected = general.run(0.05, 1e-5)
            [found] = bootstrap_tests(candidates, np.array([0]), null, 0.05, 1e-5)
            assert found.statistic == pytest.approx(expected.statistic, rel=1e-7)
            assert found.draws == pytest.approx(expected.draws, rel=1e-7)
            assert found.p_value == pytest.approx(expected.p_value, rel=1e-5)


@pytest.mark.parametrize(("length", "shortest"), [(7, 1), (100, 15), (200, 30), (4321, 9)])
def test_thinned_dates_keep_the_nulls_and_room_for_every_count(length, shortest):
    nodes = thinned_nodes(shortest, np.array([0, length // 2 + 1, length]))
    assert {*range(0, length, shortest), length // 2 + 1, length} <= set(nodes)
    assert 0 < np.diff(nodes).min() <= np.diff(nodes).max() <= length // 100 + 2
