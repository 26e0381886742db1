"""A panel in words: the part that each column plays, and what its series hold."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.calendar import Frequency
from rbreak_dist.core.base.errors import counted
from rbreak_dist.io.assembly import SeriesRows, assemble
from rbreak_dist.io.columns.cells import distinct
from rbreak_dist.io.columns.raw import PIECE_ROWS
from rbreak_dist.io.layout.roles import listed
from rbreak_dist.io.source import PanelSource

_HEADINGS = ("series", "frequency", "from", "to", "values", "missing", "first", "last")
_MOST_REMARKS = 10


def overview(panel: PanelSource, most: int | None) -> str:
    """Describe a panel and list up to ``most`` of its series. Every piece is read and checked."""
    table, n_series, n_values = _first_series(panel)
    rows = assemble(table, panel)
    shown = len(rows.names) if most is None else min(most, len(rows.names))
    lines = [panel.description, "", *_roles(panel), ""]
    lines += _aligned([_HEADINGS, *_listing(rows, shown)])
    if shown < n_series:
        lines.append(f"and {n_series - shown:,} more")
    lines += ["", f"{counted(n_series, 'series')}, {counted(n_values, 'value')} as read"]
    if len(rows.names) < n_series:
        lines.append(f"The dates of the first {counted(len(rows.names), 'series')} were checked.")
    problems = [problem for problem in rows.problems if problem]
    lines += [f"would be skipped: {problem}" for problem in problems[:_MOST_REMARKS]]
    if len(problems) > _MOST_REMARKS:
        lines.append(f"and {len(problems) - _MOST_REMARKS:,} more would be skipped")
    warned = Counter(warning for warnings in rows.warnings for warning in warnings)
    for warning, count in warned.most_common(_MOST_REMARKS):
        lines.append(f"in {counted(count, 'series')}: {warning}")
    return "\n".join(lines)


def _first_series(panel: PanelSource) -> tuple[pa.Table, int, int]:
    """Keep all rows of as many series as fit in a piece; count all series and values."""
    names = pa.array([], pa.string())
    kept, tables, n_values = None, [], 0
    for piece in panel.pieces:
        table = panel.read(piece)
        own = distinct(table["series"])[0]
        names = pc.unique(pa.concat_arrays([names, own]))
        n_values += int((~np.isnan(table["y"].to_numpy())).sum())
        if panel.n_rows > 2 * PIECE_ROWS:
            if kept is None or not len(kept):
                kept = own.sort()[: panel.n_series * PIECE_ROWS // panel.n_rows + 1]
            table = table.filter(pc.is_in(table["series"], kept))
        tables.append(table)
    return pa.concat_tables(tables), len(names), n_values


def _roles(panel: PanelSource) -> list[str]:
    layout = panel.layout
    by_row = layout.heads == "dates"
    names = listed(layout.keys, " + ") or ("the numbers of the rows" if by_row else "the header")
    roles = [
        ("series", names, "--id"),
        ("dates", "the header" if by_row else listed(layout.time, " + ") or "none", "--time"),
        ("values", listed(layout.values), "--y"),
        ("regressors", listed(panel.z_names) or "none", "--z"),
        ("transform", panel.recipe.transform, "--transform"),
        ("decimal mark", repr(layout.numbers.decimal or "."), "--decimal"),
    ]
    if layout.left_out:
        roles.append(("not used", listed(layout.left_out), ""))
    return [f"  {role:<13}{option:<13}{text}" for role, text, option in roles]


def _listing(rows: SeriesRows, count: int) -> list[tuple[str, ...]]:
    listing = []
    for number, name in enumerate(rows.names[:count]):
        start, stop = rows.batch.offsets[number : number + 2]
        filled = start + np.flatnonzero(~np.isnan(rows.batch.y[start:stop]))
        ends = filled[[0, -1]] if len(filled) else filled
        listing.append(
            (
                name if len(name) <= 48 else name[:45] + "...",
                Frequency(rows.periods.spacing.frequency[number]).word,
                *(rows.labels(ends).to_pylist() or ["", ""]),
                f"{len(filled):,}",
                f"{stop - start - len(filled):,}",
                *([f"{value:.10g}" for value in rows.batch.y[ends]] or ["", ""]),
            )
        )
    return listing


def _aligned(rows: Sequence[tuple[str, ...]]) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "  ".join(
            cell.ljust(width) if place < 4 else cell.rjust(width)
            for place, (cell, width) in enumerate(zip(row, widths, strict=True))
        ).rstrip()
        for row in rows
    ]
