"""Turns the fit of a batch into rows of the result tables, with the input's names and dates."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.core.base.batch import Batch, BatchFit
from rbreak_dist.io.assembly import SeriesRows
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.store.schemas import BETWEEN_WARNINGS, Tables, make_table, strongest

CHARTED_SERIES = 500
CHART_POINTS = 1000


def fitted_tables(
    rows: SeriesRows, chosen: Ints, batch: Batch, fit: BatchFit, n_charts: int
) -> Tables:
    """Tabulate ``fit``, the fit of ``batch``, which holds the ``chosen`` series of ``rows``."""
    names = pa.array(rows.names, pa.string()).take(chosen)
    shift = rows.batch.offsets[chosen] - batch.offsets[:-1]

    def source_rows(series: Ints, batch_rows: Ints) -> Ints:
        return np.where(batch_rows < 0, -1, batch_rows + shift[series])

    def labels(series: Ints, batch_rows: Ints) -> pa.Array:
        return rows.labels(source_rows(series, batch_rows))

    each, breaks, terms = fit.series, fit.breaks, fit.coefficients
    every, refused = np.arange(len(chosen)), each.n_breaks < 0
    warnings = zip(chosen.tolist(), each.warnings, strict=True)
    tables = {
        "series": {
            "series": names,
            "status": pc.if_else(refused, "skipped", "ok"),
            "message": each.message,
            "warnings": [
                BETWEEN_WARNINGS.join(rows.warnings[number] + more) for number, more in warnings
            ],
            "n_obs": each.n_obs,
            "n_missing": each.n_missing,
            "start": labels(every, each.first_row),
            "end": labels(every, each.last_row),
            "n_breaks": pa.array(each.n_breaks, mask=refused),
            "ssr": each.ssr,
            "optimal": pa.array(each.optimal, mask=refused),
            "sup_f": each.sup_f,
            "p_value": each.p_value,
        },
        "breaks": {
            "series": names.take(breaks.series),
            "number": breaks.number,
            "position": breaks.row - batch.offsets[breaks.series] + 1,
            "date": labels(breaks.series, breaks.row),
            "next_date": labels(breaks.series, breaks.next_row),
            "lower_date": labels(breaks.series, breaks.lower_row),
            "upper_date": labels(breaks.series, breaks.upper_row),
            "timestamp": rows.timestamps(source_rows(breaks.series, breaks.row)),
            "size": breaks.size,
        },
        "coefficients": {
            "series": names.take(terms.series),
            "regime": terms.regime,
            "start": labels(terms.series, terms.first_row),
            "end": labels(terms.series, terms.last_row),
            "term": terms.term,
            "estimate": terms.estimate,
            "std_error": terms.std_error,
            "lower": terms.lower,
            "upper": terms.upper,
        },
    }
    result = {name: make_table(name, columns) for name, columns in tables.items()}
    if n_charts:
        best = strongest(result["series"].append_column("number", [every]), n_charts)
        points = _chart_rows(batch, fit, np.sort(best["number"].to_numpy()))
        series = np.searchsorted(batch.offsets, points, side="right") - 1
        charts = {
            "series": names.take(series),
            "position": points - batch.offsets[series] + 1,
            "date": labels(series, points),
            "timestamp": rows.timestamps(source_rows(series, points)),
            "value": batch.y[points],
            "fitted": fit.fitted[points],
        }
        result["charts"] = make_table("charts", charts)
    return result


def skipped_tables(rows: SeriesRows, chosen: Ints) -> Tables:
    """Give a row to each series whose data had a problem before any fit."""
    batch = rows.batch.take(chosen)
    usable = np.isfinite(batch.y) & np.isfinite(batch.z).all(axis=1)
    n_obs = np.diff(np.concatenate([[0], np.cumsum(usable)])[batch.offsets])
    numbers = chosen.tolist()
    columns = {
        "series": [rows.names[number] for number in numbers],
        "status": ["skipped"] * len(numbers),
        "message": [rows.problems[number] for number in numbers],
        "warnings": [BETWEEN_WARNINGS.join(rows.warnings[number]) for number in numbers],
        "n_obs": n_obs,
        "n_missing": np.diff(batch.offsets) - n_obs,
    }
    return {"series": make_table("series", columns)}


def failed_tables(table: pa.Table, message: str) -> Tables:
    """Give a row to each series of a long table whose fit ended in a fault."""
    usable = pa.table({"series": table["series"].cast(pa.string()), "y": pc.is_finite(table[4])})
    sums = usable.group_by("series", use_threads=False).aggregate(
        [("y", "sum", pc.ScalarAggregateOptions(min_count=0)), ([], "count_all")]
    )
    n_obs = sums["y_sum"].to_numpy().astype(np.int64)
    columns = {
        "series": sums["series"],
        "status": ["failed"] * len(sums),
        "message": [message] * len(sums),
        "warnings": [""] * len(sums),
        "n_obs": n_obs,
        "n_missing": sums["count_all"].to_numpy() - n_obs,
    }
    return {"series": make_table("series", columns)}


def _chart_rows(batch: Batch, fit: BatchFit, series: Ints) -> Ints:
    is_long = np.diff(batch.offsets)[series] > CHART_POINTS
    points = [batch.rows_of(series[~is_long])]
    for number in series[is_long]:
        start, end = batch.offsets[number : number + 2]
        breaks, own = fit.breaks, fit.breaks.series == number
        marked: Sequence[Ints] = (breaks.row, breaks.next_row, breaks.lower_row, breaks.upper_row)
        points += [start + _outline(batch.y[start:end]), *(rows[own] for rows in marked)]
    kept = np.concatenate(points)
    return np.unique(kept[kept >= 0]) if is_long.any() else kept


def _outline(values: Floats) -> Ints:
    """Keep both ends, and the lowest and highest value of each stretch, so that spikes show."""
    width = -(-len(values) // (CHART_POINTS // 2))
    stretches = np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)
    starts = np.arange(len(stretches)) * width
    lowest = np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1)
    highest = np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
    return np.concatenate([[0, len(values) - 1], starts + lowest, starts + highest])
