"""What the page of a panel's common breaks says and shows."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rbreak_dist.core.common_breaks.options import MEMBER_LEVEL
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.report.changes import changes_of
from rbreak_dist.report.common_breaks.plot import plot_average, plot_changes, plot_evidence
from rbreak_dist.report.common_breaks.summary import cautions, verdict
from rbreak_dist.report.plots import rendered
from rbreak_dist.store.manifest import table_parts
from rbreak_dist.store.run import Folder, Manifest, read_stored_table

_WIDE, _NARROW = (9.0, 3.3), (5.0, 3.4)
_MOST_DETAILED = 12
_BINS_A_SIDE = 20
# One wild series must not squeeze all the others into one bar.
_WIDEST = 10.0


def content(folder: Folder, manifest: Manifest) -> dict[str, Any]:
    """Draw the evidence, the average and each break's changes, and list any pooled slopes."""
    evidence = read_stored_table(folder, manifest, "evidence").to_pandas()
    dates = manifest["highlights"]["dates"][:_MOST_DETAILED]
    changes = [
        rendered(partial(plot_changes, *histogram, f"After {row['date']}"), "png", _NARROW)
        for row, histogram in zip(dates, _histograms(folder, manifest, dates), strict=True)
    ]
    is_tested = manifest["fit"]["p_value"] is not None
    draw = partial(plot_evidence, evidence, manifest)
    return {
        "verdict": verdict(manifest),
        "changes": changes_of(folder, manifest)[0],
        "doubts": cautions(manifest),
        "evidence": rendered(draw, "png", _WIDE) if is_tested else None,
        "average": rendered(partial(plot_average, evidence, manifest), "png", _WIDE),
        "detailed": list(zip(dates, changes, strict=True)),
        "slopes": _slopes(folder, manifest) if manifest["options"]["pooled"] else [],
    }


def _histograms(
    folder: Folder, manifest: Manifest, dates: list[dict[str, Any]]
) -> list[tuple[Floats, Ints]]:
    """Count the sizes of each break, a part at a time."""
    histograms = []
    for row in dates:
        largest = max((abs(member["size"] or np.inf) for member in row["members"]), default=0)
        edges = np.linspace(-1, 1, 2 * _BINS_A_SIDE + 1) * np.clip(1.1 * largest, 2, _WIDEST)
        histograms.append((edges, np.zeros((2, len(edges) - 1), np.int64)))
    for name in table_parts(manifest, "members"):
        part = folder.read_table(name, ["number", "size", "q_value"]).to_pandas()
        for number, (edges, counts) in enumerate(histograms, 1):
            rows = part[part["number"] == number]
            bins = np.searchsorted(edges[1:-1], rows["size"], side="right")
            np.add.at(counts, ((rows["q_value"] <= MEMBER_LEVEL).to_numpy(int), bins), 1)
    return histograms


def _slopes(folder: Folder, manifest: Manifest) -> list[dict[str, Any]]:
    parts = (folder.read_table(name).to_pandas() for name in table_parts(manifest, "coefficients"))
    return list(pd.concat([part[part["series"] == ""] for part in parts]).to_dict("records"))
