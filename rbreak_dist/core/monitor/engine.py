"""Watches a batch under the models of its histories. It is cheap, so every run does it in full."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rbreak_dist.core.base.batch import Batch, grouped
from rbreak_dist.core.model.terms import usable_rows
from rbreak_dist.core.monitor.adjusted import Adjusted
from rbreak_dist.core.monitor.choice import Choice
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.monitor.results import BatchWatch, RaisedAlarms, WatchedSeries
from rbreak_dist.core.monitor.standardised import Standardised
from rbreak_dist.core.monitor.thresholds import alternatives_for
from rbreak_dist.core.state_space.model import Model
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.monitor.rows import TREND, VOLATILITY, Alarms, Trace
from rbreak_dist.kernels.monitor.watch import watch

_KINDS = np.array(["shock", "level", "trend", "volatility", "season"], object)
# A shock within so many rows of another is part of it, unless it is so many times as large.
_MERGED_WITHIN, _DWARFING = 3, 3.0
# A fall in volatility within so many rows of the last is the same one.
_SAME_FALL = 30
# A series that has never moved has no standard deviation to measure its first move in.
_LARGEST_SIZE = 1e6
_NOT_POSITIVE = "the history was modelled in logs, but a new value is not above zero"
_NO_HISTORY = (
    "the history has too few rows outside its known events and closures; give a later since"
)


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
    known: Flags | None = None,
) -> BatchWatch:
    """Watch each series after the number of rows that ``history`` gives it.

    ``known`` marks the rows of events that the user knows.
    """
    adjusted, since = Adjusted(batch, choices, known), batch.offsets[:-1] + history
    data = Standardised(batch, adjusted, since, choices, options)
    size = len(data.source)
    trace = Trace(*np.zeros((4, size)))
    found = Alarms(*np.zeros((2, size), np.int64), *np.zeros((3, size)))
    watch(data.rows, data.watches, alternatives_for(data.rows.z.shape[1]), trace, found)

    owner = np.repeat(np.arange(len(batch)), np.diff(batch.offsets))
    is_new = (np.arange(len(owner)) >= since[owner]) & np.isin(owner, data.series)
    is_watched = is_new[data.source]
    rows, lines = np.flatnonzero(is_watched), np.full((3, len(batch.y)), np.nan)
    centre, spread = (data.rows.y - trace.error)[rows], trace.spread[rows]
    lines[:, data.source[rows]] = data.band(centre, np.where(centre == centre, spread, 0), rows)
    closed = np.flatnonzero(is_new & adjusted.closed & ~np.isnan(adjusted.values))
    lines[:, closed] = 0

    raised = _raised(data, trace, found, is_watched, options.alpha)
    alarms = _in_order(owner, raised, _while_closed(adjusted, closed, owner, choices))
    each = _each_series(batch, since, choices, options, data, trace.pressure)
    for i in np.unique(owner[data.source[is_watched & data.not_positive]]):
        each.warnings[i] += (_NOT_POSITIVE,)
    return BatchWatch(each, alarms, *(lines + adjusted.carried))


def _each_series(
    batch: Batch,
    since: Ints,
    choices: Sequence[Choice],
    options: MonitorOptions,
    data: Standardised,
    pressures: Floats,
) -> WatchedSeries:
    usable = usable_rows(batch, options.lags)
    edges = usable.searchsorted(batch.offsets)
    n_obs, n_watched = np.diff(edges), edges[1:] - usable.searchsorted(since)
    ends = np.where(n_obs > 0, np.append(usable, -1)[[edges[:-1], edges[1:] - 1]], -1)
    pressure = np.full(len(batch), np.nan)
    pressure[data.series] = np.minimum(pressures[data.watches.offsets[1:] - 1], 1)
    messages = [choice.message or _NO_HISTORY for choice in choices]
    words = [choice.words for choice in choices]
    for i, may_wander in zip(data.series.tolist(), data.made_to_wander.tolist(), strict=True):
        messages[i], words[i] = "", words[i] + ", may wander" * may_wander
    return WatchedSeries(
        message=messages,
        warnings=[choice.warnings for choice in choices],
        n_obs=n_obs,
        n_missing=np.where(n_obs > 0, ends[1] - ends[0] + 1 - n_obs, 0),
        first_row=ends[0],
        last_row=ends[1],
        n_watched=n_watched,
        pressure=np.where(n_watched > 0, pressure, np.nan),
        model=words,
    )


class _Found(NamedTuple):
    """Alarms or shocks, by the rows of the batch."""

    kind: Ints
    row: Ints
    onset: Ints
    change: Floats
    size: Floats
    p_value: Floats


def _raised(
    data: Standardised, trace: Trace, found: Alarms, is_watched: Flags, alpha: float
) -> _Found:
    """List the shocks, and then the alarms."""
    offsets = data.watches.offsets
    hit = np.flatnonzero(trace.shock * is_watched)
    shocks = hit[_opens_run(hit, offsets.searchsorted(hit, "right"), trace.shock[hit])]
    alarms = _distinct_alarms(found, np.flatnonzero(found.kind * is_watched), offsets)
    rows, onsets = np.concatenate([shocks, alarms]), np.concatenate([shocks, found.onset[alarms]])
    kinds = np.concatenate([np.zeros_like(shocks), found.kind[alarms]])
    moves = np.concatenate([trace.error[shocks], found.change[alarms]])
    sizes = np.concatenate([trace.shock[shocks], found.size[alarms]])
    # The threshold is passed by about as much again, so that much is no further evidence.
    p_values = np.concatenate(
        [np.full(len(shocks), np.nan), alpha / np.maximum(found.peak[alarms] / 2, 1)]
    )
    expected = (data.rows.y - np.nan_to_num(trace.error))[onsets]
    is_marginal = (kinds == TREND) | (kinds == VOLATILITY)
    changes = data.changes(expected, moves, is_marginal, onsets, rows)
    return _Found(kinds, data.source[rows], data.source[onsets], changes, sizes, p_values)


def _while_closed(
    adjusted: Adjusted, closed: Ints, owner: Ints, choices: Sequence[Choice]
) -> _Found:
    """List as shocks the values in rows where there should be none."""
    rows = closed[adjusted.values[closed] != 0]
    sizes = np.empty(len(rows))
    for i, places in grouped(owner[rows]):
        model, values = choices[i].model, adjusted.values[rows[places]]
        moves = model.scale.forward(values) - model.scale.forward(0 * values)
        sizes[places] = np.abs(moves) / np.maximum(model.sigma, np.abs(moves) / _LARGEST_SIZE)
    kept = _opens_run(rows, owner[rows], sizes)
    rows, unknown = rows[kept], np.full(np.count_nonzero(kept), np.nan)
    return _Found(np.zeros_like(rows), rows, rows, adjusted.values[rows], sizes[kept], unknown)


def _in_order(owner: Ints, *lists: _Found) -> RaisedAlarms:
    """Join lists in the order of the rows, and within a row as given."""
    columns = [np.concatenate(parts) for parts in zip(*lists, strict=True)]
    order = np.argsort(_Found(*columns).row, kind="stable")
    kind, row, onset, change, size, p_value = (column[order] for column in columns)
    size = np.clip(size, -_LARGEST_SIZE, _LARGEST_SIZE)
    return RaisedAlarms(owner[row], _KINDS[kind], row, onset, change, size, p_value)


def _opens_run(rows: Ints, series: Ints, sizes: Floats) -> Flags:
    """Mark the shocks that are not part of one just before them."""
    opens = np.ones(len(rows), bool)
    for back in range(1, _MERGED_WITHIN + 1):
        is_near = (rows[back:] - rows[:-back] <= _MERGED_WITHIN) & (series[back:] == series[:-back])
        opens[back:] &= ~is_near | (sizes[back:] > _DWARFING * sizes[:-back])
    return opens


def _distinct_alarms(found: Alarms, rows: Ints, offsets: Ints) -> Ints:
    """Keep the first of a run of falls in volatility: a series that has died goes on calming."""
    is_fall = (found.kind[rows] == VOLATILITY) & (found.size[rows] < 0)
    is_soon = (np.diff(rows) <= _SAME_FALL) & (np.diff(offsets.searchsorted(rows, "right")) == 0)
    return np.delete(rows, 1 + np.flatnonzero(is_fall[1:] & is_fall[:-1] & is_soon))


def warm_up() -> None:
    """Compile or load the kernels."""
    batch = Batch.of_one(np.sin(np.arange(40) ** 2.0), np.empty((40, 0)), ())
    watch_batch(batch, np.array([30]), [Choice(model=Model(sigma=1.0))], MonitorOptions(since=31))


def cost_of(rows: float) -> float:
    """Guess the seconds that it takes to watch a series, to within a factor of a few."""
    return 6e-5 + 8e-7 * rows
