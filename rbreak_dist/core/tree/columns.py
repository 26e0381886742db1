"""One column of a user's table, read as numbers or as the codes of levels."""

from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any, Self

import numpy as np
import pandas as pd

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.kernels.base.arrays import Floats

_NUMBER_TYPES = {"floating", "integer", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATE_TYPES = {"date", "datetime", "datetime64", "time", "timedelta", "timedelta64", "period"}
_TEXT = Decimal("Infinity")  # sorts after every number


@dataclass(frozen=True)
class Column:
    """What a model remembers of a column. With ``levels``, its values are their codes."""

    name: str
    levels: tuple[str, ...] | None
    low: float
    high: float
    typical: float  # the median, or the commonest level
    has_missing: bool

    @classmethod
    def of(cls, name: str, values: Floats, levels: tuple[str, ...] | None = None) -> Self:
        known = np.sort(values[~np.isnan(values)])
        if len(known) == 0:
            return cls(name, levels, 0.0, 0.0, 0.0, True)
        typical = np.bincount(known.astype(int)).argmax() if levels else known[len(known) // 2]
        ends = float(known[0]), float(known[-1])
        return cls(name, levels, *ends, float(typical), len(known) < len(values))

    def read(self, values: pd.Series) -> Floats:
        """Encode new values; a missing one or an unseen level is NaN."""
        return numbers(self.name, values) if self.levels is None else codes(values, self.levels)


def kind_of(values: pd.Series) -> str:
    """Class a column as ``number``, ``date`` or ``text``."""
    if values.dtype.kind in "biuf":
        return "number"
    inferred = pd.api.types.infer_dtype(values, skipna=True)
    if values.dtype.kind in "mM" or inferred in _DATE_TYPES:
        return "date"
    return "number" if inferred in _NUMBER_TYPES else "text"


def numbers(name: str, values: pd.Series) -> Floats:
    """Read a column as finite numbers, with NaN where one is missing."""
    kind = kind_of(values)
    if kind == "date":
        raise InputError(f"{name!r} holds dates or times; turn them into numbers, such as years")
    if values.dtype.kind == "c":
        raise InputError(f"Complex data not supported: {name!r} must hold real numbers")
    if values.dtype.kind not in "biuf":
        parsed = pd.to_numeric(values.astype(object), errors="coerce")
        if (text := (parsed.isna() & values.notna()).to_numpy()).any():
            row = int(text.argmax())
            raise InputError(
                f"{name!r} must hold numbers, but row {row + 1} is {values.iloc[row]!r:.40}; "
                "correct it, or leave it empty if it is missing"
            )
        values = parsed
    result: Floats = values.to_numpy(dtype=float, na_value=np.nan)
    if (infinite := np.isinf(result)).any():
        raise InputError(
            f"{name!r} is infinite in row {infinite.argmax() + 1}; "
            "correct it, or leave it empty if it is missing"
        )
    return result


def levels_of(values: pd.Series) -> tuple[str, ...]:
    """List a column's distinct values as text: numbers in their order, then the alphabet's."""
    labels = {_label(value) for value in _factorize(values)[1]} - {""}
    return tuple(sorted(labels, key=lambda label: (_as_number(label), label)))


def codes(values: pd.Series, levels: tuple[str, ...]) -> Floats:
    """Find each value among the levels: by its text, or else as a number, so "3.0" finds "3"."""
    places, distinct = _factorize(values)
    by_text = {level: code for code, level in enumerate(levels)}
    by_number = {_as_number(level): code for level, code in by_text.items()} | {_TEXT: np.nan}
    by_place = [
        by_text.get(label, by_number.get(_as_number(label), np.nan))
        for label in map(_label, distinct)
    ]
    return np.asarray(np.array([*by_place, np.nan])[places])


def _factorize(values: pd.Series) -> tuple[Any, list[Any]]:
    try:
        places, distinct = values.factorize()
    except (TypeError, NotImplementedError):  # cells that hold lists or dictionaries
        places, distinct = values.astype(object).map(str, na_action="ignore").factorize()
    return places, distinct.tolist()


def _label(value: Any) -> str:
    # One missing value turns a column of integers into floats; 3.0 must still be the level 3.
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _as_number(label: str) -> Decimal:
    """Read a label exactly, since long identifiers differ beyond the digits of a float."""
    try:
        number = Decimal(label)
    except InvalidOperation:
        return _TEXT
    return number if number.is_finite() else _TEXT
