"""Which of a series' rows are modelled, and as what."""

from dataclasses import dataclass, replace

import numpy as np

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.scan.outages import outages_in
from rbreak_dist.core.state_space.closures import Closures, closures_of, is_closed
from rbreak_dist.core.state_space.model import Model
from rbreak_dist.core.state_space.series import Series
from rbreak_dist.core.state_space.totals import Restart, restart_of
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Selection:
    """The rows that hold news. ``used`` lists them among the usable rows."""

    series: Series
    whole: Series
    """All the usable rows; of a running total, what they add."""
    used: Ints
    released: Ints
    """The rows of ``series`` that follow a known event."""
    carried: Floats
    """For each usable row, what a running total brought into it; NaN if it has no fitted value."""
    closed: Flags
    out: Flags
    """Marks the outages among the usable rows."""
    closures: Closures
    restart: Restart | None
    is_thinned: bool
    """Whether the other rows repeat or interpolate these."""

    def spread(self, band: Floats, model: Model) -> Floats:
        """Carry (lines, selected rows) over to all usable rows, as values of ``whole``."""
        if len(self.used) == len(self.whole.y):
            return band
        rows = np.arange(len(self.whole.y))
        lines = np.array([np.interp(rows, self.used, line) for line in band])
        if self.out.any():
            effects = model.effects(self.whole)[0]
            for line, own in zip(
                lines, model.scale.forward(band) - effects[self.used], strict=True
            ):
                line[self.out] = model.scale.inverse(np.interp(rows, self.used, own) + effects)[
                    self.out
                ]
        return np.where(self.closed, 0, lines)

    def completed(self, model: Model) -> Model:
        """Add to the model of the selected rows what it takes to forecast any row."""
        if self.is_thinned:
            # Its cycles count the rows that were kept, and mean nothing for the others.
            model = replace(model, cycles={}, phase_sizes=[])
        return replace(model, closures=self.closures, restart=self.restart)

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
    """Leave out known events, closures, outages and repeats. No ``period`` means no seasons."""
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
    out, knots = np.zeros(len(carried), bool), None
    out[used] = outages_in(kept.y)
    if out.any():
        used = used[~out[used]]
        kept = series.take(used)
    elif not closures and (knots := kept.knots()) is not None:
        used, step = used[knots], np.arange(len(knots))
        kept = replace(kept.take(knots), step=step, slot=step, frequency=Frequency.COUNTED)
        kept = replace(kept, period=0, times=None)
    released = np.diff(known.cumsum()[used]).nonzero()[0] + 1
    return Selection(
        kept, series, used, released, carried, closed, out, closures, restart, knots is not None
    )
