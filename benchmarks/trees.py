"""Speed and accuracy of the linear model tree, beside partykit and scikit-learn.

Run from the project's root: ``python benchmarks/trees.py``. partykit is skipped if R lacks it.
"""

import argparse
import shutil
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn import datasets
from sklearn.base import clone
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.tree import DecisionTreeRegressor

from rbreak_dist import BaggedModelTree, LinearModelTree

DATA = Path(__file__).parents[1] / "tests" / "data"
LMTREE = """
suppressMessages(library(partykit))
given <- commandArgs(TRUE)
train <- read.csv(given[1], stringsAsFactors = TRUE)
fresh <- read.csv(given[2], stringsAsFactors = TRUE)
seconds <- numeric(5)
for (i in 1:5) seconds[i] <- system.time(fit <- lmtree(as.formula(given[3]), train))[["elapsed"]]
cat(median(seconds), sqrt(mean((predict(fit, fresh) - fresh$y)^2)))
"""


def fresh_cells(rng, rows):
    x = pd.DataFrame(rng.uniform(0, [20, 25, 10], (rows, 3)), columns=["x1", "x2", "x3"])
    x["x4"] = rng.choice([*"abc"], rows)
    slope = np.where(x.x1 > 10, 1, -1) + np.where(x.x4 == "c", -3, 1)
    return x, np.where(x.x2 > 15, 3, -3) * x.x1 - np.where(x.x2 > 10, 3, 5) * x.x2 + slope * x.x3


def fresh_surface(rng, rows):
    x = pd.DataFrame(rng.uniform(-1, 1, (rows, 2)), columns=["x1", "x2"])
    bumps = np.exp([-10 * x.x1**2, -50 * x.x2**2, np.log(1.25) - 5 * (x.x1**2 + x.x2**2)])
    return x, bumps.max(axis=0)


