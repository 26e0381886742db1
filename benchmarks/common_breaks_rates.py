"""False alarms, power, dates, intervals and members of ``common_breaks`` on simulated panels.

    python benchmarks/common_breaks_rates.py [--runs 400] [--seed 0] [WORD ...]

The words choose designs by their names. The panels go straight to the statistics, with the default
options, which spares the time of reading them.
"""

import argparse
import time
import zlib
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from rbreak_dist.core.common_breaks.block import Block
from rbreak_dist.core.common_breaks.engine import Shape, date_panel
from rbreak_dist.core.common_breaks.members import changes
from rbreak_dist.core.common_breaks.options import MEMBER_LEVEL, CommonBreaksOptions
from rbreak_dist.core.common_breaks.segments import pooled_sizes
from rbreak_dist.core.model.terms import Terms


@dataclass(frozen=True)
class Design:
    """AR(1) noise whose shocks have a common part; ``root=None`` gives each series its own."""

    root: float | None = 0.5
    factor: float = 0.0
    series: int = 200
    rows: int = 100
    heavy: bool = False
    """Shocks are t(3), and the series' scales differ by orders of magnitude."""
    step: float = 0.0
    movers: int | None = None
    either_way: bool = False
    extra: str = ""
    pooled: bool = False
    slope: bool = False
    """Each series has an AR(0.5) regressor, and the step is in its slope."""

    @property
    def cut(self):
        return int(0.6 * self.rows)

    def draw(self, rng):
        n, length = self.series, self.rows + 50

        def shocks(*shape):
            return rng.standard_t(3, shape) if self.heavy else rng.standard_normal(shape)

        loadings = self.factor * rng.uniform(0.5, 1.5, (n, 1))
        if self.extra == "loadings of either sign":
            loadings *= rng.choice([-1, 1], (n, 1))
        y = shocks(n, length) + loadings * shocks(length)
        roots = rng.uniform(0, 1, n) if self.root is None else self.root
        for t in range(1, length):
            y[:, t] += roots * y[:, t - 1]
        y = y[:, 50:]
        if self.extra == "drift":
            y += rng.uniform(0, 0.6, (n, 1)) * np.arange(self.rows)
        elif self.extra == "trend":
            y += rng.uniform(0, 0.1, (n, 1)) * np.arange(self.rows)
        elif self.extra == "plus white":
            y = 0.3 * y + shocks(n, self.rows)
        elif self.extra == "own breaks":
            y += 2 * shocks(n, 1) * (np.arange(self.rows) >= rng.integers(0, self.rows, (n, 1)))
        elif self.extra == "persistent factor":
            y += rng.uniform(0.5, 1.5, (n, 1)) * lfilter([0.3], [1, -0.95], shocks(length))[50:]
        steps = self.step * (np.arange(n) < (self.movers or n))
        if self.either_way:
            steps = steps * rng.choice([-1, 1], n)
        z = lfilter([1], [1, -0.5], shocks(n, self.rows)) if self.slope else 1
        y += (self.slope + steps[:, None] * (np.arange(self.rows) >= self.cut)) * z
        seen = np.ones(y.shape, bool)
        if self.extra == "gaps":
            late = rng.choice([0, 0, 30, 50], (n, 1))
            seen = (rng.random(y.shape) > 0.1) & (np.arange(self.rows) >= late)
        y *= rng.lognormal(0, 2, (n, 1)) if self.heavy else 1
        x = np.stack([seen * 1.0, seen * z][: 1 + self.slope])
        return Block(Terms.of(z_names=("z",) * self.slope), x, y * seen, seen), steps != 0


