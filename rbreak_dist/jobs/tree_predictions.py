"""Scoring a large table piece by piece: workers read a piece, predict, and write a part."""

from collections import Counter
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.tree.model import TreeModel
from rbreak_dist.io.tables import TableSource
from rbreak_dist.jobs.cluster import Cluster, Progress, connect, map_chunks
from rbreak_dist.store.run import Folder, Run

_PART = "predictions/part-{:06}.parquet"
_TALLY = "tallies/{}.json"


class _Scoring(NamedTuple):
    model: TreeModel
    table: TableSource
    staging: Folder


def write_predictions(
    model: TreeModel, table: TableSource, run: Run, cluster: Cluster, progress: Progress | None
) -> tuple[list[str], Counter[str]]:
    """Stage the parts of ``predictions/``; return their names and a tally of their rows.

    The tally has ``rows``, ``unpredicted`` (a regressor is missing) and ``guessed`` (a split value
    is missing, or is a level that the fit never saw).
    """
    names = [_PART.format(number) for number in range(len(table.pieces))]
    chunks = [chunk for chunk in enumerate(table.pieces) if not run.has(_TALLY.format(chunk[0]))]
    cost = 1e-7 * (len(table.columns) + 2 * max(1, len(model.members)))
    with connect(cluster, cost * table.n_rows * len(chunks) / max(1, len(names)), run) as client:
        # The pieces travel one by one, so the shared table need not carry them.
        scoring = _Scoring(model, replace(table, pieces=()), run.staging)
        map_chunks(_score_piece, chunks, client, shared=scoring, progress=progress)
    tallies = (Counter(run.staging.read_json(_TALLY.format(n))) for n in range(len(names)))
    return names, sum(tallies, Counter())


def _score_piece(chunk: tuple[int, Any], scoring: _Scoring) -> None:
    (number, piece), (model, table, staging) = chunk, scoring
    rows, layout = table.read_arrow(piece), model.layout
    columns = {column: rows[column].to_pandas() for column in layout.columns}
    try:
        terms = layout.read_terms(columns, len(rows))
        variables = layout.read_variables(columns, len(rows))
    except InputError as error:
        raise InputError(f"in piece {number + 1} of the input to predict, {error}") from None
    predictions = model.evaluate(terms, variables)
    added = {"prediction": pa.array(predictions, from_pandas=True)}
    if not model.members:
        added["leaf"] = pa.array(model.tree.locate(variables) + 1)
    for column, values in added.items():
        while column in rows.column_names:
            column = f"tree_{column}"
        rows = rows.append_column(column, values)
    staging.write_table(_PART.format(number), rows.replace_schema_metadata())
    trees = model.members or (model.tree,)
    used = sorted({node.split.variable for tree in trees for node in tree.walk() if node.split})
    unpredicted = np.isnan(predictions)
    guessed = np.isnan(variables[used]).any(axis=0) & ~unpredicted
    tally = {
        "rows": len(rows),
        "unpredicted": int(unpredicted.sum()),
        "guessed": int(guessed.sum()),
    }
    # Written last, so that it marks a whole part.
    staging.write_json(_TALLY.format(number), tally)
