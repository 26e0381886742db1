"""Simulating the scan's statistics without a break, at a tiny size."""

import pandas as pd
import pytest

from rbreak_dist.core.base.errors import InputError
from rbreak_dist.core.scan.calibration import simulation
from rbreak_dist.core.scan.calibration.designs import REFERENCE
from rbreak_dist.core.scan.calibration.options import ScanNullOptions
from rbreak_dist.core.scan.tuned import PRICES
from rbreak_dist.jobs.cluster import ClusterOptions
from rbreak_dist.jobs.scan_nulls import run_scan_nulls


def run(folder, reps, **settings):
    options = ScanNullOptions(length=[30, 12], reps=reps, seed=1)
    counts = run_scan_nulls(folder, options, **settings)["counts"]
    draws = pd.read_parquet(folder / "draws")
    return counts, draws.set_index(["length", "design", "replication"]).sort_index()


def test_draws_depend_neither_on_the_workers_nor_on_the_chunks(tmp_path, monkeypatch):
    counts, whole = run(tmp_path / "whole", 4, cluster=ClusterOptions(workers=2))
    assert counts["draws"] == len(whole) == 2 * 4 * len(REFERENCE)
    assert whole["mean"].nunique() > 0.9 * len(whole)
    monkeypatch.setattr(simulation, "_CHUNK", 2)
    run(tmp_path / "extended", 2)
    counts, extended = run(tmp_path / "extended", 4)
    assert (counts["chunks"], counts["simulated"]) == (4, 2)
    pd.testing.assert_frame_equal(extended, whole, check_exact=True)


def test_an_interrupted_run_keeps_its_finished_chunks(tmp_path):
    def interrupt(done, _):
        if done:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(tmp_path, 1, progress=interrupt)
    assert run(tmp_path, 1)[0]["simulated"] == 1


def test_draws_are_neither_thrown_away_nor_mixed_with_those_of_other_prices(tmp_path, monkeypatch):
    run(tmp_path, 2)
    with pytest.raises(InputError, match="holds 2 replications"):
        run(tmp_path, 1)
    monkeypatch.setitem(PRICES, "step", 99.0)
    with pytest.raises(InputError, match="overwrite"):
        run(tmp_path, 3)


def test_long_series_get_fewer_replications():
    chunks = simulation.plan(ScanNullOptions(length=[100, 400, 10_000], reps=800))
    reps = {
        n: sum(len(c.replications) for c in chunks if c.length == n) for n in (100, 400, 10_000)
    }
    assert reps == {100: 800, 400: 400, 10_000: 100}
