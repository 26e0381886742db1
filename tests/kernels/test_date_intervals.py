import numpy as np
import pytest

from rbreak_dist.kernels.inference.date_intervals import reach, tail


def test_symmetric_quantiles_are_the_published_ones():
    assert reach(0.05, 1.0) == pytest.approx(7.6873, abs=1e-4)
    assert reach(0.025, 1.0) == pytest.approx(11.0333, abs=1e-4)


@pytest.mark.parametrize("rho", [1e-3, 0.1, 1.0, 7.0, 1e3, 1e6])
@pytest.mark.parametrize("chance", [0.3, 0.025, 1e-5])
def test_reach_inverts_the_tail(rho, chance):
    assert tail(reach(chance, rho), rho) == pytest.approx(min(chance, rho / (1 + rho)), rel=1e-6)


@pytest.mark.parametrize(("xi", "phi"), [(4.0, 4.0), (3.0, 1.0), (0.5, 2.0)])
def test_the_tail_matches_the_simulated_argmax_of_brownian_motion(xi, phi):
    random, step, size = np.random.default_rng(0), 0.02, 4000
    time = np.arange(1, 2501) * step
    scale = phi / xi**2

    def peak(variance, drift, unit):
        walk = random.normal(size=(size, len(time))).cumsum(axis=1) * np.sqrt(
            step * unit * variance
        )
        walk -= drift * time * unit / 2
        return walk.max(axis=1), time[walk.argmax(axis=1)]

    (left, left_at), (right, right_at) = peak(1, 1, 1), peak(phi, xi, scale)
    for w in (2.0, 6.0):
        assert ((left > right) & (left_at > w)).mean() == pytest.approx(tail(w, xi / phi), abs=0.02)
        assert ((right > left) & (right_at > w)).mean() == pytest.approx(
            tail(w, phi / xi), abs=0.02
        )
