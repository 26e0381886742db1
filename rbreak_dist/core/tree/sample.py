"""The rows that a tree is grown on, arranged for the kernels."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from rbreak_dist.core.tree.nodes import Node
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.tree.least_squares import absorb_rows, solve_factor


@dataclass(frozen=True)
class Sample:
    """Regressors, response and split variables, with each numeric variable sorted once."""

    data: Floats  # (rows, terms + 1): the terms, a constant one first, then y; all over `scales`
    scales: Floats
    term_places: Ints  # the column of `data` that holds each term
    centred: bool  # whether the first column of `data` is all ones
    weights: Floats  # how often each row was drawn
    variables: Floats  # (variables, rows); levels as codes; NaN where missing
    categorical: tuple[bool, ...]
    orders: Ints  # the rows in use as they come, then sorted by each numeric variable
    rank: int  # the number of terms that the whole sample can estimate

    @classmethod
    def of(cls, terms: Floats, y: Floats, variables: Floats, categorical: tuple[bool, ...]) -> Self:
        constant = (terms == terms[0]).all(axis=0) & (terms[0] != 0)
        arrangement = np.argsort(~constant, kind="stable")
        data = np.column_stack([terms[:, arrangement], y])
        # Powers of two change no digit, and keep the squares of very large or small numbers finite.
        scales = np.ldexp(0.5, np.frexp(np.abs(data).max(axis=0))[1])
        if constant.any():
            scales[0] = data[0, 0]
        numeric = variables[~np.array(categorical, dtype=bool)]
        sample = cls(
            data=np.ascontiguousarray(data / scales),
            scales=scales,
            term_places=np.argsort(arrangement),
            centred=bool(constant.any()),
            weights=np.ones(len(y)),
            variables=np.ascontiguousarray(variables),
            categorical=categorical,
            orders=np.vstack([np.arange(len(y)), np.argsort(numeric, axis=1, kind="stable")]),
            rank=0,
        )
        pivots = sample.factor(sample.orders[0]).diagonal()[:-1]
        return replace(sample, rank=int(np.count_nonzero(pivots)))

    @property
    def for_kernels(self) -> tuple[Floats, Floats, bool]:
        return self.data, self.weights, self.centred

    @property
    def terms(self) -> Floats:
        return (self.data * self.scales)[:, self.term_places]

    @property
    def y(self) -> Floats:
        return np.asarray(self.data[:, -1] * self.scales[-1])

    def drawn(self, counts: Ints) -> Self:
        """Take each row ``counts`` times, without sorting again."""
        orders = self.orders[counts[self.orders] > 0].reshape(len(self.orders), -1)
        return replace(self, weights=counts.astype(float), orders=orders)

    def factor(self, rows: Ints) -> Floats:
        """Regress on some rows; the last entry of the result is their SSR, in scaled units."""
        factor = np.empty((len(self.scales), len(self.scales)))
        absorb_rows(*self.for_kernels, rows, factor, np.empty(len(rows) + 1))
        return factor

    def leaf(self, rows: Ints) -> Node:
        """Regress on some rows, and give the result in the caller's units."""
        factor = self.factor(rows)
        count = self.weights[rows].sum()
        coefficients = solve_factor(factor) * self.scales[-1] / self.scales[:-1]
        rmse = np.sqrt(factor[-1, -1] / count) * self.scales[-1]
        return Node(int(count), float(rmse), tuple(coefficients[self.term_places].tolist()))
