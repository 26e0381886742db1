"""Chains of bootstrap restarts: plan the chains, run one, keep the best."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.search.exact import Problem
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.kernels.base.streams import bits
from rbreak_dist.kernels.search.restarts import restart_chain

Spread = Callable[[Callable[[Any, Any], Any], Sequence[Any], Any], list[Any]]
"""Calls ``function(chunk, shared)`` for each chunk, anywhere, and lists the results in order."""


def in_turn(function: Callable[[Any, Any], Any], chunks: Sequence[Any], shared: Any) -> list[Any]:
    """Spread work over nothing but this thread."""
    return [function(chunk, shared) for chunk in chunks]


@dataclass(frozen=True)
class Chain:
    """Where a chain ended, and its SSR at the start and after each restart."""

    edges: Ints
    history: Floats


def best_chain(problem: Problem, start: Ints, options: ModelOptions, spread: Spread) -> Chain:
    """Run the chains from the same start; the lowest-numbered of the best ones wins."""
    spread = spread if options.chains > 1 else in_turn
    chains: list[Chain] = spread(run_chain, range(options.chains), (problem, start, options))
    return min(chains, key=lambda chain: chain.history[-1])


def run_chain(number: int, shared: tuple[Problem, Ints, ModelOptions]) -> Chain:
    """Run one chain, whose draws depend on the seed and its number alone."""
    problem, start, options = shared
    edges, history = start.copy(), np.empty(options.restarts + 1)
    # Arrays that came over the network are read-only, for which the kernel would compile again.
    data, model = problem.data.copy(), problem.model.copy()
    pairs, key = options.search == "pairs", bits(options.seed, number)
    restart_chain(data, model, problem.shortest, pairs, key, edges, history)
    return Chain(edges, history)
