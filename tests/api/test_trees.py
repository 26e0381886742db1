import pickle
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

from rbreak_dist import BaggedModelTree, InputError, LinearModelTree
from rbreak_dist.api.r_tree import ltree


@pytest.fixture(scope="module")
def cells(data):
    frame = pd.read_csv(data / "ltree1.csv")
    return frame.drop(columns="y"), frame.y


@pytest.fixture(scope="module")
def surface(data):
    frame = pd.read_csv(data / "ltree2.csv")
    return frame.drop(columns="y"), frame.y


def rmse(errors):
    return np.sqrt(np.mean(errors**2))


def test_the_partition_of_the_first_example_is_recovered(cells):
    tree = LinearModelTree().fit(*cells)
    assert len(tree.leaves_) == 12
    cuts = {(name, round(float(at))) for name, at in re.findall(r"(x\d) <= (\S+)", tree.rules())}
    assert cuts == {("x1", 10), ("x2", 10), ("x2", 15)}
    assert set(re.findall("{.*?}", tree.rules())) == {"{a, b}", "{c}"}

    rng = np.random.default_rng(0)
    x = pd.DataFrame(rng.uniform(0, [20, 25, 10], (20_000, 3)), columns=["x1", "x2", "x3"])
    x["x4"] = rng.choice([*"abc"], len(x))
    truth = (
        np.where(x.x2 > 15, 3, -3) * x.x1
        - np.where(x.x2 > 10, 3, 5) * x.x2
        + (np.where(x.x1 > 10, 1, -1) + np.where(x.x4 == "c", -3, 1)) * x.x3
    )
    assert rmse(tree.predict(x) - truth) < 1.5


@pytest.mark.parametrize(("model", "bound"), [(LinearModelTree, 0.065), (BaggedModelTree, 0.046)])
def test_the_surface_of_the_second_example_is_approximated(surface, model, bound):
    x = np.random.default_rng(0).uniform(-1, 1, (20_000, 2))
    truth = np.exp([-10 * x[:, 0] ** 2, -50 * x[:, 1] ** 2, np.log(1.25) - 5 * (x**2).sum(1)])
    assert rmse(model().fit(*surface).predict(x) - truth.max(axis=0)) < bound


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize(
    "model", [LinearModelTree(), BaggedModelTree(3), BaggedModelTree(3, "best")], ids=repr
)
def test_scikit_learn_accepts_the_estimator(model):
    check_estimator(model)


@pytest.mark.parametrize("bagged", [False, True])
def test_a_grid_search_over_a_pipeline_prefers_the_deeper_tree(surface, bagged, client):
    model = BaggedModelTree(2, client=client) if bagged else LinearModelTree()
    pipeline = make_pipeline(StandardScaler(), model)
    grid = {f"{pipeline.steps[1][0]}__max_depth": [1, None]}
    search = GridSearchCV(pipeline, grid, cv=KFold(2), error_score="raise").fit(*surface)
    assert search.best_index_ == 1
    copied = pickle.loads(pickle.dumps(search.best_estimator_))
    np.testing.assert_array_equal(copied.predict(surface[0]), search.predict(surface[0]))
    assert client.status == "running"


@pytest.mark.parametrize("combine", ["average", "best"])
def test_bagging_gives_the_same_model_here_and_on_a_cluster(cells, client, combine, tmp_path):
    BaggedModelTree(6, combine).fit(*cells).save(tmp_path / "here.json")
    BaggedModelTree(6, combine, client=client).fit(*cells).save(tmp_path / "there.json")
    assert (tmp_path / "here.json").read_text() == (tmp_path / "there.json").read_text()


def test_the_average_is_the_mean_of_trees_that_differ_with_the_seed(surface):
    x, y = surface
    bagged = BaggedModelTree(4).fit(x, y)
    each = [tree.predict(x) for tree in bagged.estimators_]
    np.testing.assert_allclose(bagged.predict(x), np.mean(each, axis=0))
    assert len({tree.rules() for tree in bagged.estimators_}) == 4
    assert BaggedModelTree(4, seed=1).fit(x, y).oob_score_ != bagged.oob_score_


