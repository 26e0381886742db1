"""Chooses each series' model from its history. This is the costly part, so runs keep the result."""

from dataclasses import replace

import numpy as np

from rbreak_dist.core.base.batch import Batch, grouped
from rbreak_dist.core.base.errors import counted
from rbreak_dist.core.engine import fit_batch, series_cost, warm_up
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.core.model.terms import NO_SEASON, Terms, season_lengths, usable_rows
from rbreak_dist.core.monitor.adjusted import Adjusted
from rbreak_dist.core.monitor.choice import Choice
from rbreak_dist.core.monitor.options import MonitorOptions
from rbreak_dist.core.monitor.scanned import scanned
from rbreak_dist.core.scan import engine as scan_engine
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.core.state_space.columns import REGRESSORS, SPECIAL_DAYS
from rbreak_dist.core.state_space.model import Model
from rbreak_dist.core.state_space.series import FEWEST_ROWS
from rbreak_dist.kernels.base.arrays import Flags, Floats, Ints
from rbreak_dist.kernels.monitor.rows import NEW_SEASON, NEW_TERMS

# A false break hides the noise's persistence, and a regression's history is searched twice.
_REGRESSION_ALPHA = 0.01
# Breaks in the coefficients overrule the scan's own model if they leave this share of its noise.
_CLEARLY_LESS = 0.9


def choose(history: Batch, options: MonitorOptions, known: Flags | None = None) -> list[Choice]:
    """Give each series the scan's model, or the user's regression with the scan's noise.

    ``known`` marks the rows of events that the user knows.
    """
    known = np.zeros(len(history.y), bool) if known is None else known
    terms = Terms.of(True, options.trend, options.lags, history.z_names)
    periods = season_lengths(history, options.season)
    choices = _scans(history, periods, options, known)
    counts = np.diff(usable_rows(history, options.lags).searchsorted(history.offsets)).tolist()
    for i, needed in enumerate((FEWEST_ROWS + len(terms) - 1 + 2 * periods).tolist()):
        if counts[i] < needed:
            choices[i] = Choice(_too_short(counts[i], needed, options))
        elif options.season and not periods[i]:
            choices[i] = Choice(NO_SEASON)
    if options.has_terms or history.z_names:
        return _regressions(history, choices, options, known)
    return choices


def warm_up_choice(options: MonitorOptions, z_names: tuple[str, ...]) -> None:
    """Compile or load the kernels that ``choose`` needs under these options."""
    scan_engine.warm_up()
    if options.has_terms or z_names:
        warm_up(_fit_options(options), z_names)


def cost_of_choice(options: MonitorOptions, z_names: tuple[str, ...], rows: float) -> float:
    """Guess the seconds that ``choose`` takes for a series, to within a factor of a few."""
    fitting = series_cost(_fit_options(options), z_names, rows) + scan_engine.cost_of(rows)
    return scan_engine.cost_of(rows) + fitting * bool(options.has_terms or z_names)


def _scans(history: Batch, periods: Ints, options: MonitorOptions, known: Flags) -> list[Choice]:
    """Scan the histories, with the season that the user gave if there are ``periods``."""
    how = ScanOptions(holidays=options.holidays, seed=options.seed)
    if history.z_names or options.has_terms:
        how = how.model_copy(update={"alpha": _REGRESSION_ALPHA})
    if not options.has_terms:
        return scanned(history, how, known)
    choices: dict[int, Choice] = {}
    for period, series in grouped(periods):
        given = how.model_copy(update={"season": period if period > 1 else False, "log": False})
        found = scanned(history.take(series), given, known[history.rows_of(series)])
        choices.update(zip(series.tolist(), found, strict=True))
    return [choices[i] for i in range(len(history))]


def _too_short(rows: int, needed: int, options: MonitorOptions) -> str:
    return (
        f"the history before {options.since} has {counted(rows, 'usable row')}, and the model "
        f"needs {needed}; give a later since"
    )


def _fit_options(options: MonitorOptions) -> ModelOptions:
    """Say how the breaks in a regression's history are found."""
    terms = {"trend": options.trend, "lags": options.lags}
    return ModelOptions(**terms, alpha=_REGRESSION_ALPHA, pvalue="none", seed=options.seed)


