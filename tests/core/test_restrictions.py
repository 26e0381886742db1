import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import null_space

from rbreak_dist import InputError, Restriction
from rbreak_dist.core.base.equations import solve
from rbreak_dist.core.inference.asymptotic import depends_on_moments
from rbreak_dist.core.model.coefficient_space import coefficient_space

TERMS = ("const", "a", "b")


def assert_same_solutions(space, R, r):
    R = np.array(R, float)
    assert R @ space.fixed == pytest.approx(r, abs=1e-9)
    assert pytest.approx(0, abs=1e-9) == R @ space.free.T
    assert len(space.free) == np.linalg.matrix_rank(space.free) == null_space(R).shape[1]


@pytest.mark.parametrize(
    ("text", "R", "r"),
    [
        ("const[1] = const[2]", [[1, 0, 0, -1, 0, 0]], [0]),
        ("a[1] = a[2] = b[2]", [[0, 1, 0, 0, -1, 0], [0, 1, 0, 0, 0, -1]], [0, 0]),
        ("a + b = 1", [[0, 1, 1, 0, 0, 0], [0, 0, 0, 0, 1, 1]], [1, 1]),
        ("2*a[2] - b[2] = -1", [[0, 0, 0, 0, 2, -1]], [-1]),
        ("-(a[1] - 3)/2 == b[1]*1e-1 + .5", [[0, -0.5, -0.1, 0, 0, 0]], [-1]),
        ("common(a, b)", [[0, 1, 0, 0, -1, 0], [0, 0, 1, 0, 0, -1]], [0, 0]),
        ("`a`[1] = 0;; a[1] = 0\n 3*a[1] = 0;", [[0, 1, 0, 0, 0, 0]], [0]),
        ("a[1] = 0.1; 3*a[1] = 0.3", [[0, 1, 0, 0, 0, 0]], [0.1]),
    ],
)
def test_text_means_the_matrices_written_by_hand(text, R, r):
    assert_same_solutions(coefficient_space(text, TERMS, 1), R, r)


def test_alternate_gives_odd_and_even_regimes_a_value_each():
    space = coefficient_space("alternate(const)", ("const",), 4)
    assert space.free.tolist() == [[1, 0, 1, 0, 1], [0, 1, 0, 1, 0]]


@pytest.mark.parametrize(
    ("text", "pointed_at", "words"),
    [
        ("a = 1; cnst[1] = 0", "cnst", "did you mean 'const'"),
        ("a[1] = b[5]", "5", "regime 5 is past the last"),
        ("a[0] = 1", "0", "counted from 1"),
        ("a[1] = 1; b[1] = 2; a[1] = b[1]", "a[1] = b", "contradicts"),
        ("common(a); a[1] = a[3] + 1", "a[1]", "contradicts"),
        ("a * b = 1", "*", "linear"),
        ("a / 0 = 1", "/", "division by zero"),
        ("comon(a)", "comon", "did you mean 'common'"),
        ("a[1] = b", "a", "subscript"),
        ("a = 1e999", "1e999", "too large"),
        ("a > 0", ">", "expected an operator or '='"),
        ("__import__('os')", "__import__", "unknown function"),
    ],
)
def test_errors_point_at_the_place(text, pointed_at, words):
    with pytest.raises(InputError, match=words) as refusal:
        coefficient_space(text, TERMS, 3)
    _, excerpt, caret = str(refusal.value).splitlines()
    assert excerpt[caret.index("^") :].startswith(pointed_at)


@pytest.mark.parametrize("text", ["(" * 5000 + "a", "-" * 5000 + "a = 1", "a = 1;" * 5000])
def test_huge_text_is_refused(text):
    with pytest.raises(InputError, match=r"nested|limit"):
        coefficient_space(text, TERMS, 1)


PIECES = [*TERMS, *"=;,()[]+-*/.'`\n ", "0", "1", "2", "1e300", "1e-99", "common", "alternate", "²"]


@settings(max_examples=600)
@given(st.one_of(st.text(max_size=30), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)))
def test_any_text_gives_finite_restrictions_or_a_refusal(text):
    with contextlib.suppress(InputError):
        space = coefficient_space(text, TERMS, 2)
        assert np.isfinite(space.free).all()
        assert np.isfinite(space.fixed).all()


@pytest.mark.parametrize("seed", range(30))
def test_both_forms_describe_the_same_coefficients(seed):
    random = np.random.default_rng(seed)
    R = random.normal(size=(random.integers(1, 6), 9))
    if seed % 2:
        R = np.round(R) * (random.random(R.shape) < 0.4) + 5 * np.eye(*R.shape)
    s = random.normal(size=9) * (seed % 3 > 0)
    for restriction in (Restriction.form_a(null_space(R), s), Restriction.form_b(R, R @ s)):
        assert_same_solutions(coefficient_space(restriction, TERMS, 2), R, R @ s)


def test_round_off_in_a_computed_basis_is_no_restriction():
    exact = coefficient_space("alternate(const); common(b)", TERMS, 3)
    rotated = exact.free.T @ np.linalg.qr(np.random.default_rng(0).normal(size=(7, 7)))[0]
    for S in (null_space(exact.rows), rotated):
        space = coefficient_space(Restriction.form_a(S), TERMS, 3)
        assert ((space.free != 0) == (exact.free != 0)).all()
        assert space.n_changes == 4


def test_a_large_dense_system_is_solved_to_full_accuracy():
    matrix = np.random.default_rng(1).normal(size=(80, 120))
    solution = solve(np.vstack([matrix, matrix[:5] + matrix[5:10]]))
    assert solution.free.shape == (40, 120)
    assert np.abs(matrix @ solution.free.T).max() < 1e-8


@pytest.mark.parametrize(
    ("form", "arguments", "words"),
    [
        (Restriction.form_a, ([[1, 2], [2, 4], [3, 6]],), "2 columns but rank 1"),
        (Restriction.form_a, (np.eye(3), [0, 0]), "S has 3 rows"),
        (Restriction.form_a, ([[1, np.nan]],), "missing or infinite"),
        (Restriction.form_b, ([[1, -1], [2, -2]],), "2 rows but rank 1"),
        (Restriction.form_b, ([[1, -1], [2, -2]], [0, 1]), "inconsistent"),
        (Restriction.form_b, ([[1, -1], [2]],), "rectangular"),
    ],
)
def test_bad_matrices_are_refused_with_the_cause(form, arguments, words):
    with pytest.raises(InputError, match=words):
        form(*arguments)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("common(a)", False),
        ("a = b", False),
        ("alternate(const); common(b)", False),
        ("a[1] = a[2]; b[2] = b[3]", True),
        ("a[1] = 0; b[2] = 0", True),
    ],
)
def test_only_patterns_that_do_not_nest_need_the_samples_moments(text, expected):
    assert depends_on_moments(coefficient_space(text, TERMS, 3)) is expected
