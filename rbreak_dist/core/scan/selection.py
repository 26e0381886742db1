"""Which of a series' rows are modelled, and as what."""

from dataclasses import dataclass, replace

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.state_space.closures import Closures, closures_of, is_closed
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.core.state_space.totals import Restart, restart_of
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Selection:
    """The rows that hold news. ``used`` lists them among the usable rows."""

    series: Series
    used: Ints
    released: Ints
    """The rows of ``series`` that follow a known event."""
    carried: Floats
    """For each usable row, what a running total brought into it; NaN if it has no fitted value."""
    closed: Flags
    closures: Closures
    restart: Restart | None
    is_thinned: bool
    """Whether the other rows repeat or interpolate these."""

    @property
    def notes(self) -> tuple[str, ...]:
        if self.restart:
            return (
                f"the series is a running total that restarts {self.restart.words}, "
                "so what it adds in each row was scanned",
            )
        thinned = f"only {len(self.used)} rows were scanned: the others repeat or interpolate them"
        return (thinned,) * self.is_thinned

    @property
    def words(self) -> list[str]:
        return ["closed at set times"] * bool(self.closures) + ["running total"] * bool(
            self.restart
        )


def select(series: Series, known: Flags, period: int | None) -> Selection:
    """Leave out known events, repeats and closures. ``period`` is None if seasons are off."""
    carried, restart = np.zeros(len(series.y)), restart_of(series)
    if restart:
        carried = restart.carried(series)
        series = replace(series, y=series.y - carried)
    carried[known] = np.nan
    used, closed = (carried == carried).nonzero()[0], np.zeros(len(carried), bool)
    kept = series.take(used) if len(used) < len(carried) else series
    closures = Closures() if period is None else closures_of(kept, period)
    if closures:
        closed[used] = is_closed(kept, closures)
        used = used[~closed[used]]
        kept = series.take(used)
    elif (knots := kept.knots()) is not None:
        used, step = used[knots], np.arange(len(knots))
        kept = replace(kept.take(knots), step=step, slot=step, frequency=Frequency.COUNTED)
        kept = replace(kept, period=0, times=None)
    is_thinned = not closures and knots is not None
    released = np.diff(known.cumsum()[used]).nonzero()[0] + 1
    return Selection(kept, used, released, carried, closed, closures, restart, is_thinned)
