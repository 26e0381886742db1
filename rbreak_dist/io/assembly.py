"""From rows in any order to a batch: sorted, checked, transformed, with its shared regressors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from rbreak_dist.core.base import transforms
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.io.columns.cells import Codes
from rbreak_dist.io.dates.frequency import spacing_of
from rbreak_dist.io.dates.midnights import on_local_days
from rbreak_dist.io.dates.periods import UNEVEN, Periods
from rbreak_dist.io.dates.stamps import DAY, Stamps, Unit
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

# Fewer values than this do not show that a series has a coarser frequency than its table.
_VALUES_TO_SHOW_A_FREQUENCY = 8


@dataclass(frozen=True)
class SeriesRows:
    """Whole series, sorted by name and date. A series with a problem must not be fitted."""

    names: list[str]
    batch: Batch
    problems: list[str]
    warnings: list[tuple[str, ...]]
    periods: Periods

    def labels(self, rows: Ints) -> pa.Array:
        """Spell the dates of some rows of the batch; row -1 gives a null."""
        return self.periods.labels(rows)

    def timestamps(self, rows: Ints) -> pa.Array:
        """Give the start of some rows' periods; row -1 and counters give a null."""
        return self.periods.timestamps(rows)


@dataclass(frozen=True)
class Recipe:
    """What is to be done with a source's rows once each series is whole."""

    own_z: tuple[str, ...] = ()
    """The regressors that travel with the rows."""
    shared: SeriesRows | None = None
    """The regressors that are joined by date, one to a series."""
    z_names: tuple[str, ...] = ()
    transform: transforms.Transform = "none"
    frequency: str | None = None
    codes: Mapping[str, int] = field(default_factory=dict)


class HasRecipe(Protocol):
    """A source, as far as assembly is concerned."""

    @property
    def recipe(self) -> Recipe: ...


def assemble(table: pa.Table, source: HasRecipe) -> SeriesRows:
    """Make a batch from a table that ``source`` read, and that holds all rows of its series."""
    return assemble_by(table, source.recipe)


def assemble_by(table: pa.Table, recipe: Recipe) -> SeriesRows:
    """Make a batch from a long table that holds all rows of its series."""
    names, series, lengths = _ranked_series(table["series"])
    dates, code = Stamps(*(table[part].to_numpy() for part in ("time", "unit", "offset"))).ranked()
    columns = [table[name].to_numpy() for name in table.column_names[4:]]
    order = _sorting_order(series, code, len(names), len(dates))
    if order is not None:
        code, columns = code.take(order), [column.take(order) for column in columns]
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    warnings: list[tuple[str, ...]] = [()] * len(names)
    dates, code, doubts = on_local_days(dates, code, offsets)
    for series_number, doubt in doubts.items():
        warnings[series_number] = (doubt,)

    for find_foreign in (_coarser_rows, _rows_between_periods):
        foreign, reason = find_foreign(dates, code, offsets, columns[0], recipe)
        if foreign is not None and foreign.any():
            dropped = np.add.reduceat(foreign, offsets[:-1], dtype=np.int64)
            for number in np.flatnonzero(dropped):
                warnings[number] += (reason,)
            code, columns = code[~foreign], [column[~foreign] for column in columns]
            offsets = offsets - np.concatenate([[0], np.cumsum(dropped)])

    spacing = spacing_of(dates, code, offsets, recipe.frequency, yearly=recipe.transform == "yoy")
    if recipe.frequency != "irregular":
        for number in np.flatnonzero(spacing.uneven):
            warnings[number] += (UNEVEN,)
    # Kernels are compiled for writable arrays, which Arrow's are not.
    y = np.require(columns[0], requirements="W")
    periods = Periods(dates, code, offsets, spacing)
    batch = Batch(
        offsets, y, np.empty((len(y), 0)), (), spacing.step, spacing.clock, periods.calendar
    )
    rows = SeriesRows(names, batch, [""] * len(names), warnings, periods)
    _refuse(
        rows,
        periods.repeated_rows(),
        lambda name, where, _: (
            f"series {name!r} has the date {where[0]} twice; keep one row for each date, "
            "or name the columns that tell the series apart with --id"
        ),
    )
    y = _transformed(rows, recipe)
    z = _regressors(rows, dict(zip(recipe.own_z, columns[1:], strict=True)), recipe)
    return replace(rows, batch=replace(batch, y=y, z=z, z_names=recipe.z_names))


