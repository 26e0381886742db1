"""The tables of p-values, against raw draws and against distributions that are known."""

import json

import numpy as np
import pytest

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.core.scan.calibration.designs import REFERENCE
from rbreak_dist.core.scan.calibration.table import LEVELS, stratified, tabulate
from rbreak_dist.core.scan.significance import SHIPPED, NullTable, p_values

COUNT = 10_000
NOISY = np.zeros(COUNT, bool)
PLAIN, OTHER, LOOKALIKE = "ARMA(0.9, -0.5)", "walk + white", "0.3 walk + white"


def exponential(seed, *shifts):
    """Draw independent statistics with P(statistic > x) = exp(-(x - shift) / 2.5)."""
    return np.random.default_rng(seed).exponential(2.5, (COUNT, 3)) + shifts


def table_of(by_length):
    draws = {
        length: {name: stratified(evidence, NOISY) for name, evidence in designs.items()}
        for length, designs in by_length.items()
    }
    return NullTable(json.loads(json.dumps(tabulate(draws), allow_nan=False)))


def least(table, evidence, rows=100):
    return np.array([min(table.p_values(each, rows)) for each in evidence])


def test_the_least_p_value_holds_its_level_in_every_design_and_spends_it_in_some():
    shifts = {PLAIN: (0, -2, -3), OTHER: (-3, 1, 0), LOOKALIKE: (1, -4, -np.inf)}
    table = table_of({100: {name: exponential(1, *each) for name, each in shifts.items()}})
    fresh = {name: least(table, exponential(2, *each)) for name, each in shifts.items()}
    for level in (0.3, 0.1, 0.05, 0.03, 0.01):
        worst = max((p <= level).mean() / REFERENCE[name].allowance for name, p in fresh.items())
        assert worst == pytest.approx(level, abs=4 * np.sqrt(level / COUNT))


def test_a_p_value_at_a_tabulated_level_is_the_share_of_raw_draws_beyond():
    draws = exponential(3, 0, -np.inf, -np.inf)
    found = least(table_of({100: {PLAIN: draws}}), draws)
    for level in LEVELS[1:]:
        assert (found <= level).mean() == pytest.approx(level, abs=5e-4)


def test_the_tail_goes_on_far_beyond_the_draws():
    table = table_of({100: {PLAIN: exponential(4, 0, -np.inf, -np.inf)}})
    assert 3e-7 < table.p_values((2.5 * np.log(1e6), 0, 0), 100)[0] < 3e-6


def test_critical_values_are_linear_in_log_rows_and_level_off_at_the_ends():
    shifts = {25: 0, 400: 4}
    table = table_of({n: {PLAIN: exponential(5, k, -np.inf, -np.inf)} for n, k in shifts.items()})
    same = [(12, 8), (25, 8), (100, 10), (400, 12), (10**6, 12)]
    found = [table.p_values((statistic, 0, 0), rows)[0] for rows, statistic in same]
    assert found == pytest.approx([np.exp(-8 / 2.5)] * 5, rel=0.15)
    assert found == pytest.approx([found[0]] * 5, rel=1e-3)


def test_a_statistic_without_finite_draws_gets_a_p_value_of_one():
    table = table_of({100: {PLAIN: exponential(6, 0, 0, -np.inf)}})
    assert table.p_values((50, 50, 50), 100)[2] == 1


def test_a_break_that_does_not_pay_its_price_is_not_significant():
    table = table_of({100: {PLAIN: exponential(7, -20, -20, -20)}})
    assert min(table.p_values((-0.1, -0.1, -0.1), 100)) > 0.05


def test_series_without_noise_do_not_raise_the_bar_for_the_others():
    evidence, exact = exponential(8, 0, -np.inf, -np.inf), np.arange(COUNT) % 5 == 0
    evidence[exact, 0] += 30
    table = NullTable(tabulate({100: {PLAIN: stratified(evidence, exact)}}))
    found = [table.p_values(each, 100, flag)[0] for each, flag in zip(evidence, exact, strict=True)]
    assert np.mean(np.less_equal(found, 0.05)) <= 0.05
    assert table.p_values((20, 0, 0), 100)[0] < 0.01 < table.p_values((20, 0, 0), 100, True)[0]


@pytest.mark.parametrize("exact", [False, True])
@pytest.mark.parametrize("rows", [12, 13, 24, 30, 200, 777, 10**6])
def test_shipped_p_values_fall_steadily_from_one_and_stay_positive(rows, exact):
    statistics = [-np.inf, *np.arange(-30, 200, 0.25), 1e9, np.inf]
    found = np.array([p_values((each, each, each), rows, exact) for each in statistics])
    assert (found[0] == 1).all()
    assert (np.diff(found, axis=0) <= 0).all()
    assert (found > 0).all()
    assert (found[-3, :2] < 1e-6).all()


def test_one_more_row_changes_a_shipped_p_value_little():
    for statistic in (0, 3, 8):
        found = np.log([p_values((statistic,) * 3, rows) for rows in range(12, 3000)])
        assert np.abs(np.diff(found, axis=0)).max() < 0.3


def test_too_few_draws_and_unknown_formats_are_refused():
    with pytest.raises(InputError, match="50 draws of 100 rows"):
        tabulate({100: {PLAIN: stratified(exponential(9, 0, 0, 0), NOISY)[:50]}})
    with pytest.raises(RunError, match="format 99"):
        NullTable(json.loads(SHIPPED.read_text()) | {"format": 99})
