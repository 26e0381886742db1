"""Panels in and results out through a moto server on loopback."""

import json
import logging
import os
import signal
import subprocess
import sys
import uuid

import pytest

import rbreak_dist as rb
from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.core.model.options import ModelOptions
from rbreak_dist.io import source
from rbreak_dist.io.formats import parquet
from rbreak_dist.io.formats.listing import find_files, place_of
from rbreak_dist.io.options import InputOptions
from rbreak_dist.jobs import detect as detect_job
from rbreak_dist.jobs.panel import stages
from rbreak_dist.store import lock as run_lock
from rbreak_dist.store.run import folder_at, open_run
from tests.jobs.panels import QUICK, QUICK_FLAGS, assert_same_tables, long_panel, run_detect

s3fs = pytest.importorskip("s3fs")
moto_server = pytest.importorskip("moto.server")

KEY, SECRET = "dummy-key-4711", "dummy-secret-0815"


@pytest.fixture(scope="module")
def s3():
    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = moto_server.ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    server.start()
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("AWS_", "FSSPEC_"))]:
            patch.delenv(name)
        settings = {
            "AWS_ENDPOINT_URL": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "AWS_ACCESS_KEY_ID": KEY,
            "AWS_SECRET_ACCESS_KEY": SECRET,
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONFIG_FILE": os.devnull,
            "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
            "no_proxy": "127.0.0.1",
        }
        for name, value in settings.items():
            patch.setenv(name, value)
        s3fs.S3FileSystem.clear_instance_cache()
        yield s3fs.S3FileSystem(use_listings_cache=False)
        s3fs.S3FileSystem.clear_instance_cache()
    server.stop()


