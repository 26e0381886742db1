"""Finds the run that someone means who names a workflow's folder."""

import os
import re
from contextlib import suppress

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.store.manifest import MANIFEST
from rbreak_dist.store.run import Folder

_MOST_NAMED = 10


def run_folder(folder: Folder) -> Folder:
    """Go down from a workflow's output folder to its latest run, and from a run to its one step.

    ``OUTPUT/latest/STEP`` names a step of the latest run, though ``latest`` is only a text file.
    """
    output, _, step = folder.address.rpartition("/latest/")
    if output and _latest(Folder(output)) != Folder(output):
        folder = _latest(Folder(output)) / step
    if folder.exists(MANIFEST):
        return folder
    if folder.is_local and os.path.isfile(folder.address):
        raise InputError(
            f"{folder} is a file; name a run's --out folder, or a workflow's output folder"
        )
    folder = _latest(folder)
    runs = [folder / name for name in folder.subfolders() if (folder / name).exists(MANIFEST)]
    if len(runs) == 1 and folder.exists("workflow.json"):
        return runs[0]
    if runs:
        names = ", ".join(map(str, runs[:_MOST_NAMED])) + ", ..." * (len(runs) > _MOST_NAMED)
        raise InputError(f"{folder} is not a run but holds some; name one of them: {names}")
    if folder.exists("workflow.json") or any(
        (folder / name).exists("workflow.json") for name in folder.subfolders()[-1:]
    ):
        raise InputError(f"the workflow in {folder} has no whole run yet; see rbreak status")
    return folder


def _latest(output: Folder) -> Folder:
    with suppress(FileNotFoundError, RunError):
        name = output.read_bytes("latest").decode(errors="replace").strip()
        return output / name if re.fullmatch(r"\w+", name) else output
    return output
