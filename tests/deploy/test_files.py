import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from rbreak_dist.version import __version__
from rbreak_dist.workflow.definition import load_workflow

ROOT = Path(__file__).parents[2]
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())
KUSTOMIZATION = yaml.safe_load((ROOT / "deploy/kustomization.yaml").read_text())
MANIFESTS = [
    manifest
    for file in KUSTOMIZATION["resources"]
    for manifest in yaml.safe_load_all((ROOT / "deploy" / file).read_text())
]


def of_kind(kind):
    return [manifest for manifest in MANIFESTS if manifest["kind"] == kind]


def test_the_compose_file_follows_the_compose_specification():
    schema = ["--builtin-schema", "vendor.compose-spec"]
    command = [sys.executable, "-m", "check_jsonschema", *schema, ROOT / "docker-compose.yml"]
    subprocess.run(command, check=True)


def test_compose_publishes_on_loopback_only_and_checks_every_service():
    services = COMPOSE["services"].values()
    assert [port for service in services for port in service.get("ports", [])] == [
        "127.0.0.1:8786:8786"
    ]
    assert all("test" in service["healthcheck"] for service in services)


def test_the_image_is_built_from_files_that_reach_the_builder_and_is_not_root():
    dockerfile = (ROOT / "deploy/Dockerfile").read_text()
    copied = " ".join(re.findall(r"^COPY (?!--from)(.*) \S+$", dockerfile, re.MULTILINE)).split()
    allowed = re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    assert sorted(copied) == sorted(allowed)
    assert all((ROOT / name).exists() for name in copied)
    assert int(re.findall(r"^USER (\d+)", dockerfile, re.MULTILINE)[-1]) > 0


@pytest.mark.parametrize("manifest", MANIFESTS, ids=lambda manifest: manifest["kind"])
def test_a_manifest_follows_the_strict_kubernetes_schema(manifest):
    import kubernetes_validate

    kubernetes_validate.validate(manifest, "1.34", strict=True)


def test_pods_refer_only_to_what_the_kustomization_makes():
    secrets = {entry["name"]: entry["files"] for entry in KUSTOMIZATION["secretGenerator"]}
    maps = [entry["name"] for entry in KUSTOMIZATION["configMapGenerator"]]
    [claim], [settings] = of_kind("PersistentVolumeClaim"), of_kind("ConfigMap")
    owners = [*of_kind("Deployment"), of_kind("CronJob")[0]["spec"]["jobTemplate"]]
    for pod in (owner["spec"]["template"]["spec"] for owner in owners):
        [container] = pod["containers"]
        volumes = {volume["name"]: volume for volume in pod["volumes"]}
        assert {mount["name"] for mount in container["volumeMounts"]} == set(volumes)
        assert container["envFrom"] == [{"configMapRef": {"name": settings["metadata"]["name"]}}]
        certificate = container["env"][0]["value"].replace("/tls/", "certs/")
        assert secrets[volumes["tls"]["secret"]["secretName"]] == ["certs/ca.pem", certificate]
        for volume in volumes.values():
            if "configMap" in volume:
                assert volume["configMap"]["name"] in maps
            if "persistentVolumeClaim" in volume:
                assert volume["persistentVolumeClaim"]["claimName"] == claim["metadata"]["name"]
    assert KUSTOMIZATION["images"][0]["newTag"] == __version__


def test_kubernetes_has_the_dask_settings_of_compose():
    settings = of_kind("ConfigMap")[0]["data"]
    assert {key: value.replace("/tls/", "/run/secrets/") for key, value in settings.items()} == (
        COMPOSE["x-dask"]
    )


def test_the_cronjob_keeps_the_workflows_own_schedule():
    schedule = load_workflow(ROOT / "deploy/workflows/watch.yaml").schedule
    job = of_kind("CronJob")[0]["spec"]
    assert (job["schedule"], job["timeZone"]) == (schedule.line, schedule.timezone)
    assert job["concurrencyPolicy"] == "Forbid"
    assert "7" not in job["schedule"].split()[4], "Kubernetes refuses Sunday as 7"
    timeout = load_workflow(ROOT / "deploy/workflows/watch.yaml").timeout
    assert job["jobTemplate"]["spec"]["activeDeadlineSeconds"] > timeout


def test_only_the_runner_gets_the_url_for_messages_and_the_image_can_send_them():
    name = load_workflow(ROOT / "deploy/workflows/watch.yaml").notify.url_env
    having = [key for key, service in COMPOSE["services"].items() if name in service["environment"]]
    [runner] = of_kind("CronJob")[0]["spec"]["jobTemplate"]["spec"]["template"]["spec"][
        "containers"
    ]
    [variable] = [each for each in runner["env"] if each["name"] == name]
    assert (having, variable["valueFrom"]["secretKeyRef"]["optional"]) == (["runner"], True)
    assert "[notify," in (ROOT / "deploy/Dockerfile").read_text()


@pytest.mark.parametrize("owner", ["worker", "watch"])
def test_a_pod_makes_its_subpaths_before_the_kubelet_would_make_them_as_root(owner, tmp_path):
    [spec] = [each["spec"] for each in MANIFESTS if each["metadata"]["name"] == owner]
    pod = spec.get("jobTemplate", {"spec": spec})["spec"]["template"]["spec"]
    [first], [container] = pod["initContainers"], pod["containers"]
    assert first["volumeMounts"] == [{"name": "shared", "mountPath": "/shared"}]
    assert first["securityContext"] == container["securityContext"]
    command = [word.replace("/shared", str(tmp_path)) for word in first["command"]]
    subprocess.run(command, check=True)
    subpaths = {mount["subPath"] for mount in container["volumeMounts"] if "subPath" in mount}
    assert set(os.listdir(tmp_path)) == subpaths

    (tmp_path / "cache").rmdir()
    (tmp_path / "cache").touch()
    refused = subprocess.run(command, capture_output=True, text=True)
    assert (refused.returncode, "cannot write to the volume" in refused.stderr) == (1, True)
