"""Chooses each series' model from its history. This is the costly part, so runs keep the result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.engine import fit_batch, series_cost, warm_up
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.terms import NO_SEASON, Terms, season_lengths, usable_rows
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.monitor.seasons import Days, Pattern, pattern_of, phase_means
from rbreak_dist.core.scan import engine as scan_engine
from rbreak_dist.core.scan.engine import scan_batch
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.scan.results import BatchScan
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.monitor.rows import NEW_LEVEL, NEW_SCALE, NEW_SLOPE, NEW_TERMS, SUSPECT

FEWEST_ROWS = 12
# A false break hides the noise's persistence, and a regression's history is searched twice.
_REGRESSION_ALPHA = 0.01
_MARKS = {"level": NEW_LEVEL, "trend": NEW_SLOPE, "volatility": NEW_SCALE}


class Choice(NamedTuple):
    """One series' model, in plain values. With a ``message`` the series has none."""

    message: str = ""
    warnings: Sequence[str] = ()
    words: str = ""
    logs: bool = False
    trend: bool = False
    noise: Sequence[float] = (0.0, 0.0, 0.0)
    """(φ₁, φ₂, θ)"""
    scales: Sequence[float] = (0.0,)
    """The standard deviation of the noise in each of its regimes."""
    places: Sequence[int] = ()
    """Usable rows, counted from 0, that have ``marks``."""
    marks: Sequence[int] = ()
    cycle: Sequence[float] = ()
    monthly: Sequence[float] = ()
    yearly: Sequence[float] = ()


def choose(history: Batch, options: MonitorOptions) -> list[Choice]:
    """Give each series the scan's model, or the user's regression with the scan's noise."""
    rows = usable_rows(history, options.lags)
    own = np.split(rows, np.searchsorted(rows, history.offsets[1:-1]))
    if options.is_regression(history.z_names):
        return _regressions(history, own, options)
    scan = scan_batch(history, ScanOptions(seed=options.seed))
    choices = _scanned(scan, own, [FEWEST_ROWS] * len(own), options)
    for i, rows in enumerate(own):
        if not choices[i].message:
            step, days = history.step[rows] - history.step[rows[0]], days_of(history, i, rows)
            pattern = pattern_of(scan.models.seasonal[rows], step, scan.models.period[i], days)
            choices[i] = choices[i]._replace(**pattern._asdict())
    return choices


def warm_up_choice(options: MonitorOptions, z_names: tuple[str, ...]) -> None:
    """Compile or load the kernels that ``choose`` needs under these options."""
    scan_engine.warm_up()
    if options.is_regression(z_names):
        warm_up(_fit_options(options), z_names)


def cost_of_choice(options: MonitorOptions, z_names: tuple[str, ...], rows: float) -> float:
    """Guess the seconds that ``choose`` takes for a series, to within a factor of a few."""
    fitting = series_cost(_fit_options(options), z_names, rows)
    return scan_engine.cost_of(rows) + fitting * options.is_regression(z_names)


def days_of(batch: Batch, series: int, rows: Ints) -> Days | None:
    """Give the dates of some rows of a series, if it is daily."""
    if (calendar := batch.calendar) is None:
        return None
    is_daily = calendar.frequency[series] in (Frequency.DAILY, Frequency.BUSINESS)
    return calendar.times(rows).astype("M8[D]") if is_daily else None


def _fit_options(options: MonitorOptions) -> ModelOptions:
    """Say how the breaks in a regression's history are found."""
    terms = {"trend": options.trend, "lags": options.lags}
    return ModelOptions(**terms, alpha=_REGRESSION_ALPHA, pvalue="none", seed=options.seed)


def _scanned(
    scan: BatchScan, own: list[Ints], needed: Sequence[int], options: MonitorOptions
) -> list[Choice]:
    """Take the noise, the breaks and the shocks of each series, whose usable rows are ``own``."""
    breaks, shocks, models = scan.breaks, scan.shocks, scan.models
    marked: list[list[tuple[int, int]]] = [[] for _ in own]
    doublings: list[list[float]] = [[] for _ in own]
    for i, kind, row, size in zip(
        breaks.series, breaks.kind, breaks.next_row, breaks.size, strict=True
    ):
        marked[i].append((int(own[i].searchsorted(row)), _MARKS[kind]))
        doublings[i] += [size] * (kind == "volatility")
    for i, row in zip(shocks.series, shocks.row, strict=True):
        marked[i].append((int(own[i].searchsorted(row)), SUSPECT))
    choices = []
    for i, rows in enumerate(own):
        if len(rows) < needed[i]:
            choices.append(Choice(_too_short(len(rows), needed[i], options)))
            continue
        scales = [float(np.nan_to_num(models.sigma[i]))]
        for size in reversed(doublings[i]):
            scales.insert(0, float(scales[0] / 2**size))
        choices.append(
            Choice(
                scan.series.message[i],
                scan.series.warnings[i],
                scan.series.model[i],
                bool(models.logs[i]),
                bool(models.trend[i]),
                [*models.ar[i].tolist(), float(models.ma[i])],
                scales,
                [place for place, _ in marked[i]],
                [mark for _, mark in marked[i]],
            )
        )
    return choices


