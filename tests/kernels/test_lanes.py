import math

import numba
import numpy as np
import pytest

from rbreak_dist.kernels.base.lanes import LANES, add_up, every_lane, load, store, where_above
from rbreak_dist.kernels.base.linear import inner


def every_operation(values, out):
    a, b = load(values, 3), load(values, LANES + 5)
    store(out, 1, where_above(a, b, 2 * a - b, 7))
    store(out, LANES + 1, where_above(b, every_lane(0.25), 1.5, (a + 0.1) * b))
    a += 1 - b
    return add_up(a)


def test_compiled_lanes_give_the_bits_that_numpy_gives():
    compiled = numba.njit(every_operation)
    for values in np.random.default_rng(0).standard_cauchy(size=(50, 3, LANES)):
        found, expected = np.zeros((2, 3, LANES))
        assert compiled(values, found) == every_operation(values, expected)
        assert np.array_equal(found, expected)


def test_an_array_with_gaps_in_memory_is_refused():
    with pytest.raises(numba.TypingError):
        numba.njit(every_operation)(np.zeros(100)[::2], np.zeros(100))


def test_an_inner_product_takes_just_the_numbers_that_it_is_told_to():
    a, b = np.random.default_rng(1).normal(size=(2, 40))
    for n in range(41):
        assert inner(a, b, n) == pytest.approx(math.fsum(a[:n] * b[:n]), abs=1e-14)
