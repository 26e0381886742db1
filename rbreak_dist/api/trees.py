"""Linear model trees as scikit-learn regressors."""

import warnings
from typing import TYPE_CHECKING, Any, Literal, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.exceptions import DataConversionWarning
from sklearn.utils.validation import check_is_fitted

from rbreak_dist.api.tree_input import as_frame, as_response, as_table, has_names
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.tree.bagging import Bag
from rbreak_dist.core.tree.layout import Roles, Table, Training, prepare
from rbreak_dist.core.tree.model import TreeModel, bagged_model, single_model
from rbreak_dist.core.tree.options import BaggingOptions, GrowthOptions
from rbreak_dist.core.tree.rules import leaves_table, rules_text, summary_text
from rbreak_dist.jobs.bagging import grow_trees
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.store.run import Location
from rbreak_dist.store.trees import load_model, save_model

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _ModelTree(RegressorMixin, BaseEstimator):  # type: ignore[misc]
    """All that the two estimators share: reading tables, predicting, and being read."""

    _model: TreeModel

    def predict(self, X: Any) -> Floats:
        """Predict each row; NaN where a regressor is missing.

        A row whose split value is missing, or is a level that the node never saw, goes with the
        child that had more rows. A data frame's columns are found by name.
        """
        return self._fitted().predict(*self._table(X))

    def apply(self, X: Any) -> Ints:
        """Give each row's leaf, as numbered in ``leaves_``."""
        return self._fitted().apply(*self._table(X))

    @property
    def leaves_(self) -> pd.DataFrame:
        """One row for each leaf: ``rule``, ``rows``, ``rmse`` and a column for each term."""
        return leaves_table(self._fitted())

    @property
    def bic_(self) -> float:
        """The global BIC of the tree in ``leaves_``."""
        return self._fitted().bic

    @property
    def warnings_(self) -> tuple[str, ...]:
        """What was left out, and what makes the fit doubtful."""
        return self._fitted().warnings

    def rules(self) -> str:
        """Write the splits as an outline, with each leaf's equation."""
        return rules_text(self._fitted())

    def summary(self) -> str:
        """Write the scores, the rules and the warnings."""
        return summary_text(self._fitted())

    def plot(self, ax: "Axes | None" = None, *, max_leaves: int = 40) -> "Axes":
        """Draw the tree beside its coefficients, on ``ax`` or on a new figure made to measure.

        In a tree with more than ``max_leaves`` leaves, the smallest branches are drawn pooled.
        """
        from rbreak_dist.report.tree_plots import draw_tree

        return draw_tree(self._fitted(), ax, max_leaves)

    def plot_surface(
        self,
        x: str | None = None,
        y: str | None = None,
        ax: "Axes | None" = None,
        *,
        at: dict[str, Any] | None = None,
    ) -> "Axes":
        """Draw the predictions over two numeric columns, by default the first two.

        A 3D axis, or none, gives a relief; a flat one gives a map with the leaves outlined. Other
        columns stay at their median or commonest level, or at their value in ``at``.
        """
        from rbreak_dist.report.tree_plots import draw_surface

        return draw_surface(self._fitted(), x, y, ax, at or {})

    def save(self, path: Location) -> None:
        """Write the fitted model as JSON, to a path or a URL."""
        save_model(path, self._fitted())

    @classmethod
    def load(cls, path: Location) -> Self:
        """Read a model that ``save`` wrote, or the one in the folder of an ``rbreak tree`` run."""
        model = load_model(path)
        home = LinearModelTree if model.bagging is None else BaggedModelTree
        if not issubclass(cls, home):
            raise InputError(f"{path} holds a {home.__name__}; use {home.__name__}.load")
        return cls._holding(model)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_model")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.string = True
        return tags

    @classmethod
    def _holding(cls, model: TreeModel) -> Self:
        layout = model.layout
        estimator = cls(
            regressors=[column.name for column in layout.regressors],
            split_on=[column.name for column in layout.variables],
            categorical=[column.name for column in layout.variables if column.levels is not None],
            **dict(model.growth),
            **dict(model.bagging or {}),
        )
        return estimator._keep(model, list(layout.inputs) != _default_names(len(layout.inputs)))

    def _keep(self, model: TreeModel, named: bool) -> Self:
        self._model = model
        self.n_features_in_ = len(model.layout.inputs)
        self.__dict__.pop("feature_names_in_", None)
        if named:
            self.feature_names_in_ = np.array(model.layout.inputs, dtype=object)
        return self

    def _fitted(self) -> TreeModel:
        check_is_fitted(self)
        return self._model

    def _fit_whole_sample(self, X: Any, y: Any) -> tuple[Training, TreeModel, bool]:
        growth = GrowthOptions(**{name: getattr(self, name) for name in GrowthOptions.model_fields})
        frame = as_frame(X)
        if frame.shape[1] == 0:
            raise InputError(
                f"X has 0 feature(s) (shape={frame.shape}) while a minimum of 1 is required."
            )
        response = as_response(y, len(frame))
        if getattr(y, "ndim", 1) == 2:
            notice = "A column-vector y was passed when a 1d array was expected; use y.ravel()"
            warnings.warn(notice, DataConversionWarning, stacklevel=3)
        named = has_names(frame)
        table = as_table(frame, list(frame) if named else _default_names(frame.shape[1]))
        roles = Roles(self.regressors, self.split_on, self.categorical)
        training = prepare(table, *response, roles, growth.const)
        for notice in training.left_out:
            warnings.warn(notice, stacklevel=3)
        return training, single_model(training, growth), named

    def _table(self, X: Any) -> tuple[Table, int]:
        frame, layout = as_frame(X), self._model.layout
        if has_names(frame) and hasattr(self, "feature_names_in_"):
            layout.require(list(frame), "X")
            return {name: frame[name] for name in layout.columns}, len(frame)
        if hasattr(self, "feature_names_in_"):
            notice = "X does not have valid feature names, but {} was fitted with feature names"
            warnings.warn(notice.format(type(self).__name__), stacklevel=3)
        elif has_names(frame) and list(frame) != list(layout.inputs):
            notice = "X has feature names, but {} was fitted without feature names"
            warnings.warn(notice.format(type(self).__name__), stacklevel=3)
        if frame.shape[1] != len(layout.inputs):
            raise InputError(
                f"X has {frame.shape[1]} features, but {type(self).__name__} is expecting "
                f"{len(layout.inputs)} features as input"
            )
        return as_table(frame, layout.inputs), len(frame)


