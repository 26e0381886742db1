import numpy as np
import pandas as pd
import pytest
from scipy.linalg import block_diag, null_space

import rbreak_dist as rb
from rbreak_dist.core.search import exact
from rbreak_dist.kernels.base.linear import add_row
from rbreak_dist.kernels.base.streams import bits
from rbreak_dist.kernels.search.branch_coefficients import box_bound
from rbreak_dist.kernels.search.iteration import restrict_row
from rbreak_dist.kernels.search.next_regime import bound_costs, bound_scratch
from rbreak_dist.kernels.search.restarts import draw_rows
from rbreak_dist.kernels.search.segments import SUMS
from tests.brute_force import best_dates, least_squares, perron_qu

PLAIN = {"const": False, "cov": "iid", "pvalue": "none"}
CROSS = {"breaks": 3, "trim": 0.1, "restrict": "alternate(const); common(x3)", "pvalue": "none"}


def random_problem(seed):
    """Return y, z, the count, the shortest regime, S, s and the restriction in either form."""
    random = np.random.default_rng(seed)
    q, count = random.integers(1, 4, 2)
    shortest, size = int(q + 2), (count + 1) * q
    length = (count + 1) * shortest + [0, 25, 16, 10][count]
    z = random.normal(size=(length, q))
    z[:, 0] = 1 if seed % 3 else z[:, 0]
    y = random.normal(size=length) + (seed % 2) * z[:, -1] * (np.arange(length) > length / 2)
    free = random.integers(1, size)
    if seed % 4 == 0:
        S = random.normal(size=(size, free))
    elif seed % 4 == 1:
        S = np.eye(free)[random.permutation(np.arange(size) % free)]
    elif seed % 4 == 2:
        S = null_space(np.round(random.normal(size=(1, size))) + np.eye(1, size) / 2)
    else:
        S = block_diag(
            *(random.normal(size=(q, random.integers(1, q + 1))) for _ in range(count + 1))
        )
    s = random.normal(size=size) * (seed % 5 < 2)
    R = null_space(S.T).T
    restrict = rb.Restriction.form_b(R, R @ s) if seed % 7 < 3 else rb.Restriction.form_a(S, s)
    return y, z, int(count), shortest, S, s, restrict


@pytest.mark.parametrize("seed", range(60))
def test_exact_is_proven_and_equals_brute_force(seed):
    y, z, count, shortest, S, s, restrict = random_problem(seed)
    least, _ = best_dates(y, z, count, shortest, S, s)
    options = {"breaks": count, "trim": shortest, "restrict": restrict, **PLAIN}
    fit = rb.fit(y, z, **options)
    assert fit.optimal
    assert fit.lower_bound == fit.ssr == pytest.approx(least, rel=1e-8)
    assert least_squares(y, z, fit.breaks, S, s)[0] == pytest.approx(least, rel=1e-8)

    short = rb.fit(y, z, max_nodes=1 + seed % 20, **options)
    assert short.lower_bound * (1 - 1e-9) <= least <= short.ssr * (1 + 1e-9)
    assert short.ssr <= rb.fit(y, z, search="iterate", **options).ssr * (1 + 1e-9)
    assert short.optimal != any("gap" in warning for warning in short.warnings)


LOOSE_BOUND = pytest.mark.xfail(
    reason="five shared values of a random S, in regimes of five rows, need too many boxes",
    raises=AssertionError,
    strict=True,
)


@pytest.mark.parametrize("seed", [*range(28), pytest.param(28, marks=LOOSE_BOUND), *range(29, 40)])
def test_branching_on_shared_values_alone_equals_brute_force(seed, monkeypatch):
    monkeypatch.setattr(exact, "branch_on_dates", lambda *_: (False, 0))
    y, z, count, shortest, S, s, restrict = random_problem(seed)
    least, _ = best_dates(y, z, count, shortest, S, s)
    options = {"breaks": count, "trim": shortest, "restrict": restrict, **PLAIN}
    for budget in (300, 3000, 1_000_000):
        fit = rb.fit(y, z, max_nodes=budget, **options)
        assert fit.lower_bound * (1 - 1e-9) <= least <= fit.ssr * (1 + 1e-9)
    if len(fit._analysis.design.model.space(count).shared) <= exact.MOST_SHARED:
        assert fit.ssr == pytest.approx(least)


