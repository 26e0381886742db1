import json

import numpy as np
import pandas as pd
import pytest

from rbreak_dist import BaggedModelTree, InputError, LinearModelTree


@pytest.fixture
def sample(data):
    return data / "formats" / "tree_model_1.json"


@pytest.mark.parametrize("named", [True, False])
@pytest.mark.parametrize(
    "model", [LinearModelTree(), BaggedModelTree(3), BaggedModelTree(3, "best")]
)
def test_a_saved_model_is_strict_json_and_predicts_the_same(data, tmp_path, model, named):
    x = pd.read_csv(data / "ltree1.csv", nrows=400).assign(idle=1.0)
    y = x.pop("y")
    x = x if named else x.to_numpy()
    model.fit(x, y).save(tmp_path / "model.json")
    json.loads((tmp_path / "model.json").read_text(), parse_constant=pytest.fail)
    loaded = type(model).load(tmp_path / "model.json")
    np.testing.assert_array_equal(loaded.predict(x), model.predict(x))
    assert loaded.summary() == model.summary()
    assert hasattr(loaded, "feature_names_in_") == named
    assert loaded.fit(x, y).summary() == model.summary()


def test_the_deepest_tree_allowed_can_be_saved(tmp_path):
    x = np.arange(240.0)[:, None]
    tree = LinearModelTree(1, None, 1, False, regressors=[]).fit(x, 3 ** x[:, 0])
    assert max(line.count("|") for line in tree.rules().splitlines()) == 99
    tree.save(tmp_path / "deep.json")
    assert LinearModelTree.load(tmp_path / "deep.json").rules() == tree.rules()


def test_a_model_in_format_1_still_opens(sample):
    new = pd.DataFrame({"size": [2, 30, 2], "kind": ["a", "a", "b"]})
    assert LinearModelTree.load(sample).predict(new) == pytest.approx([5, 20, -2])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"format": 1', '"format": 2', "format 2.*upgrade"),
        ('"kind": "linear', '"kind": "other', "not a saved tree"),
        ("{", "[", "not a saved tree"),
        ('"variable": 0', '"variable": 7', "damaged"),
        ('"variable": 1', '"variable": 0', "damaged"),
        ('"coefficients": [', '"coefficients": [1,', "damaged"),
        ('"children"', '"kids"', "damaged"),
        ('"min_obs": 10', '"min_obs": "ten"', "damaged"),
    ],
)
def test_a_newer_or_damaged_file_is_refused(sample, tmp_path, old, new, message):
    (tmp_path / "model.json").write_text(sample.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        LinearModelTree.load(tmp_path)


def test_the_wrong_class_or_place_is_refused(sample, tmp_path):
    with pytest.raises(InputError, match=r"use LinearModelTree\.load"):
        BaggedModelTree.load(sample)
    with pytest.raises(InputError, match="there is no model at"):
        LinearModelTree.load(tmp_path)
