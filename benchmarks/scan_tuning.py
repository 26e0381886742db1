"""Tune the scan's prices, and write them with the fixed ones to rbreak_dist/core/scan/tuned.py.

A lenient search collects candidate models for each simulated series, each with its deviance under
a grid of noises. A model's price is linear in the prices, so the rates under any prices follow at
once, and gradient descent weighs false alarms above their limits against power below its aims.
The result does not depend on what the file held, and the seed differs from the one on which
benchmarks/scan.py reports. New prices need new tables: see workflows/scan_tables.yaml.
"""

import argparse
import textwrap
from math import log, sqrt
from pathlib import Path
from unittest.mock import patch

import numpy as np
from numba import njit
from scipy.special import expit

from rbreak_dist.core.scan import tuned
from rbreak_dist.kernels.scan.prices import (
    Prices,
    discount,
    event_prices,
    is_jumpy,
    jump_surcharge,
    noise_price,
    pairing,
)
from rbreak_dist.kernels.state_space.kalman import KINK, RAMP, STEP, pilot_deviances

SEED = 2
FIXED = {
    "shock": (-1.0, "It sets how many shocks are modelled, which the objective does not see."),
    "moving_average": (7.0, "Tuned freely, it falls until a plain step passes for wandering."),
    "further_kink": (5.0, "Any less, and a logistic curve with noise is cut into kinks."),
    "ramp": (7.0, "Any less, and steps in a walk are dated as ramps that start too early."),
    "outage": (5.0, "About 2 log of the number of spans that it is chosen from."),
    "decay": (16.0, "Any less, and a decay explains away a level that is raised for a while."),
    "slow_walk": (6.0, "As much as one more coefficient of the noise."),
    "smooth": (14.0, "Any less, and a smooth trend explains away a single kink."),
    "garch": (2.5, "Low, so that a GARCH is a ready rival of a break in volatility."),
    "weighing": (7.0, "High, so that a GARCH has to be clear before it weighs the rows."),
    "volatility_break": (3.0, "The table of p-values absorbs it, but for further breaks."),
}
"""The constants that are not tuned, each with its reason."""
FREE = {
    "first": 3.0,
    "second": 6.0,
    "unit_root": 0.0,
    "buried": -1.0,
    "drifting": 4.0,
    "step": -1.0,
    "kink": 9.0,
    "wandering_kink": 8.0,
    "smooth_kink": 2.0,
    "drift": 2.0,
    "trend": 0.0,
    "trend_persistence": 2.0,
}
"""The prices that are tuned, and where the descent starts."""
CONSTANTS = FREE | {name: value for name, (value, _) in FIXED.items()}
START = Prices(*(CONSTANTS[name] for name in Prices._fields))
# The scan cannot be imported while the file lacks a price that was just added above.
tuned.PRICES.update(CONSTANTS | tuned.PRICES)

from scan_designs import EVENTS, FURTHER, STABLE, Event, arma, batch_of, draws, step  # noqa: E402

from rbreak_dist.core.scan import descents, engine  # noqa: E402
from rbreak_dist.core.scan.options import ScanOptions  # noqa: E402

THRESHOLDS = {200: 1.0, 50: 2.5}
"""By rows, the evidence that counts as a break here. The tables then find the true 5% points."""
NULLS = STABLE | FURTHER
LIMIT = 4.5
LIMITS = dict.fromkeys(["0.3 walk + white", "0.1 walk + white", "0.01 t + AR"], 7.5)
CLOSE = {*LIMITS, "step 2 in AR", "step 2 in AR, 3 outliers", "slope falls by 0.08 in AR"}
"""The designs that decide the trade between false alarms and power get four times the series."""
ROUND_ABOUT = ["AR", "AR at 0.9", "random walk", "walk with drift 0.3", "0.3 walk + white"]
AT_200 = [*ROUND_ABOUT, "walk of AR(0.6) steps", "0.05 t + AR", "ARMA(0.9, -0.5)", "AR(4)"]
AT_200 += ["AR, t(3) shocks", "walk, t(3) shocks", "0.01 t + AR", "walk with drift 0.1"]
AT_200 += ["walk + white", "0.1 walk + white", "walk of AR(0.9) steps", "twice summed noise"]


