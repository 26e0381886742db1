from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pytest

from rbreak_dist.io.assembly import SeriesRows, assemble
from rbreak_dist.io.options import InputOptions
from rbreak_dist.io.source import PanelSource, open_panel


@dataclass(frozen=True)
class Read:
    panel: PanelSource
    rows: SeriesRows

    def span(self, name):
        number = self.rows.names.index(name)
        return np.arange(*self.rows.batch.offsets[number : number + 2])

    def dates(self, name):
        return self.rows.labels(self.span(name)).to_pylist()

    def values(self, name):
        return [None if np.isnan(y) else y for y in self.rows.batch.y[self.span(name)].tolist()]

    def steps(self, name):
        return np.diff(self.rows.batch.step[self.span(name)]).tolist()

    def problem(self, name):
        return self.rows.problems[self.rows.names.index(name)]

    @property
    def series(self):
        """Each series as a dictionary from date to value."""
        assert not any(self.rows.problems), self.rows.problems
        return {
            name: dict(zip(self.dates(name), self.values(name), strict=True))
            for name in self.rows.names
        }


@pytest.fixture(scope="session")
def read():
    """Read a source piece by piece and assemble all of it."""

    def run(source, shared=None, **options):
        panel = open_panel(source, InputOptions(**options), shared)
        table = pa.concat_tables([panel.read(piece) for piece in panel.pieces])
        return Read(panel, assemble(table, panel))

    return run


@pytest.fixture
def saved(tmp_path):
    """Write text or bytes to a file, and give its path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save
