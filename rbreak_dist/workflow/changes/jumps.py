"""Names the jump in a series whose fit has suddenly become much worse, as after a change of units.

A regression's breaks can drown in such a jump. The other verbs report it themselves, as a shock.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyarrow as pa

from rbreak_dist.io.assembly import assemble_by
from rbreak_dist.io.source import PanelSource
from rbreak_dist.kernels.base.arrays import Floats, Ints
from rbreak_dist.store.schemas import only
from rbreak_dist.workflow.changes.findings import Snapshot, as_findings

_WORSE_FIT = 1.5
_MOST_SERIES = 10_000
# In median moves from row to row, each of which is about one standard deviation of the noise.
_LARGE_MOVE = 8
_ROWS_COMPARED = 12
_OTHER_UNITS = 50


def jumps_in(panel: PanelSource, before: Snapshot, after: Snapshot) -> pd.DataFrame:
    """Give findings of the kind ``jump``, with a ``message``. The input is read only at need."""
    suspects = _suspects(before.series, after.series)
    found = []
    if suspects:
        table = pa.concat_tables(only(panel.read(piece), suspects) for piece in panel.pieces)
        fitted = assemble_by(table, panel.recipe)
        values = assemble_by(table, replace(panel.recipe, transform="none")).batch.y
        old_breaks = before.findings.groupby("series")["date"].agg(list)
        for number, name in enumerate(fitted.names):
            rows = np.arange(*fitted.batch.offsets[number : number + 2])
            rows = rows[np.isfinite(fitted.batch.y[rows])]
            dates = np.array(fitted.labels(rows).to_pylist())
            is_old = np.isin(dates[:-1], old_breaks.get(name, []))
            if first := _first_row_hit(fitted.batch.y[rows], is_old.nonzero()[0]):
                found.append((name, dates[first], _wording(dates[first], values[rows], first)))
    jumps = pd.DataFrame(found, columns=["series", "date", "message"], dtype=object)
    return as_findings(jumps.assign(kind="jump")).assign(message=jumps["message"])


def _suspects(before: pd.DataFrame, after: pd.DataFrame) -> list[str]:
    both = before.merge(after, on="series", suffixes=("_before", ""))
    growth = (both["ssr"] / both["n_obs"]) / (both["ssr_before"] / both["n_obs_before"])
    return list(both["series"][growth[growth > _WORSE_FIT].nlargest(_MOST_SERIES).index])


def _first_row_hit(values: Floats, known: Ints) -> int:
    """Find where the run of large moves around the largest one begins; 0 if no move is large."""
    moves = np.abs(np.diff(values))
    moves[known] = 0
    is_large = moves > _LARGE_MOVE * np.median(moves)
    if not is_large.any():
        return 0
    first = int(np.argmax(moves))
    while is_large[max(0, first - 3) : first].any():
        first -= 1
    return first + 1


def _wording(date: str, values: Floats, first: int) -> str:
    def figure(value: float) -> str:
        return format(value, ",.0f" if 1e3 <= abs(value) < 1e12 else ".4g")

    text = f"jumps at {date} from {figure(values[first - 1])} to {figure(values[first])}"
    usual, now = np.median(np.abs(values[:first][-_ROWS_COMPARED:])), abs(values[first])
    if min(usual, now) > 0 and (ratio := max(usual / now, now / usual)) >= _OTHER_UNITS:
        times = figure(float(f"{ratio:.2g}"))
        text += (
            f", about {times} times {'more' if now > usual else 'less'} than usual: other units?"
        )
    return text
