"""The files of a workflow's own: versioned, and refused if newer or damaged."""

from contextlib import suppress
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.store.run import Folder
from rbreak_dist.version import __version__

FORMAT = 1


class Value(BaseModel):
    """A frozen part of a record."""

    model_config = ConfigDict(frozen=True)

    def but(self, **changes: Any) -> Self:
        """Give a copy with some fields changed."""
        return self.model_copy(update=changes)


class Stored(Value):
    """A file of a workflow's own."""

    format: int = FORMAT
    version: str = __version__


_Record = TypeVar("_Record", bound=Stored)


def read_stored(folder: Folder, name: str, model: type[_Record]) -> _Record | None:
    """Read a record, refusing a newer format or a damaged file; None if there is no file."""
    try:
        content = folder.read_json(name)
    except FileNotFoundError:
        return None
    except ValueError:
        content = None
    if isinstance(content, dict) and isinstance(content.get("format"), int):
        if content["format"] > FORMAT:
            raise InputError(
                f"{folder.path(name)} is in format {content['format']}, from rbreak_dist "
                f"{content.get('version', 'of a later version')}; this version reads format "
                f"{FORMAT}, so upgrade rbreak_dist"
            )
        with suppress(ValidationError):
            return model.model_validate(content)
    raise InputError(
        f"{folder.path(name)} is damaged or was not written by rbreak; "
        "remove it, or use another output"
    )
