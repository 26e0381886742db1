"""Regressors from arrays, frames and formulas, with categories as dummies."""

import sys
import warnings
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from rbreak_dist.api.arrays import as_numbers, is_pandas, regressor_names
from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, counted, suggestion
from rbreak_dist.core.model.design import constant_column
from rbreak_dist.kernels.base.arrays import Flags, Floats


@dataclass(frozen=True)
class Columns:
    """How the columns of z become terms, in the fit and in later predictions."""

    labels: tuple[str, ...] = ()
    levels: tuple[tuple[Any, ...] | None, ...] = ()
    """Each column's levels, or None if it holds numbers."""
    full: int | None = None
    """The column with a dummy even for its first level, in a model without an intercept."""

    @classmethod
    def of(cls, z: Any, used: Flags, const: bool) -> "Columns":
        """Find the levels that occur in the rows which are ``used`` and complete."""
        parts = _parts(z, len(used))
        labels = regressor_names(z, len(parts))
        are_levels = [_holds_levels(part) for part in parts]
        if not any(are_levels):
            return cls(labels, (None,) * len(parts))
        used = used & ~np.any([pd.isna(part) for part in parts], axis=0)
        levels: list[tuple[Any, ...] | None] = []
        for label, part, is_levels in zip(labels, parts, are_levels, strict=True):
            if is_levels:
                levels.append(_levels(label, pd.Series(part)[used]))
            else:
                numbers = as_numbers(part, f"z[{label!r}]")[used, None]
                const |= bool(constant_column(numbers, np.array([0, len(numbers)]))[0] >= 0)
                levels.append(None)
        return cls(labels, tuple(levels), None if const else are_levels.index(True))

    @property
    def names(self) -> tuple[str, ...]:
        names = []
        for place, (label, levels) in enumerate(zip(self.labels, self.levels, strict=True)):
            if levels is None:
                names.append(label)
            elif place == self.full:
                names += [f"{label}[{level}]" for level in levels]
            else:
                names += [f"{label}[T.{level}]" for level in levels[1:]]
        return tuple(names)

    def values(self, z: Any, length: int) -> Floats:
        """Give the terms as (rows, names); a level that the fit did not have gives NaN."""
        columns = [np.empty((length, 0))]
        for place, part in enumerate(_parts(z, length)):
            if (levels := self.levels[place]) is None:
                name = f"z[{self.labels[place]!r}]" if is_pandas(z) and z.ndim == 2 else "z"
                columns.append(as_numbers(part, name)[:, None])
            else:
                code = pd.Index(levels, dtype=object).get_indexer(np.asarray(part, object))[:, None]
                dummies = code == np.arange(place != self.full, len(levels))
                columns.append(np.where(code < 0, np.nan, dummies))
        return np.hstack(columns)

    def later_values(self, z: Any, context: Mapping[str, Any]) -> Floats:
        """Do as ``values`` for new rows, whose columns are found by name if they have names."""
        if is_pandas(z) and z.ndim == 2 and not isinstance(z.columns, pd.RangeIndex):
            z = z.rename(columns=str)
            if self.labels != tuple(f"z{k + 1}" for k in range(z.shape[1])):
                for label in (label for label in self.labels if label not in z):
                    raise InputError(
                        f"z lacks the column {label!r}; {suggestion(label, z.columns)}"
                    )
                z = z[list(self.labels)]
        parts = _parts(z, len(z))
        if len(parts) != len(self.labels):
            raise InputError(
                f"z has {counted(len(parts), 'column')} but the fit had {len(self.labels)} "
                f"({', '.join(self.labels)}); give one row for each period ahead"
            )
        for label, levels, part in zip(self.labels, self.levels, parts, strict=True):
            for new in set(pd.Series(part).dropna()) - set(levels) if levels else ():
                known = ", ".join(map(str, levels or ()))
                raise InputError(f"z[{label!r}] holds {new!r:.40}, but the fit saw only {known}")
        return self.values(z, len(z))


