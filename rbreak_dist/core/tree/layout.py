"""Which columns are regressors and which are split on, and the sample that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.errors import InputError, counted, suggestion
from rbreak_dist.core.tree.columns import Column, codes, kind_of, levels_of, numbers
from rbreak_dist.core.tree.sample import Sample
from rbreak_dist.core.tree.splits import MAX_EXHAUSTIVE_LEVELS
from rbreak_dist.kernels.base.arrays import Flags, Floats

Table = Mapping[str, pd.Series]


class Roles(NamedTuple):
    """The user's choice of columns, by name or position; None leaves it to their types."""

    regressors: Any = None
    split_on: Any = None
    categorical: Any = None


@dataclass(frozen=True)
class Layout:
    """How a table becomes a model's terms and split variables."""

    response: str
    inputs: tuple[str, ...]  # every column that was offered, in order
    const: bool
    regressors: tuple[Column, ...]
    variables: tuple[Column, ...]

    @property
    def term_names(self) -> list[str]:
        return ["const"] * self.const + [column.name for column in self.regressors]

    @property
    def columns(self) -> dict[str, Column]:
        return {column.name: column for column in (*self.variables, *self.regressors)}

    def require(self, names: Sequence[str], place: str) -> None:
        """Refuse a table that lacks one of the model's columns."""
        for name in self.columns:
            if name not in names:
                raise InputError(
                    f"{place} has no column {name!r}, which the tree needs; "
                    f"{suggestion(name, names)}"
                )

    def read_terms(self, table: Table, rows: int) -> Floats:
        read = [column.read(table[column.name]) for column in self.regressors]
        return np.column_stack([np.ones(rows)] * self.const + read)

    def read_variables(self, table: Table, rows: int) -> Floats:
        read = [column.read(table[column.name]) for column in self.variables]
        return np.array(read).reshape(len(read), rows)


@dataclass(frozen=True)
class Training:
    """A table made ready for growing trees."""

    layout: Layout
    sample: Sample
    usable: Flags  # the table's rows that are in the sample
    left_out: tuple[str, ...]  # a sentence on each column that the defaults passed over


def prepare(table: Table, response: str, y: pd.Series, roles: Roles, const: bool) -> Training:
    """Give the columns their roles, and leave out rows that lack y or a regressor."""
    names = list(table)
    # A y computed from a column inherits its name in pandas, which would mislabel the equations.
    response = "y" if response in names else response
    declared = chosen_columns("categorical", roles.categorical, names) or []
    kinds = {name: "text" if name in declared else kind_of(table[name]) for name in names}
    regressors = chosen_columns("regressors", roles.regressors, names)
    split_on = chosen_columns("split_on", roles.split_on, names)
    left_out: dict[str, str] = {}
    if split_on is None or regressors is None:
        named = {*declared, *(regressors or ()), *(split_on or ())}
        for name in names:
            if name not in named and (flaw := _flaw(name, table[name], kinds[name], split_on)):
                left_out[name] = f"{name!r} was left out: {flaw}"
    if split_on is None:
        split_on = [name for name in names if name not in left_out]
    if regressors is None:
        regressors = [name for name in names if kinds[name] == "number" and name not in left_out]

    y_values = numbers(response, y)
    terms = {name: _regressor(name, table[name]) for name in regressors}
    if const and "const" in terms and (terms["const"] == 1).all():
        del terms["const"]  # as statsmodels' add_constant leaves it
    usable = _usable_rows([(response, y_values), *terms.items()], len(terms) + const)
    terms = {name: values[usable] for name, values in terms.items()}
    columns = {name: Column.of(name, values) for name, values in terms.items()}
    variables, values = [], np.empty((len(split_on), usable.sum()))
    for place, name in enumerate(split_on):
        if kinds[name] == "text":
            levels = levels_of(table[name])
            values[place] = codes(table[name], levels)[usable]
            variables.append(Column.of(name, values[place], levels))
        else:
            values[place] = terms[name] if name in terms else numbers(name, table[name])[usable]
            variables.append(columns.get(name) or Column.of(name, values[place]))
    sample = Sample.of(
        np.column_stack([np.ones(usable.sum())] * const + list(terms.values())),
        y_values[usable],
        values,
        tuple(column.levels is not None for column in variables),
    )
    layout = Layout(response, tuple(names), const, tuple(columns.values()), tuple(variables))
    return Training(layout, sample, usable, tuple(left_out.values()))


