"""Checksums of each series up to its latest rows, by which two runs show what was revised."""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.model.terms import complete_rows
from rbreak_dist.kernels.base.arrays import Ints
from rbreak_dist.store.schemas import TEXT, WHOLE, Columns

CHECKSUMS: Columns = {"series": TEXT, "n_rows": WHOLE, "checksums": pa.list_(pa.uint32())}
"""``checksums[-k]`` covers the dates and values of a series but for its last k - 1 rows."""
_KEPT = 1000


def checksum_columns(batch: Batch, history: Ints) -> dict[str, Any]:
    """Sum up each series as far as its history's end, and as far as each later row with values."""
    assert batch.calendar is not None
    rows = np.flatnonzero(complete_rows(batch))
    hashes = pd.util.hash_array(batch.calendar.dates)[batch.calendar.code[rows]]
    for column in (batch.y, *batch.z.T):
        hashes = pd.util.hash_array(hashes ^ (column[rows] + 0.0).view(np.uint64))
    sums = np.concatenate([np.zeros(1, np.uint32), np.cumsum(hashes, dtype=np.uint32)])
    edges = rows.searchsorted(batch.offsets)
    counts = np.minimum(edges[1:] - rows.searchsorted(batch.offsets[:-1] + history), _KEPT) + 1
    ends = np.cumsum(counts)
    kept = np.arange(ends[-1]) + np.repeat(edges[1:] + 1 - ends, counts)
    values = sums[kept] - np.repeat(sums[edges[:-1]], counts)
    lists = pa.ListArray.from_arrays(np.concatenate([[0], ends]).astype(np.int32), values)
    return {"n_rows": np.diff(edges), "checksums": lists}


def revised_series(earlier: pa.Table, later: pa.Table) -> list[str]:
    """Name the series in which a row that an earlier run had is changed or gone in a later one.

    Both arguments are ``checksums`` tables. A row that was added at the end is no revision, and
    nothing is known of a series that has gained more than a thousand.
    """
    places = pc.index_in(later["series"], earlier["series"].combine_chunks())
    later, earlier = later.filter(places.is_valid()), earlier.take(places.drop_null())
    added = later["n_rows"].to_numpy() - earlier["n_rows"].to_numpy()

    def checksum(table: pa.Table, back: Any) -> tuple[Any, Any]:
        lists = table["checksums"].combine_chunks()
        lengths = pc.list_value_length(lists).to_numpy()
        chosen = np.cumsum(lengths) - 1 - np.clip(back, 0, lengths - 1)
        return lists.flatten().to_numpy()[chosen], back < lengths

    (before, _), (after, is_known) = checksum(earlier, 0), checksum(later, added)
    return sorted(later["series"].filter((added < 0) | (is_known & (before != after))).to_pylist())
