"""The null distributions of the tests, all made from draws of sup-F."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.kernels.base.arrays import Floats

Statistic = Literal["sup_f", "udmax", "wdmax", "sequential"]

LEVELS = (0.9, 0.95, 0.975, 0.99)


def counts_behind(statistic: Statistic, breaks: int) -> list[int]:
    """List the counts whose draws of sup-F make up a statistic."""
    if statistic in ("udmax", "wdmax"):
        return list(range(1, breaks + 1))
    return [1 if statistic == "sequential" else breaks]


@dataclass(frozen=True, eq=False, repr=False)
class Null:
    """A statistic's distribution without a break, on the scale of F."""

    statistic: Statistic
    breaks: int
    _sup_f: Floats
    """Of shape (replications, counts behind the statistic)."""

    @cached_property
    def draws(self) -> Floats:
        """One value for each replication. WDmax has the weights of the 5% level."""
        draws = self._draws_for(0.95)
        if self._power > 1:
            ranks = (np.argsort(np.argsort(draws)) + 0.5) / len(draws)
            draws = _order_statistic(self._sorted, ranks ** (1 / self._power))
        draws.flags.writeable = False
        return draws

    def quantile(self, p: ArrayLike) -> Any:
        """Return the value that the statistic stays under with probability p, such as 0.95."""
        return self._at_each(p, _order_statistic)

    def std_error(self, p: ArrayLike) -> Any:
        """Return the Monte Carlo standard error of ``quantile(p)``."""
        return self._at_each(p, _quantile_error)

    def p_value(self, f: ArrayLike) -> Any:
        """Return the chance of a statistic of at least f; never less than 1 / (draws + 1)."""
        given, size = _numbers("f", f), len(self._sorted)
        beyond = (size - np.searchsorted(self._sorted, given) + 1) / (size + 1)
        if self._power > 1:
            beyond = 1 - (1 - beyond) ** self._power
        return np.where(np.isnan(given), np.nan, beyond)[()]

    def __repr__(self) -> str:
        values = ", ".join(f"{100 - 100 * p:g}%: {self.quantile(p):.2f}" for p in LEVELS)
        return f"<{self.title}, {len(self._sup_f):,} draws; {values}>"

    @property
    def title(self) -> str:
        """The statistic's usual name."""
        return {
            "sup_f": f"sup-F({self.breaks})",
            "udmax": f"UDmax({self.breaks})",
            "wdmax": f"WDmax({self.breaks})",
            "sequential": f"sup-F({self.breaks} | {self.breaks - 1})",
        }[self.statistic]

    @property
    def _power(self) -> int:
        """sup-F(l+1 | l) is the largest of l + 1 independent tests for one break."""
        return self.breaks if self.statistic == "sequential" else 1

    @cached_property
    def _sorted(self) -> Floats:
        return np.sort(self._draws_for(0.95))

    def _draws_for(self, level: float) -> Floats:
        if self.statistic != "wdmax":
            return np.asarray(self._sup_f.max(axis=1))
        critical = _order_statistic(np.sort(self._sup_f, axis=0), level)
        return np.asarray((self._sup_f * (critical[0] / critical)).max(axis=1))

    def _at_each(self, p: ArrayLike, read: Any) -> Any:
        levels = _numbers("p", p)
        if not ((levels > 0) & (levels < 1)).all():
            raise InputError(f"p={p!r:.60} is not valid: give a probability such as 0.95")
        weighted = self.statistic == "wdmax"
        values = [
            read(
                np.sort(self._draws_for(level)) if weighted else self._sorted,
                level ** (1 / self._power),
            )
            for level in levels.ravel()
        ]
        return np.reshape(values, levels.shape)[()]


def _numbers(name: str, given: ArrayLike) -> Floats:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{name}={given!r:.60} is not valid: give a number") from None


def _order_statistic(ordered: Floats, level: Floats | float) -> Floats:
    rank = np.ceil(np.asarray(level) * len(ordered) - 1e-9).astype(int)
    return np.asarray(ordered[np.clip(rank, 1, len(ordered)) - 1])


def _quantile_error(ordered: Floats, level: float) -> float:
    """Scale the binomial error of the rank by the slope of the order statistics around it."""
    size = len(ordered)
    spread = math.sqrt(size * level * (1 - level))
    low = max(math.floor(size * level - 2 * spread), 1)
    high = min(math.ceil(size * level + 2 * spread), size)
    return (
        float(spread * (ordered[high - 1] - ordered[low - 1]) / (high - low))
        if high > low
        else math.nan
    )
