import numpy as np
import pandas as pd
import pytest

from rbreak_dist import BaggedModelTree, InputError, LinearModelTree

LINE = np.arange(200.0)[:, None]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("offset", [0, 273.15, 1e9])
@pytest.mark.parametrize("slopes", [(0, 0, 0), (0.1, -0.7, 1 / 3), (1e6, 1e-6, 0)])
def test_round_off_never_splits_a_perfect_fit(rng, offset, slopes):
    x = rng.normal(size=(5000, 3)) + np.array([0, offset, 0])
    tree = LinearModelTree(prune=False).fit(x, 0.1 + x @ slopes)
    assert tree.leaves_.rmse.tolist() == [0]
    assert "perfect" in tree.warnings_[0]


def test_a_noiseless_tree_is_found_and_no_more(rng):
    x = rng.random((600, 2))
    y = np.where(x[:, 0] < 0.4, 0.3 * x[:, 1], 5 + np.where(x[:, 1] < 0.7, x[:, 0], 2.0))
    tree = LinearModelTree().fit(x, y)
    assert len(tree.leaves_) == 3
    np.testing.assert_allclose(tree.predict(x), y, atol=1e-12)


def test_a_small_step_is_found_beside_a_huge_one(rng):
    y = rng.normal(size=200) + 1e8 * (LINE[:, 0] >= 60) + 5 * (LINE[:, 0] >= 140)
    assert {60, 140} <= set(LinearModelTree(regressors=[]).fit(LINE, y).leaves_.rows.cumsum())


def test_a_small_step_is_found_on_a_steep_slope(rng):
    y = rng.normal(size=200) + 1e8 * LINE[:, 0] + 20 * (LINE[:, 0] >= 140)
    assert LinearModelTree(min_obs=40).fit(LINE, y).leaves_.rows.tolist() == [140, 60]


def test_one_wild_value_does_not_hide_a_regressor_from_the_other_leaf(rng):
    z = rng.normal(size=200)
    y = np.where(LINE[:, 0] < 100, 4 * z, 50) + rng.normal(0, 0.1, 200)
    z[-1] = 1e12
    tree = LinearModelTree(regressors=[1], split_on=[0], min_obs=40).fit(np.c_[LINE, z], y)
    assert tree.leaves_.x1[1] == pytest.approx(4, abs=0.05)


def test_a_term_that_a_leaf_cannot_estimate_is_marked(rng):
    dummy = (LINE[:, 0] >= 150) & (LINE[:, 0] % 2 == 0)
    y = rng.normal(0, 0.1, 200) + 5 * (LINE[:, 0] >= 100) + 2 * dummy
    tree = LinearModelTree(regressors=[1], split_on=[0], min_obs=60).fit(np.c_[LINE, dummy], y)
    np.testing.assert_allclose(tree.leaves_.x1, [np.nan, 2], atol=0.1)


def test_a_collinear_column_is_named_and_changes_nothing(rng):
    x = pd.DataFrame({"celsius": rng.normal(15, 8, 300)})
    y = np.abs(x.celsius - 18) + rng.normal(size=300)
    wider = x.assign(kelvin=x.celsius + 273.15, year=2020)
    tree = LinearModelTree().fit(wider, y)
    assert "'kelvin', 'year'" in tree.warnings_[0]
    expected = LinearModelTree().fit(x, y).predict(x)
    np.testing.assert_allclose(tree.predict(wider.assign(year=2021)), expected)


def test_row_order_does_not_matter(rng):
    x = pd.DataFrame({"a": rng.integers(0, 30, 400), "kind": rng.choice([*"abcde"], 400)})
    y = np.abs(x.a - 12) * (x.kind > "b") + rng.normal(size=400)
    order = rng.permutation(400)
    shuffled = LinearModelTree().fit(x.iloc[order], y.iloc[order])
    pd.testing.assert_frame_equal(shuffled.leaves_, LinearModelTree().fit(x, y).leaves_)


@pytest.mark.parametrize("scale", [1, 0.1, 0.7, 1e-9, 1.1])
def test_a_value_on_the_threshold_goes_left_in_any_units(scale):
    x = np.repeat([3.0, 9.0], 20)[:, None]
    tree = LinearModelTree(regressors=[]).fit(x * scale + 0.3, x[:, 0])
    assert tree.apply([[6 * scale + 0.3]]).tolist() == [1]


def test_neighbouring_floats_can_be_split():
    x = np.repeat([1 + 2**-52, 1 + 2**-51], 20)[:, None]
    tree = LinearModelTree(regressors=[]).fit(x, np.repeat([0, 1], 20))
    assert tree.predict(x).tolist() == [0] * 20 + [1] * 20


@pytest.mark.parametrize("small", ["a", "b"])
def test_unseen_levels_and_missing_values_go_with_the_larger_child(small):
    kind = np.where(LINE[:, 0] < 50, small, "ab".replace(small, ""))
    x = pd.DataFrame({"kind": kind, "size": LINE[:, 0] * (1 if small == "a" else -1)})
    new = pd.DataFrame({"kind": ["new", None], "size": [np.nan, np.nan]})
    for column in x:
        tree = LinearModelTree(regressors=[], split_on=[column]).fit(x, 7.0 * (kind != small))
        assert tree.predict(new).tolist() == [7, 7]


