"""From a batch to regressions: which rows are usable, what the terms are, and who is refused."""

from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import compress

import numpy as np

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.batch import Batch, grouped, which
from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.model.coefficient_space import CoefficientSpace, coefficient_space
from rbreak_dist.core.model.known_dates import positions_of
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.sample import Sample, standardised
from rbreak_dist.core.model.seasonal_terms import portions, with_seasonal_columns
from rbreak_dist.core.model.terms import (
    NO_SEASON,
    Season,
    Terms,
    complete_rows,
    needless_dummies,
    season_lengths,
    usable_rows,
)
from rbreak_dist.core.model.trimming import room_for
from rbreak_dist.kernels.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Model:
    """The options together with the terms that they come to for some series."""

    options: ModelOptions
    terms: Terms
    intercept: int | None = None
    """The place of a constant regressor that stands in for ``const``."""

    @classmethod
    def of(
        cls,
        options: ModelOptions,
        z_names: tuple[str, ...],
        constant: int | None = None,
        season: Season | None = None,
    ) -> "Model":
        """Name the terms and check the restrictions; z may have a ``constant`` column."""
        const = options.const and constant is None
        terms = _checked_terms(const, options.trend, options.lags, z_names, season)
        intercept = None if constant is None else len(terms) - len(z_names) + constant
        model = cls(options, terms, intercept)
        model.space(1 if model.count is None else model.count)
        return model

    @property
    def count(self) -> int | None:
        """The number of breaks, if the user fixed it."""
        return self.options.count

    def space(self, count: int) -> CoefficientSpace:
        """Return the coefficients allowed with this many breaks."""
        restrict, fixed = self.options.restrict, self.count
        if fixed is not None and count != fixed:
            given = self.space(fixed)
            if count == 0 and given.null is not None:
                return given.null
            restrict = restrict if given.is_restricted else None
        return coefficient_space(
            restrict, self.terms.names, count, fixed is not None, self.intercept
        )

    def is_restricted(self, count: int) -> bool:
        """Tell as ``space`` would, which for hundreds of breaks is too large to build."""
        return self.options.restrict is not None and self.space(count).is_restricted

    def n_free(self, count: int) -> int:
        """Count the free coefficients with this many breaks, the season's aside."""
        if self.options.restrict is None:
            return (count + 1) * len(self.terms)
        return len(self.space(count).free)

    def counts(self, most: int) -> list[int]:
        """List the counts of breaks that have a model: restrictions or dates may fit one alone."""
        if not self.count or not (self.options.at or self.space(self.count).is_restricted):
            return list(range(most + 1))
        return [self.count] if self.space(self.count).null is None else [0, self.count]


@lru_cache(maxsize=256)
def _checked_terms(
    const: bool, trend: bool, lags: int, z_names: tuple[str, ...], season: Season | None
) -> Terms:
    return replace(Terms.of(const, trend, lags, z_names), season=season).checked()


@dataclass(frozen=True)
class Design:
    """The series of a batch that share a model, ready for the kernels."""

    batch: Batch
    model: Model
    sample: Sample
    series: Ints
    """Each series' place in the batch."""
    rows: Ints
    """The batch's row for each row of the sample."""
    starts: Ints | None
    """The user's known or starting dates, as edges in each series' usable rows."""


@dataclass(frozen=True)
class Screening:
    """A batch sorted into designs and refusals."""

    designs: list[Design]
    messages: list[str]
    n_obs: Ints
    n_missing: Ints
    first_row: Ints
    last_row: Ints


def screen(batch: Batch, options: ModelOptions) -> Screening:
    """Find each series' usable rows, and refuse those that cannot be fitted."""
    is_complete = complete_rows(batch)
    incomplete = which(~is_complete)
    rows = usable_rows(batch, options.lags) if options.lags else which(is_complete)
    offsets, missing = rows.searchsorted(batch.offsets), incomplete.searchsorted(batch.offsets)
    n_obs, n_missing = offsets[1:] - offsets[:-1], missing[1:] - missing[:-1]
    first_row, last_row, some = np.full(len(batch), -1), np.full(len(batch), -1), which(n_obs > 0)
    first_row[some], last_row[some] = rows[offsets[some]], rows[offsets[some + 1] - 1]

    faults = infinities(batch.y, batch.z, batch.z_names, batch.offsets) if len(incomplete) else {}
    names, seasons = batch.z_names, _seasons(batch, options, rows, offsets, faults)
    needless, constant = np.zeros((len(batch), 0), bool), np.full(len(batch), -1)
    if names:
        z = batch.z[rows]
        needless = needless_dummies(z, names, offsets) & options.const
        z[np.repeat(needless, n_obs, axis=0)] = 0.0
        constant = constant_column(z, offsets)
    groups: dict[tuple[int, Season | None, tuple[bool, ...]], list[int]] = {}
    kinds = zip(constant.tolist(), seasons, map(tuple, (~needless).tolist()), strict=True)
    for i, kind in enumerate(kinds):
        if i not in faults:
            groups.setdefault(kind, []).append(i)
    designs = []
    for (column, season, kept), series in groups.items():
        intercept = None if column < 0 else sum(kept[:column])
        try:
            model = Model.of(options, tuple(compress(names, kept)), intercept, season)
        except InputError as error:
            faults |= dict.fromkeys(series, str(error))
            continue
        designs += _design(batch, model, np.array(series), rows, n_obs, faults)
    messages = [faults.get(i, "") for i in range(len(batch))]
    return Screening(designs, messages, n_obs, n_missing, first_row, last_row)


