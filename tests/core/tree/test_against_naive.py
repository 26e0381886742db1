"""The tree equals a slow one that follows the paper to the letter."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest

from rbreak_dist import BaggedModelTree, LinearModelTree


def ssr(z, y):
    return ((y - z @ np.linalg.lstsq(z, y, rcond=1e-10)[0]) ** 2).sum()


def candidates(column):
    """Yield the left side of each split; rows without a value go with the larger side."""
    known = column.notna().to_numpy()
    distinct = sorted(column.dropna().unique())
    if column.dtype.kind == "f":
        sides = [column.to_numpy() <= value for value in distinct[:-1]]
    else:
        rest = [
            part for size in range(len(distinct) - 1) for part in combinations(distinct[1:], size)
        ]
        sides = [column.isin([distinct[0], *part]).to_numpy() for part in rest]
    for left in sides:
        yield left | ~known if 2 * left.sum() >= known.sum() else left, known


def grow(z, y, x, rows, depth, trim, min_obs, counts):
    """A tree is (rows, ssr, children); a row that was drawn twice counts twice in a fit."""

    def cost(part):
        repeated = np.repeat(part, counts[part])
        return ssr(z[repeated], y[repeated])

    q, n = np.linalg.matrix_rank(z), counts[rows].sum()
    smallest = max(min_obs, int(trim * len(rows) + 1e-9), q + 1)
    best, least = None, np.inf
    for name in x if depth else ():
        for left, known in candidates(x[name].iloc[rows]):
            if min((left & known).sum(), (~left & known).sum()) >= smallest:
                total = cost(rows[left]) + cost(rows[~left])
                if total < least * (1 - 1e-9):
                    best, least = left, total
    own = cost(rows)
    if n * np.log(least / n) + 2 * q * np.log(n) >= n * np.log(own / n) + q * np.log(n):
        return rows, own, []
    sides = rows[best], rows[~best]
    return rows, own, [grow(z, y, x, side, depth - 1, trim, min_obs, counts) for side in sides]


def leaves(tree):
    return [leaf for child in tree[2] for leaf in leaves(child)] or [tree]


def inner(tree):
    return [tree, *(node for child in tree[2] for node in inner(child))] if tree[2] else []


def collapse(tree, node):
    return (*tree[:2], [] if tree is node else [collapse(child, node) for child in tree[2]])


def total(tree):
    return sum(leaf[1] for leaf in leaves(tree))


def bic(tree, n, q):
    return n * np.log(total(tree) / n) + len(leaves(tree)) * q * np.log(n)


def prune(tree, n, q):
    sequence = [tree]
    while tree[2]:
        weakest = min(inner(tree), key=lambda a: (a[1] - total(a)) / (len(leaves(a)) - 1))
        sequence.append(tree := collapse(tree, weakest))
    return min(sequence, key=lambda tree: bic(tree, n, q))


def draw(seed, rows=120):
    """Ties, a dummy that is often constant in a node, a collinear column, and gaps."""
    rng = np.random.default_rng(seed)
    x = pd.DataFrame(
        {
            "a": rng.normal(size=rows),
            "b": rng.integers(0, 6, rows).astype(float),
            "dummy": (rng.random(rows) < 0.15).astype(float),
            "gappy": np.where(rng.random(rows) < 0.2, np.nan, rng.normal(size=rows).round(1)),
            "kind": rng.choice(np.array([*"pqrs", None]), rows),
        }
    )
    x["sum"] = 0.3 * x.a - 0.7 * x.b
    size = rng.uniform(0, 3, 4)
    y = (
        size[0] * np.abs(x.a)
        + size[1] * x.kind.isin(["p", "s"]) * x.a
        + size[2] * (x.gappy > 0.3)
        + size[3] * (x.b > 2) * x.dummy
    )
    return x, y.to_numpy() + rng.normal(0, 0.4, rows)


def cells(numbers):
    return [np.flatnonzero(numbers == leaf).tolist() for leaf in np.unique(numbers)]


TERMS = [["a"], [], ["a", "dummy"], ["dummy", "a", "b", "sum"]]


@pytest.mark.parametrize("seed", range(16))
def test_splits_pruning_and_fits_equal_the_naive_tree(seed):
    x, y = draw(seed)
    terms, const = TERMS[seed % 4], seed % 8 != 2
    trim, min_obs, depth = [(0.1, 10, 10), (0.2, 4, 3), (0.05, 3, 5)][seed % 3]
    z = np.column_stack([np.ones(len(y))] * const + [x[name] for name in terms])
    n, q = len(y), np.linalg.matrix_rank(z)
    grown = grow(z, y, x, np.arange(n), depth, trim, min_obs, np.ones(n, int))
    for pruning, expected in ((False, grown), (True, prune(grown, n, q))):
        tree = LinearModelTree(trim, depth, min_obs, pruning, terms, const=const).fit(x, y)
        assert cells(tree.apply(x)) == [leaf[0].tolist() for leaf in leaves(expected)]
        assert tree.bic_ == pytest.approx(bic(expected, n, q))
        assert ((y - tree.predict(x)) ** 2).sum() == pytest.approx(total(expected))


def test_pruning_removes_what_the_naive_sequence_removes_from_a_deep_tree():
    rng = np.random.default_rng(1)
    x = pd.DataFrame({"a": rng.random(250)})
    y = np.sin(12 * x.a.to_numpy()) + rng.normal(size=250) * x.a.to_numpy()
    grown = grow(np.ones((250, 1)), y, x, np.arange(250), 10, 0.05, 2, np.ones(250, int))
    expected = prune(grown, 250, 1)
    assert 2 < len(leaves(expected)) < len(leaves(grown)) - 10
    tree = LinearModelTree(0.05, min_obs=2, regressors=[]).fit(x, y)
    assert cells(tree.apply(x)) == [leaf[0].tolist() for leaf in leaves(expected)]


def test_each_bagged_tree_is_the_naive_tree_of_its_bootstrap_sample():
    x, y = draw(20)
    z = np.c_[np.ones(120), x.a]
    bagged = BaggedModelTree(3, regressors=["a"], seed=7).fit(x, y)
    votes = []
    for number, tree in enumerate(bagged.estimators_):
        counts = np.bincount(np.random.default_rng([7, number]).integers(120, size=120), None, 120)
        rows = np.flatnonzero(counts)
        expected = prune(grow(z, y, x, rows, 10, 0.1, 10, counts), 120, 2)
        found = cells(tree.apply(x)[rows])
        assert [rows[cell].tolist() for cell in found] == [a[0].tolist() for a in leaves(expected)]
        assert tree.bic_ == pytest.approx(bic(expected, 120, 2))
        votes.append(pd.Series(tree.predict(x)).mask(counts > 0))
    out_of_bag = pd.concat(votes, axis=1).mean(axis=1)
    np.testing.assert_allclose(bagged.oob_prediction_, out_of_bag)
    scored = out_of_bag.notna()
    r2 = 1 - ((y - out_of_bag)[scored] ** 2).mean() / y[scored].var()
    assert bagged.oob_score_ == pytest.approx(r2)


@pytest.mark.parametrize("seed", range(3))
def test_with_a_constant_alone_the_ranking_of_many_levels_finds_the_best_subset(seed):
    rng = np.random.default_rng(seed)
    codes = np.repeat(np.arange(11), 8)
    y = rng.normal(size=11)[codes] + rng.normal(size=88)
    x = pd.DataFrame({"kind": np.array([*"abcdefghijk"])[codes]})
    expected = grow(np.ones((88, 1)), y, x, np.arange(88), 1, 0.01, 2, np.ones(88, int))
    tree = LinearModelTree(trim=0.01, max_depth=1, min_obs=2).fit(x, y)
    assert cells(tree.apply(x)) == [leaf[0].tolist() for leaf in leaves(expected)]


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    ("scale", "offset"),
    [(1e-9, 0), (1e9, 0), (1.8, 1e9), (1e150, 0), (1e-170, 0), (8.64e13, 1.7e18)],
)
def test_units_do_not_change_the_tree(seed, scale, offset):
    x, y = draw(seed, 300)
    x["twin"] = np.exp(x.a)
    x["flag"] = np.where(x.dummy == 1, "on", "off")
    tree = LinearModelTree(regressors=["a", "b", "dummy", "sum"])
    plain = tree.fit(x, y).apply(x)
    splits = [line.strip("| ").split()[0] for line in tree.rules().split("\n")]
    fitted = tree.predict(x)
    assert plain.max() > 1

    np.testing.assert_array_equal(tree.fit(x, y * scale + offset).apply(x), plain)
    np.testing.assert_allclose((tree.predict(x) - offset) / scale, fitted, atol=1e-5)
    for name in ("a", "b", "dummy", "gappy", "sum"):
        changed = x.assign(**{name: x[name] * scale + offset})
        np.testing.assert_array_equal(tree.fit(changed, y).apply(changed), plain)
        np.testing.assert_allclose(tree.predict(changed), fitted, atol=1e-4)
        assert [line.strip("| ").split()[0] for line in tree.rules().split("\n")] == splits
