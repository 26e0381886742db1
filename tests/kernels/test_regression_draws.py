"""Eight draws at a time against one at a time, which shares none of their least squares."""

import numpy as np
import pytest
from scipy.signal import lfilter

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.inference import bootstrap
from rbreak_dist.core.inference.bootstrap import BootstrapTest, bootstrap_tests
from rbreak_dist.core.model.design import screen
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.search.seasonal import search
from rbreak_dist.kernels.resampling import regression_draws
from rbreak_dist.kernels.resampling.bootstrap import draw_statistics


def searched(y, z, **options):
    names = tuple(f"z{k + 1}" for k in range(z.shape[1]))
    [design] = screen(Batch.of_one(y, z, names), ModelOptions(**options)).designs
    return search(design.sample, design.model, starts=design.starts)


def one_at_a_time(candidates, null, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(bootstrap, "suits_lanes", lambda *_: False)
        patch.setattr(bootstrap, "draw_statistics", draw_statistics)
        return BootstrapTest(candidates, 0, null).run(0.05, 1e-3)


def assert_same(found, expected):
    assert found.draws == pytest.approx(expected.draws, rel=1e-6, abs=1e-9)
    assert found.p_value == pytest.approx(expected.p_value, rel=1e-4)


@pytest.mark.parametrize(
    ("length", "regressors", "options"),
    [
        (14, 0, {"trend": True, "trim": 4}),
        (200, 0, {"trend": True}),
        (131, 0, {"lags": 1, "seed": 3}),
        (90, 0, {"lags": 2, "max_breaks": 2}),
        (64, 1, {"const": False, "max_breaks": 9, "trim": 0.1}),
        (333, 2, {"breaks": 2}),
        (150, 5, {}),
        (900, 1, {"trim": 4, "max_breaks": 1}),
        (120, 3, {"lags": 1, "trend": True}),
        (96, 1, {"season": 4, "lags": 1}),
        (50, 1, {"trim": 0.45}),
        (100, 1, {"restrict": "common(z1)"}),
        (80, 1, {"restrict": "common(const)", "lags": 1}),
        (100, 0, {"restrict": "alternate(const)", "breaks": 3}),
        (70, 1, {"restrict": "z1[1] = 2; const[1] = const[3]", "breaks": 2}),
    ],
)
def test_lanes_give_the_same_draws_and_p_value(length, regressors, options, monkeypatch):
    random = np.random.default_rng(length)
    monkeypatch.setattr(bootstrap, "draw_statistics", None)
    for ma, ar, size in [(0, [], 0), (0, [], 2), (-0.5, [-0.9], 0), (0, [-1.1, 0.6], 9)]:
        y = lfilter([1, ma], [1, *ar], random.normal(size=length))
        y[length // 3 :] += size
        y[length // 2] = np.nan
        candidates = searched(y, random.normal(size=(length, regressors)), **options)
        for null in [count for count in candidates.counts[:-1] if count < 2]:
            [found] = bootstrap_tests(candidates, np.array([0]), null, 0.05, 1e-3)
            assert_same(found, one_at_a_time(candidates, null, monkeypatch))


@pytest.mark.parametrize("options", [{"trend": True}, {"lags": 2}])
def test_series_tested_together_get_the_draws_that_each_gets_alone(options, monkeypatch):
    random, offsets = np.random.default_rng(5), np.array([0, 70, 160, 245, 335])
    y, z, steps = random.normal(size=335), random.normal(size=(335, 1)), np.arange(335)
    y[[30, 200]], y[120:160], z[245:, 0] = np.nan, y[120:160] + 3, steps[245:] % 45 == 0
    batch = Batch(offsets, y, z, ("z1",), steps, 1.0 * steps)
    [design] = screen(batch, ModelOptions(**options)).designs
    # The last series' dummy keeps it out of the lanes.
    together = bootstrap_tests(search(design.sample, design.model), np.arange(1, 4), 1, 0.05, 1e-3)
    for found, start, stop in zip(together, offsets[1:-1], offsets[2:], strict=True):
        alone = searched(y[start:stop], z[start:stop], **options)
        assert_same(found, one_at_a_time(alone, 1, monkeypatch))


def awkward(kind, random):
    rows, (noise, x) = np.arange(90), random.normal(size=(2, 90))
    return {
        "dummy": (noise, 1.0 * (rows % 45 == 0), {}),
        "fading regressor": (noise, x * 0.8**rows, {}),
        "huge step": (noise + 3e4 * (rows > 40), x, {}),
        "explosive": (lfilter([1], [1, -1.12], noise), x, {"lags": 1}),
        "counts": (random.poisson(0.5, 90) * 1.0, x, {"lags": 1}),
        "binary with a trend": (1.0 * (noise > 0), rows * 1.0, {}),
        "known dates": (noise, x, {"at": (30, 60)}),
        "known dates, restricted": (noise, x, {"at": (30, 60), "restrict": "common(z1)"}),
    }[kind]


@pytest.mark.parametrize(
    "kind",
    [
        "dummy",
        "fading regressor",
        "huge step",
        "explosive",
        "counts",
        "binary with a trend",
        "known dates",
        "known dates, restricted",
    ],
)
def test_awkward_series_get_the_same_draws(kind, monkeypatch):
    for seed in range(3):
        y, x, options = awkward(kind, np.random.default_rng(seed))
        candidates = searched(y, x[:, None], **options)
        for null in candidates.counts[:-1][:2]:
            expected = one_at_a_time(candidates, null, monkeypatch)
            assert_same(BootstrapTest(candidates, 0, null).run(0.05, 1e-3), expected)
            assert_same(*bootstrap_tests(candidates, np.array([0]), null, 0.05, 1e-3), expected)


def test_draws_whose_moments_lose_their_digits_are_made_one_at_a_time(monkeypatch):
    y, x, _ = awkward("dummy", np.random.default_rng(0))
    candidates = searched(y, x[:, None])
    monkeypatch.setattr(bootstrap, "suits_lanes", lambda *_: True)
    found = BootstrapTest(candidates, 0, 0).run(0.05, 1e-3)
    assert_same(found, one_at_a_time(candidates, 0, monkeypatch))


@pytest.mark.parametrize("terms", [1, 2, 4])
def test_the_weakest_pivot_is_that_of_every_window(terms):
    data = np.random.default_rng(terms).normal(size=(terms + 1, 37))
    windows = [data[:-1, start : start + 9] for start in range(29)]
    expected = min(np.diag(np.linalg.cholesky(z @ z.T)).min() ** 2 for z in windows)
    assert regression_draws.weakest_share(data, np.arange(38), 9) == pytest.approx(expected / 37)
