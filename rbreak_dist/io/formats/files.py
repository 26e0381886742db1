"""The files behind a path, folder, glob or URL, and what each holds once it is unpacked."""

import bz2
import gzip
import hashlib
import io
import lzma
import os
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any
from urllib.parse import unquote

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.io.columns.vocabulary import columns_named

_PACKINGS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}
_PACKINGS |= {b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)}
_UNPACK: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_DAMAGED = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
_PARQUET = (".parquet", ".parq", ".pq")
_TEXT = (".csv", ".tsv", ".txt", ".tab", ".dat", ".gz", ".bz2", ".xz", ".zip")
_CHUNK = 2**22


@dataclass(frozen=True)
class File:
    """One file, which workers can open too. ``size`` counts its unpacked bytes."""

    system: Any
    path: str
    name: str
    size: int
    version: str
    partition: tuple[tuple[str, str | None], ...] = ()
    """The ``key=value`` folders that it lies in."""
    packing: str = ""
    member: str = ""
    content: bytes | None = None
    """Held for a stream, which can be read only once."""

    @property
    def stem(self) -> str:
        """The name without its endings."""
        return re.sub(r"(\.(gz|bz2|xz|zip))?$", "", self.name).rpartition(".")[0] or self.name

    @property
    def is_local(self) -> bool:
        """Whether the file is read from a disk of this machine."""
        return self.content is None and "local" in self.system.protocol

    def check_unchanged(self) -> None:
        """Refuse a local file that was written since it was listed, lest two versions mix."""
        with reaching(self.name):
            changed = self.is_local and _version(self.system.info(self.path)) != self.version
        if changed:
            raise RunError(
                f"{self.name} changed while it was being read; run the command again with "
                "--overwrite"
            )

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the unpacked content."""
        self.check_unchanged()
        with ExitStack() as stack, reaching(self.name):
            if self.content is None:
                stream = stack.enter_context(self.system.open(self.path, "rb"))
            else:
                stream = io.BytesIO(self.content)
            if self.member:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                if archive.getinfo(self.member).flag_bits & 1:
                    raise InputError(f"{self.name} has a password; unpack it first")
                stream = stack.enter_context(archive.open(self.member))
            elif self.packing:
                stream = stack.enter_context(_UNPACK[self.packing](stream))
            yield stream

    def read(self, start: int = 0, count: int = -1) -> bytes:
        """Read some of the unpacked content."""
        with self.open() as stream:
            stream.seek(start)
            return stream.read(count)


@contextmanager
def reaching(name: str) -> Iterator[None]:
    """Turn a failure to get at a file into a message that names it."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name} does not exist") from None
    except PermissionError:
        raise InputError(f"{name} cannot be read: permission is denied") from None
    except (*_DAMAGED, NotImplementedError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}); get it again") from None
    except Exception as error:
        if type(error) is OSError and "Invalid data stream" in str(error):
            raise InputError(f"{name} is damaged ({error}); get it again") from None
        # Each remote file system has its own family of errors.
        if type(error).__module__.partition(".")[0] in ("botocore", "aiobotocore", "aiohttp"):
            raise RunError(f"{name} could not be reached: {error}") from None
        raise


def find_files(source: str | os.PathLike[str]) -> list[File]:
    """List the files that a path, folder, glob or URL stands for, in the order of their names."""
    from fsspec.core import url_to_fs

    text = os.fspath(source)
    shown = _without_secrets(text)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not the name of a file")
    try:
        system, path = url_to_fs(text) if "://" in text else (url_to_fs("/")[0], _absolute(text))
    except (ImportError, ValueError) as error:
        hint = "pip install s3fs" if text.startswith("s3") else error
        raise InputError(f"{shown} cannot be opened: {hint}") from None
    with reaching(shown):
        is_pattern = any(mark in path for mark in "*?[") and not text.startswith("http")
        if is_pattern and not system.exists(path):
            root = path[: min(path.find(mark) for mark in "*?[" if mark in path)].rpartition("/")[0]
            found: dict[str, Any] = {}
            for match, entry in system.glob(path, detail=True).items():
                inside = entry["type"] == "directory" or _links_to_folder(system, match, entry)
                found |= _tables_in(system, match) if inside else {match: entry}
        elif (entry := system.info(path))["type"] == "directory":
            root, found = path.rstrip("/"), _tables_in(system, path)
        else:
            return [_single(system, path, shown, entry)]
    files = []
    for name, listed in sorted(found.items()):
        if not _is_hidden(inner := name.removeprefix(root).lstrip("/")):
            # A listing gives a link's own time, which says nothing of the file behind it.
            with reaching(f"the file that {inner} links to"):
                entry = system.info(name) if listed.get("islink") else listed
            if size := entry["size"]:
                files.append(File(system, name, inner, size, _version(entry), _partition(inner)))
    if not files:
        raise InputError(f"{shown} holds no Parquet or CSV file")
    return files


def unpacked(file: File, choice: str | None) -> tuple[File, str, tuple[str, ...]]:
    """Look inside a file: give it ready to read, "parquet", "xlsx" or "text", and any notes."""
    head = file.read(0, 8)
    packing = next((name for magic, name in _PACKINGS.items() if head.startswith(magic)), "")
    notes: tuple[str, ...] = ()
    if packing == "zip":
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            members = [entry for entry in archive.infolist() if not entry.is_dir()]
        names = [entry.filename for entry in members]
        if any(name.startswith("xl/workbook") for name in names) or "mimetype" in names:
            _check_size(file, sum(entry.file_size for entry in members), limits.MAX_HELD_BYTES)
            return file, "xlsx", ()
        if file.packing:
            raise InputError(f"{file.name} is an archive inside an archive; unpack it first")
        member, notes = _chosen_member(file, members, choice)
        _check_size(file, member.file_size, limits.MAX_UNPACKED_BYTES)
        file = replace(file, packing="zip", member=member.filename, size=member.file_size)
    elif packing and not file.packing:
        file = replace(file, packing=packing)
        file = replace(file, size=_unpacked_size(file))
    elif head.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file.name} is an old or locked Excel file; save it as xlsx or CSV")
    else:
        return file, "parquet" if head.startswith(b"PAR1") else "text", ()
    return *unpacked(file, None)[:2], notes


