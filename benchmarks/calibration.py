"""False alarms and right counts of each rule for the number of breaks, by simulation."""

import argparse
import time
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy.signal import lfilter

import rbreak_dist as rb

BURN_IN = 300
STEPS = [(100, 0.5, 0), (100, 1, 0), (200, 0.7, 0), (200, 1, 0.5), (200, 2, 0.8), (200, 4, 0)]
RULES = {
    "auto": {},
    "bic": {"breaks": "bic", "pvalue": "none"},
    "sequential": {"breaks": "sequential", "pvalue": "none"},
    "udmax": {"breaks": "bic", "pvalue": "asymptotic"},
}


class Designs:
    """Makes panels of shape (series, rows)."""

    def __init__(self, seed: int, series: int, rows: int) -> None:
        self.random, self.shape = np.random.default_rng(seed), (series, rows)
        self.time = np.arange(rows)

    def arma(self, ar=(), ma=(), shocks: Callable | None = None):
        shocks = shocks or self.random.standard_normal
        drawn = shocks((self.shape[0], self.shape[1] + BURN_IN))
        return lfilter([1, *ma], [1, *(-root for root in ar)], drawn)[:, BURN_IN:]

    def steps(self, *means):
        return np.array(means, float)[self.time * len(means) // len(self.time)]

    def garch(self, shape):
        shocks, variance = self.random.standard_normal(shape), np.ones(shape[0])
        for t in range(shape[1]):
            shocks[:, t] *= np.sqrt(variance)
            variance = 0.05 + 0.15 * shocks[:, t] ** 2 + 0.8 * variance
        return shocks

    def regression(self, root, slopes=(1,)):
        x = self.arma([root])
        return self.steps(*slopes) * x + self.arma([root]), x

    def cells(self):
        """Map each design's name to its maker, its true count and its model options."""
        arma, steps, random = self.arma, self.steps, self.random
        season = 2 * np.sin(2 * np.pi * self.time / 12)
        return {
            "white noise": (arma, 0, {}),
            "AR(1) 0.5": (lambda: arma([0.5]), 0, {}),
            "AR(1) 0.9": (lambda: arma([0.9]), 0, {}),
            "random walk": (lambda: arma([1]), 0, {}),
            "MA(1) 0.5": (lambda: arma(ma=[0.5]), 0, {}),
            "t(3) noise": (lambda: random.standard_t(3, self.shape), 0, {}),
            "volatility triples": (lambda: arma() * steps(1, 3), 0, {}),
            "regression, both AR(1) 0.7": (lambda: self.regression(0.7), 0, {}),
            "trend, AR(1) 0.5": (lambda: 0.05 * self.time + arma([0.5]), 0, {"trend": True}),
            "one lag, AR(1) 0.5": (lambda: arma([0.5]), 0, {"lags": 1}),
            "ARMA(0.9, -0.5)": (lambda: arma([0.9], [-0.5]), 0, {}),
            "AR(2) 0.5, 0.3": (lambda: arma([0.5, 0.3]), 0, {}),
            "MA(1) -0.5": (lambda: arma(ma=[-0.5]), 0, {}),
            "GARCH(0.15, 0.8)": (lambda: arma(shocks=self.garch), 0, {}),
            "lognormal noise": (lambda: np.exp(arma()), 0, {}),
            "monthly season, AR(1) 0.5": (lambda: season + arma([0.5]), 0, {}),
            "random walk, t(3) steps": (
                lambda: arma([1], shocks=partial(random.standard_t, 3)),
                0,
                {},
            ),
            "random walk plus noise": (lambda: arma([1]) + 2 * arma(), 0, {}),
            "trend, random walk": (lambda: arma([1]), 0, {"trend": True}),
            "one lag, AR(1) 0.9": (lambda: arma([0.9]), 0, {"lags": 1}),
            "one lag, random walk": (lambda: arma([1]), 0, {"lags": 1}),
            "common slope, both AR(1) 0.7": (
                lambda: self.regression(0.7),
                0,
                {"restrict": "common(x)"},
            ),
            "means 0, 2": (lambda: steps(0, 2) + arma([0.5]), 1, {}),
            "means 0, 2, 0": (lambda: steps(0, 2, 0) + arma([0.5]), 2, {}),
            "means 0, 3, 0, 3": (lambda: steps(0, 3, 0, 3) + arma([0.5]), 3, {}),
            "means 0, 1": (lambda: steps(0, 1) + arma([0.5]), 1, {}),
            "means 0, 5": (lambda: steps(0, 5) + arma([0.5]), 1, {}),
            "means 0, 5, white noise": (lambda: steps(0, 5) + arma(), 1, {}),
            "slopes 1, 2": (lambda: self.regression(0.5, (1, 2)), 1, {}),
        }


def detect(made, **options):
    """Run the panel job on y, or on y and x."""
    y, x = made if isinstance(made, tuple) else (made, None)
    series, period = np.indices(y.shape).reshape(2, -1)
    frame = pd.DataFrame({"series": series, "time": period, "y": y.ravel()})
    if x is not None:
        frame["x"], options["z"] = x.ravel(), "x"
    return rb.detect(frame, id="series", time="time", y="y", **options)


def scan(made, **options):
    table = detect(made, **options).series
    return table.set_index(table["series"].astype(int)).sort_index()


def rates(designs, rules, only):
    print("Without a break: % with a false alarm. With breaks: % with the right count.")
    print(f"{'':30}" + "".join(f"{rule:>12}" for rule in rules))
    for name, (make, count, options) in designs.cells().items():
        if only and not any(part in name for part in only):
            continue
        made, line = make(), f"{name:30}"
        for rule in rules:
            table = scan(made, **options, **RULES[rule])
            if rule == "udmax":
                share = np.nan if count else (table["p_value"] <= 0.05).mean()
            else:
                share = (table["n_breaks"] == count if count else table["n_breaks"] > 0).mean()
            line += f"{100 * share:12.1f}"
        print(line, flush=True)


def discoveries(seed, panels, rows):
    print("5,000 series, 2% with a step of three shocks' deviations; finds at q <= 0.1")
    designs = Designs(seed, 5000, rows)
    broken = np.arange(5000) < 100
    for name, noise in (("white noise", []), ("AR(1) 0.5", [0.5])):
        shares = []
        for _ in range(panels):
            dates = designs.random.integers(0.3 * rows, 0.7 * rows, (5000, 1))
            y = designs.arma(noise) + 3 * broken[:, None] * (designs.time >= dates)
            found = scan(y)["q_value"].to_numpy() <= 0.1
            shares.append((found[broken].mean(), found[~broken].sum() / found.sum()))
        power, false = 100 * np.mean(shares, axis=0)
        print(f"{name:30} {power:.1f}% found, {false:.1f}% of finds false", flush=True)


def date_intervals(name, made, date, **options):
    """Print each kind's coverage and median width; return the last result."""
    line = f"{name:30}"
    for kind in ("bai", "likelihood"):
        result = detect(made, breaks=1, pvalue="none", intervals=kind, **options)
        lower, upper = (
            result.breaks[side].astype(int) + 1 for side in ("lower_date", "upper_date")
        )
        covered = 100 * ((lower <= date) & (upper >= date)).mean()
        line += f" {kind} {covered:.1f}, {(upper - lower).median():.0f} rows "
    print(line, end="")
    return result


def coverage(seed, series):
    print("One slope changes midway in 1,000 rows: % of 95% intervals that cover, and width")
    designs = Designs(seed, series, 1000)
    for name, change, spread, volatility, noise, options in (
        ("equal moments", 1, 1, 1, [], {}),
        ("a smaller break", 0.4, 1, 1, [], {}),
        ("AR(1) 0.5 noise", 1, 1, 1, [0.5], {}),
        ("x triples in size", 0.6, 3, 1, [], {}),
        ("x triples in size, iid", 0.6, 3, 1, [], {"cov": "iid"}),
        ("noise triples, hetvar", 2, 1, 3, [], {"hetvar": True}),
    ):
        x = designs.arma() * designs.steps(1, spread)
        y = designs.steps(1, 1 + change) * x + designs.arma(noise) * designs.steps(1, volatility)
        slopes = date_intervals(name, (y, x), 500, **options).coefficients.query("term == 'x'")
        truth = 1 + change * (slopes["regime"] - 1)
        print(f" slopes {100 * truth.between(slopes['lower'], slopes['upper']).mean():.1f}")
    print("One step after two fifths of the rows")
    for rows, step, root in STEPS:
        designs, date = Designs(seed, series, rows), 2 * rows // 5
        y = designs.arma([root]) + step * (designs.time >= date)
        date_intervals(f"{rows} rows, step {step}, AR(1) {root}", y, date)
        print()


def speed(seed, series):
    designs = Designs(seed, series, 200)
    y = designs.arma([0.5]) + (np.arange(series) % 10 == 0)[:, None] * designs.steps(0, 2)
    for options in ({}, {"season": 12}):
        scan(y[:20], **options)
        began = time.process_time()
        scan(y, **options)
        seconds = time.process_time() - began
        print(
            f"{series:,} series of 200 rows, a tenth with a break, {options}: {seconds:.1f} CPU s"
        )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=2000, help="series in each design")
    parser.add_argument("--rows", type=int, default=200)
    parser.add_argument("--rules", nargs="*", default=list(RULES), choices=list(RULES))
    parser.add_argument("--only", nargs="*", help="designs whose names hold one of these")
    parser.add_argument("--panels", type=int, default=10, help="panels for the q-values")
    parser.add_argument("--intervals", type=int, default=2000, help="series for the intervals")
    parser.add_argument("--timed", type=int, default=10_000, help="series in the timed scan")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    if given.timed:
        speed(given.seed, given.timed)
    if given.rules:
        rates(Designs(given.seed, given.series, given.rows), given.rules, given.only)
    if given.panels:
        discoveries(given.seed, given.panels, given.rows)
    if given.intervals:
        coverage(given.seed, given.intervals)
