"""Select the ARMA(2, 1) noise by penalised likelihood: a coarse grid, then a pattern search."""

from math import inf, log, sqrt
from typing import NamedTuple

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel, kernel
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.scan.kalman import (
    LOG_DETERMINANT,
    SQUARES,
    Observed,
    run_filter,
    set_noise,
)

JUMPY_THETA = -0.5
"""With a unit root and θ from here up, a step shows in a row or two, and so is a jump."""
# The last two follow the ridge on which an autoregressive root cancels the moving average's.
_MOVES = np.array(
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, -1], [-1, 0, 0], [0, -1, 0], [0, 0, -1], [-1, 0, 1]],
    dtype=float,
)


class NoisePrices(NamedTuple):
    """What a noise adds to the deviance, and how far its coefficients may go."""

    first: float
    second: float
    moving_average: float
    unit_root: float
    bound: float
    """The largest |θ|."""
    steps: float
    """Paid by each noise under which steps are not jumps."""


@inner_kernel
def _price_lanes(
    data: Observed, events: Floats, prices: NoisePrices, tried: Floats, block: Floats, best: Floats
) -> None:
    """Try eight noises. ``best`` holds (r₁, r₂, θ, cost) of the best stationary and wandering."""
    for lane in range(LANES):
        tried[lane, 2] = min(max(tried[lane, 2], -prices.bound), 0.95)
        set_noise(block, lane, tried[lane, 0], tried[lane, 1], tried[lane, 2])
    run_filter(data, events, block, block[0, :0])
    for lane in range(LANES):
        r1, r2, theta = tried[lane, 0], tried[lane, 1], tried[lane, 2]
        cost = data.freedom * log(block[SQUARES, lane]) + block[LOG_DETERMINANT, lane]
        cost += prices.unit_root if r1 == 1 else prices.first * (r1 != 0)
        cost += prices.second * (r2 != 0) + prices.moving_average * (theta != 0)
        if r1 < 1 or theta < JUMPY_THETA:
            cost += prices.steps
        family = 1 if r1 == 1 else 0
        if cost < best[family, 3] - 1e-6:
            best[family, 0], best[family, 1], best[family, 2], best[family, 3] = r1, r2, theta, cost


@kernel
def best_noise(
    data: Observed, events: Floats, prices: NoisePrices, grid: Floats, room: Floats, noise: Floats
) -> float:
    """Write the best noise into ``noise``, and return its deviance plus its price.

    ``grid`` is (8 k, 3), and ``room`` is (3, 8, 8).
    """
    tried, block, best = room[0], room[1], room[2]
    best[0, 3] = best[1, 3] = inf
    for start in range(0, len(grid), LANES):
        for lane in range(LANES):
            for k in range(3):
                tried[lane, k] = grid[start + lane, k]
        _price_lanes(data, events, prices, tried, block, best)
    for family in range(2):
        stride = 0.16
        for _ in range(40):
            cost = best[family, 3]
            hopeless = cost > best[1 - family, 3] + 6 + data.freedom * stride * stride
            if hopeless or stride < min(0.8 / sqrt(data.freedom), 0.1):
                break
            for lane in range(LANES):
                for k in range(3):
                    old, move = best[family, k], stride * _MOVES[lane, k]
                    if family == 1 and k == 1 and _MOVES[lane, 0] != 0:
                        move = -stride * _MOVES[lane, 0] * (2 - abs(_MOVES[lane, 2]))
                    # Adding on the scale of atanh keeps a coefficient inside (-1, 1).
                    new = min(max((old + move) / (1 + old * move), -0.995), 0.9999)
                    tried[lane, k] = old if old == 1 else new
            _price_lanes(data, events, prices, tried, block, best)
            if best[family, 3] > cost - 0.1:
                stride /= 2
    family = 1 if best[1, 3] < best[0, 3] else 0
    for k in range(3):
        noise[k] = best[family, k]
    least: float = best[family, 3]
    return least
