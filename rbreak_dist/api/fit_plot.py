"""Hands a fit's arrays to the plots, and saves a plot without a display."""

from datetime import datetime
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from scipy.special import fdtri

from rbreak_dist.api.fit_record import FitRecord, Observed
from rbreak_dist.core.base.errors import InputError, RunError, suggestion
from rbreak_dist.core.nulls.distribution import LEVELS
from rbreak_dist.core.search import criteria
from rbreak_dist.report import plots

_ENDINGS = ("png", "pdf", "svg")
_LEAST_DRAWS = 999


def draw(fit: FitRecord, kind: str, ax: Axes | None) -> Axes:
    """Draw one of a fit's plots."""
    kinds = {"series": _series, "selection": _selection, "null": _null}
    if isinstance(kind, Axes):
        raise InputError("the first argument is the kind of plot; give the axis as ax=")
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"unknown kind of plot {kind!r:.60}; {suggestion(str(kind), kinds)}")
    return kinds[kind](fit, ax)


def picture(fit: FitRecord, ending: str) -> bytes:
    """Render the series with its fit as PNG, PDF or SVG."""
    return plots.rendered(partial(_series, fit), ending)


def checked_path(path: str) -> Path:
    """Refuse a file that no plot could be saved in; this can be asked before the fit."""
    file = Path(path).expanduser()
    if file.suffix[1:].lower() not in _ENDINGS:
        raise InputError(f"cannot draw in {path!r}: the name must end in .png, .pdf or .svg")
    if not file.parent.is_dir():
        raise InputError(f"cannot draw in {path!r}: there is no folder {file.parent}; create it")
    if file.is_dir():
        raise InputError(f"cannot draw in {path!r}: it is a folder; name a file")
    return file


def save(fit: FitRecord, path: str) -> None:
    """Draw the series with its fit in a file, in the format that its ending names."""
    file = checked_path(path)
    try:
        file.write_bytes(picture(fit, file.suffix[1:].lower()))
    except OSError as error:
        raise RunError(f"cannot write {path}: {error.strerror or error}") from None


def _series(fit: FitRecord, ax: Axes | None) -> Axes:
    observed, found = fit._observed, fit._columns.breaks
    rows = found.row.tolist(), found.lower_row.tolist(), found.upper_row.tolist()
    marks = [
        plots.BreakMark(*mark) for mark in zip(*rows, observed.spelled(fit.breaks), strict=True)
    ]
    fitted = np.asarray(fit.fitted, float)
    return plots.plot_series(_time_axis(observed), observed.y, fitted, marks, observed.name, ax)


def _time_axis(observed: Observed) -> plots.TimeAxis:
    rows, periods, index = np.arange(len(observed.y)), observed.periods, observed.index
    if periods is None:
        return plots.TimeAxis(rows + 1, rows[:0])
    gaps = np.flatnonzero(np.diff(periods.spacing.step) > 1) + 1
    stamps = periods.timestamps(rows)
    if not stamps.null_count:
        [first] = observed.spelled([1])
        zone = datetime.fromisoformat(first).tzinfo if "T" in first else None
        places = stamps.to_numpy(zero_copy_only=False)
        return plots.TimeAxis(places, gaps, zone=getattr(index, "tz", zone))
    numbers = pd.to_numeric(pd.Series(index.to_flat_index()), errors="coerce")
    if index.dtype.kind != "m" and (np.diff(numbers.to_numpy(float)) > 0).all():
        return plots.TimeAxis(np.array(numbers.tolist()), gaps)
    return plots.TimeAxis(rows + 1, gaps, names=observed.spelled(rows + 1))


def _selection(fit: FitRecord, ax: Axes | None) -> Axes:
    table = fit.selection.dropna(subset="ssr")
    return plots.plot_selection(
        table["breaks"].to_numpy(),
        table["ssr"].to_numpy(),
        {name.upper(): table[name].to_numpy() for name in criteria.NAMES},
        fit.n_obs,
        len(fit.breaks),
        f"Number of breaks in {fit._observed.name}",
        ax,
    )


def _null(fit: FitRecord, ax: Axes | None) -> Axes:
    evidence = fit._analysis.selection.evidence[0]
    if evidence is None and fit._analysis.design.model.options.pvalue == "none":
        raise InputError("this fit has pvalue='none'; use 'bootstrap' or 'asymptotic' to test it")
    if evidence is None:
        raise InputError("this model allows no change to test; fit one with at least one break")
    if evidence.null:
        name, draws = evidence.null.title, evidence.null.draws
        critical = evidence.null.quantile(LEVELS)
    elif evidence.freedom:
        name, draws = "F", fdtri(*evidence.freedom, (np.arange(_LEAST_DRAWS) + 0.5) / _LEAST_DRAWS)
        critical = fdtri(*evidence.freedom, LEVELS)
    elif evidence.draws is not None and evidence.more_draws:
        # A test stops once its answer is clear, maybe after ten draws.
        is_enough = len(evidence.draws) >= _LEAST_DRAWS
        name, draws = (
            "Bootstrap",
            evidence.draws if is_enough else evidence.more_draws(_LEAST_DRAWS),
        )
        critical = np.quantile(draws, LEVELS, method="inverted_cdf")
    else:
        raise InputError("the fit is perfect, so there is no noise to draw a distribution from")
    p_value = "p < 0.0001" if fit.p_value < 1e-4 else f"p = {fit.p_value:.2g}"
    title = f"{name} test of no break, {p_value}: {fit._observed.name}"
    levels = dict(zip(LEVELS, critical, strict=True))
    return plots.plot_null(draws, levels, evidence.statistic, title, ax)