NOISES = {"white": 0.0, "AR(0.5)": 0.5, "AR(0.9)": 0.9, "walk": 1.0}
DESIGNS = {
    f"null {n}: {name}{', factor' * factor}{', t(3)' * heavy}": Design(root, factor, n, heavy=heavy)
    for n in (200, 10, 5000)
    for heavy in (False, True)
    for factor in (0, 1)
    for name, root in NOISES.items()
} | {
    "hard: roots from 0 to 1": Design(None),
    "hard: walks with drift": Design(1.0, extra="drift"),
    "hard: trends": Design(extra="trend"),
    "hard: 0.3 walk + white": Design(1.0, extra="plus white"),
    "hard: a break in each at its own date": Design(extra="own breaks"),
    "hard: white, persistent factor": Design(0.0, extra="persistent factor"),
    "hard: loadings of either sign": Design(0.9, 1, extra="loadings of either sign"),
    "hard: walks, gaps and late starts": Design(1.0, extra="gaps"),
    "hard: AR(0.5), factor, gaps and late starts": Design(factor=1, extra="gaps"),
    "hard: 25 rows": Design(rows=25),
    "hard: 50 with a regressor, factor": Design(factor=1, series=50, slope=True),
    "hard: the same, pooled": Design(factor=1, series=50, slope=True, pooled=True),
    "hard: one series": Design(series=1),
    "step: 0.4 in all": Design(step=0.4),
    "step: 0.4 in all, either way": Design(step=0.4, either_way=True),
    "step: 0.4 in all, gaps": Design(step=0.4, extra="gaps"),
    "step: 0.4 in all, pooled": Design(step=0.4, pooled=True),
    "step: 2 in ten": Design(step=2, movers=10),
    "step: 2 in ten, factor 0.5": Design(factor=0.5, step=2, movers=10),
    "step: 2 in ten, factor 1": Design(factor=1, step=2, movers=10),
    "step: 1.5 in half": Design(step=1.5, movers=100),
    "step: 3 in all, factor 1": Design(factor=1, step=3),
    "step: 1 in all of 10": Design(series=10, step=1),
    "slope: 0.3 in all of 50": Design(series=50, step=0.3, slope=True),
    "slope: 0.2 in all of 50, pooled": Design(series=50, step=0.2, slope=True, pooled=True),
    "step: 3 in both of 2": Design(series=2, step=3),
    "step: 3 in all walks": Design(1.0, step=3),
}


def outcome(design, rng):
    """Give: found, one break alone, within a row, covered, width, false members, movers found."""
    block, moved = design.draw(rng)
    options = CommonBreaksOptions(pooled=design.pooled, max_breaks=5 if design.step else 1)
    found = date_panel(block, Shape(block.terms, *block.y.shape, pooled_sizes(block)), options)
    cuts = np.array(found.regimes.cuts)
    if not design.step or not len(cuts):
        return [len(cuts) > 0, 0, 0, *[np.nan] * 4]
    j = np.abs(cuts - design.cut).argmin()
    lower, upper = found.intervals[j]
    each = changes(block, found.regimes)
    members = each.q_value(each.counts())[j] <= MEMBER_LEVEL
    false = (members & ~moved).sum() / max(1, members.sum())
    is_near, is_covered = abs(cuts[j] - design.cut) <= 1, lower <= design.cut <= upper
    return [1, len(cuts) == 1, is_near, is_covered, upper - lower + 1, false, members[moved].mean()]


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*", default=[""])
    parser.add_argument("--runs", type=int, default=400)
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    for name, design in DESIGNS.items():
        if not any(word in name for word in given.words):
            continue
        rng, began = (
            np.random.default_rng([given.seed, zlib.crc32(name.encode())]),
            time.process_time(),
        )
        results = np.array([outcome(design, rng) for _ in range(given.runs)], float)
        line = f"{name:44} found {results[:, 0].mean():6.1%}"
        if design.step and results[:, 0].any():
            _, one, near, covered, width, false, power = np.nanmean(results, axis=0)
            line += (
                f", alone {one:.1%}, within a row {near:.1%}, covered {covered:.1%} by {width:.1f}"
            )
            line += f" rows, members {false:.1%} false and {power:.0%} of movers"
        print(f"{line}  ({time.process_time() - began:.0f} s)", flush=True)


if __name__ == "__main__":
    main()