def grid():
    ar = [-0.5, -0.25, 0, 0.12, 0.2, 0.28, 0.36, 0.44, 0.52, 0.6, 0.67, 0.74, 0.8, 0.85, 0.9, 0.95]
    ma = [-0.95, -0.9, -0.85, -0.8, -0.73, -0.65, -0.5, -0.35, -0.2, 0, 0.3, 0.6]
    noises = [(r, 0, 0) for r in ar]
    noises += [(r, 0, m) for r in (0.55, 0.7, 0.8, 0.87, 0.92, 0.96) for m in ma if m and r > -m]
    noises += [(r, s, 0) for r in (0.45, 0.62, 0.78, 0.88, 0.95) for s in (-0.6, -0.3, 0.2, 0.35)]
    slopes = (-0.4, -0.2, 0, 0.2, 0.35, 0.5, 0.62, 0.75, 0.85, 0.92, 0.96, 0.995)
    noises += [(1, -b, m) for b in slopes for m in ma]
    return np.array(noises + noises[: -len(noises) % 8], float)


GRID = grid()


def deviances(data, events, noises):
    return np.concatenate(
        [pilot_deviances(data, events, each) for each in noises.reshape(-1, 8, 3)]
    )


def price_tables(rows):
    """Give (noise, step, kink or trend; grid; price): what one unit of each price adds."""

    def under(values):
        prices = Prices(*values)
        return [[noise_price(prices, *g), *event_prices(prices, *g, rows)] for g in GRID]

    zero = np.array(under(np.zeros(len(START))))
    return np.stack([(under(unit) - zero).T for unit in np.eye(len(START))], axis=-1)


def candidates(series, event):
    """List each promising model as series, has a break, is right, fixed cost, and price counts."""
    rows, seen, descend, found = len(series[0]), [], descents.Descents._descend, []
    tables, jumpy = price_tables(rows), np.array([is_jumpy(*g, rows) for g in GRID])
    surcharges = np.array([jump_surcharge(*g[1:]) for g in GRID])
    allowed = GRID[:, 2] >= -max(0.8, 1 - 1.4 / sqrt(rows)) - 0.003

    def recording(self, *arguments, **keywords):
        fit = descend(self, *arguments, **keywords)
        # Moves and drifts have fixed prices, and are rare in these designs.
        if not (fit.has_moves or any(fit.drift)):
            seen.append((self.data, fit))
        return fit

    for i, y in enumerate(series):
        seen.clear()
        lenient = START._replace(step=-2.5, kink=6.0, wandering_kink=6.0)
        with patch.object(descents.Descents, "_descend", recording):
            for prices in (lenient, START):
                with patch.object(descents, "TUNED", prices):
                    engine.scan_batch(batch_of([y]), ScanOptions(season=False))
        data, sets, own = seen[-1][0], {}, []
        for events in (
            fit.events[:RAMP] for of, fit in seen if (of.variance == data.variance).all()
        ):
            other = events.copy()
            other[KINK, 0] = 0 if events[KINK, 0] else 10 / rows
            sets = {(each > 0).tobytes(): each for each in (other, events)} | sets
        for events in sets.values():
            steps, kinks = events[STEP].nonzero()[0], events[KINK, 1:].nonzero()[0] + 2
            shocks = np.count_nonzero(events[2:])
            counts = np.tensordot([1, len(steps), len(kinks), events[KINK, 0] > 0], tables, 1)
            counts[:, Prices._fields.index("shock")] += shocks
            fixed = deviances(data, events, GRID) + 2 * log(rows) * (len(steps) + shocks)
            fixed -= sum(discount(k + 1) for count in (len(steps), shocks) for k in range(count))
            fixed -= sum(pairing(distance, rows) for distance in np.diff(steps))
            dates = steps if event and event.kind == "level" else kinks
            right = not event or all(
                (abs(dates - a * rows) <= event.within).any() for a in event.at
            )
            broken = len(kinks) + len(steps) * ~jumpy > 0
            fixed += START.further_kink * max(len(kinks) - 1, 0) + len(steps) * jumpy * surcharges
            labels = np.broadcast_arrays(i, broken, right, fixed)
            own.append(np.column_stack([*labels, counts])[allowed])
        own = np.vstack(own)
        cost, null = own[:, 3] + own[:, 4:] @ START, own[:, 1] == 0
        found.append(own[(cost < cost.min() + 12) | (null & (cost < cost[null].min() + 10))])
    return np.vstack(found)


