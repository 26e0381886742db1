"""A panel that is ready to be read in pieces, on any worker."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.base.errors import InputError, counted, suggestion
from rbreak_dist.io.assembly import Recipe, SeriesRows, assemble_by
from rbreak_dist.io.columns.cells import distinct
from rbreak_dist.io.columns.frames import is_frame, is_indexed
from rbreak_dist.io.columns.raw import PIECE_ROWS, Loader, RawTable, label_of
from rbreak_dist.io.columns.vocabulary import find_names
from rbreak_dist.io.dates.parsing import calendar_share
from rbreak_dist.io.dates.stamps import Unit
from rbreak_dist.io.formats.opening import open_raw, sampled_whole
from rbreak_dist.io.known.events import NO_EVENTS, KnownEvents
from rbreak_dist.io.known.reading import read_known
from rbreak_dist.io.layout.dummies import with_dummies
from rbreak_dist.io.layout.long_form import series_keys, to_long
from rbreak_dist.io.layout.pitfalls import lookalike_names, sentinel_notes, with_merged_cells
from rbreak_dist.io.layout.roles import Layout, describe, find_layout
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.persisted import computed

_MOST_CELLS_TO_SETTLE_DOUBT = 10_000_000
_SAMPLE_VALUES = 100_000


@dataclass(frozen=True)
class _Cut:
    """Some of the value columns of a part."""

    part: Any
    values: slice


@dataclass(frozen=True)
class PanelSource:
    """Series in pieces. A series' rows may lie in any pieces, in any order."""

    description: str
    """One line on how the source was read."""
    notes: tuple[str, ...]
    """Warnings about the source as a whole."""
    fingerprint: str
    n_rows: int
    """Roughly, if the source is large; ``n_series`` likewise."""
    n_series: int
    pieces: tuple[Any, ...]
    recipe: Recipe
    layout: Layout
    loader: Loader | None
    known: KnownEvents = NO_EVENTS

    @property
    def z_names(self) -> tuple[str, ...]:
        """The regressors, in the order of a batch's columns."""
        return self.recipe.z_names

    def read(self, piece: Any) -> pa.Table:
        """Read a piece as a long table (see ``stamps.long_schema``)."""
        if isinstance(piece, pa.Table):
            return piece
        loader, layout = self.loader, self.layout
        assert loader is not None
        cut = piece if isinstance(piece, _Cut) else _Cut(piece, slice(None))
        values = layout.values[cut.values]
        table = loader.load(cut.part, [*layout.keys, *layout.time, *values, *layout.z])
        return to_long(table, layout, values, lambda row: loader.place(cut.part, row))

    def read_series(self, piece: Any) -> pa.Array:
        """Read only the ``series`` column of a piece, with entries also for rows with no date."""
        layout = self.layout
        if not (isinstance(piece, _Cut) and layout.keys and len(layout.values) == 1):
            return self.read(piece)["series"].combine_chunks()
        assert self.loader is not None
        names, key, unnamed = series_keys(self.loader.load(piece.part, layout.keys), layout)
        return pa.DictionaryArray.from_arrays(key if unnamed is None else key[~unnamed], names)


def open_panel(
    source: Any, options: InputOptions | None = None, shared: Any = None, known: Any = None
) -> PanelSource:
    """Work out how to read a panel, from all of a small source or a sample of a large one.

    Parameters
    ----------
    source
        A path, folder, glob or URL, or a frame: pandas, Dask or any with an Arrow stream.
    options
        The columns to take, the transform, and overrides of what would be guessed.
    shared
        A frame with dates, or a pandas series indexed by date, of regressors that all series share.
    known
        A file or frame of events that the user knows of.

    Examples
    --------
    >>> import pandas as pd
    >>> frame = pd.DataFrame({"quarter": ["1974Q3", "1974Q4"], "a": [1.0, 2.0], "b": [3.0, 5.0]})
    >>> print(open_panel(frame).description.replace("; ", "\\n"))
    the frame (pandas): a series to a column, dates in 'quarter'
    2 quarterly series, 1974Q3 to 1974Q4, 4 values
    """
    options = options or InputOptions()
    settled = [_settled(with_merged_cells(raw), options) for raw in open_raw(source, options)]
    tables = [raw for raw, _ in settled]
    panels = [_open_table(raw, layout) for raw, layout in settled]
    panel, sample = panels[0] if len(panels) == 1 else _chained(panels)
    complete = all(raw.complete for raw in tables)
    codes = {label_of(name): code for raw in tables for name, code in raw.codes.items()}
    if options.transform == "fred" and not codes:
        raise InputError(
            f"--transform fred needs a row of codes such as 'Transform:,5,5,2', and "
            f"{tables[0].name} has none; name a transform such as log-diff"
        )
    own = panel.layout.z_names
    recipe = Recipe(own, None, own, options.transform, options.frequency, codes)
    panel = replace(panel, recipe=recipe)
    if panel.layout.shared:
        panel, sample = _with_shared_series(panel, options)
    if shared is not None:
        panel = _with_shared_frame(panel, shared, options)
    panel = _described(panel, sample, complete=complete)
    if known is None:
        return panel
    events, notes = read_known(known, options.dayfirst)
    description = f"{panel.description}; {counted(len(events.events), 'known event')}"
    return replace(panel, description=description, notes=(*panel.notes, *notes), known=events)


