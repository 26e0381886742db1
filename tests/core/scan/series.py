"""Batches and noise for the scan's tests."""

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy.signal import lfilter

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.scan.engine import scan_batch
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.io.assembly import assemble
from rbreak_dist.io.source import open_panel

T = np.arange(200)


def white(seed, *shape):
    return np.random.default_rng(seed).standard_normal(shape or 200)


def ar(shocks, rho=0.5):
    return lfilter([1], [1, -rho], shocks)


def batch_of(*series):
    rows = np.concatenate([np.arange(len(y)) for y in series])
    offsets = np.cumsum([0, *map(len, series)])
    y = np.concatenate(series).astype(float)
    return Batch(offsets, y, np.empty((len(y), 0)), (), rows, rows.astype(float))


def scan(*series, **options):
    return scan_batch(batch_of(*series), ScanOptions(**options))


def read(source):
    panel = open_panel(source)
    return assemble(pa.concat_tables([panel.read(piece) for piece in panel.pieces]), panel)


def scan_dated(y, dates, **options):
    rows = read(pd.DataFrame({"date": dates, "y": np.asarray(y, float)}))
    return scan_batch(rows.batch, ScanOptions(**options))


def findings(result):
    """List the breaks by the last old row, and the shocks by the first row hit."""
    return [
        list(zip(table.kind.tolist(), table.row.tolist(), strict=True))
        for table in (result.breaks, result.shocks)
    ]
