import numpy as np
import pytest

from rbreak_dist.kernels.inference.long_run_variance import _bandwidth, long_run_variance


@pytest.mark.parametrize("length", [1, 2, 3, 5, 64, 65, 1000, 4096])
@pytest.mark.parametrize("wanders", [False, True])
def test_the_spectra_give_the_double_sum_over_all_lags(length, wanders):
    scores = np.random.default_rng(length).normal(size=(3, length))
    scores[1] = 1e6 * (scores[1] + np.roll(scores[0], 1))
    scores = scores.cumsum(axis=1) if wanders else scores
    d = 1.2 * np.pi * np.arange(1, length) / max(_bandwidth(scores), 1e-30)
    weights = np.r_[1, np.where(d > 1e-2, 3 * (np.sin(d) / d - np.cos(d)) / d**2, 1 - d**2 / 10)]
    both = np.r_[weights[:0:-1], weights]
    expected = scores @ np.array([np.convolve(both, row, "valid") for row in scores]).T
    found = long_run_variance(scores, 0, length, False) * max(length - 3, 1)
    sizes = np.sqrt(np.diag(expected))
    assert np.abs((found - expected) / np.outer(sizes, sizes)).max() < 1e-11
