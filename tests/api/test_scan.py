import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from matplotlib.dates import num2date
from matplotlib.figure import Figure

import rbreak_dist as rb
from rbreak_dist.core.scan import engine
from rbreak_dist.core.scan.options import ScanOptions
from rbreak_dist.io import source
from rbreak_dist.jobs import scan as scan_job
from rbreak_dist.jobs.panel import analyser, ranked, stages
from rbreak_dist.store.run import folder_at
from tests.jobs.panels import eventful_panel

TABLES = ("series", "breaks", "shocks")


@pytest.fixture(scope="module")
def result():
    return rb.scan(eventful_panel())


def assert_same(found, expected):
    for table in TABLES:
        pd.testing.assert_frame_equal(
            getattr(found, table), getattr(expected, table), check_exact=True
        )


def drawn(result, name=None):
    ax = result.plot(name, ax=Figure().subplots())
    return ax, {line.get_label(): line for line in ax.lines}


def test_each_planted_event_is_a_row_of_its_kind_with_its_dates(result):
    breaks, spike = result.breaks.set_index("series"), result.shocks.sort_values("size").iloc[-1]
    step = breaks.loc["step"]
    assert step[["kind", "number", "position"]].tolist() == ["level", 1, 90]
    assert step[["date", "next_date"]].tolist() == ["2007-06", "2007-07"]
    assert step["timestamp"] == pd.Timestamp("2007-06-01")
    assert step[["before", "after"]].tolist() == pytest.approx([0, -8], abs=0.5)
    assert breaks.loc["kink", "kind"] == "trend"
    assert breaks.loc["storm", "kind"] == "volatility"
    assert spike[["series", "kind", "position", "date"]].tolist() == [
        "spike",
        "spike",
        61,
        "2005-01",
    ]
    assert spike["change"] == pytest.approx(15, abs=3)


def test_every_series_has_a_row_and_one_that_is_too_short_says_so(result):
    series = result.series.set_index("series")
    assert sorted(series.index) == sorted(eventful_panel().columns)
    assert series.loc["short", "status"] == "skipped"
    assert series.loc["short", "message"]
    assert series.loc["short", ["n_breaks", "n_shocks", "p_value"]].isna().all()
    scanned = series[series["status"] == "ok"]
    assert scanned["n_breaks"].sum() == len(result.breaks)
    assert scanned["n_shocks"].sum() == len(result.shocks)
    assert (scanned["q_value"] >= scanned["p_value"]).all()


def test_tables_do_not_depend_on_workers_row_order_or_storage(
    result, client, tmp_path, monkeypatch
):
    monkeypatch.setattr(source, "PIECE_ROWS", 300)
    monkeypatch.setattr(stages, "PART_SECONDS", (1e-3, 1e-3))
    rows = eventful_panel().rename_axis("month").reset_index().melt("month", var_name="id")
    rows = rows.sample(frac=1, random_state=0)
    assert_same(rb.scan(rows, client=client), result)
    assert_same(rb.scan(rows, client=client, out=tmp_path), result)
    assert_same(rb.load(tmp_path), result)


@pytest.mark.parametrize("given", [np.asarray, list, pd.Series])
def test_one_bare_series_is_dated_by_its_rows(given):
    values = eventful_panel()["step"].to_numpy()
    assert rb.scan(given(values)).breaks[["position", "date"]].values.tolist() == [[90, "90"]]


def test_values_that_look_like_years_are_still_values():
    values = np.rint(1990 + 3 * eventful_panel()["step"].to_numpy())
    assert rb.scan(values).breaks["position"].tolist() == [90]


def test_kinds_limit_what_is_reported():
    assert rb.scan(eventful_panel(), kinds="volatility").breaks["kind"].unique() == ["volatility"]


@pytest.mark.parametrize(
    ("given", "options", "words"),
    [
        (np.zeros((30, 2)), {}, r"shape \(30, 2\) is not one series"),
        (eventful_panel(), {"kinds": "mean"}, "'trend', 'volatility' or 'season'"),
        (eventful_panel(), {"season": 20_000}, "rows up to 10,080"),
        (eventful_panel(), {"holidays": "Germany"}, "did you mean 'DE', for Germany"),
        (eventful_panel(), {"holidays": "ES-XX"}, "give ES alone, or one of ES-AN"),
        (eventful_panel(), {"holidays": ["2020-12-25"]}, "dates of your own go in known"),
        (eventful_panel(), {"seasons": 12}, "did you mean 'season'"),
        (eventful_panel(), {"z": np.zeros(180)}, "only goes with one series"),
    ],
)
def test_bad_input_is_refused_by_name(given, options, words):
    with pytest.raises(rb.InputError, match=words):
        rb.scan(given, **options)


