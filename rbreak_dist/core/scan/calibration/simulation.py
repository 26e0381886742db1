"""Simulating the scan's statistics under the null: plan the chunks, and run one."""

import zlib
from dataclasses import dataclass
from math import ceil

import numpy as np

from rbreak_dist.core.scan.calibration.designs import DESIGNS, REFERENCE, batch_of
from rbreak_dist.core.scan.calibration.options import ScanNullOptions
from rbreak_dist.core.scan.engine import scan_batch
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.state_space.series import is_exact
from rbreak_dist.kernels.base.arrays import Flags, Floats

# Longer series than this get as many rows in all, but never less than a share of the replications.
_FULL_LENGTH = 200
_LEAST_SHARE = 1 / 8
_CHUNK = 100


@dataclass(frozen=True)
class Chunk:
    """Some replications of every reference design, at one length."""

    length: int
    replications: range

    @property
    def draws(self) -> int:
        """Count its series."""
        return len(REFERENCE) * len(self.replications)


def plan(options: ScanNullOptions) -> list[Chunk]:
    """Cut the work into chunks; asking for more replications leaves the whole ones as they are."""
    chunks = []
    for length in options.length:
        share = min(_FULL_LENGTH / length, 1)
        reps, size = ceil(options.reps * max(share, _LEAST_SHARE)), ceil(_CHUNK * share)
        chunks += [Chunk(length, range(k, min(k + size, reps))) for k in range(0, reps, size)]
    return chunks


def run_chunk(chunk: Chunk, seed: int) -> tuple[Floats, Flags]:
    """Return each series' three statistics and whether it lacks noise, design after design."""
    evidence, exact = [], []
    for name, reference in REFERENCE.items():
        stream = [seed, chunk.length, zlib.crc32(name.encode())]
        generators = (np.random.default_rng([*stream, k]) for k in chunk.replications)
        series = [DESIGNS[name](random, chunk.length) for random in generators]
        scan = scan_batch(batch_of(series), ScanOptions(season=reference.season))
        evidence.append(scan.series.evidence)
        exact += [is_exact(y) for y in series]
    return np.vstack(evidence), np.array(exact)