def _parts(z: Any, length: int) -> list[Any]:
    """Split z into its columns, each of ``length`` rows."""
    if z is None:
        return []
    if not is_pandas(z) and not isinstance(z, pd.Categorical):
        try:
            z = as_numbers(z, "z")
        except InputError:
            if not np.iterable(z) or isinstance(z, str) or not _is_table(z):
                raise
            z = np.asarray(z, dtype=object)
    if z.ndim not in (1, 2) or len(z) != length:
        raise InputError(
            f"z has shape {z.shape} but y has {counted(length, 'row')}; "
            "give z one row for each, and one column for each regressor"
        )
    if z.ndim == 1:
        return [z]
    return [column for _, column in z.items()] if is_pandas(z) else list(z.T)


def _is_table(z: Any) -> bool:
    try:
        return np.asarray(z).dtype.kind in "OU"
    except ValueError:
        return False


def _holds_levels(column: Any) -> bool:
    """Tell categories and text from numbers; a few words among numbers are mistakes."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return True
    if column.dtype.kind not in "OU":
        return False
    cells = pd.Series(np.asarray(column, object)).dropna()
    words = cells.map(type).map(lambda kind: issubclass(kind, str)).astype(bool)
    return bool(2 * pd.to_numeric(cells[words], errors="coerce").isna().sum() > len(cells))


def _levels(label: str, column: pd.Series) -> tuple[Any, ...]:
    levels = pd.Categorical(column).remove_unused_categories().categories.tolist()
    if len(levels) > limits.MAX_TERMS:
        raise InputError(
            f"z[{label!r}] has {len(levels):,} levels, too many for dummies; group them, "
            "drop the column, or convert it to numbers"
        )
    return tuple(levels)


@dataclass(frozen=True)
class Formula:
    """The right-hand side of a formula as formulaic fitted it, for later predictions."""

    spec: Any

    def later_values(self, data: Any, context: Mapping[str, Any]) -> Floats:
        """Evaluate the terms on new rows."""
        if not isinstance(data, pd.DataFrame):
            raise InputError("this fit came from a formula, so z must be a frame with its columns")
        matrix = _evaluated(self.spec, data.reset_index(drop=True), context).reindex(
            range(len(data))
        )
        return as_numbers(matrix.drop(columns="Intercept", errors="ignore"), "z")


def callers_names() -> Mapping[str, Any]:
    """Give the variables that a formula may use: those of whoever called the caller."""
    frame = sys._getframe(2)
    return ChainMap(frame.f_locals, frame.f_globals)


def from_formula(
    formula: str, data: pd.DataFrame, const: bool, context: Mapping[str, Any]
) -> tuple[pd.Series, pd.DataFrame, bool, Formula]:
    """Give y and z in the rows of ``data``, whether there is an intercept, and the recipe for z."""
    if "~" not in formula:
        raise InputError(
            f"y={formula!r:.60} is no formula; write one such as 'y ~ x', or 'y ~ 1' for a mean"
        )
    spec, data = formula if const else f"{formula} - 1", data.reset_index(drop=True)
    sides = _evaluated(spec, data, context)
    y, z = getattr(sides, "lhs", None), getattr(sides, "rhs", sides)
    if not (isinstance(y, pd.DataFrame) and y.shape[1] == 1 and isinstance(z, pd.DataFrame)):
        raise InputError(
            f"the formula {formula!r:.80} must have one numeric series left of ~, and one sum of "
            "terms to its right"
        )
    if not len(z):
        # One missing value makes all of center(x) or scale(x) missing.
        used = {*sides.lhs.model_spec.variables, *sides.rhs.model_spec.variables} & {*data.columns}
        sides = _evaluated(spec, data.dropna(subset=list(used)), context)
        y, z = sides.lhs, sides.rhs
    recipe, rows = Formula(sides.rhs.model_spec), range(len(data))
    y, z = y.reindex(rows).iloc[:, 0], z.reindex(rows)
    return y, z.drop(columns="Intercept", errors="ignore"), "Intercept" in z, recipe


def _evaluated(spec: Any, data: pd.DataFrame, context: Mapping[str, Any]) -> Any:
    from formulaic import model_matrix
    from formulaic.errors import DataMismatchWarning, FormulaicError

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", DataMismatchWarning)
            return model_matrix(spec, data, context=context)
    except (FormulaicError, DataMismatchWarning, SyntaxError, ValueError, TypeError) as error:
        columns = ", ".join(map(str, data.columns[:20])) + ", ..." * (data.shape[1] > 20)
        reason = str(error).strip().partition("\n")[0]
        raise InputError(f"in the formula: {reason} The columns are {columns}") from None
