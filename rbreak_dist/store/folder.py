"""A folder of results, on disk or in object storage, whose files appear whole or not at all."""

import errno
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, Any

from rbreak_dist.core.base.errors import InputError, RunError

if TYPE_CHECKING:
    import pyarrow as pa

Location = str | os.PathLike[str]

_URL = re.compile(r"^[A-Za-z][\w+.-]+://")
_SECRET_IN_URL = re.compile(r"://[^/]*[:@]|\?")
_AZURE_CONTAINER = re.compile(r"^(abfss?|az)://[-$a-z0-9]+@")


def folder_at(location: "Location | Folder") -> "Folder":
    """Take a path or an fsspec URL as a folder. Nothing is created."""
    if isinstance(location, Folder):
        return location
    if not isinstance(location, str | os.PathLike) or not os.fspath(location):
        raise InputError(f"{location!r:.80} is not a folder; give a path or a URL")
    text = os.fspath(location).removeprefix("file://")
    if not _URL.match(text):
        # Workers have their own working directory.
        return Folder(os.path.abspath(os.path.expanduser(text)))
    if _SECRET_IN_URL.search(_AZURE_CONTAINER.sub(r"\1://", text)):
        raise InputError(
            "a results URL cannot hold credentials, a port or a query; give scheme://bucket/folder "
            "and put the rest in the environment, as AWS_ACCESS_KEY_ID or AWS_ENDPOINT_URL"
        )
    return Folder(text.rstrip("/"))


