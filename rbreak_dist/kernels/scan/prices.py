"""What each part of a model adds to its deviance. A price is -2 log of a prior probability."""

from math import log
from typing import NamedTuple

from rbreak_dist.kernels.base.compiler import inner_kernel


class Prices(NamedTuple):
    """The prices for one length of series. A kind of break that is barred costs infinity."""

    first: float
    """A first autoregressive coefficient."""
    second: float
    moving_average: float
    unit_root: float
    buried: float
    """Added to a walk that is buried in noise, with θ under -0.7: such noise imitates a step."""
    drifting: float
    """Times (r₂ θ)², for a walk whose slope wanders too: such noise imitates a kink."""
    shock: float
    step: float
    kink: float
    wandering_kink: float
    smooth_kink: float
    """Added, times the autocorrelation of the changes, to a kink in a series that wanders."""
    drift: float
    trend: float
    trend_persistence: float
    """A trend costs up to this much more in persistent stationary noise, and less in white."""
    further_kink: float
    """Added to each kink after the first, since several may only be tracing a curve."""
    ramp: float
    """Added to the price of a step, for the choice of a span."""
    outage: float
    """Added to the price of a shock; ``decay`` likewise."""
    decay: float
    slow_walk: float
    """A level that changes a little in every row, beside the noise."""
    smooth: float
    """A slope that changes a little in every row."""


@inner_kernel
def is_jumpy(r1: float, r2: float, theta: float, rows: int) -> bool:
    """Tell whether a row or two hold most of the evidence for a step, which makes it a jump."""
    if rows * ((1 - r1) * (1 - r2) / (1 + theta)) ** 2 >= 2:
        return False
    # A whitened step starts with 1 and ±second, and then dies away by θ a row.
    second = (theta - r2) ** 2
    return theta >= -0.5 or second * theta * theta / (1 - theta * theta) < 0.1 * (1 + second)


@inner_kernel
def discount(count: int) -> float:
    """Tell how much less the last of so many like events costs: where some are, more are likely."""
    many = log(max(count / 3, 1.0))
    return 2 * many + min(many, 1.0)


@inner_kernel
def pairing(distance: int, rows: int) -> float:
    """Tell how much less a step costs soon after another, where its date is less of a surprise."""
    return min(max(log(rows / (3 * distance)), 0.0), 2.0) * (distance >= 8)


@inner_kernel
def noise_price(prices: Prices, r1: float, r2: float, theta: float) -> float:
    """Price a noise."""
    price = prices.second * (r2 != 0) + prices.moving_average * (theta != 0)
    if r1 < 1:
        return price + prices.first * (r1 != 0)
    price += prices.buried * (theta < -0.7)
    return price + prices.unit_root + prices.drifting * (min(r2, 0) * min(theta, 0)) ** 2


@inner_kernel
def jump_surcharge(r2: float, theta: float) -> float:
    """Price a jump above the impulse that it equals in a random walk; more under added noise."""
    return 0.5 + 8 * min(theta - r2, 0.0) ** 2


@inner_kernel
def event_prices(
    prices: Prices, r1: float, r2: float, theta: float, rows: int
) -> tuple[float, float, float]:
    """Price a step, a kink and a trend under a noise."""
    step = (
        prices.shock + jump_surcharge(r2, theta) if is_jumpy(r1, r2, theta, rows) else prices.step
    )
    if r1 == 1:
        return step, prices.wandering_kink + prices.smooth_kink * max(-r2, 0), prices.drift
    # 1 if the long-run variance is that of an AR(1) at 0.5.
    ratio = (2 * (1 - r1) * (1 - r2) / (1 + theta)) ** 4
    return step, prices.kink, prices.trend + prices.trend_persistence * (1 - ratio) / (1 + ratio)
