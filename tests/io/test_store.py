import errno
import json
import os
import subprocess
import sys

import pandas as pd
import pyarrow as pa
import pytest

from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.store import folder as store_folder
from rbreak_dist.store import run as store
from rbreak_dist.store.run import Folder, attach, folder_at, open_run, read_manifest


class Crash(BaseException):
    pass


def write_run(out, parts=3, value=1, *, stop_after=None, data="a", overwrite=False):
    """Run a job that writes ``value`` into each part; return the parts that it had to compute."""
    names = [f"draws/part-{number}.parquet" for number in range(parts)]
    options = {"parts": parts, "value": value}
    computed = []
    with open_run(out, "test", options, data, may_change=["parts"], overwrite=overwrite) as run:
        if not run.finished:
            for name in names:
                if len(computed) == stop_after:
                    raise Crash
                if not run.has(name):
                    run.staging.write_table(name, pa.table({"value": [value]}))
                    computed.append(int(name[11]))
            run.finish(names)
    return computed


def values(out):
    read_manifest(out, "test")
    return pd.read_parquet(out / "draws")["value"].tolist()


def visible(out):
    return sorted(name for name in Folder(str(out)).sizes() if name != ".rbreak-lock")


def test_a_finished_run_leaves_only_its_tables_and_is_not_redone(tmp_path):
    assert write_run(tmp_path) == [0, 1, 2]
    assert write_run(tmp_path) == []
    assert visible(tmp_path) == [f"draws/part-{n}.parquet" for n in range(3)] + ["run.json"]


def test_an_interrupted_run_is_refused_by_readers_and_resumed_by_its_command(tmp_path):
    with pytest.raises(Crash):
        write_run(tmp_path, stop_after=2)
    with pytest.raises(InputError, match="half-written"):
        read_manifest(tmp_path)
    assert not (tmp_path / "draws").exists()
    assert write_run(tmp_path) == [2]
    assert values(tmp_path) == [1, 1, 1]


def test_an_option_that_may_change_adds_or_drops_only_the_parts_concerned(tmp_path):
    write_run(tmp_path, parts=2)
    assert write_run(tmp_path, parts=4) == [2, 3]
    assert write_run(tmp_path, parts=1) == []
    assert values(tmp_path) == [1]


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize(
    ("change", "words"), [({"value": 2}, "value was 1, and is now 2"), ({"data": "b"}, "input")]
)
def test_another_run_is_refused_without_overwrite(tmp_path, whole, change, words):
    if whole:
        write_run(tmp_path)
    else:
        with pytest.raises(Crash):
            write_run(tmp_path, stop_after=1)
    with pytest.raises(InputError, match=f"{words}.*--overwrite"):
        write_run(tmp_path, **change)
    assert write_run(tmp_path, **change, overwrite=True) == [0, 1, 2]


def test_an_attempt_that_computed_nothing_does_not_claim_the_folder(tmp_path):
    with pytest.raises(Crash):
        write_run(tmp_path, stop_after=0)
    assert write_run(tmp_path, value=2) == [0, 1, 2]


def test_old_results_stay_until_the_new_ones_are_whole(tmp_path):
    write_run(tmp_path)
    with pytest.raises(Crash):
        write_run(tmp_path, 2, 7, stop_after=1, overwrite=True)
    assert values(tmp_path) == [1, 1, 1]
    assert write_run(tmp_path, 2, 7, overwrite=True) == [1]
    assert values(tmp_path) == [7, 7]


def test_overwriting_removes_our_files_and_no_others(tmp_path):
    write_run(tmp_path)
    attach(tmp_path, {"report.html": b"old", "changes/part-0.parquet": b"old"})
    for name in ("notes.txt", "draws/notes.txt"):
        (tmp_path / name).write_text("mine")
    write_run(tmp_path, parts=1, overwrite=True)
    assert visible(tmp_path) == ["draws/notes.txt", "draws/part-0.parquet", "notes.txt", "run.json"]


