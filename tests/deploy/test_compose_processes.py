"""The compose file's own commands, settings and health checks, as processes on loopback.

Only what a container engine would supply is replaced: the scheduler's host name, the network
interface, the ports, and the places where volumes and secrets are mounted.
"""

import json
import os
import re
import shlex
import shutil
import socket
import ssl
import subprocess
import sys
import time
from contextlib import ExitStack, suppress
from datetime import timedelta
from pathlib import Path

import pandas as pd
import psutil
import pytest
import yaml

from rbreak_dist.workflow import history
from rbreak_dist.workflow.definition import load_workflow

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
LOOPBACK = "lo0" if sys.platform == "darwin" else "lo"

pytestmark = pytest.mark.skipif(not shutil.which("openssl"), reason="openssl is not installed")


def make_certificates(folder):
    command = ["sh", ROOT / "deploy/make-certs.sh", folder]
    return subprocess.run(command, capture_output=True, text=True)


def with_defaults(text):
    return re.sub(r"\$\{\w+:-(.*?)\}", r"\1", text)


class Deployment:
    def __init__(self, root):
        self.root, self.processes = root, {}
        with ExitStack() as stack:
            sockets = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in "abc"]
            self.ports = {str(8786 + n): each.getsockname()[1] for n, each in enumerate(sockets)}
        self.address = self.local("tls://scheduler:8786")
        assert make_certificates(root / "certs").returncode == 0
        for volume in map(with_defaults, COMPOSE["x-service"]["volumes"]):
            if volume.startswith("./"):
                source, target, _ = volume.split(":")
                shutil.copytree(ROOT / source, root / target[1:])
        (root / "tmp").mkdir()

    def local(self, text, service=""):
        text = with_defaults(text).replace("//scheduler:", "//127.0.0.1:")
        text = text.replace("eth0", LOOPBACK)
        text = re.sub(r"(?<=:)878\d", lambda port: str(self.ports[port[0]]), text)
        text = re.sub(r"(?<!\S)/(?=workflows/|tmp/)", f"{self.root}/", text)
        return text.replace("/run/secrets", f"{self.root}/secrets-{service}")

    def environment(self, service):
        settings = COMPOSE["services"][service]["environment"]
        path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
        own = {key: self.local(value, service) for key, value in settings.items()}
        return os.environ | {"PATH": path, "no_proxy": "127.0.0.1"} | own

    def start(self, name):
        service, secrets = COMPOSE["services"][name], self.root / f"secrets-{name}"
        secrets.mkdir()
        for secret in service["secrets"]:
            file = Path(COMPOSE["secrets"][secret]["file"]).relative_to("deploy")
            shutil.copy(self.root / file, secrets / secret)
        with (self.root / f"{name}.log").open("w") as log:
            command = shlex.split(self.local(service["command"]))
            self.processes[name] = psutil.Popen(
                command, env=self.environment(name), cwd=self.root, stdout=log, stderr=log
            )
        self.wait_until(name, lambda: self.is_healthy(name))

    def is_healthy(self, name):
        form, *words = map(self.local, COMPOSE["services"][name]["healthcheck"]["test"])
        command = ["sh", "-c", *words] if form == "CMD-SHELL" else words
        return not subprocess.run(
            command, env=self.environment(name), capture_output=True
        ).returncode

    def log(self, name):
        return (self.root / f"{name}.log").read_text()

    def wait_until(self, name, condition):
        for _ in range(1000):
            if condition():
                return
            assert self.processes[name].poll() is None, self.log(name)
            time.sleep(0.5)
        pytest.fail(self.log(name))

    def family(self, name):
        return [self.processes[name], *self.processes[name].children(recursive=True)]

    def stop(self):
        for name, process in reversed(self.processes.items()):
            with suppress(psutil.NoSuchProcess):
                family = self.family(name)
                process.terminate()
                for survivor in psutil.wait_procs(family, timeout=10)[1]:
                    survivor.kill()


@pytest.fixture(scope="module")
def deployment(tmp_path_factory):
    deployment = Deployment(tmp_path_factory.mktemp("compose"))
    try:
        assert not any(map(deployment.is_healthy, COMPOSE["services"]))
        deployment.start("scheduler")
        deployment.start("worker")
        yield deployment
    finally:
        deployment.stop()