def _regressions(
    history: Batch, scans: list[Choice], options: MonitorOptions, known: Flags
) -> list[Choice]:
    """Date breaks in the coefficients as ``detect`` would, net of the scans' seasons and dates.

    What the regression leaves is scanned for its noise.
    """
    adjusted = Adjusted(history, scans, known)
    rows, regressors = adjusted.regression(options.lags)
    names = Terms.of(False, False, options.lags, history.z_names).names
    y, z = np.full(len(history.y), np.nan), np.full((len(history.y), len(names)), np.nan)
    y[rows], z[rows] = adjusted.y[rows], regressors
    residuals, messages, starts = _fitted(replace(history, y=y, z=z, z_names=names), options)
    if not options.has_terms:
        residuals[np.repeat([not each for each in starts], np.diff(history.offsets))] = np.nan
    how = ScanOptions(
        season=False, log=False, holidays=False, alpha=_REGRESSION_ALPHA, seed=options.seed
    )
    # A known row has no residual, and must stay for the level to be free after it.
    residuals[known] = 0
    noises = scanned(replace(history, y=residuals, z=z[:, :0], z_names=()), how, known)
    terms, choices = ["trend"] * options.trend + list(names), []
    for i, (scan, noise) in enumerate(zip(scans, noises, strict=True)):
        is_better = not noise.message and noise.model.sigma < _CLEARLY_LESS * scan.model.sigma
        if message := scan.message or messages[i] or noise.message * options.has_terms:
            choices.append(Choice(message))
        elif options.has_terms or is_better:
            breaks = [(row - int(history.offsets[i]), NEW_TERMS) for row in starts[i]]
            choices.append(_joined(scan, noise, breaks, terms, options.trend))
        else:
            words = scan.words.replace(f"net of {' and '.join(names)}, ", "")
            words = f"regression on {', '.join(terms)}; {words.replace('steady level, ', '')}"
            choices.append(replace(scan, words=words))
    return choices


def _joined(
    scan: Choice, noise: Choice, breaks: list[tuple[int, int]], terms: list[str], trend: bool
) -> Choice:
    """Put a scan's scale, seasons and dates together with the noise of a regression's residuals."""
    left = noise.model
    model = replace(scan.model, noise=left.noise, sigma=left.sigma, bend=left.bend, gap=left.gap)
    named = ", ".join([*terms, *_term_words(model)]) or "a constant"
    return replace(
        scan,
        words=f"regression on {named}; {noise.words.removeprefix('steady level, ')}",
        model=replace(model, trend=left.trend or trend),
        marks=[*noise.marks, *breaks, *(each for each in scan.marks if each[1] == NEW_SEASON)],
        earlier_sigmas=noise.earlier_sigmas,
    )


def _term_words(model: Model) -> list[str]:
    holidays = dict.fromkeys(
        SPECIAL_DAYS if model.calendar else (), f"holidays of {model.calendar}"
    )
    return [
        *(f"a season of {period} rows" for period in model.cycles),
        *dict.fromkeys(holidays.get(term, term) for term in model.terms if term != REGRESSORS),
        *["in logs"] * model.scale.is_log,
        *["as counts"] * model.scale.is_root,
        *["closed at set times"] * bool(model.closures),
    ]


def _fitted(batch: Batch, options: MonitorOptions) -> tuple[Floats, list[str], list[list[int]]]:
    """Give the residuals, each series' refusal, and the rows at which its later regimes start."""
    model = _fit_options(options).model_copy(update={"lags": 0})
    fit = fit_batch(batch, model)
    fitted, messages = fit.fitted, fit.series.message
    if len(refused := np.flatnonzero(fit.series.n_breaks < 0)):
        # A history with no room for a break may still have room for the regression.
        whole = fit_batch(batch.take(refused), model.model_copy(update={"breaks": 0, "trim": 0.5}))
        fitted[batch.rows_of(refused)] = whole.fitted
        for i, message in zip(refused, whole.series.message, strict=True):
            messages[i] = message and f"in the history, {message}"
    starts: list[list[int]] = [[] for _ in range(len(batch))]
    for i, row in zip(fit.breaks.series, fit.breaks.next_row.tolist(), strict=True):
        starts[i].append(row)
    return batch.y - fitted, messages, starts