def _seasons(
    batch: Batch, options: ModelOptions, usable: Ints, offsets: Ints, faults: dict[int, str]
) -> list[Season | None]:
    """Give each series its season, and add those that cannot have one to ``faults``."""
    found: list[Season | None] = [None] * len(batch)
    if not options.season:
        return found
    steps, season_of = batch.step[usable], cache(Season)
    for i, period in enumerate(season_lengths(batch, options.season).tolist()):
        if not period:
            faults.setdefault(i, NO_SEASON)
            continue
        rows = np.bincount(steps[offsets[i] : offsets[i + 1]] % period, minlength=period)
        present, length = np.count_nonzero(rows), int(offsets[i + 1] - offsets[i])
        if present < 2 or length < 2 * present:
            faults.setdefault(
                i,
                f"{counted(length, 'usable row')} do not hold two cycles of a season of {period}; "
                "drop the season, or give a shorter one",
            )
        absent = frozenset(which(rows == 0).tolist() if present < period else ())
        found[i] = season_of(period, absent)
    return found


def infinities(y: Floats, z: Floats, z_names: tuple[str, ...], offsets: Ints) -> dict[int, str]:
    """Give a message for each series that holds an infinity, naming the first."""
    faults = {}
    for name, values in [*zip(map(repr, z_names), z.T, strict=True), ("y", y)]:
        for row in which(np.isinf(values))[::-1].tolist():
            series = int(np.searchsorted(offsets, row, side="right")) - 1
            faults[series] = (
                f"{name} is infinite in row {row - offsets[series] + 1}; "
                "correct the value or mark it as missing"
            )
    return faults


def constant_column(z: Floats, offsets: Ints) -> Ints:
    """Find for each series the first column of z that is one non-zero value throughout, or -1."""
    found = np.full(len(offsets) - 1, -1)
    some = np.flatnonzero(np.diff(offsets))
    for column in reversed(range(z.shape[1] if len(some) else 0)):
        lowest = np.minimum.reduceat(z[:, column], offsets[some])
        constant = (lowest == np.maximum.reduceat(z[:, column], offsets[some])) & (lowest != 0)
        found[some[constant]] = column
    return found


def _design(
    batch: Batch, model: Model, series: Ints, usable: Ints, n_obs: Ints, faults: dict[int, str]
) -> list[Design]:
    """Build the design of those series that allow one, and add the others to ``faults``."""
    options, terms = model.options, model.terms
    wanted = options.max_breaks if model.count is None else model.count
    needed = min(wanted, 1) if model.count is None else wanted
    trim = len(terms) if options.at else options.trim
    if options.search == "pelt":
        # With no cap on the count, regimes that their terms fit exactly would always win.
        wanted, needed, trim = 1, 1, max(trim, len(terms) + 1) if isinstance(trim, int) else trim
    room, positions = np.full((len(batch), 2), -1), np.zeros((len(batch), wanted), np.int64)
    for length, places in grouped(n_obs[series]):
        alike = series[places]
        try:
            room[alike] = room_for(trim, length, len(terms), wanted, needed, terms.n_seasonal)
            model.space(int(room[alike[0], 1]))
        except InputError as error:
            room[alike] = -1
            faults |= dict.fromkeys(alike.tolist(), str(error))
    if options.start is not None:
        positions[:] = [min(max(position, 0), limits.MAX_ROWS**2) for position in options.start]
    for i in which(room[:, 0] >= 0).tolist() if options.at else ():
        try:
            positions[i] = positions_of(options.at or (), batch, i)
        except InputError as error:
            room[i], faults[i] = -1, str(error)

    while len(series := which(room[:, 0] >= 0)):
        rows = usable if len(series) == len(batch) else usable[np.repeat(room[:, 0] >= 0, n_obs)]
        offsets = np.concatenate([[0], np.cumsum(n_obs[series])])
        shortest, most = room[series].T.copy()
        columns = terms.columns(batch, rows)
        sample, unfit = standardised(
            terms.names, columns, offsets, shortest, most, batch.step[rows]
        )
        unfit = unfit or _collinear_with_season(sample, terms)
        starts = None
        if options.at or options.start is not None:
            dates = np.searchsorted(rows, batch.offsets[series, None] + positions[series])
            starts = np.column_stack([offsets[:-1], dates, offsets[1:]]) - offsets[:-1, None]
            unfit |= _too_close(options, starts, shortest)
            if options.at:
                sample = replace(sample, shortest=np.diff(starts).min(axis=1))
        if not unfit:
            return [Design(batch, model, sample, series, rows, starts)]
        faults |= {int(series[place]): message for place, message in unfit.items()}
        room[series[list(unfit)]] = -1
    return []


def _collinear_with_season(sample: Sample, terms: Terms) -> dict[int, str]:
    found: dict[int, str] = {}
    if (season := terms.estimated_season) and not terms.is_mean:
        for some in portions(sample, season, np.arange(len(sample))):
            faults = with_seasonal_columns(sample.take(some), season)[1]
            found |= {int(some[place]): message for place, message in faults.items()}
    return found


def _too_close(options: ModelOptions, edges: Ints, shortest: Ints) -> dict[int, str]:
    given = (
        f"at={list(options.at)} must"
        if options.at
        else f"start={list(options.start or ())} must rise, and"
    )
    return {
        place: f"{given} leave every regime at least {shortest[place]} of the "
        f"{edges[place, -1]} usable rows"
        for place in which(np.diff(edges).min(axis=1) < shortest).tolist()
    }
