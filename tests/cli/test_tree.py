import json

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from rbreak_dist import BaggedModelTree, LinearModelTree
from rbreak_dist.api.tree_run import run_tree
from rbreak_dist.core.tree.options import TreeOptions
from rbreak_dist.io import tables
from rbreak_dist.jobs import bagging


@pytest.fixture
def frame(data):
    return pd.read_csv(data / "ltree1.csv", nrows=300).round(4)


@pytest.fixture
def train(frame, tmp_path):
    frame.to_csv(tmp_path / "train.csv", index=False)
    return tmp_path / "train.csv"


@pytest.fixture
def expected(frame):
    return LinearModelTree().fit(frame.drop(columns="y"), frame.y)


@pytest.fixture
def new(data, tmp_path, monkeypatch):
    """Three pieces to predict, of which only the last has gaps."""
    monkeypatch.setattr(tables, "PIECE_ROWS", 500)
    rows = pd.read_csv(data / "ltree1.csv").drop(columns="y")[300:]
    rows.insert(0, "id", pd.array(2**60 + np.arange(1200), "Int64"))
    rows.loc[1499, ["id", "x1"]] = None
    rows.loc[1498, "x4"] = "d"
    rows.to_parquet(tmp_path / "new.parquet", row_group_size=400, index=False)
    return tmp_path / "new.parquet"


def test_a_run_holds_the_model_the_leaves_and_the_picture(rbreak, train, expected, tmp_path):
    out = tmp_path / "out"
    code, printed, _ = rbreak("tree", train, "--y", "Y", "--out", out)
    assert code == 0
    assert expected.rules() in printed
    assert LinearModelTree.load(out).rules() == expected.rules()
    for leaves in (pd.read_parquet(out / "leaves"), pd.read_csv(out / "leaves.csv")):
        pd.testing.assert_frame_equal(leaves.set_index("leaf"), expected.leaves_)
    assert (out / "tree.png").read_bytes().startswith(b"\x89PNG")
    assert json.loads((out / "run.json").read_text())["scores"]["bic"] == pytest.approx(
        expected.bic_
    )

    written = (out / "run.json").stat().st_mtime_ns
    assert rbreak("tree", train, "--y", "Y", "--out", out)[:2] == (0, printed)
    assert (out / "run.json").stat().st_mtime_ns == written
    shallow = ("tree", train, "--y", "Y", "--out", out, "--max-depth", 1)
    code, _, error = rbreak(*shallow)
    assert (code, "--overwrite" in error) == (2, True)
    assert "2 leaves" in rbreak(*shallow, "--overwrite")[1]


def test_a_spreadsheets_file_and_parquet_give_the_same_tree(rbreak, frame, expected, tmp_path):
    frame.to_csv(tmp_path / "t.csv", index=False, sep=";", decimal=",", encoding="utf-16")
    frame.to_parquet(tmp_path / "t.parquet")
    for kind in ("csv", "parquet"):
        printed = rbreak("tree", tmp_path / f"t.{kind}", "--y", "y", "--out", tmp_path / kind)[1]
        assert expected.rules() in printed


def test_columns_that_are_not_named_cannot_stop_a_fit(rbreak, frame, tmp_path):
    frame.assign(x3=["oops", *frame.x3[1:]]).to_csv(tmp_path / "t.csv", index=False)
    command = ("tree", tmp_path / "t.csv", "--y", "y", "--out", tmp_path / "out")
    code, _, error = rbreak(*command)
    assert (code, "line 2" in error, "'oops'" in error) == (2, True, True)
    expected = LinearModelTree(regressors=[], split_on=["x2", "x4"]).fit(frame, frame.y)
    assert expected.rules() in rbreak(*command, "--z", "", "--split-on", "x2,x4")[1]


@pytest.mark.parametrize("on_cluster", [False, True])
def test_predictions_come_in_parts_beside_their_input(
    train, new, expected, tmp_path, client, on_cluster
):
    options = TreeOptions(y="y", predict=str(new))
    run = run_tree(train, tmp_path / "out", options, cluster=client if on_cluster else None)
    parts = sorted((tmp_path / "out" / "predictions").iterdir())
    assert len(parts) == 3
    assert len({pq.read_schema(part) for part in parts}) == 1
    assert pq.read_table(parts)["id"].to_pylist() == pq.read_table(new)["id"].to_pylist()
    scored, rows = pd.read_parquet(tmp_path / "out" / "predictions"), pd.read_parquet(new)
    np.testing.assert_allclose(scored.prediction, expected.predict(rows))
    np.testing.assert_array_equal(scored.leaf, expected.apply(rows))
    assert run["counts"]["predicted"] == 1199
    assert ["1 row " in warning for warning in run["warnings"]] == [True, True]


def test_an_interrupted_bagged_run_grows_only_the_missing_trees(
    train, frame, tmp_path, monkeypatch
):
    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    options = TreeOptions(y="y", trees=5)
    with pytest.raises(KeyboardInterrupt):
        run_tree(train, tmp_path / "out", options, progress=interrupt)
    expected = BaggedModelTree(5).fit(frame.drop(columns="y"), frame.y)

    grown, grow = [], bagging.bootstrap_tree
    monkeypatch.setattr(bagging, "bootstrap_tree", lambda n, bag: grown.append(n) or grow(n, bag))
    run = run_tree(train, tmp_path / "out", options)
    assert grown == [3, 4]
    assert run["scores"]["oob_r2"] == pytest.approx(expected.oob_score_)
    loaded = BaggedModelTree.load(tmp_path / "out")
    np.testing.assert_allclose(loaded.predict(frame), expected.predict(frame))


def test_a_run_can_be_stored_at_a_url(rbreak, train, expected, tmp_path):
    out = f"memory://trees/{tmp_path.name}"
    assert rbreak("tree", train, "--y", "y", "--out", out, "--predict", train)[0] == 0
    assert LinearModelTree.load(out).rules() == expected.rules()


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ([], "'y' is required"),
        (["--y", "yy"], "did you mean 'y'"),
        (["--y", "x4"], "'x4' must hold numbers"),
        (["--y", "y", "--z", "x1,Y"], "cannot also be in --z"),
        (["--y", "y", "--z", "x4"], "'x4' holds text"),
        (["--y", "y", "--combine", "best"], "add trees"),
        (["--y", "y", "--trees", "0"], "trees='0'"),
        (["--y", "y", "--predict", "ltree2.csv"], "no column 'x3'"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_nothing(
    rbreak, train, data, tmp_path, monkeypatch, flags, message
):
    monkeypatch.chdir(data)
    code, printed, error = rbreak("tree", train, "--out", tmp_path / "out", *flags)
    assert (code, printed, error.count("\n")) == (2, "", 1)
    assert message in error
    assert not (tmp_path / "out").exists()
