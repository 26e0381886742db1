"""What is kept of a series' history, for this run and as text for the next."""

import json
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from pydantic import TypeAdapter

from rbreak_dist.core.state_space.model import Model


@dataclass(frozen=True)
class Choice:
    """One series' model, and what happened in its history. With a ``message`` it is refused."""

    message: str = ""
    warnings: tuple[str, ...] = ()
    words: str = ""
    model: Model = field(default_factory=Model)
    usual_period: int = 0
    """The cycle that the history's dates suggest, or 0."""
    marks: list[tuple[int, int]] = field(default_factory=list)
    """Rows, counted from the series' first, with their marks."""
    earlier_sigmas: list[tuple[int, float]] = field(default_factory=list)
    """For each regime of volatility but the last, the row after it and its standard deviation."""

    def to_json(self) -> str:
        """Write every number in full."""
        return json.dumps(self, default=_plain, separators=(",", ":"))

    @staticmethod
    def from_json(text: str) -> "Choice":
        """Read what ``to_json`` wrote."""
        return _reader().validate_json(text)


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else vars(value)


@cache
def _reader() -> TypeAdapter[Choice]:
    return TypeAdapter(Choice)