class LinearModelTree(_ModelTree):
    """A regression tree with a least-squares regression in each leaf.

    Each split is the one that leaves the least sum of squared residuals in its two children, and
    is made if it lowers the node's BIC. Weakest-link pruning then picks the tree of least BIC.

    Parameters
    ----------
    trim : float or int, default 0.1
        The smallest child, as a share of the node being split or as a number of rows.
    max_depth : int, default 10
        The most splits between the root and a leaf.
    min_obs : int, default 10
        The fewest rows in a leaf. A leaf also has more rows than terms.
    prune : bool, default True
        Whether to prune the grown tree.
    regressors : list of names or positions, optional
        The columns of each leaf's regression. By default, the numeric ones.
    split_on : list of names or positions, optional
        The columns that may be split. By default, all. An array's are named ``x0``, ``x1``, ...
    categorical : list of names or positions, optional
        Numeric columns to treat as levels. Text and ``category`` columns always are.
    const : bool, default True
        Whether each leaf has a constant.

    Attributes
    ----------
    leaves_ : DataFrame
        Each leaf's rule, rows, error and coefficients (NaN where one cannot be estimated).
    bic_ : float
        The tree's BIC.
    warnings_ : tuple of str
        What was left out, and what makes the fit doubtful.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.arange(100.0)
    >>> tree = LinearModelTree().fit(x[:, None], np.where(x < 60, 1 + 2 * x, 50 - x))
    >>> print(tree.rules())
    x0 <= 59.5  [leaf 1, 60 rows]  y = 1 + 2 x0
    x0 > 59.5  [leaf 2, 40 rows]  y = 50 - 1 x0
    """

    def __init__(
        self,
        trim: float = 0.1,
        max_depth: int | None = 10,
        min_obs: int = 10,
        prune: bool = True,
        regressors: Any = None,
        split_on: Any = None,
        categorical: Any = None,
        const: bool = True,
    ) -> None:
        self.trim = trim
        self.max_depth = max_depth
        self.min_obs = min_obs
        self.prune = prune
        self.regressors = regressors
        self.split_on = split_on
        self.categorical = categorical
        self.const = const

    def fit(self, X: Any, y: Any) -> Self:
        """Grow the tree. Rows in which y or a regressor is missing are left out."""
        _, model, named = self._fit_whole_sample(X, y)
        return self._keep(model, named)


