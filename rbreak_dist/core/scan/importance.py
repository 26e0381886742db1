"""How much a finding matters to a reader, which is not how surprising it is to the model."""

from functools import cached_property
from math import sqrt

import numpy as np

from rbreak_dist.core.state_space.components import Components
from rbreak_dist.core.state_space.series import middle

# A lasting change of this share of the yardstick has an importance of a half.
_HALF = 0.25
# One row counts as this share of a lasting change, and a twentieth of the series as all of it.
_ONE_ROW, _LASTING = 0.3, 1 / 20


class Yardstick:
    """Sets a change beside the series' level at the time, or else beside the range it covers."""

    def __init__(self, parts: Components) -> None:
        self._parts, self._y = parts, parts.series.y
        self._width = max(parts.seasons.parts, default=0) or 5

    @cached_property
    def _range(self) -> float:
        ordered = np.sort(self._y)
        tail = len(ordered) // 20
        return float(ordered[-1 - tail] - ordered[tail] or ordered[-1] - ordered[0])

    @cached_property
    def _least(self) -> float:
        # In logs a change counts in per cent, but for less where the series has next to vanished.
        return 0.1 * middle(self._y) if self._parts.scale.is_log else self._range

    def importance(self, change: float, row: int, rows: float = np.inf) -> float:
        """Rate a change in the series' units that starts in a row and lasts for so many."""
        before = self._y[max(row - self._width, 0) : row] if row else self._y[1 : self._width + 1]
        level = abs(
            float(before.sum() / len(before) if self._parts.seasons.parts else middle(before))
        )
        return self.importance_at(level, change, rows)

    def importance_at(self, level: float, change: float, rows: float) -> float:
        """Rate a change from a given level."""
        # Halving and doubling are to count about alike.
        share = abs(change) / (max(level + max(change, 0), self._least) + 1e-300)
        lasting = min(sqrt((rows - 1) / max(_LASTING * len(self._y), 4)), 1)
        # Of two changes of as many per cent, the one that is larger on a chart comes first.
        share *= 0.6 + 0.4 * sqrt(min(abs(change) / self._range, 2))
        weight = share * (_ONE_ROW + (1 - _ONE_ROW) * lasting)
        return weight / (weight + _HALF)
