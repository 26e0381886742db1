"""One series of a file, for ``rbreak fit`` and for a workflow's ``fit`` step."""

import json
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from rbreak_dist.api.fit import fit_series
from rbreak_dist.api.fit_record import Observed
from rbreak_dist.api.fit_result import Fit
from rbreak_dist.api.fit_summary import as_json
from rbreak_dist.core.base.errors import InputError, suggestion
from rbreak_dist.core.base.validation import implied_by_absence
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io.assembly import assemble
from rbreak_dist.io.columns.hints import flag
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.source import PanelSource, open_panel
from rbreak_dist.jobs.cluster import Cluster
from rbreak_dist.store.run import Location, Manifest, open_run, read_manifest


def fit_one(panel: PanelSource, series: str | None, model: ModelOptions, cluster: Cluster) -> Fit:
    """Fit the named series of a source: by default its only one, or the one called ``y``."""
    names: dict[str, None] = {}
    for piece in panel.pieces:
        names |= dict.fromkeys(pc.unique(panel.read_series(piece)).to_pylist())
    name, notes = _chosen(series, list(names))
    tables = (panel.read(piece) for piece in panel.pieces)
    own = [table.filter(pc.is_in(table["series"], pa.array([name]))) for table in tables]
    rows = assemble(pa.concat_tables(own), panel)
    if rows.problems[0]:
        raise InputError(rows.problems[0])
    index = pd.Index(rows.labels(np.arange(len(rows.batch.y))).to_pylist())
    observed = Observed(name, rows.batch.y, index, True, rows.periods, notes + rows.warnings[0])
    return fit_series(rows.batch, observed, model, cluster)


def run_fit(
    source: Any,
    out: Location,
    series: str | None,
    reading: InputOptions,
    model: ModelOptions,
    *,
    cluster: Cluster = None,
    overwrite: bool = False,
) -> Manifest:
    """Store one fit in a run folder, as ``fit.json``, ``summary.txt`` and ``fit.png``."""
    from rbreak_dist.api.fit_plot import picture

    panel = open_panel(source, reading)
    options = {"series": series} | reading.model_dump(mode="json") | model.model_dump(mode="json")
    implied = implied_by_absence(reading, model)
    with open_run(
        out, "fit", options, panel.fingerprint, implied=implied, overwrite=overwrite
    ) as run:
        if not run.finished:
            fit = fit_one(panel, series, model, cluster)
            files = {
                "fit.json": json.dumps(as_json(fit), indent=2).encode(),
                "summary.txt": f"{fit.summary()}\n".encode(),
                "fit.png": picture(fit, "png"),
            }
            for name, content in files.items():
                run.staging.write_bytes(name, content)
            run.finish(list(files), counts={"breaks": len(fit.breaks)}, input=panel.description)
    return read_manifest(out, "fit")


def _chosen(series: str | None, names: list[str]) -> tuple[str, tuple[str, ...]]:
    if series is not None:
        matches = [name for name in names if name.lower() == series.strip().lower()]
        if series not in names and len(matches) != 1:
            raise InputError(f"there is no series {series!r}; {suggestion(series, names)}")
        return series if series in names else matches[0], ()
    if len(names) == 1:
        return names[0], ()
    for name in names:
        if name.lower() == "y":
            others = flag("z", *[other for other in names if other != name][:5])
            return name, (f"took the series {name}; to regress it on others, give {others}",)
    listed = ", ".join(names[:5]) + ", ..." * (len(names) > 5)
    raise InputError(
        f"there are {len(names):,} series ({listed}); name one with --series, "
        "or fit them all with rbreak detect"
    )