def test_the_summary_words_each_finding_from_its_first_changed_row(result):
    text = result.summary()
    assert "6 series: 5 scanned, 1 skipped." in text
    assert "3 breaks in 3 series (1 in level, 1 in trend, 1 in volatility)" in text
    assert "from 2007-07" in next(line for line in text.splitlines() if "level fell by" in line)
    alone = rb.scan(eventful_panel()["step"]).summary()
    assert "2007-06 to 2007-06     level fell by" in alone


def test_a_plot_shows_the_values_with_their_findings(result):
    panel = eventful_panel()
    ax, lines = drawn(result, "step")
    assert ax.get_title("left").startswith("step: ")
    np.testing.assert_array_equal(lines["Observed"].get_ydata(), panel["step"])
    assert lines["Break in level"].get_xdata()[0] == np.datetime64("2007-06")
    assert panel["spike"].max() in drawn(result, "spike")[1]["Shock"].get_ydata()
    strongest = result.series.sort_values("p_value")["series"].iloc[0]
    assert drawn(result)[0].get_title("left").startswith(strongest)


@pytest.mark.parametrize(
    ("name", "words"), [("stepp", "did you mean 'step'"), ("short", "skipped")]
)
def test_a_plot_of_no_scanned_series_is_refused(result, name, words):
    with pytest.raises(rb.InputError, match=words):
        drawn(result, name)


def test_a_series_without_a_stored_chart_is_drawn_from_the_input(tmp_path, monkeypatch):
    for module in (analyser, ranked):
        monkeypatch.setattr(module, "CHARTED_SERIES", 1)
    assert "Observed" in drawn(rb.scan(eventful_panel(), out=tmp_path), "calm")[1]
    assert "Observed" in drawn(rb.load(tmp_path))[1]
    with pytest.raises(rb.InputError, match="same source and out"):
        drawn(rb.load(tmp_path), "calm")


def test_the_command_stores_tables_and_a_report_and_is_not_redone(rbreak, result, tmp_path):
    eventful_panel().to_csv(path := tmp_path / "panel.csv")
    code, out, _ = rbreak("scan", path, "--out", tmp_path / "out")
    assert (code, str(tmp_path / "out" / "report.html") in out) == (0, True)
    assert rb.load(tmp_path / "out").breaks["date"].tolist() == result.breaks["date"].tolist()
    manifest = json.loads((tmp_path / "out" / "run.json").read_text())
    assert rbreak("scan", path, "--out", tmp_path / "out")[:2] == (0, out)
    assert json.loads((tmp_path / "out" / "run.json").read_text()) == manifest
    code, _, errors = rbreak("scan", path, "--out", tmp_path / "out", "--season", "12")
    assert (code, "season was 'auto'" in errors) == (2, True)


def test_a_scan_stored_in_format_1_opens_whole(data, tmp_path, rbreak):
    folder = shutil.copytree(data / "formats" / "scan-1", tmp_path / "run")
    stored = rb.load(folder)
    assert stored.breaks[["series", "kind", "date"]].values.tolist() == [
        ["step", "level", "2007-06"]
    ]
    assert stored.shocks.sort_values("size")["date"].iloc[-1] == "2005-01"
    assert stored.series["status"].tolist() == ["skipped", "ok", "ok"]
    assert "level fell by" in stored.summary()
    assert "Break in level" in drawn(stored, "step")[1]
    assert rbreak("report", folder)[0] == 0


@pytest.mark.parametrize(
    ("given", "code"),
    [("us", "US"), ("UK", "GB"), ("es_md", "ES-MD"), ("NO", "NO"), ("no", False), (True, "auto")],
)
def test_holidays_take_the_usual_spellings_of_a_code(given, code):
    assert ScanOptions(holidays=given).holidays == code


def test_a_finished_scan_with_older_defaults_is_returned_unless_more_is_asked_for(data, tmp_path):
    panel = eventful_panel()[["step"]]
    folder = folder_at(shutil.copytree(data / "formats" / "scan-1", tmp_path / "run"))
    fingerprint = source.open_panel(panel).fingerprint
    folder.write_json("run.json", folder.read_json("run.json") | {"fingerprint": fingerprint})
    for options in ({}, {"holidays": False, "kinds": "level,trend,volatility"}):
        assert rb.scan(panel, out=str(folder), **options).manifest["version"] == "0.2.0"
    for name, value in {"holidays": "US", "kinds": "level,trend,volatility,season"}.items():
        with pytest.raises(rb.InputError, match=f"{name} was"):
            rb.scan(panel, out=str(folder), **{name: value})


def test_a_scan_of_fewer_kinds_does_not_pass_for_one_of_all(tmp_path):
    rb.scan(eventful_panel()["step"], kinds="level,trend,volatility", out=tmp_path)
    with pytest.raises(rb.InputError, match="kinds was"):
        rb.scan(eventful_panel()["step"], out=tmp_path)


