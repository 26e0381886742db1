import numpy as np
import pytest

import rbreak_dist as rb
from tests.brute_force import least_squares
from tests.core.test_inference import fit_many, noise


@pytest.mark.parametrize("seed", range(12))
def test_an_interval_is_the_hull_of_the_dates_that_brute_force_keeps(seed):
    random = np.random.default_rng(seed)
    z = np.column_stack([np.ones(90), random.normal(size=90)])
    y = z[:, 1] + np.repeat([0, 1.5, 0], 30) + random.normal(size=90)
    S = [np.eye(6), np.eye(4)[[0, 1, 2, 1, 3, 1]], np.eye(4)[[0, 1, 2, 3, 0, 1]]][seed % 3]
    options = {"breaks": 2, "trim": 3, "cov": "iid", "pvalue": "none"}
    fit = rb.fit(y, z, restrict=rb.Restriction.form_a(S), **options)
    edges, sizes = [0, *fit.breaks, 90], fit._columns.breaks.size
    for j, (lower, upper) in enumerate(fit.break_intervals()[["lower", "upper"]].to_numpy()):
        limit = fit.ssr + (7.3523 - min(0.583 * sizes[j], 7.3523 / 3)) * fit.ssr / 90
        kept = [
            date
            for date in range(edges[j] + 3, edges[j + 2] - 2)
            if least_squares(y, z, [*fit.breaks[:j], date, *fit.breaks[j + 1 :]], S)[0] <= limit
        ]
        assert (max(lower, edges[j] + 3), min(upper, edges[j + 2] - 3)) == (kept[0], kept[-1])


@pytest.mark.parametrize(
    ("length", "step", "root"),
    [(100, 0.5, 0), (100, 1, 0), (200, 0.7, 0), (200, 1, 0.5), (200, 2, 0.8)],
)
def test_intervals_for_weak_steps_cover_and_are_not_much_wider_than_bais(length, step, root):
    date, widths = 2 * length // 5, []
    y = noise(19, (3000, length), root) + step * (np.arange(length) >= date)
    for intervals in ("bai", "likelihood"):
        found = fit_many(y, breaks=1, pvalue="none", intervals=intervals).breaks
        lower, upper = found.lower_row % length + 1, found.upper_row % length + 1
        widths.append(np.median(upper - lower))
    assert 0.93 < ((lower <= date) & (date <= upper)).mean() < 0.98
    assert widths[1] <= 1.35 * widths[0]


@pytest.mark.parametrize("options", [{"restrict": "alternate(const)"}, {"season": 4}])
def test_intervals_cover_when_the_regimes_are_linked(options):
    y = noise(20, (600, 180)) + np.repeat([0, 1.2, 0], 60)
    found = fit_many(y, breaks=2, pvalue="none", **options).breaks
    truth = np.tile([59, 119], 600)
    assert (
        0.93 < ((found.lower_row % 180 <= truth) & (truth <= found.upper_row % 180)).mean() < 0.985
    )


def test_an_interval_reaches_past_the_trimming_to_a_better_date():
    y = noise(21, (1, 200))[0] + 2.5 * (np.arange(200) >= 180)
    fit = rb.fit(y, breaks=1, pvalue="none")
    assert fit.breaks[0] <= 170 < 180 <= fit.break_intervals()["upper"][1]
