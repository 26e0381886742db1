"""Point forecasts from the last regime of one series."""

from dataclasses import replace

import numpy as np

from rbreak_dist.core.base.errors import InputError, counted
from rbreak_dist.core.inference.record import Analysis
from rbreak_dist.core.search.penalised import PenalisedCandidates
from rbreak_dist.core.search.seasonal import SeasonalCandidates
from rbreak_dist.kernels.base.arrays import Floats, Ints


def forecast(analysis: Analysis, z: Floats, step: Ints, clock: Floats) -> Floats:
    """Forecast the rows that follow a batch of one; lags are fed their own forecasts.

    A row is NaN if it needs a coefficient or a seasonal effect that the data did not show.
    """
    design, [found], candidates = analysis.design, analysis.estimates, analysis.candidates
    past, terms, lags = design.batch, design.model.terms, design.model.options.lags
    length, count = len(past.y), found.edges.shape[1] - 2
    batch = replace(
        past,
        offsets=np.array([0, length + len(z)]),
        y=np.concatenate([past.y, np.zeros(len(z))]),
        z=np.vstack([past.z, z]),
        step=np.concatenate([past.step, step]),
        clock=np.concatenate([past.clock, clock]),
    )
    columns = terms.columns(batch, np.arange(length, len(batch.y)))[:-1]
    columns[terms.lags] = 0.0
    seen = terms.columns(past, design.rows[found.edges[0, -2] :])[:-1].any(axis=1)
    coefficients = np.nan_to_num(found.coefficients[0, -1, : len(terms)])
    values = np.where(columns[~seen].any(axis=0), np.nan, coefficients @ columns)
    if isinstance(candidates, SeasonalCandidates | PenalisedCandidates) and terms.season:
        effects = candidates.effects[0, count] * candidates.sample.factors[0, -1, -1]
        effects[list(terms.season.absent)] = np.nan
        values += effects[terms.season.phases(step)]
    if not lags:
        return values
    if np.isnan(past.y[-lags:]).any() or (np.diff(batch.step[length - lags :]) != 1).any():
        raise InputError(
            f"a forecast from lags needs y in the last {counted(lags, 'period')}, and no gap "
            "after them; drop the missing rows at the end of y, and forecast from there"
        )
    for row, value in enumerate(values, length):
        batch.y[row] = value + coefficients[terms.lags][::-1] @ batch.y[row - lags : row]
    return batch.y[length:]
