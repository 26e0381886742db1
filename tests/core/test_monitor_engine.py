"""The monitor's two promises: its alarms are causal, and their rate is the one asked for."""

from dataclasses import replace

import holidays
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from rbreak_dist.core.base.batch import Batch
from rbreak_dist.core.base.calendar import Calendar, Frequency
from rbreak_dist.core.monitor.engine import history_of, watch_batch
from rbreak_dist.core.monitor.history import choose
from rbreak_dist.core.monitor.options import MonitorOptions


def batch_of(values):
    count, length = values.shape
    rows = np.tile(np.arange(length), count)
    z = np.empty((len(rows), 0))
    return Batch(length * np.arange(count + 1), values.ravel(), z, (), rows, 1.0 * rows)


def watcher(batch, history, **options):
    """Give a function that lists the alarms in each series' first rows."""
    options, lengths = MonitorOptions(since=0, **options), np.full(len(batch), history)
    choices = choose(history_of(batch, lengths), options)

    def alarms(rows):
        cut = history_of(batch, np.full(len(batch), rows))
        found = watch_batch(cut, lengths, choices, options).alarms
        starts = cut.offsets[found.series]
        columns = found.series, found.kind, found.row - starts, found.onset_row - starts
        return list(zip(*columns, found.change, found.size, strict=True))

    return alarms


def eventful(length):
    """Series of several kinds, in which something happens every few dozen rows."""
    random, rows = np.random.default_rng(0), np.arange(length)
    white = random.normal(size=(7, length)) * (1 + 3 * (rows % 150 > 120))
    steps = np.cumsum(
        random.normal(0, 8, white.shape) * (random.random(white.shape) < 0.02), axis=1
    )
    y = white + steps * (rows >= 60) + 30 * (random.random(white.shape) < 0.01)
    y[1] = y[1].cumsum()
    y[2] += 10 * (rows % 12 == 3)
    y[3, random.random(length) < 0.2] = np.nan
    y[4] = np.round(y[4] / 3)
    y[5] = np.exp(0.05 * np.minimum(rows, 100) + 0.02 * white[5]) * np.where(rows % 90 > 84, -1, 1)
    y[6, :100] = 5
    return batch_of(y)


@pytest.mark.parametrize("model", [{}, {"trend": True, "lags": 1, "season": 12}, {"z": True}])
def test_fed_a_row_at_a_time_it_gives_the_same_alarms(model):
    batch = eventful(260)
    if "z" in model:
        z = np.random.default_rng(1).normal(size=(len(batch.y), 1))
        batch, model = replace(batch, y=batch.y + z[:, 0], z=z, z_names=("x",)), {}
    alarms = watcher(batch, 60, **model)
    whole = alarms(260)
    assert {"level", "volatility", "shock"} <= {alarm[1] for alarm in whole}
    assert len(whole) > 30
    for rows in range(60, 260):
        assert alarms(rows) == [alarm for alarm in whole if alarm[2] < rows]


def test_alarms_stay_put_in_a_series_far_longer_than_its_memory():
    alarms = watcher(eventful(2000), 60)
    whole = alarms(2000)
    for rows in (700, 1301, 1999):
        assert alarms(rows) == [alarm for alarm in whole if alarm[2] < rows]
    assert np.isfinite([alarm[4:] for alarm in whole]).all()


def dated(frequency, periods):
    """Give series with a season, holidays, a closure and a running total, and later events."""
    zone = "America/New_York" if frequency == "h" else None
    index = pd.date_range(end="2024-12-31", periods=periods, freq=frequency, tz=zone)
    naive, rows = index.tz_localize(None), np.arange(periods)
    days = pd.to_datetime(list(holidays.country_holidays("US", years=range(2017, 2025))))
    off = naive.normalize().isin(days) | (naive.day_of_week > 4) * (frequency != "W")
    usual = 100 + (30 - 25 * off) * np.isin(naive.hour, (0, *range(9, 17)))
    usual = usual + 20 * (naive.month == 12) * naive.day.isin(range(11, 25)) * (frequency != "h")
    noise = np.random.default_rng(6).normal(size=(periods, 3))
    frame = pd.DataFrame(noise, index, ["plain", "closed", "total"]).add(
        usual + 12 * (rows > 0.9 * periods), axis=0
    )
    frame["closed"] *= naive.day_of_week != 2
    frame["total"] = frame["total"].groupby(naive.month + 12 * naive.year).cumsum()
    return frame


