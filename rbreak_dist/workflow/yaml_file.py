"""Reads a YAML file into text, lists and mappings, with none of YAML's guesses about values."""

import re
from pathlib import Path
from typing import Any

import yaml

from rbreak_dist.core.base.errors import InputError

MAX_BYTES = 2**20


class _TextLoader(yaml.SafeLoader):
    """Leaves values as text, as flags are: YAML would read NO as false and 010 as 8."""

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def compose_mapping_node(self, anchor: Any) -> yaml.MappingNode:
        node = super().compose_mapping_node(anchor)
        seen = set()
        for key, _ in node.value:
            line = key.start_mark.line + 1
            if not isinstance(key, yaml.ScalarNode):
                raise InputError(f"line {line}: a key must be a plain name")
            # YAML readers keep the last of two equal keys in silence.
            if key.value in seen:
                raise InputError(f"line {line}: the key {key.value!r} is given twice; keep one")
            seen.add(key.value)
        return node


_TextLoader.add_implicit_resolver(
    "tag:yaml.org,2002:null", re.compile(r"^(~|null|)$"), ["~", "n", ""]
)
_TextLoader.add_implicit_resolver("tag:yaml.org,2002:merge", re.compile(r"^<<$"), ["<"])


def read_yaml(path: Path) -> Any:
    """Read one document. Messages do not name the file, which the caller does."""
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot be read ({error.strerror}); name a workflow file") from None
    if len(content) > MAX_BYTES:
        raise InputError("is larger than 1 MB, so it is no workflow file; name a YAML file")
    try:
        return yaml.load(content, _TextLoader)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_message(error)) from None
    except (yaml.YAMLError, RecursionError, ValueError, LookupError, AttributeError):
        raise InputError("is not readable YAML; save it as UTF-8 text, without tags") from None


def _syntax_message(error: yaml.MarkedYAMLError) -> str:
    line = f"line {error.problem_mark.line + 1}: " if error.problem_mark else ""
    if isinstance(error, yaml.constructor.ConstructorError):
        return f"{line}{error.problem}; a workflow holds only plain values, lists and keys"
    return (
        f"{line}this is not valid YAML ({error.problem}); indent with spaces, and put quotes "
        "round cron lines and restrictions"
    )