class BaggedModelTree(_ModelTree):
    """Linear model trees on bootstrap samples, averaged or searched for the best.

    Parameters
    ----------
    n_trees : int, default 100
        The number of bootstrap samples.
    combine : {"average", "best"}, default "average"
        ``"average"`` predicts with the mean of the trees; ``leaves_``, ``rules``, ``apply`` and
        ``plot`` then show one tree grown on the whole sample. ``"best"`` refits each partition on
        the whole sample and keeps the one of least BIC, the plain tree's included.
    trim, max_depth, min_obs, prune, regressors, split_on, categorical, const
        As for `LinearModelTree`. The limits on a child's size count distinct rows.
    seed : int, default 0
        With a tree's number, this fixes its sample, whatever the number of workers.
    client : distributed.Client, optional
        Where the trees grow. Without one, large fits use every core of this machine.

    Attributes
    ----------
    oob_score_ : float
        For ``"average"``, the R² of ``oob_prediction_``.
    oob_prediction_ : ndarray
        For ``"average"``, each row's mean prediction by the trees that never drew it, or NaN.
    estimators_ : list of LinearModelTree
        The trees that predict.

    Examples
    --------
    >>> import numpy as np
    >>> rng = np.random.default_rng(0)
    >>> X = rng.uniform(-1, 1, (300, 2))
    >>> y = np.abs(X).sum(axis=1) + rng.normal(0, 0.05, 300)
    >>> BaggedModelTree(n_trees=20).fit(X, y).oob_score_ > 0.95
    True
    """

    def __init__(
        self,
        n_trees: int = 100,
        combine: Literal["average", "best"] = "average",
        trim: float = 0.1,
        max_depth: int | None = 10,
        min_obs: int = 10,
        prune: bool = True,
        regressors: Any = None,
        split_on: Any = None,
        categorical: Any = None,
        const: bool = True,
        seed: int = 0,
        client: Any = None,
    ) -> None:
        self.n_trees = n_trees
        self.combine = combine
        self.trim = trim
        self.max_depth = max_depth
        self.min_obs = min_obs
        self.prune = prune
        self.regressors = regressors
        self.split_on = split_on
        self.categorical = categorical
        self.const = const
        self.seed = seed
        self.client = client

    def fit(self, X: Any, y: Any) -> Self:
        """Grow the trees. Rows in which y or a regressor is missing are left out."""
        bagging = BaggingOptions(n_trees=self.n_trees, combine=self.combine, seed=self.seed)
        training, whole, named = self._fit_whole_sample(X, y)
        bag = Bag(training.sample, whole.growth, bagging)
        model, out_of_bag = bagged_model(training, whole, bag, grow_trees(bag, self.client))
        self.__dict__.pop("oob_prediction_", None)
        if out_of_bag is not None:
            self.oob_prediction_ = out_of_bag
        return self._keep(model, named)

    @property
    def oob_score_(self) -> float:
        if not self._fitted().members:
            raise AttributeError("only combine='average' has an out-of-bag score")
        return self._model.scores["oob_r2"]

    @property
    def estimators_(self) -> list[LinearModelTree]:
        return [LinearModelTree._holding(model) for model in self._fitted().separately()]

    # A client is a live connection: clones share it, and a pickle leaves it behind.
    def __sklearn_clone__(self) -> Self:
        settings = self.get_params(deep=False) | {"client": None}
        twin: Self = type(self)(**clone(settings, safe=False))
        twin.client = self.client
        return twin

    def __getstate__(self) -> dict[str, Any]:
        return dict(super().__getstate__(), client=None)


def _default_names(count: int) -> list[str]:
    return [f"x{place}" for place in range(count)]