def chosen_columns(option: str, choice: Any, names: list[str], first: int = 0) -> list[str] | None:
    """Name the columns that an option picks by name, by mask, or by position from ``first``."""
    if choice is None:
        return None
    if isinstance(choice, str) and choice not in names:
        choice = [part.strip() for part in choice.split(",") if part.strip()]
    items = list(choice) if pd.api.types.is_list_like(choice) else [choice]
    if len(items) == len(names) and all(isinstance(item, bool | np.bool_) for item in items):
        items = [name for name, wanted in zip(names, items, strict=True) if wanted]
    return list(dict.fromkeys(_name(option, item, names, first) for item in items))


def _name(option: str, item: Any, names: list[str], first: int) -> str:
    if isinstance(item, str):
        if item in names:
            return item
        raise InputError(f"{option} names {item!r}, which is no column; {suggestion(item, names)}")
    is_position = isinstance(item, Integral) and not isinstance(item, bool)
    if is_position and 0 <= item - first < len(names):
        return names[int(item) - first]
    raise InputError(
        f"{option} holds {item!r:.40}; give column names, "
        f"or positions from {first} to {len(names) - 1 + first}"
    )


def _flaw(name: str, values: pd.Series, kind: str, split_on: list[str] | None) -> str:
    """Say why a column that the user did not name should take no part."""
    if kind == "number":
        return "it is empty" if len(values) and not values.count() else ""
    if kind == "date":
        return "" if split_on is not None else "it holds dates; to use it, turn them into numbers"
    levels = levels_of(values)
    if len(levels) <= MAX_EXHAUSTIVE_LEVELS:
        return ""
    if values.dtype.name != "category":
        is_number = pd.to_numeric(pd.Series(levels), errors="coerce").notna()
        if 0.8 < is_number.mean() < 1:
            numbers(name, values)  # refuses, with the row of the first stray text
    if split_on is None and 2 * len(levels) > len(values):
        return (
            f"its {len(levels):,} different texts in {len(values):,} rows look like labels; "
            "to split on it anyway, name it as categorical"
        )
    return ""


def _regressor(name: str, values: pd.Series) -> Floats:
    try:
        return numbers(name, values)
    except InputError:
        if kind_of(values) != "text" or pd.to_numeric(values, errors="coerce").count():
            raise
        raise InputError(
            f"{name!r} holds text, so it cannot be a regressor; split on it, or code it as dummies"
        ) from None


def _usable_rows(needed: list[tuple[str, Floats]], terms: int) -> Flags:
    if not 0 < terms <= limits.MAX_TERMS:
        cure = "name fewer regressors" if terms else "give a numeric regressor, or fit a constant"
        raise InputError(f"a leaf takes 1 to {limits.MAX_TERMS} terms, and has {terms}; {cure}")
    gaps = np.isnan([values for _, values in needed])
    usable = np.asarray(~gaps.any(axis=0))
    if (rows := int(usable.sum())) <= terms:
        worst = int(gaps.sum(axis=1).argmax())
        cause = f"{needed[worst][0]!r} is missing in {counted(int(gaps[worst].sum()), 'row')}; "
        raise InputError(
            f"{counted(rows, 'usable row')} (n_samples={rows}) cannot fit {counted(terms, 'term')}"
            f"; {cause if gaps.any() else ''}give at least {terms + 1} rows, or fewer regressors"
        )
    return usable