@pytest.fixture
def bucket(s3, monkeypatch):
    """A bucket with a panel that is read in two pieces, and whose rows all have to move."""
    name = f"s3://{uuid.uuid4().hex}"
    s3.mkdir(name)
    for year, rows in long_panel().groupby(lambda row: row % 60 // 30):
        s3.pipe_file(f"{name}/panel/{year}.parquet", rows.to_parquet(index=False))
    monkeypatch.setattr(parquet, "_WHOLE_CELLS", 0)
    monkeypatch.setattr(source, "PIECE_ROWS", 1200)
    monkeypatch.setattr(stages, "PART_SECONDS", (5e-4, 5e-4))
    return name


@pytest.fixture(scope="module")
def expected():
    return rb.detect(long_panel(), **QUICK)


def test_workers_read_and_write_s3_and_no_credential_is_kept(s3, bucket, expected, rbreak):
    arguments = ("detect", f"{bucket}/panel", "--out", f"{bucket}/out", "--workers", 2)
    code, output, errors = rbreak(*arguments, *QUICK_FLAGS)
    assert code == 0, errors
    assert_same_tables(rb.load(f"{bucket}/out"), expected)
    stored = s3.cat(s3.find(f"{bucket}/out"))
    assert not any(".rbreak" in name for name in stored)
    everything = b"".join(stored.values()) + (output + errors).encode()
    assert KEY.encode() not in everything
    assert SECRET.encode() not in everything


def test_a_run_on_s3_is_resumed_reused_and_overwritten(bucket, expected, monkeypatch):
    fitted, fit_batch, out = [], detect_job.fit_batch, f"{bucket}/out"

    def dying(batch, *options):
        if len(fitted) == 2:
            fitted.append(0)
            raise KeyboardInterrupt
        fitted.append(len(batch))
        return fit_batch(batch, *options)

    monkeypatch.setattr(detect_job, "fit_batch", dying)
    with pytest.raises(KeyboardInterrupt):
        rb.detect(f"{bucket}/panel", out=out, **QUICK)
    with pytest.raises(InputError, match="half-written"):
        rb.load(out)
    assert_same_tables(rb.detect(f"{bucket}/panel", out=out, **QUICK), expected)
    options = InputOptions(), ModelOptions(**QUICK)
    assert_same_tables(run_detect(long_panel(), f"{bucket}/next", *options, previous=out), expected)
    assert sum(fitted) == 40
    assert folder_at(bucket).subfolders() == ["next", "out", "panel"]

    with pytest.raises(InputError, match="--overwrite"):
        rb.detect(long_panel(2), out=out, **QUICK)
    assert len(rb.detect(long_panel(2), out=out, overwrite=True, **QUICK).series) == 2
    assert len((folder_at(out) / "series").sizes()) == 1


def test_a_missing_bucket_gives_one_message(s3):
    with pytest.raises(RunError, match="s3://no-such-bucket"):
        rb.detect(long_panel(2), out="s3://no-such-bucket/out", **QUICK)


def test_each_opening_sees_the_objects_as_they_are_then(s3, bucket):
    def rows():
        return source.open_panel(f"{bucket}/panel").n_rows

    before = rows()
    s3.pipe_file(f"{bucket}/panel/1.parquet", long_panel(2).to_parquet(index=False))
    s3.pipe_file(f"{bucket}/panel/2.parquet", long_panel(1).to_parquet(index=False))
    assert rows() == before // 2 + len(long_panel(2)) + len(long_panel(1))


def test_an_object_that_is_replaced_in_the_course_of_a_run_stops_it(s3, bucket, monkeypatch):
    def split(*arguments):
        s3.pipe_file(f"{bucket}/panel/1.parquet", long_panel()[::-1].to_parquet(index=False))
        return pieces(*arguments)

    pieces = source._pieces
    monkeypatch.setattr(source, "_pieces", split)
    with pytest.raises(RunError, match=r"1\.parquet changed while it was being read"):
        rb.detect(f"{bucket}/panel", out=f"{bucket}/out", **QUICK)
    assert not s3.exists(f"{bucket}/out/run.json")


def test_an_object_that_is_replaced_while_it_is_open_is_named(s3, bucket):
    [file], _ = find_files(place_of(f"{bucket}/panel/1.parquet"))

    def read():
        with file.open() as stream:
            s3.pipe_file(f"{bucket}/panel/1.parquet", b"0" * file.size)
            stream.read()

    with pytest.raises(RunError, match=r"1\.parquet changed while it was being read"):
        read()


def test_a_delta_table_on_s3_is_read_without_its_deleted_rows(s3, bucket, tmp_path):
    deltalake = pytest.importorskip("deltalake")
    deltalake.write_deltalake(tmp_path, long_panel(3))
    deltalake.write_deltalake(tmp_path, long_panel(2), mode="overwrite")
    s3.put(f"{tmp_path}/", f"{bucket}/lake", recursive=True)
    assert source.open_panel(f"{bucket}/lake").n_rows == len(long_panel(2))
    with pytest.raises(InputError, match="lake is a Delta Lake table"):
        source.open_panel(f"{bucket}/lake/*.parquet")


STALLING = """
import sys
from rbreak_dist.core.base.errors import RunError
from rbreak_dist.store import lock
from rbreak_dist.store.run import open_run

lock.RENEWAL_SECONDS = 0.1
try:
    with open_run(sys.argv[1], "test", {"who": "stalled"}) as run:
        print("holding", flush=True)
        input()
        run.finish([])
except RunError as error:
    print(error)
"""


class TestLease:
    @pytest.fixture(autouse=True)
    def quick_leases(self, monkeypatch):
        monkeypatch.setattr(run_lock, "RENEWAL_SECONDS", 0.1)

    def test_a_live_run_keeps_others_out(self, bucket):
        with (
            open_run(bucket, "test", {}),
            pytest.raises(RunError, match="another run is writing"),
            open_run(bucket, "test", {}),
        ):
            pass

    def test_a_killed_run_on_this_machine_is_taken_over_without_waiting(self, bucket, monkeypatch):
        script = (
            "import os, sys\nfrom rbreak_dist.store.run import open_run\n"
            "with open_run(sys.argv[1], 'test', {}):\n    os._exit(0)"
        )
        subprocess.run([sys.executable, "-c", script, bucket], check=True)
        monkeypatch.setattr(run_lock, "LEASE_SECONDS", None)
        with open_run(bucket, "test", {}) as run:
            run.finish([])

    def test_a_lease_from_elsewhere_is_taken_over_once_it_stands_still(
        self, s3, bucket, monkeypatch
    ):
        monkeypatch.setattr(run_lock, "LEASE_SECONDS", 0.2)
        s3.pipe_file(f"{bucket}/.rbreak-lock/00000007", json.dumps({"host": "x"}).encode())
        with open_run(bucket, "test", {}) as run:
            run.finish([])

    @pytest.mark.skipif(not hasattr(signal, "SIGSTOP"), reason="needs SIGSTOP")
    def test_a_stalled_run_that_wakes_leaves_a_later_lease_of_its_number_alone(
        self, s3, bucket, monkeypatch
    ):
        monkeypatch.setattr(run_lock, "LEASE_SECONDS", 0.5)
        out, pipes = f"{bucket}/out", {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with subprocess.Popen([sys.executable, "-c", STALLING, out], text=True, **pipes) as stalled:
            try:
                assert stalled.stdout.readline() == "holding\n"
                stalled.send_signal(signal.SIGSTOP)
                with open_run(out, "test", {"who": "second"}, overwrite=True) as run:
                    run.finish([])
                with open_run(out, "test", {"who": "third"}, overwrite=True) as run:
                    assert s3.exists(f"{out}/.rbreak-lock/00000001")
                    stalled.send_signal(signal.SIGCONT)
                    assert "another run took over" in stalled.communicate("\n")[0]
                    run.finish([])
            finally:
                stalled.kill()
        assert folder_at(out).read_json("run.json")["options"] == {"who": "third"}
        assert not s3.find(f"{out}/.rbreak-lock")

    def test_a_run_that_was_taken_over_does_not_publish(self, s3, bucket):
        with open_run(bucket, "test", {}) as run:
            s3.pipe_file(f"{bucket}/.rbreak-lock/00000002", b"{}")
            with pytest.raises(RunError, match="took over"):
                run.finish([])
        assert not s3.exists(f"{bucket}/run.json")
