"""The one record of results, from which a ``Fit``, its JSON and the stored tables are all read."""

from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from rbreak_dist.core.base.batch import (
    Batch,
    BatchFit,
    BreakColumns,
    CoefficientColumns,
    SeriesColumns,
)
from rbreak_dist.core.inference.estimates import Estimates
from rbreak_dist.core.inference.evidence import Selection
from rbreak_dist.core.model.design import Design, Screening
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints

_Columns = TypeVar("_Columns", BreakColumns, CoefficientColumns)


@dataclass(frozen=True)
class Analysis:
    """Everything found for the series of one design."""

    design: Design
    candidates: Candidates
    selection: Selection
    estimates: list[Estimates]
    """One group for each count that was chosen."""
    residuals: Floats
    warnings: list[tuple[str, ...]]


def record_of(batch: Batch, screening: Screening, analyses: list[Analysis]) -> BatchFit:
    """Lay the analyses of a batch's designs out by the batch's own series and rows."""
    size = len(batch)
    series = SeriesColumns(
        message=screening.messages,
        warnings=[()] * size,
        n_obs=screening.n_obs,
        n_missing=screening.n_missing,
        first_row=screening.first_row,
        last_row=screening.last_row,
        n_breaks=np.full(size, -1),
        ssr=np.full(size, np.nan),
        optimal=np.zeros(size, dtype=bool),
        sup_f=np.full(size, np.nan),
        p_value=np.full(size, np.nan),
    )
    fitted = np.full(len(batch.y), np.nan)
    breaks, coefficients = [], []
    for analysis in analyses:
        design, counts = analysis.design, analysis.selection.counts
        series.n_breaks[design.series] = counts
        series.p_value[design.series] = analysis.selection.p_value
        series.optimal[design.series] = analysis.candidates.optimal[np.arange(len(counts)), counts]
        fitted[design.rows] = batch.y[design.rows] - analysis.residuals
        for place, warnings in zip(design.series.tolist(), analysis.warnings, strict=True):
            series.warnings[place] = warnings
        for group in analysis.estimates:
            series.ssr[design.series[group.series]] = group.ssr
            series.sup_f[design.series[group.series]] = group.sup_f
            breaks.append(break_columns(design, group))
            coefficients.append(coefficient_columns(design, group))
    return BatchFit(
        series, _merged(BreakColumns, breaks), _merged(CoefficientColumns, coefficients), fitted
    )


def break_columns(design: Design, group: Estimates) -> BreakColumns:
    """List the breaks of a group in the rows of the batch."""
    dates = group.edges[:, 1:-1]
    before = design.sample.offsets[group.series, None] - 1

    def row(usable: Ints) -> Ints:
        return design.rows.take((before + usable).ravel())

    return BreakColumns(
        series=design.series[group.series].repeat(dates.shape[1]),
        number=np.arange(dates.size) % max(dates.shape[1], 1) + 1,
        row=row(dates),
        next_row=row(dates + 1),
        lower_row=row(group.lower),
        upper_row=row(group.upper),
        clipped=group.clipped.ravel(),
        size=group.sizes.ravel(),
    )


def coefficient_columns(design: Design, group: Estimates) -> CoefficientColumns:
    """List the coefficients of a group, with their regimes in the rows of the batch."""
    place, regime, term = np.ones(group.coefficients.shape, bool).nonzero()
    start = design.sample.offsets[group.series[place]]
    return CoefficientColumns(
        series=design.series[group.series[place]],
        regime=regime + 1,
        first_row=design.rows[start + group.edges[place, regime]],
        last_row=design.rows[start + group.edges[place, regime + 1] - 1],
        term=np.array(group.terms, dtype=object)[term],
        estimate=group.coefficients.ravel(),
        std_error=group.errors.ravel(),
        lower=(group.coefficients - group.margins).ravel(),
        upper=(group.coefficients + group.margins).ravel(),
    )


def _merged(kind: type[_Columns], parts: list[_Columns]) -> _Columns:
    """Join parts, which are each in the order of their series, in that order."""
    if len(parts) == 1:
        return parts[0]
    types: dict[Any, Any] = {Ints: np.int64, Floats: np.float64, Flags: np.bool_}
    joined = {
        field.name: np.concatenate(
            [np.empty(0, types.get(field.type, object))]
            + [getattr(part, field.name) for part in parts]
        )
        for field in fields(kind)
    }
    order = np.argsort(joined["series"], kind="stable")
    return kind(**{name: column[order] for name, column in joined.items()})
