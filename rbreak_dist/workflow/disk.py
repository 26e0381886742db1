"""The disk beneath a workflow's output: whether it takes writes, and room kept for bad news."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

from rbreak_dist.core.base.errors import RunError
from rbreak_dist.store.run import Folder

_RESERVE = ".rbreak-reserve"
_RESERVE_BYTES = 2**16
_NEARLY_FULL_BYTES = 2**20


def hold_reserve(output: Folder) -> None:
    """Take up enough room to record a failure in, should the disk fill."""
    with suppress(RunError):
        if output.is_local and not output.exists(_RESERVE):
            # A file system may compress zeros to nothing.
            output.write_bytes(_RESERVE, os.urandom(_RESERVE_BYTES))


def release_reserve(output: Folder) -> None:
    """Give that room up."""
    with suppress(RunError):
        if output.is_local:
            output.remove([_RESERVE])


def why_unwritable(output: Folder) -> str | None:
    """Say what would stop a run from writing to a local folder, without writing to it."""
    if not output.is_local:
        return None
    path = Path(output.address)
    nearest = next(place for place in (path, *path.parents) if os.path.exists(place))
    if not nearest.is_dir():
        return f"{nearest} is a file, so no run can write to {output}"
    if not (os.access(nearest, os.W_OK | os.X_OK) and nearest.stat().st_mode & 0o222):
        return f"{nearest} is read-only for this user, and runs write to {output}"
    return why_full(Folder(str(nearest)))


def why_full(output: Folder) -> str | None:
    """Say so if a local folder's disk has next to no room."""
    with suppress(OSError):
        if output.is_local and shutil.disk_usage(output.address).free < _NEARLY_FULL_BYTES:
            return f"the disk that holds {output} is full"
    return None
