"""Reads a part of a stored table with the columns that later releases have added to it."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from rbreak_dist.store.folder import Folder
from rbreak_dist.store.manifest import Manifest

if TYPE_CHECKING:
    import pyarrow as pa


def read_part(
    folder: Folder, manifest: Manifest, name: str, columns: Sequence[str] | None = None
) -> "pa.Table":
    """Read one of a run's Parquet files, such as ``breaks/part-00000-00000.parquet``."""
    rows = folder.read_table(name, columns)
    table, _, part = name.partition("/")
    marker, added = _ADDED.get((manifest["kind"], table), ("", None))
    if added is None or set(columns or [marker]) <= set(rows.column_names):
        return rows
    rows = folder.read_table(name) if columns else rows
    for column, values in added(rows, lambda other: folder.read_table(f"{other}/{part}")).items():
        rows = rows.append_column(column, values)
    return rows.select(columns) if columns else rows


def _moves(end_date: Any, percent: Any = None) -> dict[str, Any]:
    """Every move was sudden. Errors and importance cannot be had without the data."""
    import pyarrow as pa

    unknown = pa.nulls(len(end_date), pa.float64())
    percent = unknown if percent is None else percent
    return {"end_date": end_date, "percent": percent, "stderr": unknown, "importance": unknown}


def _scan_breaks(breaks: "pa.Table", beside: Callable[[str], "pa.Table"]) -> dict[str, Any]:
    import pyarrow as pa
    import pyarrow.compute as pc

    # Only a series that was modelled in logs is known to have been positive.
    series, before, after = beside("series"), breaks["before"], breaks["after"]
    logged = series["series"].filter(pc.starts_with(series["model"], "logs"))
    is_relative = pc.and_(
        pc.and_(pc.is_in(breaks["series"], logged), pc.not_equal(breaks["kind"], "trend")),
        pc.greater(before, 0),
    )
    percent = pc.multiply(
        pc.subtract(pc.divide(after, pc.if_else(is_relative, before, None)), 1), 100
    )
    return _moves(breaks["next_date"], percent) | {"part": pa.repeat("", len(breaks))}


_ADDED: dict[tuple[str, str], tuple[str, Callable[..., dict[str, Any]]]] = {
    ("scan", "breaks"): ("end_date", _scan_breaks),
    ("scan", "shocks"): ("end_date", lambda shocks, _: _moves(shocks["date"])),
}
"""By kind of run and table: a column that older parts lack, and what makes the added ones."""
