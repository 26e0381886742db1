"""The pruned searches against the plain recursion, which other tests hold to brute force."""

import itertools
import logging
import math
import re
import threading
from contextlib import contextmanager
from fractions import Fraction

import numpy as np
import pytest

import rbreak_dist as rb
from rbreak_dist.core.base import progress
from rbreak_dist.core.inference import bootstrap
from rbreak_dist.core.search import coarse_grid, exact, pelt, unrestricted
from rbreak_dist.kernels.base.basis import standardise
from rbreak_dist.kernels.search.recursion import partition
from tests.brute_force import admissible_dates, best_dates


def steps(random, length, count):
    dates = np.sort(random.choice(length, count, replace=False))
    return random.normal(size=count + 1)[np.searchsorted(dates, np.arange(length))]


SERIES = {
    "noise": lambda r, n: r.normal(size=n),
    "steps": lambda r, n: r.normal(size=n) + 2 * steps(r, n, 6),
    # Sharp enough for the stable path, and not so sharp that the noise is within a tie of a step.
    "sharp": lambda r, n: r.normal(size=n) + 1e5 * steps(r, n, 2),
    "walk": lambda r, n: r.normal(size=n).cumsum(),
    "heavy tails": lambda r, n: r.standard_cauchy(n),
    "curve": lambda r, n: np.linspace(0, 1 + r.random(), n) ** 2,
    # Each of these has many partitions with the very same SSR.
    "coin": lambda r, n: r.integers(2, size=n),
    "rare events": lambda r, n: np.isin(np.arange(n), r.integers(n, size=n // 10 + 1)),
    "cycle": lambda r, n: np.resize([0, *r.integers(1, 3, size=r.integers(1, 4))], n),
    "mirrored": lambda r, n: r.normal(size=n)[np.minimum(np.arange(n), np.arange(n)[::-1])],
    "line": lambda r, n: np.arange(n),
    "bare steps": lambda r, n: steps(r, n, 3),
    "flat": lambda r, n: np.ones(n),
}


def working(y, *z):
    data = np.vstack([np.ones(len(y)), *z, y])
    return data, standardise(data, np.zeros((len(data),) * 2))[1]


def found_by(search, data, shortest, most):
    edges, ssr = np.zeros((most + 1, most + 2), np.int64), np.zeros((most + 1, most + 1))
    search(data, shortest, most, edges, ssr)
    return edges, ssr


def assert_same(found, expected, perfect):
    # Past a perfect fit, round-off places the dates.
    noisy = expected[1].sum(axis=1) > perfect
    assert found[0][noisy].tolist() == expected[0][noisy].tolist()
    np.testing.assert_allclose(found[1][noisy], expected[1][noisy], rtol=1e-6, atol=perfect)
    assert (found[1][~noisy].sum(axis=1) <= perfect).all()


# Where a stretch has no noise at all, round-off breaks the plain recursion's ties.
@pytest.mark.parametrize("kind", [kind for kind in SERIES if kind != "bare steps"])
def test_pruning_a_mean_gives_the_plain_dates_even_among_ties(kind):
    for seed in range(150):
        random = np.random.default_rng(seed)
        length = int(random.integers(8, 400))
        shortest = int(random.choice([1, 2, 3, length // 7 + 1, length // 4, length // 2]))
        most = min(seed % 9, length // shortest - 1, length - 2)
        data, perfect = working(SERIES[kind](random, length))
        pruned = unrestricted.partition_series(data, True, shortest, most)
        assert_same(pruned, found_by(partition, data, shortest, most), perfect)


@pytest.mark.parametrize("kind", ["bare steps", "coin", "rare events", "cycle", "line"])
def test_the_earliest_of_equal_partitions_wins(kind):
    for seed in range(10):
        y = SERIES[kind](np.random.default_rng(seed), 17)
        sums = [0, *itertools.accumulate(map(Fraction, y.tolist()))]

        def unexplained(dates, sums=sums):
            spans = itertools.pairwise((0, *dates, 17))
            return -sum((sums[stop] - sums[start]) ** 2 / (stop - start) for start, stop in spans)

        exact = [min(sorted(admissible_dates(17, m, 3)), key=unexplained) for m in range(4)]
        assert list(rb.partitions(y, max_breaks=3, trim=3).breaks) == exact


def test_a_smooth_mean_falls_back_when_its_envelope_grows(monkeypatch):
    fallen = []
    monkeypatch.setattr(unrestricted, "partition", lambda *a: fallen.append(partition(*a)))
    assert rb.partitions(np.arange(6000.0)).breaks[5] == (1000, 2000, 3000, 4000, 5000)
    assert len(fallen) == 1


@pytest.mark.parametrize("kind", SERIES)
@pytest.mark.parametrize("terms", ["mean", "trend", "three", "dummy"])
def test_the_coarse_grid_gives_the_plain_dates(kind, terms):
    for seed in range(1 if terms == "dummy" else 3):
        random = np.random.default_rng(seed)
        length = 500 if terms == "dummy" else int(random.integers(2048, 2600))
        rows = np.arange(length)
        shortest, most = [(length * 3 // 20, 5), (length // 4, 3), (70, 4)][seed]
        z = {
            "mean": [],
            "trend": [np.sqrt(rows + 500.0)],
            "three": random.standard_t(3, size=(3, length)),
            "dummy": [rows // 30 == 9],
        }[terms]
        data, perfect = working(SERIES[kind](random, length), *z)
        pruned = found_by(coarse_grid.partition_long, data, shortest, most)
        assert_same(pruned, found_by(partition, data, shortest, most), perfect)


@pytest.mark.parametrize("kind", ["noise", "steps", "walk"])
def test_the_coarse_grid_rules_out_most_dates(kind):
    random = np.random.default_rng(0)
    data = working(SERIES[kind](random, 30_000), random.normal(size=30_000))[0]
    assert len(coarse_grid._Search(data, 4500, 2).surviving_nodes()) < 21_000 / 2


@pytest.mark.parametrize("kind", SERIES)
@pytest.mark.parametrize(("q", "is_mean"), [(1, True), (1, False), (2, False), (4, False)])
def test_a_penalty_finds_the_best_partition_of_any_count(kind, q, is_mean):
    for seed in range(12):
        random = np.random.default_rng(seed)
        length, shortest = int(random.integers(30, 300)), q + 1 + seed % 4
        z = random.normal(size=(q - 1, length))
        # The last of three regressors is zero in most regimes.
        z[2:] *= np.arange(length) % 40 == 3
        data = working(SERIES[kind](random, length), *z)[0]
        edges, ssr = found_by(partition, data, shortest, length // shortest - 1)
        totals = ssr.sum(axis=1)
        for penalty in (totals.min() + 1e-12) / length * np.array([0.31, 3.1, 31, 310]):
            found, own = pelt.penalised(data, is_mean, shortest, penalty)
            count, costs = len(found) - 2, totals + penalty * np.arange(len(totals))
            assert own + penalty * count == pytest.approx(costs.min(), rel=1e-7)
            # In the short regimes of these two, the rounding of y itself is as large as a tie.
            if totals[count] > 1e-18 and kind not in ("line", "sharp"):
                assert found.tolist() == edges[count, : count + 2].tolist()


@pytest.mark.parametrize("q", [1, 2])
def test_a_penalty_equals_brute_force(q):
    random = np.random.default_rng(q)
    data = working(SERIES["steps"](random, 16), *random.normal(size=(q - 1, 16)))[0]
    each = [best_dates(data[-1], data[:-1].T, count, 3) for count in range(5)]
    for penalty in (0.01, 0.3, 1.0, 20.0):
        dates = min(each, key=lambda fit: fit[0] + penalty * len(fit[1]))[1]
        assert tuple(pelt.penalised(data, q == 1, 3, penalty)[0][1:-1]) == dates


@pytest.mark.parametrize("kind", SERIES)
def test_the_penalties_tried_reach_the_least_criterion(kind):
    for seed in range(40):
        random = np.random.default_rng(seed)
        length, shortest = int(random.integers(20, 200)), 2 + seed % 4
        data, perfect = working(SERIES[kind](random, length))
        totals = found_by(partition, data, shortest, length // shortest - 1)[1].sum(axis=1)
        price = (1 + seed % 3) * math.log(length) / length
        found = pelt.vertices(data, True, shortest, perfect, [price * m for m in range(length)])
        least = min(math.log(max(each.ssr, perfect)) + price * each.count for each in found)
        every = np.log(np.maximum(totals, perfect)) + price * np.arange(len(totals))
        assert least == pytest.approx(every.min(), abs=1e-7)


@pytest.mark.parametrize("search", ["exact", "pelt"])
def test_a_long_wait_is_announced_and_then_followed(search, monkeypatch, caplog):
    monkeypatch.setattr(progress.time, "monotonic", itertools.count(0, 4).__next__)
    monkeypatch.setattr(coarse_grid, "_STEP", 1e5)
    monkeypatch.setattr(pelt, "_STEP", 1e6)
    data = working(*np.random.default_rng(0).normal(size=(2, 2000)))[0]
    with caplog.at_level(logging.WARNING, "rbreak_dist"):
        if search == "exact":
            found_by(coarse_grid.partition_long, data, 10, 2)
        else:
            pelt.penalised(data, False, 10, 50.0)
    first, *later = caplog.messages
    assert "2,000 rows will take about" in first
    assert later
    assert all(line.endswith("left.") for line in later)


def test_a_long_default_fit_dates_a_step_and_names_what_stands_apart():
    y = np.random.default_rng(0).normal(size=150_000) + 8 * (np.arange(150_000) >= 90_000)
    y[20_000] += 30
    y[130_000:130_050] -= 9
    fit = rb.fit(y)
    assert fit.breaks == (90_000,)
    assert any("rows 20001 and 130001 to 130050 stand apart" in text for text in fit.warnings)


@pytest.mark.parametrize(
    ("options", "task"),
    [
        ({"trim": 2}, "The bootstrap of 200 rows at trim=2"),
        ({"breaks": 3, "restrict": "const[1] = const[3]", "pvalue": "none"}, "The exact search"),
    ],
)
def test_other_quadratic_work_is_announced_only_if_long(options, task, monkeypatch, caplog):
    y = np.random.default_rng(0).normal(size=200)
    rb.fit(y, **options)
    assert not caplog.messages
    monkeypatch.setattr(progress, "_WORTH_TELLING", 1e-6)
    rb.fit(y, **options)
    assert caplog.messages[0].startswith(task)


@pytest.mark.parametrize(
    ("options", "state"),
    [
        ({"trim": 2}, r": (\d+) draws, of some 199\.$"),
        ({"breaks": 3, "restrict": "const[1] = const[3]", "pvalue": "none"}, r": (\d+)%\.$"),
    ],
)
def test_other_quadratic_work_tells_how_far_it_is(options, state, monkeypatch, caplog):
    @contextmanager
    def told_before_and_after(task, seconds, advice, state):
        logging.warning("%s: %s.", task, state())
        yield
        logging.warning("%s: %s.", task, state())

    for module in (bootstrap, exact):
        monkeypatch.setattr(module, "followed", told_before_and_after)
    fit = rb.fit(np.random.default_rng(0).normal(size=200), **options)
    test = fit._analysis.selection.evidence[0]
    counts = [int(re.search(state, line)[1]) for line in caplog.messages]
    assert counts == [0, len(test.draws) if test else 100]


def test_a_long_call_is_followed_from_a_thread_that_ends_with_it(monkeypatch, caplog):
    monkeypatch.setattr(progress, "_WORTH_TELLING", 0)
    monkeypatch.setattr(progress, "_INTERVAL", 0.001)
    asked, threads = threading.Event(), set(threading.enumerate())
    with progress.followed("Work", 0, "wait", lambda: asked.set() or "half"):
        assert asked.wait(60)
    assert caplog.messages[:2] == ["Work will take about 0 s; wait.", "Work: half."]
    assert set(threading.enumerate()) <= threads


@pytest.mark.parametrize(("regime", "is_warned"), [(20, True), (500, False)])
def test_pelt_says_when_its_breaks_are_too_dense_for_the_p_value(regime, is_warned):
    y = np.random.default_rng(0).normal(size=1000) + 4 * (np.arange(1000) // regime % 2)
    fit = rb.fit(y, search="pelt", breaks="bic")
    assert len(fit.breaks) == 1000 // regime - 1
    assert (fit.p_value > 0.05) == is_warned
    assert any("p-value does not confirm" in text for text in fit.warnings) == is_warned
