import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from rbreak_dist.compat import mainp, mbrbp

FORM_A = {
    "S": np.eye(2)[[0, 1, 0, 1]],
    "s": np.zeros((4, 1)),
    "R": None,
    "r": None,
    "forma": 1,
    "formb": 0,
}
FORM_B = {
    "S": None,
    "s": None,
    "R": [[1, 0, -1, 0], [0, 1, 0, -1]],
    "r": [0, 0],
    "forma": 0,
    "formb": 1,
}
CROSS_S = np.eye(7)[[0, 2, 6, 1, 3, 6, 0, 4, 6, 1, 5, 6]]


@pytest.mark.parametrize("form", [FORM_A, FORM_B])
def test_the_taylor_rule_application_carries_over(form, data):
    deviation = pd.read_csv(data / "taylor.csv")
    call = {"m": 3, "q": 1, "z": np.ones((193, 1)), "y": deviation[["y"]].to_numpy(), "trm": 0.15}
    call |= {"robust": 0, "prewhit": 0, "hetvar": 1, "doestim": 1, "dotest": 1, "docv": 0, **form}
    plain = mainp(**call, Tstar=None, rep=None, bigt=193, Verbose=False)
    restarted = mbrbp(**call, B=20, T_init=plain.estimation.breaks, verbose=False, resi=False)
    for result in (plain, restarted):
        found, dates = result.estimation, deviation["date"].to_numpy()
        assert dates[found.breaks - 1].tolist() == ["1974:Q3", "1985:Q1", "2001:Q1"]
        assert dates[found.ci_breaks[:, :2] - 1].tolist() == [
            ["1971:Q2", "1975:Q3"],
            ["1984:Q4", "1988:Q3"],
            ["1999:Q1", "2001:Q3"],
        ]
        assert (np.diff(found.ci_breaks[:, [0, 2, 3, 1]]) >= 0).all()
        assert found.coefficients[:2].round(2).tolist() == [1.05, 2.59]
        assert round(result["test_statistic"], 2) == 87.69
        assert result.critical_values is None


@pytest.mark.parametrize(
    "form", [{"S": np.kron(np.eye(4), [[1], [1]])}, {"R": np.kron(np.eye(4), [1, -1])}]
)
def test_the_within_regime_example_has_the_printed_statistic(form, data):
    frame = pd.read_csv(data / "within_regime.csv")
    call = {"m": 3, "q": 2, "z": frame[["z1", "z2"]], "y": frame["y"], "trm": 0.1, "robust": 1}
    result = mainp(**call, **form, docv=1, Tstar=200, rep=200)
    assert result.estimation.breaks.tolist() == [76, 150, 225]
    assert round(result.test_statistic, 3) == 405.693
    null = rb.critical_values(
        3, 2, trim=0.1, restrict="z1 = z2", search="iterate", reps=200, length=200
    )
    assert result.critical_values == pytest.approx(np.sort(null.draws)[[179, 189, 194, 197]])
    assert mbrbp(**call, **form, docv=1, cvs=[1, 2, 3, 4]).critical_values.tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("resi", [False, True])
def test_restarts_leave_the_local_minimum_of_the_cross_regime_example(resi, data):
    frame = pd.read_csv(data / "cross_regime.csv")
    z = np.column_stack([np.ones(300), frame[["x2", "x3"]]])
    call = {"m": 3, "q": 3, "z": z, "y": frame["y"], "trm": 0.1, "S": CROSS_S, "forma": 1}
    assert mainp(**call).estimation.breaks.tolist() == [34, 152, 229]
    assert mbrbp(**call, B=200, resi=resi).estimation.breaks.tolist() == [77, 152, 228]


def test_the_shortest_regime_is_rounded_not_floored():
    y = np.random.default_rng(0).normal(size=99) + 9 * (np.arange(99) >= 14)
    assert mainp(1, 1, np.ones(99), y, 0.15).estimation.breaks.tolist() == [15]
    assert rb.partitions(y).breaks[1] == (14,)


def test_switches_leave_parts_out_and_verbose_prints(capsys):
    result = mainp(1, 1, np.ones(40), np.arange(40) % 7, 0.15, doestim=0, Verbose=True)
    assert result.estimation is None
    assert str(result.test_statistic) in capsys.readouterr().out


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"q": 2}, "z has 1 column"),
        ({"bigt": 41}, "y has 40 rows"),
        ({"formb": 1}, "needs the matrix R"),
        ({"forma": 1, "formb": 1}, "one form"),
        ({"S": np.eye(3)}, "cover 3 coefficients"),
    ],
)
def test_mismatched_arguments_are_refused(change, words):
    with pytest.raises(rb.InputError, match=words):
        mainp(**{"m": 1, "q": 1, "z": np.ones(40), "y": np.arange(40) % 7, "trm": 0.15} | change)
