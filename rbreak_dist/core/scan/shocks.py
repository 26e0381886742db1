"""The shocks of a fitted model that are clear enough to list, one for each episode."""

from math import expm1, log

import numpy as np

from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.core.scan.episodes import levels_beside, runs
from rbreak_dist.core.scan.shock_shapes import PLAIN, Shock, shock_of, strength
from rbreak_dist.core.state_space.series import middle
from rbreak_dist.core.state_space.smoothing import Event
from rbreak_dist.kernels.state_space.kalman import KINK, OUTAGE, RAMP, STEP

# A listed shock lowers the deviance by 2 log T + 40 / T and this, as in 6% of Gaussian series.
_MARGIN = 3.1
# On special days, a shock is so many times as large as they are unsure.
_ON_SPECIAL_DAYS = 5.0
# Of more shocks than the first number, only the second are sure to be listed. The others need this
# share of the first one's importance.
_MANY, _LEADING, _TRIVIAL = 12, 8, 0.15


def shocks_of(whole: Decomposition) -> list[Shock]:
    """List the shocks, with events a few rows apart as one, and none that is part of a break."""
    lasting = {event for move in whole.lasting for event in move}
    events = [e for e in whole.smoothed.events if e.kind != KINK and e not in lasting]
    if not events:
        return []
    rows, freedom = len(whole.places), whole.parts.freedom
    within = 3 if rows >= 100 else 2
    # Where wild moves are usual, one has to be wilder to be news.
    usual = 4 * log(max(sum(event.ratio < PLAIN for event in events) / max(rows / 100, 3), 1))
    bar = freedom * expm1((2 * log(rows) + 40 / rows + _MARGIN + usual) / freedom)
    events = [event for event in events if not _is_part_of_a_break(whole, event, within)]
    episodes = runs(events, within, whole.parts.series.brief)
    found = [
        (shock_of(whole, run, bar), strength(run) / bar)
        for run in episodes
        if _is_clear(whole, run, bar)
    ]
    found = [each for each in found if _is_seen(whole, *each)]
    decays = [shock for shock, _ in found if shock.kind == "decay"]
    return sorted(
        _notable([each for each in found if not any(_is_fading(each[0], d) for d in decays)])
    )


def _notable(found: list[tuple[Shock, float]]) -> list[Shock]:
    """Of many shocks, keep the most important and those that stand out from the rest.

    Each comes with its strength, as a multiple of the least that is listed. Many weak ones are the
    tail of a rough series; many strong ones, with few weak ones beside them, are all news.
    """
    found.sort(key=lambda each: -each[0].importance)
    # Events may cancel out, or be told twice from the same row.
    leading = {shock.row: shock for shock, _ in reversed(found) if shock.change}
    found = [each for each in found if leading.get(each[0].row) is each[0]]
    if len(found) <= _MANY:
        return [shock for shock, _ in found]
    needed = 1 + 2.5 * sum(multiple < 3 for _, multiple in found) / _MANY
    return [
        shock
        for rank, (shock, multiple) in enumerate(found)
        if rank < _LEADING
        or (multiple > needed and shock.importance > _TRIVIAL * found[0][0].importance)
    ]


def _is_seen(whole: Decomposition, shock: Shock, multiple: float) -> bool:
    """Tell whether the series itself shows a shock, and not only its forecast errors.

    A pause in steep growth is no fall. In data finer than a day, a reader knows how far the series
    may go in a day, and anything less is news only if it is a plain glitch.
    """
    places, day = whole.places, whole.parts.series.rows_a_day
    y = whole.smoothed.data.y[places[max(shock.row - 1, 0) : shock.end_row + 1]]
    if shock.kind == "jump" and shock.row and (y[-1] - y[0]) * shock.change <= 0:
        return False
    is_glitch = shock.kind == "spike" and shock.end_row - shock.row < 2 and multiple > 3
    if is_glitch or not 0 < 3 * day < len(places):
        return True
    return bool(np.ptp(y) > whole.daily_reach)


def _is_fading(shock: Shock, decay: Shock) -> bool:
    """Tell whether a jump is only a decay's way back."""
    is_inside = decay.row < shock.row <= decay.end_row
    return is_inside and shock.kind == "jump" and -1 < shock.change / decay.change < 0


def _is_part_of_a_break(whole: Decomposition, event: Event, within: int) -> bool:
    return any(
        move[0].start - within <= event.start <= max(each.end for each in move) + within
        and abs(sum(each.size for each in move)) > 0.7 * abs(event.size)
        for move in whole.lasting
    )


def _is_clear(whole: Decomposition, run: list[Event], bar: float) -> bool:
    if strength(run) < bar:
        return False
    parts, main = whole.parts, max(run, key=lambda event: event.ratio)
    is_mere_outage = all(event.kind == OUTAGE for event in run) and main.ratio < PLAIN
    if is_mere_outage and not _stands_apart(whole, main):
        return False
    rows = slice(whole.row_at(run[0].start), whole.row_at(max(event.end for event in run)) + 1)
    if (special := parts.regression.is_special[rows]).any():
        # A move that runs through a holiday may be only what is made up for around it.
        needed = _ON_SPECIAL_DAYS * (1 if special.mean() > 0.7 else 0.5) * whole.unsure[rows].max()
        if max(abs(event.size) for event in run) < needed:
            return False
    if parts.tails is None or any(
        e.kind in (STEP, RAMP) and e.start not in whole.fit.undone for e in run
    ):
        return True
    # Counts are skewed, so their own distribution has to agree.
    surprise = -np.log(parts.tails[rows] + 1e-300) - 2
    return bool(np.maximum(surprise, 0).sum() > log(len(whole.places) / 0.1) - 2)


def _stands_apart(whole: Decomposition, outage: Event) -> bool:
    """Tell an outage that differs from both its sides from two blips in persistent noise."""
    inside = whole.smoothed.data.y[outage.start : outage.end + 1]
    sides = levels_beside(whole.smoothed, outage.start, outage.end + 1, min(outage.span, 3))[:2]
    return not any((middle(inside[inside == inside]) - side) / outage.size < 0.4 for side in sides)