@pytest.mark.parametrize("name", ["run.json", "draws/part-0.parquet", "draws/mine.parquet"])
def test_a_file_that_is_not_ours_is_never_replaced(tmp_path, name):
    (tmp_path / "draws").mkdir()
    (tmp_path / name).write_text('{"mine": 1}')
    with pytest.raises(InputError, match=name):
        write_run(tmp_path, overwrite=True)
    assert (tmp_path / name).read_text() == '{"mine": 1}'


def test_a_crash_at_any_step_of_publishing_leaves_one_whole_run_or_a_refusal(tmp_path, monkeypatch):
    def crashing(function):
        def step(*arguments, **keywords):
            nonlocal countdown
            countdown -= 1
            if countdown == 0:
                raise Crash
            return function(*arguments, **keywords)

        return step

    countdown = -1
    for name in ("replace", "rename", "remove"):
        monkeypatch.setattr(os, name, crashing(getattr(os, name)))
    seen = set()
    for steps in range(1, 14):
        out = tmp_path / str(steps)
        countdown = -1
        write_run(out)
        countdown = steps
        try:
            write_run(out, 2, 7, overwrite=True)
            seen.add("no crash")
        except Crash:
            try:
                seen.add(tuple(values(out)))
            except InputError:
                seen.add("refused")
        countdown = -1
        write_run(out, 2, 7, overwrite=True)
        assert values(out) == [7, 7]
        assert len(visible(out)) == 3
    assert seen == {(1, 1, 1), "refused", (7, 7), "no crash"}


def test_a_lost_part_is_named_and_then_restored(tmp_path):
    write_run(tmp_path)
    (tmp_path / "draws/part-1.parquet").write_bytes(b"cut")
    with pytest.raises(InputError, match=r"part-1\.parquet is missing or has changed"):
        read_manifest(tmp_path)
    assert write_run(tmp_path) == [1]


def test_parts_of_another_version_are_not_mixed_in(tmp_path, monkeypatch):
    write_run(tmp_path, parts=2)
    monkeypatch.setattr(store, "__version__", "99")
    assert write_run(tmp_path, parts=2) == []
    assert write_run(tmp_path, parts=3) == [0, 1, 2]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format": 2, "version": "9.1"}, "format 2, from rbreak_dist 9.1"),
        ({"files": {"../precious.txt": 4}}, "damaged"),
        ({"attachments": ["../precious.txt"]}, "damaged"),
        ({"attachments": 3}, "damaged"),
        ({"options": None}, "damaged"),
    ],
)
def test_a_newer_or_damaged_manifest_is_neither_read_nor_obeyed(tmp_path, change, words):
    out = tmp_path / "out"
    write_run(out)
    (tmp_path / "precious.txt").write_text("mine")
    (out / "run.json").write_text(json.dumps(read_manifest(out) | change))
    with pytest.raises(InputError, match=words):
        read_manifest(out)
    with pytest.raises(InputError, match=words):
        write_run(out, overwrite=True)
    assert (tmp_path / "precious.txt").exists()


def test_a_live_run_holds_the_folder_and_a_killed_one_does_not(tmp_path):
    script = (
        "import sys\nfrom rbreak_dist.store.run import open_run\n"
        "with open_run(sys.argv[1], 'test', {}):\n    print(flush=True)\n    input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(RunError, match="another run is writing"):
            write_run(tmp_path, overwrite=True)
        holder.kill()
    assert write_run(tmp_path) == [0, 1, 2]


def test_a_full_disk_gives_one_message_and_loses_no_finished_part(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(Crash):
        write_run(tmp_path, stop_after=1)
    with monkeypatch.context() as patch:
        patch.setattr(store_folder.os, "fsync", full)
        with pytest.raises(RunError, match="is full; free some space"):
            write_run(tmp_path)
    assert not list(tmp_path.rglob("*.tmp"))
    assert write_run(tmp_path) == [1, 2]


def test_a_file_is_refused_as_a_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="is a file"):
        write_run(tmp_path / "file")


@pytest.mark.parametrize("url", ["s3://key:hunter2@bucket/run", "s3://bucket/run?token=hunter2"])
def test_credentials_in_a_url_are_refused_without_being_repeated(url):
    with pytest.raises(InputError, match="credentials") as refusal:
        folder_at(url)
    assert "hunter2" not in str(refusal.value)