def test_many_levels_that_differ_only_in_slope_are_told_apart(rng):
    x = pd.DataFrame({"a": rng.normal(size=3000) + 100, "shop": rng.integers(0, 60, 3000)})
    rising = x.shop % 3 == 0
    y = np.where(rising, 1, -1) * (x.a - 100) + rng.normal(0, 0.3, 3000)
    tree = LinearModelTree(max_depth=1, categorical=["shop"]).fit(x, y)
    np.testing.assert_array_equal(tree.apply(x) == 1, rising)
    assert tree.warnings_ == ()
    assert "'shop' gains no more than chance" in tree.fit(x, rng.normal(size=3000)).warnings_[0]


def test_a_level_is_the_same_as_an_integer_a_float_or_text():
    x = pd.DataFrame({"code": np.repeat([10, 2, 7], 20)})
    tree = LinearModelTree(categorical="code").fit(x, 1.0 * (x.code == 7))
    assert tree.leaves_.rule.tolist() == ["code in {2, 10}", "code in {7}"]
    for seven in (7, 7.0, "7"):
        assert tree.predict(pd.DataFrame({"code": [seven]})).tolist() == [1]


def test_rows_with_a_missing_regressor_or_y_are_left_out_and_counted(rng):
    x, y = LINE.copy(), np.abs(LINE[:, 0] - 80) + rng.normal(size=200)
    x[3], y[[5, 9]] = np.nan, np.nan
    tree = LinearModelTree().fit(x, y)
    complete = LinearModelTree().fit(np.delete(x, [3, 5, 9], 0), np.delete(y, [3, 5, 9]))
    assert tree.rules() == complete.rules()
    assert "3 rows" in tree.warnings_[0]
    assert np.flatnonzero(np.isnan(tree.predict(x))).tolist() == [3]
    out_of_bag = BaggedModelTree(30).fit(x, y).oob_prediction_
    assert np.flatnonzero(np.isnan(out_of_bag)).tolist() == [3, 5, 9]


@pytest.mark.parametrize(
    "dtype", ["float32", "int16", "Int64", "Float64", "int64[pyarrow]", object]
)
def test_any_numeric_type_gives_the_float64_answer(rng, dtype):
    x = pd.DataFrame({"a": rng.integers(0, 50, 200), "b": rng.integers(0, 9, 200)})
    y = np.abs(x.a - 20) + rng.normal(size=200)
    expected = LinearModelTree().fit(x.astype(float), y).leaves_
    pd.testing.assert_frame_equal(LinearModelTree().fit(x.astype(dtype), y).leaves_, expected)


@pytest.mark.parametrize("form", [lambda rows: rows, np.array, lambda rows: np.array(rows, object)])
def test_rows_that_mix_numbers_and_text_keep_their_numbers(form):
    rows = [[float(i), "ab"[i % 2]] for i in range(60)]
    y = [a if kind == "a" else 100 - a for a, kind in rows]
    tree = LinearModelTree().fit(form(rows), y)
    assert tree.leaves_.x0.tolist() == pytest.approx([1, -1])


def test_labels_dates_and_empty_columns_are_left_out_with_a_warning(rng):
    x = pd.DataFrame({"a": rng.normal(size=200), "id": [f"n{i}" for i in range(200)]})
    x = x.assign(day=pd.date_range("2020", periods=200), blank=np.nan)
    y = x.a + rng.normal(size=200)
    with pytest.warns(UserWarning, match="left out") as caught:
        tree = LinearModelTree().fit(x, y)
    assert [str(warning.message).split()[0] for warning in caught] == ["'id'", "'day'", "'blank'"]
    assert tree.rules() == LinearModelTree().fit(x[["a"]], y).rules()


def test_thin_leaves_and_too_few_rows_to_split_are_reported(rng):
    x, y = rng.normal(size=(20, 8)), rng.normal(size=20)
    assert "cannot be split" in LinearModelTree().fit(x[:15], y[:15]).warnings_[0]
    assert "try min_obs=36" in LinearModelTree().fit(x, y).warnings_[0]


TABLE = pd.DataFrame({"size": np.arange(40.0), "kind": [*"ab"] * 20})


@pytest.mark.parametrize(
    ("x", "settings", "message"),
    [
        (TABLE.replace(4.0, np.inf), {}, "'size' is infinite in row 5"),
        (TABLE.astype(str).replace("4.0", "?"), {}, "'size' must hold numbers, but row 5 is '\\?'"),
        (TABLE, {"regressors": ["kind"]}, "'kind' holds text"),
        (TABLE, {"split_on": ["sise"]}, "did you mean 'size'"),
        (TABLE, {"categorical": [2]}, "positions from 0 to 1"),
        (TABLE, {"regressors": [], "const": False}, "fit a constant"),
        (TABLE, {"trim": 0.7}, "trim=0.7"),
        (TABLE, {"min_obs": 0}, "min_obs=0"),
        (TABLE[:2], {}, "2 usable rows .* at least 3 rows"),
        (TABLE[:0], {}, "0 usable rows"),
        (TABLE.assign(size=[1.0] + [np.nan] * 39), {}, "'size' is missing in 39 rows"),
        (TABLE[["size", "size"]], {}, "two columns named 'size'"),
        (TABLE.assign(day=pd.Timestamp("2020")), {"split_on": ["day"]}, "'day' holds dates"),
    ],
)
def test_bad_input_is_refused_with_its_cause(x, settings, message):
    with pytest.raises(InputError, match=message):
        LinearModelTree(**settings).fit(x, np.arange(len(x)))
