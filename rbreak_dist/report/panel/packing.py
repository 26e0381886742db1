"""The rows that a panel's page carries for its tables and charts, within fixed limits."""

import math
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.kernels.base.arrays import Floats
from rbreak_dist.report.panel.time_scale import TimeScale, for_browser, gaps_in
from rbreak_dist.store.run import Folder, Manifest, read_part, table_parts
from rbreak_dist.store.schemas import only

_DATE_COLUMNS = ("start", "end", "date", "end_date", "lower_date", "upper_date")
_LINES = ("fitted", "lower", "upper")
_INFINITY = 1e308  # JSON has none.


def rows_of(folder: Folder, manifest: Manifest, table: str, names: Any) -> pa.Table:
    """Read the rows of the named series, a few parts at a time, in the order of the names."""

    def read(part: str) -> pa.Table:
        return only(read_part(folder, manifest, part), names)

    with ThreadPoolExecutor(4) as pool:
        rows = pa.concat_tables(pool.map(read, table_parts(manifest, table)))
    return rows.take(pc.sort_indices(pc.index_in(rows["series"], names)))


def packed(table: pa.Table) -> dict[str, Any]:
    """Give a table by columns, with each distinct text only once."""
    columns: dict[str, Any] = {}
    for name, column in zip(table.column_names, table.columns, strict=True):
        if pa.types.is_string(column.type):
            encoded = column.combine_chunks().dictionary_encode(null_encoding="encode")
            texts, codes = encoded.dictionary.to_pylist(), encoded.indices.to_pylist()
            columns[name] = {"texts": texts, "codes": codes}
        elif pa.types.is_floating(column.type):
            columns[name] = _numbers(column.to_numpy(), 4)
        else:
            columns[name] = column.to_pylist()
    return columns


def packed_coefficients(table: pa.Table) -> dict[str, Any]:
    """Pack coefficients with the digits that their errors call for, even beside a huge level."""
    estimates, errors = table["estimate"].to_numpy(), table["std_error"].to_numpy()
    columns = packed(table.select(["series", "regime", "start", "end", "term", "std_error"]))
    return columns | {"estimate": _numbers(estimates, _digits(estimates, errors, 2))}


def packed_charts(table: pa.Table, scale: TimeScale) -> list[dict[str, Any]]:
    """Pack each series' points. Their dates are rows of `packed_dates`."""
    encoded = table["date"].combine_chunks().dictionary_encode()
    dates, places = encoded.indices.to_numpy(), scale.places(table["date"])
    positions, values = table["position"].to_numpy(), table["value"].to_numpy()
    lines = {name: table[name].to_numpy() for name in _LINES if name in table.column_names}
    names, counts = pc.value_counts(table["series"]).flatten()
    charts = []
    ends = np.cumsum(counts.to_numpy())
    for name, end, count in zip(names.to_pylist(), ends, counts.to_pylist(), strict=True):
        own = slice(end - count, end)
        finite = values[own][np.isfinite(values[own])]
        digits = _digits(np.abs(finite).max(), np.ptp(finite), 5) if len(finite) else 5
        charts.append(
            {
                "series": name,
                "dates": dates[own].tolist(),
                "values": _numbers(values[own], digits),
                **{name: _numbers(line[own], digits) for name, line in lines.items()},
                "gaps": gaps_in(places[own], positions[own]).tolist(),
                "thinned": bool((np.diff(positions[own]) > 1).any()),
            }
        )
    return charts


def packed_dates(charts: pa.Table, others: list[pa.Table], scale: TimeScale) -> dict[str, Any]:
    """List every date with its place, those of the charts first and in their order."""
    chunks = [
        chunk
        for table in (charts, *others)
        for name in _DATE_COLUMNS
        if name in table.column_names
        for chunk in table[name].chunks
    ]
    labels = pc.unique(pa.chunked_array(chunks, pa.string())).drop_null()
    counted = scale.is_counter(labels)
    places = for_browser(scale.places(labels), counted)
    return {"label": labels.to_pylist(), "place": places, "counted": counted.astype(int).tolist()}


def _digits(size: Any, detail: Any, digits: int) -> Any:
    """Count the significant digits that show ``digits`` of a detail on top of a size."""
    with np.errstate(all="ignore"):
        more = np.nan_to_num(np.ceil(np.log10(np.abs(size) / detail)), posinf=4)
    return np.clip(digits + np.maximum(more, 0), 4, 16).astype(int)


def _numbers(values: Floats, digits: Any) -> list[float | None]:
    bounded = np.clip(values, -_INFINITY, _INFINITY).tolist()
    pairs = zip(bounded, np.broadcast_to(digits, len(values)).tolist(), strict=True)
    return [None if math.isnan(value) else float(f"{value:.{n}g}") for value, n in pairs]
