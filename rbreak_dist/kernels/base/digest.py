"""A 64-bit digest of each series' numbers, to notice which series changed between two runs."""

import numpy as np
from numpy.typing import NDArray

from rbreak_dist.kernels.base.arrays import Ints
from rbreak_dist.kernels.base.compiler import kernel


@kernel
def absorb(digests: NDArray[np.uint64], offsets: Ints, words: NDArray[np.uint64]) -> None:
    """Mix ``words[offsets[i]:offsets[i + 1]]`` into ``digests[i]``, in place and in order.

    Each step is a bijection, so one changed word always shows. A word is scrambled before it
    meets the digest, which keeps most of the work out of the chain from step to step.
    """
    for i in range(len(digests)):
        h = digests[i]
        for t in range(offsets[i], offsets[i + 1]):
            word = (words[t] ^ (words[t] >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
            word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
            h = (h ^ (h >> np.uint64(31))) * np.uint64(0x9E3779B97F4A7C15) + word
        digests[i] = h
