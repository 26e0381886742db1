import json

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest
from scipy.stats import false_discovery_control

import rbreak_dist as rb
from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io import source
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs import chunks
from rbreak_dist.jobs import detect as detect_job
from rbreak_dist.jobs.panel import parts, ranked, stages
from rbreak_dist.jobs.panel import run as panel
from tests.jobs.panels import QUICK, assert_same_tables, long_panel, run_detect, write_files


class Crash(BaseException):
    pass


@pytest.fixture
def small_pieces(monkeypatch):
    """Cut a small panel as a large one would be: into several pieces and several buckets."""
    monkeypatch.setattr(source, "PIECE_ROWS", 500)
    monkeypatch.setattr(stages, "PART_SECONDS", (1e-4, 1e-4))


@pytest.fixture
def costly(monkeypatch):
    monkeypatch.setattr(detect_job.DetectJob, "seconds", lambda *_: 0.05)


@pytest.fixture
def fitted(monkeypatch):
    """Record the first value of each series that reaches the estimator in this process."""
    seen, fit_batch = [], detect_job.fit_batch

    def spy(batch, *options):
        seen.extend(batch.y[batch.offsets[:-1]])
        return fit_batch(batch, *options)

    monkeypatch.setattr(detect_job, "fit_batch", spy)
    return seen


@pytest.fixture(scope="module")
def expected():
    return rb.detect(long_panel(), **QUICK)


def run(frame, out, previous=None, progress=None, **model):
    options = ModelOptions(**QUICK | model)
    return run_detect(frame, out, InputOptions(), options, previous=previous, progress=progress)


def test_planted_breaks_are_dated_as_a_brute_force_search_dates_them():
    frame = long_panel()
    result = rb.detect(frame, breaks=1, pvalue="none")
    for found in result.breaks.itertuples():
        y = frame.loc[frame["id"] == found.series, "value"].to_numpy()
        ssr = {k: k * y[:k].var() + (60 - k) * y[k:].var() for k in range(9, 52)}
        best = min(ssr, key=ssr.get)
        assert (found.position, found.date) == (best, str(1950 + best))
        assert (found.next_date, found.timestamp.year) == (str(1951 + best), 1950 + best)
        assert found.lower_date <= found.date <= found.upper_date
        regimes = result.coefficients[result.coefficients["series"] == found.series]
        assert regimes["estimate"].tolist() == pytest.approx([y[:best].mean(), y[best:].mean()])
        assert regimes["start"].tolist() == ["1951", found.next_date]
    assert result.breaks["series"].tolist() == sorted(frame["id"].unique())


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("stored", [False, True], ids=["memory", "stored"])
@pytest.mark.parametrize("on_cluster", [False, True], ids=["here", "cluster"])
@pytest.mark.parametrize("layout", ["grouped", "by date", "shuffled", "late rows", "dask", "wide"])
def test_tables_do_not_depend_on_layout_or_place(
    layout, on_cluster, stored, expected, client, tmp_path
):
    frame = long_panel()
    shuffled = frame.sample(frac=1, random_state=0)
    given = {
        "grouped": lambda: write_files(frame, tmp_path / "in", 7),
        "by date": lambda: write_files(frame.sort_values("year"), tmp_path / "in", 7),
        "shuffled": lambda: shuffled.reset_index(drop=True),
        "late rows": lambda: pd.concat([frame.drop([3, 700]), frame.loc[[3, 700]]]).reset_index(
            drop=True
        ),
        "dask": lambda: dd.from_pandas(shuffled.reset_index(drop=True), npartitions=3),
        "wide": lambda: frame.pivot(index="year", columns="id", values="value"),
    }[layout]()
    out = tmp_path / "out" if stored else None
    result = rb.detect(given, out=out, client=client if on_cluster else None, **QUICK)
    assert_same_tables(result, expected)
    for key in ("counts", "highlights"):
        assert result.manifest[key] == expected.manifest[key]


def test_each_series_gets_its_solo_fit_or_a_reason(tmp_path):
    frame = long_panel(4)
    late, gap = frame["id"].eq("s1") & frame["year"].lt(1960), frame.index.isin([5, 6, 20])
    frame = frame[~late].assign(value=frame["value"].mask(gap))
    odd = {"empty": [np.nan] * 60, "short": [1.0, 2.0, 3.0], "infinite": [1.0, np.inf] * 30}
    frames = [
        pd.DataFrame({"id": name, "year": range(1951, 1951 + len(values)), "value": values})
        for name, values in odd.items()
    ]
    twice = long_panel(1).assign(id="twice").iloc[[*range(60), 9]]
    everything = pd.concat([frame, *frames, twice]).sample(frac=1, random_state=1)
    result = rb.detect(write_files(everything, tmp_path / "in", 3), out=tmp_path / "out")
    series = result.series.set_index("series")

    assert series["status"].to_dict() == dict.fromkeys([*odd, "twice"], "skipped") | {
        f"s{number}": "ok" for number in range(4)
    }
    assert series.loc[["empty", "short", "s0"], "n_obs"].tolist() == [0, 3, 57]
    assert series.loc[[*odd, "twice"], ["n_breaks", "q_value"]].isna().all(axis=None)
    assert "1960 twice" in series.loc["twice", "message"]
    assert "row 2" in series.loc["infinite", "message"]
    for name, rows in frame.groupby("id"):
        solo = rb.fit(rows.set_index("year")["value"])
        found = result.breaks[result.breaks["series"] == name]
        assert tuple(found["position"]) == solo.breaks
        assert series.loc[name, ["ssr", "p_value"]].tolist() == [solo.ssr, solo.p_value]


