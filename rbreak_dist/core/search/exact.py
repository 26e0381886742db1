"""The restricted search that proves its result, by the method that suits the restrictions."""

from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.base.progress import followed
from rbreak_dist.core.model.coefficient_space import CoefficientSpace
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.search import segments
from rbreak_dist.kernels.search.branch_coefficients import branch_on_coefficients
from rbreak_dist.kernels.search.branch_dates import TOLERANCE, branch_on_dates
from rbreak_dist.kernels.search.iteration import iterate, rebase, restricted_fit
from rbreak_dist.kernels.search.layered import layered_recursion

MOST_SHARED = 5
"""Each shared value more than doubles the cost of branching on them; past this, dates win."""

_SEGMENT_SECONDS = 5e-10
"""For one term, from running sums, on the machine of the benchmarks."""


@dataclass(frozen=True)
class Problem:
    """One series under restrictions, in the working basis."""

    data: Floats
    factor: Floats
    shortest: int
    space: CoefficientSpace
    model: Floats

    def ssr_at(self, edges: Ints) -> float:
        return restricted_fit(self.data, self.model, edges, np.empty(len(self.space.fixed)))

    def descend(self, edges: Ints) -> float:
        """Run the Perron-Qu iteration from the edges, in place."""
        coefficients = np.empty(len(self.space.fixed))
        return iterate(self.data, self.model, self.shortest, edges, coefficients)


def prove(problem: Problem, edges: Ints, floor: float, budget: int) -> float:
    """Replace edges by the best that ``budget`` nodes can find; return a lower bound on the SSR.

    ``floor`` is the unrestricted minimum. The bound equals the SSR if the search was finished.
    """
    data, space, shortest = problem.data, problem.space, problem.shortest
    length, best = data.shape[1], problem.ssr_at(edges)
    sums = np.empty((len(data) * (len(data) + 1) // 2, length + 1))
    segments.running_sums(data, np.arange(length + 1), sums)
    pivot = segments.weakest_pivot(sums, space.n_terms, shortest)
    total = length * (1 + problem.model[-1] @ problem.model[-1])
    sums_suffice = segments.keeps_digits(floor, total, pivot, length)

    # Without the links between regimes the recursion applies. That bounds the SSR from below,
    # and is the whole answer when there are no links.
    tails, trial = np.empty((space.regimes + 1, length + 1)), np.empty_like(edges)
    path = segments.SUMS if sums_suffice else segments.STABLE
    reachable = _directions(space.reachable, problem.factor)
    pairs = (space.regimes - 2) * (length - space.regimes * shortest) ** 2 / 2
    done = np.zeros(1, np.int64)
    with followed(
        f"The exact search for {space.regimes - 1} breaks in {length:,} rows",
        pairs * space.n_terms**1.5 * (_SEGMENT_SECONDS if sums_suffice else 10 * _SEGMENT_SECONDS),
        "search='iterate' is quicker, but proves nothing",
        lambda: f"{min(done[0] / pairs, 1):.0%}",
    ):
        floor = layered_recursion(
            data, problem.model[-1], *reachable, path, shortest, np.inf, tails, trial, done
        )
    if (found := problem.descend(trial)) < best * (1 - TOLERANCE):
        best, edges[:] = found, trial
    if not len(space.shared):
        return best

    # Dates are quick when breaks are few or clear. Where they are not, the shared values are.
    cost = _cost_of_a_corner(space, length, shortest)
    has_second_method = sums_suffice and len(space.shared) <= MOST_SHARED
    allowance = min(budget, 3 * 6 ** len(space.shared) * cost) if has_second_method else budget
    finished, used = branch_on_dates(
        data, problem.model, tails, path, shortest, allowance, best, edges
    )
    best = problem.descend(edges)
    if finished:
        return best
    if has_second_method and budget > used:
        floor = max(floor, _branch_on_shared(problem, edges, best, (budget - used) // cost))
    return floor


def _cost_of_a_corner(space: CoefficientSpace, length: int, shortest: int) -> int:
    """Count one recursion as the number of nodes that take about as long."""
    slack = length - space.regimes * shortest
    widest = max(len(directions) for directions in space.own)
    return (
        1 + space.regimes * (slack + shortest) // 20 + space.regimes * slack**2 * widest**2 // 150
    )


def _directions(by_regime: list[Floats], factor: Floats) -> tuple[Floats, Ints]:
    """Carry each regime's directions to the working basis, padded with zeros to a square."""
    size = len(factor) - 1
    padded = np.zeros((len(by_regime), size, size))
    for regime, directions in enumerate(by_regime):
        padded[regime, : len(directions)] = rebase(directions, np.zeros(size), factor)[:-1]
    return padded, np.array([len(directions) for directions in by_regime])


def _branch_on_shared(problem: Problem, edges: Ints, best: float, corners: int) -> float:
    data, space = problem.data, problem.space
    length, size = data.shape[1], space.n_terms
    own, widths = _directions(space.own, problem.factor)
    # What a regime can do alone is left to the recursion, so take it out of the shared moves.
    free = problem.model[:-1].reshape(-1, space.regimes, size)
    free = free - np.einsum("pja,jka,jkb->pjb", free, own, own)
    shared = np.linalg.svd(free.reshape(len(free), -1), full_matrices=False)[2][: len(space.shared)]

    # Regimes that move alike hold at most all rows between them, and the whole sample's moments
    # are T·I. That bounds the curvature of the SSR for any dates.
    unlike: list[Floats] = []
    for block in np.split(shared, space.regimes, axis=1):
        if not any(np.abs(block - other).max() < 1e-12 for other in unlike):
            unlike.append(block)
    curvature, axes = np.linalg.eigh(length * sum(block @ block.T for block in unlike))
    directions = np.ascontiguousarray((axes / np.sqrt(curvature)).T @ shared)

    # A better fit is no longer than |y| + √SSR, and at least √λ |δ| long, where λ is the least
    # eigenvalue of any window's moments.
    moments = np.zeros((length + 1, size, size))
    np.cumsum(np.einsum("at,bt->tab", data[:-1], data[:-1]), axis=0, out=moments[1:])
    weakest = np.linalg.eigvalsh(moments[problem.shortest :] - moments[: -problem.shortest]).min()
    if weakest <= 0:
        return 0.0
    reach = (np.sqrt(length) + np.sqrt(best)) * np.sqrt(curvature / weakest)
    return branch_on_coefficients(
        data, problem.model, directions, reach, own, widths, problem.shortest, corners, best, edges
    )
