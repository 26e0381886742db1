"""Options in messages, spelled so that they can be pasted into a shell."""

import shlex
from collections.abc import Sequence

from rbreak_dist.io.columns.vocabulary import by_place


def flag(option: str, *values: str) -> str:
    """Spell an option with its list of values.

    Examples
    --------
    >>> print(flag("id", "Country Name", "sex"), flag("missing", "-99"))
    --id 'Country Name,sex' --missing=-99
    """
    value = ",".join(values)
    return f"--{option}{'=' if value.startswith('-') else ' '}{shlex.quote(value)}"


def columns_flag(option: str, chosen: Sequence[str], columns: Sequence[str]) -> str:
    """Spell an option that names columns; one whose name cannot be typed goes by its place."""
    names = [
        name if name.strip() and name.isprintable() else by_place(columns.index(name))
        for name in chosen
    ]
    return flag(option, *names)
