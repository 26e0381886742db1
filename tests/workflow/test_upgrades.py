"""A workflow that release 0.2.0 began, with the steps scan and monitor, goes on in this one."""

import json
import shutil
from itertools import pairwise

import pandas as pd
import pytest

from rbreak_dist.workflow.changes.comparison import compare
from rbreak_dist.workflow.changes.findings import Snapshot, as_findings, spans_of
from rbreak_dist.workflow.changes.news import REPORTED, news_in
from rbreak_dist.workflow.changes.upgrades import excused, old_rows_of

OLD_ROWS = 160
STEPS = {
    "look": {"scan": {"source": "panel.csv"}},
    "watch": {"monitor": {"source": "panel.csv", "since": "2010-01"}},
}


@pytest.fixture
def panel(data):
    return pd.read_csv(data / "upgrade_panel.csv", index_col="month")


@pytest.fixture
def go_on(rbreak, write_workflow, data, tmp_path, hook, latest):
    """Run the old workflow on a frame; give each step's changes.json."""
    shutil.copytree(data / "formats/workflow-scan-1", tmp_path / "runs")

    def run(frame):
        frame.to_csv(tmp_path / "panel.csv")
        flow = write_workflow(STEPS, notify={"url_env": "HOOK"}, allow_shrink=True)
        code, out, _ = rbreak("run", flow)
        assert code == 0
        found = {step: json.loads((latest() / step / "changes.json").read_text()) for step in STEPS}
        return found, out

    return run


def test_what_only_the_version_changed_is_listed_and_never_sent(go_on, panel, hook, latest):
    changes, out = go_on(panel[:OLD_ROWS])
    assert changes["look"]["counts"]["new"]
    assert changes["look"]["counts"]["gone"]
    assert "That run was made by version 0.2.0" in out
    for step in STEPS:
        assert changes[step]["options_changed"] == []
        assert not pd.read_parquet(latest() / step / "changes")["firm"].any()
        assert json.loads((latest() / step / "run.json").read_text())["counts"]["reused"] == 0
    assert "made by version" not in go_on(panel[:OLD_ROWS])[1]
    assert hook.texts == []


def test_a_finding_in_rows_that_are_new_since_the_old_run_is_sent(go_on, panel, hook):
    panel = panel[: OLD_ROWS + 12].copy()
    panel.loc["2013-07":, "calm"] += 9
    changes = go_on(panel)[0]
    assert [line[:33] for line in changes["look"]["news"]] == ["calm: new level break at 2013-06,"]
    assert any(line.startswith("calm: new") for line in changes["watch"]["news"])
    assert all(line.split(" at ")[1] >= "2013-05" for line in changes["watch"]["news"])
    assert len(hook.texts) == 1


def test_a_series_that_misses_the_first_run_brings_no_news_when_it_returns(go_on, panel):
    go_on(panel[:OLD_ROWS].drop(columns=["away", "decay"]))
    go_on(panel[:OLD_ROWS].drop(columns=["away", "decay"]))
    changes = go_on(panel[:OLD_ROWS])[0]
    assert changes["look"]["counts"]["new"]
    assert changes["look"]["news"] == changes["watch"]["news"] == []


def test_what_release_0_3_handed_on_after_an_upgrade_still_holds(
    watch, data, panel, tmp_path, hook
):
    """There, the series "away" has missed the first run of the new version."""
    shutil.copytree(data / "formats/workflow-scan-1-0.3", tmp_path / "runs")
    code, out, _ = watch(panel[:OLD_ROWS], {"scan": {}})
    assert (code, "1 series added" in out, hook.texts) == (0, True, [])


def snapshot(end, *findings):
    """One series of numbered rows; a finding is its kind, date, end and whether it is firm."""
    series = pd.DataFrame([{"series": "y", "status": "ok", "message": "", "q_value": 1.0}])
    series = series.assign(start="1", end=str(end), n_obs=end)
    rows = pd.DataFrame(findings, columns=["kind", "date", "end_date", "firm"])
    rows = rows.astype({"date": str, "end_date": str, "firm": bool}).assign(series="y", size=9.0)
    return Snapshot(series, as_findings(rows), spans_of(series, 10))


def told(*runs, upgrade=True, only_new=False):
    """List the news of each run after the first, which another version made if ``upgrade``."""
    reported, news = REPORTED.empty_table().to_pandas(), []
    old_rows = old_rows_of(*runs[:2])[: int(upgrade)]
    for before, after in pairwise(runs):
        found = compare(before, after).findings
        findings, untold = excused(found, old_rows, after.spans, only_new=only_new)
        told_now, reported = news_in(findings, reported, after.spans)
        reported = pd.concat([reported, untold.assign(gone=True)[REPORTED.names]])
        news.append(
            told_now[["change", "kind"]].agg(" ".join, axis=1).tolist() if len(told_now) else []
        )
        old_rows = old_rows[:0]
    return news


@pytest.mark.parametrize("firm", [True, False])
def test_a_finding_of_the_new_version_in_old_rows_may_come_and_go_untold(firm):
    found, sure = ("season", 50, 51, firm), ("season", 52, 53, True)
    runs = snapshot(100), snapshot(101, found), snapshot(102, sure), snapshot(103)
    assert told(*runs, snapshot(104, sure)) == [[]] * 4


def test_a_finding_that_the_new_version_lacks_may_return_and_go_untold():
    found = ("level", 50, 51, True)
    assert (
        told(snapshot(100, found), snapshot(101), snapshot(102, found), snapshot(103)) == [[]] * 3
    )


def test_a_finding_of_both_versions_is_told_when_it_goes():
    runs = snapshot(100, ("level", 50, 51, True)), snapshot(101, ("level", 52, 53, True))
    assert told(*runs, snapshot(102)) == [[], ["gone level"]]


@pytest.mark.parametrize(
    ("found", "end", "only_new", "is_news"),
    [
        (("level", 100, 101), 101, False, True),
        (("level", 97, 98), 101, False, False),
        (("level", 97, 98), 105, False, True),
        (("level", 70, 71), 200, False, False),
        (("spike", 100, 100), 105, False, False),
        (("spike", 101, 101), 101, False, True),
        (("decay", 99, 104), 105, False, True),
        (("level", 100, 100), 105, True, False),
        (("level", 101, 101), 101, True, True),
    ],
)
def test_a_finding_is_news_if_it_rests_on_new_rows_as_much_as_on_old(found, end, only_new, is_news):
    news = told(snapshot(100), snapshot(end, (*found, True)), only_new=only_new)
    assert news == [[f"new {found[0]}"] * is_news]


def test_a_weak_break_in_the_last_old_rows_is_told_once_later_rows_confirm_it():
    runs = [snapshot(end, ("level", 96, 97, end > 101)) for end in (101, 110)]
    assert told(snapshot(100), *runs) == [[], ["confirmed level"]]


def test_moves_that_merge_into_one_are_not_told_again():
    steps = [("level", row, row + 1, True) for row in (40, 55, 70)]
    ramp = snapshot(101, ("level", 40, 72, True))
    assert told(snapshot(100, *steps), ramp, upgrade=False) == [[]]
    spike, decay = snapshot(100, ("spike", 99, 99, True)), snapshot(110, ("decay", 90, 108, True))
    assert told(spike, decay, upgrade=False) == [[]]


def test_a_new_shock_within_a_decay_is_told():
    decay = ("decay", 60, 100, True)
    runs = snapshot(100, decay), snapshot(101, decay, ("spike", 95, 95, True))
    assert told(*runs, upgrade=False) == [["new spike"]]
