"""The shocks of a fitted model that are clear enough to list, one row for each event."""

from math import expm1, log
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.scan.breaks import Break
from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.kernels.base.arrays import Ints
from rbreak_dist.kernels.state_space.kalman import IMPULSE, SPIKE, STEP

# A listed shock lowers the deviance by 2 log T + 40 / T and this, as in 6% of Gaussian series.
_MARGIN = 3.1
_LONGEST = 8
# A jump keeps half of its peak this many rows after the last move.
_STAYS_FOR = 4


class Shock(NamedTuple):
    """``row`` is the first usable row that was hit."""

    row: int
    kind: str
    change: float
    size: float


def shocks_of(parts: Decomposition, breaks: list[Break]) -> list[Shock]:
    """List the shocks, with moves a few rows apart as one, and none that is part of a step."""
    estimate, series = parts.estimate, parts.series
    places = estimate.moves.nonzero()[0]
    if not len(places):
        return []
    rows = len(series.places)
    within = 3 if rows >= 100 else 2
    # Where wild moves are the habit, one has to be wilder to be news.
    habit = 4 * log(max(len(places) / max(rows / 100, 3), 1))
    bar = series.freedom * expm1((2 * log(rows) + 40 / rows + _MARGIN + habit) / series.freedom)
    steps = {each.row + 1: abs(each.size) for each in breaks if each.kind == "level"}
    sizes, found = np.abs(estimate.moves) / estimate.local, []
    for run in _runs(places, within):
        size = float(sizes[run].max())
        near = range(parts.row_at(run[0]) - within, parts.row_at(run[-1]) + within + 1)
        if estimate.ratios[:, run].max() < bar or any(steps.get(k, 0) > 0.7 * size for k in near):
            continue
        if len(run) == 1 and (jump := _lopsided(parts, run[0])):
            found.append(jump)
            continue
        first, length = int(run[0]), run[-1] + 1 - run[0]
        own = np.zeros((4, length + _STAYS_FOR))
        own[:, :length] = estimate.sizes[:, first : first + length]
        effect = own[SPIKE] + parts.response(own[IMPULSE]) + estimate.fit.jumpy * own[STEP].cumsum()
        peak = effect[np.abs(effect[:length]).argmax()]
        # Neither a tremor beforehand nor a move the other way dates the event.
        clear = estimate.ratios[:, run].max(axis=0) > 2 * bar
        hit = run[(effect[run - first] / peak > np.where(clear, 0, 0.2)).argmax()]
        level = series.y[hit] - effect[hit - first] + series.seasonal[hit]
        before, after = parts.in_units(np.array([level, level + peak]))
        kind = "jump" if effect[-1] / peak > 0.5 else "spike"
        found.append(Shock(parts.row_at(hit), kind, after - before, size))
    return found


def _lopsided(parts: Decomposition, place: int) -> Shock | None:
    """Read a spike in a random walk as a jump, if only one of its two sides is out of the way."""
    estimate, y = parts.estimate, parts.series.y
    walks = estimate.fit.jumpy and max(abs(parts.ar[1]), abs(parts.ma)) < 0.3
    if not (walks and estimate.sizes[SPIKE, place] and 0 < place < len(y) - 1):
        return None
    sides = np.diff(y[place - 1 : place + 2]) - parts.slope[place]
    sizes = np.abs(sides) / estimate.local[place]
    if not sizes.min() < min(3, 0.6 * sizes.max()):
        return None
    at = place + int(sizes.argmax())
    level = y[at] + parts.series.seasonal[at]
    before, after = parts.in_units(np.array([level - sides[at - place], level]))
    return Shock(parts.row_at(at), "jump", after - before, float(sizes.max()))


def _runs(places: Ints, within: int) -> list[Ints]:
    """Group places that follow each other closely, up to the longest that an event may last."""
    runs: list[list[int]] = []
    for place in places.tolist():
        gap = place - runs[-1][-1] if runs else within + 1
        if gap == 1 or (gap <= within and place - runs[-1][0] <= _LONGEST):
            runs[-1].append(place)
        else:
            runs.append([place])
    return [np.array(run) for run in runs]