@pytest.mark.parametrize("shared", range(1, exact.MOST_SHARED + 1))
def test_branching_on_up_to_the_most_shared_values_proves_the_optimum(shared, monkeypatch):
    monkeypatch.setattr(exact, "branch_on_dates", lambda *_: (False, 0))
    y, *slopes = np.random.default_rng(shared).normal(size=(shared + 1, 60))
    z = np.column_stack([np.ones(60), *slopes])
    S = np.eye(shared + 3)[[k for j in range(3) for k in (j, *range(3, shared + 3))]]
    fit = rb.fit(y, z, breaks=2, trim=14, restrict=rb.Restriction.form_a(S), **PLAIN)
    assert (fit.optimal, fit.breaks) == (True, best_dates(y, z, 2, 14, S)[1])


@pytest.mark.parametrize("text", ["alternate(const); common(z1, z2)", "common(z1, z2)"])
@pytest.mark.parametrize("seed", range(4))
def test_the_two_methods_agree_at_five_breaks(text, seed, monkeypatch):
    y, *z = np.random.default_rng(seed).normal(size=(3, 90))
    options = {"breaks": 5, "trim": 8, "restrict": text, "pvalue": "none"}
    with monkeypatch.context() as patch:
        patch.setattr(exact, "MOST_SHARED", 0)
        by_dates = rb.fit(y, np.transpose(z), **options)
    monkeypatch.setattr(exact, "branch_on_dates", lambda *_: (False, 0))
    by_values = rb.fit(y, np.transpose(z), **options)
    assert by_dates.optimal
    assert by_values.optimal
    assert by_dates.breaks == by_values.breaks


