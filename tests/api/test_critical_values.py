import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.core.inference import asymptotic
from rbreak_dist.core.nulls.distribution import LEVELS, Null
from rbreak_dist.core.nulls.simulation import Cell, Simulation
from rbreak_dist.kernels.resampling.null_draws import draw_series
from rbreak_dist.store import null_cache
from tests.brute_force import best_dates


@pytest.fixture(scope="module")
def published(data):
    table = pd.read_csv(data / "bai_perron_tables.csv")
    # The double maximum tests are tabulated for up to 5 breaks, or fewer at the largest trims.
    most = table["trim"].map({0.2: 3, 0.25: 2}).fillna(5)
    return table.assign(breaks=table["breaks"].fillna(most).astype(int))


@pytest.mark.parametrize(("q", "restrict"), [(1, None), (2, None), (2, "common(z2)")])
def test_a_draw_is_the_ssr_form_of_f_at_the_best_dates(q, restrict):
    null = rb.critical_values(2, q, trim=0.2, restrict=restrict, reps=3, length=25, seed=7)
    S = np.eye(4)[[0, 3, 1, 3, 2, 3]] if restrict else np.eye(3 * q)
    for replication, draw in enumerate(null.draws):
        series = np.empty((q + 1, 25))
        draw_series(7, replication, series, q == 1)
        y, z = series[-1], series[:-1].T
        plain, broken = best_dates(y, z, 0, 5)[0], best_dates(y, z, 2, 5, S)[0]
        free = S.shape[1]
        assert draw == pytest.approx((plain - broken) / (free - q) / (broken / (25 - free)))


@pytest.mark.parametrize(
    ("statistic", "q", "breaks"),
    [("sup_f", 1, 1), ("sup_f", 2, 3), ("udmax", 1, 5), ("wdmax", 1, 5), ("sequential", 1, 3)],
)
def test_simulated_values_are_near_bai_and_perrons(statistic, q, breaks, published):
    null = rb.critical_values(breaks, q, statistic=statistic, reps=2000, length=1000)
    rows = published.query(
        "statistic == @statistic and q == @q and breaks == @breaks and trim == 0.15"
    )
    errors = (q * null.quantile(rows["level"]) - rows["value"]) / (
        q * null.std_error(rows["level"])
    )
    assert len(rows) == 4
    assert np.abs(errors).max() < 4
    assert null.p_value(null.quantile(0.95)) == pytest.approx(0.05, abs=0.003)
    assert (null.draws > null.quantile(0.95)).mean() == pytest.approx(0.05, abs=0.003)


@pytest.mark.parametrize("statistic", ["sup_f", "udmax"])
def test_shipped_distributions_agree_with_bai_and_perron(statistic, published, monkeypatch):
    monkeypatch.delattr(null_cache, "simulate")
    errors = []
    for (q, trim, breaks), rows in published.query("statistic == @statistic").groupby(
        ["q", "trim", "breaks"]
    ):
        counts = range(1, breaks + 1) if statistic == "udmax" else [breaks]
        draws = null_cache.cached_draws(Simulation(tuple(Cell(q, trim, m) for m in counts)))
        errors += list(
            q * Null(statistic, breaks, draws).quantile(rows["level"]) / rows["value"] - 1
        )
    assert np.median(np.abs(errors)) < 0.02


@pytest.mark.parametrize(
    ("q", "restrict", "printed"),
    [
        (3, "alternate(const); common(x3)", [5.096, 5.615, 6.042, 6.338]),
        (2, "z1 = z2", [5.373, 6.042, 6.565, 8.001]),
    ],
)
def test_the_papers_restricted_values_lie_within_the_error_of_its_200_draws(q, restrict, printed):
    from scipy.stats import beta

    null = rb.critical_values(3, q, trim=0.1, restrict=restrict, search="iterate", length=200)
    ranks = np.array(LEVELS) * 200
    # The level that an order statistic really has follows a beta distribution.
    lowest, highest = beta.interval(0.99, ranks, 201 - ranks)
    assert (null.quantile(lowest) < printed).all()
    assert (null.quantile(highest) > printed).all()


