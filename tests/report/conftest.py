import numpy as np
import pandas as pd
import pytest

import rbreak_dist as rb
from tests.report.panels import HOSTILE, MONTHS, rows_of


@pytest.fixture(scope="session")
def panel_run(tmp_path_factory):
    """A stored scan whose input is gone: 20 shops that step at 2005-06, and some odd series."""
    random = np.random.default_rng(0)

    def series(name, size=0.0, after=66, months=MONTHS, level=0.0):
        rows = np.arange(len(months))
        return rows_of(name, months, level + random.normal(size=len(rows)) + size * (rows >= after))

    parts = [series(f"shop {number}", 10 + number) for number in range(1, 21)]
    parts += [series(f"calm {number}") for number in range(5)]
    parts += [series(name, 12, 30) for name in HOSTILE]
    parts += [series("Zürich", 40, 90, level=1e9).drop(range(40, 50))]
    parts += [rows_of("exact step", MONTHS, np.arange(120) >= 54)]
    parts += [series("too short", months=MONTHS[:3])]
    folder = tmp_path_factory.mktemp("report")
    pd.concat(parts).to_parquet(folder / "panel.parquet", index=False)
    rb.detect(folder / "panel.parquet", out=folder / "out", breaks="lwz", max_breaks=2)
    (folder / "panel.parquet").unlink()
    return folder / "out"
