"""From a series' rows to what the search needs: a regular grid, logs or not, and no season."""

from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.scan.logs import wants_logs
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.scan.seasons import Seasons
from rbreak_dist.core.scan.series import Series, is_exact, middle, tick_of
from rbreak_dist.kernels.base.arrays import Floats, Ints

_GOLDEN = (5**0.5 - 1) / 2


@dataclass(frozen=True)
class Prepared:
    """A series on the modelled scale: ``origin + unit * (y + seasonal)``, logged if ``logs``."""

    y: Floats
    """On a regular grid with NaN in gaps, and scaled so that the usual change is about 1."""
    dt: Floats
    """The calendar time to the next place on the grid; 1 on average."""
    places: Ints
    """The place on the grid of each usable row."""
    origin: float
    unit: float
    logs: bool
    seasonal: Floats
    period: int
    seasons: tuple[str, ...]
    """In words."""
    freedom: float
    floor: float
    """The least standard deviation that the values' rounding lets one see."""
    exact: bool
    """The series has no noise, and was given a trace of it."""
    warnings: tuple[str, ...]


def prepare(series: Series, options: ScanOptions) -> Prepared:
    """Choose the scale and the seasons of a series that varies, and standardise what is left."""
    warnings: tuple[str, ...] = ()
    asked, rows = options.season, len(series.y)
    if isinstance(asked, int) and rows <= 2 * asked:
        warnings = (f"a season of {asked} needs more than {2 * asked} rows, so none was fitted",)
        asked = False
    period = series.period if asked == "auto" else int(asked)
    values, ordered, exact = series.y, np.sort(series.y), is_exact(series.y)
    tick = tick_of(ordered)
    logs = not exact and wants_logs(values, period) if options.log == "auto" else options.log
    if logs:
        tick /= ordered[rows // 10]
        values, ordered = np.log(values), np.log(ordered)
        exact = is_exact(values)
    spread = ordered[-1 - rows // 20] - ordered[rows // 20] or ordered[-1] - ordered[0] or 1.0
    origin, places = middle(values[:5]), series.places(period)
    y = np.full(places[-1] + 1, np.nan)
    y[places] = ((values - origin) / spread).clip(-1e9, 1e9)

    seasons = Seasons(y, places, series)
    if asked == "auto" and not exact:
        seasons.choose()
    elif asked and asked != "auto":
        seasons.impose(asked)
    seasonal = seasons.total()
    adjusted = (y - seasonal)[places]
    if exact:
        # Without noise every model fits alike. These fractions are as good as white noise.
        adjusted += 1e-4 * (np.arange(rows) ** 2 * _GOLDEN % 1 - 0.5)

    changes = adjusted[1:] - adjusted[:-1]
    bends = np.abs(changes[1:] - changes[:-1])
    bends = bends[bends > 1e-9]
    floor = max(0 if exact else tick / spread / 4, middle(bends) / 100 if len(bends) else 0, 1e-6)
    unit = max(1.48 * middle(np.abs(changes - middle(changes))), 2 * floor)
    y[places] = adjusted / unit
    clock = series.clock if len(y) == rows else np.interp(np.arange(len(y)), places, series.clock)
    dt = np.ones(len(y))
    dt[:-1] = (clock[1:] - clock[:-1]) * ((len(y) - 1) / (clock[-1] - clock[0]))
    return Prepared(
        y=y,
        dt=dt,
        places=places,
        origin=origin,
        unit=unit * spread,
        logs=logs,
        seasonal=seasonal / unit,
        period=next(filter(None, seasons.parts), 0),
        seasons=seasons.words(),
        freedom=float(max(rows - 1 - sum(s.freedom for s in seasons.parts.values()), rows / 3)),
        floor=floor / unit,
        exact=exact,
        warnings=warnings,
    )
