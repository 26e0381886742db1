"""The run folder of every kind of job: locked, resumable, and replaced only by a whole run.

Parts gather in a hidden staging folder. When all are there, a commit record is written, the parts
move into place, and ``run.json`` follows. Whoever next opens the folder completes a commit that
was cut short. A job looks like this::

    with open_run(out, "critvals", options, may_change=["reps"], overwrite=overwrite) as run:
        if not run.finished:
            missing = [name for name in names if not run.has(name)]
            ...  # here or on workers: run.staging.write_table(name, table)
            run.finish(names, counts={...})
    manifest = read_manifest(out, "critvals")
"""

import hashlib
import json
import time
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Any

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.store.folder import Folder, Location, folder_at
from rbreak_dist.store.lock import locked
from rbreak_dist.store.manifest import (
    FORMAT,
    MANIFEST,
    WORK,
    Manifest,
    find_record,
    intact_files,
    read_manifest,
    sizes_near,
    table_parts,
)
from rbreak_dist.store.migrations import read_part
from rbreak_dist.version import __version__

if TYPE_CHECKING:
    import pyarrow as pa

__all__ = [
    "SCRATCH",
    "Folder",
    "Location",
    "Manifest",
    "Run",
    "attach",
    "changed_options",
    "digest",
    "fingerprints_in",
    "folder_at",
    "open_run",
    "read_manifest",
    "read_part",
    "read_stored_table",
    "table_parts",
]

SCRATCH = "scratch"
"""Staged files under this name are not results: a run that has only these is not worth keeping."""

_PLAN = "plan.json"
_COMMIT = "commit.json"


class Run:
    """A folder that is open for one run. ``staging`` is where its parts are written."""

    def __init__(
        self,
        folder: Folder,
        plan: Manifest,
        earlier: Manifest | None,
        reusable: Collection[str] = (),
        check_lock: Callable[[], None] | None = None,
    ) -> None:
        self.folder = folder
        self.staging = folder / WORK / plan["key"]
        self.finished = check_lock is None
        self._plan = plan
        self._earlier = earlier
        self._reusable = reusable
        self._check_lock = check_lock
        self._staged = {} if self.finished else self.staging.sizes()
        self._began = time.perf_counter()

    @property
    def marker(self) -> tuple[Folder, str]:
        """A file that exists while the run is open, by which workers can prove they see it."""
        return self.folder / WORK, _PLAN

    def has(self, name: str) -> bool:
        """Say whether an earlier attempt, or the run that this one extends, left this file."""
        return name in self._staged or name in self._reusable

    def holder(self, name: str) -> Folder:
        """Give the folder from which a file of this run can be read before ``finish``."""
        kept = name in self._reusable and not self.staging.exists(name)
        return self.folder if kept else self.staging

    def remember(self, name: str, choose: Callable[[], Any]) -> Any:
        """Keep a choice, such as a number of parts, or give back what an earlier attempt chose."""
        file = f"{SCRATCH}/{name}.json"
        if not self.staging.exists(file):
            self.staging.write_json(file, choose())
        return self.staging.read_json(file)

    def claim(self, names: Sequence[str]) -> None:
        """Refuse if files that are not ours would be replaced, or be read as parts of a table."""
        ours = set(_files_of(self._earlier))
        for name in sorted(sizes_near(self.folder, list(names)).keys() - ours):
            if name in names or name.endswith(".parquet"):
                raise InputError(
                    f"{self.folder.path(name)} is in the way and is no part of a run, so even "
                    "--overwrite leaves it alone; move it, or use another folder"
                )

    def finish(self, names: Sequence[str], **details: Any) -> Manifest:
        """Publish exactly these files, and write ``run.json`` with the details added to it."""
        assert self._check_lock is not None, "the run is already finished"
        self.claim(names)
        earlier = self._earlier["files"] if self._earlier else {}
        sizes = {name: earlier[name] for name in self._reusable} | self.staging.sizes()
        if missing := [name for name in names if name not in sizes]:
            raise RunError(
                f"{missing[0]} was computed but is not in {self.staging}; "
                "every worker must see the same storage at that path"
            )
        timings = {
            "started": self._plan["started"],
            "finished": _now(),
            "seconds": round(time.perf_counter() - self._began, 3),
        }
        manifest = {key: self._plan[key] for key in _IDENTITY} | details
        manifest["timings"] = timings | details.get("timings", {})
        manifest["files"] = {name: sizes[name] for name in sorted(names)}
        obsolete = sorted(set(_files_of(self._earlier)) - set(names))
        self._check_lock()
        commit = manifest | {"key": self._plan["key"], "obsolete": obsolete}
        (self.folder / WORK).write_json(_COMMIT, commit)
        _complete_commit(self.folder)
        self.finished = True
        return manifest


_IDENTITY = ("format", "kind", "version", "options", "fingerprint")


