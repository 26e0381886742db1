"""One file of a source: what it holds once it is unpacked, and whether it is still the same."""

import bz2
import gzip
import hashlib
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any

import pyarrow as pa

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.io.columns.cells import constant
from rbreak_dist.io.columns.vocabulary import columns_named

_PACKINGS = {b"\x1f\x8b": "gzip", b"\xfd7zXZ": "xz", b"PK\x03\x04": "zip"}
_PACKINGS |= {b"BZh%d1AY" % level: "bzip2" for level in range(1, 10)}
_UNPACK: dict[str, Any] = {"gzip": gzip.open, "bzip2": bz2.open, "xz": lzma.open}
_DAMAGED = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, gzip.BadGzipFile)
_SIGNATURES = {
    "parquet": rb"PAR1",
    "arrow": rb"ARROW1|FEA1|\xff{4}",
    # Before Stata 13: the release, the byte order, the kind of file and a zero.
    "stata": rb"<stata_dta>|[\x66-\x73][\x00-\x02]\x01\x00",
    "xls": rb"\xd0\xcf\x11\xe0",
}
_WORKBOOKS = {"xl/workbook.bin": "xlsb", "xl/workbook": "xlsx", "content.xml": "ods"}

ENDINGS = {
    "parquet": (".parquet", ".parq", ".pq"),
    "text": (".csv", ".tsv", ".txt", ".tab", ".dat", ".gz", ".bz2", ".xz", ".zip"),
    "workbook": (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods"),
    "arrow": (".arrow", ".arrows", ".feather", ".ipc"),
    "stata": (".dta",),
}
"""Of the formats in a folder, the first of these is read."""
HEAD_BYTES = 16
CHUNK = 2**22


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
    etag: str = ""
    """Object storage's own mark of the content."""

    @property
    def stem(self) -> str:
        """The name without its endings."""
        return re.sub(r"(\.(gz|bz2|xz|zip))?$", "", self.name).rpartition(".")[0] or self.name

    @property
    def is_local(self) -> bool:
        """Whether the file is read from a disk of this machine."""
        return self.content is None and "local" in self.system.protocol

    def check_unchanged(self, details: dict[str, Any] | None = None) -> None:
        """Refuse a file that was written since it was listed, lest two versions mix.

        ``details`` are those of an open remote file, if it has any.
        """
        with reaching(self.name):
            now = details or self.system.info(self.path)
        # A listing and a single look-up give an object's time to different precision.
        if _etag(now) != self.etag if self.etag and _etag(now) else _version(now) != self.version:
            raise _changed(self.name)

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Open the unpacked content."""
        with ExitStack() as stack, reaching(self.name):
            if self.content is None:
                stream = stack.enter_context(self.system.open(self.path, "rb"))
                details = None if self.is_local else getattr(stream, "details", None)
                self.check_unchanged(details)
                if self.is_local:
                    stack.callback(self.check_unchanged)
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
    except (FileNotFoundError, NotADirectoryError):
        raise InputError(f"{name} does not exist") from None
    except PermissionError:
        raise InputError(f"{name} cannot be read: permission is denied") from None
    except (*_DAMAGED, NotImplementedError) as error:
        raise InputError(f"{name} is damaged or cut short ({error}); get it again") from None
    except Exception as error:
        # s3fs notices an object that is replaced while it is open.
        if type(error).__name__ == "FileExpired":
            raise _changed(name) from None
        if type(error) is OSError and "Invalid data stream" in str(error):
            raise InputError(f"{name} is damaged ({error}); get it again") from None
        # Each remote file system has its own family of errors.
        if type(error).__module__.partition(".")[0] in ("botocore", "aiobotocore", "aiohttp"):
            raise RunError(f"{name} could not be reached: {error}") from None
        raise


@contextmanager
def parsing(file: File, what: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a message that names the file."""
    try:
        yield
    except (InputError, RunError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise InputError(
            f"{file.name} cannot be read as {what} ({error!s:.100}); save it again, or as CSV"
        ) from None


def listed_file(system: Any, path: str, name: str, entry: dict[str, Any]) -> File:
    """Make a file from what its file system says of it."""
    return File(system, path, name, entry["size"], _version(entry), etag=_etag(entry))


def kind_of(head: bytes) -> str:
    """Tell a format from its first bytes: "parquet", "arrow", "stata", "xls" or "text"."""
    return next((kind for kind, start in _SIGNATURES.items() if re.match(start, head)), "text")


def with_partition(table: pa.Table, file: File) -> pa.Table:
    """Add the columns that a file's ``key=value`` folders stand for."""
    for key, value in file.partition:
        if key not in table.column_names:
            table = table.add_column(0, key, constant(value, len(table)))
    return table


def unpacked(file: File, choice: str | None) -> tuple[File, str, tuple[str, ...]]:
    """Look inside a file: give it ready to read, its format, and any notes."""
    head = file.read(0, HEAD_BYTES)
    packing = next((name for magic, name in _PACKINGS.items() if head.startswith(magic)), "")
    notes: tuple[str, ...] = ()
    if packing == "zip":
        with file.open() as stream, zipfile.ZipFile(stream) as archive:
            members = [entry for entry in archive.infolist() if not entry.is_dir()]
        names = [entry.filename for entry in members]
        for start, kind in _WORKBOOKS.items():
            if any(name.startswith(start) for name in names):
                check_size(file, sum(entry.file_size for entry in members), limits.MAX_HELD_BYTES)
                return file, kind, ()
        if file.packing:
            raise InputError(f"{file.name} is an archive inside an archive; unpack it first")
        member, notes = _chosen_member(file, members, choice)
        check_size(file, member.file_size, limits.MAX_UNPACKED_BYTES)
        file = replace(file, packing="zip", member=member.filename, size=member.file_size)
    elif packing and not file.packing:
        file = replace(file, packing=packing)
        file = replace(file, size=_unpacked_size(file))
    else:
        return file, kind_of(head), ()
    return *unpacked(file, None)[:2], notes


def fingerprint_of(files: Sequence[File]) -> str:
    """Make a text that changes when the files do: from their content if that is small."""
    digest = hashlib.sha256()
    by_content = len(files) <= 20 and sum(file.size for file in files) <= 4 * CHUNK
    for file in files:
        digest.update(repr((file.partition, file.size, file.name * (len(files) > 1))).encode())
        digest.update(file.read() if by_content else file.version.encode())
    return digest.hexdigest()


def chosen(names: Sequence[str], choice: str) -> str:
    """Find the sheet or the member of an archive that ``--sheet`` names or numbers."""
    if choice not in names and choice.isdecimal() and 1 <= int(choice[:9]) <= len(names):
        return names[int(choice) - 1]
    return columns_named([choice], names, "sheet")[0]


def is_hidden(inner: str) -> bool:
    """Tell whether a path within a folder or an archive is one that readers pass over."""
    return any(part.startswith((".", "_", "~$")) and "=" not in part for part in inner.split("/"))


def _changed(name: str) -> RunError:
    return RunError(
        f"{name} changed while it was being read; run the command again with --overwrite"
    )


def _etag(entry: dict[str, Any]) -> str:
    return str(entry.get("ETag") or entry.get("etag") or "").strip('"')


def _version(entry: dict[str, Any]) -> str:
    return repr([entry.get(key) for key in ("ETag", "etag", "mtime", "LastModified", "size")])


def _chosen_member(
    file: File, members: list[zipfile.ZipInfo], choice: str | None
) -> tuple[zipfile.ZipInfo, tuple[str, ...]]:
    by_name = {entry.filename: entry for entry in members if not is_hidden(entry.filename)}
    if choice is not None:
        return by_name[chosen(list(by_name), choice)], ()
    endings = sum(ENDINGS.values(), ())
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
        while chunk := stream.read(CHUNK):
            size += len(chunk)
            check_size(file, size, limits.MAX_UNPACKED_BYTES)
    return size


def check_size(file: File, size: int, limit: int) -> None:
    """Refuse a file that would take more than a limit in memory or once unpacked."""
    if size > limit:
        raise InputError(
            f"{file.name} unpacks to more than the limit of {limit / 2**30:g} GiB; "
            "save it as plain CSV or Parquet, which have no limit"
        )