def fingerprint_of(files: Sequence[File]) -> str:
    """Make a text that changes when the files do: from their content if that is small."""
    digest = hashlib.sha256()
    by_content = len(files) <= 20 and sum(file.size for file in files) <= 4 * _CHUNK
    for file in files:
        digest.update(repr((file.partition, file.size, file.name * (len(files) > 1))).encode())
        digest.update(file.read() if by_content else file.version.encode())
    return digest.hexdigest()


def chosen(names: Sequence[str], choice: str) -> str:
    """Find the sheet or the member of an archive that ``--sheet`` names or numbers."""
    if choice not in names and choice.isdecimal() and 1 <= int(choice[:9]) <= len(names):
        return names[int(choice) - 1]
    return columns_named([choice], names, "sheet")[0]


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path)).replace(os.sep, "/")


def _without_secrets(url: str) -> str:
    scheme, found, rest = url.partition("://")
    host, slash, path = rest.partition("?")[0].partition("/")
    return scheme + found + host.rpartition("@")[2] + slash + path if found else url


def _single(system: Any, path: str, shown: str, entry: dict[str, Any]) -> File:
    name = posixpath.basename(shown.replace(os.sep, "/")) or shown
    # A pipe has no size, and a web server may not serve ranges.
    if entry["type"] == "file" and entry.get("size") and not shown.startswith("http"):
        return File(system, path, name, entry["size"], _version(entry))
    file = File(system, path, name, 0, "")
    with system.open(path, "rb", block_size=0) as stream:
        chunks: list[bytes] = []
        while chunk := stream.read(_CHUNK):
            chunks.append(chunk)
            _check_size(file, len(chunks) * len(chunks[0]), limits.MAX_HELD_BYTES)
    content = b"".join(chunks)
    return replace(
        file, size=len(content), content=content, version=hashlib.sha256(content).hexdigest()
    )


def _links_to_folder(system: Any, name: str, entry: dict[str, Any]) -> bool:
    return bool(entry.get("islink") and system.isdir(name))


def _files_in(system: Any, folder: str, visited: list[str]) -> dict[str, Any]:
    """List a folder and those that it links to, unless they overlap one that was ``visited``."""
    real = os.path.join(os.path.realpath(folder), "")
    if any(real.startswith(other) or other.startswith(real) for other in visited):
        return {}
    visited.append(real)
    found: dict[str, Any] = {}
    for name, entry in sorted(system.find(folder, detail=True).items()):
        if not _is_hidden(name.removeprefix(folder.rstrip("/"))):
            is_folder = _links_to_folder(system, name, entry)
            found |= _files_in(system, name, visited) if is_folder else {name: entry}
    return found


def _tables_in(system: Any, folder: str) -> dict[str, Any]:
    found = _files_in(system, folder, [])
    for endings in (_PARQUET, _TEXT, (".xlsx",)):
        if tables := {
            name: entry for name, entry in found.items() if name.lower().endswith(endings)
        }:
            readme = posixpath.join(folder, "readme.txt").lower()
            return {name: entry for name, entry in tables.items() if name.lower() != readme}
    return {name: entry for name, entry in found.items() if "." not in posixpath.basename(name)}


def _is_hidden(inner: str) -> bool:
    return any(part.startswith((".", "_", "~$")) and "=" not in part for part in inner.split("/"))


def _version(entry: dict[str, Any]) -> str:
    return repr([entry.get(key) for key in ("ETag", "etag", "mtime", "LastModified", "size")])


def _partition(inner: str) -> tuple[tuple[str, str | None], ...]:
    pairs = [folder.split("=", 1) for folder in inner.split("/")[:-1] if "=" in folder]
    return tuple(
        (unquote(key), None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value))
        for key, value in pairs
    )


def _chosen_member(
    file: File, members: list[zipfile.ZipInfo], choice: str | None
) -> tuple[zipfile.ZipInfo, tuple[str, ...]]:
    by_name = {entry.filename: entry for entry in members if not _is_hidden(entry.filename)}
    if choice is not None:
        return by_name[chosen(list(by_name), choice)], ()
    endings = (*_TEXT, *_PARQUET, ".xlsx")
    tables = [name for name in by_name if name.lower().endswith(endings)] or list(by_name)
    if not tables:
        raise InputError(f"{file.name} is an empty archive")
    data = [name for name in tables if "meta" not in name.lower()] or tables
    largest = max(data, key=lambda name: by_name[name].file_size)
    others = ", ".join([name for name in data if name != largest][:5])
    note = f"read {largest} and left out {others}; use --sheet to choose another file"
    return by_name[largest], (note,) * bool(others)


def _unpacked_size(file: File) -> int:
    size = 0
    with file.open() as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            _check_size(file, size, limits.MAX_UNPACKED_BYTES)
    return size


def _check_size(file: File, size: int, limit: int) -> None:
    if size > limit:
        raise InputError(
            f"{file.name} unpacks to more than the limit of {limit / 2**30:g} GiB; "
            "save it as plain CSV or Parquet, which have no limit"
        )
