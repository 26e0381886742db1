"""``rbreak export``: a run's tables, for a spreadsheet."""

import os
from pathlib import PurePosixPath
from typing import Annotated

import typer

from rbreak_dist.cli.terminal import show, tell
from rbreak_dist.core.base.errors import InputError, counted, suggestion
from rbreak_dist.report.run_folder import run_folder
from rbreak_dist.store.run import Folder, folder_at, read_manifest


def command(
    folder: Annotated[
        str,
        typer.Argument(metavar="DIR", help="A run's folder or URL, or a workflow's output folder."),
    ],
    file: Annotated[str, typer.Argument(metavar="FILE", help="The .xlsx or .csv file to write.")],
    table: Annotated[
        str | None, typer.Option(metavar="NAME", help="Write only this table, such as series.")
    ] = None,
) -> None:
    """Write a run's tables to a workbook, a sheet to each, or its main table to a CSV file.

    Names and dates stay text, and none is taken for a formula.
    """
    from rbreak_dist.store.spreadsheet import csv_bytes, tables_of, workbook_bytes

    ending = PurePosixPath(file).suffix.lower()
    if ending not in (".csv", ".xlsx"):
        raise InputError(f"cannot tell the format of {file}; name a .xlsx or a .csv file")
    place = run_folder(folder_at(folder))
    manifest = read_manifest(place)
    target = folder_at(file).address
    if target in map(place.path, manifest["files"]) or os.path.isdir(target):
        raise InputError(f"{file} is a folder, or a part of the run; name another file")
    readers = tables_of(place, manifest)
    if not readers:
        raise InputError(
            f"{place} holds a {manifest['kind']} run; upgrade rbreak_dist to export it"
        )
    if table is not None and table not in readers:
        raise InputError(f"the run has no table {table!r}; {suggestion(table, readers)}")
    names = [table] if table else list(readers)[: 1 if ending == ".csv" else None]
    tables = {name: readers[name]() for name in names}
    data = csv_bytes(tables[names[0]]) if ending == ".csv" else workbook_bytes(tables)
    parent, _, name = target.replace(os.sep, "/").rpartition("/")
    Folder(parent or "/").write_bytes(name, data)
    sizes = (f"{name} ({counted(len(rows), 'row')})" for name, rows in tables.items())
    show(f"Wrote {', '.join(sizes)} to {file}")
    if table is None and (others := [name for name in readers if name not in tables]):
        tell(f"A CSV file holds one table; --table chooses another: {', '.join(others)}")