def rates(table, prices, threshold, softness):
    """Return the per cent of series with the right break, and its gradient."""
    cost, count = table[:, 3] + table[:, 4:] @ prices, int(table[-1, 0]) + 1
    best, least = cheapest(table[:, 0] * 2 + table[:, 1], cost, 2 * count)
    share = expit((least[::2] - least[1::2] - threshold) / softness)
    right = table[best[1::2], 2] * 100 / count
    slopes = right * share * (1 - share) / softness
    return right @ share, slopes @ (table[best[::2], 4:] - table[best[1::2], 4:])


@njit
def cheapest(groups, cost, count):
    best, least = np.zeros(count, np.int64), np.full(count, 1e9)
    for k in range(len(cost)):
        if cost[k] < least[int(groups[k])]:
            best[int(groups[k])], least[int(groups[k])] = k, cost[k]
    return best, least


def cells(count):
    """Yield each design's name, length, candidates, aim, and weight: negative for power."""
    for rows, names, weight in ((200, AT_200, 2), (50, ROUND_ABOUT, 1)):
        for name in names:
            series = draws(name, NULLS[name], count * (4 if name in CLOSE else 1), rows, SEED)
            yield name, rows, candidates(series, None), LIMITS.get(name, LIMIT), weight
    events = {name: event for name, event in EVENTS.items() if event.kind != "volatility"}
    del events["step 6 in a walk"], events["the same with a season"]
    small = Event(lambda r, n: arma(r, n, ()) + step(n, 1), "level", 20, 70)
    for name, event in (events | {"step 1 in white": small}).items():
        series = draws(name, event.draw, count * (4 if name in CLOSE else 1), 200, SEED)
        yield name, 200, candidates(series, event), event.asked, -0.2 if event is small else -1


def tune(designs):
    """Return the free prices, and print each design's rate under them and under the old ones."""
    start = np.array(START)
    prices, mean, square = start.copy(), 0, 0
    free = np.isin(Prices._fields, list(FREE))
    for done in range(200):
        gradient = 0.1 * (prices - start)
        for _, rows, table, aim, weight in designs:
            rate, slope = rates(table, prices, THRESHOLDS[rows], 0.4)
            gradient += weight * expit(np.sign(weight) * (rate - aim)) * slope
        mean, square = 0.8 * mean + 0.2 * gradient, 0.95 * square + 0.05 * gradient**2
        prices -= free * 0.2 * (1 - done / 200) * mean / np.sqrt(square + 1e-6)
    prices = prices.round(1) + 0.0  # The sum turns -0.0 into 0.0.
    print(f"{'design':30} rows  aim   new   old")
    for name, rows, table, aim, _ in designs:
        both = (prices, np.array(descents.TUNED))
        new, old = (rates(table, each, THRESHOLDS[rows], 1e-3)[0] for each in both)
        print(f"{name:30} {rows:4} {aim:4} {new:5.1f} {old:5.1f}")
    return dict(zip(Prices._fields, prices.tolist(), strict=True))


def write(prices):
    lines = [f'"""{tuned.__doc__}"""', "", "PRICES = {"]
    lines += [f'    "{name}": {prices[name]},' for name in FREE]
    for name, (value, reason) in FIXED.items():
        lines += [f"    # {line}" for line in textwrap.wrap(f"Fixed. {reason}", 94)]
        lines.append(f'    "{name}": {float(value)},')
    Path(tuned.__file__).write_text("\n".join([*lines, "}", ""]))
    print(f"Wrote {tuned.__file__}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=400, help="series of each design")
    parser.add_argument(
        "--fixed-only", action="store_true", help="write the fixed constants, and keep the others"
    )
    arguments = parser.parse_args()
    write(tuned.PRICES if arguments.fixed_only else tune(list(cells(arguments.series))))
