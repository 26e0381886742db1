"""The files behind a path, folder, glob or URL."""

import hashlib
import os
import posixpath
import re
from dataclasses import dataclass, replace
from typing import Any
from urllib.parse import unquote

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.io.formats.files import (
    CHUNK,
    ENDINGS,
    HEAD_BYTES,
    File,
    check_size,
    is_hidden,
    kind_of,
    listed_file,
    reaching,
)
from rbreak_dist.io.formats.lakes import check_outside_lakes, check_unmarked, is_delta

_Entries = dict[str, Any]


@dataclass(frozen=True)
class Place:
    """A path or a pattern on a file system."""

    system: Any
    path: str
    shown: str
    """As messages give it, without any secret."""

    @property
    def is_web(self) -> bool:
        """Whether a web server holds it, which has no folders to list."""
        return self.shown.startswith(("http://", "https://"))

    @property
    def is_delta(self) -> bool:
        """Whether it is the folder of a Delta Lake table."""
        with reaching(self.shown):
            return not self.is_web and is_delta(self.system, self.path)


def place_of(source: str | os.PathLike[str]) -> Place:
    """Find the file system of a path or URL."""
    from fsspec.core import url_to_fs

    text = os.fspath(source)
    shown = _without_secrets(text)
    if not text or "\0" in text:
        raise InputError(f"{text!r} is not the name of a file")
    if "://" not in text:
        path = os.path.abspath(os.path.expanduser(text)).replace(os.sep, "/")
        return Place(url_to_fs("/")[0], path, shown)
    try:
        # A scheduled run must not see the files that the run before it saw.
        system, path = url_to_fs(text, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        hint = "pip install s3fs" if text.startswith("s3") else error
        raise InputError(f"{shown} cannot be opened: {hint}") from None
    return Place(system, path, shown)


def find_files(place: Place) -> tuple[list[File], tuple[str, ...]]:
    """List the files that a place stands for, in the order of their names; also any warnings."""
    system, path = place.system, place.path
    others: list[str] = []
    with reaching(place.shown):
        is_pattern = any(mark in path for mark in "*?[") and not place.is_web
        if is_pattern and not system.exists(path):
            root = re.split(r"[*?[]", path)[0].rpartition("/")[0]
            found: _Entries = {}
            for match, entry in system.glob(path, detail=True).items():
                if entry["type"] == "directory" or _links_to_folder(system, match, entry):
                    tables, left_out = _tables_in(system, match)
                    found, others = found | tables, others + left_out
                else:
                    found[match] = entry
        elif (entry := system.info(path))["type"] == "directory":
            root, (found, others) = path.rstrip("/"), _tables_in(system, path)
        else:
            return [_single(place, entry)], ()
        if not all(name.lower().endswith(ENDINGS["text"]) for name in found):
            # A folder's own listing has shown the marks beneath it.
            folders = {posixpath.dirname(name) for name in found} if is_pattern else {root}
            check_outside_lakes(system, folders)
    files = []
    for name, listed in sorted(found.items()):
        if not is_hidden(inner := name.removeprefix(root).lstrip("/")):
            # A listing gives a link's own time, which says nothing of the file behind it.
            with reaching(f"the file that {inner} links to"):
                entry = system.info(name) if listed.get("islink") else listed
            if entry["size"]:
                files.append(
                    replace(listed_file(system, name, inner, entry), partition=_keys(inner))
                )
    if not files:
        raise InputError(f"{place.shown} holds no Parquet, CSV or other file of tables")
    notes = [
        f"left out {counted(len(others), 'file')} of another format in {place.shown}, first "
        f"{name.removeprefix(root).lstrip('/')}; a pattern such as 'folder/*.csv' chooses the files"
        for name in others[:1]
    ]
    return files, tuple(notes)


def _without_secrets(url: str) -> str:
    scheme, found, rest = url.partition("://")
    host, slash, path = rest.partition("?")[0].partition("/")
    # On Azure, what stands before the @ is the container.
    is_plain = scheme in ("abfs", "abfss", "az") and ":" not in host
    return (
        scheme + found + (host if is_plain else host.rpartition("@")[2]) + slash + path
        if found
        else url
    )


def _single(place: Place, entry: _Entries) -> File:
    name = posixpath.basename(place.shown.replace(os.sep, "/")) or place.shown
    # A pipe has no size, and a web server may not serve ranges.
    if entry["type"] == "file" and entry.get("size") and not place.is_web:
        return listed_file(place.system, place.path, name, entry)
    file = File(place.system, place.path, name, 0, "")
    with place.system.open(place.path, "rb", block_size=0) as stream:
        chunks: list[bytes] = []
        while chunk := stream.read(CHUNK):
            chunks.append(chunk)
            check_size(file, len(chunks) * len(chunks[0]), limits.MAX_HELD_BYTES)
    content = b"".join(chunks)
    return replace(
        file, size=len(content), content=content, version=hashlib.sha256(content).hexdigest()
    )


def _links_to_folder(system: Any, name: str, entry: _Entries) -> bool:
    return bool(entry.get("islink") and system.isdir(name))


def _files_in(system: Any, folder: str, visited: list[str]) -> _Entries:
    """List a folder and those that it links to, unless they overlap one that was ``visited``."""
    real = os.path.join(os.path.realpath(folder), "")
    if any(real.startswith(other) or other.startswith(real) for other in visited):
        return {}
    visited.append(real)
    found: _Entries = {}
    for name, entry in sorted(system.find(folder, detail=True).items()):
        check_unmarked(name)
        if not is_hidden(name.removeprefix(folder.rstrip("/"))):
            is_folder = _links_to_folder(system, name, entry)
            found |= _files_in(system, name, visited) if is_folder else {name: entry}
    return found


def _tables_in(system: Any, folder: str) -> tuple[_Entries, list[str]]:
    """Take a folder's files of one format, and list the tables of any other."""
    found = _files_in(system, folder, [])
    kinds = {}
    for name in found:
        base = posixpath.basename(name).lower()
        if not re.fullmatch(r"(readme|licen[cs]e)(\.txt)?", base):
            kinds[name] = next((kind for kind in ENDINGS if base.endswith(ENDINGS[kind])), "")
    # Hive and Trino give their files no ending, as in 000000_0.
    unknown = [name for name, kind in kinds.items() if not kind and found[name]["size"]]
    heads = system.cat_ranges(unknown, 0, HEAD_BYTES, on_error="return") if unknown else []
    for name, head in zip(unknown, heads, strict=True):
        base, is_read = posixpath.basename(name), isinstance(head, bytes)
        if is_read and (kind := kind_of(head)) in ("parquet", "arrow"):
            kinds[name] = kind
        elif "." not in base and not is_read:
            raise head
        elif "." not in base:
            kinds[name] = "text" if re.search(r"\d", base) else "unnamed"
    chosen = next((kind for kind in [*ENDINGS, "unnamed"] if kind in kinds.values()), None)
    others = [name for name, kind in kinds.items() if kind and kind != chosen]
    return {name: found[name] for name, kind in kinds.items() if kind == chosen}, others


def _keys(inner: str) -> tuple[tuple[str, str | None], ...]:
    pairs = [folder.split("=", 1) for folder in inner.split("/")[:-1] if "=" in folder]
    return tuple(
        (unquote(key), None if value == "__HIVE_DEFAULT_PARTITION__" else unquote(value))
        for key, value in pairs
    )