@dataclass(frozen=True)
class Folder:
    """Files by name, with ``/`` between folders. It is only an address, so workers can take it.

    A missing file raises ``FileNotFoundError``; any other trouble raises ``RunError``.
    """

    address: str

    def __str__(self) -> str:
        return self.address

    def __truediv__(self, name: str) -> "Folder":
        return Folder(self.path(name))

    @property
    def is_local(self) -> bool:
        return not _URL.match(self.address)

    def path(self, name: str) -> str:
        return f"{self.address.rstrip('/')}/{name}"

    def exists(self, name: str) -> bool:
        with self._trouble("read"):
            if self.is_local:
                return os.path.lexists(self.path(name))
            return bool(self._remote().exists(self.path(name)))

    def sizes(self) -> dict[str, int]:
        """Give the size of every file beneath the folder, by name."""
        with suppress(FileNotFoundError), self._trouble("list"):
            if self.is_local:
                return dict(_local_sizes(self.address))
            remote = self._remote()
            root = remote._strip_protocol(self.address) + "/"
            found = remote.find(self.address, detail=True)
            return {
                path.removeprefix(root): details["size"]
                for path, details in found.items()
                if path.startswith(root) and not path.endswith("/")
            }
        return {}

    def subfolders(self) -> list[str]:
        """Name the folders directly beneath this one, in order."""
        with suppress(FileNotFoundError), self._trouble("list"):
            if self.is_local:
                return sorted(path.name for path in Path(self.address).iterdir() if path.is_dir())
            entries = self._remote().ls(self.address, detail=True)
            return sorted(
                PurePosixPath(e["name"]).name for e in entries if e["type"] == "directory"
            )
        return []

    def read_bytes(self, name: str) -> bytes:
        with self._trouble("read"):
            if self.is_local:
                return Path(self.path(name)).read_bytes()
            return bytes(self._remote().cat_file(self.path(name)))

    def read_json(self, name: str) -> Any:
        return json.loads(self.read_bytes(name))

    def read_ranges(self, ranges: Sequence[tuple[str, int, int]]) -> list[bytes]:
        """Read the bytes from a start to an end in each of some files."""
        with self._trouble("read"):
            if self.is_local:
                return [_read_range(self.path(name), start, end) for name, start, end in ranges]
            names, starts, ends = map(list, zip(*ranges, strict=True))
            found = self._remote().cat_ranges(list(map(self.path, names)), starts, ends)
            for data in found:
                if isinstance(data, Exception):
                    raise data
            return list(found)

    def read_table(self, name: str, columns: Sequence[str] | None = None) -> "pa.Table":
        import pyarrow as pa
        import pyarrow.parquet as pq

        try:
            file = pq.ParquetFile(pa.BufferReader(self.read_bytes(name)))
            return file.read(columns=columns, use_threads=False)
        except FileNotFoundError:
            raise
        except (pa.ArrowInvalid, OSError) as error:
            raise RunError(
                f"{self.path(name)} is damaged ({error}); run again with --overwrite"
            ) from None

    def write_bytes(self, name: str, data: bytes | memoryview) -> None:
        with self._trouble("write"):
            if self.is_local:
                _write_atomically(Path(self.path(name)), data)
            else:
                self._remote().pipe_file(self.path(name), bytes(data))

    def write_json(self, name: str, value: Any) -> None:
        self.write_bytes(name, (json.dumps(value, indent=2) + "\n").encode())

    def write_table(self, name: str, table: "pa.Table") -> None:
        import pyarrow as pa
        import pyarrow.parquet as pq

        sink = pa.BufferOutputStream()
        pq.write_table(table, sink)
        self.write_bytes(name, memoryview(sink.getvalue()))

    def create_remote(self, name: str, data: bytes) -> bool:
        """Write an object unless it exists, in one step; say whether it was written."""
        with self._trouble("write"):
            try:
                self._remote().pipe_file(self.path(name), data, mode="create")
            except FileExistsError:
                return False
        return True

    def move(self, names: Sequence[str], target: "Folder") -> None:
        """Put files under the same names in another folder of the same storage.

        Object storage cannot rename, so there the originals remain until their folder is removed.
        """
        with target._trouble("write"):
            if self.is_local:
                for name in names:
                    Path(target.path(name)).parent.mkdir(parents=True, exist_ok=True)
                    shutil.move(self.path(name), target.path(name))
            else:
                remote = self._remote()
                _together(lambda name: remote.cp_file(self.path(name), target.path(name)), names)

    def remove(self, names: Sequence[str]) -> None:
        """Remove the files that exist, and the subfolders that this leaves empty."""
        remove_file = os.remove if self.is_local else self._remote().rm_file

        def remove_one(name: str) -> None:
            with suppress(FileNotFoundError), self._trouble("clear"):
                remove_file(self.path(name))

        if not self.is_local:
            return _together(remove_one, names)
        for name in names:
            remove_one(name)
        parents = {parent for name in names for parent in PurePosixPath(name).parents[:-1]}
        for parent in sorted(parents, reverse=True):
            with suppress(OSError):
                os.rmdir(self.path(str(parent)))

    def remove_all(self) -> None:
        """Remove the folder with everything in it."""
        if self.is_local:
            shutil.rmtree(self.address, ignore_errors=True)
        else:
            self.remove(list(self.sizes()))

    def _remote(self) -> Any:
        from fsspec.core import url_to_fs

        scheme = self.address.partition("://")[0]
        try:
            # Workers write behind this process's back, so a remembered listing would be wrong.
            return url_to_fs(self.address, use_listings_cache=False)[0]
        except ImportError as error:
            cure = "pip install s3fs" if scheme in ("s3", "s3a") else error
            raise InputError(f"{scheme}:// needs a package that is missing: {cure}") from None
        except ValueError:
            raise InputError(f"{scheme}:// is no known storage; give a path or s3://") from None

    @contextmanager
    def _trouble(self, action: str) -> Iterator[None]:
        try:
            yield
        except (InputError, RunError):
            raise
        except Exception as error:
            if isinstance(error, FileNotFoundError) and action != "write":
                raise
            # Each storage library has error classes of its own.
            if self.is_local and not isinstance(error, OSError):
                raise
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                raise RunError(
                    f"the disk that holds {self} is full; free some space and run the same "
                    "command again, which keeps the finished parts"
                ) from None
            reason = getattr(error, "strerror", None) or error
            raise RunError(f"cannot {action} {self}: {reason}") from None


def _together(request: Callable[[str], None], names: Sequence[str]) -> None:
    """Overlap requests to object storage, where each is mostly a wait."""
    with ThreadPoolExecutor(16) as pool:
        list(pool.map(request, names))


def _local_sizes(root: str) -> Iterator[tuple[str, int]]:
    for parent, _, names in os.walk(root):
        for name in names:
            path = Path(parent, name)
            with suppress(FileNotFoundError):
                yield path.relative_to(root).as_posix(), path.stat().st_size


def _read_range(path: str, start: int, end: int) -> bytes:
    with open(path, "rb") as file:
        file.seek(start)
        return file.read(end - start)


def _write_atomically(path: Path, data: bytes | memoryview) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    # The leading dot hides it from Parquet readers. A task can run twice at once: hence the UUID.
    temporary = path.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(path)
    finally:
        temporary.unlink(missing_ok=True)