@contextmanager
def open_run(
    out: Location | Folder,
    kind: str,
    options: Mapping[str, Any],
    fingerprint: str = "",
    *,
    may_change: Collection[str] = (),
    implied: Mapping[str, Any] | None = None,
    former: Mapping[str, Any] | None = None,
    overwrite: bool = False,
) -> Iterator[Run]:
    """Open a folder for the run that these options (JSON values) and this input define.

    ``run.finished`` is true if the folder already holds that very run. A run that differs only in
    the options named by ``may_change`` is extended: its files count as done, so a job must name
    such files for their content. Any other run is refused unless ``overwrite`` is set, which also
    recomputes a finished run. ``implied`` has the value of each option in a run that does not
    list it, such as one from a release that had no such option. ``former`` has the defaults of
    such a release, where they have changed since.
    """
    folder = folder_at(out)
    work = folder / WORK
    plan: Manifest = {
        "format": FORMAT,
        "kind": kind,
        "version": __version__,
        "options": json.loads(json.dumps(options)),
        "fingerprint": fingerprint,
        "files": {},
        "started": _now(),
        "implied": dict(implied or {}),
        "former": dict(former or {}),
    }
    fixed = {name: value for name, value in plan["options"].items() if name not in may_change}
    plan["key"] = digest([kind, __version__, fixed, fingerprint])

    # Looking before locking lets a finished run be read from a folder that is read-only.
    if not overwrite and not work.exists(_COMMIT) and _is_finished(folder, plan):
        yield Run(folder, plan, None)
        return
    with locked(folder) as check_lock:
        _complete_commit(folder)
        if not overwrite and _is_finished(folder, plan):
            yield Run(folder, plan, None)
            return
        earlier, attempt = find_record(folder, MANIFEST), find_record(work, _PLAN)
        reusable: set[str] = set()
        if earlier and not overwrite:
            _require_same(folder, "a", earlier, plan, may_change)
            if earlier["version"] == __version__:
                reusable = intact_files(folder, earlier)
        if attempt and attempt.get("key") == plan["key"]:
            plan["started"] = attempt["started"]
        else:
            if attempt and not overwrite and _has_results(work):
                _require_same(folder, "an unfinished", attempt, plan, may_change)
            work.remove_all()
            work.write_json(_PLAN, plan)
        yield Run(folder, plan, earlier, reusable, check_lock)


def attach(out: Location | Folder, files: Mapping[str, bytes]) -> None:
    """Add files made from a whole run, such as its report; they go when the run is replaced."""
    folder = folder_at(out)
    read_manifest(folder)  # Locking would create a folder that does not exist.
    with locked(folder):
        manifest = read_manifest(folder)
        attachments = sorted({*manifest.get("attachments", []), *files})
        folder.write_json(MANIFEST, manifest | {"attachments": attachments})
        for name, data in files.items():
            folder.write_bytes(name, data)


def fingerprints_in(out: Location | Folder) -> set[str]:
    """Give the input fingerprints of the whole and the unfinished run that a folder may hold."""
    folder = folder_at(out)
    records = find_record(folder, MANIFEST), find_record(folder / WORK, _PLAN)
    return {record["fingerprint"] for record in records if record}


def read_stored_table(
    folder: Folder, manifest: Manifest, table: str, columns: Sequence[str] | None = None
) -> "pa.Table":
    """Read all parts of one of a whole run's tables."""
    import pyarrow as pa

    parts = table_parts(manifest, table)
    if not parts:
        raise InputError(f"the run in {folder} has no table {table!r}")
    return pa.concat_tables([read_part(folder, manifest, name, columns) for name in parts])


def changed_options(
    stored: Mapping[str, Any],
    now: Mapping[str, Any],
    implied: Mapping[str, Any],
    former: Mapping[str, Any],
) -> dict[str, Any]:
    """Give what each option that differs was in a stored run; see ``open_run`` for the rest."""
    # Only a run of an older release lacks an option.
    is_older = bool(now.keys() - stored.keys())
    before = {name: stored.get(name, implied.get(name)) for name in now}
    return {
        name: was
        for name, was in before.items()
        if was != now[name] and not (is_older and name in former and was == former[name])
    }


def digest(value: Any) -> str:
    """Make a short name for a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def _files_of(manifest: Manifest | None) -> list[str]:
    return [*manifest["files"], *manifest.get("attachments", [])] if manifest else []


def _has_results(work: Folder) -> bool:
    return any(name.split("/")[1:2] not in ([], [SCRATCH]) for name in work.sizes())


def _is_finished(folder: Folder, plan: Manifest) -> bool:
    manifest = find_record(folder, MANIFEST)
    if manifest is None or _difference(manifest, plan, ()):
        return False
    return len(intact_files(folder, manifest)) == len(manifest["files"])


def _difference(stored: Manifest, plan: Manifest, may_change: Collection[str]) -> str:
    if stored["kind"] != plan["kind"]:
        return f"of another kind ({stored['kind']})"
    changed = changed_options(stored["options"], plan["options"], plan["implied"], plan["former"])
    for name, before in changed.items():
        if name not in may_change:
            value = plan["options"][name]
            return f"with other options ({name} was {before!r:.60}, and is now {value!r:.60})"
    if stored["fingerprint"] != plan["fingerprint"]:
        return "of other input, or of input that has changed since"
    return ""


def _require_same(
    folder: Folder, article: str, stored: Manifest, plan: Manifest, may_change: Collection[str]
) -> None:
    if difference := _difference(stored, plan, may_change):
        raise InputError(
            f"{folder} holds {article} run {difference}; "
            "use another folder, or --overwrite (overwrite=True) to replace it"
        )


def _complete_commit(folder: Folder) -> None:
    """Move a committed run into place. Every step can be repeated after a crash."""
    work = folder / WORK
    manifest = find_record(work, _COMMIT)
    if manifest is None:
        return
    staging = work / manifest.pop("key")
    folder.remove([MANIFEST])
    folder.remove(manifest.pop("obsolete"))
    staging.move(sorted(staging.sizes().keys() & manifest["files"].keys()), folder)
    folder.write_json(MANIFEST, manifest)
    work.remove([_PLAN])
    work.remove([_COMMIT])
    work.remove_all()
