"""Noise with two modes: which rows are in the rarer one, by Viterbi's algorithm."""

import numpy as np

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.kernels.base.compiler import kernel

# A change that no switch explains is an event, and costs no more than this.
_WORST = 25.0


@kernel
def likeliest_modes(changes: Floats, gap: float, price: float, modes: Floats) -> float:
    """Minimise Σ (changes[t] - gap (s[t+1] - s[t]))² + price Σ s over s in {0, 1}.

    Write s into ``modes``, which is one longer than ``changes``, and return the minimum.
    """
    switched, usual, rare = np.empty((len(changes), 2), np.bool_), 0.0, price
    for t in range(len(changes)):
        stay = min(changes[t] ** 2, _WORST)
        leave = rare + min((changes[t] + gap) ** 2, _WORST)
        enter = usual + min((changes[t] - gap) ** 2, _WORST)
        switched[t, 0], switched[t, 1] = leave < usual + stay, enter < rare + stay
        usual, rare = min(leave, usual + stay), min(enter, rare + stay) + price
    mode = int(rare < usual)
    for t in range(len(changes) - 1, -1, -1):
        modes[t + 1] = mode
        mode = 1 - mode if switched[t, mode] else mode
    modes[0] = mode
    return min(usual, rare)
