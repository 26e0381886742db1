"""The scan from end to end. One series and a panel both go through ``scan_batch``."""

from dataclasses import replace
from typing import Any

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.scan.analysis import analyse, estimate
from rbreak_dist.core.scan.breaks import Break, breaks_of
from rbreak_dist.core.scan.decomposition import Decomposition
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.scan.preparation import prepare
from rbreak_dist.core.scan.results import (
    BatchScan,
    ScannedBreaks,
    ScannedModels,
    ScannedSeries,
    ScannedShocks,
)
from rbreak_dist.core.scan.shocks import shocks_of
from rbreak_dist.core.scan.significance import p_values
from rbreak_dist.core.state_space.series import FEWEST_ROWS, Series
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


def scan_batch(batch: Batch, options: ScanOptions, known: Flags | None = None) -> BatchScan:
    """Scan every series of a batch; one that cannot be scanned gets a message instead."""
    scan, periods = _blank(len(batch), len(batch.y)), batch.seasonal_periods()
    breaks: list[tuple[Any, ...]] = []
    shocks: list[tuple[Any, ...]] = []
    for i in range(len(batch)):
        start, stop = batch.offsets[i : i + 2]
        rows = start + np.flatnonzero(~np.isnan(batch.y[start:stop]))
        scan.series.n_obs[i] = len(rows)
        if len(rows):
            scan.series.first_row[i], scan.series.last_row[i] = rows[0], rows[-1]
            scan.series.n_missing[i] = rows[-1] - rows[0] + 1 - len(rows)
        y = batch.y[rows]
        if message := _refusal(y, batch.step[rows], rows - start, options):
            scan.series.message[i] = message
        elif y.min() == y.max():
            scan.series.n_breaks[i], scan.series.p_value[i], scan.series.model[i] = 0, 1, "constant"
            scan.fitted[rows] = scan.lower[rows] = scan.upper[rows] = y
            scan.models.sigma[i] = 0
        else:
            _scan_one(batch, i, rows, int(periods[i]), options, scan, breaks, shocks)
    return replace(
        scan,
        breaks=ScannedBreaks(*_columns(breaks, _BREAK_TYPES)),
        shocks=ScannedShocks(*_columns(shocks, _SHOCK_TYPES)),
    )


def warm_up() -> None:
    """Compile or load every kernel of the scan."""
    rows = np.arange(120)
    y = np.sin(rows**2.0) * (1 + 9 * (rows > 60)) + 20 * (rows % 4)
    scan_batch(Batch.of_one(y, np.empty((len(y), 0)), ()), ScanOptions())


def cost_of(rows: float) -> float:
    """Guess the seconds that one series takes, to within a factor of a few."""
    return 6e-4 + 1e-5 * rows


def _refusal(y: Floats, step: Ints, positions: Ints, options: ScanOptions) -> str:
    if np.isinf(y).any():
        row = positions[np.isinf(y).argmax()] + 1
        return f"y is infinite in row {row}; correct the value or mark it as missing"
    if len(y) < FEWEST_ROWS:
        return f"{len(y)} usable rows are too few: a scan needs at least {FEWEST_ROWS}"
    if (repeated := step[1:] <= step[:-1]).any():
        row = positions[repeated.argmax() + 1] + 1
        return f"row {row} is in the same period as the row before; keep one row for each period"
    if options.log is True and y.min() <= 0:
        first = (y <= 0).argmax()
        return (
            f"y is {y[first]:g} in row {positions[first] + 1}, which has no logarithm; "
            "use log='auto' or log=False"
        )
    return ""


def _series(batch: Batch, i: int, rows: Ints, period: int) -> Series:
    calendar = batch.calendar
    frequency = Frequency.COUNTED if calendar is None else Frequency(calendar.frequency[i])
    daily = calendar is not None and frequency in (Frequency.BUSINESS, Frequency.DAILY)
    days = calendar.times(rows).astype("M8[D]") if calendar and daily else None
    return Series(batch.y[rows], batch.step[rows], batch.clock[rows], frequency, period, days)