@pytest.mark.usefixtures("small_pieces")
def test_q_values_cover_the_whole_panel_and_not_each_part(tmp_path):
    frame = pd.concat([long_panel(24), long_panel(1, 3).assign(id="short")], ignore_index=True)
    result = rb.detect(frame, out=tmp_path, breaks="bic")
    tested = result.series.dropna(subset="p_value")
    assert len(list((tmp_path / "series").iterdir())) > 2
    assert len(tested) == 24
    np.testing.assert_allclose(tested["q_value"], false_discovery_control(tested["p_value"]))
    assert f"{(tested['q_value'] <= 0.1).sum()} series with q_value <= 0.10" in result.summary()


def test_an_unexpected_fault_fails_only_the_series_that_cause_it(expected, monkeypatch):
    frame, fit_batch = long_panel(), detect_job.fit_batch
    poison = frame.groupby("id")["value"].first()[["s7", "s21"]]

    def faulty(batch, *options):
        if np.isin(poison, batch.y).any():
            raise ZeroDivisionError("oh")
        return fit_batch(batch, *options)

    monkeypatch.setattr(detect_job, "fit_batch", faulty)
    with pytest.warns(UserWarning, match="2 series failed"):
        series = rb.detect(frame, **QUICK).series
    failed = series["status"] == "failed"
    assert series.loc[failed, ["series", "n_obs"]].to_numpy().tolist() == [["s21", 60], ["s7", 60]]
    assert series.loc[failed, "message"].str.contains("ZeroDivisionError: oh").all()
    pd.testing.assert_frame_equal(series[~failed], expected.series[~failed])


@pytest.mark.usefixtures("small_pieces")
def test_every_part_has_the_same_types_even_if_it_is_empty_or_all_null(tmp_path):
    frame = pd.concat([long_panel(10), long_panel(300, 3).assign(id=lambda f: "x" + f["id"])])
    result = rb.detect(frame.reset_index(drop=True), out=tmp_path, **QUICK)
    for table in ("series", "breaks", "coefficients"):
        first, *others = map(pq.read_schema, (tmp_path / table).iterdir())
        assert all(first.equals(other, check_metadata=True) for other in others)
        plain = pd.read_parquet(tmp_path / table).sort_values("series", kind="stable")
        pd.testing.assert_frame_equal(plain.reset_index(drop=True), getattr(result, table))
    json.loads((tmp_path / "run.json").read_text(), parse_constant=pytest.fail)


@pytest.mark.usefixtures("small_pieces")
@pytest.mark.parametrize("order", ["id", "year"])
def test_a_resumed_run_fits_only_what_is_missing(order, expected, fitted, tmp_path):
    def crash_midway(*_):
        if len(fitted) >= 15:
            raise Crash

    frame = long_panel().sort_values(order, kind="stable", ignore_index=True)
    with pytest.raises(Crash):
        run(frame, tmp_path, progress=crash_midway)
    assert len(fitted) < 40
    with pytest.raises(InputError, match="half-written"):
        rb.load(tmp_path)
    assert_same_tables(run(frame, tmp_path), expected)
    assert_same_tables(run(frame, tmp_path), expected)
    assert len(fitted) == len(set(fitted)) == 40


def test_a_grouped_file_moves_only_the_series_at_the_seams(monkeypatch, tmp_path):
    moved, gather = [], parts.gather
    monkeypatch.setattr(source, "PIECE_ROWS", 1000)
    monkeypatch.setattr(detect_job.DetectJob, "seconds", lambda *_: 1e-5)
    monkeypatch.setattr(parts, "gather", lambda s: moved.append(gather(s)) or moved[-1])
    run(long_panel(), tmp_path)
    assert {name for table in moved for name in table["series"].to_pylist()} == {"s16", "s33"}


@pytest.mark.usefixtures("small_pieces")
def test_tasks_grow_with_pieces_plus_parts_and_not_their_product(monkeypatch, client, tmp_path):
    counts, make = [], chunks._tasks
    monkeypatch.setattr(chunks, "_tasks", lambda f, c, e: counts.append(len(c)) or make(f, c, e))
    frame = long_panel(100).sort_values("year", ignore_index=True)
    rb.detect(frame, out=tmp_path, client=client, **QUICK)
    pieces, parts = 12, len(list((tmp_path / "series").iterdir()))
    assert parts >= 16
    assert sum(counts) <= 2 * pieces + 3 * parts


