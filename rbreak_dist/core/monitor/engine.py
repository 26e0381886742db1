"""Watches a batch under the models of its histories. It is cheap, so every run does it in full."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.model.terms import usable_rows
from rbreak_dist.core.monitor.history import Choice
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.monitor.results import BatchWatch, RaisedAlarms, WatchedSeries
from rbreak_dist.core.monitor.standardised import Standardised
from rbreak_dist.core.monitor.thresholds import alternatives_for
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.monitor.rows import LEVEL, VOLATILITY, Alarms, Trace
from rbreak_dist.kernels.monitor.watch import watch

_KINDS = np.array(["shock", "level", "trend", "volatility"], object)
# A shock within so many rows of another is part of it, unless it is so many times as large.
_MERGED_WITHIN, _DWARFING = 3, 3.0
# A fall in volatility within so many rows of the last is the same one.
_SAME_FALL = 30
# A series that has never moved has no standard deviation to measure its first move in.
_LARGEST_SIZE = 1e6
_NOT_POSITIVE = "the history was modelled in logs, but a new value is not above zero"


def history_of(batch: Batch, counts: Ints) -> Batch:
    """Keep so many first rows of each series."""
    offsets = np.concatenate([[0], np.cumsum(counts)])
    rows = np.arange(offsets[-1]) + np.repeat(batch.offsets[:-1] - offsets[:-1], counts)
    calendar = batch.calendar and replace(batch.calendar, code=batch.calendar.code[rows])
    y, z, step, clock = batch.y[rows], batch.z[rows], batch.step[rows], batch.clock[rows]
    return Batch(offsets, y, z, batch.z_names, step, clock, calendar)


def watch_batch(
    batch: Batch,
    history: Ints,
    choices: Sequence[Choice],
    options: MonitorOptions,
) -> BatchWatch:
    """Watch each series after the number of rows that ``history`` gives it."""
    usable = usable_rows(batch, options.lags)
    edges = usable.searchsorted(batch.offsets)
    n_obs, is_kept = np.diff(edges), np.array([not choice.message for choice in choices], bool)
    n_watched = edges[1:] - usable.searchsorted(batch.offsets[:-1] + history)
    series, source = np.flatnonzero(is_kept), usable[np.repeat(is_kept, n_obs)]
    offsets = np.concatenate([[0], np.cumsum(n_obs[series])])
    first = offsets[1:] - n_watched[series]
    data = Standardised(
        batch, series, source, offsets, first, [choices[i] for i in series.tolist()], options
    )
    size, owner = len(source), np.repeat(series, n_obs[series])
    trace = Trace(*np.zeros((4, size)))
    found = Alarms(*np.zeros((2, size), np.int64), *np.zeros((3, size)))
    watch(data.rows, data.models, alternatives_for(data.rows.z.shape[1]), trace, found)

    is_watched = np.arange(size) >= np.repeat(first, n_obs[series])
    rows = np.flatnonzero(is_watched)
    lines = np.full((3, len(batch.y)), np.nan)
    for line, side in zip(lines, (0, -2, 2), strict=True):
        spread = np.where(np.isnan(trace.error[rows]), np.nan, trace.spread[rows])
        line[source[rows]] = data.in_units((data.rows.y - trace.error)[rows] + side * spread, rows)

    pressure = np.full(len(batch), np.nan)
    pressure[series] = np.where(n_watched[series], trace.pressure[offsets[1:] - 1], np.nan)
    warnings = [tuple(choice.warnings) for choice in choices]
    for i in np.unique(owner[data.not_positive]):
        warnings[i] += (_NOT_POSITIVE,)
    words = [choice.words for choice in choices]
    for i in series[data.made_to_wander]:
        words[i] += ", may wander"
    ends = np.where(n_obs > 0, np.append(usable, -1)[[edges[:-1], edges[1:] - 1]], -1)
    each = WatchedSeries(
        message=[choice.message for choice in choices],
        warnings=warnings,
        n_obs=n_obs,
        n_missing=np.where(n_obs > 0, ends[1] - ends[0] + 1 - n_obs, 0),
        first_row=ends[0],
        last_row=ends[1],
        n_watched=n_watched,
        pressure=np.minimum(pressure, 1),
        model=words,
    )
    raised = _raised(data, trace, found, is_watched, options.alpha)
    alarms = replace(
        raised,
        series=owner[raised.row],
        row=source[raised.row],
        onset_row=source[raised.onset_row],
    )
    return BatchWatch(each, alarms, *lines)


def _raised(
    data: Standardised, trace: Trace, found: Alarms, is_watched: Flags, alpha: float
) -> RaisedAlarms:
    """List the shocks and the alarms by the rows of ``data``; a row's shock comes first."""
    shocks = _first_shocks(trace.shock * is_watched)
    alarms = _distinct_alarms(found, np.flatnonzero(found.kind * is_watched), data.models.offsets)
    rows, onsets = np.concatenate([shocks, alarms]), np.concatenate([shocks, found.onset[alarms]])
    kinds = np.concatenate([np.zeros_like(shocks), found.kind[alarms]])
    moves = np.concatenate([trace.error[shocks], found.change[alarms]])
    sizes = np.concatenate([trace.shock[shocks], found.size[alarms]])
    # The threshold is passed by about as much again, so that much is no further evidence.
    p_values = np.concatenate(
        [np.full(len(shocks), np.nan), alpha / np.maximum(found.peak[alarms] / 2, 1)]
    )

    expected = (data.rows.y - np.nan_to_num(trace.error))[onsets]
    # A move takes the series from its forecast to another value; a slope or a spread is marginal.
    part = np.where(kinds <= LEVEL, 1.0, 1e-3)
    in_logs = (
        data.in_units(expected + part * moves, onsets) - data.in_units(expected, onsets)
    ) / part
    changes = np.where(data.logs[onsets], in_logs, moves * data.unit[onsets])
    order = np.argsort(rows, kind="stable")
    return RaisedAlarms(
        series=rows[order],
        kind=_KINDS[kinds[order]],
        row=rows[order],
        onset_row=onsets[order],
        change=changes[order],
        size=np.clip(sizes[order], -_LARGEST_SIZE, _LARGEST_SIZE),
        p_value=p_values[order],
    )


def _first_shocks(sizes: Floats) -> Ints:
    """List the rows that open a run of shocks."""
    rows = np.flatnonzero(sizes)
    before = sizes[rows[:, None] - np.arange(1, _MERGED_WITHIN + 1)]
    return np.asarray(rows[sizes[rows] > _DWARFING * before.max(axis=1)])


def _distinct_alarms(found: Alarms, rows: Ints, offsets: Ints) -> Ints:
    """Keep the first of a run of falls in volatility: a series that has died goes on calming."""
    is_fall = (found.kind[rows] == VOLATILITY) & (found.size[rows] < 0)
    is_soon = (np.diff(rows) <= _SAME_FALL) & (np.diff(offsets.searchsorted(rows, "right")) == 0)
    return np.delete(rows, 1 + np.flatnonzero(is_fall[1:] & is_fall[:-1] & is_soon))


def warm_up() -> None:
    """Compile or load the kernels."""
    batch = Batch.of_one(np.sin(np.arange(40) ** 2.0), np.empty((40, 0)), ())
    watch_batch(batch, np.array([30]), [Choice(scales=[1.0])], MonitorOptions(since=31))


def cost_of(rows: float) -> float:
    """Guess the seconds that it takes to watch a series, to within a factor of a few."""
    return 3e-5 + 6e-7 * rows
