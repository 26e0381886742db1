"""The best dates for every count without restrictions, by the kernel that suits each series."""

from functools import lru_cache

import numpy as np

from rbreak_dist.core.base.batch import which
from rbreak_dist.core.model.sample import Sample
from rbreak_dist.core.search.coarse_grid import can_prune, partition_long
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.search.functional_pruning import partition_means
from rbreak_dist.kernels.search.recursion import partition

_MOST_PIECES = 512
"""Only a smooth series has so long an envelope, and a coarse grid does better there."""

_MOST_WORK = 2**27
"""Pieces times rows, at which the envelope takes about a second."""

_QUICK = 2e8
"""Segments of one term that the plain recursion gets through in a fraction of a second."""


def partition_series(data: Floats, is_mean: bool, shortest: int, most: int) -> tuple[Ints, Floats]:
    """Return one series' edges (most+1, most+2), and the SSR of each regime (most+1, most+1)."""
    edges, ssr = np.zeros((1, most + 1, most + 2), np.int64), np.zeros((1, most + 1, most + 1))
    if is_mean:
        partition_means(data.ravel(), *_batch_of_one(data.shape[1], shortest, most), edges, ssr)
    if not edges.item(1):
        _partition_any(data, shortest, most, edges[0], ssr[0])
    return edges[0], ssr[0]


def partition_sample(sample: Sample, is_mean: bool) -> tuple[Ints, Floats]:
    """Do as ``partition_series`` for each series, padded to the largest count."""
    size, top = len(sample), int(sample.most.max())
    edges, ssr = np.zeros((size, top + 1, top + 2), np.int64), np.zeros((size, top + 1, top + 1))
    shortest, most = sample.shortest.tolist(), sample.most.tolist()
    if is_mean:
        pieces = map(_most_pieces, sample.lengths.tolist(), shortest)
        room = np.array(list(zip(shortest, most, pieces, strict=True)))
        partition_means(sample.packed, sample.offsets, room, edges, ssr)
    for i in which(edges[:, 0, 1] == 0).tolist():
        _partition_any(sample.data(i), shortest[i], most[i], edges[i], ssr[i])
    return edges, ssr


@lru_cache(maxsize=256)
def _batch_of_one(length: int, shortest: int, most: int) -> tuple[Ints, Ints]:
    """Give the offsets and the room, whose making is a twentieth of a short series' search."""
    return np.array([0, length]), np.array([[shortest, most, _most_pieces(length, shortest)]])


def _most_pieces(length: int, shortest: int) -> int:
    """Allow as many pieces as make the envelope slower than the search that would replace it."""
    if length < 50 * _MOST_PIECES:
        return _MOST_PIECES
    if can_prune(length, shortest):
        return min(_MOST_PIECES, _MOST_WORK // length)
    return length // 50


def _partition_any(data: Floats, shortest: int, most: int, edges: Ints, ssr: Floats) -> None:
    q, length = len(data) - 1, data.shape[1]
    segments = max(length - 3 * shortest, 0) ** 2 / 2 if most > 1 else 0
    search = partition if segments * q**1.5 < _QUICK else partition_long
    search(data, shortest, most, edges, ssr)
