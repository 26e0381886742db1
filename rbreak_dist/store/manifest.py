"""``run.json``: the mark of a whole run, and the list of the files that belong to it."""

from pathlib import PurePosixPath
from typing import Any

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.store.folder import Folder, Location, folder_at

FORMAT = 1
MANIFEST = "run.json"
WORK = ".rbreak-work"

Manifest = dict[str, Any]


def read_manifest(out: Location | Folder, kind: str | None = None) -> Manifest:
    """Read ``run.json``, refusing a run that is missing, half-written, newer or of another kind."""
    folder = folder_at(out)
    manifest = find_record(folder, MANIFEST)
    if manifest is None:
        if (folder / WORK).sizes():
            raise InputError(
                f"{folder} holds a half-written run, still going or interrupted; "
                "the command that started it will finish it"
            )
        raise InputError(f"{folder} holds no run: it has no {MANIFEST}; name a run's --out folder")
    if kind is not None and manifest["kind"] != kind:
        raise InputError(f"{folder} holds a {manifest['kind']} run, where a {kind} run is needed")
    if damaged := sorted(manifest["files"].keys() - intact_files(folder, manifest)):
        raise InputError(
            f"{folder} is incomplete: {damaged[0]} is missing or has changed; "
            "the command that wrote the run will restore it"
        )
    return manifest


def find_record(folder: Folder, name: str) -> Manifest | None:
    """Read a manifest or a record shaped like one; None if the file does not exist."""
    try:
        record = folder.read_json(name) if folder.exists(name) else None
    except FileNotFoundError:
        record = None
    except ValueError:
        record = {}
    if record is None:
        return None
    if isinstance(record, dict) and isinstance(record.get("format"), int):
        if record["format"] > FORMAT:
            raise InputError(
                f"{folder} is in format {record['format']}, from rbreak_dist "
                f"{record.get('version', 'of a later version')}; this version reads format "
                f"{FORMAT}, so upgrade rbreak_dist"
            )
        if _is_well_formed(record):
            return record
    raise InputError(
        f"{folder.path(name)} is damaged or was not written by rbreak; "
        "remove it, or use another folder"
    )


def intact_files(folder: Folder, manifest: Manifest) -> set[str]:
    """Name the run's files that are present at their recorded size."""
    present = sizes_near(folder, list(manifest["files"]))
    return {name for name, size in manifest["files"].items() if present.get(name) == size}


def sizes_near(folder: Folder, names: list[str]) -> dict[str, int]:
    """List the subfolders that hold these names, and not whatever else the folder may hold."""
    sizes: dict[str, int] = {}
    for top in {name.partition("/")[0] for name in names if "/" in name}:
        sizes |= {f"{top}/{name}": size for name, size in (folder / top).sizes().items()}
    for name in names:
        if "/" not in name and folder.exists(name):
            sizes[name] = len(folder.read_bytes(name))
    return sizes


def table_parts(manifest: Manifest, table: str) -> list[str]:
    """Name the Parquet parts of one of a run's tables, in order."""
    return sorted(name for name in manifest["files"] if name.startswith(f"{table}/"))


def _is_well_formed(record: Manifest) -> bool:
    shapes = {"kind": str, "version": str, "options": dict, "fingerprint": str, "files": dict}
    if not all(isinstance(record.get(key), shape) for key, shape in shapes.items()):
        return False
    # These names are later moved or removed, so none may lead out of the folder.
    listed = [record.get("attachments", []), record.get("obsolete", [])]
    return all(
        isinstance(names, list) and all(map(_stays_inside, names))
        for names in ([*record["files"], record.get("key", MANIFEST)], *listed)
    )


def _stays_inside(name: object) -> bool:
    if not isinstance(name, str):
        return False
    path = PurePosixPath(name)
    return bool(path.parts) and not (path.is_absolute() or ".." in path.parts or {*name} & {*"\\:"})
