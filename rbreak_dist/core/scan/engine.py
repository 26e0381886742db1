"""The scan from end to end. One series and a panel both go through ``scan_batch``."""

from collections.abc import Sequence
from dataclasses import replace
from math import inf
from typing import Any, NamedTuple

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.scan.analysis import analyse
from rbreak_dist.core.scan.breaks import Break, breaks_of
from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.scan.outages import outage_shocks
from rbreak_dist.core.scan.results import BatchScan, ScannedBreaks, ScannedSeries, ScannedShocks
from rbreak_dist.core.scan.season_breaks import season_breaks
from rbreak_dist.core.scan.selection import Selection, select
from rbreak_dist.core.scan.shock_shapes import Shock
from rbreak_dist.core.scan.shocks import shocks_of
from rbreak_dist.core.scan.significance import p_values
from rbreak_dist.core.state_space.components import Request, components_of
from rbreak_dist.core.state_space.model import Model
from rbreak_dist.core.state_space.series import FEWEST_ROWS, Series, is_constant
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

_BREAK_TYPES = (
    np.int64,
    np.int64,
    object,
    *[np.int64] * 4,
    *[float] * 3,
    np.int64,
    *[float] * 3,
    object,
)
_SHOCK_TYPES = (np.int64, object, np.int64, float, float, np.int64, *[float] * 3)
# A series that is closed for most of the year may be left with fewer rows than others need.
_FEWEST_OPEN = 6


class _Outcome(NamedTuple):
    """What the scan makes of one series' selected rows."""

    words: list[str]
    band: Floats
    """(fitted, lower, upper) in all usable rows."""
    model: Model
    breaks: Sequence[Break] = ()
    shocks: Sequence[Shock] = ()
    """Their rows count all usable rows, since an outage lies outside the selected ones."""
    p_value: float = 1.0
    evidence: tuple[float, float, float] = (-inf, -inf, -inf)
    warnings: tuple[str, ...] = ()


def scan_batch(batch: Batch, options: ScanOptions, known: Flags | None = None) -> BatchScan:
    """Scan every series of a batch; one that cannot be scanned gets a message instead.

    ``known`` marks the rows of events that the user knows.
    """
    scan, periods = _blank(len(batch), len(batch.y)), batch.seasonal_periods()
    known = np.zeros(len(batch.y), bool) if known is None else known
    usable = ~(np.isnan(batch.y) | np.isnan(batch.z).any(axis=1))
    breaks: list[tuple[Any, ...]] = []
    shocks: list[tuple[Any, ...]] = []
    for i in range(len(batch)):
        start, stop = batch.offsets[i : i + 2]
        rows = start + usable[start:stop].nonzero()[0]
        scan.series.n_obs[i] = len(rows)
        if len(rows):
            scan.series.first_row[i], scan.series.last_row[i] = rows[0], rows[-1]
            scan.series.n_missing[i] = rows[-1] - rows[0] + 1 - len(rows)
        if message := _refusal(batch, rows, start, known[rows], options):
            scan.series.message[i] = message
            continue
        series = Series.of(batch, i, rows, int(periods[i]))
        period = series.period if options.season == "auto" else options.season or None
        selection = select(series, known[rows], period)
        found = _scan_one(selection, options)
        _record(scan, i, rows, selection, found)
        used = rows[selection.used]
        for number, (row, kind, lower, upper, *values) in enumerate(found.breaks, 1):
            # Where rows were skipped, the old regime lasts until the next one that was scanned.
            last, upper = (rows[rows.searchsorted(used[at + 1]) - 1] for at in (row, upper))
            values[3] = used[values[3]]
            breaks.append((i, number, kind, last, used[row + 1], used[lower], upper, *values))
        for row, kind, change, size, end, *values in found.shocks:
            shocks.append((i, kind, rows[row], change, size, rows[end], *values))
    return replace(
        scan,
        breaks=ScannedBreaks(*_columns(breaks, _BREAK_TYPES)),
        shocks=ScannedShocks(*_columns(shocks, _SHOCK_TYPES)),
    )


def warm_up() -> None:
    """Compile or load every kernel of the scan."""
    rows = np.arange(120)
    y = np.sin(rows**2.0) * (1 + 9 * (rows > 60)) + 20 * (rows % 4)
    scan_batch(Batch.of_one(y, np.cos(rows**2.0)[:, None], ("z",)), ScanOptions())
    y = np.sin(rows**2.0) + 30 * (rows**3 % 7 < 1) + 20 * (rows > 60)
    for values in (y, np.exp(y / 10)):
        scan_batch(Batch.of_one(values, np.empty((len(y), 0)), ()), ScanOptions(season=False))


def cost_of(rows: float) -> float:
    """Guess the seconds that one series takes, to within a factor of a few."""
    return 8e-4 + 2e-5 * rows


