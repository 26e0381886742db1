"""The steps scan, common_breaks and monitor, from one run to the next."""

import json

import numpy as np
import pandas as pd
import pytest

from tests.workflow.panels import noise, stepped

SCAN, COMMON, MONITOR = {"scan": {}}, {"common_breaks": {}}, {"monitor": {"since": "2010-01"}}


def listed(run, *columns, table="changes"):
    return pd.read_parquet(run / "look" / table)[list(columns)].fillna("").to_numpy().tolist()


def firm(run):
    changes = pd.read_parquet(run / "look/changes").query("firm")
    return sorted(changes[["series", "change", "kind", "date"]].fillna("").to_numpy().tolist())


def test_a_scan_reuses_unchanged_series_and_tells_new_breaks_and_shocks(watch, hook, latest):
    calm = noise(5, 160)
    watch(calm, SCAN)
    changed = stepped(calm, "s1", "2008-01", 4)
    changed.loc["2011-06", "s2"] += 15
    out = watch(changed, SCAN)[1]
    assert json.loads((latest() / "look/run.json").read_text())["counts"]["reused"] == 3
    assert firm(latest()) == [["s1", "new", "level", "2007-12"], ["s2", "new", "spike", "2011-06"]]
    assert "1 new break, 0 moved, 0 gone; 1 new shock" in out
    [text] = hook.texts
    assert "s1: new level break at 2007-12" in text
    assert "s2: new spike at 2011-06" in text


def test_a_scans_breaks_are_matched_within_their_kind(watch, latest):
    calm = noise(1, 200)
    watch(stepped(calm, "s0", "2008-01", 6), SCAN)
    watch(stepped(calm, "s0", "2008-04", 6), SCAN)
    assert firm(latest()) == [["s0", "moved", "level", "2008-03"]]
    watch(calm.mul(np.where(calm.index >= "2008-04", 5, 1), axis=0), SCAN)
    assert [row[1:3] for row in firm(latest())] == [["gone", "level"], ["new", "volatility"]]


def test_a_step_that_a_scan_sees_first_as_a_shock_is_told_once(watch, hook):
    panel = stepped(noise(2, 135), "s0", "2010-01", 10)
    for length in (120, 121, 122, 124, 135):
        watch(panel[:length], SCAN)
        assert len(hook.messages) == (length > 120)


def test_common_dates_are_new_moved_and_gone(watch, hook, latest):
    calm = noise(30, 100)
    expected = [
        (None, []),
        ("2004-01", [["new", "2003-12", ""]]),
        ("2004-05", [["moved", "2004-04", "2003-12"]]),
        (None, [["gone", "", "2004-04"]]),
    ]
    for first, changes in expected:
        watch(calm.add(2.0 * (calm.index >= (first or "3000")), axis=0), COMMON)
        assert listed(latest(), "change", "date", "previous_date") == changes
    assert [text.splitlines()[1] for text in hook.texts] == [
        "- new common break at 2003-12",
        "- the common break at 2004-04 is gone",
    ]


@pytest.mark.parametrize("size", [3, 10])
def test_a_monitor_lists_each_alarm_once_and_sends_one_message_for_a_step(
    watch, hook, latest, size
):
    panel = stepped(noise(20, 132), "s7", "2010-03", size)
    changes = []
    for length in (121, 122, 123, 124, 126, 128, 132, 132):
        watch(panel[:length], MONITOR)
        changes += listed(latest(), "series", "kind", "date", "change")
        assert listed(latest(), "series", table="series_changes") == [] or length == 121
    alarms = listed(latest(), "series", "kind", "date", table="alarms")
    assert sorted(changes) == sorted([*alarm, "new"] for alarm in alarms)
    [text] = hook.texts
    assert text.startswith("watch: 1 change\n- s7: ")


def test_a_run_of_shocks_is_told_again_only_if_it_grows_far_larger(watch, hook):
    panel = noise(2, 126)
    panel.iloc[123:, 0] += [12, -12, 300]
    for length, count in ((123, 0), (124, 1), (125, 1), (126, 2)):
        watch(panel[:length], MONITOR)
        assert len(hook.messages) == count


