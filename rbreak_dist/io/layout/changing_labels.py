"""Labels that change in the course of a series, such as a bank's rating, and would cut it up."""

from collections.abc import Sequence

from rbreak_dist.io.columns import vocabulary as names
from rbreak_dist.io.columns.cells import PEEKED_ROWS, count_distinct_rows
from rbreak_dist.io.columns.hints import columns_flag
from rbreak_dist.io.columns.profile import variety
from rbreak_dist.io.columns.raw import RawTable, label_of


def without_changing_labels(
    raw: RawTable, time: Sequence[str], keys: list[str]
) -> tuple[list[str], tuple[str, ...]]:
    """Drop or warn of each key that cuts up series whose dates do not repeat without it.

    It is dropped only if it looks like a trait of the series: joining an old index to a new one
    would make a break.
    """
    table, notes = raw.sample, []
    if not time or not raw.complete:
        return keys, ()

    def combinations(columns: Sequence[str], rows: int | None = None) -> int:
        parts = [table[name].slice(0, rows) for name in columns]
        return count_distinct_rows(parts) if parts else 1

    for key in reversed(keys.copy()):
        rest = [other for other in keys if other != key]
        if names.names_id(key) or key in raw.from_paths:
            continue
        if any(
            combinations([*rest, *time], rows) < combinations([*keys, *time], rows)
            for rows in (PEEKED_ROWS, None)
        ):
            continue
        whole, cut, labels = combinations(rest), combinations(keys), variety(table[key])
        if whole == cut:
            continue
        if labels <= whole and cut < labels * whole and not names.names_measure(key):
            notes.append(
                f"{label_of(key)!r} changes in the course of a series, and was not taken to name "
                f"it; if it does, use {columns_flag('id', keys, raw.columns)}"
            )
            keys = rest
        else:
            cure = columns_flag("id", rest, raw.columns) if rest else "--layout wide"
            notes.append(
                f"{label_of(key)!r} was taken to name series, though no date repeats without it; "
                f"if it only describes the rows, use {cure}"
            )
    return keys, tuple(notes)
