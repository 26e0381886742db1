"""A local search that improves the events and the noise in turn."""

from math import inf, log
from typing import NamedTuple

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.scan.events import TREND, Rules, grow, kinds_in, relocate
from rbreak_dist.kernels.scan.noise import best_noise
from rbreak_dist.kernels.scan.prices import Prices, discount, event_prices, pairing
from rbreak_dist.kernels.state_space.kalman import (
    DECAY,
    IMPULSE,
    KINK,
    OUTAGE,
    RAMP,
    SPAN,
    SPIKE,
    STEP,
    Observed,
    Scores,
)

MEMORY = 9
"""Numbers kept of each set of events: a hash, Σ log prior, the cost, the noise, a mark, and the
discounts on a further step and shock."""
# In white noise an impulse is a spike, and is to be called one.
_TIE = 0.1


class Room(NamedTuple):
    """The working arrays of the searches over one series."""

    scores: Scores
    trial: Floats
    """(8, T)."""
    listed: Ints
    """(3 T,)."""
    blocks: Floats
    """(3, BLOCK, 8)."""
    memory: Floats
    """(any, MEMORY), zeros at first."""


@inner_kernel
def _surcharge(prices: Prices, kind: int) -> float:
    """Give what an event costs above a step if it is a ramp, and else above a spike."""
    return (0.0, 0.0, 0.0, _TIE, prices.ramp, prices.outage, prices.decay)[kind]


@inner_kernel
def _recall(data: Observed, events: Floats, prices: Prices, grid: Floats, room: Room) -> int:
    """Return the row of the memory that holds these events' best noise and cost."""
    key, weight, price, steps, kinks, shocks = 1, 0.0, 0.0, as_int(0), as_int(0), as_int(0)
    last = 0
    for variance, cost in ((data.drift.level, prices.slow_walk), (data.drift.slope, prices.smooth)):
        key = 100_003 * key + (int(1e3 * abs(log(variance))) if variance else 0)
        price += cost * (variance > 0)
    for kind in range(kinds_in(events)):
        for t in range(len(data.y)):
            if events[kind, t] > 0:
                span = int(events[SPAN, t]) if kind >= RAMP else 0
                key = (key * 4_000_037 + 8 * (t + 1009 * span) + kind) % 2_000_000_000_003
                weight += log(events[kind, t])
                price += _surcharge(prices, kind)
                price -= pairing(t - last, len(data.y)) if kind == STEP and steps else 0
                last = t
                if kind in (STEP, RAMP):
                    steps += 1
                    price -= discount(steps)
                elif kind == KINK:
                    price += prices.further_kink * (kinks > 0)
                    kinks += t > 0
                else:
                    shocks += 1
                    price += prices.shock - discount(shocks)
    mark = -1 if steps and prices.step == inf else 1
    memory, place = room.memory, 0
    while memory[place, 0] != 0 and place < len(memory) - 1:
        if memory[place, 0] == mark * key and abs(memory[place, 1] - weight) < 1 + shocks:
            return place
        place += 1
    cost = best_noise(data, events, steps, kinks, prices, grid, room.blocks, memory[place, 3:6])
    memory[place, 0], memory[place, 1] = mark * key, weight
    memory[place, 2], memory[place, 6] = cost + price, 0
    memory[place, 7], memory[place, 8] = discount(steps), discount(shocks)
    return place


@inner_kernel
def descend(
    data: Observed,
    events: Floats,
    prices: Prices,
    rules: Rules,
    grid: Floats,
    room: Room,
    rounds: int,
    rival: float,
    noise: Floats,
) -> float:
    """Improve ``events`` in place, write their noise, and return the deviance plus all prices.

    It stops early at events from which an earlier search under the same prices went on, and
    when it gains too slowly to come near the cost of a ``rival``.
    """
    rows, trial, memory, least = len(data.y), room.trial[: len(events)], room.memory, inf
    mark = 1 + (prices.step == inf or prices.kink == inf)
    mark += 2 * (len(events) > RAMP and rules.with_moves)
    for kind in range(len(events)):
        for t in range(rows):
            trial[kind, t] = events[kind, t]
    for done in range(rounds + 1):
        place = _recall(data, trial, prices, grid, room)
        if not memory[place, 2] < least - 1e-6:
            break
        gain, least = least - memory[place, 2], memory[place, 2]
        settled = gain < 0.5 or least - 2 * gain > rival + 25
        for k in range(3):
            noise[k] = memory[place, 3 + k]
        for kind in range(len(events)):
            for t in range(rows):
                events[kind, t] = trial[kind, t]
        if settled or done == rounds or memory[place, 6] == mark:
            break
        memory[place, 6] = mark
        price = rules.price
        price[STEP], price[KINK], price[TREND] = event_prices(
            prices, noise[0], noise[1], noise[2], rows
        )
        price[STEP] -= memory[place, 7]
        price[RAMP] = price[STEP] + prices.ramp
        for shock in (SPIKE, IMPULSE, OUTAGE, DECAY):
            price[shock] = prices.shock - memory[place, 8] + _surcharge(prices, shock)
        if not rules.with_moves:
            price[RAMP] = price[OUTAGE] = price[DECAY] = inf
        for _ in range(2):
            changes = relocate(data, trial, noise, rules, room.scores, room.listed)
            if not changes + grow(data, trial, noise, rules, room.scores, as_int(6), inf):
                break
    return least