@pytest.mark.parametrize(("frequency", "periods"), [("h", 24 * 300), ("D", 1200), ("W", 400)])
def test_with_dates_alarms_and_forecasts_depend_on_no_later_row(frequency, periods):
    frame, options = dated(frequency, periods), MonitorOptions(since=0, holidays="US")
    kind = {"h": Frequency.INTRADAY, "D": Frequency.DAILY, "W": Frequency.WEEKLY}[frequency]
    local = frame.index.tz_localize(None).to_numpy().astype("M8[us]").astype(np.int64)
    rows = np.tile(np.arange(periods), 3)
    calendar, z = Calendar(np.full(3, kind), local, rows), np.empty((len(rows), 0))
    batch = Batch(
        periods * np.arange(4), frame.to_numpy().T.ravel(), z, (), rows, 1.0 * rows, calendar
    )
    history, known = np.full(3, int(0.8 * periods)), rows % 97 == 50
    choices = choose(history_of(batch, history), options, known[rows < history[0]])
    assert choices[0].model.terms
    whole = watch_batch(batch, history, choices, options, known)
    assert len(whole.alarms.row) >= 3
    for count in [*range(history[0], periods, periods // 150), *range(periods - 8, periods)]:
        kept = rows < count
        cut = watch_batch(
            history_of(batch, np.full(3, count)), history, choices, options, known[kept]
        )
        np.testing.assert_array_equal(cut.upper, whole.upper[kept])
        raised = kept[whole.alarms.row]
        for column in ("series", "kind", "change", "size"):
            assert (
                getattr(cut.alarms, column).tolist()
                == getattr(whole.alarms, column)[raised].tolist()
            )


NOISES = {
    "AR": lambda r, size: lfilter([1], [1, -0.5], r.normal(size=size)),
    "walk": lambda r, size: r.normal(size=size).cumsum(axis=1),
    "t(3)": lambda r, size: r.standard_t(3, size),
    "counts": lambda r, size: 1.0 * r.poisson(0.5, size),
}


@pytest.mark.parametrize("name", NOISES)
@pytest.mark.parametrize(("alpha", "horizon"), [(0.05, 60), (0.1, 30)])
def test_false_alarms_are_about_as_rare_as_asked_early_and_late(name, alpha, horizon):
    batch = batch_of(NOISES[name](np.random.default_rng(3), (100, 1320)))
    alarms = watcher(batch, 120, alpha=alpha, horizon=horizon)(1320)
    hit = {(each[0], (each[2] - 120) // horizon) for each in alarms if each[1] != "shock"}
    blocks = 600 // horizon
    for half in (0, 1):
        share = sum(block // blocks == half for _, block in hit) / (100 * blocks)
        assert 0.3 * alpha < share < 1.4 * alpha


@pytest.mark.parametrize(("ar", "step", "rows"), [(0, 2, 5), (0.5, 2, 13), (0.5, 4, 4)])
def test_half_of_the_steps_are_seen_within_a_few_rows(ar, step, rows):
    y = lfilter([1], [1, -ar], np.random.default_rng(4).normal(size=(400, 160)))
    alarms = watcher(batch_of(y + step * (np.arange(160) >= 144)), 120)(144 + rows)
    assert len({each[0] for each in alarms if each[1] != "shock" and each[2] >= 144}) >= 200


@pytest.mark.parametrize("history", [20, 40])
def test_a_short_history_still_shows_an_obvious_step(history):
    y = np.random.default_rng(5).normal(size=(50, history + 20))
    y[:, history + 5 :] += 15
    alarms = watcher(batch_of(y), history)(history + 20)
    assert len({each[0] for each in alarms if each[2] == history + 5}) >= 48
    assert len({each[0] for each in alarms if each[1] == "level"}) >= 40
