"""False alarms, power and invariances, on seeded samples. The limits allow for their size."""

import numpy as np
import pytest

from tests.core.scan.series import T, ar, findings, scan, white

COUNT = 200
E = white(20, COUNT, 200)
HEAVY = np.random.default_rng(21).standard_t(3, E.shape)


def garch(shocks):
    out, variance = np.empty_like(shocks), 1.0
    for t in range(shocks.shape[1]):
        out[:, t] = shocks[:, t] * np.sqrt(variance)
        variance = 0.05 + 0.15 * out[:, t] ** 2 + 0.8 * variance
    return out


@pytest.mark.parametrize(
    ("series", "most"),
    [
        pytest.param(ar(E), 0.07, id="AR"),
        pytest.param(ar(E, 0.9), 0.07, id="persistent"),
        pytest.param(ar(E) + 0.05 * T + 3 * np.sin(T * np.pi / 6), 0.07, id="trend and season"),
        pytest.param(E.cumsum(1) + 0.3 * T, 0.07, id="drift"),
        pytest.param(HEAVY.cumsum(1), 0.07, id="heavy walk"),
        pytest.param(np.random.default_rng(22).poisson(0.5, E.shape), 0.07, id="counts"),
        pytest.param(np.round(0.2 * E.cumsum(1)), 0.07, id="rounded"),
        pytest.param(ar(E)[:, :15], 0.07, id="short"),
    ],
)
def test_stable_series_seldom_get_a_break(series, most):
    assert (scan(*series).series.n_breaks > 0).mean() <= most


MANY = white(24, 2000, 200)


@pytest.mark.parametrize(
    "series",
    [
        pytest.param(garch(MANY), id="GARCH"),
        pytest.param(0.3 * MANY.cumsum(1) + MANY[::-1], id="local level"),
        pytest.param(0.1 * MANY.cumsum(1) + MANY[::-1], id="buried walk"),
        pytest.param(0.01 * T + ar(MANY), id="faint trend"),
    ],
)
def test_series_that_resemble_a_break_get_one_at_most_twice_as_often_as_alpha(series):
    """The share has a standard error of 0.7 points, so a rate of 12% would all but surely fail."""
    assert (scan(*series).series.n_breaks > 0).mean() <= 0.1


def test_gaussian_series_seldom_get_a_shock():
    assert (scan(*ar(E)).series.n_shocks > 0).mean() <= 0.1


@pytest.mark.parametrize(
    ("series", "kind", "within", "least"),
    [
        pytest.param(ar(E) + 2 * (T >= 120), "level", 10, 0.78, id="step"),
        pytest.param(ar(E) + 0.05 * T + 3 * (T >= 120), "level", 5, 0.86, id="step in trend"),
        pytest.param(ar(E) - 0.08 * np.maximum(T - 119, 0), "trend", 15, 0.6, id="kink"),
        pytest.param(E.cumsum(1) + np.minimum(T, 119), "trend", 15, 0.85, id="drift"),
        pytest.param(E * np.where(T >= 120, 2, 1), "volatility", 15, 0.82, id="doubling"),
    ],
)
def test_events_are_found_and_their_intervals_cover(series, kind, within, least):
    breaks = scan(*series).breaks
    truth, own = 200 * breaks.series + 119, breaks.kind == kind
    near = own & (np.abs(breaks.row - truth) <= within)
    covering = own & (breaks.lower_row <= truth) & (truth <= breaks.upper_row)
    assert len(set(breaks.series[near])) >= least * COUNT
    assert len(set(breaks.series[covering])) >= 0.92 * len(set(breaks.series[own]))


MIXED = [*(ar(HEAVY[:15]) + 2 * (T >= 90)), *garch(E[:15]).cumsum(1), *(E[:15] + 3 * (T % 7))]


@pytest.mark.parametrize(("factor", "offset"), [(1e-9, 0), (1e12, 0), (-3, 0), (1, -1e4)])
def test_results_do_not_depend_on_units(factor, offset):
    plain, other = scan(*MIXED), scan(*(factor * y + offset for y in MIXED), log=False)
    assert not any(model.scale.is_log for model in plain.models)
    assert findings(other) == findings(plain)
    assert other.series.p_value == pytest.approx(plain.series.p_value, rel=1e-3)
    assert (other.fitted - offset) / factor == pytest.approx(plain.fitted, abs=1e-3)


def test_a_result_does_not_depend_on_the_batch():
    together = scan(*MIXED).series.p_value.tolist()
    assert [scan(y).series.p_value[0] for y in MIXED] == together


@pytest.mark.parametrize("alpha", [0.001, 0.05, 0.5])
def test_a_series_has_breaks_exactly_if_its_p_value_is_at_most_alpha(alpha):
    series = scan(*MIXED, alpha=alpha).series
    assert ((series.n_breaks > 0) == (series.p_value <= alpha)).all()
    assert (series.p_value == scan(*MIXED).series.p_value).all()


@pytest.mark.filterwarnings("error")
def test_mangled_series_get_whole_answers():
    random, series = np.random.default_rng(23), []
    for rows in random.choice([12, 15, 26, 60, 300], 300):
        y = ar(random.standard_t(2, rows), random.choice([0, 1])) * 10.0 ** random.integers(-2, 3)
        at = random.integers(rows, size=4)
        y[at[0] :] += random.choice([0, 10, 1e8])
        y[at[1] : at[2]] = random.choice([0, np.nan, y[at[1]], 1e15])
        series.append(y.round() if at[3] % 2 else y)
    result = scan(*series)
    scanned, breaks = result.series.n_breaks >= 0, result.breaks
    assert (scanned == (result.series.n_obs >= 12)).all()
    assert ((result.series.p_value > 0) & (result.series.p_value <= 1))[scanned].all()
    assert np.isfinite([breaks.before, breaks.after, breaks.size]).all()
    assert ((breaks.lower_row <= breaks.row) & (breaks.row <= breaks.upper_row)).all()
    assert np.isfinite(result.fitted).sum() == result.series.n_obs[scanned].sum()


@pytest.mark.parametrize(
    ("series", "kind", "change"),
    [
        pytest.param(ar(E) + 0.05 * T + 3 * (T >= 120), "level", 3, id="step"),
        pytest.param(ar(E) + 9 * ((T - 110) / 15).clip(0, 1), "level", 9, id="ramp"),
        pytest.param(ar(E) - 0.1 * np.maximum(T - 119, 0), "trend", -0.1, id="kink"),
        pytest.param(E * np.where(T >= 120, 3, 1), "volatility", 2, id="volatility"),
        pytest.param(E - 6 * (T % 7 == 1) * (1 + (T >= 120)), "season", -6, id="season"),
        pytest.param(ar(E) + 9 * (T == 120), "spike", 9, id="spike"),
        pytest.param(E.cumsum(1) + 9 * (T >= 120), "jump", 9, id="jump"),
        pytest.param(E + 15 * (T >= 120) * 0.85 ** (T - 120.0), "decay", 15, id="decay"),
    ],
)
def test_two_standard_errors_cover_the_true_change(series, kind, change):
    result = scan(*series)
    table = result.shocks if kind in ("spike", "jump", "decay") else result.breaks
    own = (table.kind == kind) & (np.abs(table.row % 200 - 120) <= 15)
    found = table.change if table is result.shocks else table.after - table.before
    assert own.sum() >= 0.6 * COUNT
    assert (np.abs(found - change) <= 1.96 * table.stderr)[own].mean() >= 0.9
