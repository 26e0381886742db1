"""A tree from a file, stored in a run folder: what ``rbreak tree`` and a workflow's step do."""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import pandas as pd
import pyarrow as pa

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.base.validation import implied_by_absence
from rbreak_dist.core.tree.bagging import Bag
from rbreak_dist.core.tree.layout import Roles, Training, prepare
from rbreak_dist.core.tree.model import TreeModel, bagged_model, single_model
from rbreak_dist.core.tree.options import MAX_CELLS, TreeOptions
from rbreak_dist.core.tree.rules import headline, leaves_table, summary_text, visible
from rbreak_dist.io.columns.vocabulary import columns_named
from rbreak_dist.io.options import FileOptions
from rbreak_dist.io.tables import TableSource, open_table
from rbreak_dist.jobs.bagging import grow_trees
from rbreak_dist.jobs.cluster import Cluster, Progress
from rbreak_dist.jobs.tree_predictions import write_predictions
from rbreak_dist.store.export import csv_text
from rbreak_dist.store.run import Folder, Location, Manifest, Run, open_run, read_manifest
from rbreak_dist.store.trees import MODEL_FILE, load_model, write_model

_LEAVES = "leaves/part-0.parquet"
_FILES = [MODEL_FILE, _LEAVES, "leaves.csv", "rules.txt", "tree.png", "tree.svg"]


def run_tree(
    source: Location,
    out: Location,
    options: TreeOptions,
    reading: FileOptions | None = None,
    *,
    cluster: Cluster = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Manifest:
    """Fit, draw and store a tree, score ``options.predict`` with it, and return ``run.json``."""
    reading = reading or FileOptions()
    table, training = _read(source, options, reading)
    new = None if options.predict is None else _open_new(options.predict, training, reading)
    # The fingerprint stands for the file to predict, whose path may be spelled in many ways.
    settings = options.model_dump(mode="json") | {"predict": new is not None}
    settings |= reading.model_dump(mode="json")
    fingerprint = table.fingerprint + (new.fingerprint if new else "")
    implied = implied_by_absence(options, reading)
    with open_run(out, "tree", settings, fingerprint, implied=implied, overwrite=overwrite) as run:
        if run.finished:
            return read_manifest(out, "tree")
        run.claim(_FILES + ["predictions/"] * (new is not None))
        model = _fit(training, options, run, cluster, progress)
        _write_views(model, run.staging)
        parts: list[str] = []
        tally: Counter[str] = Counter()
        if new is not None:
            parts, tally = write_predictions(model, new, run, cluster, progress)
        details = _details(model, tally, (*table.notes, *(new.notes if new else ())))
        return run.finish(_FILES + parts, input=visible(table.description), **details)


def _read(
    source: Location, options: TreeOptions, reading: FileOptions
) -> tuple[TableSource, Training]:
    named = None
    if options.z is not None and options.split_on is not None:
        named = [options.y, *options.z, *options.split_on]
    table = open_table(source, reading, text=options.categorical or (), numbers=named)
    [y] = columns_named([options.y], table.columns, "y")
    chosen = {"z": options.z, "split-on": options.split_on, "categorical": options.categorical}
    roles = Roles(*(_columns(names, flag, table, y) for flag, names in chosen.items()))
    if named is not None:
        used = {y, *roles.regressors, *roles.split_on, *(roles.categorical or ())}
        table = replace(table, columns=tuple(name for name in table.columns if name in used))
    if table.n_rows * len(table.columns) > MAX_CELLS:
        raise InputError(
            f"a tree is fitted in memory, to at most {MAX_CELLS:,} values, and the input has "
            f"{table.n_rows:,} rows of {len(table.columns):,} columns; fit it to a sample, and "
            "score the whole with --predict"
        )
    frame = pd.concat([table.read(piece) for piece in table.pieces], ignore_index=True)
    others = {name: frame[name] for name in table.columns if name != y}
    if not others:
        raise InputError(f"the input has no column besides {y!r}; a tree needs one to split on")
    return table, prepare(others, y, frame[y], roles, options.const)


def _columns(names: tuple[str, ...] | None, flag: str, table: TableSource, y: str) -> Any:
    if names is None:
        return None
    found = columns_named([name for name in names if name], table.columns, flag)
    if y in found:
        raise InputError(f"{y!r} is y, so it cannot also be in --{flag}")
    return found


def _open_new(source: str, training: Training, reading: FileOptions) -> TableSource:
    numeric = [name for name, column in training.layout.columns.items() if column.levels is None]
    # A sheet and a header line are places in one file; the rest is the habit of whoever saved both.
    header = 0 if reading.header == 0 else None
    habits = reading.model_copy(update={"sheet": None, "header": header})
    table = open_table(source, habits, numbers=numeric)
    training.layout.require(table.columns, "the input to predict")
    return table


def _fit(
    training: Training, options: TreeOptions, run: Run, cluster: Cluster, progress: Progress | None
) -> TreeModel:
    if run.has(MODEL_FILE):
        return load_model(run.holder(MODEL_FILE).path(MODEL_FILE))
    model = single_model(training, options.growth)
    if options.bagging is not None:
        bag = Bag(training.sample, options.growth, options.bagging)
        model, _ = bagged_model(training, model, bag, grow_trees(bag, cluster, run, progress))
    write_model(run.staging, MODEL_FILE, model)
    return model


def _write_views(model: TreeModel, folder: Folder) -> None:
    from rbreak_dist.report.tree_plots import tree_pictures

    leaves = leaves_table(model).reset_index().rename(columns=visible)
    folder.write_table(_LEAVES, pa.Table.from_pandas(leaves, preserve_index=False))
    folder.write_bytes("leaves.csv", csv_text(leaves).encode())
    folder.write_bytes("rules.txt", f"{summary_text(model)}\n".encode())
    for kind, picture in tree_pictures(model).items():
        folder.write_bytes(f"tree.{kind}", picture)


def _details(model: TreeModel, tally: Counter[str], notes: tuple[str, ...]) -> dict[str, Any]:
    warnings = [*notes, *model.warnings]
    if tally["unpredicted"]:
        rows = counted(tally["unpredicted"], "row")
        warnings.append(f"no prediction for {rows} in which a regressor is missing")
    if tally["guessed"]:
        rows = counted(tally["guessed"], "row")
        warnings.append(
            f"{rows} to predict had a new level or no split value: took the larger child"
        )
    scores = model.scores | {"bic": model.bic}
    return {
        "summary": headline(model),
        "warnings": list(map(visible, warnings)),
        "scores": {name: value if math.isfinite(value) else None for name, value in scores.items()},
        "counts": {
            "rows": model.tree.rows,
            "missing": model.n_missing,
            "leaves": len(model.tree.leaves()),
            "trees": model.bagging.n_trees if model.bagging else 1,
            "predicted": tally["rows"] - tally["unpredicted"],
        },
    }