def _settled(raw: RawTable, options: InputOptions) -> tuple[RawTable, Layout]:
    """Find the layout; look at all of a table if its sample leaves doubt and it is not large."""
    cells = raw.n_rows * raw.sample.num_columns
    may_look = not raw.complete and cells <= _MOST_CELLS_TO_SETTLE_DOUBT
    try:
        layout = find_layout(raw, options)
    except InputError:
        if not may_look:
            raise
        return _settled(sampled_whole(raw), options)
    if raw.loader is not None and (layout.shared or layout.counts_rows):
        if cells > limits.MAX_HELD_CELLS:
            raise InputError(
                f"{raw.name} has about {raw.n_rows:,} rows, too many "
                + (
                    "to take a regressor from among its series; give the regressor a column"
                    if layout.shared
                    else "to be told apart by their order; name the columns with --time and --id"
                )
            )
        return _settled(replace(sampled_whole(raw), loader=None), options)
    if may_look and options.id is None and len(layout.keys) + len(layout.left_out) > 1:
        return _settled(sampled_whole(raw), options)
    return raw, layout


def _open_table(raw: RawTable, layout: Layout) -> tuple[PanelSource, pa.Table]:
    """Open one table; also give its sample in long form."""
    table, width = raw.sample, len(layout.values)
    if raw.loader is None:
        sample = to_long(table, layout, layout.values, raw.place)
        pieces: Sequence[Any] = _slices(sample)
    else:
        some = layout.values if raw.complete else layout.values[: _SAMPLE_VALUES // 20]
        sample = to_long(table, layout, some, raw.place)
        pieces = _pieces(raw, width)
    notes = raw.notes + layout.notes + sentinel_notes(sample, layout.numbers.missing)
    if raw.as_typed and layout.keys:
        notes += lookalike_names(sample)
    panel = PanelSource(
        f"{raw.name} ({raw.format}): {describe(layout)}",
        notes,
        raw.fingerprint or _digest(sample),
        raw.n_rows * width,
        width if layout.heads == "series" and not layout.keys else 0,
        tuple(pieces),
        Recipe(),
        layout,
        raw.loader,
    )
    return panel, sample


def _pieces(raw: RawTable, width: int) -> Sequence[Any]:
    if not raw.columnar:
        return raw.split(max(PIECE_ROWS // width, 1))
    pieces = []
    for part in raw.split(PIECE_ROWS):
        step = max(PIECE_ROWS // sum(rows.stop - rows.start for rows in part), 1)
        pieces += [_Cut(part, slice(start, start + step)) for start in range(0, width, step)]
    return pieces


def _slices(table: pa.Table) -> list[pa.Table]:
    if len(table) <= PIECE_ROWS:
        return [table]
    # Copies, since a slice would be pickled with all of its table's buffers.
    starts = range(0, len(table), PIECE_ROWS)
    return [table.take(np.arange(start, min(start + PIECE_ROWS, len(table)))) for start in starts]


def _digest(table: pa.Table) -> str:
    series = table["series"].combine_chunks()
    digest = hashlib.sha256(repr(series.dictionary.to_pylist()).encode())
    for column in [series.indices, *table.columns[1:]]:
        digest.update(column.to_numpy())
    return digest.hexdigest()


def _chained(panels: list[tuple[PanelSource, pa.Table]]) -> tuple[PanelSource, pa.Table]:
    """Join files that each have their own columns."""
    first, sources = panels[0][0], [panel for panel, _ in panels]
    if len({panel.layout.levels for panel in sources}) > 1:
        raise InputError("a regressor has other levels in some of the files; read them apart")
    sample = pa.concat_tables([sample for _, sample in panels])
    if pc.min(sample["unit"]).as_py() == Unit.COUNTER != pc.max(sample["unit"]).as_py():
        raise InputError("some of the files have dates and some count their rows; read them apart")
    return replace(
        first,
        description=f"{first.description} (and {counted(len(panels) - 1, 'more file')})",
        notes=tuple(note for panel in sources for note in panel.notes),
        fingerprint=_hashed(*(panel.fingerprint for panel in sources)),
        n_series=0,
        pieces=tuple(_slices(sample)),
    ), sample


def _hashed(*texts: str) -> str:
    return hashlib.sha256(repr(texts).encode()).hexdigest()


def _with_shared_series(panel: PanelSource, options: InputOptions) -> tuple[PanelSource, pa.Table]:
    """Take the series that ``z`` names out of the panel, to be regressors of all the others."""
    table = pa.concat_tables(panel.pieces)
    series = distinct(table["series"])[0].to_pylist()
    found = find_names(panel.layout.shared, series)
    for name, match in zip(panel.layout.shared, found, strict=True):
        if match is None:
            known = [*panel.layout.left_out, *panel.layout.values[:20], *series]
            raise InputError(
                f"--z names {name!r}, which is no column or series; {suggestion(name, known)}"
            )
    names = tuple(dict.fromkeys(map(str, found)))
    is_shared = pc.is_in(table["series"], pa.array(names))
    rest = table.filter(pc.invert(is_shared))
    shared = _sound(table.filter(is_shared).select(range(5)), options)
    recipe = replace(panel.recipe, shared=shared, z_names=panel.z_names + names)
    return replace(panel, recipe=recipe, pieces=tuple(_slices(rest))), rest


def _with_shared_frame(panel: PanelSource, frame: Any, options: InputOptions) -> PanelSource:
    if not is_frame(frame) or panel.recipe.shared is not None:
        raise InputError("z must be names of columns, or one frame with dates")
    if is_indexed(frame):
        frame = computed(frame) if hasattr(frame, "npartitions") else frame
        frame = frame.to_frame(frame.name or "z1") if frame.ndim == 1 else frame
    raw = replace(open_raw(frame, options)[0], name="z")
    categories = [
        name
        for name, column in zip(raw.columns, raw.sample.columns, strict=True)
        if pa.types.is_dictionary(column.type) and not calendar_share(column)
    ]
    raw = replace(raw, sample=with_dummies(raw, categories))
    layout = find_layout(raw, InputOptions(layout="wide", dayfirst=options.dayfirst))
    source, table = _open_table(raw, layout)
    names = tuple(label_of(name) for name in source.layout.values)
    recipe = replace(panel.recipe, shared=_sound(table, options), z_names=panel.z_names + names)
    return replace(
        panel,
        description=f"{panel.description}, shared regressors {', '.join(map(repr, names))}",
        notes=panel.notes + tuple(f"in z, {note}" for note in source.notes),
        fingerprint=_hashed(panel.fingerprint, source.fingerprint),
        recipe=recipe,
    )


def _sound(table: pa.Table, options: InputOptions) -> SeriesRows:
    rows = assemble_by(table, Recipe(frequency=options.frequency))
    for problem in filter(None, rows.problems):
        raise InputError(f"among the regressors, {problem}")
    return rows


def _described(panel: PanelSource, sample: pa.Table, *, complete: bool) -> PanelSource:
    """Finish the description with what the sample shows of the series."""
    n_series = len(distinct(sample["series"])[0])
    if not n_series:
        raise InputError(f"{panel.description}; that leaves 0 rows of data")
    if not complete:
        n_series = panel.n_series or _estimated_series(sample, n_series, panel.n_rows)
        size = f"about {panel.n_rows:,} values"
        return replace(panel, description=f"{panel.description}; {size}", n_series=n_series)
    summary = counted(n_series, "series")
    if len(sample) <= 5 * _SAMPLE_VALUES:
        summary = _summary(
            assemble_by(sample.select(range(5)), Recipe(frequency=panel.recipe.frequency))
        )
    return replace(
        panel, description=f"{panel.description}; {summary}", n_rows=len(sample), n_series=n_series
    )


def _estimated_series(sample: pa.Table, seen: int, n_rows: int) -> int:
    """Take the series to be as long as the sample has distinct dates."""
    return max(seen, n_rows // len(pc.unique(sample["time"])))


def _summary(rows: SeriesRows) -> str:
    frequency = rows.periods.spacing.frequency
    kinds, counts = np.unique(frequency, return_counts=True)
    words = [f"{count:,} {Frequency(kind).word}" for kind, count in zip(kinds, counts, strict=True)]
    series = " and ".join(words).replace(" counted", "") + " series"
    ends = rows.labels(np.array([rows.periods.code.argmin(), rows.periods.code.argmax()]))
    values = int((~np.isnan(rows.batch.y)).sum())
    return f"{series}, {ends[0]} to {ends[1]}, {counted(values, 'value')}"
