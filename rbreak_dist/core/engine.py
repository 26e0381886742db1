"""The estimator from end to end. One series and a panel both go through ``analyse``."""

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
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.inference.asymptotic import Draws, simulate
from rbreak_dist.core.inference.diagnostics import warnings_of
from rbreak_dist.core.inference.estimates import Estimates, estimate
from rbreak_dist.core.inference.selection import Selection, select
from rbreak_dist.core.model.design import Design, Model, screen
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.terms import Terms
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.core.search.restarts import Spread, in_turn
from rbreak_dist.kernels.base.arrays import Floats, Ints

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


def analyse(design: Design, draws: Draws = simulate, spread: Spread = in_turn) -> Analysis:
    """Search, choose the counts, test and estimate."""
    candidates = Candidates(design.sample, design.model, spread, design.starts)
    selection = select(candidates, design.steps, draws)
    residuals = np.empty(len(design.rows))
    estimates = [
        estimate(candidates, np.flatnonzero(selection.counts == count), count, residuals=residuals)
        for count in np.unique(selection.counts).tolist()
    ]
    warnings = warnings_of(candidates, estimates, residuals)
    return Analysis(design, candidates, selection, estimates, residuals, warnings)


def fit_batch(batch: Batch, options: ModelOptions, draws: Draws = simulate) -> BatchFit:
    """Fit every series of a batch; one that cannot be fitted gets a message instead."""
    screening, size = screen(batch, options), len(batch)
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
    for design in screening.designs:
        analysis = analyse(design, draws)
        counts = analysis.selection.counts
        series.n_breaks[design.series] = counts
        series.p_value[design.series] = analysis.selection.p_value
        series.optimal[design.series] = analysis.candidates.optimal[np.arange(len(counts)), counts]
        fitted[design.rows] = batch.y[design.rows] - analysis.residuals
        for place, warnings in zip(design.series.tolist(), analysis.warnings, strict=True):
            series.warnings[place] = warnings
        for group in analysis.estimates:
            series.ssr[design.series[group.series]] = group.ssr
            series.sup_f[design.series[group.series]] = group.sup_f
            breaks.append(_break_columns(design, group))
            coefficients.append(_coefficient_columns(design, group))
    return BatchFit(
        series, _merged(BreakColumns, breaks), _merged(CoefficientColumns, coefficients), fitted
    )


def check_model(options: ModelOptions, z_names: tuple[str, ...]) -> None:
    """Refuse options that no series could satisfy, whether or not z holds a constant."""
    refusals = []
    for constant_column in (None, *range(len(z_names))):
        try:
            Model.of(options, z_names, constant_column)
            break
        except InputError as error:
            refusals.append(error)
    else:
        raise refusals[0]
    count, trim = options.breaks, options.trim
    if isinstance(count, int) and isinstance(trim, float) and (count + 1) * trim > 1 + 1e-9:
        most = int(1 / trim + 1e-9) - 1
        raise InputError(
            f"{count} breaks make {count + 1} regimes, but at trim={trim} there is room for "
            f"{most + 1}; use trim={int(1000 / (count + 1)) / 1000} or breaks={most}"
        )


def warm_up(options: ModelOptions, z_names: tuple[str, ...]) -> None:
    """Compile or load the kernels that nearly every series will need under these options."""
    plain = ModelOptions(
        breaks="auto" if options.breaks == "auto" or options.pvalue == "bootstrap" else "bic",
        pvalue="none",
        # A mean alone has a bootstrap of its own; a trend stands for every other term.
        trend=not _terms(options, z_names).is_mean,
        restrict=None if options.restrict is None else "alternate(const)",
        search=options.search,
    )
    rows = np.arange(40)
    y = np.sin(rows**2.0) + 9 * (rows % 30 > 14)
    fit_batch(Batch.of_one(y, np.empty((40, 0)), ()), plain)


def series_cost(options: ModelOptions, z_names: tuple[str, ...], rows: float) -> float:
    """Guess the seconds that a series of so many rows takes, to within a factor of a few."""
    return cost_of(options, len(_terms(options, z_names)), rows)


def _terms(options: ModelOptions, z_names: tuple[str, ...]) -> Terms:
    return Terms.of(options.const, options.trend, options.lags, z_names)


def cost_of(options: ModelOptions, n_terms: int, rows_per_series: float) -> float:
    """Guess the seconds that one series takes, to within a factor of a few."""
    rows, width = rows_per_series, max(n_terms, 1) ** 1.5
    seconds = 2e-5 + (2e-7 * rows + 4e-10 * rows**2) * width
    restricted = options.restrict is not None
    if restricted:
        seconds += 5e-3 if options.search == "exact" else 1e-3
    if options.breaks == "auto" or options.pvalue == "bootstrap":
        is_mean = options.const and n_terms == 1
        seconds += (1e-3 + 1e-5 * rows) * width * (5 if restricted else 0.05 if is_mean else 1)
    return float(seconds)


def _break_columns(design: Design, group: Estimates) -> BreakColumns:
    dates = group.edges[:, 1:-1]
    before = design.sample.offsets[group.series, None] - 1

    def row(usable: Ints) -> Ints:
        return design.rows.take((before + usable).ravel())

    return BreakColumns(
        series=np.repeat(design.series[group.series], dates.shape[1]),
        number=np.tile(np.arange(1, dates.shape[1] + 1), len(dates)),
        row=row(dates),
        next_row=row(dates + 1),
        lower_row=row(group.lower),
        upper_row=row(group.upper),
        size=group.sizes.ravel(),
    )


def _coefficient_columns(design: Design, group: Estimates) -> CoefficientColumns:
    place, regime, term = np.indices(group.coefficients.shape).reshape(3, -1)
    start = design.sample.offsets[group.series[place]]
    return CoefficientColumns(
        series=design.series[group.series[place]],
        regime=regime + 1,
        first_row=design.rows[start + group.edges[place, regime]],
        last_row=design.rows[start + group.edges[place, regime + 1] - 1],
        term=np.array(design.model.terms.names, dtype=object)[term],
        estimate=group.coefficients.ravel(),
        std_error=group.errors.ravel(),
        lower=(group.coefficients - group.margins).ravel(),
        upper=(group.coefficients + group.margins).ravel(),
    )


def _merged(kind: type[_Columns], parts: list[_Columns]) -> _Columns:
    """Join parts in the order of their series."""
    types: dict[Any, Any] = {Ints: np.int64, Floats: np.float64}
    joined = {
        field.name: np.concatenate(
            [np.empty(0, types.get(field.type, object))]
            + [getattr(part, field.name) for part in parts]
        )
        for field in fields(kind)
    }
    order = np.argsort(joined["series"], kind="stable")
    return kind(**{name: column[order] for name, column in joined.items()})
