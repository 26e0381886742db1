"""The dates that a panel's series share, and each part's series laid out on them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.common_breaks.block import Block
from rbreak_dist.core.common_breaks.options import CommonBreaksOptions
from rbreak_dist.core.model.terms import season_lengths, usable_rows
from rbreak_dist.io.assembly import SeriesRows, assemble
from rbreak_dist.jobs.panel.parts import OpenPart
from rbreak_dist.jobs.panel.rows import Chosen
from rbreak_dist.kernels.base.arrays import Flags, Ints

# A block's arrays should stay in the processor's cache.
_BLOCK_CELLS = 60_000
_SHOWN = 3


@dataclass(frozen=True)
class Calendar:
    """Every date in the rows of the series that are fitted, as a table that is sorted by ``key``.

    It has ``date``, ``timestamp`` and ``n_series``. Dates where that is zero count in positions,
    and in nothing else.
    """

    table: pa.Table

    @classmethod
    def of(cls, chosen: Chosen, lags: int) -> "Calendar":
        """List the dates of a part."""
        assert chosen.batch.calendar is not None
        code, examples = chosen.batch.calendar.code, _examples(chosen)
        usable = np.bincount(code[usable_rows(chosen.batch, lags)], minlength=len(examples))
        examples, usable = examples[examples >= 0], usable[examples >= 0]
        columns = {
            "key": _keys(chosen.rows, examples),
            "date": chosen.rows.labels(examples),
            "timestamp": chosen.rows.timestamps(examples),
            "n_series": usable,
        }
        return cls(pa.table(columns))

    def joined(self, other: "Calendar | None") -> "Calendar":
        """Merge the dates of two sets of series."""
        table = pa.concat_tables([self.table, other.table] if other else [self.table])
        how = {"date": "min", "timestamp": "min", "n_series": "sum"}
        groups = table.group_by("key", use_threads=False).aggregate(list(how.items()))
        columns = {name: groups[f"{name}_{function}"] for name, function in how.items()}
        return Calendar(pa.table({"key": groups["key"], **columns}).sort_by("key"))

    @cached_property
    def used(self) -> pa.Table:
        """The dates that have a usable row, each with its ``position`` from 1."""
        numbered = self.table.append_column("position", [np.arange(1, len(self.table) + 1)])
        return numbered.filter(pc.greater(numbered["n_series"], 0)).combine_chunks()

    def labels(self, places: Ints) -> pa.Array:
        """Spell some of the used dates; -1 gives a null."""
        places = np.asarray(places, np.int64).ravel()
        return self.used["date"].take(pa.array(places, mask=places < 0))


def fitted_series(part: OpenPart) -> Chosen:
    """Read a part again, and choose the series that its analysis accepted."""
    rows = assemble(part.long_table(), part.storage.source)
    series = part.read("series", ["series", "status"])
    accepted = series["series"].filter(pc.equal(series["status"], "ok"))
    is_fitted = pc.is_in(pa.array(rows.names, pa.string()), accepted.combine_chunks())
    return Chosen(rows, np.flatnonzero(is_fitted))


def blocks(
    chosen: Chosen, options: CommonBreaksOptions, keys: Ints
) -> Iterator[tuple[pa.Array, Block]]:
    """Lay a few series at a time on the dates with these keys, and give their names."""
    terms = options.terms(chosen.rows.batch.z_names)
    examples = _examples(chosen)
    place_of = np.zeros(len(examples), np.int64)
    place_of[examples >= 0] = np.searchsorted(keys, _keys(chosen.rows, examples[examples >= 0]))
    batch, n_dates = chosen.batch, len(keys)
    assert batch.calendar is not None
    usable = usable_rows(batch, options.lags)
    bounds, periods = np.searchsorted(usable, batch.offsets), season_lengths(batch, options.season)
    for start in range(0, len(batch), step := 1 + _BLOCK_CELLS // n_dates):
        stop = min(start + step, len(batch))
        rows, shape = usable[bounds[start] : bounds[stop]], (stop - start, n_dates)
        lengths = np.diff(bounds[start : stop + 1])
        columns, seen, phases = terms.columns(batch, rows), np.ones(shape, bool), None
        if options.season:
            phases = batch.step[rows] % np.repeat(periods[start:stop], lengths)
        if len(rows) < seen.size:
            seen[:] = False
            owners = np.repeat(np.arange(len(lengths)), lengths)
            seen[owners, place_of[batch.calendar.code[rows]]] = True
        laid = _laid(columns, seen)
        phases = None if phases is None else _laid(phases, seen)
        yield chosen.names[start:stop], Block(terms, laid[:-1], laid[-1], seen, phases)


def _laid(values: NDArray[Any], seen: Flags) -> NDArray[Any]:
    """Spread the last axis over the marked cells, and leave zeros in the others."""
    if values.shape[-1] == seen.size:
        return values.reshape(*values.shape[:-1], *seen.shape)
    laid = np.zeros((*values.shape[:-1], *seen.shape), values.dtype)
    laid[..., seen] = values
    return laid


Frequencies = dict[int, tuple[int, list[str]]]
"""For each frequency, its number of series and the first of their names."""


def frequencies_of(chosen: Chosen) -> Frequencies:
    """Count a part's series by frequency. Daily ones share their dates with business-daily ones."""
    each = chosen.rows.periods.spacing.frequency[chosen.numbers]
    each = np.where(each == Frequency.BUSINESS, Frequency.DAILY, each)
    names = {int(value): chosen.names.filter(each == value) for value in np.unique(each)}
    return {value: (len(some), some[:_SHOWN].to_pylist()) for value, some in names.items()}


def merged(one: Frequencies, other: Frequencies) -> Frequencies:
    """Count two sets of series together."""
    total = dict(one)
    for value, (count, names) in other.items():
        earlier, known = total.get(value, (0, []))
        total[value] = earlier + count, sorted(known + names)[:_SHOWN]
    return total


def refuse_mixed(frequencies: Frequencies) -> None:
    """Refuse series that cannot share a date."""
    if len(frequencies) > 1:
        kinds = [
            f"{count:,} {Frequency(value).word} ({', '.join(f'{name!r:.60}' for name in names)}"
            + (", ...)" if count > len(names) else ")")
            for value, (count, names) in sorted(frequencies.items())
        ]
        raise InputError(
            f"common breaks need series of one frequency, and the panel has {' and '.join(kinds)}; "
            "run each frequency apart, or state --frequency if gaps hide the true one"
        )


def _examples(chosen: Chosen) -> Ints:
    """Give a row of the chosen series for each of the part's distinct dates; -1 if none has it."""
    series, rows = chosen.rows, chosen.rows.batch.rows_of(chosen.numbers)
    examples = np.full(len(series.periods.dates), -1)
    examples[series.periods.code[rows]] = rows
    return examples


def _keys(series: SeriesRows, rows: Ints) -> Ints:
    """Number periods in their order, however a series spells them."""
    starts = series.timestamps(rows).cast(pa.int64())
    counts = series.periods.dates.time[series.periods.code[rows]]
    return np.asarray(pc.coalesce(starts, pa.array(counts)))
