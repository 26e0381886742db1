import numpy as np
import pandas as pd
import pytest

from rbreak_dist.io.assembly import assemble
from rbreak_dist.io.source import open_panel


@pytest.mark.parametrize(
    ("frequency", "period"),
    [("YS", 0), ("QS", 4), ("MS", 12), ("2MS", 6), ("W", 52), ("B", 5), ("D", 7), ("h", 24)],
)
def test_the_seasonal_period_follows_from_the_dates_in_spite_of_gaps(frequency, period):
    dates = pd.date_range("2001-01-01", periods=90, freq=frequency).delete([7, 30, 31])
    panel = open_panel(pd.DataFrame({"a": 1.5, "b": np.sin(np.arange(87))}, index=dates))
    batch = assemble(panel.read(panel.pieces[0]), panel).batch.take(np.array([1]))
    assert batch.seasonal_periods().tolist() == [period]
    assert (batch.calendar.times(np.arange(87)) == dates.to_numpy()).all()
