"""The coefficients that a model allows for one count of breaks, whatever form the user gave."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from rbreak_dist.core.base import equations, limits
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.model.restriction_text import equations_of
from rbreak_dist.core.model.restrictions import Restriction
from rbreak_dist.kernels.base.arrays import Floats


@dataclass(frozen=True, eq=False)
class CoefficientSpace:
    """The stacked coefficients δ with ``rows`` δ = ``values``, which are ``free``'θ + ``fixed``."""

    n_terms: int
    rows: Floats
    values: Floats
    free: Floats
    fixed: Floats

    @classmethod
    def of(cls, n_terms: int, rows: Floats, values: Floats) -> "CoefficientSpace":
        """Solve consistent equations."""
        solution = equations.solve(rows, values)
        return cls(n_terms, rows, values, solution.free, solution.fixed)

    @property
    def regimes(self) -> int:
        return len(self.fixed) // self.n_terms

    @property
    def is_restricted(self) -> bool:
        return len(self.free) < len(self.fixed)

    @cached_property
    def null(self) -> "CoefficientSpace | None":
        """The same restrictions with no break, as one regime; None if they rule that out."""
        rows = equations.product(self.rows, np.tile(np.eye(self.n_terms), (self.regimes, 1)))
        if not equations.solve(rows, self.values).consistent:
            return None
        return CoefficientSpace.of(self.n_terms, rows, self.values)

    @property
    def n_changes(self) -> int:
        """How many free values the breaks add to the null: the rank of HS. 0 if no null."""
        return 0 if self.null is None else len(self.free) - len(self.null.free)

    @property
    def why_no_test(self) -> str:
        """Explain why ``n_changes`` is 0."""
        reason = "rule out" if self.null is None else "allow only"
        return f"the restrictions {reason} constant coefficients, so there is no null to test"

    @cached_property
    def own(self) -> list[Floats]:
        """For each regime, the directions in which it can move while all the others stand still."""
        return [equations.solve(self.rows[:, block]).free for block in self._blocks]

    @cached_property
    def reachable(self) -> list[Floats]:
        """For each regime, the directions in which it can move at all."""
        return [
            equations.solve(equations.solve(self.free[:, block]).free).free
            for block in self._blocks
        ]

    @cached_property
    def shared(self) -> Floats:
        """Free directions that link regimes; with ``own``, they span ``free``."""
        # Holding the leading entry of each own direction at zero leaves a complement of them.
        leading = [
            regime * self.n_terms + int(np.flatnonzero(direction)[0])
            for regime, directions in enumerate(self.own)
            for direction in directions
        ]
        return equations.solve(np.vstack([self.rows, np.eye(len(self.fixed))[leading]])).free

    @property
    def _blocks(self) -> list[slice]:
        return [slice(j * self.n_terms, (j + 1) * self.n_terms) for j in range(self.regimes)]


@lru_cache(maxsize=256)
def coefficient_space(
    restrict: str | Restriction | None,
    terms: tuple[str, ...],
    count: int,
    count_is_fixed: bool = True,
    intercept: int | None = None,
) -> CoefficientSpace:
    """Resolve restrictions for a count of breaks. ``const`` also names the term ``intercept``."""
    size = (count + 1) * len(terms)
    if size > limits.MAX_COEFFICIENTS:
        raise InputError(
            f"{counted(len(terms), 'term')} in {count + 1} regimes make {size:,} coefficients, "
            f"past the limit of {limits.MAX_COEFFICIENTS:,}; use fewer terms or breaks"
        )
    if isinstance(restrict, str):
        places = {name: place for place, name in enumerate(terms)}
        if intercept is not None:
            places.setdefault("const", intercept)
        rows, values = equations_of(restrict, places, count + 1, count_is_fixed)
    elif restrict is None:
        rows, values = np.zeros((0, size)), np.zeros(0)
    else:
        _check_shape(restrict, terms, count, count_is_fixed)
        rows, values = np.reshape(restrict.rows, (-1, size)), np.array(restrict.values)
    return CoefficientSpace.of(len(terms), rows, values)


def _check_shape(restrict: Restriction, terms: tuple[str, ...], count: int, fixed: bool) -> None:
    regimes, left_over = divmod(restrict.size, len(terms))
    if fixed and not left_over and regimes == count + 1:
        return
    found = f"the restriction matrices cover {counted(restrict.size, 'coefficient')}"
    named = f"{counted(len(terms), 'term')} ({', '.join(terms)})"
    remedy = "check the terms and the shape" if left_over else f"they fit breaks={regimes - 1}"
    if not fixed:
        raise InputError(f"{found} and need a fixed number of breaks; with {named}, {remedy}")
    raise InputError(
        f"{found}, but {named} in {counted(count + 1, 'regime')} "
        f"make {(count + 1) * len(terms)}; {remedy}"
    )
