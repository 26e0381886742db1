import re

import numba
import numpy as np
import pytest

from rbreak_dist.kernels.base.basis import standardise
from rbreak_dist.kernels.resampling.null_draws import nested_ssr
from rbreak_dist.kernels.search import recursion, segments
from tests.brute_force import admissible_dates, best_dates, least_squares


def problem(seed, q, length, constant=True):
    random = np.random.default_rng([seed, q])
    z = random.normal(size=(length, q))
    if constant:
        z[:, 0] = 1
    return random.normal(size=length) + (np.arange(length) > length // 3) * z[:, -1], z


def run(y, z, nodes, path, shortest, most):
    data, q = np.vstack([z.T, y]).copy(), z.shape[1]
    sums = np.empty(((q + 1) * (q + 2) // 2, len(nodes)))
    segments.running_sums(data, nodes, sums)
    edges, ssr = np.zeros((most + 1, most + 2), np.int64), np.empty(most + 1)
    scratch = segments.workspace(q, len(y), path)
    recursion.recursion(data, nodes, sums, scratch, path, shortest, edges, ssr)
    return [(ssr[m], tuple(edges[m, 1 : m + 1])) for m in range(most + 1)]


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(
    ("path", "q"),
    [(segments.SUMS, q) for q in (1, 2, 3, 4, 6)] + [(segments.STABLE, q) for q in (1, 3, 5)],
)
def test_every_path_equals_brute_force(path, q, seed):
    shortest = q + 1 + seed % 2
    y, z = problem(seed, q, 4 * shortest + 3 * seed, constant=seed > 1)
    found = run(y, z, np.arange(len(y) + 1), path, shortest, 3)
    for count, (ssr, dates) in enumerate(found):
        least, best = best_dates(y, z, count, shortest)
        assert (ssr, dates) == (pytest.approx(least, rel=1e-8), best)


@pytest.mark.parametrize("q", [1, 2, 3, 5])
def test_running_sums_agree_with_qr_across_several_blocks(q):
    y, z = problem(0, q, 400)
    fast, stable = (run(y, z, np.arange(401), p, 20, 6) for p in (segments.SUMS, segments.STABLE))
    assert fast == [(pytest.approx(ssr, rel=1e-9), dates) for ssr, dates in stable]


@pytest.mark.parametrize("path", [segments.SUMS, segments.STABLE])
def test_thinned_nodes_give_the_best_dates_among_them(path):
    y, z = problem(1, 2, 40)
    nodes = np.union1d(range(0, 41, 3), [6, 12, 13, 18, 40])
    for count, (ssr, dates) in enumerate(run(y, z, nodes, path, 6, 3)):
        allowed = [d for d in admissible_dates(40, count, 6) if set(d) <= set(nodes)]
        least, best = min((least_squares(y, z, d)[0], d) for d in allowed)
        assert (ssr, dates) == (pytest.approx(least), best)


@pytest.mark.parametrize(
    ("trouble", "expected"), [("none", False), ("dummy", True), ("jump", True)]
)
def test_the_stable_path_takes_over_only_when_digits_are_lost(trouble, expected):
    y, z = problem(2, 2, 30)
    if trouble == "dummy":
        z[:, 1] = np.arange(30) // 4 == 5
    y[20:] += 1e8 * (trouble == "jump")
    data, edges = np.vstack([z.T, y]).copy(), np.zeros((3, 4), np.int64)
    standardise(data, np.zeros((3, 3)))
    assert recursion.partition(data, 5, 2, edges, np.zeros((3, 3))) is expected
    assert tuple(edges[2, 1:3]) == best_dates(y, z, 2, 5)[1]


@pytest.mark.parametrize("terms", [[1], [2, 3, 5]])
def test_one_pass_over_many_designs_equals_a_recursion_for_each(terms):
    y, z = problem(3, terms[-1], 330, constant=terms == [1])
    shortest, most = np.array([16, 49, 82, 165]), np.array([9, 5, 3, 1])
    out = np.empty((len(terms), 4, 10))
    nested_ssr(np.vstack([z.T, y]).copy(), np.array(terms), shortest, most, out)
    for a, q in enumerate(terms):
        for b in range(4):
            alone = run(y, z[:, :q], np.arange(331), segments.STABLE, shortest[b], most[b])
            assert out[a, b, : most[b] + 1] == pytest.approx([ssr for ssr, _ in alone], rel=1e-9)


MATRIX, ROW = np.ones((10, 4)), np.ones(4)


@pytest.mark.parametrize(
    ("loop", "arguments"),
    [
        (segments.mean_costs, (MATRIX, MATRIX, 0, 1, 1, ROW)),
        (segments.three_terms, (MATRIX, 0.0, 0, 1, 1, ROW)),
        (recursion.push, (MATRIX, 0, ROW, 0.0, 1, 1)),
    ],
)
def test_the_inner_loops_compile_to_vector_instructions(loop, arguments):
    options = {name: value for name, value in loop.targetoptions.items() if name != "nopython"}
    fresh = numba.njit(loop.py_func, **options)
    fresh(*arguments)
    assembly = fresh.inspect_asm(fresh.signatures[0])
    # Packed doubles on x86, or vectors of two on ARM.
    assert re.search(r"(add|sub)\d*pd\s|f(add|sub).*\.2d", assembly)
    assert "vmaskmov" not in assembly
