"""The names of columns as dates, in a table with a series to a row."""

import re
from collections.abc import Sequence
from itertools import pairwise

import pyarrow as pa

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.io.columns.hints import flag
from rbreak_dist.io.columns.raw import label_of
from rbreak_dist.io.columns.vocabulary import names_only_time, plain
from rbreak_dist.io.dates.parsing import is_date

_WORD_AND_YEAR = re.compile(r"(.*\D|)((?:19|20)\d\d(?:[-_ ]?[MQKH]\d\d?)?)(\D*)", re.IGNORECASE)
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
    """Find columns such as pop2010 or "CPI 2010M01"; refuse if they hold several measures."""
    stems: dict[tuple[str, str], list[str]] = {}
    for name in columns:
        if match := _WORD_AND_YEAR.fullmatch(name):
            stems.setdefault((match[1], match[3]), []).append(name)
    runs = [run for run in stems.values() if len(run) >= _LEAST_YEARS]
    if 2 * sum(map(len, runs)) <= len(columns):
        return []
    if len(runs) > 1:
        raise InputError(
            f"{source} has a column for each date of several measures, such as {runs[0][0]!r} and "
            f"{runs[1][0]!r}; if each column is a series, use --layout wide or else choose one "
            f"measure, as with --layout rows {flag('y', *runs[0])}"
        )
    return runs[0]


def numbered_columns(columns: Sequence[str]) -> list[str]:
    """Find columns 1, 2, ... or d_1, d_2, ..., which may have a few others beside them."""
    stems: dict[str, dict[str, int]] = {}
    for name in columns:
        if match := re.fullmatch(r"(\D*)(\d{1,9})(\.0)?", name):
            stems.setdefault(match[1], {})[name] = int(match[2])
    stem, run = max(stems.items(), key=lambda entry: len(entry[1]), default=("", {}))
    # Beside a column y, the columns x1, x2, ... are regressors.
    counts_time = plain(stem) in ("", "d", "w", "m", "q") or names_only_time(stem)
    is_most = len(run) == len(columns) or (counts_time and 2 * len(run) > len(columns))
    in_order = all(later == earlier + 1 for earlier, later in pairwise(run.values()))
    return list(run) if is_most and in_order else []


def _bare(name: str) -> str:
    """Take off the X that R puts before a name that starts with a digit."""
    return re.sub(r"^X(?=\d)", "", label_of(name))
