"""Logs, differences and growth rates of a batch. Rows stay in place: what is lost becomes NaN."""

from typing import Literal

import numpy as np

from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

Transform = Literal["none", "diff", "log", "log-diff", "pct", "yoy", "fred"]

# The codes of McCracken and Ng (2016): 1 level, 2 and 3 its first and second difference, 4 log,
# 5 and 6 its first and second difference, 7 the difference of the growth rate.
CODE_OF = {"none": 1, "diff": 2, "log": 4, "log-diff": 5}
_DIFFERENCES = np.array([0, 0, 1, 2, 0, 1, 2, 1])


def by_code(values: Floats, offsets: Ints, step: Ints, codes: Ints) -> tuple[Floats, Flags]:
    """Transform each series by its code; also mark the rows that its transform cannot take."""
    code = np.repeat(codes.astype(np.int8), np.diff(offsets))
    logged = (code >= 4) & (code <= 6)
    refused = logged & (values <= 0)
    result = np.where(refused, np.nan, values)
    np.log(result, out=result, where=logged)
    if (codes == 7).any():
        rate, zero_base = growth(values, offsets, step)
        result = np.where(code == 7, rate, result)
        refused |= zero_base & (code == 7)
    with np.errstate(invalid="ignore", over="ignore"):
        for order in range(_DIFFERENCES[codes].max(initial=0)):
            change = result - _previous(result, offsets, step)
            result = np.where(_DIFFERENCES[code] > order, change, result)
    return result, refused


def growth(
    values: Floats, offsets: Ints, step: Ints, back: Ints | None = None
) -> tuple[Floats, Flags]:
    """Give the growth, as a share, over one period or ``back``; also mark growth from zero."""
    base = (
        _previous(values, offsets, step) if back is None else _earlier(values, offsets, step, back)
    )
    refused = (base == 0) & ~np.isnan(values)
    with np.errstate(invalid="ignore", over="ignore"):
        return values / np.where(base == 0, np.nan, base) - 1, refused


def _previous(values: Floats, offsets: Ints, step: Ints) -> Floats:
    previous = np.full(len(values), np.nan)
    np.copyto(previous[1:], values[:-1], where=np.diff(step) == 1)
    previous[offsets[:-1][offsets[:-1] < len(values)]] = np.nan
    return previous


def _earlier(values: Floats, offsets: Ints, step: Ints, back: Ints) -> Floats:
    if not len(values):
        return values
    # Shift the series so that their steps rise through the whole batch, and search once.
    rise = np.diff(step, prepend=step[0])
    starts = offsets[:-1][offsets[:-1] < len(values)]
    rise[starts] = 1
    line = np.cumsum(rise)
    found = np.searchsorted(line, line - back)
    inside = found >= np.repeat(offsets[:-1], np.diff(offsets))
    return np.where(inside & (line[found] == line - back) & (back > 0), values[found], np.nan)
