"""From a series' rows to what the search needs: a regular grid, logs or not, and no season."""

from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.state_space.logs import LOG_PRICE, deviance_of_changes, wants_logs
from rbreak_dist.core.state_space.seasons import Seasons
from rbreak_dist.core.state_space.series import Series, is_exact, middle, tick_of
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
    period, exact = series.period if asked == "auto" else int(asked), is_exact(series.y)
    logs = not exact and wants_logs(series.y, period) if options.log == "auto" else options.log
    prepared = _on_scale(series, logs, exact, asked, warnings)
    unforeseen = len(prepared.seasons) > (prepared.period == period > 0)
    if options.log == "auto" and unforeseen and 0 < 1.5 * series.y.min() < series.y.max():
        # The changes that chose the scale were mostly those of the season.
        other = _on_scale(series, not logs, exact, asked, warnings)
        return min(prepared, other, key=lambda each: _deviance(each, series))
    return prepared


def _deviance(prepared: Prepared, series: Series) -> float:
    deviance = deviance_of_changes(prepared.y[prepared.places])
    jacobian = 2 * np.log(series.y).sum() + LOG_PRICE if prepared.logs else 0
    return float(deviance + 2 * len(series.y) * np.log(prepared.unit) + jacobian)


def _on_scale(
    series: Series, logs: bool, exact: bool, asked: str | int, warnings: tuple[str, ...]
) -> Prepared:
    values, ordered, rows = series.y, np.sort(series.y), len(series.y)
    tick = tick_of(ordered)
    if logs:
        tick /= ordered[rows // 10]
        values, ordered = np.log(values), np.log(ordered)
        exact = is_exact(values)
    spread = ordered[-1 - rows // 20] - ordered[rows // 20] or ordered[-1] - ordered[0] or 1.0
    origin, places = middle(values[:5]), series.places()
    y = np.full(places[-1] + 1, np.nan)
    y[places] = ((values - origin) / spread).clip(-1e9, 1e9)

    seasons = Seasons(y, places, series)
    if asked == "auto" and not exact:
        seasons.choose()
    elif asked and isinstance(asked, int):
        seasons.impose(asked)
    seasonal = seasons.total()
    adjusted = (y - seasonal)[places]
    if exact:
        # Without noise every model fits alike. These fractions are as good as white noise.
        adjusted += 1e-4 * (np.arange(rows) ** 2 * _GOLDEN % 1 - 0.5)

    changes = adjusted[1:] - adjusted[:-1]
    floor = max(0 if exact else tick / spread / 4, _least_noise(changes), 1e-6)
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


def _least_noise(changes: Floats) -> float:
    """Give a scale below which differences mean nothing, as in a peg or a smooth curve."""
    bends = changes[1:] - changes[:-1]
    sizes = np.abs(bends)
    if not np.count_nonzero(sizes > 1e-9):
        return 0.0
    smooth = middle(np.abs(bends[1:] - bends[:-1])) < 0.5 * middle(sizes)
    return middle(sizes[sizes > 1e-9]) * (1 if smooth else 0.01)
