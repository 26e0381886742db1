"""The scan's false alarms, power, discoveries over a panel and speed, beside Rbeast's.

Rbeast, of the ``bench`` extra, is given the season if there is one, and a change counts when its
probability is over a half. Times are CPU times on one core.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from scan_designs import EVENTS, FURTHER, STABLE, batch_of, draws, found, step, trending

from rbreak_dist.core.base.multiple_testing import q_values
from rbreak_dist.core.scan.calibration.designs import DESIGNS
from rbreak_dist.core.scan.engine import scan_batch, warm_up
from rbreak_dist.core.scan.options import ScanOptions

SEED = 100
ROWS = 200


def scan(series):
    batch = batch_of(series)
    return scan_batch(batch, ScanOptions()), batch


def rbeast(y, seasonal=False):
    """Return the first rows of the new regimes that Rbeast finds in the trend."""
    import Rbeast

    season = {"season": "harmonic", "period": 12} if seasonal else {"season": "none"}
    quiet = {"quiet": True, "print_param": False, "print_progress": False, "print_warning": False}
    trend = Rbeast.beast(y, start=0, deltat=1, mcmc_seed=1, **season, **quiet).trend
    return np.ravel(trend.cp)[np.ravel(trend.cpPr) > 0.5]


def per_cent(values):
    return f"{100 * np.mean(values):.0f}" if len(values) else ""


def false_alarms(count, peers, designs=STABLE):
    print("| no break | a break | a shock | Rbeast |\n|---|---|---|---|")
    for name, draw in designs.items():
        series = draws(name, draw, count, ROWS, SEED)
        own = scan(series)[0].series
        peer = [len(rbeast(y, "season" in name)) > 0 for y in series[:peers]]
        breaks, shocks = 100 * np.mean(own.n_breaks > 0), per_cent(own.n_shocks > 0)
        print(f"| {name} | {breaks:.1f} | {shocks} | {per_cent(peer)} |", flush=True)


def further(count, _):
    false_alarms(count // 4, 0, FURTHER)


def alarms_by_length(name, sizes):
    scans = (scan(draws(name, DESIGNS[name], k, n, SEED))[0] for n, k in sizes.items())
    return " | ".join(f"{100 * np.mean(each.series.n_breaks > 0):.1f}" for each in scans)


def lengths(count, _, jobs=1):
    sizes = {15: count // 4, 30: count // 4, 60: count // 4, 200: count // 4, 1000: count // 10}
    print("| no break, by rows |", " | ".join(map(str, sizes)), "|\n|---|---|---|---|---|---|")
    names = [name for name in DESIGNS if name != "walk of 50 rows"]
    with ProcessPoolExecutor(jobs) as pool:
        rows = pool.map(partial(alarms_by_length, sizes=sizes), names)
        for name, shares in zip(names, rows, strict=True):
            print(f"| {name} | {shares} |", flush=True)


def power(count, peers):
    print("| event | within | found | interval covers | Rbeast |\n|---|---|---|---|---|")
    for name, event in EVENTS.items():
        series = draws(name, event.draw, count, ROWS, SEED)
        share, covered = found(*scan(series), event)
        dates = [
            rbeast(y, "season" in name) for y in series[: peers * (event.kind != "volatility")]
        ]
        peer = [all((abs(d - a * ROWS) <= event.within).any() for a in event.at) for d in dates]
        figures = f"{100 * share:.1f} | {100 * covered:.1f} | {per_cent(peer)}"
        print(f"| {name} | {event.within} | {figures} |", flush=True)
    for apart in (10, 20, 50):
        wave = 6 * (np.arange(21 * apart) // apart % 2)
        series = draws("wave", lambda r, n: r.standard_normal(n), count // 10, len(wave), SEED)
        result, batch = scan([y + wave for y in series])
        rows = (result.breaks.next_row - batch.offsets[result.breaks.series]) / apart
        right = (result.breaks.kind == "level") & (np.abs(rows - rows.round()) * apart < 1.5)
        whole = np.bincount(result.breaks.series[right], minlength=len(series)) == 20
        print(f"twenty steps of 6, {apart} rows apart: all found in {per_cent(whole)}%")


def panel(count, _):
    series = draws("panel", trending, 5 * count, ROWS, SEED)
    broken = np.arange(len(series)) % 50 == 0
    start = time.process_time()
    p_values = scan([y + step(ROWS, 4 * hit) for y, hit in zip(series, broken, strict=True)])[0]
    seconds, p_values = time.process_time() - start, p_values.series.p_value
    chosen = q_values(p_values) <= 0.1
    print(f"{len(series):,} series in {seconds:.1f} s; at q <= 0.1", end=" ")
    print(f"{100 * chosen[broken].mean():.1f}% found, {100 * (~broken)[chosen].mean():.1f}% false")
    for level in (0.05, 0.01, 0.001):
        print(f"p <= {level}: {100 * np.mean(p_values[~broken] <= level):.2f}% of stable series")


def speed(_, peers):
    designs = {"0.05 t + AR": trending} | {"walk, t(3) shocks": STABLE["walk, t(3) shocks"]}
    designs["step 3 in 0.05 t + AR"] = EVENTS["step 3 in 0.05 t + AR"].draw
    own = peer = 0
    for y in draws("speed", trending, peers, ROWS, SEED):
        start = time.process_time()
        scan([y])
        middle = time.process_time()
        rbeast(y)
        own, peer = own + middle - start, peer + time.process_time() - middle
    if peers:
        print(f"{ROWS} rows: {1e3 * own / peers:.1f} ms; Rbeast {1e3 * peer / peers:.0f} ms")
    print("| ms a series | 100 | 1,000 | 10,000 | 100,000 |\n|---|---|---|---|---|")
    for name, draw in designs.items():
        times = []
        for rows, count in ((100, 200), (1000, 50), (10_000, 10), (100_000, 3)):
            series, start = draws(name, draw, count, rows, SEED), time.process_time()
            scan(series)
            times.append(f"{1e3 * (time.process_time() - start) / count:,.1f}")
        print(f"| {name} |", " | ".join(times), "|", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (false_alarms, further, lengths, power, panel, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--series", type=int, default=2000, help="series of each design")
    parser.add_argument("--rbeast", type=int, default=40, help="how many of them Rbeast gets")
    parser.add_argument("--jobs", type=int, default=1, help="processes for lengths")
    arguments = parser.parse_args()
    parts["lengths"] = partial(lengths, jobs=arguments.jobs)
    warm_up()
    for name in arguments.parts or parts:
        parts[name](arguments.series, arguments.rbeast)
        print()