@pytest.mark.usefixtures("costly")
def test_a_small_costly_panel_is_cut_into_parts_that_show_progress(expected, tmp_path):
    shares = []
    result = run(long_panel(), tmp_path, progress=lambda done, total: shares.append(done / total))
    assert_same_tables(result, expected)
    assert shares == sorted(shares)
    assert shares[-1] == 1
    assert np.diff(shares).max() < 0.2


def test_input_that_workers_cannot_see_gives_one_message(client, monkeypatch, tmp_path):
    monkeypatch.setattr(source, "PIECE_ROWS", 500)
    monkeypatch.setattr("rbreak_dist.io.formats.parquet._WHOLE_CELLS", 0)
    long_panel().to_parquet(tmp_path / "in.parquet")
    opened = source.open_panel(tmp_path / "in.parquet")
    (tmp_path / "in.parquet").unlink()
    with pytest.raises(RunError, match=r"worker cannot see the input.*in\.parquet"):
        run_detect(opened, None, InputOptions(), ModelOptions(**QUICK), cluster=client)


class TestReuse:
    @pytest.mark.usefixtures("small_pieces")
    @pytest.mark.parametrize("order", ["id", "year"])
    def test_only_changed_series_are_refitted_and_the_tables_equal_a_fresh_run(
        self, order, fitted, tmp_path
    ):
        before = pd.concat([long_panel(), long_panel(1, 3).assign(id="short")], ignore_index=True)
        after = before[before["id"] != "s2"].copy()
        after.loc[70, "value"] += 1e-9
        after.loc[after["id"] == "s4", "year"] += 1
        longer = pd.DataFrame({"id": ["s9"], "year": [2011], "value": [0.0]})
        after = pd.concat([long_panel(1, seed=5).assign(id="new"), after, longer])
        before, after = (f.sort_values(order, ignore_index=True) for f in (before, after))
        run(before, tmp_path / "first")
        fitted.clear()
        second = run(after, tmp_path / "second", previous=tmp_path / "first")
        assert len(fitted) == second.manifest["counts"]["refitted"] == 4
        assert second.manifest["counts"]["reused"] == 37
        assert_same_tables(second, run(after, tmp_path / "fresh"))
        assert charts(tmp_path / "second").equals(charts(tmp_path / "fresh"))
        third = run(after, tmp_path / "third", previous=tmp_path / "second")
        assert third.manifest["counts"]["refitted"] == 0

    def test_nothing_is_reused_under_other_options_or_from_a_missing_run(self, tmp_path):
        run(long_panel(), tmp_path / "first")
        other = run(long_panel(), tmp_path / "other", previous=tmp_path / "first", trim=0.2)
        lone = run(long_panel(), tmp_path / "lone", previous=tmp_path / "gone")
        assert other.manifest["counts"]["reused"] == lone.manifest["counts"]["reused"] == 0

    def test_failed_series_are_tried_again(self, expected, monkeypatch, tmp_path):
        with monkeypatch.context() as patch:
            patch.setattr(detect_job, "fit_batch", None)
            assert run(long_panel(), tmp_path / "first").manifest["counts"]["failed"] == 40
        assert_same_tables(run(long_panel(), tmp_path / "next", tmp_path / "first"), expected)


def charts(out):
    return pd.read_parquet(out / "charts").sort_values(["series", "position"], ignore_index=True)


class TestCharts:
    def test_a_small_panel_keeps_every_value_with_its_regime_s_mean(self, tmp_path):
        frame = long_panel(8).sort_values(["id", "year"], ignore_index=True)
        result = run(frame, tmp_path, breaks=1)
        drawn = charts(tmp_path)
        assert drawn["value"].equals(frame["value"])
        assert drawn["date"].tolist() == frame["year"].astype(str).tolist()
        after = drawn["position"] > drawn["series"].map(
            result.breaks.set_index("series")["position"]
        )
        means = drawn.groupby(["series", after])["value"].transform("mean")
        np.testing.assert_allclose(drawn["fitted"], means)

    @pytest.mark.usefixtures("small_pieces")
    @pytest.mark.parametrize("share", [1.0, 1e-6], ids=["drawn at once", "drawn at the end"])
    def test_the_strongest_of_the_whole_panel_are_kept(self, share, monkeypatch, tmp_path):
        monkeypatch.setattr(ranked, "CHARTED_SERIES", 10)
        monkeypatch.setattr(panel, "_chart_share", lambda *_: share)
        run(long_panel(), tmp_path)
        sizes = charts(tmp_path).groupby("series").size()
        assert sizes.to_dict() == {f"s{number}": 60 for number in range(0, 40, 4)}

    def test_a_long_series_is_thinned_but_keeps_its_spike_and_its_break(self, tmp_path):
        y = np.random.default_rng(0).normal(size=5003) + 9 * (np.arange(5003) >= 2345)
        y[777] = -9
        run(pd.DataFrame({"a": y}), tmp_path, breaks=1)
        positions = set(charts(tmp_path)["position"])
        assert len(positions) < 1020
        assert {1, 778, 2345, 2346, 5003} <= positions
