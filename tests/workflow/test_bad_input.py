"""Input that was damaged on its way, and disks that take no more."""

import errno
import json
import shutil
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from rbreak_dist.store import folder
from tests.workflow.panels import QUICK, noise, stepped

PANEL = stepped(noise(12, 186), "s0", "2012-01", 5)


def contents(path):
    return {file: file.read_bytes() for file in path.rglob("*") if file.is_file()}


@pytest.mark.parametrize(
    ("cut", "said"),
    [
        (PANEL[:126], "186 values from 2000-01 to 2015-06, now 126 values from 2000-01 to 2010-06"),
        (PANEL[60:], "now 126 values from 2005-01 to 2015-06"),
        (PANEL[:185], "12 of 12 series got shorter"),
        (PANEL[:3], "now 3 values"),
        (PANEL.iloc[:, :6], "6 of 12 series vanished"),
    ],
    ids=["the end", "the start", "a stale file", "nearly all", "the last series"],
)
def test_input_that_was_cut_short_fails_the_step_and_nothing_is_deleted(
    watch, hook, latest, cut, said
):
    watch(PANEL, QUICK, keep=1)
    good, files = latest(), contents(latest())
    code, _, errors = watch(cut, QUICK, keep=1)
    assert (code, said in errors, said in hook.texts[0]) == (1, True, True)
    assert (latest(), contents(good)) == (good, files)
    code, out, _ = watch(PANEL, QUICK, keep=1)
    assert (code, "no change" in out, len(hook.messages)) == (0, True, 1)


@pytest.mark.parametrize(
    "step",
    [
        {"scan": {}},
        {"fit": {"series": "s0", "pvalue": "none", "breaks": 1}},
        {"tree": {"y": "s0", "z": "s1", "split_on": "s2"}},
    ],
    ids=lambda step: next(iter(step)),
)
def test_every_step_that_reads_data_refuses_it_cut_short(watch, step):
    assert watch(PANEL, step)[0] == 0
    code, _, errors = watch(PANEL[:126], step)
    assert (code, "the input has shrunk" in errors, "126" in errors) == (1, True, True)


@pytest.mark.parametrize(
    ("flags", "keys"), [(["--allow-shrink"], {}), ([], {"allow_shrink": True})]
)
def test_a_workflow_can_allow_less_input(watch, flags, keys):
    watch(PANEL, QUICK)
    code, out, _ = watch(PANEL[:126], QUICK, *flags, **keys)
    assert (code, "1 gone; 12 series shortened" in out) == (0, True)


def test_a_rolling_window_fewer_columns_or_one_short_series_fail_nothing(watch):
    watch(PANEL[:180], QUICK)
    assert "no change" in watch(PANEL[6:], QUICK)[1]
    short = PANEL[6:].assign(s3=PANEL["s3"][:150])
    assert "shortened  s3  180 values" in watch(short, QUICK)[1]
    assert watch(short, {"detect": QUICK["detect"] | {"y": "s0,s1"}})[0] == 0


@pytest.mark.parametrize(
    ("level", "months", "factor", "words"),
    [
        (50, 1, 1000, "times more than usual: other units?"),
        (50, 12, 1000, "times more than usual: other units?"),
        (500, 1, 0.001, "times less than usual: other units?"),
        (500, 12, 0.001, "times less than usual: other units?"),
        (0, 12, 100, "from"),
    ],
)
def test_a_jump_to_other_units_is_named_once(watch, hook, latest, level, months, factor, words):
    right = stepped(noise(3, 187), "s0", "2006-01", 3) + level
    wrong = right.assign(s0=right["s0"] * np.where(np.arange(187) >= 186 - months, factor, 1))
    watch(right[:185], QUICK)
    out = watch(wrong[:186], QUICK)[1]
    [(series, change, message)] = pd.read_parquet(latest() / "look/series_changes").to_numpy()
    assert (series, change) == ("s0", "jumped")
    assert message.startswith(f"jumps at {right.index[186 - months]}")
    assert (words in message, message in out, message in hook.texts[0]) == (True, True, True)
    assert "jumps" not in watch(wrong, QUICK)[1]


@pytest.fixture
def small_disk(monkeypatch, tmp_path):
    """Leave the output this many more bytes. As on a real disk, a file is replaced by a copy."""
    write = folder._write_atomically

    def used():
        return sum(map(len, contents(tmp_path / "runs").values()))

    def fill(room):
        size = used() + room

        def limited(path, data):
            if used() + len(data) > size:
                raise OSError(errno.ENOSPC, "No space left on device")
            write(path, data)

        monkeypatch.setattr(folder, "_write_atomically", limited)

    return fill


@pytest.mark.parametrize("room", [0, 5000])
def test_a_full_disk_is_recorded_shown_and_told_once(
    watch, hook, rbreak, tmp_path, small_disk, room
):
    watch(PANEL, QUICK)
    small_disk(room)
    assert [watch(PANEL, QUICK)[0] for _ in range(2)] == [1, 1]
    status = json.loads(rbreak("status", tmp_path / "runs", "--json")[1])
    assert (status["status"], "is full" in status["error"]) == ("failed", True)
    assert "is full" in rbreak("status", tmp_path / "runs")[1]
    assert ["is full" in text for text in hook.texts] == [True]


def test_status_sees_a_disk_too_full_for_any_record(script, rbreak, monkeypatch):
    file = script.workflow().file
    rbreak("run", file)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
    assert "is full" in rbreak("status", file)[1]
    assert "warning: the disk that holds" in rbreak("run", file, "--check")[2]


@pytest.mark.parametrize(
    ("output", "words"),
    [("shut", "read-only"), ("shut/runs/watch", "read-only"), ("flow.yaml/runs", "is a file")],
)
def test_check_warns_of_an_output_that_cannot_be_written(watch, tmp_path, output, words):
    (tmp_path / "shut").mkdir(mode=0o555)
    code, _, errors = watch(PANEL, QUICK, "--check", output=output)
    assert (code, words in errors.partition("warning: ")[2]) == (0, True)
    assert "warning" not in watch(PANEL, QUICK, "--check")[2]
