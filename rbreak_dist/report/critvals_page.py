"""What the page of a table of critical values shows."""

from functools import partial
from typing import Any

import pandas as pd

from rbreak_dist.jobs.critical_values import TABLE
from rbreak_dist.report.plots import plot_null, rendered
from rbreak_dist.store.run import Folder, Manifest, read_stored_table, table_parts

_MOST_PLOTS = 6
_MOST_DRAWS = 20_000
_DESIGN = ["trim", "q", "breaks"]


def critvals_page(folder: Folder, manifest: Manifest) -> dict[str, Any]:
    """Lay out each statistic with a column for each level, and draw some of the distributions."""
    table = read_stored_table(folder, manifest, TABLE).to_pandas()
    statistics = {
        name: [
            (design, list(zip(cells["value"], cells["std_error"], strict=True)))
            for design, cells in rows.groupby(_DESIGN)
        ]
        for name, rows in table.groupby("statistic", sort=False)
    }
    designs = list(table[table["statistic"] == "sup_f"].groupby(_DESIGN))
    draws = _first_draws(folder, manifest, [design for design, _ in designs[:_MOST_PLOTS]])
    plots = {}
    for (trim, q, breaks), cells in designs[:_MOST_PLOTS]:
        title = f"sup-F({breaks}), q = {q}, trim = {trim:g}"
        critical = dict(zip(cells["level"], cells["value"], strict=True))
        own = draws.loc[[(trim, q, breaks)]].to_numpy()
        plots[title] = rendered(partial(plot_null, own, critical, None, title), "svg", (5.2, 3.3))
    levels = sorted(set(table["level"]))
    return {"statistics": statistics, "levels": levels, "plots": plots, "designs": len(designs)}


def _first_draws(folder: Folder, manifest: Manifest, designs: list[Any]) -> pd.Series:
    """Read enough replications for a histogram, however many there are."""
    parts = []
    for name in table_parts(manifest, "draws"):
        part = folder.read_table(name).to_pandas().set_index(_DESIGN)
        parts.append(part.loc[part.index.isin(designs), "sup_f"])
        if part["replication"].max() + 1 >= _MOST_DRAWS:
            break
    return pd.concat(parts).sort_index()
