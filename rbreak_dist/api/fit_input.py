"""One series as the caller gives it, made into a batch in time order."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import pandas as pd

from rbreak_dist.api.arrays import aligned, as_pandas, is_pandas, response
from rbreak_dist.api.fit_record import Observed
from rbreak_dist.api.regressors import Columns, from_formula
from rbreak_dist.api.time_index import timeline_of_index
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.model.known_dates import listed
from rbreak_dist.io.columns.frames import is_mere_count

_REORDERED = "the rows were put in time order, and positions are counted in that order"


@dataclass(frozen=True)
class Given:
    """A batch of one series, how its owner knows it, and whether it is to get a constant."""

    batch: Batch
    observed: Observed
    const: bool


def given_series(y: Any, z: Any, data: Any, const: bool, context: Mapping[str, Any]) -> Given:
    """Read y and z, or a formula and its data; ``context`` has the names a formula may use."""
    if isinstance(y, str):
        if (z is None) == (data is None):
            raise InputError("a formula takes its columns from one frame, given as data=, and no z")
        return _from_formula(y, z if data is None else data, const, context)
    if data is not None:
        raise InputError("data goes with a formula, such as rb.fit('y ~ x', data=frame)")
    (y, y_has_labels), (z, z_has_labels) = as_pandas(y), as_pandas(z, like=y)
    values = response(y)
    notes: tuple[str, ...] = ()
    if y_has_labels and z_has_labels:
        z, notes = aligned(z, y.index)
    recipe = Columns.of(z, ~np.isnan(values), const)
    batch = Batch.of_one(values, recipe.values(z, len(values)), recipe.names)
    name = (y.name if y.ndim == 1 else y.columns[0]) if is_pandas(y) else None
    index = y.index if y_has_labels else z.index if z_has_labels else None
    batch, observed = _in_time_order(batch, "y" if name is None else str(name), index)
    return Given(batch, replace(observed, notes=notes + observed.notes, regressors=recipe), const)


def _from_formula(formula: str, data: Any, const: bool, context: Mapping[str, Any]) -> Given:
    frame, has_labels = as_pandas(data)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(f"data must be a frame with named columns, not {type(data).__name__}")
    # Terms such as lag(x) take the rows as they come, so those are sorted first.
    rows = Batch.of_one(np.arange(float(len(frame))), np.empty((len(frame), 0)), ())
    rows, observed = _in_time_order(rows, "", frame.index if has_labels else None)
    y, z, const, recipe = from_formula(formula, frame.iloc[rows.y.astype(int)], const, context)
    batch = replace(rows, y=response(y), z=z.to_numpy(float), z_names=tuple(z.columns))
    return Given(batch, replace(observed, name=str(y.name), y=batch.y, regressors=recipe), const)


def _in_time_order(batch: Batch, name: str, index: pd.Index | None) -> tuple[Batch, Observed]:
    if index is None:
        numbers = pd.RangeIndex.from_range(range(1, len(batch.y) + 1))
        return batch, Observed(name, batch.y.copy(), numbers, False)
    timeline = timeline_of_index(index)
    order = timeline.order
    notes = timeline.warnings + (_REORDERED,) * bool((np.diff(order) < 0).any())
    batch = replace(
        batch,
        y=batch.y[order],
        z=batch.z[order],
        step=timeline.step,
        clock=timeline.clock,
        # pandas' own row numbers are no dates, so ``at`` counts such rows from 1, as an array's.
        calendar=None if is_mere_count(index) else timeline.periods.calendar,
    )
    return batch, Observed(name, batch.y, index[order], True, timeline.periods, notes)


def known_dates(at: Any, given: Given) -> Any:
    """Spell those entries of ``at`` that are labels of the index as the tables would."""
    index, periods = given.observed.index, given.observed.periods
    if at is None or periods is None or given.batch.calendar is None:
        return at
    is_leftover = index.dtype.kind in "iu" and not (
        index.is_monotonic_increasing and index.is_unique
    )
    spelled = []
    for date in [at] if isinstance(at, str | tuple) and _row_of(at, index) >= 0 else listed(at):
        if isinstance(date, datetime) and date.tzinfo and getattr(index, "tz", None):
            date = date.astimezone(index.tz)
        row = -1 if is_leftover else _row_of(date, index)
        spelled.append(date if row < 0 else periods.labels(np.array([row]))[0].as_py())
    return spelled


def _row_of(label: Any, index: pd.Index) -> int:
    """Find the row that has just this label, or for a fraction the last before it; else -1."""
    if index.dtype.kind == "f" and isinstance(label, float) and index.is_monotonic_increasing:
        return int(index.searchsorted(label + 1e-9, side="right")) - 1
    if isinstance(label, str) and isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return -1
    try:
        row = index.get_loc(label)
    except (KeyError, TypeError, pd.errors.InvalidIndexError, pd.errors.IndexingError):
        return -1
    return int(row) if isinstance(row, int | np.integer) else -1