def _ranked_series(column: pa.ChunkedArray) -> tuple[list[str], Codes, Ints]:
    """Give the sorted names that have rows, each row's place among them, and their lengths."""
    chunks = [chunk for chunk in column.chunks if len(chunk)]
    if not chunks:
        return [], np.empty(0, np.int32), np.empty(0, np.int64)
    codes, used_names = [], []
    for chunk in chunks:
        # A table cut from a larger one keeps that one's whole dictionary.
        indices = chunk.indices.to_numpy().astype(np.intp)
        used = np.zeros(len(chunk.dictionary), bool)
        used[indices] = True
        codes.append((indices, used))
        used_names.append(chunk.dictionary.filter(pa.array(used)))
    encoded = pc.dictionary_encode(pa.concat_arrays(used_names))
    order = pc.sort_indices(encoded.dictionary).to_numpy()
    ranks = np.argsort(order).astype(np.int32)[encoded.indices.to_numpy()]
    series = np.empty(len(column), np.int32)
    row = name = 0
    for (indices, used), these in zip(codes, used_names, strict=True):
        rank = np.zeros(len(used), np.int32)
        rank[used] = ranks[name : name + len(these)]
        series[row : row + len(indices)] = rank.take(indices)
        row, name = row + len(indices), name + len(these)
    return encoded.dictionary.take(order).to_pylist(), series, np.bincount(series)


def _sorting_order(series: Codes, code: Ints, n_series: int, n_dates: int) -> Ints | None:
    """Order the rows by series and date in linear time; None if they are in order."""
    key = series.astype(np.int64)
    key *= n_dates
    key += code
    if (key[1:] >= key[:-1]).all():
        return None
    if n_series * n_dates <= 4 * len(key):
        # Most series have most dates, so each row can go straight to its place.
        places = np.full(n_series * n_dates, -1, np.int32)
        places[key] = np.arange(len(key), dtype=np.int32)
        order = places[places >= 0].astype(np.int64)
        if len(order) == len(key):
            return order
    # numpy sorts 16 bits at a time by counting.
    order = np.argsort(key.astype(np.uint16), kind="stable")
    for shift in range(16, (n_series * n_dates).bit_length(), 16):
        order = order[np.argsort((key >> shift).astype(np.uint16)[order], kind="stable")]
    return order


def _coarser_rows(
    dates: Stamps, code: Ints, offsets: Ints, y: Floats, recipe: Recipe
) -> tuple[Flags | None, str]:
    """Mark yearly or quarterly figures that are listed among a series' finer ones."""
    level = np.minimum(dates.unit, Unit.MONTH)
    if not len(code) or level.min() == level.max():
        return None, ""
    by_row = level.take(code)
    # Any value outranks an empty row: a quarterly series may sit in a table that has months too.
    ranked = np.where(np.isnan(y), by_row, by_row + 8)
    finest = np.maximum.reduceat(ranked, offsets[:-1]) % 8
    return by_row != np.repeat(
        finest, np.diff(offsets)
    ), "rows of another frequency, such as yearly means, were left out"


