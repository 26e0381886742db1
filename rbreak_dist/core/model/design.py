"""From a batch to regressions: which rows are usable, what the terms are, and who is refused."""

from dataclasses import dataclass

import numpy as np

from rbreak_dist.core.base import limits
from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.model.coefficient_space import CoefficientSpace, coefficient_space
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.sample import Sample, standardised
from rbreak_dist.core.model.terms import Terms, complete_rows, usable_rows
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
        cls, options: ModelOptions, z_names: tuple[str, ...], constant: int | None = None
    ) -> "Model":
        """Name the terms and check the restrictions; z may have a ``constant`` column."""
        own = Terms.of(options.const and constant is None, options.trend, options.lags, z_names)
        intercept = None if constant is None else len(own) - len(z_names) + constant
        model = cls(options, own.checked(), intercept)
        model.space(1 if model.count is None else model.count)
        return model

    @property
    def count(self) -> int | None:
        """The number of breaks, if the user fixed it."""
        return self.options.breaks if isinstance(self.options.breaks, int) else None

    @property
    def is_plain_mean(self) -> bool:
        """Whether the mean alone may break, without restrictions."""
        return self.terms.is_mean and self.options.restrict is None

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

    def counts(self, most: int) -> list[int]:
        """List the counts of breaks that have a model: restrictions may hold for one alone."""
        if not self.count or not self.space(self.count).is_restricted:
            return list(range(most + 1))
        return [self.count] if self.space(self.count).null is None else [0, self.count]


@dataclass(frozen=True)
class Design:
    """The series of a batch that share a model, ready for the kernels."""

    model: Model
    sample: Sample
    series: Ints
    """Each series' place in the batch."""
    rows: Ints
    """The batch's row for each row of the sample."""
    steps: Ints
    """The period number of each row of the sample."""
    starts: Ints | None
    """The user's starting dates as edges in each series' usable rows."""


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
    incomplete, rows = np.flatnonzero(~complete_rows(batch)), usable_rows(batch, options.lags)
    offsets = np.searchsorted(rows, batch.offsets)
    n_obs, some = np.diff(offsets), offsets[:-1] < offsets[1:]
    first_row, last_row = np.full((2, len(batch)), -1)
    first_row[some], last_row[some] = rows[offsets[:-1][some]], rows[offsets[1:][some] - 1]

    faults = infinities(batch.y, batch.z, batch.z_names, batch.offsets)
    constant = constant_column(batch.z[rows], offsets)
    designs = []
    for column in np.unique(constant):
        series = np.setdiff1d(np.flatnonzero(constant == column), list(faults))
        try:
            model = Model.of(options, batch.z_names, None if column < 0 else int(column))
        except InputError as error:
            faults |= dict.fromkeys(series.tolist(), str(error))
            continue
        designs += _design(batch, model, series, rows, n_obs, faults)
    messages = [faults.get(i, "") for i in range(len(batch))]
    n_missing = np.diff(np.searchsorted(incomplete, batch.offsets))
    return Screening(designs, messages, n_obs, n_missing, first_row, last_row)


def infinities(y: Floats, z: Floats, z_names: tuple[str, ...], offsets: Ints) -> dict[int, str]:
    """Give a message for each series that holds an infinity, naming the first."""
    faults = {}
    for name, values in [*zip(map(repr, z_names), z.T, strict=True), ("y", y)]:
        for row in np.flatnonzero(np.isinf(values))[::-1].tolist():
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
    options = model.options
    wanted = options.max_breaks if model.count is None else model.count
    needed = min(wanted, 1) if model.count is None else wanted
    room = np.full((len(batch), 2), -1)
    for length in np.unique(n_obs[series]).tolist():
        alike = series[n_obs[series] == length]
        try:
            room[alike] = room_for(options.trim, length, len(model.terms), wanted, needed)
            model.space(int(room[alike[0], 1]))
        except InputError as error:
            room[alike] = -1
            faults |= dict.fromkeys(alike.tolist(), str(error))

    while len(series := np.flatnonzero(room[:, 0] >= 0)):
        rows = usable if len(series) == len(batch) else usable[np.repeat(room[:, 0] >= 0, n_obs)]
        offsets = np.concatenate([[0], np.cumsum(n_obs[series])])
        columns = model.terms.columns(batch, rows)
        shortest, most = room[series].T.copy()
        sample, unfit = standardised(model.terms.names, columns, offsets, shortest, most)
        starts = None
        if options.start is not None:
            starts = _starting_edges(options.start, batch.offsets[series], rows, offsets)
            for place in np.flatnonzero(np.diff(starts).min(axis=1) < shortest).tolist():
                unfit[place] = (
                    f"start={list(options.start)} must rise, and leave every regime at least "
                    f"{shortest[place]} of the {starts[place, -1]} usable rows"
                )
        if not unfit:
            return [Design(model, sample, series, rows, batch.step[rows], starts)]
        faults |= {int(series[place]): message for place, message in unfit.items()}
        room[series[list(unfit)]] = -1
    return []


def _starting_edges(start: tuple[int, ...], origins: Ints, rows: Ints, offsets: Ints) -> Ints:
    positions = [min(max(position, 0), limits.MAX_ROWS**2) for position in start]
    dates = np.searchsorted(rows, origins[:, None] + np.array(positions, dtype=np.int64))
    return np.asarray(np.column_stack([offsets[:-1], dates, offsets[1:]]) - offsets[:-1, None])