def test_best_keeps_the_partition_of_least_bic_on_the_whole_sample(surface):
    x, y = surface

    def refitted_bic(tree):
        z, leaves = np.c_[np.ones(len(x)), x], tree.apply(x)
        ssr = sum(np.linalg.lstsq(z[leaves == k], y[leaves == k])[1][0] for k in set(leaves))
        return len(y) * np.log(ssr / len(y)) + 3 * leaves.max() * np.log(len(y))

    gains = []
    for depth in (1, 3):
        best = BaggedModelTree(combine="best", max_depth=depth, prune=False).fit(x, y)
        trees = BaggedModelTree(max_depth=depth, prune=False).fit(x, y).estimators_
        plain = LinearModelTree(max_depth=depth, prune=False).fit(x, y)
        assert best.bic_ == pytest.approx(min(map(refitted_bic, [plain, *trees])))
        gains.append(plain.bic_ - best.bic_)
    assert min(gains) == 0 < max(gains)
    assert not hasattr(best, "oob_score_")


def test_each_printed_rule_selects_exactly_the_rows_of_its_leaf(surface):
    x, y = surface
    x = x.assign(x1=x.x1 + 1e6)
    tree = LinearModelTree().fit(x, y)
    for leaf, row in tree.leaves_.iterrows():
        inside = x.eval(row.rule).to_numpy()
        np.testing.assert_array_equal(inside, tree.apply(x) == leaf)
        expected = row.const + x[inside] @ row[["x1", "x2"]]
        np.testing.assert_allclose(tree.predict(x[inside]), expected.astype(float), atol=1e-7)
        assert row.rows == inside.sum()


def test_a_rule_says_where_missing_values_went():
    x = pd.DataFrame({"rows": [*range(50), *[np.nan] * 5], "rmse": [0, 1, 2, 3, 4] * 11})
    tree = LinearModelTree(regressors=["rmse"]).fit(x, 1.0 * (x.rows < 15))
    assert tree.leaves_.rule.tolist() == ["rows <= 14.5", "(rows > 14.5 or missing)"]
    assert list(tree.leaves_) == ["rule", "rows", "rmse", "const", "rmse_coef"]


def test_columns_are_found_by_name(cells):
    x, y = cells
    tree = LinearModelTree().fit(x, y)
    np.testing.assert_array_equal(tree.predict(x.iloc[:, ::-1].assign(y=y)), tree.predict(x))
    assert tree.predict(x[:0]).shape == (0,)
    with pytest.raises(InputError, match="no column 'x2'"):
        tree.predict(x.drop(columns="x2"))


def test_the_papers_first_call_adds_no_constant_and_only_splits_on_text(cells):
    x, y = cells
    fit = ltree(y, x[["x1", "x2", "x3", "x4"]], trm=0.1, max_depth=10, prune=True)
    assert list(fit.leaves)[3:] == ["x1", "x2", "x3"]
    expected = LinearModelTree(const=False).fit(x, y)
    np.testing.assert_array_equal(fit.predict(x), expected.predict(x))
    assert "12 leaves" in repr(fit)


def test_the_papers_second_call_keeps_regressors_and_partition_variables_apart(surface):
    x, y = surface
    z = np.c_[x.x1, np.ones(len(x)), x.x2]
    fit = ltree(y, z, partition_vars=x, trm=0.1, max_depth=10, min_obs=10, prune=True)
    expected = LinearModelTree().fit(x, y)
    np.testing.assert_allclose(fit.predict(z, new_partition_vars=x), expected.predict(x))
    np.testing.assert_allclose(fit.leaves.z2, expected.leaves_.const)
    assert fit.bic == pytest.approx(expected.bic_)
    with pytest.raises(InputError, match="give new_partition_vars"):
        fit.predict(z)
    with pytest.raises(InputError, match="must have the columns of the fit"):
        fit.predict(z[:, :2], x)
    with pytest.raises(InputError, match="they must match"):
        fit.predict(z, x[:5])
    with pytest.raises(InputError, match="different columns named 'x1'"):
        ltree(y, x, partition_vars=x + 1)


@pytest.mark.parametrize("cat_vars", [4, [4], "x4", [False, False, False, True]])
def test_cat_vars_counts_from_one_as_in_r(cells, cat_vars):
    x, y = cells
    matrix = x.assign(x4=x.x4.map({"a": 1, "c": 2, "b": 3})).to_numpy()
    fit = ltree(y, matrix[:, :3], partition_vars=matrix, cat_vars=cat_vars)
    assert set(re.findall("{.*?}", repr(fit))) == {"{1, 3}", "{2}"}


def test_an_unnamed_partition_variable_is_not_taken_for_a_named_regressor(surface):
    x, y = surface
    unnamed = ltree(y, x[["x1"]], partition_vars=x.x2.to_numpy())
    named = ltree(y, x[["x1"]], partition_vars=x[["x2"]])
    np.testing.assert_array_equal(unnamed.predict(x.x1, x.x2), named.predict(x, x))
