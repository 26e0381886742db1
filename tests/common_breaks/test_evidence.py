import numpy as np
import pytest
import statsmodels.api as sm
from scipy.stats import false_discovery_control

import rbreak_dist as rb
from rbreak_dist.kernels.base.lanes import LANES
from rbreak_dist.kernels.common_breaks.draws import LARGE, add_evidence
from tests.common_breaks.panels import LONG, after, long, noise, ssr, wide

TIME = np.arange(100)
EITHER_WAY = np.array([[1], [-1]] * 10)


def positions(y, **options):
    return rb.common_breaks(wide(y), **options).dates["position"].tolist()


def test_the_kernel_gives_the_ratios_of_plain_regressions():
    rng = np.random.default_rng(0)
    seen, signs = rng.random((1, 30)) > 0.15, rng.choice([-1.0, 1.0], (2, 30, LANES))
    values, trend = (noise(1, 30) + 3 * after(14, 30)) * seen, 0.1 * np.arange(30.0)[None]
    windows, sums = np.tile([0, 30], (1, 30, 1)), np.zeros((2, 1, 30, 2, LANES))
    add_evidence(
        values, trend, seen, np.array([0.6]), signs, windows, np.full(30, 99.0), 40.0, sums
    )

    own, dates = (values - trend)[seen], np.flatnonzero(seen)
    draw = np.append(own[0], own[1:] - 0.6 * own[:-1]) * signs[1, dates, 3]
    for t in range(1, len(draw)):
        draw[t] += 0.6 * draw[t - 1]
    for y, found in (values[seen], sums[0, 0, ..., 0]), (draw + trend[seen], sums[1, 0, ..., 3]):
        x = np.column_stack([np.ones(len(y) - 1), y[:-1]])
        for date in range(5, 25):
            share = 1 - ssr(np.column_stack([x, dates[1:] >= date]), y[1:]) / ssr(x, y[1:])
            ratio = (len(x) - 3) * share / (1 - share / 2)
            ratio /= 1 + ratio / 40
            assert found[date] == pytest.approx([ratio, max(ratio - LARGE, 0)], abs=1e-3)


@pytest.mark.parametrize(("root", "loading"), [(0, 0), (0.5, 1), (0.9, 0), (1, 1)])
def test_stable_panels_seldom_get_a_break(root, loading):
    panels = (noise(21, 60, root, seed) for seed in range(15))
    alarms = sum(bool(positions(y[1:] + loading * y[0], max_breaks=1)) for y in panels)
    assert alarms <= 3  # At 5%, more has a chance under 1%.