def _rows_between_periods(
    dates: Stamps, code: Ints, offsets: Ints, y: Floats, recipe: Recipe
) -> tuple[Flags | None, str]:
    """Mark the empty rows of, say, a quarterly series in a monthly table."""
    empty = np.isnan(y)
    if not empty.any() or dates.unit[0] == Unit.COUNTER:
        return None, ""
    reason = "the empty rows between its periods were left out"
    if recipe.frequency == "business":
        closed = empty & ((dates.local // DAY + 3) % 7 > 4).take(code)
        return closed & np.repeat(
            ~np.logical_and.reduceat(closed, offsets[:-1]), np.diff(offsets)
        ), reason
    lengths = np.diff(offsets)
    values = lengths - np.add.reduceat(empty, offsets[:-1], dtype=np.int64)
    sparse = (2 * values <= lengths + 1) & (values >= _VALUES_TO_SHOW_A_FREQUENCY)
    if not sparse.any():
        return None, ""

    def frequency(rows: Flags, counts: Ints) -> NDArray[np.int8]:
        bounds = np.concatenate([[0], np.cumsum(counts * sparse)])
        return spacing_of(dates, code[rows], bounds, None, yearly=False).frequency

    inside = np.repeat(sparse, lengths)
    own, table = frequency(inside & ~empty, values), frequency(inside, lengths)
    coarser = sparse & (own < table) & (own <= Frequency.WEEKLY)
    return empty & np.repeat(coarser, lengths), reason


def _refuse(
    rows: SeriesRows, culprits: Ints, explain: Callable[[str, tuple[str, int], int], str]
) -> None:
    """Give a problem to each series with a row among ``culprits``, from the first such row."""
    if not len(culprits):
        return
    series, first = np.unique(rows.periods.series_of(culprits), return_index=True)
    culprits = culprits[first]
    labels = rows.labels(culprits).to_pylist()
    for number, row, label in zip(series.tolist(), culprits.tolist(), labels, strict=True):
        if not rows.problems[number]:
            where = label, row - int(rows.batch.offsets[number]) + 1
            rows.problems[number] = explain(rows.names[number], where, row)


def _refuse_values(rows: SeriesRows, marked: Flags, values: Floats, what: str, fix: str) -> None:
    _refuse(
        rows,
        np.flatnonzero(marked),
        lambda name, where, row: (
            f"{what}series {name!r} is {values[row]:g} in row {where[1]} ({where[0]}){fix}"
        ),
    )


def _transformed(rows: SeriesRows, recipe: Recipe) -> Floats:
    batch, name = rows.batch, recipe.transform
    _refuse_values(rows, np.isinf(batch.y), batch.y, "", "; mend that value or leave it empty")
    if name == "none":
        return batch.y
    if name in ("pct", "yoy"):
        back = rows.periods.spacing.year_back if name == "yoy" else None
        if back is not None:
            _refuse(
                rows,
                np.flatnonzero(back == 0),
                lambda series, *_: (
                    f"series {series!r} has no period that lies a year before another, which yoy "
                    "needs; use --transform pct, or state the --frequency"
                ),
            )
        rate, refused = transforms.growth(batch.y, batch.offsets, batch.step, back)
        _refuse_values(rows, refused, batch.y, "", ", up or down from zero; use --transform diff")
        return 100 * rate
    if name == "fred":
        codes = np.array([recipe.codes.get(series, 0) for series in rows.names], np.int64)
        _refuse(
            rows,
            batch.offsets[:-1][codes == 0],
            lambda series, *_: f"series {series!r} has no code from 1 to 7 for --transform fred",
        )
    else:
        codes = np.full(len(batch), transforms.CODE_OF[name])
    return _by_code(rows, batch.y, codes, "")


def _by_code(rows: SeriesRows, values: Floats, codes: Ints, what: str) -> Floats:
    result, refused = transforms.by_code(values, rows.batch.offsets, rows.batch.step, codes)
    fix = ", but a log or a growth rate needs values above zero; use --transform diff"
    _refuse_values(rows, refused, values, what, fix)
    return result


def _regressors(rows: SeriesRows, own: dict[str, Any], recipe: Recipe) -> Floats:
    z = np.empty((len(rows.batch.y), len(recipe.z_names)))
    for number, name in enumerate(recipe.z_names):
        values = own[name] if name in own else _joined(rows, name, recipe)
        what = f"the regressor {name!r} of "
        _refuse_values(rows, np.isinf(values), values, what, "; mend that value or leave it empty")
        if recipe.transform == "fred" and name in recipe.codes:
            values = _by_code(rows, values, np.full(len(rows.names), recipe.codes[name]), what)
        z[:, number] = values
    return z


def _joined(rows: SeriesRows, name: str, recipe: Recipe) -> Floats:
    """Give each row the value that a shared regressor has in the same period."""
    assert recipe.shared is not None
    number = recipe.shared.names.index(name)
    theirs = recipe.shared.batch.rows_of(np.array([number]))
    found = pc.index_in(
        _period_keys(rows, np.arange(len(rows.batch.y))), _period_keys(recipe.shared, theirs)
    )
    values: Floats = (
        pa.array(recipe.shared.batch.y[theirs]).take(found).to_numpy(zero_copy_only=False)
    )
    frequency = Frequency(recipe.shared.periods.spacing.frequency[number])
    unmatched = ~np.logical_or.reduceat(~np.isnan(values), rows.batch.offsets[:-1])
    span = recipe.shared.labels(theirs[[0, -1]])
    _refuse(
        rows,
        rows.batch.offsets[:-1][unmatched],
        lambda series, where, _: (
            f"series {series!r}, which starts in {where[0]}, shares no date with the regressor "
            f"{name!r} ({frequency.word}, {span[0]} to {span[1]}); give both the same frequency"
        ),
    )
    return values


def _period_keys(rows: SeriesRows, chosen: Ints) -> pa.Array:
    """Identify periods across sources: by their spelling, or below a day by the instant."""
    if (rows.periods.spacing.frequency == Frequency.INTRADAY).any():
        frequency = rows.periods.spacing.frequency[rows.periods.series_of(chosen)]
        instants = rows.timestamps(chosen).cast(pa.string())
        return pc.if_else(frequency == Frequency.INTRADAY, instants, rows.labels(chosen))
    return rows.labels(chosen)
