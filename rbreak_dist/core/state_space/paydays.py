"""Patterns within the month in daily data: paydays, rent days, and what follows them."""

from math import log

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray
from scipy.signal import lfilter

from rbreak_dist.core.state_space.cycles import Season
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.state_space.robust import clipped

Days = NDArray[np.datetime64]

_FEWEST_MONTHS = 4
_MOST_DAYS = 8
_HOLIDAYS = 4
_T_RATIO = 4.5


def _due_dates(days: Days) -> Days:
    """List for each rule the date on which it falls due in each month, and two months around.

    A rule is a day of the month, left as it is or moved off a weekend backwards or forwards, or
    one of the month's first or last five working days.
    """
    months = np.arange(days[0].astype("M8[M]") - 2, days[-1].astype("M8[M]") + 3)
    first, last = months.astype("M8[D]"), (months + 1).astype("M8[D]") - 1
    plain, few = np.minimum(first + np.arange(31)[:, None], last), np.arange(5)[:, None]
    rules = [plain, np.busday_offset(plain, 0, "backward"), np.busday_offset(plain, 0, "forward")]
    rules += [np.busday_offset(first, few, "forward"), np.busday_offset(last, -few, "backward")]
    return np.vstack(rules)


def _strongest(changes: Floats, rows: Ints) -> tuple[int, float]:
    """Return the rule whose rows have the most unusual changes, and their t ratio.

    ``rows`` is (rules, months), with 0 where a date has no row.
    """
    counts, hits = np.count_nonzero(rows, axis=1), np.where(rows > 0, changes[rows], 0)
    # The largest month is left out, so that one shock does not make a payday.
    sums = np.maximum(hits.sum(axis=1) - hits.max(axis=1), hits.min(axis=1) - hits.sum(axis=1))
    scores = sums / np.sqrt(np.maximum(counts - 1, 1)) * (counts >= _FEWEST_MONTHS)
    best = int(scores.argmax())
    if scores[best] <= 0:
        return best, 0.0
    spread = max(hits[best, rows[best] > 0].std(), clipped(changes, 1.0).std())
    return best, scores[best] / (spread + 1e-12)


def _regress(changes: Floats, columns: list[Floats]) -> tuple[Floats, float]:
    """Fit the changes despite outliers; return the fit less its mean, and the deviance."""
    design = np.column_stack([np.ones(len(changes)), *columns])
    weights = np.ones(len(changes))
    for _ in range(4):
        fit = design @ _solve(design.T * weights, design, changes)
        sizes = np.abs(changes - fit) + 1e-300
        weights = np.minimum(1, 4 * sizes.mean() / sizes) ** 2
    both, least = np.column_stack([design, fit + clipped(changes - fit, 1.3)]), np.inf
    # Unless the noise wanders, its changes cancel each other, and the levels tell much more.
    for memory in (0, 0.6, 0.9):
        filtered = lfilter([1], [1, -memory], both, axis=0)
        terms, target = filtered[:, :-1], filtered[:, -1]
        coefficients = _solve(terms.T, terms, target)
        deviance = len(changes) * log(((target - terms @ coefficients) ** 2).sum() + 1e-300)
        if deviance < least:
            fit, least = design @ coefficients, deviance
    return fit - fit.mean(), least


def _solve(weighted: Floats, design: Floats, target: Floats) -> Floats:
    return np.asarray(np.linalg.lstsq(weighted @ design, weighted @ target, rcond=1e-12)[0])


def month_pattern_of(grid: Floats, places: Ints, days: Days) -> Season | None:
    """Estimate the pattern from the changes between the rows at ``places``, dated ``days``."""
    due = _due_dates(days)
    rows = np.minimum(days.searchsorted(due), len(days) - 1)
    rows[np.abs(days[rows] - due) > np.timedelta64(_HOLIDAYS, "D")] = 0
    rows[due > days[-1]] = 0
    open_days = np.isin(np.arange(7), (days.astype(np.int64) + 3) % 7)
    # On the whole grid, so that the change over a gap is spread over its days.
    changes = np.diff(np.interp(np.arange(len(grid)), places, grid[places]), prepend=grid[0])
    changes[0] = np.median(changes)
    changes -= changes.mean()
    rows = places[rows]
    fit = np.zeros(len(grid))
    columns: list[Floats] = []
    for _ in range(_MOST_DAYS):
        rule, ratio = _strongest(changes - fit, rows)
        if ratio < _T_RATIO:
            break
        paid = np.busday_count(days[0], due[rule], weekmask=open_days)
        paid = np.where(rows[rule] > 0, rows[rule], paid)
        since = paid.searchsorted(np.arange(len(grid)), side="right").clip(2, len(paid) - 1) - 1
        phase, lengths = np.arange(len(grid)) - paid[since], np.maximum(np.diff(paid), 1)
        payday = (phase == 0).astype(float)
        # The move may be undone the next day. A longer month may leave more to refill, or be spent
        # more slowly. And spending may be uneven.
        extras = [[1.0 * (phase == 1)], [payday * lengths[since - 1]], [1 / lengths[since]]]
        if not columns:
            shapes = list(chebvander(phase / lengths.max() * 2 - 1, 8).T)
            extras += [shapes[1:3], shapes[3:5], shapes[5:]]
        columns.append(payday)
        fit, deviance = _regress(changes, columns)
        for extra in extras:
            richer, less = _regress(changes, columns + extra)
            if less < deviance - 4 * len(extra):
                columns, fit, deviance = columns + extra, richer, less
    if not columns:
        return None
    path = np.cumsum(fit)
    return Season(path - path.mean(), len(columns))
