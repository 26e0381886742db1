"""Habits of spreadsheets and publishers that would be misread in silence if nothing looked."""

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pyarrow.compute as pc

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import as_text
from rbreak_dist.io.columns.profile import examples, variety
from rbreak_dist.io.columns.raw import RawTable, label_of
from rbreak_dist.io.dates.parsing import calendar_share
from rbreak_dist.kernels.base.arrays import Floats

_SENTINELS = (-99.0, -99.9, -99.99, -999.0, -999.9, -999.99, -9999.0, -99999.0, 9999.0, 99999.0)


def with_merged_cells(raw: RawTable) -> RawTable:
    """Repeat a name or a year that the first columns give only where it changes."""
    if not raw.as_typed or raw.loader is not None:
        return raw
    table, notes = raw.sample, raw.notes
    stored = [name for name in table.column_names if name not in raw.from_paths]
    for name, following in itertools.pairwise(stored):
        column = as_text(table[name])
        blank = pc.equal(column, "")
        written = column.filter(pc.invert(blank))
        is_sparse = 0 < len(written) <= 0.6 * len(table) and not blank[0].as_py()
        if not is_sparse or pc.any(pc.equal(written[1:], written[:-1])).as_py():
            break
        is_label = any(map(str.isalpha, examples(written)[0])) or calendar_share(written) > 0
        if not is_label or (len(written) > 1 and variety(table[following]) > 0.75 * len(table)):
            break
        filled = pc.fill_null_forward(pc.if_else(blank, None, column))
        table = table.set_column(table.column_names.index(name), name, filled)
        notes += (f"an empty cell of column {stored.index(name) + 1} was read as the one above it",)
    return replace(raw, sample=table, notes=notes)


def check_one_calendar(
    raw: RawTable, time: Sequence[str], values: Sequence[str], unused: Sequence[str]
) -> None:
    """Refuse tables side by side, each with dates of its own."""
    table = raw.sample
    place = {name: number for number, name in enumerate(table.column_names)}
    for name in unused:
        between = place[values[0]] < place[name] < place[values[-1]]
        if len(time) == 1 and between and calendar_share(table[name]) >= 0.9:
            own, first = as_text(table[name]), as_text(table[time[0]])
            if pc.any(pc.and_(pc.not_equal(own, first), pc.not_equal(own, ""))).as_py():
                raise InputError(
                    f"{raw.name} has other dates in column {place[name] + 1} "
                    f"({label_of(name)!r}) than in {label_of(time[0])!r}; say which go with "
                    "which values, using --time and --y, or stack the series in a long table"
                )


def sentinel_notes(values: Floats) -> tuple[str, ...]:
    """Warn of a value such as -999 that stands far from all others."""
    finite = values[np.isfinite(values)]
    for extreme in (finite.min(), finite.max()) if len(finite) else ():
        if extreme in _SENTINELS:
            others = finite[finite != extreme]
            if len(others) and np.abs(others - extreme).min() > 0.3 * abs(extreme):
                return (
                    f"{extreme:g} was read as a number; if it marks a missing value, "
                    f"use --missing={extreme:g}",
                )
    return ()


def repeated_names(values: Sequence[str]) -> tuple[str, ...]:
    """Warn of series that share a name, and so would only be reported to have each date twice."""
    twins = [label_of(name) for name in values if label_of(name) != name]
    return tuple(
        f"several columns are named {name!r}; give each a name of its own, or choose another "
        "row of names with --header"
        for name in twins[:1]
    )
