"""Select the ARMA(2, 1) noise by penalised likelihood: a coarse grid, then a pattern search."""

from math import inf, log, sqrt

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.scan.prices import Prices, event_prices, noise_price
from rbreak_dist.kernels.state_space.kalman import (
    KINK,
    LOG_DETERMINANT,
    SQUARES,
    Observed,
    run_filter,
    set_noise,
)

# The last two follow the ridge on which an autoregressive root cancels the moving average's.
_MOVES = np.array(
    [[1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 0, -1], [-1, 0, 0], [0, -1, 0], [0, 0, -1], [-1, 0, 1]],
    dtype=float,
)


@inner_kernel
def _try_lanes(
    data: Observed, events: Floats, steps: int, kinks: int, prices: Prices, room: Floats
) -> None:
    """Try eight noises, and keep (r₁, r₂, θ, cost) of the best stationary and wandering ones."""
    tried, block, best, rows = room[0], room[1], room[2], len(data.y)
    # A walk that is too slow to be seen in so few rows would pass for any step.
    bound = max(0.8, 1 - 1.4 / sqrt(rows))
    for lane in range(LANES):
        tried[lane, 2] = min(max(tried[lane, 2], -bound), 0.95)
        set_noise(block, lane, tried[lane, 0], tried[lane, 1], tried[lane, 2])
    run_filter(data, events, block, block[0, :0])
    for lane in range(LANES):
        r1, r2, theta = tried[lane, 0], tried[lane, 1], tried[lane, 2]
        cost = data.freedom * log(block[SQUARES, lane]) + block[LOG_DETERMINANT, lane]
        step, kink, trend = event_prices(prices, r1, r2, theta, rows)
        cost += noise_price(prices, r1, r2, theta) + trend * (events[KINK, 0] > 0)
        cost += (steps * step if steps else 0) + (kinks * kink if kinks else 0)
        family = 1 if r1 == 1 else 0
        if cost < best[family, 3] - 1e-6:
            best[family, 0], best[family, 1], best[family, 2], best[family, 3] = r1, r2, theta, cost


@inner_kernel
def best_noise(
    data: Observed,
    events: Floats,
    steps: int,
    kinks: int,
    prices: Prices,
    grid: Floats,
    room: Floats,
    noise: Floats,
) -> float:
    """Write the best noise, and return the deviance plus the prices of all but the shocks.

    ``grid`` is (8 k, 3), and ``room`` is (3, BLOCK, 8).
    """
    tried, best = room[0], room[2]
    best[0, 3] = best[1, 3] = inf
    for start in range(0, len(grid), LANES):
        for lane in range(LANES):
            for k in range(3):
                tried[lane, k] = grid[start + lane, k]
        _try_lanes(data, events, steps, kinks, prices, room)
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
                    new = min(max((old + move) / (1 + old * move), -0.9999), 0.9999)
                    tried[lane, k] = old if old == 1 else new
            _try_lanes(data, events, steps, kinks, prices, room)
            if best[family, 3] > cost - 0.1:
                stride /= 2
    family = 1 if best[1, 3] < best[0, 3] else 0
    for k in range(3):
        noise[k] = best[family, k]
    least: float = best[family, 3]
    return least
