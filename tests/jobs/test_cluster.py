import operator
import os
import threading

import dask
import dask.dataframe as dd
import psutil
import pytest
from distributed import Client, LocalCluster, Security

import rbreak_dist as rb
from rbreak_dist import version
from rbreak_dist.core.base.errors import InputError, RunError
from rbreak_dist.jobs import chunks, cluster
from rbreak_dist.jobs.cluster import ClusterOptions, connect, map_chunks
from rbreak_dist.store.run import open_run
from tests.jobs.panels import QUICK, assert_same_tables, long_panel
from tests.jobs.processes import Processes, free_port, wait_until

LOOPBACK = {
    "host": "127.0.0.1",
    "processes": False,
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
}


@pytest.mark.parametrize("on_cluster", [False, True])
def test_results_come_in_order_whatever_the_chunks_look_like(client, on_cluster):
    like_tasks = [(len, "x"), ("a", 0), (), dask.delayed(tuple)([1])]
    seen = []
    results = map_chunks(
        operator.add,
        like_tasks,
        client if on_cluster else None,
        shared=(sum, [1]),
        progress=lambda *amounts: seen.append(amounts),
    )
    assert results == [(len, "x", sum, [1]), ("a", 0, sum, [1]), (sum, [1]), (1, sum, [1])]
    assert seen == [(done, 4) for done in range(5)]


def test_a_worker_s_exception_reaches_the_caller_as_itself(client):
    with pytest.raises(ZeroDivisionError):
        map_chunks(operator.truediv, [1, 2], client, shared=0)


def test_a_caller_s_client_is_used_for_small_work_and_left_open(client):
    with connect(client, 0.0) as used:
        assert os.getpid() not in map_chunks(lambda _: os.getpid(), [1, 2], used)
    assert client.status == "running"


def test_small_work_starts_no_cluster():
    with connect(None, 0.1) as client:
        assert client is None


def test_the_embedded_cluster_is_threads_on_loopback_and_closes(monkeypatch):
    def listening():
        connections = psutil.Process().net_connections()
        return {each.laddr for each in connections if each.status == psutil.CONN_LISTEN}

    monkeypatch.setattr(cluster, "core_count", lambda: 2)
    before = listening()
    with connect(None, 100.0) as client:
        assert map_chunks(lambda _: os.getpid(), [1], client) == [os.getpid()]
        assert {address.ip for address in listening() - before} == {"127.0.0.1"}
    assert client.status == "closed"


@pytest.mark.parametrize(
    "options",
    [
        {"scheduler": "tcp://127.0.0.1:8786", "workers": 2},
        {"scheduler": "127.0.0.1"},
        {"scheduler": "tcp://me:secret@127.0.0.1:8786"},
        {"workers": 0},
    ],
)
def test_senseless_cluster_options_are_refused(options):
    with pytest.raises(InputError):
        ClusterOptions(**options)


def test_an_address_is_not_a_client():
    with pytest.raises(InputError, match=r"distributed\.Client"), connect("127.0.0.1:8786", 1):
        pass


def test_an_unreachable_scheduler_gives_one_message():
    options = ClusterOptions(scheduler=f"tcp://127.0.0.1:{free_port()}")
    with (
        dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}),
        pytest.raises(RunError, match=f"cannot reach the scheduler at {options.scheduler}"),
        connect(options, 1),
    ):
        pass


@pytest.mark.parametrize(("workers", "words"), [(0, "no workers"), (1, "paused .* lack of memory")])
@pytest.mark.parametrize("impatient", ["client", "scheduler"])
def test_a_cluster_that_cannot_work_gives_one_message(workers, words, impatient):
    def patience(side):
        seconds = 0.2 if side == impatient else 600
        return dask.config.set({"distributed.scheduler.no-workers-timeout": seconds})

    with patience("scheduler"):
        idle = LocalCluster(n_workers=workers, memory_limit="1MB", protocol="tcp://", **LOOPBACK)
    with idle, patience("client"):
        wait_until(lambda: not idle.scheduler.running)
        with (
            pytest.raises(RunError, match=words),
            connect(ClusterOptions(scheduler=idle.scheduler_address), 1) as client,
        ):
            map_chunks(abs, [1], client)