def test_an_older_scan_gains_the_newer_columns_wherever_it_is_read(data, result, rbreak, tmp_path):
    run = shutil.copytree(data / "formats/workflow-scan-1/20250203T060000Z/look", tmp_path / "run")
    stored = rb.load(run)
    for table in TABLES:
        pd.testing.assert_series_equal(getattr(stored, table).dtypes, getattr(result, table).dtypes)
    breaks = stored.breaks.set_index("series")
    assert breaks["end_date"].tolist() == breaks["next_date"].tolist()
    assert breaks["percent"].dropna().to_dict() == {"growth": pytest.approx(-33, abs=2)}
    assert breaks[["stderr", "importance"]].isna().all(axis=None)
    assert rb.load(data / "formats/scan-1").shocks["end_date"].tolist() == ["2005-01"]
    assert "Break in trend" in drawn(stored, "ramp")[1]
    assert rbreak("report", run)[0] == rbreak("export", run, tmp_path / "breaks.csv")[0] == 0
    assert pd.read_csv(tmp_path / "breaks.csv")["end_date"].tolist() == breaks["end_date"].tolist()


@pytest.fixture
def shaped(monkeypatch):
    """A scan whose step is made to take ten rows and to matter less than a small, slow shock."""

    def scan_batch(batch, options, known):
        scan = engine.scan_batch(batch, options, known)
        count = len(scan.breaks.row)
        breaks = {"end_row": scan.breaks.next_row + 9, "importance": np.full(count, 0.2)}
        shock = {"series": 0, "kind": "decay", "row": 150, "end_row": 160, "change": 1.0}
        shock |= {"size": 1.0, "percent": np.nan, "stderr": 0.5, "importance": 0.9}
        shocks = type(scan.shocks)(**{name: np.array([value]) for name, value in shock.items()})
        scan.series.n_shocks[:] = np.arange(len(batch)) == 0
        return replace(scan, breaks=replace(scan.breaks, **breaks), shocks=shocks)

    monkeypatch.setattr(scan_job, "scan_batch", scan_batch)
    return rb.scan(eventful_panel()[["step"]].assign(twin=eventful_panel()["step"]))


def test_the_most_important_finding_leads_the_summary(shaped):
    first, second = [
        line for line in shaped.summary().splitlines() if " from " in line or " at 2" in line
    ][:2]
    assert "decaying shock of +1 at 2012-07, fading until 2013-05" in first
    assert "from 2007-07 to 2008-04" in second


def test_a_plot_shades_the_span_of_each_move(shaped):
    ax = drawn(shaped, "step")[0]
    spans = [patch for patch in ax.patches if patch.get_label().endswith("Span of a move")]
    ends = [num2date(x).strftime("%Y-%m") for span in spans for x in span.get_bbox().intervalx]
    assert ends == ["2007-06", "2008-04", "2012-07", "2013-05"]


@pytest.mark.parametrize("form", ["name", "series", "array"])
def test_findings_are_net_of_regressors_in_any_form(form):
    panel = eventful_panel()
    price = (panel["calm"] + 6 * (np.arange(180) >= 90)).rename("price")
    sales = (np.random.default_rng(2).normal(size=180) - 2 * price).rename("sales")
    source = pd.concat([sales, price], axis=1) if form == "name" else sales
    z = {"name": "price", "series": price, "array": price.to_numpy()}[form]
    assert rb.scan(sales).breaks["date"].tolist() == ["2007-06"]
    assert rb.scan(source, z=z).series[["series", "n_breaks"]].values.tolist() == [["sales", 0]]


def test_the_holidays_that_are_named_are_no_shocks():
    days = pd.date_range("2021-01-01", "2023-12-31")
    closed = days.strftime("%m-%d").isin(["01-01", "05-01", "10-03", "12-25", "12-26"])
    visits = pd.Series(np.random.default_rng(0).normal(100, 3, len(days)) - 50 * closed, days)
    dates = {
        holidays: set(rb.scan(visits, holidays=holidays).shocks["date"].str[5:])
        for holidays in (False, "DE")
    }
    assert {"05-01", "10-03", "12-25"} <= dates[False] - dates["DE"]


def test_a_scan_that_release_0_3_stored_opens_whole(data, rbreak, tmp_path):
    sample = data / "formats/workflow-scan-1-0.3/20250210T060000Z/look"
    stored = rb.load(run := shutil.copytree(sample, tmp_path / "run"))
    breaks = stored.breaks.set_index("series")
    assert "2009-01" <= breaks.loc["ramp", "end_date"] <= "2009-05"
    assert breaks.loc["growth", "percent"] == pytest.approx(-33, abs=2)
    assert breaks[["stderr", "importance"]].notna().all(axis=None)
    assert "decaying shock of" in stored.summary()
    assert "Shock" in drawn(stored, "decay")[1]
    assert rbreak("report", run)[0] == rbreak("export", run, tmp_path / "all.xlsx")[0] == 0
