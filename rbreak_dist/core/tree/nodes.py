"""A fitted tree, and how rows find their leaves."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Threshold:
    """A split of a numeric variable, midway between the neighbouring values below and above."""

    variable: int
    below: float
    above: float
    unknown_left: bool

    @property
    def value(self) -> float:
        return self.below / 2 + self.above / 2

    def goes_left(self, values: Floats) -> Flags:
        # On a grid, new values fall right on the midpoint; round-off must not pick their side.
        limit = self.value + (1e-6 * self.above - 1e-6 * self.below)
        limit = limit if limit < self.above else self.below
        return ~(values > limit) if self.unknown_left else values <= limit


@dataclass(frozen=True)
class Subset:
    """A split of a categorical variable, by the codes of the levels that the node saw."""

    variable: int
    left: tuple[int, ...]
    right: tuple[int, ...]
    unknown_left: bool

    def goes_left(self, values: Floats) -> Flags:
        return ~np.isin(values, self.right) if self.unknown_left else np.isin(values, self.left)


Split = Threshold | Subset


@dataclass(frozen=True)
class Node:
    """A regression on some rows, and, unless it is a leaf, their split into two children.

    A coefficient that these rows cannot estimate is NaN, and counts as 0 in predictions.
    """

    rows: int
    rmse: float
    coefficients: tuple[float, ...]
    split: Split | None = None
    children: tuple["Node", ...] = ()

    def walk(self) -> Iterator["Node"]:
        """Yield this node and all beneath it, parents first and left before right."""
        yield self
        for child in self.children:
            yield from child.walk()

    def leaves(self) -> list["Node"]:
        return [node for node in self.walk() if node.split is None]

    def depth(self) -> int:
        return max((1 + child.depth() for child in self.children), default=0)

    def locate(self, variables: Floats) -> Ints:
        """Find each row's leaf, counted from 0, given the split variables as (variables, rows)."""
        places = np.empty(variables.shape[1], np.int64)
        for place, rows in enumerate(self._rows_by_leaf(variables, np.arange(len(places)))):
            places[rows] = place
        return places

    def predict(self, terms: Floats, variables: Floats) -> Floats:
        """Evaluate each row's regression, given the regressors as (rows, terms)."""
        coefficients = np.nan_to_num([leaf.coefficients for leaf in self.leaves()])
        return np.asarray(np.einsum("ij,ij->i", terms, coefficients[self.locate(variables)]))

    def _rows_by_leaf(self, variables: Floats, rows: Ints) -> Iterator[Ints]:
        if self.split is None:
            yield rows
            return
        left = self.split.goes_left(variables[self.split.variable][rows])
        for child, side in zip(self.children, (left, ~left), strict=True):
            yield from child._rows_by_leaf(variables, rows[side])
