"""Charts one series of a panel on demand; a run keeps charts only of its strongest."""

from dataclasses import replace

import pyarrow as pa

from rbreak_dist.io.persisted import computed
from rbreak_dist.io.source import PanelSource
from rbreak_dist.jobs.chunks import is_delayed
from rbreak_dist.jobs.panel.analyser import Analyser
from rbreak_dist.jobs.panel.job import PanelJob
from rbreak_dist.store.schemas import only


def redrawn(panel: PanelSource, job: PanelJob, name: str) -> pa.Table:
    """Read the input again, in this process, and give the ``charts`` rows of the named series."""
    pieces = (computed(piece) if is_delayed(piece) else piece for piece in panel.pieces)
    rows = pa.concat_tables([only(panel.read(piece), [name]) for piece in pieces])
    return Analyser(replace(panel, pieces=()), job, chart_share=1.0).tables(rows)["charts"]