def test_the_runner_completes_its_workflow_on_the_cluster(deployment):
    workflow = load_workflow(deployment.root / "workflows/watch.yaml")
    history.save_bookmark(workflow, history.now() - timedelta(days=8))
    deployment.start("runner")
    has_ended = re.compile('"(run_finished|run_failed|run_crashed|retry)"').search
    deployment.wait_until("runner", lambda: has_ended(deployment.log("runner")))
    deployment.processes["runner"].terminate()
    assert deployment.processes["runner"].wait() == 0

    events = [json.loads(line) for line in deployment.log("runner").splitlines()]
    assert [event for event in events if event["level"] != "info"] == []
    runs = deployment.root / "runs/watch"
    run = runs / (runs / "latest").read_text().strip()
    assert pd.read_parquet(run / "scan/series")["status"].tolist() == ["ok"] * 11
    assert pd.read_parquet(run / "monitor/series")["status"].tolist() == ["ok"] * 11
    assert (run / "report/report.html").exists()
    assert "Receive client connection" in deployment.log("scheduler")


@pytest.mark.parametrize(
    "holds", ["nothing", "only the authority", "another cluster's certificate"]
)
def test_a_client_without_a_certificate_of_the_cluster_is_refused(deployment, tmp_path, holds):
    def first_bytes(certificate, is_encrypted=True):
        """A Dask scheduler speaks first, to every client that it accepts."""
        context = ssl.create_default_context(cafile=deployment.root / "certs/ca.pem")
        context.check_hostname = False
        if certificate:
            context.load_cert_chain(certificate)
        place = ("127.0.0.1", deployment.ports["8786"])
        with socket.create_connection(place, 60) as plain, suppress(ssl.SSLError, ConnectionError):
            if not is_encrypted:
                plain.sendall(bytes(64))
                return plain.recv(64)
            with context.wrap_socket(plain) as secured:
                return secured.recv(1000)
        return b""

    assert first_bytes(deployment.root / "certs/client.pem")
    if holds == "nothing":
        # At most a TLS alert comes back.
        assert first_bytes(None, is_encrypted=False)[:1] in (b"", b"\x15")
    elif holds == "only the authority":
        assert not first_bytes(None)
    else:
        make_certificates(tmp_path / "other")
        assert not first_bytes(tmp_path / "other/client.pem")


def test_the_command_says_why_it_was_refused(deployment, rbreak, tmp_path):
    import dask

    arguments = ["--out", tmp_path, "--scheduler", deployment.address, "--pvalue", "none"]
    settings = {"tls.ca-file": str(deployment.root / "certs/ca.pem"), "timeouts.connect": "1s"}
    with dask.config.set({f"distributed.comm.{key}": value for key, value in settings.items()}):
        code, _, errors = rbreak("detect", deployment.root / "data/us_macro.csv", *arguments)
    assert (code, "certificate" in errors, (tmp_path / "run.json").exists()) == (1, True, False)


def test_a_worker_with_these_settings_will_not_speak_in_the_clear(deployment):
    code = "from distributed import Security; assert Security().require_encryption"
    subprocess.run([sys.executable, "-c", code], env=deployment.environment("worker"), check=True)


def test_the_services_listen_only_where_they_are_told_to(deployment):
    processes = [*deployment.family("scheduler"), *deployment.family("worker")]
    connections = [each for process in processes for each in process.net_connections()]
    assert {each.laddr.ip for each in connections if each.status == "LISTEN"} == {"127.0.0.1"}


def test_certificates_are_private_and_never_replaced_by_accident(tmp_path):
    folder = tmp_path / "certs"
    make_certificates(folder)
    before = {file.name: file.read_text() for file in folder.iterdir()}
    assert sorted(before) == ["ca.pem", "client.pem", "scheduler.pem", "worker.pem"]
    assert "PRIVATE KEY" not in before["ca.pem"]
    assert folder.stat().st_mode & 0o077 == 0
    assert make_certificates(folder).returncode == 2
    assert {file.name: file.read_text() for file in folder.iterdir()} == before
