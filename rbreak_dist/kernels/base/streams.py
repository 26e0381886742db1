"""Random numbers that depend on a key and a position alone (SplitMix64; Steele et al. 2014)."""

import math

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats, Ints, as_int
from rbreak_dist.kernels.base.compiler import inner_kernel
from rbreak_dist.kernels.base.lanes import LANES, Lanes, load

_SIGNS = 1.0 - 2.0 * (np.arange(2**LANES)[:, None] >> np.arange(LANES) & 1)
"""Row k has −1 in the lanes whose bits are set in k."""


@inner_kernel
def bits(key: int, position: int) -> int:
    """Return the 64 bits at a position of a stream; they also serve as the key of a substream."""
    z = np.uint64(key) + (np.uint64(position) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return as_int(z ^ (z >> np.uint64(31)))


@inner_kernel
def uniform(key: int, position: int) -> float:
    """Return a number strictly between 0 and 1."""
    return ((bits(key, position) & (2**52 - 1)) + 0.5) / 2.0**52


@inner_kernel
def sign_square(keys: Ints, t: int) -> int:
    """Return bits t to t + 7 of the streams keys[0], a lane to a byte, for t = 0, 8, 16 in turn.

    keys[1] keeps their current words.
    """
    for lane in range(LANES if t % 64 == 0 else 0):
        keys[1, lane] = bits(keys[0, lane], t // 64)
    square = 0
    for lane in range(LANES):
        square |= (keys[1, lane] >> (t & 63) & 255) << 8 * lane
    return square


@inner_kernel
def signs_of(square: int, t: int) -> Lanes:
    """Return −1 in the lanes whose bit t is set, and 1 in the others."""
    # The product gathers one bit of each byte.
    spread = np.uint64(square >> (t & 7) & 0x0101010101010101)
    return load(_SIGNS, as_int(spread * np.uint64(0x0102040810204080) >> np.uint64(56)) * LANES)


@inner_kernel
def fill_normal(key: int, out: Floats) -> None:
    """Fill out with standard normal numbers, by Box and Muller's method."""
    for t in range(0, len(out), 2):
        radius = math.sqrt(-2.0 * math.log(uniform(key, t)))
        angle = 2.0 * math.pi * uniform(key, t + 1)
        out[t] = radius * math.cos(angle)
        if t + 1 < len(out):
            out[t + 1] = radius * math.sin(angle)