def _too_short(rows: int, needed: int, options: MonitorOptions) -> str:
    return (
        f"the history before {options.since} has {counted(rows, 'usable row')}, and the model "
        f"needs {needed}; give a later since"
    )


def _regressions(history: Batch, own: list[Ints], options: MonitorOptions) -> list[Choice]:
    """Date the regression's breaks as ``detect`` would, and scan what it leaves."""
    terms = Terms.of(True, options.trend, options.lags, history.z_names)
    periods = season_lengths(history, options.season).tolist()
    needed = [FEWEST_ROWS + len(terms) - 1 + 2 * period for period in periods]
    phases = {
        i: (history.step[rows] - history.step[rows[0]]) % periods[i]
        for i, rows in enumerate(own)
        if periods[i] and len(rows) >= needed[i]
    }
    # The lags become plain regressors, which keeps them whole when the season is taken from y.
    usable = np.concatenate(own)
    names = Terms.of(False, False, options.lags, history.z_names).names
    z, y = np.full((len(history.y), len(names)), np.nan), history.y.copy()
    z[usable] = regressors(history, usable, options)
    cycles = {i: _cycle(history, own[i], z, options, phases[i], periods[i]) for i in phases}
    for i, cycle in cycles.items():
        y[own[i]] -= cycle[phases[i]]
    residuals, messages, starts = _fitted(replace(history, y=y, z=z, z_names=names), options)
    for i, cycle in cycles.items():
        left = phase_means(np.nan_to_num(residuals[own[i]]), phases[i], len(cycle))
        residuals[own[i]] -= left[phases[i]]
        cycle += left
    plain = ScanOptions(season=False, log=False, alpha=_REGRESSION_ALPHA, seed=options.seed)
    scan = scan_batch(replace(history, y=residuals), plain)
    choices = _scanned(scan, own, needed, options)
    for i, choice in enumerate(choices):
        if len(own[i]) < needed[i]:
            continue
        if options.season and not periods[i]:
            messages[i] = NO_SEASON
        named = [*terms.names[1:], *[f"a season of {periods[i]} rows"] * (i in cycles)]
        noise = choice.words.removeprefix("steady level, ")
        choices[i] = choice._replace(
            message=messages[i] or choice.message,
            words=f"regression on {', '.join(named)}; {noise}",
            trend=choice.trend or options.trend,
            places=[*choice.places, *own[i].searchsorted(starts[i]).tolist()],
            marks=[*choice.marks, *[NEW_TERMS] * len(starts[i])],
            **Pattern(cycles[i].tolist() if i in cycles else ())._asdict(),
        )
    return choices


def regressors(batch: Batch, rows: Ints, options: MonitorOptions) -> Floats:
    """Give the lags and z at some usable rows, as (rows, regressors)."""
    return Terms.of(False, False, options.lags, batch.z_names).columns(batch, rows)[:-1].T


def _cycle(
    batch: Batch, rows: Ints, z: Floats, options: MonitorOptions, phases: Ints, period: int
) -> Floats:
    """Estimate the seasonal effects by least squares, as if the regression had no break."""
    columns = np.column_stack([*[batch.clock[rows]] * options.trend, z[rows], batch.y[rows]])
    means = np.column_stack([phase_means(column, phases, period) for column in columns.T])
    within = columns - means[phases]
    norms = np.abs(within[:, :-1]).max(axis=0) + 1e-300
    slopes = np.linalg.lstsq(within[:, :-1] / norms, within[:, -1], rcond=1e-9)[0] / norms
    effects, seen = means[:, -1] - means[:, :-1] @ slopes, np.isin(np.arange(period), phases)
    return np.asarray((effects - effects[seen].mean()) * seen)


def _fitted(batch: Batch, options: MonitorOptions) -> tuple[Floats, list[str], list[list[int]]]:
    """Give the residuals, each series' refusal, and the rows at which its later regimes start."""
    model = _fit_options(options).model_copy(update={"lags": 0})
    fit = fit_batch(batch, model)
    fitted, messages = fit.fitted, fit.series.message
    if len(refused := np.flatnonzero(fit.series.n_breaks < 0)):
        # A history with no room for a break may still have room for the regression.
        whole = fit_batch(batch.take(refused), model.model_copy(update={"breaks": 0, "trim": 0.5}))
        fitted[batch.rows_of(refused)] = whole.fitted
        for i, message in zip(refused, whole.series.message, strict=True):
            messages[i] = message and f"in the history, {message}"
    starts: list[list[int]] = [[] for _ in range(len(batch))]
    for i, row in zip(fit.breaks.series, fit.breaks.next_row.tolist(), strict=True):
        starts[i].append(row)
    return batch.y - fitted, messages, starts
