"""How the sharing of draws between AR(p) and ARMA(1, 1) trades false alarms against power.

Each series is tested once under either model. A rule's p-value is then their weighted mean, so
many settings of the constants in ``kernels/resampling/noise.py`` can be compared in one run.
"""

import argparse

import numpy as np
from calibration import Designs

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.model.design import screen
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.resampling import noise
from rbreak_dist.kernels.resampling.bootstrap import residuals_by_count, thinned_nodes
from rbreak_dist.kernels.resampling.mean_draws import draw_mean_statistics
from rbreak_dist.kernels.resampling.noise_selection import AR, best_kinds

DESIGNS = ["ARMA(0.9, -0.5)", "random walk plus noise", "means 0, 1", "means 0, 2", "means 0, 2, 0"]
COUNTS = np.arange(6)


def under_both(y):
    """Give the p-values under AR and under ARMA, and each one's score by count."""
    [design] = screen(Batch.of_one(y, np.empty((len(y), 0)), ()), ModelOptions()).designs
    data, shortest = design.sample.data(0), int(design.sample.shortest[0])
    edges = Candidates(design.sample, design.model).edges[0]
    residuals = residuals_by_count(data, edges, COUNTS, None, COUNTS)
    source, order, theta, _ = noise._choose(residuals, COUNTS, COUNTS + 1)
    scores = best_kinds(residuals)[:, :, 0]
    scores = scores[:, [AR, 1 + scores[0, 1:].argmin()]]
    if source:
        return [0.0, 0.0], scores
    search = thinned_nodes(shortest, edges[0, :2]), shortest, COUNTS, float(len(y))
    p_values, draws = [], np.empty(200)
    for own, angle in ((order, 0.0), (1, theta)):
        innovations, slopes = np.zeros((2, len(y))), np.zeros((own, 8))
        sieve = noise.Sieve(innovations, slopes, np.full(8, angle), np.zeros(8))
        draw_mean_statistics(data[1], search, sieve, 0, 0, np.inf, 1, draws[:1])
        statistic = draws[0]
        noise._fit_lanes(data, residuals[0], 1, own, 0, 8, sieve)
        done = draw_mean_statistics(0 * y, search, sieve, 0, 0, statistic, 25, draws)
        p_values.append((draws[:done] >= statistic).mean())
    return p_values, scores


def rejected(p_values, scores, rows, discount, head_start, is_shared):
    fade = min(1, rows / 200)
    pure, mixed = (
        (scores + (1 - discount * fade) * noise.penalty(1, 1, rows) * COUNTS[:, None]).min(1).T
    )
    lead = (mixed - pure - head_start * fade) / np.sqrt(fade)
    behind = is_shared * np.floor(8 / (1 + np.exp(np.minimum(abs(lead), 50)))) / 8
    share = np.where(lead > 0, behind, 1 - behind)
    return 100 * ((1 - share) * p_values[:, 0] + share * p_values[:, 1] <= 0.05).mean()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=200)
    parser.add_argument("--seed", type=int, default=77, help="not the one that the manual reports")
    given = parser.parse_args()
    cells = Designs(given.seed, given.series, given.rows).cells()
    tests = [zip(*map(under_both, cells[name][0]().copy()), strict=True) for name in DESIGNS]
    tests = [tuple(map(np.array, test)) for test in tests]
    print("% rejected; discount, head start, shared:", *DESIGNS, sep=" | ")
    for setting in [(0, 0, False), *((d, h, True) for d in (0, 0.1, 0.2) for h in (0, 1, 2))]:
        rates = (f"{rejected(*test, given.rows, *setting):8.1f}" for test in tests)
        print(f"{setting!s:20}", *rates)