def test_a_monitor_tells_an_alarm_for_the_season_once(watch, hook, latest, data):
    days, changes = pd.read_csv(data / "cases/weekend_drop.csv", index_col="date"), []
    for last in ("2022-09-05", "2022-09-18", "2022-09-26", "2022-10-31"):
        watch(days[:last], {"monitor": {"since": "2022-09-01"}})
        changes += listed(latest(), "kind", "change")
    assert [each for each in changes if each[0] != "shock"] == [["season", "new"]]
    assert sum("season alarm at 2022-09-18" in text for text in hook.texts) == 1


def test_a_monitors_first_run_tells_its_alarms(watch, hook):
    out = watch(stepped(noise(3, 132), "s1", "2010-03", 3), MONITOR)[1]
    assert "1 firm alarm" in out
    assert "s1: new level alarm at 2010-0" in hook.texts[0]


def test_a_monitor_says_that_data_was_revised_and_which_alarm_that_withdrew(watch, hook, latest):
    calm = noise(3, 133)
    watch(stepped(calm, "s1", "2010-03", 3)[:132], MONITOR)
    [[date]] = listed(latest(), "date")
    calm.loc["2003-05", "s2"] += 0.01
    out = watch(calm, MONITOR)[1]
    assert listed(latest(), "series") == []
    assert listed(latest(), "series", "change", "message", table="series_changes") == [
        ["s1", "revised", f"the level alarm of {date} is withdrawn"],
        ["s2", "revised", ""],
    ]
    assert ("2 series with revised data" in out, len(hook.messages)) == (True, 1)


def test_a_monitor_refuses_input_that_was_cut_short(watch):
    watch(noise(3, 186), MONITOR)
    code, _, errors = watch(noise(3, 186)[:126], MONITOR)
    assert (code, "now 126 values" in errors) == (1, True)


@pytest.mark.parametrize(
    ("kind", "options", "main"),
    [
        ("scan", {}, "breaks"),
        ("common_breaks", {}, "dates"),
        ("monitor", {"since": "2000Q1"}, "alarms"),
    ],
)
def test_each_verb_is_checked_reported_and_exported(
    kind, options, main, rbreak, write_workflow, data, tmp_path, latest
):
    step = {kind: options | {"source": str(data / "taylor.csv")}}
    file = write_workflow({"look": step, "page": {"report": None}})
    assert rbreak("run", file, "--check")[0] == 0
    assert not (tmp_path / "runs").exists()
    assert [rbreak("run", file)[0] for _ in range(2)] == [0, 0]
    assert list(latest().rglob("*.html")) == [latest() / "page/report.html"]
    assert (
        f"Wrote {main} (" in rbreak("export", tmp_path / "runs/latest/look", tmp_path / "t.xlsx")[1]
    )


def test_check_refuses_what_the_verb_would(watch, tmp_path):
    code, _, errors = watch(noise(2, 60), {"monitor": {"since": "soon"}}, "--check")
    assert (code, "since='soon' is not a date" in errors) == (2, True)
    (tmp_path / "events.csv").write_text("start\nsoon\n")
    code, _, errors = watch(noise(2, 60), {"scan": {"known": "events.csv"}}, "--check")
    assert (code, "line 2 of events.csv: 'soon' is not a date" in errors) == (2, True)


@pytest.mark.parametrize("step", [SCAN, MONITOR])
def test_an_edit_of_the_known_events_refits_only_their_series(watch, latest, tmp_path, step):
    [(kind, options)] = step.items()
    reused = []
    for text in ("", "2004-01,s1\n", "2004-01,s1\n", "2004-02,s1\n2011,s[23]\n"):
        (tmp_path / "events.csv").write_text(f"start,series\n{text}")
        assert watch(noise(5, 160), {kind: options | {"known": "events.csv"}})[0] == 0
        reused.append(json.loads((latest() / "look/run.json").read_text())["counts"]["reused"])
    assert reused == [0, 4, 5, 2]
