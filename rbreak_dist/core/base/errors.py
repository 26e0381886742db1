"""The two kinds of failure that users see, and help in wording them."""

from collections.abc import Iterable, Sequence
from difflib import get_close_matches


class InputError(ValueError):
    """Data or options were refused. The message says what was found and what would work."""


class RunError(RuntimeError):
    """A run could not finish for a cause outside its input: the cluster, the disk, a lock."""


def suggestion(name: str, known: Iterable[str]) -> str:
    """Finish a message about an unknown name with the nearest known one, or with the choices."""
    by_lower = {choice.lower(): choice for choice in known}
    nearest = get_close_matches(name.lower(), by_lower, n=1)
    if nearest:
        return f"did you mean {by_lower[nearest[0]]!r}?"
    choices = list(by_lower.values())
    return "the choices are " + ", ".join(choices[:20]) + (", ..." if len(choices) > 20 else "")


def counted(number: int, noun: str) -> str:
    """Write a number with its noun in the singular or the plural."""
    return f"{number:,} {noun}" + ("" if number == 1 or noun.endswith("series") else "s")


def in_words(names: Sequence[str]) -> str:
    """Join some names as a sentence would: "a, b and c"."""
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
