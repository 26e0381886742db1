"""Series that can be fitted, in the working basis that every kernel takes."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rbreak_dist.core.base.batch import rows_of, which
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.kernels.base import basis
from rbreak_dist.kernels.base.arrays import Floats, Ints


@dataclass(frozen=True)
class Sample:
    """Standardised series with the same terms; see ``kernels.basis``."""

    terms: tuple[str, ...]
    offsets: Ints
    packed: Floats
    factors: Floats
    perfect: Floats
    """The SSR, in working units, at or under which a fit is perfect."""
    shortest: Ints
    most: Ints
    """The most breaks to look for in each series."""
    steps: Ints
    """The period number of each row."""

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @cached_property
    def lengths(self) -> Ints:
        return self.offsets[1:] - self.offsets[:-1]

    @property
    def variances(self) -> Floats:
        """What turns an SSR in working units into one in the caller's."""
        return self.factors[:, -1, -1] ** 2

    def data(self, i: int) -> Floats:
        """Return series i as (terms + 1, rows), y last."""
        width = len(self.terms) + 1
        return self.packed[width * self.offsets[i] : width * self.offsets[i + 1]].reshape(width, -1)

    @cached_property
    def series_of_rows(self) -> Ints:
        return np.repeat(np.arange(len(self)), self.lengths)

    @property
    def y(self) -> Floats:
        """Every series' y, laid out by ``offsets``."""
        return self.packed[self._places_of_y]

    def columns(self) -> Floats:
        """Lay the series side by side, as (terms + 1, rows)."""
        return np.array([self.packed[self._places(k)] for k in range(len(self.terms) + 1)])

    def with_y(self, y: Floats) -> "Sample":
        """Put another y, in the same working units, in its place."""
        packed = self.packed.copy()
        packed[self._places_of_y] = y
        return replace(self, packed=packed)

    def take(self, series: Ints) -> "Sample":
        """Make a sample of the given series alone."""
        return Sample(
            self.terms,
            np.concatenate([[0], np.cumsum(self.lengths[series])]),
            self.packed[rows_of((len(self.terms) + 1) * self.offsets, series)],
            self.factors[series],
            self.perfect[series],
            self.shortest[series],
            self.most[series],
            self.steps[rows_of(self.offsets, series)],
        )

    @cached_property
    def _places_of_y(self) -> Ints:
        return self._places(len(self.terms))

    def _places(self, column: int) -> Ints:
        shifts = len(self.terms) * self.offsets[:-1] + column * self.lengths
        return np.asarray(np.arange(self.offsets[-1]) + np.repeat(shifts, self.lengths))

    def spans(self, series: Ints, starts: Ints, stops: Ints, most: int) -> "Sample":
        """Make a series of each span of rows.

        A term may be dependent within a span, so it keeps its series' basis. That is scaled down
        to keep the mean squares at most 1, which the exact search's bounds rely on.
        """
        scales = np.sqrt((stops - starts) / self.lengths[series])
        pieces = list(zip(series, starts, stops, scales, strict=True))
        return Sample(
            self.terms,
            np.concatenate([[0], np.cumsum(stops - starts)]),
            np.concatenate([(scale * self.data(i)[:, a:b]).ravel() for i, a, b, scale in pieces]),
            self.factors[series] / scales[:, None, None],
            self.perfect[series] * scales**2,
            self.shortest[series],
            np.full(len(series), most),
            np.concatenate([self.steps[self.offsets[i] :][a:b] for i, a, b, _ in pieces]),
        )


def standardised(
    terms: tuple[str, ...],
    columns: Floats,
    offsets: Ints,
    shortest: Ints,
    most: Ints,
    steps: Ints | None = None,
) -> tuple[Sample, dict[int, str]]:
    """Make a sample of columns (terms + 1, rows), and say why any series must be left out of it."""
    count = len(offsets) - 1
    packed, factors = np.empty(columns.size), np.zeros((count, len(columns), len(columns)))
    verdicts, perfect = np.empty(count, np.int64), np.empty(count)
    basis.standardise_batch(columns, offsets, packed, factors, verdicts, perfect)
    faults = {
        int(i): str(refusal(terms, factors[i], verdicts[i]))
        for i in which(verdicts != basis.USABLE)
    }
    steps = np.arange(offsets[-1]) if steps is None else steps
    return Sample(terms, offsets, packed, factors, perfect, shortest, most, steps), faults


def refusal(terms: tuple[str, ...], factor: Floats, verdict: int) -> InputError:
    """Explain a verdict of ``basis.standardise``."""
    if verdict == basis.OUT_OF_RANGE:
        return InputError(
            f"y or a regressor is larger than {basis.LARGEST:.0e} or smaller than "
            f"{1 / basis.LARGEST:.0e} in size; change its units"
        )
    earlier, shares = factor[:verdict, :verdict], factor[:verdict, verdict]
    if not shares.any():
        return InputError(f"{terms[verdict]!r} is zero in every usable row; drop it")
    parts = np.abs(np.linalg.solve(earlier, shares)) * np.linalg.norm(earlier, axis=0)
    partners = ", ".join(repr(terms[k]) for k in which(parts > 1e-6 * parts.max()))
    return InputError(
        f"the terms are collinear: {terms[verdict]!r} is a linear combination of {partners}; "
        "drop one of them"
    )
