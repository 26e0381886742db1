"""The estimator from end to end. One series and a panel both go through ``analyse``."""

import numpy as np

from rbreak_dist.core.base.batch import (
    Batch,
    BatchFit,
)
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.inference.asymptotic import Draws, simulate
from rbreak_dist.core.inference.diagnostics import warnings_of
from rbreak_dist.core.inference.estimates import estimate
from rbreak_dist.core.inference.record import Analysis, record_of
from rbreak_dist.core.inference.selection import select
from rbreak_dist.core.model.design import Design, Model, screen
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.terms import Terms
from rbreak_dist.core.search.candidates import Candidates
from rbreak_dist.core.search.restarts import Spread, in_turn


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
    screening = screen(batch, options)
    return record_of(batch, screening, [analyse(design, draws) for design in screening.designs])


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
