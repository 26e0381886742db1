"""The monitor's kernels against their textbook forms."""

from itertools import pairwise

import numpy as np
import pytest

from rbreak_dist.core.monitor.thresholds import alternatives_for
from rbreak_dist.kernels.monitor import evidence


@pytest.mark.parametrize("edges", [np.linspace(0, 1, 122), [0, 0.9, 0.99, 1]])
def test_each_likelihood_ratio_has_a_mean_of_one_whatever_the_ties(edges):
    known = alternatives_for(0)
    ratios = np.empty((len(edges) - 1, len(known.priors)))
    for low, high, out in zip(edges, edges[1:], ratios, strict=False):
        evidence.likelihood_ratios(known.cdf, float(low), float(high), out)
    np.testing.assert_allclose(np.diff(edges) @ ratios, 1)


def test_the_statistic_is_the_sum_of_the_likelihood_ratios_of_all_onsets():
    known = alternatives_for(0)
    found = evidence.new_statistic(known, 0)
    ratios = np.random.default_rng(2).lognormal(size=(12, len(known.priors)))
    for t, row in enumerate(ratios):
        found.ratios[:] = row
        total = evidence.accumulate(found, known, t, 1.0, 0, np.empty(0))
    by_onset = np.array([ratios[onset:].prod(axis=0) for onset in range(12)])
    assert total == pytest.approx(by_onset.sum(axis=0) @ known.priors)
    assert found.onsets.tolist() == by_onset.argmax(axis=0).tolist()


@pytest.mark.parametrize("earlier", [-9.0, 3.0])
@pytest.mark.parametrize("edges", [np.linspace(0, 1, 122), [0, 0.9, 0.99, 1]])
def test_the_ratio_for_a_repeated_error_has_a_mean_of_one_whatever_the_ties(edges, earlier):
    def mean(total):
        after = [evidence.repeated(total, earlier, 1.0 * a, 1.0 * b) for a, b in pairwise(edges)]
        return np.diff(edges) @ after

    assert mean(8.0) - mean(7.0) == pytest.approx(1)
