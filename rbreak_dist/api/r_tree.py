"""``ltree``, with the arguments of the R function."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rbreak_dist.api.tree_input import as_frame, as_response, as_table, has_names
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.tree.columns import kind_of
from rbreak_dist.core.tree.layout import Roles, Table, chosen_columns, prepare
from rbreak_dist.core.tree.model import TreeModel, single_model
from rbreak_dist.core.tree.options import GrowthOptions
from rbreak_dist.core.tree.rules import leaves_table, summary_text
from rbreak_dist.kernels.base.arrays import Floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class LTree:
    """The result of `ltree`. Printing it shows the rules."""

    _model: TreeModel
    _z_names: tuple[str, ...]
    _partition_names: tuple[str, ...] | None

    @property
    def leaves(self) -> pd.DataFrame:
        """One row for each leaf: its rule, rows, error and coefficients."""
        return leaves_table(self._model)

    @property
    def bic(self) -> float:
        return self._model.bic

    def predict(self, newdata: Any, new_partition_vars: Any = None) -> Floats:
        """Predict from new regressors and, if the fit had them apart, new partition variables."""
        regressors, rows = _like(newdata, self._z_names, "newdata")
        variables = regressors
        if new_partition_vars is not None:
            names = self._partition_names or self._z_names
            variables, count = _like(new_partition_vars, names, "new_partition_vars")
            _require_same_rows("newdata", rows, "new_partition_vars", count)
        elif self._partition_names is not None:
            raise InputError("the tree was fitted with partition_vars; give new_partition_vars too")
        layout = self._model.layout
        return self._model.evaluate(
            layout.read_terms(regressors, rows), layout.read_variables(variables, rows)
        )

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the tree beside its coefficients."""
        from rbreak_dist.report.tree_plots import draw_tree

        return draw_tree(self._model, ax)

    def __repr__(self) -> str:
        return summary_text(self._model)


def ltree(
    y: Any,
    z: Any,
    partition_vars: Any = None,
    cat_vars: Any = None,
    trm: float = 0.1,
    max_depth: int = 10,
    min_obs: int = 10,
    prune: bool = True,
) -> LTree:
    """Fit a linear model tree as R's ``ltree`` does. No constant is added.

    Parameters
    ----------
    y : array or Series
        The response.
    z : array or DataFrame
        The regressors of each leaf. Text and categorical columns are not among them.
    partition_vars : array or DataFrame, optional
        The variables to split on; by default, the columns of ``z``.
    cat_vars : list, optional
        The partition variables that are categorical though numeric: names, a true or false for
        each, or positions counted from 1, as in R.
    trm, max_depth, min_obs, prune
        As ``trim`` and the others of `rbreak_dist.LinearModelTree`.

    Returns
    -------
    LTree
        With ``predict(newdata, new_partition_vars)``, ``plot()``, ``leaves`` and ``bic``.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.arange(100.0)
    >>> fit = ltree(np.abs(x - 49.5), np.c_[np.ones(100), x], partition_vars=x)
    >>> fit.predict([[1, 10]], new_partition_vars=[10]).round(6)
    array([39.5])
    """
    growth = GrowthOptions(trim=trm, max_depth=max_depth, min_obs=min_obs, prune=prune, const=False)
    regressors, rows = _named(z, "z", "z")
    variables = regressors
    if partition_vars is not None:
        prefix = "partition" if any(name.startswith("x") for name in regressors) else "x"
        variables, count = _named(partition_vars, prefix, "partition_vars")
        _require_same_rows("z", rows, "partition_vars", count)
        for name in sorted(variables.keys() & regressors.keys()):
            both = (pd.Series(table[name].to_numpy(object)) for table in (variables, regressors))
            if not pd.Series.equals(*both):
                raise InputError(f"z and partition_vars have different columns named {name!r}")
    categorical = chosen_columns("cat_vars", cat_vars, list(variables), first=1) or []
    terms = [
        name
        for name, values in regressors.items()
        if kind_of(values) != "text" and (partition_vars is not None or name not in categorical)
    ]
    roles = Roles(terms, list(variables), categorical)
    training = prepare({**regressors, **variables}, *as_response(y, rows), roles, const=False)
    partition_names = None if partition_vars is None else tuple(variables)
    return LTree(single_model(training, growth), tuple(regressors), partition_names)


def _frame(values: Any, role: str) -> pd.DataFrame:
    # In R, a vector serves as a matrix of one column.
    is_vector = not isinstance(values, dict) and np.ndim(values) == 1
    return pd.DataFrame(pd.Series(values)) if is_vector else as_frame(values, role)


def _named(values: Any, prefix: str, role: str) -> tuple[dict[str, pd.Series], int]:
    frame = _frame(values, role)
    numbered = [f"{prefix}{place + 1}" for place in range(frame.shape[1])]
    return as_table(frame, list(frame) if has_names(frame) else numbered), len(frame)


def _like(values: Any, names: tuple[str, ...], role: str) -> tuple[Table, int]:
    """Match new columns to those of the fit: by name if they have those names, else in order."""
    frame = _frame(values, role)
    if set(names) <= set(frame):
        return {name: frame[name] for name in names}, len(frame)
    if frame.shape[1] != len(names) or set(names) & set(frame):
        raise InputError(
            f"{role} must have the columns of the fit ({', '.join(names)}), "
            f"and has {', '.join(map(str, frame)) if has_names(frame) else frame.shape[1]}"
        )
    return as_table(frame, names), len(frame)


def _require_same_rows(first: str, rows: int, second: str, count: int) -> None:
    if rows != count:
        raise InputError(f"{first} has {rows:,} rows and {second} {count:,}; they must match")
