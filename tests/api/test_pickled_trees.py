import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone


@pytest.mark.parametrize("name", ["tree", "bagged"])
def test_a_tree_pickled_by_the_first_release_predicts_as_it_did(data, name):
    folder = data / "formats" / "pickled-trees-1"
    rows = pd.read_csv(folder / "predictions.csv", dtype={"crew": "category"})
    model = pickle.loads((folder / f"{name}.pickle").read_bytes())
    features = rows[["x", "age", "crew"]]
    np.testing.assert_allclose(model.predict(features), rows[name], rtol=1e-12)
    assert clone(model).get_params() == model.get_params()
