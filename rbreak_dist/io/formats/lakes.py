"""Lake tables, whose folders keep the files of deleted rows: Delta Lake, Iceberg and Hudi."""

import os
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import PurePosixPath
from typing import Any
from urllib.parse import unquote

import pyarrow as pa

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.cells import as_text
from rbreak_dist.io.columns.frames import open_arrow_table
from rbreak_dist.io.columns.raw import RawTable
from rbreak_dist.io.formats.files import listed_file, reaching

_MARK = re.compile(r"(.*)/(?:(_delta_log)/|(\.hoodie)/|metadata/[^/]*\.metadata\.json(\.gz)?$)")
_ICEBERG_FILE = re.compile(r"/(v\d+|\d{5,}-[-0-9a-f]{36})(\.gz)?\.metadata\.json")


def is_delta(system: Any, folder: str) -> bool:
    """Tell whether a folder holds a Delta table."""
    with suppress(PermissionError):
        return bool(system.isdir(f"{folder.rstrip('/')}/_delta_log"))
    return False


def check_unmarked(path: str) -> None:
    """Refuse a folder that holds this file, if it belongs to the log of a lake table."""
    if not (found := _MARK.match(path)):
        return
    kept = "whose folder also keeps deleted rows, so its files cannot be read one by one"
    if found[2]:
        raise InputError(f"{found[1]} is a Delta Lake table, {kept}; give that folder itself")
    if found[3] or _ICEBERG_FILE.search(path):
        raise InputError(
            f"{found[1]} is an Apache {'Hudi' if found[3] else 'Iceberg'} table, {kept}; export "
            "it to Parquet, or in Python pass it as an Arrow table"
        )


def check_outside_lakes(system: Any, folders: Iterable[str]) -> None:
    """Refuse folders that are, or lie in, a lake table."""
    # A table never starts beneath one of its key=value folders.
    tops = {PurePosixPath(re.sub(r"/[^/]*=.*", "", folder)) for folder in folders}
    for folder in sorted({str(above) for top in tops for above in (top, *top.parents[:-1])}):
        # Access to a prefix of a bucket says nothing of the prefixes above it.
        with suppress(OSError):
            for log in ("_delta_log", ".hoodie", "metadata"):
                if system.isdir(path := f"{folder}/{log}"):
                    names = system.ls(path, detail=False) if log == "metadata" else [f"{path}/"]
                    for name in names:
                        check_unmarked(name)


def open_delta(system: Any, folder: str, shown: str) -> RawTable:
    """Read the latest version: its live files as Parquet if that is enough, or else all at once."""
    try:
        import deltalake
    except ImportError:
        raise InputError(
            f"{shown} is a Delta Lake table, which needs a package: pip install deltalake"
        ) from None
    from rbreak_dist.io.formats.parquet import open_parquet

    folder = folder.rstrip("/")
    name, is_local = folder.rpartition("/")[2], "local" in system.protocol
    address = folder if is_local else shown
    # s3fs takes an endpoint without TLS as it is given; deltalake has to be told.
    settings = {"allow_http": "true"} if os.getenv("AWS_ENDPOINT_URL", "")[:5] == "http:" else {}
    try:
        table = deltalake.DeltaTable(address, storage_options=None if is_local else settings)
        format_ = f"Delta Lake, version {table.version()}"
        actions = pa.table(table.get_add_actions(flatten=True))
        if not len(actions):
            raise InputError(f"{name} has 0 rows")
        if not _is_plain(table):
            raw = open_arrow_table(_scanned(table, actions, name), name, format_)
            return replace(raw, fingerprint=f"{table.metadata().id} {table.version()}")
    except (deltalake.exceptions.DeltaError, OSError) as error:
        raise InputError(f"{shown} cannot be read as a Delta Lake table: {error!s:.300}") from None
    actions = actions.sort_by([("modification_time", "ascending"), ("path", "ascending")])
    keys = table.metadata().partition_columns
    values = [as_text(actions[f"partition.{key}"]).to_pylist() for key in keys]
    with reaching(shown):
        entries = system.find(folder, detail=True)
    files = []
    for number, inner in enumerate(map(unquote, actions["path"].to_pylist())):
        # A clone names the files of the table that it was made from.
        path = system._strip_protocol(inner) if ":/" in inner else f"{folder}/{inner}"
        with reaching(f"{inner}, a file of {name},"):
            file = listed_file(system, path, inner, entries.get(path) or system.info(path))
        partition = tuple((key, column[number]) for key, column in zip(keys, values, strict=True))
        files.append(replace(file, partition=partition))
    return replace(open_parquet(files, name), format=format_)


def _is_plain(table: Any) -> bool:
    """Tell whether the files hold the table as it is: no rows masked, and no columns renamed."""
    features = set(table.protocol().reader_features or ()) - {"timestampNtz"}
    mapping = table.metadata().configuration.get("delta.columnMapping.mode", "none")
    return not features and mapping == "none"


def _scanned(table: Any, actions: pa.Table, name: str) -> pa.Table:
    from deltalake import QueryBuilder

    rows = sum(filter(None, actions["num_records"].to_pylist()))
    if rows * len(table.schema().fields) > limits.MAX_HELD_CELLS:
        raise InputError(
            f"{name} uses deletion vectors, column mapping or the like, and so is read whole, but "
            f"has more than the limit of {limits.MAX_HELD_CELLS:,} cells; export it to Parquet"
        )
    return pa.table(QueryBuilder().register("source", table).execute("select * from source"))