def _scan_one(
    batch: Batch,
    i: int,
    rows: Ints,
    period: int,
    options: ScanOptions,
    scan: BatchScan,
    breaks: list[tuple[Any, ...]],
    shocks: list[tuple[Any, ...]],
) -> None:
    """Scan series i, whose usable rows are given, and write down what was found."""
    series, used = _series(batch, i, rows, period), rows
    notes: tuple[str, ...] = ()
    if (knots := series.knots()) is not None:
        used, step = rows[knots], np.arange(len(knots))
        series = Series(series.y[knots], step, series.clock[knots], Frequency.COUNTED, 0, None)
        options = options.model_copy(update={"season": options.season and "auto"})
        notes = (f"only {len(knots)} rows were scanned: the others repeat or interpolate them",)
    prepared = prepare(series, options)
    analysis = analyse(prepared, options.kinds)
    evidence = analysis.evidence, analysis.volatility.evidence, -np.inf
    p_mean, p_volatility, _ = p_values(evidence, len(series.y), prepared.exact)
    if prepared.exact or "volatility" not in options.kinds:
        p_volatility = 1.0
    fit = analysis.broken if analysis.broken and p_mean <= options.alpha else analysis.null
    fitted = analysis.best if analysis.best.fit is fit else estimate(analysis.search, fit)
    regimes = analysis.volatility if p_volatility <= options.alpha else None
    parts = Decomposition(prepared, fitted, regimes)
    found = breaks_of(parts, analysis.search)
    struck = shocks_of(parts, found)
    for number, (row, kind, lower, upper, *values) in enumerate(found, 1):
        # Where rows were skipped, the old regime lasts until the next one that was scanned.
        last, upper = (rows[rows.searchsorted(used[at + 1]) - 1] for at in (row, upper))
        breaks.append(
            (
                i,
                number,
                kind,
                last,
                used[row + 1],
                used[lower],
                upper,
                *values,
                used[row + 1],
                np.nan,
                np.nan,
                0.5,
                "",
            )
        )
    shocks += [
        (i, kind, used[row], change, size, used[row], np.nan, np.nan, 0.5)
        for row, kind, change, size in struck
    ]

    columns, models = scan.series, scan.models
    columns.n_breaks[i], columns.n_shocks[i] = len(found), len(struck)
    columns.p_value[i], columns.model[i] = min(p_mean, p_volatility), parts.words()
    columns.evidence[i, :2] = analysis.evidence, analysis.volatility.evidence
    columns.warnings[i] = notes + prepared.warnings + _recurrence(found)
    by_row = (*parts.band(), prepared.unit * prepared.seasonal[prepared.places])
    for whole, part in zip(
        (scan.fitted, scan.lower, scan.upper, models.seasonal), by_row, strict=True
    ):
        whole[rows] = part if used is rows else np.interp(rows, used, part)
    models.logs[i], models.period[i] = prepared.logs, prepared.period * (used is rows)
    models.trend[i], models.wanders[i] = parts.trends, parts.wanders
    models.ar[i], models.ma[i] = parts.ar, parts.ma
    models.sigma[i] = parts.deviation[-1] * prepared.unit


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
    models = ScannedModels(
        logs=np.zeros(size, bool),
        period=np.zeros(size, np.int64),
        trend=np.zeros(size, bool),
        wanders=np.zeros(size, bool),
        ar=np.zeros((size, 2)),
        ma=np.zeros(size),
        sigma=np.full(size, np.nan),
        seasonal=np.zeros(rows),
    )
    fitted, lower, upper = np.full((3, rows), np.nan)
    breaks = ScannedBreaks(*_columns([], _BREAK_TYPES))
    shocks = ScannedShocks(*_columns([], _SHOCK_TYPES))
    return BatchScan(series, breaks, shocks, fitted, lower, upper, models)