@pytest.mark.parametrize(
    ("y", "expected"),
    [
        pytest.param(noise(400) + 0.4 * after(60), [60], id="small in all"),
        pytest.param(noise(20) + 2 * EITHER_WAY * after(60), [60], id="either way"),
        pytest.param(noise(20) + 50 * (after(30) - after(70)), [30, 70], id="up and down"),
        pytest.param(noise(20) + 50 * EITHER_WAY * (after(30) - after(70)), [30, 70], id="cancels"),
        pytest.param(noise(20) + 10 * (TIME // 20), [20, 40, 60, 80], id="stairs"),
        pytest.param(EITHER_WAY * after(40) + 3 * after(70), [40, 70], id="no noise"),
        pytest.param(noise(50, root=1) + 6 * after(60), [60], id="all walks jump"),
        pytest.param(noise(50) + 0.05 * TIME + 3 * after(60), [60], id="in a trend"),
    ],
)
def test_plain_breaks_are_counted_and_dated(y, expected):
    assert positions(y, alpha=0.01) == expected


def test_a_break_in_a_few_is_found_beside_a_factor_and_they_are_its_members():
    y = noise(200) + noise(1, seed=1)
    y[:5] += 4 * after(60)
    y[5:10] -= 4 * after(60)
    found = rb.common_breaks(wide(y), alpha=0.01)
    assert found.dates["position"].tolist() == [60]
    members = found.members.query("q_value <= 0.1")
    assert np.sign(members["size"][:10]).tolist() == [1] * 5 + [-1] * 5
    assert members["series"][:10].tolist() == [f"s{i:03}" for i in range(10)]
    assert found.dates["n_members"].tolist() == [len(members)]
    assert found.members["q_value"].to_numpy() == pytest.approx(
        false_discovery_control(found.members["p_value"])
    )


def test_a_members_size_is_its_step_in_standard_deviations():
    y = noise(5, root=0) + 3 * after(60) * EITHER_WAY[:5]
    old, new = y[:, :60], y[:, 60:]
    deviation = np.sqrt((60 * old.var(1) + 40 * new.var(1)) / 98)
    sizes = rb.common_breaks(wide(y), breaks=1).members["size"].to_numpy()
    assert sizes == pytest.approx((new.mean(1) - old.mean(1)) / deviation)


def test_a_kink_is_found_where_a_trend_is_fitted():
    y = noise(50) + 0.1 * TIME
    assert positions(y, trend=True, alpha=0.01) == []
    [position] = positions(y - 0.3 * np.maximum(TIME - 60, 0), trend=True, alpha=0.01)
    assert abs(position - 60) <= 5


@pytest.mark.parametrize("pooled", [False, True])
def test_a_change_of_slope_is_found(pooled):
    x = noise(30, seed=1)
    frame = long(noise(30) + x * (1 + after(60)), x=x)
    found = rb.common_breaks(frame, z="x", pooled=pooled, alpha=0.01, **LONG)
    assert found.dates["position"].tolist() == [60]


def test_pooled_slopes_are_those_of_dummies_and_their_errors_allow_for_a_factor():
    x = noise(30, root=0, seed=1) + noise(1, root=0, seed=2)
    y = x * (1 + 5 * after(60)) + noise(30, root=0) + noise(1, root=0, seed=3)
    found = rb.common_breaks(long(y, x=x), z="x", pooled=True, breaks=1, **LONG)
    terms = found.coefficients.groupby("term")["series"].unique()
    assert (terms["x"].tolist(), len(terms["const"])) == ([""], 30)
    series, dates = np.divmod(np.arange(30 * 60), 60)
    peer = sm.OLS(y[:, :60].ravel(), np.column_stack([x[:, :60].ravel(), np.eye(30)[series]]))
    by_date = peer.fit(cov_type="cluster", cov_kwds={"groups": dates})
    first = found.coefficients.query("regime == 1")
    assert first["estimate"].to_numpy() == pytest.approx(by_date.params)
    assert first["std_error"].iloc[0] == pytest.approx(by_date.bse[0], rel=0.3)
    assert by_date.bse[0] > 2 * peer.fit().bse[0]


def test_own_errors_allow_for_persistent_noise():
    terms = rb.common_breaks(wide(noise(300) + 3 * after(50)), breaks=1).coefficients
    truth = 3 * (terms["regime"] - 1)
    assert 0.92 <= ((terms["lower"] <= truth) & (truth <= terms["upper"])).mean() <= 0.98


def test_a_date_that_was_asked_for_in_noise_is_called_weak():
    found = rb.common_breaks(wide(noise(30)), breaks=1)
    assert found.dates["p_value"].item() > 0.05
    assert "The evidence is weak" in found.summary()


def test_a_break_in_the_trimmed_end_is_pointed_out_with_a_trim_that_finds_it():
    y = noise(50) + 5 * after(92)
    assert "strong evidence at 2007-08" in (summary := rb.common_breaks(wide(y)).summary())
    assert "trim=8 " in summary
    assert positions(y, trim=8, alpha=0.01) == [92]


def test_a_crash_that_passes_is_a_shock_and_no_break():
    found = rb.common_breaks(wide(noise(30) - 40 * (TIME == 50)), alpha=0.01)
    assert found.dates.empty
    assert [row["date"] for row in found.manifest["highlights"]["shocks"]] == ["2004-03"]


def test_american_growth_slowed_at_the_great_recession(outside_data):
    found = rb.common_breaks(outside_data / "downloads/fred-md.csv", transform="fred", alpha=0.1)
    assert found.dates["date"].between("2006-01", "2008-12").any()
    assert found.manifest["highlights"]["shocks"][0]["date"] in ("2020-04", "2020-05")


def test_a_date_far_from_its_evidence_is_not_given_with_confidence(outside_data):
    """The states' rates swing with the recession of 2008, and least squares dates its far end."""
    summary = rb.common_breaks(outside_data / "downloads/state-unemployment.csv").summary()
    assert "Do not rely on 2015-06: the test sees little there, and most at 2008" in summary
