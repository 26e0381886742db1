"""What the trimming allows, and what to tell a user when it allows too little."""

import math
from functools import lru_cache

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, counted


def shortest_regime(trim: int | float, length: int) -> int:
    """Return floor(trim · length), or ``trim`` itself if it is a count."""
    # The nudge keeps 0.29 · 100 from falling to 28.
    return trim if isinstance(trim, int) else math.floor(trim * length + 1e-9)


def most_breaks(shortest: int, length: int, n_terms: int, n_seasonal: int = 0) -> int:
    """Return the most breaks that fit and still leave a residual."""
    return min(length // max(shortest, 1), (length - n_seasonal - 1) // n_terms) - 1


@lru_cache(maxsize=256, typed=True)
def room_for(
    trim: int | float, length: int, n_terms: int, wanted: int, needed: int, n_seasonal: int = 0
) -> tuple[int, int]:
    """Give the shortest regime, and ``wanted`` lowered to what fits but not under ``needed``."""
    rows, terms = counted(length, "usable row"), counted(n_terms, "term")
    if length > limits.MAX_ROWS:
        raise InputError(
            f"{rows} are past the limit of {limits.MAX_ROWS:,} in one series; "
            "aggregate the series or split it"
        )
    least = (n_terms + 1) * (needed + 1) + n_seasonal
    terms += " and a season" * bool(n_seasonal)
    if length < least:
        raise InputError(
            f"{rows} cannot hold {counted(needed, 'break')} with {terms}: that takes at least "
            f"{least} rows with trim={n_terms + 1}"
            + (", or fewer breaks or terms" if needed > 1 or n_terms > 1 else "")
        )
    shortest = shortest_regime(trim, length)
    if wanted == 0:
        return min(max(shortest, 1), length), 0
    # A regime that its terms fit exactly is accepted only from a user who names its length.
    if shortest < n_terms + isinstance(trim, float):
        raise InputError(
            f"{rows} at trim={trim} leave {shortest} per regime, too few for {terms}; "
            f"use trim={_trim_for(n_terms + 1, length)}" + (" or fewer terms" * (n_terms > 1))
        )
    most = most_breaks(shortest, length, n_terms, n_seasonal)
    if most < needed:
        raise InputError(
            f"{rows} at trim={trim} give regimes of at least {shortest}, which leaves room for "
            f"{counted(max(most, 0), 'break')}, not {needed}; "
            f"use trim={_trim_for(length // (needed + 1), length)}"
            + (f" or breaks={most}" * (most > 0))
        )
    return shortest, min(wanted, most)


def _trim_for(rows: int, length: int) -> int | float:
    """Spell a regime's length as a short share if one gives it exactly, or else as a count."""
    shares = [step / 100 for step in (*range(5, 51, 5), *range(1, 51))]
    return next((share for share in shares if shortest_regime(share, length) == rows), rows)