@pytest.mark.parametrize("joins", ["for the first task", "in the course of the job"])
def test_a_late_worker_that_lacks_the_package_is_named(tmp_path, joins):
    (tmp_path / "rbreak_dist.py").write_text("raise ImportError('not installed here')")
    lacking = {"PYTHONPATH": str(tmp_path), "PYTHONSAFEPATH": "1"}
    first = int(joins != "for the first task")
    with (
        dask.config.set({"distributed.scheduler.no-workers-timeout": 90}),
        LocalCluster(n_workers=first, protocol="tcp://", **LOOPBACK) as late,
        Client(late, set_as_default=False) as client,
        Processes() as processes,
    ):

        def replace_workers():
            late.scale(0)
            wait_until(lambda: not late.scheduler.workers)
            processes.worker(late.scheduler.port, environment=lacking)

        def run():
            if not first:
                replace_workers()
                assert not late.scheduler.workers
            with connect(client, 1):
                if first:
                    replace_workers()
                map_chunks(abs, [1], client, on_killed=lambda _: "out of memory")

        with pytest.raises(
            RunError, match=r"worker tcp://127\.0\.0\.1.* cannot import rbreak_dist"
        ):
            run()


def test_an_adaptive_cluster_with_no_workers_yet_is_woken():
    with (
        LocalCluster(n_workers=0, protocol="tcp://", **LOOPBACK) as adaptive,
        Client(adaptive, set_as_default=False) as client,
    ):
        adaptive.adapt(minimum=0, maximum=1, interval="50ms", wait_count=100)
        with connect(client, 1):
            assert map_chunks(abs, [-1], client) == [1]


def test_a_frame_is_read_on_the_cluster_that_holds_it_and_refused_on_another(client):
    frame = long_panel(4)
    held = client.persist(dd.from_pandas(frame, npartitions=5))
    expected = rb.detect(frame, **QUICK)
    assert_same_tables(rb.detect(held, client=client, **QUICK), expected)
    with (
        LocalCluster(n_workers=1, protocol="tcp://", **LOOPBACK) as another,
        Client(another) as default,
    ):
        assert_same_tables(rb.detect(held[held.columns], client=client, **QUICK), expected)
        with pytest.raises(InputError, match="persisted on another cluster"):
            rb.detect(held, client=default, **QUICK)


def test_cores_are_counted_within_a_container_s_quota(monkeypatch):
    monkeypatch.setattr("dask.system.CPU_COUNT", 1)
    with connect(None, 100.0) as client:
        assert (cluster.core_count(), client) == (1, None)


def test_another_version_is_refused_at_the_start_and_on_a_worker_that_joins_later(
    client, monkeypatch
):
    monkeypatch.setattr(chunks, "__version__", "0.0.1")
    words = f"has rbreak_dist {version.__version__}, and this client has 0.0.1"
    with pytest.raises(RunError, match=words), connect(client, 1):
        pass
    with pytest.raises(RunError, match=words):
        map_chunks(abs, [1], client)


@pytest.mark.skipif(not os.path.isdir("/proc/self/cwd"), reason="needs /proc")
def test_a_folder_that_workers_cannot_see_is_refused_before_any_work(client, tmp_path, monkeypatch):
    # This path leads to another place in each process.
    monkeypatch.chdir(tmp_path)
    with (
        open_run("/proc/self/cwd/out", "test", {}) as run,
        pytest.raises(RunError, match=r"cannot see .*out"),
        connect(client, 1, run),
    ):
        pass


def test_a_tls_scheduler_is_joined_with_dask_s_own_configuration(tmp_path):
    security = Security.temporary()
    files = {"cert": security.tls_client_cert, "key": security.tls_client_key}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    settings = {f"distributed.comm.tls.client.{name}": str(tmp_path / name) for name in files}
    settings["distributed.comm.tls.ca-file"] = str(tmp_path / "cert")
    with LocalCluster(n_workers=1, protocol="tls://", security=security, **LOOPBACK) as secured:
        options = ClusterOptions(scheduler=secured.scheduler_address)
        before = set(threading.enumerate())
        with pytest.raises(RunError, match=r"distributed\.comm\.tls"), connect(options, 1):
            pass
        assert "IO loop" not in {thread.name for thread in set(threading.enumerate()) - before}
        with dask.config.set(settings), connect(options, 1) as client:
            assert isinstance(client, Client)
            assert map_chunks(abs, [-1], client) == [1]
