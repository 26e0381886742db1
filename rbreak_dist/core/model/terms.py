"""The terms of a regression, as objects that give their names and their columns."""

import re
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import BeforeValidator, Field

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

NO_SEASON = (
    "season=True needs dates that show a cycle, such as months, quarters or days; "
    "give the rows in one cycle, such as season=12"
)


def _on_off_or_rows(value: Any) -> bool | int:
    if isinstance(value, str):
        word = value.strip().lower()
        words = {"true": True, "yes": True, "auto": True, "false": False, "no": False}
        value = int(word) if word.isdecimal() else words.get(word, value)
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if isinstance(value, Integral) and 2 <= int(value) <= limits.MAX_SEASON:
        return int(value)
    raise InputError(
        f"season={value!r} is not valid: give true, to take the cycle from the dates, or its "
        f"number of rows, from 2 to {limits.MAX_SEASON:,}"
    )


SeasonOption = Annotated[
    bool | int,
    BeforeValidator(_on_off_or_rows),
    Field(description="Fit a seasonal pattern: true takes its cycle from the dates; or its rows."),
]


def season_lengths(batch: Batch, season: bool | int) -> Ints:
    """Give each series' period under the option ``season``: 0 if off, or if its dates show none."""
    return batch.seasonal_periods() if season is True else np.full(len(batch), int(season))


@dataclass(frozen=True)
class Constant:
    names: ClassVar = ("const",)

    def columns(self, batch: Batch, rows: Ints) -> Floats:
        return np.ones((1, len(rows)))


@dataclass(frozen=True)
class Trend:
    """Calendar time, which is 1 in a series' first row, whether or not that row is usable."""

    names: ClassVar = ("trend",)

    def columns(self, batch: Batch, rows: Ints) -> Floats:
        origins = np.repeat(batch.offsets[:-1], np.diff(batch.offsets))[rows]
        return np.asarray(batch.clock[rows] - batch.clock[origins] + 1).reshape(1, -1)


@dataclass(frozen=True)
class Lags:
    count: int

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(f"lag{k + 1}" for k in range(self.count))

    def columns(self, batch: Batch, rows: Ints) -> Floats:
        return np.asarray(batch.y[rows - np.arange(1, self.count + 1)[:, None]])

    def known(self, batch: Batch) -> Flags:
        """Mark the rows whose preceding periods all have a value of y."""
        linked = np.zeros(len(batch.y), dtype=bool)
        linked[1:] = (np.diff(batch.step) == 1) & np.isfinite(batch.y[:-1])
        linked[batch.offsets[:-1][batch.offsets[:-1] < len(linked)]] = False
        places = np.arange(len(linked))
        return places - np.maximum.accumulate(np.where(linked, 0, places)) >= self.count


@dataclass(frozen=True)
class Regressors:
    """Some of the batch's own z, by name."""

    names: tuple[str, ...]

    def columns(self, batch: Batch, rows: Ints) -> Floats:
        if self.names == batch.z_names:
            return batch.z[rows].T
        return batch.z[rows].T[[batch.z_names.index(name) for name in self.names]]


@dataclass(frozen=True)
class Season:
    """Seasonal effects that add up to zero, so that the constant stays the level.

    ``season2`` is February in monthly data. The first effect is minus the sum of the others.
    """

    period: int
    absent: frozenset[int] = frozenset()
    """Phases in which no row falls, such as hours of the night."""

    @cached_property
    def present(self) -> list[int]:
        return [phase for phase in range(self.period) if phase not in self.absent]

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(f"season{phase + 1}" for phase in self.present[1:])

    def phases(self, steps: Ints) -> Ints:
        """Give each period number's place in the cycle, from 0."""
        return steps % self.period

    def contrasts(self, steps: Ints) -> Floats:
        """Give the columns at some period numbers."""
        phases, (first, *others) = np.arange(self.period), self.present
        table = 1.0 * (phases == np.array(others)[:, None]) - (phases == first)
        return np.asarray(table.take(self.phases(steps), axis=1))

    def columns(self, batch: Batch, rows: Ints) -> Floats:
        return self.contrasts(batch.step[rows])


