"""A table as its source holds it: a sample to judge it by, and a way to load it in parts."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Protocol

import pyarrow as pa

PIECE_ROWS = 2_000_000
"""About how many values a worker reads at a time."""

FILE_COLUMN = "(file)"
"""Holds the name of each row's file, when several small ones are read as one table."""

_REPEAT = "\x1f"


Place = Callable[[int], str]


class Loader(Protocol):
    """Loads the parts of one table. It travels to the workers."""

    def load(self, part: Any, columns: Sequence[str]) -> pa.Table:
        """Read some columns of a part."""

    def place(self, part: Any, row: int) -> str:
        """Say where a part's row lies, as in "line 12 of prices.csv"."""


@dataclass(frozen=True)
class RawTable:
    """Columns with unique names. Without a loader, the sample is the table and stays in memory."""

    name: str
    format: str
    fingerprint: str
    sample: pa.Table
    place: Place
    """Says where a row of the sample lies."""
    n_rows: int
    complete: bool = True
    """Whether the sample holds every row."""
    loader: Loader | None = None
    split: Callable[[int], Sequence[Any]] = lambda rows: ()
    """Cuts the table into parts of about so many rows."""
    columnar: bool = False
    """Whether some columns can be loaded without the cost of the others."""
    as_typed: bool = False
    """Whether the cells are text as a person saved it, padding and all."""
    delimiter: str | None = None
    from_paths: tuple[str, ...] = ()
    """The columns that come from the names of folders and files."""
    codes: Mapping[str, int] = field(default_factory=dict)
    """The transform code of each column, if a row gives them."""
    notes: tuple[str, ...] = ()
    lost_dates: str = ""
    """The refusal, if the table was saved in a way that lost its dates."""

    @cached_property
    def columns(self) -> list[str]:
        """The names of the columns, which Arrow would list anew each time."""
        names: list[str] = self.sample.column_names
        return names


def unique_names(names: Sequence[str]) -> list[str]:
    """Tell repeated names apart by a hidden mark, which ``label_of`` takes off again."""
    seen: Counter[str] = Counter()
    marked = []
    for name in names:
        marked.append(f"{name}{_REPEAT}{seen[name]}" if seen[name] else name)
        seen[name] += 1
    return marked


def label_of(column: str) -> str:
    """Give a column's name as the source spells it."""
    return column.partition(_REPEAT)[0]
