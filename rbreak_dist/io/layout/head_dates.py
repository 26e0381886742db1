"""The names of columns as dates, in a table with a series to a row."""

import re
from collections.abc import Sequence

import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.raw import label_of
from rbreak_dist.io.dates.parsing import is_date

_WORD_AND_YEAR = re.compile(r"(\D*)((?:19|20)\d\d)(\D*)")
_LEAST_YEARS = 5


def head_dates(values: Sequence[str]) -> pa.Array:
    """Give the names of columns that are known to be dated as the dates in them."""
    heads = [_bare(name) for name in values]
    found = [None if is_date(head) else _WORD_AND_YEAR.fullmatch(head) for head in heads]
    years = [match[2] if match else head for match, head in zip(found, heads, strict=True)]
    return pa.array(years, pa.string())


def dated_columns(columns: Sequence[str]) -> list[str]:
    """Find the columns whose whole name is a date."""
    return [name for name in columns if re.search(r"\d\d", name) and is_date(_bare(name))]


def yearly_columns(columns: Sequence[str], source: str) -> list[str]:
    """Find columns such as pop2010, pop2011, ...; refuse if they hold several measures."""
    stems: dict[tuple[str, str], list[str]] = {}
    for name in columns:
        if match := _WORD_AND_YEAR.fullmatch(name):
            stems.setdefault((match[1], match[3]), []).append(name)
    runs = [run for run in stems.values() if len(run) >= _LEAST_YEARS]
    if 2 * sum(map(len, runs)) <= len(columns):
        return []
    if len(runs) > 1:
        raise InputError(
            f"{source} has a column for each year of several measures, such as {runs[0][0]!r} and "
            f"{runs[1][0]!r}; choose one with --layout rows --y {runs[0][0]},{runs[0][1]},... "
            "or, if each column is a series, use --layout wide"
        )
    return runs[0]


def _bare(name: str) -> str:
    """Take off the X that R puts before a name that starts with a digit."""
    return re.sub(r"^X(?=\d)", "", label_of(name))