@pytest.mark.parametrize("seed", range(40))
def test_the_bound_on_a_further_regime_lies_just_under_its_restricted_cost(seed):
    y, z, count, shortest, S, s, _ = random_problem(seed)
    data, model = np.array([*z.T, y]), np.array([*np.linalg.qr(S)[0].T, s])
    p, start = len(model) - 1, count * shortest
    triangle, row, finished = np.zeros((p, p + 1)), np.empty(p + 1), 0.0
    for t in range(start):
        restrict_row(data, t, model, t // shortest, row)
        finished += add_row(triangle, row, 1.0)
    bounds, lo, hi = np.empty(len(y) + 1), start + shortest, len(y) + 1
    scratch = bound_scratch(data, p, SUMS)
    bound_costs(data, model, triangle, count, start, lo, hi, SUMS, scratch, bounds)
    dates = range(shortest, start + 1, shortest)
    exact_ssr = np.array([least_squares(y[:end], z[:end], dates, S, s)[0] for end in range(lo, hi)])
    assert (finished + bounds[lo:hi] <= exact_ssr * (1 + 1e-9)).all()
    assert finished + bounds[lo:hi] == pytest.approx(exact_ssr, rel=0.03)


def test_a_boxs_bound_lies_under_any_function_of_the_allowed_curvature():
    random = np.random.default_rng(0)
    for _ in range(200):
        radii, slopes, heights = random.random(2), random.normal(size=(4, 2)), random.random(4)

        def f(u, slopes=slopes, heights=heights):
            return (u**2).sum(axis=1) + (u @ slopes.T + heights).min(axis=1)

        corners = f(np.array([[-1, -1], [1, -1], [-1, 1], [1, 1]]) * radii)
        assert box_bound(corners, radii) <= f(random.uniform(-radii, radii, (500, 2))).min() + 1e-12


@pytest.mark.parametrize("seed", range(0, 24, 2))
def test_iterate_is_the_papers_iteration(seed):
    y, z, count, shortest, S, s, restrict = random_problem(seed)
    expected = perron_qu(y, z, best_dates(y, z, count, shortest)[1], shortest, S, s)
    fit = rb.fit(y, z, breaks=count, trim=shortest, restrict=restrict, search="iterate", **PLAIN)
    assert fit.breaks == expected


def restarts_by_hand(y, search, seed):
    """Follow the paper's algorithms for two breaks in 24 rows, where regimes 1 and 3 are alike."""
    z, S = np.ones((24, 1)), np.eye(2)[[0, 1, 0]]

    def admissible(dates):
        first = min(max(dates[0], 4), 16)
        return first, min(max(dates[1], first + 4), 20)

    best = perron_qu(y, z, (16, 20), 4, S)
    history, rows = [least_squares(y, z, best, S)[0]], np.empty(24, np.int64)
    for restart in range(5):
        draw_rows(bits(bits(seed, 0), restart), rows, False)
        if search == "pairs":
            rows.sort()
            found = perron_qu(y[rows], z, admissible(np.searchsorted(rows, best)), 4, S)
            found = admissible(rows[np.array(found) - 1] + 1)
        else:
            residuals = least_squares(y, z, best, S)[2]
            found = perron_qu(y - residuals + residuals[rows], z, best, 4, S)
        best = min(best, perron_qu(y, z, found, 4, S), key=lambda d: least_squares(y, z, d, S)[0])
        history.append(least_squares(y, z, best, S)[0])
    return best, history


@pytest.mark.parametrize("search", ["pairs", "residual"])
def test_restarts_follow_the_papers_algorithms(search):
    options = {"restrict": "alternate(const)", "start": (16, 20), "restarts": 5, "pvalue": "none"}
    improved = 0
    for seed, y in enumerate(np.random.default_rng(0).normal(size=(8, 24))):
        best, history = restarts_by_hand(y, search, seed)
        fit = rb.fit(y, breaks=2, trim=4, search=search, seed=seed, **options)
        assert (fit.breaks, fit.history) == (best, pytest.approx(history))
        improved += history[-1] < history[0]
    assert improved


def test_cross_regime_example_gives_its_three_sets_of_dates(data):
    frame = pd.read_csv(data / "cross_regime.csv")
    y, z = frame["y"], frame[["x2", "x3"]]
    assert rb.partitions(y, z, trim=0.1).breaks[3] == (34, 152, 228)
    local, proven = (rb.fit(y, z, search=search, **CROSS) for search in ("iterate", "exact"))
    assert (local.breaks, round(local.ssr, 3), local.optimal) == ((34, 152, 229), 278.787, False)
    assert (proven.breaks, round(proven.ssr, 3), proven.optimal) == ((77, 152, 228), 271.898, True)
    assert rb.fit(y, z, search="iterate", start=[75, 150, 225], **CROSS).breaks == proven.breaks


def test_chains_are_the_same_on_a_cluster_and_include_the_single_chain(client):
    options, improved = {"search": "pairs", "restarts": 2, **CROSS}, 0
    for y, *z in np.random.default_rng(1).normal(size=(5, 3, 200)):
        z = pd.DataFrame(np.transpose(z), columns=["x2", "x3"])
        by_count = [rb.fit(y, z, chains=chains, **options) for chains in (1, 2, 4, 12)]
        ssr = [fit.ssr for fit in by_count]
        assert ssr == sorted(ssr, reverse=True)
        assert rb.fit(y, z, chains=12, client=client, **options).history == by_count[-1].history
        improved += ssr[-1] < ssr[0]
    assert improved
    assert client.status == "running"


@pytest.mark.parametrize("trouble", ["huge break", "dummy", "offset", "nanoseconds"])
def test_the_proof_holds_where_running_sums_fail(trouble):
    random, time = np.random.default_rng(2), np.arange(36)
    y, x = random.normal(size=36) + (time > 9), random.normal(size=36)
    x = {"dummy": 1.0 * (time // 4 == 6), "nanoseconds": 1.0 * time}.get(trouble, x)
    y += 1e8 * (time > 24) * (trouble == "huge break")
    S = np.array(
        [[1, 0, 0, 0], [0, 0, 0, 1], [0, 1, 0, 0], [0, 0, 0, 1], [0, 0, 1, 0], [0, 0, 0, 1]]
    )
    _, expected = best_dates(y, np.column_stack([np.ones(36), x]), 2, 5, S)
    y, x = y + 1e9 * (trouble == "offset"), 1.6e18 + 8.64e13 * x if trouble == "nanoseconds" else x
    fit = rb.fit(y, x, breaks=2, trim=5, restrict="common(z1)", pvalue="none")
    assert (fit.breaks, fit.optimal) == (expected, True)


@pytest.mark.parametrize("rule", ["bic", "lwz", "kt", "auto", "sequential"])
def test_clauses_without_subscripts_combine_with_a_chosen_count(rule):
    y = np.random.default_rng(3).normal(size=160) + np.repeat([0, 4, 0, 4], 40)
    fit = rb.fit(y, breaks=rule, restrict="alternate(const)", pvalue="none")
    assert fit.breaks == pytest.approx((40, 80, 120), abs=1)
    assert fit.coef["const"].nunique() == 2


def test_restrictions_that_rule_out_constancy_still_give_estimates():
    y = np.random.default_rng(4).normal(size=80) + np.repeat([0, 4], 40)
    fit = rb.fit(y, breaks=1, restrict="const[2] = const[1] + 4")
    assert fit.breaks == (40,)
    assert np.isnan([fit.sup_f, fit.p_value]).all()
    assert any("no null to test" in warning for warning in fit.warnings)
