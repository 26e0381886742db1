"""Small panels with known breaks, and ways to lay them out and compare their results."""

import numpy as np
import pandas as pd

from rbreak_dist.api.panel.detect import PanelResult
from rbreak_dist.jobs.detect import DetectJob
from rbreak_dist.jobs.panel.run import run_panel

QUICK = {"breaks": "bic", "pvalue": "none"}
QUICK_FLAGS = ("--breaks", "bic", "--pvalue", "none")


def long_panel(n_series=40, length=60, seed=0):
    """Yearly series from 1951; every fourth one steps up by 8 after 1975."""
    values = np.random.default_rng(seed).normal(size=(n_series, length))
    values[::4, 25:] += 8
    return pd.DataFrame(
        {
            "id": np.repeat([f"s{number}" for number in range(n_series)], length),
            "year": np.tile(np.arange(1951, 1951 + length), n_series),
            "value": values.ravel(),
        }
    )


def run_detect(source, out, reading, model, **how):
    return PanelResult(run_panel(source, out, reading, DetectJob(model), **how))


def write_files(frame, folder, count):
    folder.mkdir(exist_ok=True)
    for number, rows in enumerate(np.array_split(np.arange(len(frame)), count)):
        frame.iloc[rows].to_parquet(folder / f"{number}.parquet", index=False)
    return folder


def assert_same_tables(found, expected):
    for table in ("series", "breaks", "coefficients"):
        pd.testing.assert_frame_equal(
            getattr(found, table), getattr(expected, table), check_exact=True
        )


def eventful_panel():
    """Monthly series from 2000, each named for what happens to it after row 90, or at row 61."""
    noise, after = np.random.default_rng(1).normal(size=(6, 180)), np.arange(180) >= 90
    columns = {
        "calm": noise[0],
        "step": noise[1] - 8 * after,
        "kink": noise[2] + 0.3 * np.cumsum(after),
        "storm": noise[3] * np.where(after, 4, 1),
        "spike": noise[4] + 15 * (np.arange(180) == 60),
        "short": np.where(np.arange(180) < 4, noise[5], np.nan),
    }
    return pd.DataFrame(columns, pd.period_range("2000-01", periods=180, freq="M"))
