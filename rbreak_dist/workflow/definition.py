"""A workflow file, checked in full before anything runs."""

import os
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from rbreak_dist.core.base.errors import InputError, suggestion
from rbreak_dist.core.base.validation import Options
from rbreak_dist.jobs.cluster import ClusterOptions
from rbreak_dist.store.run import Folder, folder_at
from rbreak_dist.workflow.cron import Schedule, zone_named
from rbreak_dist.workflow.delivery import NotifyOptions
from rbreak_dist.workflow.steps import KINDS, PATH_KEYS, ReportOptions, Step
from rbreak_dist.workflow.yaml_file import read_yaml

STEP_NAME = r"\w[\w-]{0,63}"
"""Step names become folders, so they hold no separator and no dot."""

_SECONDS_IN = {"s": 1, "m": 60, "h": 3600, "d": 86_400}


class _Settings(Options):
    name: str = Field(min_length=1, max_length=200)
    output: str = Field("runs", min_length=1)
    schedule: str | None = None
    timezone: str = "UTC"
    retries: int = Field(0, ge=0, le=100)
    retry_delay: float = Field(30, ge=0, le=86_400)
    keep: int | None = Field(None, ge=1)
    timeout: float | None = Field(None, gt=0, le=365 * 86_400)
    allow_shrink: bool = False

    @field_validator("timeout", mode="before")
    @classmethod
    def _in_seconds(cls, value: Any) -> float:
        found = re.fullmatch(r"(\d+\.?\d*) ?([smhd]?)", str(value))
        if not (found and float(found[1])):
            raise InputError(
                f"timeout={value!r:.80} is not valid: give seconds, or a time such as 45m or 2h"
            )
        return float(found[1]) * _SECONDS_IN[found[2] or "s"]


@dataclass(frozen=True)
class Workflow:
    """What a workflow file says, with its paths made absolute."""

    file: Path
    name: str
    output: Folder
    schedule: Schedule | None
    retries: int
    retry_delay: float
    keep: int | None
    timeout: float | None
    allow_shrink: bool
    notify: NotifyOptions | None
    steps: tuple[Step, ...]


def load_workflow(file: str | Path, cluster: ClusterOptions | None = None) -> Workflow:
    """Read and check a workflow file. A ``cluster`` that is set replaces those in the file."""
    path = Path(os.path.abspath(os.path.expanduser(file)))
    with located(str(file)):
        keys = _mapping(read_yaml(path), "a workflow", "name, output and steps")
        entries, notify = keys.pop("steps", None), keys.pop("notify", None)
        settings, shared = _options(keys, (_Settings, ClusterOptions), also=["steps", "notify"])
        if not isinstance(entries, list) or not entries:
            raise InputError("steps must list at least one step, each beginning with '- name:'")
        steps: list[Step] = []
        for number, entry in enumerate(entries, 1):
            name = entry.get("name") if isinstance(entry, dict) else None
            with located(f"step {name!r:.70}" if isinstance(name, str) else f"step {number}"):
                steps.append(_step(entry, steps, path.parent, cluster, shared))
        zone_named(settings.timezone)
        line = settings.schedule
        return Workflow(
            file=path,
            name=settings.name,
            output=folder_at(_beside(path.parent, settings.output)),
            schedule=None if line is None else Schedule(line, settings.timezone),
            retries=settings.retries,
            retry_delay=settings.retry_delay,
            keep=settings.keep,
            timeout=settings.timeout,
            allow_shrink=settings.allow_shrink,
            notify=None if notify is None else NotifyOptions.from_file(notify),
            steps=tuple(steps),
        )


@contextmanager
def located(place: str) -> Iterator[None]:
    """Begin the message of a refusal with where it arose."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _step(
    entry: Any,
    earlier: Sequence[Step],
    folder: Path,
    forced: ClusterOptions | None,
    shared: ClusterOptions,
) -> Step:
    keys = _mapping(entry, "a step", f"name and one of {', '.join(KINDS)}")
    _refuse_unknown(keys, ["name", *KINDS])
    name = _step_name(keys.pop("name", None), earlier)
    if len(keys) != 1:
        found = " and ".join(keys) or "none"
        raise InputError(f"a step needs exactly one of {', '.join(KINDS)}, and this has {found}")
    [(kind, body)] = keys.items()
    values = _mapping(body or {}, kind, "its options, such as {source: panel.csv}")
    *options, own = _options(values, (*KINDS[kind].options, ClusterOptions))
    options = [_with_absolute_paths(each, folder) for each in options]
    if kind == "report":
        options = [ReportOptions(step=_reported_step(options[0].step, earlier))]
    unset = ClusterOptions()
    cluster = next((each for each in (forced, own, shared) if each not in (None, unset)), unset)
    return Step(name, kind, tuple(options), cluster)


def _step_name(name: Any, earlier: Sequence[Step]) -> str:
    if not isinstance(name, str) or not re.fullmatch(STEP_NAME, name):
        raise InputError(
            "a step needs a name for its folder: up to 64 letters, digits, '-' or '_', "
            "such as name: scan"
        )
    # Some file systems do not tell capitals from small letters.
    if name.casefold() in (step.name.casefold() for step in earlier):
        raise InputError("an earlier step has this name; give each step its own")
    return name


def _reported_step(name: str | None, earlier: Sequence[Step]) -> str:
    names = [step.name for step in earlier if step.kind != "report"]
    if not names:
        raise InputError("a report needs results; put it after the step that it describes")
    if name is not None and name not in names:
        raise InputError(f"no earlier step with results is {name!r}; {suggestion(name, names)}")
    return name or names[-1]


def _mapping(value: Any, what: str, expected: str) -> dict[str, Any]:
    if not isinstance(value, dict):
        found = "nothing" if value is None else "a list" if isinstance(value, list) else "one value"
        raise InputError(f"found {found} where {what} needs keys: {expected}")
    return {str(key): item for key, item in value.items()}


def _options(
    values: dict[str, Any], groups: Sequence[type[Options]], also: Collection[str] = ()
) -> list[Any]:
    """Deal flat keys out to the sets of options that own them."""
    _refuse_unknown(values, [*(key for group in groups for key in group.model_fields), *also])
    for key, value in values.items():
        items = value if isinstance(value, list) else [] if value is None else [value]
        if any(item is None or isinstance(item, list | dict) for item in items):
            raise InputError(f"{key} takes a value or a list of values; put text in quotes")
    given = {key: value for key, value in values.items() if value is not None}
    return [
        group(**{key: given[key] for key in group.model_fields if key in given}) for group in groups
    ]


def _refuse_unknown(keys: Collection[str], known: Collection[str]) -> None:
    for key in keys:
        if key in ("out", "overwrite") and "output" not in known:
            raise InputError(f"a step takes no {key!r}: every run gives it a new folder in output")
        if key not in known:
            raise InputError(f"unknown key {key!r:.80}; {suggestion(key, known)}")


def _with_absolute_paths(options: Options, folder: Path) -> Options:
    beside = partial(_beside, folder)
    paths = {
        key: beside(value) if isinstance(value, str) else tuple(map(beside, value))
        for key, value in options
        if key in PATH_KEYS and value
    }
    return options.model_copy(update=paths)


def _beside(folder: Path, location: str) -> str:
    if "://" in location:
        return location
    return os.path.abspath(folder / os.path.expanduser(location))
