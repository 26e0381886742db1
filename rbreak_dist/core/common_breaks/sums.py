"""Sums over series that do not depend on their order, nor on how they are split into parts."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.kernels.base.arrays import Floats, Ints

Sums = dict[str, NDArray[Any]]
"""Arrays that add up exactly: whole numbers, or whole multiples of a power of two."""

_HIGH, _LOW = 2.0**16, 2.0**34


class Panel(Protocol):
    """The series, wherever they are."""

    def total(self, function: Callable[..., Sums], *arguments: Any) -> Sums:
        """Add up ``function(block, *arguments)`` over all blocks."""


def add(total: Sums, more: Sums) -> Sums:
    """Add to a total in place. A name that it lacks counts as zero."""
    for name, values in more.items():
        if name in total:
            total[name] += values
        else:
            total[name] = np.array(values)
    return total


def fixed_sum(values: Floats, axis: int = 0) -> Ints:
    """Sum in fixed point, as a high and a low word on a new first axis.

    That holds totals up to 1e14, of up to 1e9 values, each to within 1e-15.
    """
    scaled = values * _HIGH
    high = np.rint(scaled)
    low = (scaled - high) * _LOW
    return np.stack([word.astype(np.int64).sum(axis) for word in (high, low)])


def real(words: Ints) -> Floats:
    """Read a ``fixed_sum``, or a total of them."""
    return np.asarray((words[0] + words[1] / _LOW) / _HIGH)


def dot(left: Floats, right: Floats) -> Floats:
    """Sum products along the last axis, in an order that no other row can change."""
    return np.asarray(np.multiply(left, right, order="C").sum(-1))


def ratio(top: Any, bottom: Any) -> Floats:
    """Divide, and give zero where the divisor is not positive."""
    return np.asarray(top / np.where(bottom > 0, bottom, np.inf))