@dataclass(frozen=True)
class Terms:
    """A model's terms. ``names`` and ``columns`` are those that may break; a season does not.

    Examples
    --------
    >>> terms = Terms.of(trend=True, lags=1, z_names=("x",), period=4)
    >>> terms.names, terms.season.names
    (('const', 'trend', 'lag1', 'x'), ('season2', 'season3', 'season4'))
    """

    parts: tuple[Constant | Trend | Lags | Regressors, ...]
    season: Season | None = None

    @classmethod
    def of(
        cls,
        const: bool = True,
        trend: bool = False,
        lags: int = 0,
        z_names: tuple[str, ...] = (),
        period: int = 0,
    ) -> "Terms":
        """Put the terms in their order."""
        parts: list[Constant | Trend | Lags | Regressors] = [Constant()] if const else []
        parts += [Trend()] * trend + [Lags(lags)] * bool(lags)
        parts += [Regressors(z_names)] * bool(z_names)
        return cls(tuple(parts), Season(period) if period else None)

    def checked(self) -> "Terms":
        """Refuse no terms, too many, or two with one name."""
        if not self.parts:
            raise InputError(
                "the model has no terms: give z, lags or a trend, or keep the constant"
            )
        if len(self) > limits.MAX_TERMS:
            raise InputError(f"{len(self):,} terms are past the limit of {limits.MAX_TERMS}")
        names = self.names + (self.season.names if self.season else ())
        if len(set(names)) < len(names):
            twice = next(name for name in self.names if names.count(name) > 1)
            raise InputError(f"two terms are named {twice!r}; rename that column of z")
        return self

    def __len__(self) -> int:
        return len(self.names)

    @cached_property
    def names(self) -> tuple[str, ...]:
        return tuple(name for part in self.parts for name in part.names)

    @cached_property
    def is_mean(self) -> bool:
        """Whether a constant is all that may break, which has kernels of its own."""
        return self.parts == (Constant(),)

    @property
    def n_seasonal(self) -> int:
        """The number of free seasonal effects."""
        return len(self.season.names) if self.season else 0

    @property
    def estimated_season(self) -> Season | None:
        """The season, if it is short enough to get standard errors; else it is taken as known."""
        return self.season if 0 < self.n_seasonal < limits.MAX_SEASON_ESTIMATED else None

    @property
    def lags(self) -> slice:
        """The places of the lags among the terms."""
        for part in self.parts:
            if isinstance(part, Lags):
                first = self.names.index(part.names[0])
                return slice(first, first + part.count)
        return slice(0, 0)

    def columns(self, batch: Batch, rows: Ints) -> Floats:
        """Give the terms and then y at some usable rows, as (terms + 1, rows)."""
        columns = [part.columns(batch, rows) for part in self.parts]
        return np.ascontiguousarray(np.concatenate([*columns, batch.y[rows][None]]))


def needless_dummies(z: Floats, names: tuple[str, ...], offsets: Ints) -> Flags:
    """Mark for each series the dummies, named as ``crew[T.b]``, of levels that it lacks.

    If it lacks the level that has no dummy, the first that it has takes that place.
    """
    needless = np.zeros((len(offsets) - 1, len(names)), bool)
    some = np.flatnonzero(np.diff(offsets))
    factors: dict[str, list[int]] = {}
    for column, name in enumerate(names if len(some) else ()):
        if found := re.fullmatch(r"([^:]+)\[T\.[^]]*]", name):
            factors.setdefault(found[1], []).append(column)
    for columns in factors.values():
        rows = np.add.reduceat(z[:, columns], offsets[some])
        lacks = rows == 0
        lacks[np.arange(len(some)), lacks.argmin(axis=1)] |= (
            rows.sum(axis=1) == np.diff(offsets)[some]
        )
        needless[some[:, None], columns] = lacks
    return needless


def complete_rows(batch: Batch) -> Flags:
    """Mark the rows that have y and every regressor."""
    return np.asarray(np.isfinite(batch.y) & np.isfinite(batch.z).all(axis=1))


def usable_rows(batch: Batch, lags: int) -> Ints:
    """List the complete rows whose lags are known."""
    complete = complete_rows(batch)
    return np.flatnonzero(complete & Lags(lags).known(batch) if lags else complete)