def test_the_exact_search_never_lowers_a_draw():
    options = {"restrict": "alternate(const)", "reps": 100, "length": 100}
    local, exact = (rb.critical_values(3, search=s, **options).draws for s in ("iterate", "exact"))
    assert (exact >= local - 1e-9).all()
    assert exact.mean() > 1.02 * local.mean()


def test_draws_depend_on_the_seed_and_the_replication_alone(client):
    options = {"breaks": 2, "q": 2, "length": 60}
    here = rb.critical_values(reps=450, **options).draws
    assert np.array_equal(rb.critical_values(reps=450, client=client, **options).draws, here)
    assert np.array_equal(rb.critical_values(reps=130, **options).draws, here[:130])
    assert not np.isin(rb.critical_values(reps=130, seed=1, **options).draws, here).any()


def test_the_standard_error_is_the_spread_between_simulations():
    draws = np.random.default_rng(0).chisquare(3, (300, 2000, 1))
    nulls = [Null("sup_f", 1, each) for each in draws]
    spread = np.std([null.quantile(0.95) for null in nulls])
    assert np.mean([null.std_error(0.95) for null in nulls]) == pytest.approx(spread, rel=0.15)


def test_a_design_is_simulated_once_and_then_read_from_disk(tmp_path, monkeypatch):
    monkeypatch.setenv("RBREAK_CACHE_DIR", str(tmp_path))
    y = np.random.default_rng(1).normal(size=100)
    options = {"breaks": 2, "trim": 0.12, "restrict": "alternate(const)", "search": "iterate"}
    fit = rb.fit(y, pvalue="asymptotic", **options)
    null = rb.critical_values(**options)
    assert fit.p_value == null.p_value(fit.sup_f)
    assert f"2.5%: {null.quantile(0.975):.2f}" in fit.summary()
    [stored] = tmp_path.rglob("*.parquet")

    asymptotic._null.cache_clear()
    with monkeypatch.context() as patch:
        patch.delattr(null_cache, "simulate")
        same = options | {"restrict": rb.Restriction.form_b([[1, 0, -1]])}
        assert rb.fit(y, pvalue="asymptotic", **same).p_value == fit.p_value
    stored.write_bytes(b"damaged")
    assert rb.fit(y, pvalue="asymptotic", **options).p_value == fit.p_value


def test_restrictions_that_mix_terms_are_simulated_with_the_samples_moments():
    random = np.random.default_rng(2)
    y, a, b = random.normal(size=(3, 150))
    options = {"breaks": 2, "const": False, "search": "iterate", "pvalue": "asymptotic"}
    restrict = "z1[1] = z1[2]; z2[2] = z2[3]"
    fit = rb.fit(y, np.column_stack([a, a + 0.05 * b]), restrict=restrict, **options)
    # As the regressors become one, each restriction holds the same direction still, and the
    # other, tiny direction is as free as before. That differs from uncorrelated regressors.
    own = fit._analysis.selection.evidence[0].null.draws
    plain = rb.critical_values(2, 2, restrict=restrict, search="iterate").draws
    assert np.corrcoef(own, plain)[0, 1] < 0.9


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"breaks": 6}, "room for 5 breaks, not 6"),
        ({"breaks": 0}, "breaks=0"),
        ({"breaks": 1, "reps": 10**9}, "reps"),
        ({"breaks": 1, "q": 5, "length": 20}, "3 rows per regime"),
        ({"breaks": 1, "restrict": "z2 = 0"}, "unknown term 'z2'"),
        ({"breaks": 1, "restrict": "z1[1] = z1[2] + 1"}, "no null to test"),
        ({"breaks": 1, "statistic": "udmx"}, "did you mean 'udmax'"),
    ],
)
def test_impossible_requests_are_refused(arguments, words):
    with pytest.raises(rb.InputError, match=words):
        rb.critical_values(**arguments)