def _refusal(batch: Batch, rows: Ints, start: int, known: Flags, options: ScanOptions) -> str:
    y, step, positions = batch.y[rows], batch.step[rows], rows - start + 1
    for name, values in (("y", y), *zip(batch.z_names, batch.z[rows].T, strict=True)):
        if np.isinf(values).any():
            row = positions[np.isinf(values).argmax()]
            return f"{name} is infinite in row {row}; correct the value or mark it as missing"
    if (count := len(y) - np.count_nonzero(known)) < (needed := FEWEST_ROWS + len(batch.z_names)):
        outside = " outside the known events" * bool(known.any())
        return f"{count} usable rows{outside} are too few: a scan needs at least {needed}"
    if (repeated := step[1:] <= step[:-1]).any():
        row = positions[repeated.argmax() + 1]
        return f"row {row} is in the same period as the row before; keep one row for each period"
    if options.log is True and (unfit := (y <= 0) & ~known).any():
        return (
            f"y is {y[unfit.argmax()]:g} in row {positions[unfit.argmax()]}, which has no "
            "logarithm; use log='auto' or log=False"
        )
    return ""


def _scan_one(selection: Selection, options: ScanOptions) -> _Outcome:
    series, season, warnings = selection.series, options.season, tuple[str, ...]()
    if len(series.y) < _FEWEST_OPEN or is_constant(series.y):
        words = "constant" if is_constant(series.y) else "too seldom open to be scanned"
        band = selection.spread(np.tile(series.y, (3, 1)), Model())
        return _Outcome([words], band, selection.completed(Model()))
    if selection.is_thinned:
        season = season and "auto"
    elif isinstance(season, int) and len(selection.carried) <= 2 * season:
        warnings = (f"a season of {season} needs more than {2 * season} rows, so none was fitted",)
        season = False
    request = Request(season, options.log, options.holidays)
    analysis = analyse(components_of(series, request, selection.released), options.kinds)
    parts, search, errors = analysis.parts, analysis.search, analysis.errors
    evidence = (
        analysis.evidence,
        errors.volatility.evidence if "volatility" in options.kinds and not parts.exact else -inf,
        parts.seasons.evidence if "season" in options.kinds else -inf,
    )
    p_mean, p_volatility, p_season = p_values(evidence, len(series.y), parts.exact)
    # A break in the season that does not pay its price is not in the model, at any alpha.
    p_season = p_season if evidence[2] > 0 else 1.0
    fit = (
        analysis.broken
        if analysis.broken and p_mean <= options.alpha
        else search.with_jumps(analysis.null, analysis.broken)
    )
    regimes = errors.volatility if p_volatility <= options.alpha else None
    smoothed = errors.smoothed if errors.fit is fit else search.smoothed(fit)
    whole = Decomposition(parts, fit, smoothed, regimes, errors)
    breaks = breaks_of(whole, search) + (season_breaks(whole) if p_season <= options.alpha else [])
    model = Model.of(parts, whole.smoothed, whole.deviation[-1], errors.phase_sizes)
    band, used = selection.spread(np.array(whole.band()), model), selection.used
    shocks = [s._replace(row=used[s.row], end_row=used[s.end_row]) for s in shocks_of(whole)]
    if selection.out.any():
        shocks += outage_shocks(
            selection.whole.y, selection.out, selection.closed, band, whole.yardstick
        )
    return _Outcome(
        words=whole.words(),
        band=band,
        model=selection.completed(model),
        breaks=sorted(breaks),
        shocks=sorted(shocks),
        p_value=min(p_mean, p_volatility, p_season),
        evidence=evidence,
        warnings=warnings + _recurrence(breaks),
    )


def _record(scan: BatchScan, i: int, rows: Ints, selection: Selection, found: _Outcome) -> None:
    """Write down what belongs to series i as a whole, and to each of its usable rows."""
    columns = scan.series
    columns.n_breaks[i], columns.n_shocks[i] = len(found.breaks), len(found.shocks)
    columns.p_value[i], columns.evidence[i] = found.p_value, found.evidence
    columns.model[i] = ", ".join([*found.words, *selection.words])
    columns.warnings[i] = selection.notes + found.warnings
    scan.models[i] = found.model
    scan.fitted[rows], scan.lower[rows], scan.upper[rows] = found.band + selection.carried


def _recurrence(breaks: list[Break]) -> tuple[str, ...]:
    """Warn if many breaks in level come round like a season."""
    rows = np.array([each.row for each in breaks if each.kind == "level"])
    if len(rows) < 8 or (cycles := rows[2:] - rows[:-2]).std() > 0.05 * cycles.mean():
        return ()
    cycle = round(cycles.mean())
    return (f"the level moves back and forth every {cycle} rows; for a season, use season={cycle}",)


def _columns(entries: list[tuple[Any, ...]], types: tuple[Any, ...]) -> list[Any]:
    return [np.array([entry[k] for entry in entries], kind) for k, kind in enumerate(types)]


def _blank(size: int, rows: int) -> BatchScan:
    """Make the results of a batch whose series were all refused."""
    series = ScannedSeries(
        message=[""] * size,
        warnings=[()] * size,
        n_obs=np.zeros(size, np.int64),
        n_missing=np.zeros(size, np.int64),
        first_row=np.full(size, -1),
        last_row=np.full(size, -1),
        n_breaks=np.full(size, -1),
        n_shocks=np.zeros(size, np.int64),
        p_value=np.full(size, np.nan),
        model=[""] * size,
        evidence=np.full((size, 3), -np.inf),
    )
    fitted, lower, upper = np.full((3, rows), np.nan)
    breaks = ScannedBreaks(*_columns([], _BREAK_TYPES))
    shocks = ScannedShocks(*_columns([], _SHOCK_TYPES))
    return BatchScan(series, breaks, shocks, fitted, lower, upper, [Model()] * size)
