"""Patterns within the month in daily data: paydays, rent days, and what follows them."""

from math import log

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.core.scan.cycles import Season
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.scan.robust import clipped

_FEWEST_MONTHS = 4
_MOST_DAYS = 8
_HOLIDAYS = 4
_T_RATIO = 4.5


def _due_rows(days: NDArray[np.datetime64]) -> Ints:
    """List for each rule and month the row on which it falls due; 0 or T if there is none.

    A rule is a day of the month, left as it is or moved off a weekend backwards or forwards, or
    one of the month's first or last five working days.
    """
    months = np.arange(days[0].astype("M8[M]"), days[-1].astype("M8[M]") + 1)
    first, last = months.astype("M8[D]"), (months + 1).astype("M8[D]") - 1
    plain, few = np.minimum(first + np.arange(31)[:, None], last), np.arange(5)[:, None]
    rules = [plain, np.busday_offset(plain, 0, "backward"), np.busday_offset(plain, 0, "forward")]
    rules += [np.busday_offset(first, few, "forward"), np.busday_offset(last, -few, "backward")]
    due = np.vstack(rules)
    rows = np.searchsorted(days, due)
    late = days[np.minimum(rows, len(days) - 1)] - due > np.timedelta64(_HOLIDAYS, "D")
    return np.where(late, 0, rows)


def _strongest(changes: Floats, due: Ints) -> tuple[Ints, float]:
    """Return the rows of the rule whose changes are most unusual, and their t ratio."""
    inside = (due > 0) & (due < len(changes))
    counts = inside.sum(axis=1)
    hits = np.where(inside, changes[np.minimum(due, len(changes) - 1)], 0)
    # The largest month is left out, so that one shock does not make a payday.
    sums = np.maximum(hits.sum(axis=1) - hits.max(axis=1), hits.min(axis=1) - hits.sum(axis=1))
    best = int((sums / np.sqrt(np.maximum(counts - 1, 1))).argmax())
    spread = max(hits[best, inside[best]].std(), clipped(changes, 1.0).std()) + 1e-300
    return np.unique(due[best, inside[best]]), sums[best] / np.sqrt(
        max(counts[best] - 1, 1)
    ) / spread


def _regress(changes: Floats, columns: list[Floats]) -> tuple[Floats, float]:
    """Fit the changes with Huber's weights; return the fit less its mean, and the deviance."""
    design = np.column_stack([np.ones(len(changes)), *columns])
    weights = np.ones(len(changes))
    for _ in range(4):
        weighted = design.T * weights
        fit = design @ np.linalg.lstsq(weighted @ design, weighted @ changes, rcond=1e-10)[0]
        sizes = np.abs(changes - fit) + 1e-300
        weights = np.minimum(1, 4 * sizes.mean() / sizes) ** 2
    return fit - fit.mean(), 2 * len(changes) * log(sizes.mean())


def month_pattern_of(grid: Floats, places: Ints, days: NDArray[np.datetime64]) -> Season | None:
    """Estimate the pattern from the changes between the rows at ``places``, dated ``days``."""
    y = grid[places]
    if days[-1] - days[0] < np.timedelta64(30 * _FEWEST_MONTHS, "D"):
        return None
    changes, rows = np.diff(y, prepend=y[0]), np.arange(len(y))
    changes[0] = np.median(changes)
    changes -= changes.mean()
    due, fit, deviance = _due_rows(days), np.zeros(len(y)), np.inf
    columns: list[Floats] = []
    extras: list[list[Floats]] = []
    for _ in range(_MOST_DAYS):
        paid, ratio = _strongest(changes - fit, due)
        if ratio < _T_RATIO or len(paid) < _FEWEST_MONTHS:
            break
        since = np.searchsorted(paid, rows, side="right")
        lengths = np.diff(paid)
        lengths = np.concatenate([[lengths.mean()], lengths, [lengths.mean()]])
        phase = rows - np.concatenate([[paid[0] - int(lengths[0])], paid])[since]
        payday = np.isin(rows, paid).astype(float)
        columns.append(payday)
        # A longer month may leave more to refill, or be spent more slowly.
        extras += [[np.roll(payday, 1)], [payday * lengths[since - 1]], [1 / lengths[since]]]
        if len(columns) == 1:
            angle = np.pi * phase / lengths[since]
            extras += [[np.cos(k * angle) for k in ks] for ks in ((1, 2), (3, 4, 5, 6))]
        fit, deviance = _regress(changes, columns)
        for extra in extras:
            richer, less = _regress(changes, columns + extra)
            if less < deviance - 4 * len(extra):
                columns, fit, deviance = columns + extra, richer, less
        extras = []
    if not columns:
        return None
    path = np.cumsum(fit)
    return Season(np.interp(np.arange(len(grid)), places, path - path.mean()), len(columns))