def median_seconds(model, x, y, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        model.fit(x, y)
        seconds.append(time.perf_counter() - start)
    return np.median(seconds)


def rmse(model, x, y):
    return np.sqrt(np.mean((model.predict(x) - y) ** 2))


def partykit(file, fresh, formula):
    """Return lmtree's median seconds and its error on fresh points, or None without it."""
    if not shutil.which("Rscript"):
        return None
    with tempfile.TemporaryDirectory() as folder:
        fresh.to_csv(f"{folder}/fresh.csv", index=False)
        Path(folder, "lmtree.R").write_text(LMTREE)
        command = ["Rscript", f"{folder}/lmtree.R", file, f"{folder}/fresh.csv", formula]
        done = subprocess.run(command, capture_output=True, text=True)
    return None if done.returncode else [float(word) for word in done.stdout.split()]


def paper_examples(trees):
    print("The paper's examples: error against the true surface on 20,000 fresh points")
    for name, draw, formula in (
        ("ltree1.csv", fresh_cells, "y ~ x1 + x2 + x3 | x1 + x2 + x3 + x4"),
        ("ltree2.csv", fresh_surface, "y ~ x1 + x2 | x1 + x2"),
    ):
        x = pd.read_csv(DATA / name)
        y = x.pop("y")
        fresh, truth = draw(np.random.default_rng(0), 20_000)
        tree = LinearModelTree().fit(x, y)
        ours = median_seconds(tree, x, y, 25)
        bagged = rmse(BaggedModelTree(trees).fit(x, y), fresh, truth)
        print(f"  {name}: tree {rmse(tree, fresh, truth):.4f} in {ours * 1000:.1f} ms", end="")
        print(f", {len(tree.leaves_)} leaves; {trees} bagged {bagged:.4f}; ", end="")
        if peer := partykit(DATA / name, fresh.assign(y=truth), formula):
            print(f"lmtree {peer[1]:.4f} in {peer[0] * 1000:.0f} ms, {peer[0] / ours:.0f}x as long")
        else:
            print("lmtree is not installed")


def large_fit(rows, columns):
    print(f"Seconds for {rows:,} rows by {columns} columns of Friedman 1")
    x, y = datasets.make_friedman1(rows, columns, noise=1.0, random_state=0)
    # A wave in every column keeps all branches growing, which is the slowest case.
    for label, target in (("plain", y), ("with waves", y + 5 * np.sin(12 * x).sum(axis=1))):
        for limit in (4, 10):
            tree = LinearModelTree(max_depth=limit)
            ours = median_seconds(tree, x, target, 3)
            depth = 1 + max(line.count("|") for line in tree.rules().splitlines())
            theirs = median_seconds(DecisionTreeRegressor(max_depth=depth), x, target, 3)
            print(
                f"  {label}, depth {depth}, {len(tree.leaves_)} leaves: {ours:.2f}; "
                f"DecisionTreeRegressor {theirs:.2f}; ratio {ours / theirs:.1f}"
            )


def accuracy(rows, trees):
    print(f"RMSE by 5-fold cross-validation ({rows:,} rows of each Friedman problem)")
    problems = {
        "diabetes": datasets.load_diabetes(return_X_y=True),
        "friedman1": datasets.make_friedman1(rows, noise=1.0, random_state=0),
        "friedman2": datasets.make_friedman2(rows, noise=125.0, random_state=0),
        "friedman3": datasets.make_friedman3(rows, noise=0.1, random_state=0),
    }
    sizes = [5, 10, 20, 40, 80]
    models = {
        "LinearModelTree": LinearModelTree(),
        "  min_obs tuned": GridSearchCV(LinearModelTree(), {"min_obs": sizes}),
        f"BaggedModelTree({trees})": BaggedModelTree(trees),
        "LinearRegression": LinearRegression(),
        "DecisionTreeRegressor": DecisionTreeRegressor(random_state=0),
        "  min_samples_leaf tuned": GridSearchCV(
            DecisionTreeRegressor(random_state=0), {"min_samples_leaf": sizes}
        ),
        "RandomForestRegressor": RandomForestRegressor(random_state=0),
        "HistGradientBoosting": HistGradientBoostingRegressor(random_state=0),
    }
    print(" " * 28 + "".join(f"{name:>11}" for name in problems))
    for label, model in models.items():
        errors = [cross_validated(model, x, y) for x, y in problems.values()]
        print(f"  {label:<26}" + "".join(f"{error:>#11.4g}" for error in errors), flush=True)


def false_splits(samples):
    print(f"Trees with a split, of {samples}, when y is 500 rows of pure noise")
    rng = np.random.default_rng(0)
    for columns, levels in ((1, 0), (3, 0), (1, 10), (1, 50)):
        splits = 0
        for _ in range(samples):
            x = pd.DataFrame(rng.normal(size=(500, columns))).add_prefix("x")
            if levels:
                x["group"] = pd.Categorical(rng.integers(levels, size=500))
            splits += len(LinearModelTree().fit(x, rng.normal(size=500)).leaves_) > 1
        print(f"  numeric columns {columns}, levels {levels}: {splits / samples:.1%}")


def cross_validated(model, x, y):
    folds = KFold(5, shuffle=True, random_state=0).split(x)
    errors = [rmse(clone(model).fit(x[a], y[a]), x[b], y[b]) for a, b in folds]
    return np.sqrt(np.mean(np.square(errors)))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=100_000)
    parser.add_argument("--columns", type=int, default=10)
    parser.add_argument("--accuracy-rows", type=int, default=2000)
    parser.add_argument("--trees", type=int, default=100)
    parser.add_argument("--noise-samples", type=int, default=400)
    parser.add_argument("--only", choices=["paper", "speed", "accuracy", "noise"])
    flags = parser.parse_args()
    if flags.only in (None, "paper"):
        paper_examples(flags.trees)
    if flags.only in (None, "speed"):
        large_fit(flags.rows, flags.columns)
    if flags.only in (None, "accuracy"):
        accuracy(flags.accuracy_rows, flags.trees)
    if flags.only in (None, "noise"):
        false_splits(flags.noise_samples)
