"""What the monitor takes from the scan of a history: the model, and marks on the rows of events."""

from dataclasses import replace

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.monitor.choice import Choice
from rbreak_dist.core.scan.engine import scan_batch
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.state_space.model import Model
from rbreak_dist.kernels.base.arrays import Flags, Floats
from rbreak_dist.kernels.monitor.rows import (
    NEW_LEVEL,
    NEW_SCALE,
    NEW_SEASON,
    NEW_SLOPE,
    SKIPPED,
    SUSPECT,
)

_MARKS = {"level": NEW_LEVEL, "trend": NEW_SLOPE, "volatility": NEW_SCALE, "season": NEW_SEASON}
# New values may fall to this share of the history's least, and still have their exact logarithm.
_ROOM_BELOW = 0.01
# A shock that lasts no more rows than this stays among the errors that later ones are ranked with.
_BRIEF = 7


def scanned(history: Batch, options: ScanOptions, known: Flags) -> list[Choice]:
    """Scan each series, and keep what the watch needs."""
    scan, starts = scan_batch(history, options, known), history.offsets.tolist()
    breaks, shocks = scan.breaks, scan.shocks
    marks: list[list[tuple[int, int]]] = [[] for _ in scan.models]
    doublings: list[list[tuple[int, float]]] = [[] for _ in scan.models]
    for i, kind, row, end, size in zip(
        breaks.series, breaks.kind, breaks.next_row, breaks.end_row, breaks.size, strict=True
    ):
        last = end if kind == "level" else row
        marks[i] += _move(row - starts[i], last - starts[i], _MARKS[kind])
        doublings[i] += [(int(row - starts[i]), float(size))] * (kind == "volatility")
    for i, row, end in zip(shocks.series, shocks.row, shocks.end_row, strict=True):
        marks[i].append((int(row - starts[i]), SUSPECT))
        if end - row > _BRIEF:
            marks[i] += _move(row + 1 - starts[i], end - starts[i], SUSPECT)
    choices, each, periods = [], scan.series, history.seasonal_periods().tolist()
    for i, model in enumerate(scan.models):
        own = slice(starts[i], starts[i + 1])
        model = _for_later_rows(model, history.y[own][~known[own]])
        sigma, earlier = model.sigma, list[tuple[int, float]]()
        for row, size in reversed(doublings[i]):
            sigma /= 2**size
            earlier.insert(0, (row, sigma))
        told = each.message[i], each.warnings[i], each.model[i]
        choices.append(Choice(*told, model, periods[i], marks[i], earlier))
    return choices


def _move(first: int, last: int, mark: int) -> list[tuple[int, int]]:
    """Mark the last row of a move, and skip those before it."""
    return [*((row, SKIPPED) for row in range(first, last)), (int(last), mark)]


def _for_later_rows(model: Model, y: Floats) -> Model:
    """Make room in a model for values that its history did not have."""
    if model.scale.is_log and not (y == 0).any():
        return replace(model, scale=model.scale._replace(knee=_ROOM_BELOW * model.scale.knee))
    if model.closures and not model.sigma:
        # It was too seldom open for the scan to measure its noise, or never.
        values = y[np.abs(y) > 0]
        return replace(model, sigma=float(values.std())) if len(values) else Model()
    return model
