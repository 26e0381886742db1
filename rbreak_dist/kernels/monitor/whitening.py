"""Kalman filter for ARMA(2, 1) noise, run on every column of a regression with the same gains.

    u[t] = φ₁ u[t-1] + φ₂ u[t-2] + e[t] + θ e[t-1]

``noise`` is (φ₁, φ₂, θ). ``state`` has shape (3, columns), with at least three columns. Its first
two rows hold each column's predicted state, and the third the covariance (P₀₀, P₀₁, P₁₁) in units
of the variance of e.
"""

from rbreak_dist.kernels.base.arrays import Floats, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel

LONGEST_GAP = 500
"""Longer gaps count as this many steps."""
_BURN_IN = 60


@inner_kernel
def advance(state: Floats, noise: Floats, steps: int) -> None:
    """Predict so many steps ahead."""
    phi1, phi2, theta = noise[0], noise[1], noise[2]
    for _ in range(min(steps, LONGEST_GAP)):
        for j in range(state.shape[1]):
            state[0, j], state[1, j] = phi1 * state[0, j] + state[1, j], phi2 * state[0, j]
        p00, p01, p11 = state[2, 0], state[2, 1], state[2, 2]
        mixed = phi1 * p00 + p01
        state[2, 0] = phi1 * (mixed + p01) + p11 + 1
        state[2, 1], state[2, 2] = phi2 * mixed + theta, phi2 * phi2 * p00 + theta * theta


@inner_kernel
def restart(state: Floats, noise: Floats) -> None:
    """Forget the past."""
    for j in range(state.shape[1]):
        state[0, j] = state[1, j] = state[2, j] = 0.0
    advance(state, noise, as_int(_BURN_IN))


@inner_kernel
def observe(state: Floats, row: Floats) -> None:
    """Take in one row of the columns."""
    gain = state[2, 1] / state[2, 0]
    for j in range(state.shape[1]):
        state[1, j] += gain * (row[j] - state[0, j])
        state[0, j] = row[j]
    state[2, 2] -= gain * state[2, 1]
    state[2, 0] = state[2, 1] = 0.0


@inner_kernel
def copy_state(source: Floats, target: Floats) -> None:
    """Copy one filter's state over another's."""
    for i in range(3):
        for j in range(source.shape[1]):
            target[i, j] = source[i, j]
