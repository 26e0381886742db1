"""The estimator from end to end. One series and a panel both go through ``analyse``."""

import numpy as np

from rbreak_dist.core.base.batch import Batch, BatchFit, grouped
from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.inference.asymptotic import Draws, simulate
from rbreak_dist.core.inference.diagnostics import warnings_of
from rbreak_dist.core.inference.estimates import estimate, with_date_intervals
from rbreak_dist.core.inference.record import Analysis, record_of
from rbreak_dist.core.inference.saturation import Saturation
from rbreak_dist.core.inference.selection import select
from rbreak_dist.core.model.design import Design, Model, screen
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.terms import Terms
from rbreak_dist.core.search.restarts import Spread, in_turn
from rbreak_dist.core.search.seasonal import search


def analyse(design: Design, draws: Draws = simulate, spread: Spread = in_turn) -> Analysis:
    """Search, choose the counts, test and estimate."""
    candidates = search(design.sample, design.model, spread, design.starts)
    saturation = Saturation(candidates)
    selection = select(candidates, saturation, draws)
    residuals, estimates = np.empty(len(design.rows)), []
    for count, series in grouped(selection.counts):
        found = estimate(candidates, series, count, residuals=residuals)
        estimates.append(with_date_intervals(candidates, found))
    warnings = warnings_of(design, candidates, saturation, selection, estimates, residuals)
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
    if (
        not options.at
        and isinstance(count, int)
        and isinstance(trim, float)
        and (count + 1) * trim > 1 + 1e-9
    ):
        most = int(1 / trim + 1e-9) - 1
        raise InputError(
            f"{count} breaks make {count + 1} regimes, but at trim={trim} there is room for "
            f"{most + 1}; use trim={int(1000 / (count + 1)) / 1000} or breaks={most}"
        )


def warm_up(options: ModelOptions, z_names: tuple[str, ...]) -> None:
    """Compile or load the kernels that nearly every series will need under these options."""
    plain = ModelOptions(
        breaks="bic",
        season=2 if options.season else False,
        pvalue="bootstrap" if _bootstraps(options) else "none",
        # A mean alone has a bootstrap of its own; a trend stands for every other term.
        trend=bool(options.at) or not _terms(options, z_names).is_mean,
        restrict=None if options.restrict is None else "alternate(const)",
        search=options.search,
    )
    rows = np.arange(40)
    y = np.sin(rows**2.0) + 9 * (rows % 30 > 14)
    fit_batch(Batch.of_one(y, np.empty((40, 0)), ()), plain)


def series_cost(options: ModelOptions, z_names: tuple[str, ...], rows: float) -> float:
    """Guess the seconds that a series of so many rows takes, to within a factor of a few."""
    terms, restricted = _terms(options, z_names), options.restrict is not None
    width = max(len(terms), 1) ** 1.5
    seconds = 2e-5 + (2e-7 * rows + 4e-10 * rows**2 * (restricted or not terms.is_mean)) * width
    if options.search == "pelt":
        seconds = 3e-4 + 5 * seconds
    if options.season:
        seconds = 3 * seconds + 2e-6 * rows
    if restricted:
        seconds += 5e-3 if options.search == "exact" else 1e-3
    if _bootstraps(options):
        share = 1 if restricted else 0.05 if terms.is_mean and not options.at else 0.1
        seconds += (1e-3 + 1e-5 * rows) * width * share
    return float(seconds)


def _bootstraps(options: ModelOptions) -> bool:
    return options.rule == "auto" or options.pvalue == "bootstrap"


def _terms(options: ModelOptions, z_names: tuple[str, ...]) -> Terms:
    return Terms.of(options.const, options.trend, options.lags, z_names)
