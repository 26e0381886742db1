"""Linear restrictions on the coefficients, as users give them in matrices."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rbreak_dist.core.base import equations, limits
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.kernels.base.arrays import Floats


@dataclass(frozen=True, repr=False)
class Restriction:
    """Linear restrictions on δ, the coefficients of regime 1, then of regime 2, and so on.

    Make one with `form_a` or `form_b`. Within a regime, terms come in the order const, trend,
    lags, columns of z. Both forms of one restriction give the same results.

    Examples
    --------
    Regimes 1 and 3 share a mean:

    >>> Restriction.form_a([[1, 0], [0, 1], [1, 0]])
    Restriction(1 equation on 3 coefficients)
    >>> Restriction.form_b([[1, 0, -1]], [0])
    Restriction(1 equation on 3 coefficients)
    """

    # Tuples, not arrays, so that a restriction can be compared, hashed and stored as JSON.
    rows: tuple[tuple[float, ...], ...]
    values: tuple[float, ...]
    size: int

    @classmethod
    def form_a(cls, S: ArrayLike, s: ArrayLike | None = None) -> "Restriction":
        """Restrict by δ = Sθ + s, where θ is free.

        Parameters
        ----------
        S : array of shape (coefficients, free values)
            It must have full column rank.
        s : array of shape (coefficients,), optional
            Zero by default.
        """
        matrix = _numbers("S", S)
        matrix = matrix[:, None] if matrix.ndim == 1 else matrix
        shift = _vector("s", s, len(matrix), "S")
        rows = equations.solve(equations.without_strays(matrix.T)).free
        rank = len(matrix) - len(rows)
        if rank < matrix.shape[1]:
            raise InputError(
                f"S has {matrix.shape[1]} columns but rank {rank}; it needs full column rank, "
                "so drop the columns that the others imply"
            )
        return cls._of(rows, equations.product(rows, shift))

    @classmethod
    def form_b(cls, R: ArrayLike, r: ArrayLike | None = None) -> "Restriction":
        """Restrict by Rδ = r.

        Parameters
        ----------
        R : array of shape (equations, coefficients)
            It must have full row rank.
        r : array of shape (equations,), optional
            Zero by default.
        """
        rows = equations.without_strays(np.atleast_2d(_numbers("R", R)))
        values = _vector("r", r, len(rows), "R")
        solution = equations.solve(rows, values)
        if not solution.consistent:
            raise InputError("the rows of R and r are inconsistent: they contradict each other")
        rank = rows.shape[1] - len(solution.free)
        if rank < len(rows):
            raise InputError(
                f"R has {len(rows)} rows but rank {rank}; it needs full row rank, "
                "so drop the rows that the others imply"
            )
        return cls._of(rows, values)

    @classmethod
    def _of(cls, rows: Floats, values: Floats) -> "Restriction":
        return cls(tuple(map(tuple, rows.tolist())), tuple(values.tolist()), rows.shape[1])

    def __repr__(self) -> str:
        return f"Restriction({counted(len(self.rows), 'equation')} on {self.size} coefficients)"


def _numbers(name: str, given: Any) -> Floats:
    try:
        array = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a rectangular array of numbers") from None
    if array.ndim not in (1, 2):
        raise InputError(f"{name} has {array.ndim} dimensions; it needs rows and columns")
    if max(array.shape) > limits.MAX_COEFFICIENTS:
        raise InputError(
            f"{name} has shape {array.shape}, past the limit of "
            f"{limits.MAX_COEFFICIENTS:,} coefficients"
        )
    if not np.isfinite(array).all():
        raise InputError(f"{name} holds a missing or infinite value; all must be finite")
    return array


def _vector(name: str, given: Any, length: int, matrix: str) -> Floats:
    if given is None:
        return np.zeros(length)
    vector = _numbers(name, [given] if np.isscalar(given) else given)
    if vector.size != length or (vector.ndim == 2 and 1 not in vector.shape):
        raise InputError(
            f"{name} has shape {vector.shape} but {matrix} has {counted(length, 'row')}; "
            "give one value for each row"
        )
    return vector.ravel()
